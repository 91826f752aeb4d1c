"""Backward induction over the advisories to come (2.18, 3.16), with orders in stages.

At advisory k, with outlook i and x units ordered so far, the most that can still be saved is

    W(k, x) = max over freight f and quantity q, which may be 0, of
        E[ (shortage − salvage) min(q, R, D − x) − (cost of f − salvage) q + W(k + 1, x + q) ]

over the members with outlook i. W is carried back member by member, as Longstaff and Schwartz do,
and only the choice rests on an outlook's mean. R is the shortfall that freight f still reaches in
time. D is what the x units could reach: their arrival times are not kept, and half a day before
this order's stands in for them. The orders that result are then costed exactly.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.lots import smallest_order
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.shortfall import Shortfall
from stormstock.policies.storm.threat import Threat

STEPS = 18
# The levels of what has been ordered are whole numbers of ticks, closer together near nothing.
_TICKS = np.unique(np.rint(300 * np.linspace(0, 1, STEPS + 1) ** 1.8)).astype(int)
EARLIER_HOURS = 12.0
# Savings closer than this share are a tie, and a tie means wait.
_TIE = 1e-9
_NEGLIGIBLE = 0.005


@dataclass(frozen=True, eq=False)
class DecisionTable:
    """What to do at each later advisory. Its tables are orders left × outlooks × levels.

    Attributes:
        levels: Rising amounts of units ordered so far, from 0.
        order_to: For each later advisory that may see an order, the level to order up to.
        freight: Likewise, the place of the freight to use in the case's deliveries.
        later_saving: Orders left × levels: the expected W of the next advisory.
    """

    levels: Floats
    order_to: dict[int, Ints]
    freight: dict[int, Ints]
    later_saving: Floats


def arrival_hours(case: Case, threat: Threat) -> Floats:
    """Advisories × freight choices: when an order would come."""
    return threat.hours[:, None] + [delivery.lead_time_hours for delivery in case.deliveries]


def after_an_order(case: Case, orders_left: Ints) -> Ints:
    """With no limit on orders, the count left stays at 1."""
    return orders_left if case.orders_left is None else np.maximum(orders_left - 1, 0)


def orders_allowed(case: Case, threat: Threat) -> int:
    return 1 if case.orders_left is None else min(case.orders_left, len(threat.hours))


def solve_policy(case: Case, threat: Threat, shortfall: Shortfall, after: int = 0) -> DecisionTable:
    """Work back from the last advisory at which an order could help, to the one `after`."""
    arrivals = arrival_hours(case, threat)
    places = shortfall.place(arrivals)
    earlier = np.maximum(shortfall.place(arrivals - EARLIER_HOURS), places.min())
    rescue, waste = case.gain, case.overage()
    rare = min(waste / rescue / 4, 0.01) if 0 < waste < rescue else 0
    grid = _Grid.spanning(shortfall.reachable[places.min()], rare, case.product)
    outlay = np.array([_outlay(case, delivery, grid.levels) for delivery in case.deliveries])
    fewer = after_an_order(case, np.arange(orders_allowed(case, threat) + 1))
    useful = _worth_weighing(case, shortfall.reachable.sum(axis=1)[places])

    order_to, freight, size = {}, {}, len(grid.levels)
    saving = np.zeros((len(fewer), threat.hits.members, size))
    for k in range(np.flatnonzero(useful.any(axis=1)).max(initial=0), after, -1):
        if not useful[k].any():
            continue
        reach, need = shortfall.reachable[places[k]], shortfall.reachable[earlier[k]]
        outlook, averaging = threat.outlooks[k], threat.averaging[k]
        gains = {
            choice: rescue * grid.served(outlook[: threat.studied], reach[choice], need[choice])
            - outlay[choice]
            for choice in np.flatnonzero(useful[k]).tolist()
        }
        later = np.zeros((len(fewer), averaging.shape[0], size))
        later[1:] = [averaging @ table for table in saving[1:]]
        level, choices = _decide(gains, later, fewer, tie=_TIE * abs(rescue) * grid.levels[-1])
        order_to[k], freight[k] = level, choices

        # The most orders left first, since each count draws on the old savings of the one below.
        for left in range(len(fewer) - 1, 0, -1):
            ordering = level[left] != np.arange(size)
            cells = np.flatnonzero(ordering[outlook])
            member, before = np.divmod(cells, size)
            state = outlook[member] * size + before
            after, choice = level[left].take(state), choices[left].take(state)
            start, served = grid.levels[before], choice * len(outlook) + member
            most = np.minimum(np.maximum(need.take(served) - start, 0), reach.take(served))
            gain = rescue * np.minimum(grid.levels[after] - start, most)
            gain -= outlay.take((choice * size + before) * size + after)
            saving[left].put(cells, gain + saving[fewer[left]].take(cells + after - before))
    return DecisionTable(grid.levels, order_to, freight, saving.mean(axis=1))


def _worth_weighing(case: Case, reachable: Floats) -> Bools:
    """Advisories × freight: where an order still reaches something, and delay would lose some."""
    negligible = _NEGLIGIBLE * reachable.max()
    lost_by_delay = -np.diff(reachable, axis=0, append=0)
    # With a limit on each order, every advisory is one more chance to use the freight.
    limited = np.isfinite([delivery.max_quantity for delivery in case.deliveries])
    useful = (reachable > negligible) & ((lost_by_delay > negligible) | limited)
    # One advisory takes one order, so the one before a deadline is needed too.
    useful[:-1] |= useful[1:]
    return useful & (case.orders_left != 0)


def _decide(gains: dict[int, Floats], later: Floats, fewer: Ints, tie: float) -> tuple[Ints, Ints]:
    """The best level to order up to, and the freight, by orders left, outlook and level.

    `gains` is what each freight's orders save in themselves, and `later` is the expected W.
    """
    level = np.broadcast_to(np.arange(later.shape[2]), later.shape).copy()
    choices, best = np.zeros_like(level), later.copy()
    for choice, gain in gains.items():
        totals = gain + later[fewer[1:], :, None, :]
        to = totals.argmax(axis=3)
        total = np.take_along_axis(totals, to[..., None], axis=3)[..., 0]
        better = total > best[1:] + tie
        best[1:][better], level[1:][better], choices[1:][better] = total[better], to[better], choice
    return level, choices


def _outlay(case: Case, delivery: Delivery, levels: Floats) -> Floats:
    """By level before and after: an order's cost less its salvage, or infinity if not allowed."""
    units = levels - levels[:, None]
    # A freight too small for the grid may still move the stock one level, as far as it can.
    fits = (units <= delivery.max_quantity) | np.eye(len(levels), k=1, dtype=bool)
    allowed = (units >= smallest_order(case.product) - 1e-6) & fits & bool(case.fitted(0, delivery))
    return np.where(allowed, case.overage(delivery) * units, np.inf)


