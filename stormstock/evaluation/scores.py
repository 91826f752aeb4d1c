"""How the rules compare over replayed storms and backtested seasons, with bootstrap intervals.

A replay scores each rule by its cost above hindsight, as a share of that of never ordering:

    score(rule) = mean over products of  Σ (cost − hindsight) / Σ (never − hindsight)

The sums run over storms, so a false alarm counts although nothing was at stake in it. A product
that no storm left short has no score, and is left out of the mean. A backtest compares the planner
with the best of the simple rules, over its seasons.

The playbook is played with many settings. Each season is scored with those that did best in the
other seasons, which is leave-one-out cross-validation.

Intervals hold 90%, by the percentile bootstrap over storms or seasons. scipy.stats.bootstrap does
not serve: it gives no interval if a figure is undefined in even one resample, as a replay's score
is when only false alarms are drawn.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.evaluation.backtest import SeasonResult
from stormstock.evaluation.replay import StormReplay
from stormstock.evaluation.year import paired
from stormstock.policies.rules import (
    FIXED_HOURS,
    HINDSIGHT,
    MONTHLY_RULES,
    NEVER,
    PLANNER,
    PLAYBOOK,
)
from stormstock.policies.rules.playbook import TRIED_IN_YEARS, PlaybookSettings
from stormstock.results.evaluation import AboveHindsight

RESAMPLES = 2000
# With fewer seasons or costly storms than this, resampling gives far too narrow an interval.
FEWEST_TO_JUDGE = 8

Interval = tuple[float, float]

# A cost above hindsight below these counts as none. The first is for replays, the second backtests.
ROUNDING = 1e-6
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class Scores:
    """Scores by rule. Intervals hold 90% of resamples of the storms; one storm gives none.

    Attributes:
        below_best_fixed: The share by which the planner's score is below that of `best_fixed`,
            or None if that rule is as good as hindsight.
        below_playbook: Likewise for the playbook.
        products_scored, storms_at_stake: How many of each had a shortage worth ordering for.
    """

    by_rule: dict[str, float]
    intervals: dict[str, Interval | None]
    best_fixed: str
    below_best_fixed: float | None
    below_interval: Interval | None
    below_playbook: float | None
    below_playbook_interval: Interval | None
    products: int
    products_scored: int
    storms_at_stake: int

    @property
    def relief(self) -> float:
        """The share of a shortfall's cost that storm orders removed."""
        return min(max(1 - self.by_rule[PLANNER], 0.0), 1.0)


def score(costs: Sequence[Sequence[dict[str, float]]], seed: int = 0) -> Scores | None:
    """Score costs given by storm, product and rule. None if nothing was ever at stake."""
    rules = list(costs[0][0])
    table = np.array([[[each[rule] for rule in rules] for each in storm] for storm in costs])
    excess = table - table[..., [rules.index(HINDSIGHT)]]
    whole = _scores(excess.sum(axis=0), rules)
    if whole is None:
        return None

    # A storm is drawn with all of its products, since they are hit together.
    drawn = (_scores(totals, rules) for totals in resampled_totals(excess, seed))
    resampled, at_stake = [scores for scores in drawn if scores], excess[..., rules.index(NEVER)]
    return Scores(
        by_rule=whole,
        intervals={rule: interval(each[rule] for each in resampled) for rule in rules},
        best_fixed=min(FIXED_HOURS, key=whole.__getitem__),
        below_best_fixed=_below_best(whole, FIXED_HOURS),
        below_interval=interval(_below_best(each, FIXED_HOURS) for each in resampled),
        below_playbook=_below_best(whole, [PLAYBOOK]),
        below_playbook_interval=interval(_below_best(each, [PLAYBOOK]) for each in resampled),
        products=at_stake.shape[1],
        products_scored=int((at_stake.sum(axis=0) > ROUNDING).sum()),
        storms_at_stake=int((at_stake.sum(axis=1) > ROUNDING).sum()),
    )


def scores_alone(costs: Sequence[dict[str, float]]) -> dict[str, float] | None:
    """One product's scores, from its costs by storm and rule."""
    excess = [[each[rule] - each[HINDSIGHT] for rule in costs[0]] for each in costs]
    return _scores(np.sum(excess, axis=0)[None], list(costs[0]))


