"""Backward induction over the advisories to come, with orders in stages (2.18 and 3.16).

The state at an advisory is its outlook and the x units ordered so far. Going back in time, each
member carries what the policy will do for it from each x on, as in Longstaff and Schwartz: only
the choice rests on an outlook's mean. For the orders still to come, a member carries

    S, the units that they serve;
    F, the shortfall that the first of them to arrive can reach;
    M, their worth as leftovers, less their cost.

One more order of q units, which can reach a shortfall of R, makes

    S' = min(S + q, S + R, max(F, R))

whether it arrives before them or after. When the earlier x units arrive is no part of the state,
so a choice takes them to be in time. Earlier choices are still costed on what really follows.
"""

import math
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.compiled import compiled
from stormstock.inputs.records import Delivery
from stormstock.inventory.lots import smallest_order
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.shortfall import Shortfall
from stormstock.policies.storm.stage import (
    FIRST_REACH,
    MONEY,
    SERVED,
    carry_back,
    decide,
    reordered,
)
from stormstock.policies.storm.threat import Threat

# The work grows with advisories × levels², so with few advisories left there are more levels.
STEPS, MOST_STEPS, _CELLS = 12, 30, 2400
_NEGLIGIBLE = 0.005


@dataclass(frozen=True, eq=False)
class DecisionTable:
    """What to do at later advisories. Its tables are advisories × orders left × outlooks × levels.

    Attributes:
        levels: Rising amounts of units ordered so far, from 0.
        advisories: The later ones that may see an order, rising.
        order_to: The level to order up to, or 0 to wait.
        freight: The place of the freight to use in the case's deliveries.
        follow_up: Freight × levels: what the later orders save after an order of that size now.
    """

    levels: Floats
    advisories: Ints
    order_to: Ints
    freight: Ints
    follow_up: Floats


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
    places = shortfall.place(arrival_hours(case, threat))
    useful = _worth_weighing(case, shortfall.reachable.sum(axis=1)[places])
    steps = int(np.clip((_CELLS / max(useful.any(axis=1).sum(), 1)) ** 0.5, STEPS, MOST_STEPS))
    levels = _levels(case, shortfall.reachable[places.min() :], steps).astype(np.float32)
    outlay = np.array([_outlay(case, each, levels) for each in case.deliveries], dtype=np.float32)
    fewer = after_an_order(case, np.arange(orders_allowed(case, threat) + 1)).tolist()
    reachable = shortfall.reachable[:, : threat.studied].astype(np.float32)
    need = reachable[places.min()]

    future = np.zeros((3, len(levels), threat.studied), dtype=np.float32)
    future[MONEY] = glut(case, shortfall.left[: threat.studied], need, levels)
    # There is a future for each count of orders that can be left.
    futures = dict.fromkeys([*fewer[1:], len(fewer) - 1], future)
    ranks = np.arange(threat.studied)
    advisories = after + 1 + np.flatnonzero(useful[after + 1 :].any(axis=1))
    shape = len(advisories), len(fewer), threat.most_outlooks, len(levels)
    order_to, freight = np.zeros((2, *shape), dtype=np.int64)
    for row, k in reversed(list(enumerate(advisories.tolist()))):
        lineup, choices = threat.lineups[k], useful[k].nonzero()[0]
        futures = {n: reordered(each, ranks[lineup.members]) for n, each in futures.items()}
        ranks, needs = lineup.ranks, need[lineup.members]
        known = lineup.starts, levels, outlay, reordered(reachable[places[k]], lineup.members)
        # Downwards, so that the future with one order fewer is still that of the next advisory.
        for n in range(len(fewer) - 1, 0, -1):
            tables = futures[n], futures[fewer[n]], order_to[row, n], freight[row, n]
            decide(case.gain, choices, needs, *known, *tables)
            carry_back(*known, *tables)

    future = reordered(futures[fewer[-1]], ranks)
    follow_up = _follow_up(case.gain, levels, reachable[places[0]], future)
    return DecisionTable(levels.astype(float), advisories, order_to, freight, follow_up)


@compiled
def _follow_up(gain: float, levels: Floats, reach: Floats, future: Floats) -> Floats:
    """Freight × levels: what the future adds, on average, to an order now of each size."""
    means = np.zeros((len(reach), len(levels)))
    for freight, x in np.ndindex(means.shape):
        total = 0.0
        for m in range(reach.shape[1]):
            most = reach[freight, m]
            alone, first_reach = min(levels[x], most), max(future[FIRST_REACH, x, m], most)
            more = min(future[SERVED, x, m] + alone, first_reach) - alone
            total += gain * more + future[MONEY, x, m]
        means[freight, x] = total / reach.shape[1]
    return means


def glut(case: Case, left: Floats, need: Floats, levels: Floats) -> Floats:
    """Levels × members: how much less than the first unit's worth the leftovers come to."""
    below = np.zeros((len(levels), len(need)))
    if curve := case.costs.leftovers:
        costs = curve.costs[0] + case.costs.salvage * curve.levels
        slopes = np.diff(costs) / np.diff(curve.levels)
        left, need, levels = (each.astype(float) for each in (left, need, levels))
        _fall(curve.levels, costs, slopes, left, need, levels, below)
    return below


@compiled
def _fall(
    bends: Floats,
    costs: Floats,
    slopes: Floats,
    left: Floats,
    need: Floats,
    levels: Floats,
    below: Floats,
) -> None:
    """Fill in `below`, by walking each member up the curve of costs from what it has `left`."""
    for member in range(len(need)):
        piece, start = 0, 0.0
        for x in range(-1, len(levels)):
            if x >= 0 and levels[x] <= need[member]:
                continue
            stock = left[member] + (levels[x] - need[member] if x >= 0 else 0)
            while piece < len(slopes) - 1 and stock > bends[piece + 1]:
                piece += 1
            cost = costs[piece] + slopes[piece] * (stock - bends[piece])
            if x < 0:
                start = cost
            else:
                below[x, member] = start - cost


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


def _outlay(case: Case, delivery: Delivery, levels: Floats) -> Floats:
    """By level before and after: an order's cost less its salvage, or infinity if not allowed."""
    units = levels - levels[:, None]
    # A freight too small for the grid may still move the stock one level, as far as it can.
    fits = (units <= delivery.max_quantity) | np.eye(len(levels), k=1, dtype=bool)
    allowed = (units >= 0.9999 * smallest_order(case.product)) & fits
    allowed &= (
        case.unit_cost() * levels[:, None] + case.unit_cost(delivery) * units
        <= 1.0001 * case.budget
    )
    return np.where(
        allowed & bool(case.fitted(0, delivery)), case.overage(delivery) * units, np.inf
    )


def _levels(case: Case, reachable: Floats, steps: int) -> Floats:
    """Levels that cover all but the rarest needs, closer together near nothing.

    If a few whole lots or packs are enough, they are the levels.
    """
    rare = min(case.overage() / case.gain / 4, 0.01) if 0 < case.overage() < case.gain else 0
    needs, pack = reachable[0][reachable[0] > 0], case.product.pack_size
    top = float(np.quantile(needs, 1 - rare)) if len(needs) else 0
    top = max(min(top, case.budget / max(case.unit_cost(), 1e-9)), smallest_order(case.product))
    lot = np.gcd.reduce(np.rint(needs).astype(np.int64))
    lot = np.lcm(lot, pack) if lot > 1 and np.allclose(reachable % lot, 0) else pack
    for step in (float(lot), float(pack)):
        if step <= top <= step * steps:
            return step * np.arange(math.ceil(top / step) + 2)
    return top * np.linspace(0, 1, steps + 1) ** 1.6