@dataclass(frozen=True, eq=False)
class _Grid:
    """Levels of what has been ordered: `ticks` times `tick` units."""

    tick: float
    ticks: Ints

    @classmethod
    def spanning(cls, needs: Floats, rare: float, product: Product) -> Self:
        """Cover all needs but the `rare` share, in whole lots or packs if there are few."""
        needs = needs[needs > 0]
        top = max(np.quantile(needs, 1 - rare) if len(needs) else 0, smallest_order(product))
        lot = float(
            np.lcm(max(np.gcd.reduce(np.rint(needs).astype(np.int64)), 1), product.pack_size)
        )
        for tick in (lot, float(product.pack_size)):
            if tick <= top <= tick * STEPS:
                return cls(tick, np.arange(math.ceil(top / tick) + 2))
        return cls(float(top) / _TICKS[-1], _TICKS)

    @property
    def levels(self) -> Floats:
        return self.tick * self.ticks

    def served(self, outlook: Ints, reach: Floats, need: Floats) -> Floats:
        """Outlooks × level before × level after: the mean over members of min(q, R, D − x)."""
        who, levels = np.flatnonzero(reach[: len(outlook)]), self.levels
        members = np.bincount(outlook)
        size, before = len(levels), levels[:, None]
        # The most that an order from each level could serve, and the last level within that.
        most = np.minimum(np.maximum(need[who] - before, 0), reach[who])
        level_of = np.searchsorted(self.ticks, np.arange(self.ticks[-1] + 1), side="right") - 1
        within = level_of.take((most / self.tick).astype(int) + self.ticks[:, None], mode="clip")
        cell = (outlook[who] * size**2 + (size * np.arange(size))[:, None] + within).ravel()
        count, total = (
            np.bincount(cell, weights, len(members) * size**2).reshape(-1, size, size)
            for weights in (None, most.ravel())
        )
        # Members whose need ends below a level take it all; the others take the whole order.
        others = count[..., ::-1].cumsum(axis=2)[..., ::-1]
        sums = total.cumsum(axis=2) - total + others * (levels - before)
        return sums / members[:, None, None]
