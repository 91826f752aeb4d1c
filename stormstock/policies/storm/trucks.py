"""Trucks as the tree sees them: how many there will be, and what a later trip will cost.

Only today's transfers are put on runs, in `routing.py`. A later one takes a fraction of a truck,
for as long as a trip along its lane keeps that truck from leaving again. For a base with few
stores, `later_runs.py` looks closer.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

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
# A truck that is this full makes no further stop.
_FULL_ENOUGH = 2 / 3
# The last stage has no end, so its trucks are counted over this many hours.
_LAST_STAGE_HOURS = 72
# A site is taken to want this much of its mean demand, and to get it in this many deliveries.
_WITH_SAFETY_STOCK, _DELIVERIES = 1.25, 2
# A site may turn out to lack more than was thought, so its trips never look dearer than this.
_MOST_OVERHEAD = 0.5
# But a need that is reported in the recovery is known. Its trips cost in full, up to this share,
# at which none could pay.
_OUT_OF_REACH = 10
# Goods on a run pay a share of their gain, or any room would be filled with what is barely worth
# moving. It is larger in the recovery, where fresh counts may show that they are not wanted.
_HANDLING, _HANDLING_IN_RECOVERY = 0.005, 0.01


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


class Trip(NamedTuple):
    """What a trip along a lane is likely to be, before it has been planned.

    Attributes:
        space_cost: Of a unit of space on a full truck.
        overhead: The rest of the trip's cost, as a share of what its goods gain.
        hours: Until a base's truck is back, with the other stops that it makes.
    """

    space_cost: float
    overhead: float
    hours: float = 0.0

    def unit_cost(self, position: Position) -> float:
        return self.space_cost * position.product.space + self.overhead * max(position.gain, 0)


def handling(position: Position, tree: StormTree) -> float:
    """What a unit pays to ride on a run that goes anyway."""
    return (_HANDLING_IN_RECOVERY if tree.calendar.in_recovery else _HANDLING) * position.gain


def usual_trips(
    routes: Sequence[Route],
    fleet: Fleet,
    positions: Sequence[Position],
    hits: StormDraws,
    tree: StormTree,
) -> dict[tuple[int, int], Trip]:
    """By the lane's two ends.

    A trip costs as much when it is nearly empty. So it is dear to supply a site that lacks little,
    and a truck that goes there calls on its neighbours too.
    """
    truck, network, trips = fleet.truck, fleet.network, {}
    drops, worths = usual_delivery(positions, hits)
    known = {need.site for p in positions for need in p.needs if tree.calendar.in_recovery}
    lacking = defaultdict[int, list[int]](list)
    for origin, to, _ in routes:
        lacking[origin] += [to] if worths[to] else []
    for origin, to, _ in routes:
        stops, hours = [to], 0.0
        if fleet.is_base(origin):
            others = sorted(
                set(lacking[origin]) - {to}, key=lambda n: (fleet.driving(to, n), network.ranks[n])
            )
            for site in others[: truck.max_stops - 1] if not network.hubs[to] else ():
                stops += [site] if drops[stops].sum() < _FULL_ENOUGH * truck.space else []
            direct, run = fleet.run(origin, [to], 0), fleet.run(origin, stops, 0)
            rate, cost, hours = fleet.cost(direct) / truck.space, fleet.cost(run), run.returns
        else:
            rate, cost = float(network.cost[origin, to]), truck.least_charge
        space, worth = drops[stops].sum(), worths[stops].sum()
        fits = min(USUAL_FILL * truck.space / max(space, 1e-9), 1) if hours else 1
        overhead = max(cost - rate * space * fits, 0) / max(worth * fits, 1e-9)
        overhead = min(overhead, _OUT_OF_REACH if to in known else _MOST_OVERHEAD)
        trips[origin, to] = Trip(rate, 0 if network.hubs[to] else overhead, hours)
    return trips


def usual_delivery(positions: Sequence[Position], hits: StormDraws) -> Floats:
    """2 × sites: the space and the gain of one delivery to each, in the storms that matter to it.

    A reported need comes in one delivery.
    """
    shape = positions[0].surge.mean.shape
    cell = hits.site * shape[1] + hits.wind_class % shape[1]
    count = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    lack, reported, shares = np.zeros((2, *shape)), np.zeros((2, shape[0])), {}
    for position in sorted(positions, key=lambda each: each.product.name):
        product, earlier = position.product, position.before_today
        if (timing := (product.needed_hours_before, product.window_hours)) not in shares:
            windows = hits.windows(product)
            to_come = windows.share - windows.share_before(0)
            total = np.bincount(cell[windows.hit], to_come, count.size).reshape(shape)
            shares[timing] = total / np.maximum(count, 1)
        supply, unit = earlier.stock.copy(), np.array([product.space, max(position.gain, 0)])
        for each in earlier.shipments:
            supply[each.to] += each.quantity
        left = np.maximum(supply[:, None] - position.surge.mean * (1 - shares[timing]), 0)
        short = np.maximum(_WITH_SAFETY_STOCK * position.surge.mean * shares[timing] - left, 0)
        for need in position.needs:
            short[need.site] = 0
            reported[:, need.site] += unit * max(need.units - supply[need.site], 0)
        lack += unit[:, None, None] * short
    weights = count * lack[1]
    modelled = (weights * lack).sum(axis=2) / np.maximum(weights.sum(axis=1), 1e-12)
    return reported + modelled / _DELIVERIES
