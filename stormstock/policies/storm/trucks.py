"""Trucks as the tree sees them: how many there will be, and what a later trip will cost.

Only today's transfers are put on runs, in `routing.py`. A later one takes a fraction of a truck,
for as long as a trip along its lane keeps that truck from leaving again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from stormstock.arrays import Floats, Ints
from stormstock.demand.storm import StormDraws
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.policy import Run
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.roads import Route
from stormstock.policies.storm.tree import StormTree

# Whole packs and further stops leave a truck with this much of the space of a direct, full one.
USUAL_FILL = 0.85
# The last stage has no end, so its trucks are counted over this many hours.
_LAST_STAGE_HOURS = 72
# A site is taken to want this much of its mean demand, and to get it in this many deliveries.
_WITH_SAFETY_STOCK, _DELIVERIES = 1.25, 2
# No trip is priced as if it carried less than this share of a truck.
_LEAST_LOAD = 0.01


@dataclass(frozen=True, eq=False)
class TruckSlots:
    """A slot is one base's trucks during one node. They are numbered base by base.

    Attributes:
        bases: The sites with trucks of their own, in order of name.
        windows: 2 × nodes: from each node's first decision to the next node's.
    """

    fleet: Fleet
    tree: StormTree
    bases: list[int]
    windows: Floats

    @classmethod
    def of(cls, fleet: Fleet, tree: StormTree) -> Self:
        bases = [site for site in fleet.network.ranks.argsort().tolist() if fleet.is_base(site)]
        start, end = tree.calendar.leaving(tree.windows[0]), tree.windows[1]
        return cls(
            fleet, tree, bases, np.array([start, np.minimum(end, start + _LAST_STAGE_HOURS)])
        )

    @property
    def count(self) -> int:
        return len(self.bases) * len(self.tree.stage)

    def free(self, booked: Sequence[Run]) -> Floats:
        """For each slot, the mean number of trucks that are not out on these runs."""
        trucks = np.repeat(self.fleet.trucks[self.bases], len(self.tree.stage))
        return np.maximum(trucks - self.taken_by(booked).sum(axis=1), 0)

    def taken_by(self, runs: Sequence[Run]) -> csr_array:
        """Slots × runs, for runs that are certain to leave."""
        trips = [(0, run.origin, run.leaves, run.returns) for run in runs]
        return self.taken(np.reshape(trips, (-1, 4)), np.ones(len(runs)))

    def taken(self, trips: Floats, trucks: Floats) -> csr_array:
        """Slots × trips: the mean number of trucks that each keeps out.

        A trip is a row of its node, its origin, and when it leaves and returns.
        """
        node, origin, leaves, returns = trips.T
        base = np.full(len(self.fleet.trucks), -1)
        base[self.bases] = np.arange(len(self.bases))
        start, end = self.windows[:, :, None]
        hours = np.minimum(self.tree.calendar.next_decision(returns), end) - np.maximum(
            leaves, start
        )
        first: Ints = base[origin.astype(int)] * len(start)
        at, trip = np.nonzero(
            (hours > 1e-6) & self.tree.leads_to[:, node.astype(int)] & (first >= 0)
        )
        out = trucks[trip] * hours[at, trip] / (end - start)[at, 0]
        return coo_array((out, (first[trip] + at, trip)), (self.count, len(trips))).tocsr()


def trip_costs(
    routes: Iterable[Route], fleet: Fleet, positions: Sequence[Position], hits: StormDraws
) -> dict[Route, float]:
    """For each lane, what a unit of space is likely to cost on a trip that is not yet planned.

    A trip costs as much when it is nearly empty, so space is dear to a site that lacks little.
    """
    truck, network, costs = fleet.truck, fleet.network, {}
    drops = np.where(network.hubs, np.inf, _usual_lack(positions, hits, fleet) / _DELIVERIES)
    for route in routes:
        drop = max(drops[route.to], _LEAST_LOAD * truck.space)
        if fleet.is_base(route.origin):
            load = min(drop * truck.max_stops, USUAL_FILL * truck.space)
            costs[route] = fleet.cost(fleet.run(route.origin, [route.to], 0)) / load
        else:
            costs[route] = max(network.cost[route.origin, route.to], truck.least_charge / drop)
    return costs


def _usual_lack(positions: Sequence[Position], hits: StormDraws, fleet: Fleet) -> Floats:
    """For each site, the space of all that it lacks, in the storms in which it lacks most."""
    if not positions:
        return np.zeros(len(fleet.trucks))
    shape = positions[0].surge.mean.shape
    cell = hits.site * shape[1] + hits.wind_class % shape[1]
    count = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    lack, reported, shares = np.zeros(shape), np.zeros(shape[0]), {}
    for position in sorted(positions, key=lambda each: each.product.name):
        product, earlier = position.product, position.before_today
        if (timing := (product.needed_hours_before, product.window_hours)) not in shares:
            windows = hits.windows(product)
            to_come = windows.share - windows.share_before(0)
            total = np.bincount(cell[windows.hit], to_come, count.size).reshape(shape)
            shares[timing] = total / np.maximum(count, 1)
        supply = earlier.stock.copy()
        for each in earlier.shipments:
            supply[each.to] += each.quantity
        wanted = _WITH_SAFETY_STOCK * position.surge.mean
        left = np.maximum(supply[:, None] - position.surge.mean * (1 - shares[timing]), 0)
        short = np.maximum(wanted * shares[timing] - left, 0)
        for need in position.needs:
            short[need.site] = 0
            reported[need.site] += product.space * max(need.units - supply[need.site], 0)
        lack += product.space * short
    weights = count * lack
    return reported + (weights * lack).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12)
