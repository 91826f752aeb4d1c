"""The scenario tree of the months before the season, which all products share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.business.settings import PlanSettings
from stormstock.scenarios.stagewise import Branching, reduce_paths
from stormstock.scenarios.tree import ScenarioTree
from stormstock.season.chain import Chain
from stormstock.season.demand import Demand, SeasonPaths, sample_seasons

SAMPLED_PATHS = 2000
LAST_MONTH = 5
# The share of the leaves that the first month's branches take. It decides today's order most.
FIRST_BRANCHES = 0.5


@dataclass(frozen=True, eq=False)
class SeasonTree:
    """Sampled seasons, bundled into nodes by their trade, landfalls and outlook."""

    chain: Chain
    seasons: SeasonPaths
    branching: Branching

    def with_demand(self, demand: Demand) -> ScenarioTree:
        """The tree with one product's demand on its nodes."""
        return self.branching.tree(demand.on(self.seasons))

    @cached_property
    def leaf_states(self) -> Floats:
        """For each leaf, the chance of each state of the chain."""
        period = min(self.branching.depth[-1], len(self.chain.periods) - 1)
        return self.branching.leaf_shares(self.seasons.states[:, period], self.chain.states)

    def root(self) -> Self:
        """The tree cut back to today."""
        return type(self)(self.chain, self.seasons, self.branching.root())


def grow_tree(chain: Chain, settings: PlanSettings, rng: np.random.Generator) -> SeasonTree:
    """Sample seasons and reduce them to a tree through May, or else for this month."""
    months = [period.month for period in chain.periods]
    depth = months.index(LAST_MONTH) + 1 if LAST_MONTH in months else 1
    leaves = settings.scenarios
    widths = np.linspace(leaves, max(FIRST_BRANCHES * leaves, 1), depth)[::-1].round()
    seasons = sample_seasons(chain, max(SAMPLED_PATHS, 10 * leaves), rng)
    features = _features(chain, seasons)[:, :depth]
    branching = reduce_paths(features, widths.astype(int).tolist(), settings.reduction)
    return SeasonTree(chain, seasons, branching)


def _features(chain: Chain, seasons: SeasonPaths) -> Floats:
    """What is learnt in each period, scaled by how much it matters to an order."""
    periods = np.arange(len(chain.periods))
    to_come = np.vstack([chain.landfalls, np.zeros(chain.states)])
    for period in periods[-2::-1]:
        to_come[period] += chain.transitions[period] @ to_come[period + 1]
    outlook = to_come[periods + 1, np.roll(seasons.states, -1, axis=1)]
    # Orders are set by brisk months, so those are spread apart and keep more of the nodes.
    trade = np.exp(0.7 * seasons.trade)
    return np.stack([trade, 3 * seasons.landfalls, 3 * outlook], axis=2)
