"""Backward induction over the advisories to come (2.18, 3.16), with orders in stages.

At advisory k, with outlook i and x units ordered so far, the most that can still be saved is

    W(k, i, x) = max over freight f and quantity q, which may be 0, of
        E[ (shortage − salvage) min(q, R, D − x) − (cost of f − salvage) q + W(k + 1, j, x + q) ]

over the members with outlook i, where j is a member's next outlook, D its shortfall, and R the
part of that which freight f still reaches in time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.business.records import Delivery
from stormstock.storm.case import Case
from stormstock.storm.shortfall import Shortfall
from stormstock.storm.threat import Threat

STEPS = 18
# The levels of what has been ordered are whole numbers of ticks, closer together near nothing.
_TICKS = np.unique(np.rint(300 * np.linspace(0, 1, STEPS + 1) ** 1.8)).astype(int)
LAG = 24.0
# Savings closer than this share are a tie, and a tie means wait.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Policy:
    """What to do at each later advisory. Its tables are orders left × outlooks × levels.

    Attributes:
        levels: Rising amounts of units ordered so far, from 0.
        order_to: For each advisory after this one, the level to order up to.
        freight: Likewise, the place of the freight to use in the case's deliveries.
        later_saving: Orders left × levels: the expected W of the next advisory.
    """

    levels: Floats
    order_to: list[Ints]
    freight: list[Ints]
    later_saving: Floats


def arrival_hours(case: Case, threat: Threat) -> Floats:
    """Advisories × freight choices: when an order would come."""
    return threat.hours[:, None] + [delivery.lead_time_hours for delivery in case.deliveries]


def after_an_order(case: Case, orders_left: Ints) -> Ints:
    """With no limit on orders, the count left stays at 1."""
    return orders_left if case.orders_left is None else np.maximum(orders_left - 1, 0)


def orders_allowed(case: Case, threat: Threat) -> int:
    return 1 if case.orders_left is None else min(case.orders_left, len(threat.hours))


def solve_policy(case: Case, threat: Threat, shortfall: Shortfall) -> Policy:
    """Work back from the last advisory at which an order could help."""
    arrivals = arrival_hours(case, threat)
    places = shortfall.place(arrivals)
    grid = _Grid.spanning(shortfall.reachable[places.min()])
    rescue = case.product.shortage_cost - case.product.salvage_value
    outlay = [_outlay(case, delivery, grid.levels) for delivery in case.deliveries]
    counts = np.arange(orders_allowed(case, threat) + 1)
    useful = shortfall.reachable.any(axis=1)[places]

    order_to, freight = [], []
    last = max(int(useful.any(axis=1).sum()) - 1, 0)
    saving = np.zeros((len(counts), threat.moves[last].shape[1], len(grid.levels)))
    for k in range(last, 0, -1):
        shares = threat.moves[k].sum(axis=1, keepdims=True)
        saving = (threat.moves[k] / shares) @ saving
        then = saving[after_an_order(case, counts[1:]), :, None, :]
        level = np.broadcast_to(np.arange(len(grid.levels)), saving.shape).copy()
        choices = np.zeros_like(level)
        for choice in np.flatnonzero(useful[k]):
            reach = shortfall.reachable[places[k, choice]]
            need = shortfall.reachable[max(shortfall.place(arrivals[k, choice] - LAG), places.min())]
            served = grid.served(threat.outlooks[k], reach, need, len(shares))
            gains = served * (rescue / threat.hits.members / shares[..., None]) - outlay[choice] + then
            best = gains.argmax(axis=3)
            gain = np.take_along_axis(gains, best[..., None], axis=3)[..., 0]
            better = gain > saving[1:] + _TIE * abs(rescue) * grid.levels[-1]
            saving[1:][better], level[1:][better] = gain[better], best[better]
            choices[1:][better] = choice
        order_to.insert(0, level)
        freight.insert(0, choices)
    return Policy(grid.levels, order_to, freight, (threat.moves[0] @ saving)[:, 0])


def _outlay(case: Case, delivery: Delivery, levels: Floats) -> Floats:
    """By level before and after: an order's cost less its salvage, or infinity if not allowed."""
    units = levels - levels[:, None]
    # A freight too small for the grid may still move the stock one level, as far as it can.
    fits = (units <= delivery.max_quantity) | np.eye(len(levels), k=1, dtype=bool)
    allowed = (units > 0) & (units >= case.product.min_order) & fits
    return np.where(allowed, (case.unit_cost(delivery) - case.product.salvage_value) * units, np.inf)


@dataclass(frozen=True, eq=False)
class _Grid:
    """Levels of what has been ordered: `ticks` times `tick` units."""

    tick: float
    ticks: Ints

    @classmethod
    def spanning(cls, needs: Floats) -> Self:
        """Cover nearly every member's need, and land on each if they are a few whole lots."""
        needs = needs[needs > 0]
        lot = max(float(np.gcd.reduce(np.rint(needs).astype(np.int64))), 1.0)
        if needs.max(initial=0) <= lot * STEPS:
            return cls(lot, np.arange(int(needs.max(initial=0) // lot) + 2))
        return cls(float(np.quantile(needs, 0.99)) / _TICKS[-1], _TICKS)

    @property
    def levels(self) -> Floats:
        return self.tick * self.ticks

    def served(self, outlook: Ints, reach: Floats, need: Floats, outlooks: int) -> Floats:
        """Outlooks × level before × level after: the sum over members of min(q, R, D − x)."""
        who, levels = np.flatnonzero(reach), self.levels
        size, before = len(levels), levels[:, None]
        # The most that an order from each level could serve, and the last level within that.
        most = np.clip(need[who] - before, 0, reach[who])
        level_of = np.searchsorted(self.ticks, np.arange(self.ticks[-1] + 1), side="right") - 1
        within = level_of.take((most / self.tick).astype(int) + self.ticks[:, None], mode="clip")
        cell = (outlook[who] * size**2 + (size * np.arange(size))[:, None] + within).ravel()
        count, total = (
            np.bincount(cell, weights, outlooks * size**2).reshape(outlooks, size, size)
            for weights in (None, most.ravel())
        )
        # Members whose need ends below a level take it all; the others take the whole order.
        others = count[..., ::-1].cumsum(axis=2)[..., ::-1]
        return total.cumsum(axis=2) - total + others * (levels - before)
