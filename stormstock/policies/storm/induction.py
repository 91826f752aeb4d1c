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
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.inputs.records import Delivery
from stormstock.inventory.lots import smallest_order
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.shortfall import Shortfall
from stormstock.policies.storm.threat import Threat

# The work grows with advisories × levels², so with few advisories left there are more levels.
STEPS, MOST_STEPS, _CELLS = 12, 30, 2400
# Savings closer than this share of all that is at stake are a tie, and a tie means wait.
_TIE = 1e-5
_NEGLIGIBLE = 0.005


@dataclass(frozen=True, eq=False)
class DecisionTable:
    """What to do at each later advisory. Its tables are orders left × outlooks × levels.

    Attributes:
        levels: Rising amounts of units ordered so far, from 0.
        order_to: For each later advisory that may see an order, the level to order up to.
        freight: Likewise, the place of the freight to use in the case's deliveries.
        follow_up: Freight × levels: what the later orders save after an order of that size now.
    """

    levels: Floats
    order_to: dict[int, Ints]
    freight: dict[int, Ints]
    follow_up: Floats


class _Future(NamedTuple):
    """S, F and M, each as members × levels."""

    served: Floats
    first_reach: Floats
    money: Floats

    def served_with(self, units: Floats, reach: Floats) -> Floats:
        """S', with one more order."""
        most = np.minimum(self.served + reach, np.maximum(self.first_reach, reach))
        return np.minimum(self.served + units, most)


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
    reachable = shortfall.reachable.astype(np.float32)
    need = shortfall.reachable[places.min()]
    useful = _worth_weighing(case, shortfall.reachable.sum(axis=1)[places])
    steps = int(np.clip((_CELLS / max(useful.any(axis=1).sum(), 1)) ** 0.5, STEPS, MOST_STEPS))
    levels = _levels(case, shortfall.reachable[places.min() :], steps).astype(np.float32)
    outlay = np.array([_outlay(case, delivery, levels) for delivery in case.deliveries])
    fewer = after_an_order(case, np.arange(orders_allowed(case, threat) + 1))

    nothing = np.zeros((len(need), len(levels)), dtype=np.float32)
    futures = [_Future(nothing, nothing, glut(case, shortfall, need, levels))] * len(fewer)
    order_to, freight = {}, {}
    for k in np.flatnonzero(useful.any(axis=1))[::-1].tolist():
        if k > after:
            reach = {f: reachable[places[k, f]] for f in np.flatnonzero(useful[k]).tolist()}
            stage = _Stage(case, threat, k, levels, outlay, reach, reachable[places.min()])
            solved = [stage.solve(futures[n], futures[fewer[n]]) for n in range(1, len(fewer))]
            futures = [futures[0], *(future for future, _, _ in solved)]
            stay = np.tile(np.arange(len(levels)), (threat.averaging[k].shape[0], 1))
            order_to[k] = np.array([stay, *(level for _, level, _ in solved)])
            freight[k] = np.array([0 * stay, *(choice for _, _, choice in solved)])

    then, reach_now = futures[fewer[-1]], reachable[places[0], :, None]
    more = then.served_with(levels, reach_now) - np.minimum(levels, reach_now)
    follow_up = (case.gain * more + then.money).mean(axis=1, dtype=float)
    return DecisionTable(levels.astype(float), order_to, freight, follow_up)


@dataclass(frozen=True, eq=False)
class _Stage:
    """One advisory to come.

    Attributes:
        reach: By useful freight, the shortfall that an order placed then can reach.
        need: The shortfall that any order can reach.
    """

    case: Case
    threat: Threat
    advisory: int
    levels: Floats
    outlay: Floats
    reach: dict[int, Floats]
    need: Floats

    def solve(self, waiting: _Future, ordering: _Future) -> tuple[_Future, Ints, Ints]:
        """The future from here, and by outlook and level, the level to order up to and freight."""
        level, choice = self._decide(waiting, ordering)
        outlook, size = self.threat.outlooks[self.advisory], len(self.levels)
        member, before = np.nonzero((level != np.arange(size))[outlook])
        after, freight = level[outlook[member], before], choice[outlook[member], before]
        by_freight = np.zeros((len(self.outlay), len(outlook)), dtype=np.float32)
        by_freight[list(self.reach)] = list(self.reach.values())
        reach, then = by_freight[freight, member], _Future(*(a[member, after] for a in ordering))

        future = _Future(*(array.copy() for array in waiting))
        future.served[member, before] = then.served_with(
            self.levels[after] - self.levels[before], reach
        )
        future.first_reach[member, before] = np.maximum(then.first_reach, reach)
        future.money[member, before] = then.money - self.outlay[freight, before, after]
        return future, level, choice

    def _decide(self, waiting: _Future, ordering: _Future) -> tuple[Ints, Ints]:
        levels, gain = self.levels, self.case.gain
        averaging = self.threat.averaging[self.advisory]
        # Only members with a shortfall still in reach can be served, and they are often few.
        in_reach = np.maximum.reduce(
            [
                *self.reach.values(),
                waiting.first_reach.max(axis=1),
                ordering.first_reach.max(axis=1),
            ]
        )
        short = np.flatnonzero(in_reach[: self.threat.studied])
        of_short, most = averaging[:, short], self.need[short, None]
        served = np.minimum(levels + waiting.served[short], most)
        best = gain * (of_short @ served) + averaging @ waiting.money
        level = np.tile(np.arange(len(levels)), (len(best), 1))
        choice, tie = np.zeros_like(level), _TIE * abs(gain) * levels[-1]

        before, after = np.triu_indices(len(levels), 1)
        later, first_reach = ordering.served[short], ordering.first_reach[short]
        with_all = np.minimum(levels + later, most)[:, after]
        money = averaging @ ordering.money
        for freight, reach in self.reach.items():
            reach = reach[short, None]
            added = np.minimum(later + reach, np.maximum(first_reach, reach))[:, after]
            served = np.minimum(with_all, levels[before] + added)
            totals = np.zeros((len(best), len(levels), len(levels)))
            totals[:, before, after] = gain * (of_short @ served)
            totals += money[:, None, :] - self.outlay[freight]
            better = totals.max(axis=2) > best + tie
            best[better], choice[better] = totals.max(axis=2)[better], freight
            level[better] = totals.argmax(axis=2)[better]
        return level, choice


def glut(case: Case, shortfall: Shortfall, need: Floats, levels: Floats) -> Floats:
    """Members × levels: how much less than the first unit's worth the leftovers come to."""
    if not case.costs.leftovers:
        return np.zeros((len(need), len(levels)), dtype=np.float32)
    extra, left = np.maximum(levels - need[:, None], 0), shortfall.left[:, None]
    worth = case.costs.worth_of(left + extra) - case.costs.worth_of(left)
    return (worth - case.costs.salvage * extra).astype(np.float32)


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
