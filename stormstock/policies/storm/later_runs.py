"""The runs of later decisions, as variables of the tree's model. Trucks may be fractions.

A base with many stores makes many runs, and the usual trip of `trucks.py` describes them well. With
few stores it does not. There it matters that a truck can call at only so many of them, that a call
costs as much for one pallet as for twenty, and that products which go together share it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import NonNegativeReals, VarList
from scipy.sparse import csr_array

from stormstock.arrays import Floats
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.policy import Run
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.problem import UNLIKELY, StormContext, StormProblem
from stormstock.policies.storm.trucks import usual_delivery

DOUBT = 0.2
"""A fraction of a run may never go, so its goods also pay this share of a usual trip."""

_Departure = tuple[int, int, float]
"""A node, a base and an hour of leaving."""


class _Line(NamedTuple):
    """One product's units for one stop, the space of each, and how many make a whole call."""

    units: Any
    space: float
    usual_drop: float


class LaterRuns:
    """For each departure, how many trucks take each likely run, and the space for its stops.

    Attributes:
        trucks: The variable of each run, by its node and itself.
    """

    def __init__(
        self,
        block: Any,
        products: Sequence[tuple[StormProblem, Sequence[Any]]],
        context: StormContext,
        call_shares: Floats,
    ) -> None:
        self._context, self._call_shares = context, call_shares
        self._lines = defaultdict[_Departure, dict[int, list[_Line]]](dict)
        for problem, units in products:
            for n, usual in _usual_drops(problem, context).items():
                node, origin, to, leaves, *_ = problem.options[n]
                line = _Line(units[n], problem.position.product.space, usual)
                self._lines[node, origin, leaves].setdefault(to, []).append(line)

        block.trucks, block.drop = (VarList(within=NonNegativeReals) for _ in range(2))
        self.trucks: dict[tuple[int, Run], Any] = {}
        self._drops: dict[tuple[int, Run], list[Any]] = {}
        self._calls = defaultdict[tuple[_Departure, int], list[tuple[Any, Any]]](list)
        for departure, stops in self._lines.items():
            node, origin, leaves = departure
            for run in _likely_runs(origin, stops, leaves, context.fleet):
                trucks = self.trucks[node, run] = block.trucks.add()
                drops = self._drops[node, run] = [block.drop.add() for _ in run.stops]
                for stop, drop in zip(run.stops, drops, strict=True):
                    self._calls[departure, stop].append((trucks, drop))

    @property
    def costs(self) -> list[float]:
        """The expected cost of one truck on each run."""
        chance, fleet = self._context.tree.chance, self._context.fleet
        return [chance[node] * fleet.cost(run) for node, run in self.trucks]

    @property
    def taken(self) -> csr_array:
        """Slots × runs: the mean number of trucks that each keeps out."""
        trips = [(node, run.origin, run.leaves, run.returns) for node, run in self.trucks]
        return self._context.slots.taken(np.reshape(trips, (-1, 4)), np.ones(len(trips)))

    def truck_space(self) -> Iterator[Any]:
        for run, drops in self._drops.items():
            yield sum(drops) <= self._context.fleet.truck.space * self.trucks[run]

    def deliveries(self) -> Iterator[Any]:
        """A site gets what is dropped there, and a usual drop of anything takes a whole call.

        A group of products needs only its share of that call, since the other groups go too.
        """
        for (departure, stop), calls in self._calls.items():
            (trucks, drops), lines = zip(*calls, strict=True), self._lines[departure][stop]
            yield sum(line.space * line.units for line in lines) <= sum(drops)
            share = float(self._call_shares[stop])
            yield from (share / line.usual_drop * line.units <= sum(trucks) for line in lines)


def shares_of_calls(groups: Sequence[Sequence[Position]], context: StormContext) -> Floats:
    """Groups × sites: each group's share of the worth of all that a site lacks."""
    worths = np.full((len(groups), len(context.network.ranks)), 1e-6)
    for own, group in zip(worths, groups if context.small_bases else (), strict=False):
        own += usual_delivery(group, context.hits)[1]
    return worths / worths.sum(axis=0)


def _likely_runs(origin: int, sites: Collection[int], leaves: float, fleet: Fleet) -> list[Run]:
    """To each site alone, and on from there to those that are nearest, in the quickest order."""
    ranks, most = fleet.network.ranks, fleet.truck.max_stops
    best = dict[frozenset[int], Run]()
    for first in sorted(sites, key=ranks.take):
        near = sorted(set(sites) - {first}, key=lambda n: (fleet.driving(first, n), ranks[n]))
        for others in [near[:count] for count in range(most)] + [near[1:2]] * (most > 1):
            run = fleet.run(origin, [first, *others], leaves)
            if run.returns <= best.get(stops := frozenset(run.stops), run).returns:
                best[stops] = run
    return list(best.values())


def _usual_drops(problem: StormProblem, context: StormContext) -> dict[int, float]:
    """For each option on a later run, all that its site is likely to lack if it lacks any.

    A hub passes goods on, so for it only their space counts.
    """
    options, pack = problem.options, problem.position.product.pack_size
    usual = dict.fromkeys(np.flatnonzero(problem.on_later_run(context)).tolist(), np.inf)
    for shortfall, member, leaf, chance in problem.scenarios:
        here = [n for n in usual if options[n].to == shortfall.site]
        if not (here and len(member)) or context.network.hubs[shortfall.site]:
            continue
        short = shortfall.short_from(member, np.array([options[n].arrives for n in here]))
        for n, units in zip(here, short.T, strict=True):
            weights = chance * (units > 1e-6) * context.tree.passes[leaf, options[n].node]
            if weights.any():
                likely = np.quantile(units, UNLIKELY, weights=weights, method="inverted_cdf")
                usual[n] = pack * float(np.ceil(likely / pack - 1e-9))
    return usual
