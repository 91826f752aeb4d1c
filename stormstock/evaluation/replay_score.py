"""The replay score: cost above hindsight, as a share of that of never ordering.

    score(rule) = mean over products of  Σ (cost − hindsight) / Σ (never − hindsight)

The sums run over storms, so a false alarm counts although nothing was at stake in it. A product
that no storm left short has no score, and is left out of the mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.evaluation.intervals import Interval, interval, resampled_totals
from stormstock.policies.rules import FIXED_HOURS, HINDSIGHT, NEVER, PLANNER

ROUNDING = 1e-6


@dataclass(frozen=True)
class Scores:
    """Scores by rule. Intervals hold 90% of resamples of the storms; one storm gives none.

    Attributes:
        below_best_fixed: The share by which the planner's score is below that of `best_fixed`,
            or None if that rule is as good as hindsight.
    """

    by_rule: dict[str, float]
    intervals: dict[str, Interval | None]
    best_fixed: str
    below_best_fixed: float | None
    below_interval: Interval | None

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
    resampled = [scores for scores in drawn if scores]
    return Scores(
        by_rule=whole,
        intervals={rule: interval(each[rule] for each in resampled) for rule in rules},
        best_fixed=min(FIXED_HOURS, key=whole.__getitem__),
        below_best_fixed=_below_best_fixed(whole),
        below_interval=interval(map(_below_best_fixed, resampled)),
    )


def scores_alone(costs: Sequence[dict[str, float]]) -> dict[str, float] | None:
    """One product's scores, from its costs by storm and rule."""
    excess = [[each[rule] - each[HINDSIGHT] for rule in costs[0]] for each in costs]
    return _scores(np.sum(excess, axis=0)[None], list(costs[0]))


def _scores(excess: Floats, rules: list[str]) -> dict[str, float] | None:
    """From products × rules of cost above hindsight."""
    at_stake = excess[:, rules.index(NEVER)]
    scored = at_stake > ROUNDING
    if not scored.any():
        return None
    shares = excess[scored] / at_stake[scored, None]
    return dict(zip(rules, shares.mean(axis=0).tolist(), strict=True))


def _below_best_fixed(scores: dict[str, float]) -> float | None:
    """The best fixed time is chosen anew in each resample, which favours the fixed times."""
    best = min(scores[rule] for rule in FIXED_HOURS)
    return 1 - scores[PLANNER] / best if best > ROUNDING else None