def _scores(excess: Floats, rules: list[str]) -> dict[str, float] | None:
    """Each rule's score, from its cost above hindsight as products × rules."""
    at_stake = excess[:, rules.index(NEVER)]
    scored = at_stake > ROUNDING
    if not scored.any():
        return None
    shares = excess[scored] / at_stake[scored, None]
    return dict(zip(rules, shares.mean(axis=0).tolist(), strict=True))


def _below_best(scores: dict[str, float], rivals: Iterable[str]) -> float | None:
    """The share by which the planner's score is below that of the best of some rivals.

    That rule is chosen anew in each resample, which favours the rivals.
    """
    best = min(scores[rule] for rule in rivals)
    return 1 - scores[PLANNER] / best if best > ROUNDING else None


def replays_with_playbook_tuned(replays: Sequence[StormReplay]) -> list[StormReplay]:
    """Give each storm the playbook that had the best score in the other seasons' storms."""
    costs = np.array(
        [[[run.cost for run in p.playbooks] for p in each.products] for each in replays]
    )
    at_stake = np.array([[product.at_stake for product in each.products] for each in replays])
    seasons, tuned = np.array([each.storm[-4:] for each in replays]), []
    for replay, season in zip(replays, seasons, strict=True):
        stakes = at_stake[seasons != season].sum(axis=0)
        weights = (stakes > ROUNDING) / np.maximum(stakes, ROUNDING)
        best = int((weights @ costs[seasons != season].sum(axis=0)).argmin())
        products = tuple(product.with_playbook(best) for product in replay.products)
        tuned.append(replace(replay, products=products))
    return tuned


def tuned_playbooks(seasons: Sequence[SeasonResult]) -> list[PlaybookSettings]:
    """For each season, the settings that cost least in the others."""
    tried = [each for each in TRIED_IN_YEARS if each.name in seasons[0].policies]
    costs = np.array([[season.policies[each.name].cost for each in tried] for season in seasons])
    return [tried[np.delete(costs, n, 0).sum(axis=0).argmin()] for n in range(len(seasons))]


def seasons_with_playbook_tuned(seasons: Sequence[SeasonResult]) -> list[SeasonResult]:
    return [
        replace(season, policies=season.policies | {PLAYBOOK: season.policies[settings.name]})
        for season, settings in zip(seasons, tuned_playbooks(seasons), strict=True)
    ]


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
    kept |= {PLAYBOOK: PLAYBOOK, HINDSIGHT: HINDSIGHT}
    return [
        replace(season, policies={rule: season.policies[name] for rule, name in kept.items()})
        for season in seasons
    ], hours


def above_hindsight(
    ours: Floats, simple: Mapping[str, Floats], hindsight: Floats
) -> AboveHindsight | None:
    """The planner's cost above hindsight, as a share of that of the best simple rule.

    The arguments are costs by season. The best simple rule is chosen anew in each resample.
    """

    def share(totals: Floats) -> float | None:
        best = totals[1:].min()
        return float(totals[0] / best) if best > _HALF_A_CENT else None

    excess = np.column_stack([ours, *simple.values()]) - hindsight[:, None]
    if (whole := share(excess.sum(axis=0))) is None:
        return None
    return AboveHindsight(
        rule=min(simple, key=lambda rule: simple[rule].sum()),
        share=whole,
        interval=interval(map(share, resampled_totals(excess))),
    )


def resampled_totals(cases: Floats, seed: int = 0) -> Iterator[Floats]:
    """Sums over bootstrap resamples of the first axis. A single case gives no resamples."""
    count = len(cases)
    if count > 1:
        for times in np.random.default_rng(seed).multinomial(count, [1 / count] * count, RESAMPLES):
            yield np.tensordot(times, cases, 1)


def interval(figures: Iterable[float | None]) -> Interval | None:
    """The middle 90% of a figure's values in the resamples where it is defined."""
    defined = [figure for figure in figures if figure is not None]
    if not defined:
        return None
    low, high = np.quantile(defined, [0.05, 0.95]).tolist()
    return low, high
