"""Compare the planner with the best of the simple rules, over a backtest's seasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.evaluation.backtest import SeasonResult
from stormstock.evaluation.intervals import interval, resampled_totals
from stormstock.evaluation.year import paired
from stormstock.policies.rules import FIXED_HOURS, HINDSIGHT, MONTHLY_RULES, PLANNER
from stormstock.results.backtest import AboveHindsight

_ROUNDING = 0.005


def at_best_timings(seasons: Sequence[SeasonResult]) -> tuple[list[SeasonResult], dict[str, int]]:
    """Keep each simple rule with the storm timing that cost it least, and give those hours.

    Choosing after the fact favours the simple rules.
    """
    kept, hours = {PLANNER: PLANNER}, {}
    for rule in (rule for rule in MONTHLY_RULES if rule != PLANNER):
        totals = {
            timing: sum(season.policies[paired(rule, timing)].cost for season in seasons)
            for timing in FIXED_HOURS
            if paired(rule, timing) in seasons[0].policies
        }
        best = min(totals, key=totals.__getitem__)
        kept[rule], hours[rule] = paired(rule, best), FIXED_HOURS[best]
    kept[HINDSIGHT] = HINDSIGHT
    return [
        replace(season, policies={rule: season.policies[name] for rule, name in kept.items()})
        for season in seasons
    ], hours


def above_hindsight(
    ours: Floats, simple: Mapping[str, Floats], hindsight: Floats
) -> AboveHindsight | None:
    """From costs by season. The best simple rule is chosen anew in each resample."""

    def share(totals: Floats) -> float | None:
        best = totals[1:].min()
        return float(totals[0] / best) if best > _ROUNDING else None

    excess = np.column_stack([ours, *simple.values()]) - hindsight[:, None]
    if (whole := share(excess.sum(axis=0))) is None:
        return None
    return AboveHindsight(
        rule=min(simple, key=lambda rule: simple[rule].sum()),
        share=whole,
        interval=interval(map(share, resampled_totals(excess))),
    )
