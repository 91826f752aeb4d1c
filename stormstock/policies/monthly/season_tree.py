"""The scenario tree of the months before the season, which all products share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.exposure import SeasonPaths, Seasons
from stormstock.inputs.settings import PlanSettings
from stormstock.scenarios.stagewise import Branching, reduce_paths

LAST_MONTH = 5
# The first month has this share of as many nodes as there are leaves, since it matters most to
# today's order.
FIRST_BRANCHES = 0.5


@dataclass(frozen=True, eq=False)
class SeasonTree:
    """Sampled seasons, bundled into nodes by their trade, storms and outlook."""

    seasons: Seasons
    paths: SeasonPaths
    method: str
    branching: Branching

    @property
    def depth(self) -> int:
        return int(self.branching.depth[-1])

    @property
    def months_before_season(self) -> int:
        return _months_before_season(self.seasons)

    def depth_for(self, lead: int) -> int:
        """The depth that covers this month, the months through May, and today's lead time."""
        return max(self.months_before_season, lead, 1)

    @cached_property
    def leaf_states(self) -> Floats:
        """For each leaf, the chance of each state of the chain."""
        states = self.paths.states[:, min(self.depth, self.paths.states.shape[1] - 1)]
        return self.branching.leaf_shares(states, self.seasons.chain.states)

    def cut(self, depth: int) -> Self:
        """The tree's first so many periods."""
        return self if depth >= self.depth else replace(self, branching=self.branching.cut(depth))

    def regrown(self, depth: int, leaves: int) -> Self:
        """The same paths, reduced to a tree of another size."""
        return replace(
            self, branching=_reduce(self.seasons, self.paths, depth, leaves, self.method)
        )


def build_season_tree(
    seasons: Seasons, paths: SeasonPaths, settings: PlanSettings, lead: int
) -> SeasonTree:
    """Reduce sampled seasons to a tree that is deep enough for the longest lead time."""
    depth = max(_months_before_season(seasons), lead, 1)
    branching = _reduce(seasons, paths, depth, settings.scenarios, settings.reduction)
    return SeasonTree(seasons, paths, settings.reduction, branching)


def _months_before_season(seasons: Seasons) -> int:
    month = seasons.chain.periods[0].month % 12
    return max(LAST_MONTH + 1 - month, 0)


def _reduce(
    seasons: Seasons, paths: SeasonPaths, depth: int, leaves: int, method: str
) -> Branching:
    widths = np.linspace(leaves, max(FIRST_BRANCHES * leaves, 1), depth)[::-1].round().astype(int)
    return reduce_paths(_features(seasons, paths)[:, :depth], widths.tolist(), method)


def _features(seasons: Seasons, paths: SeasonPaths) -> Floats:
    """What is learnt in each period, scaled by how much it matters to an order."""
    chain, exposure = seasons.chain, seasons.exposure
    periods = np.arange(len(chain.periods))
    to_come = np.vstack([chain.landfalls, np.zeros(chain.states)])
    for period in periods[-2::-1]:
        to_come[period] += chain.transitions[period] @ to_come[period + 1]
    outlook = to_come[periods + 1, np.roll(paths.states, -1, axis=1)]
    # An order is sized for high demand, so high scores are stretched apart to get more nodes.
    baseline = np.exp(0.7 * paths.baseline)
    hits = exposure.hits
    severity = np.bincount(hits.member, np.maximum(1.0 + 2 * hits.wind_class, 0.3), hits.members)
    storms = severity / severity[severity > 0].mean() if severity.any() else 0
    storms = paths.total(storms + exposure.landfalling.astype(float))
    return np.stack([baseline, 3 * storms, 3 * outlook], axis=2)
