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
    """S, F and M, each as levels × members."""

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
    places = shortfall.place(arrival_hours(case, threat))
    useful = _worth_weighing(case, shortfall.reachable.sum(axis=1)[places])
    steps = int(np.clip((_CELLS / max(useful.any(axis=1).sum(), 1)) ** 0.5, STEPS, MOST_STEPS))
    levels = _levels(case, shortfall.reachable[places.min() :], steps).astype(np.float32)
    outlay = np.array([_outlay(case, each, levels) for each in case.deliveries], dtype=np.float32)
    fewer = after_an_order(case, np.arange(orders_allowed(case, threat) + 1))
    reachable = shortfall.reachable[:, : threat.studied].astype(np.float32)
    need = reachable[places.min()]

    money = glut(case, shortfall.left[: threat.studied], need, levels)
    futures = [_Future(0 * money, 0 * money, money)] * len(fewer)
    order_to, freight = {}, {}
    for k in np.flatnonzero(useful.any(axis=1))[::-1].tolist():
        if k > after:
            outlook, choices = threat.outlooks[k, : threat.studied], np.flatnonzero(useful[k])
            stage = _Stage(case.gain, outlook, levels, outlay, choices, reachable[places[k]], need)
            solved = [stage.solve(futures[n], futures[fewer[n]]) for n in range(1, len(fewer))]
            futures = [futures[0], *(future for future, _, _ in solved)]
            stay = np.tile(np.arange(len(levels)), (outlook.max() + 1, 1))
            order_to[k] = np.array([stay, *(level.T for _, level, _ in solved)])
            freight[k] = np.array([0 * stay, *(choice.T for _, _, choice in solved)])

    then, units, reach = futures[fewer[-1]], levels[:, None], reachable[places[0], None]
    more = then.served_with(units, reach) - np.minimum(units, reach)
    follow_up = (case.gain * more + then.money).mean(axis=2, dtype=float)
    return DecisionTable(levels.astype(float), order_to, freight, follow_up)


@dataclass(frozen=True, eq=False)
class _Stage:
    """One advisory to come.

    Attributes:
        outlook: Each member's.
        outlay: Freight × level before × level after.
        choices: The freight that is worth weighing.
        reach: Freight × members: the shortfall that an order placed then can reach.
        need: The shortfall that any order can reach.
    """

    gain: float
    outlook: Ints
    levels: Floats
    outlay: Floats
    choices: Ints
    reach: Floats
    need: Floats

    def solve(self, waiting: _Future, ordering: _Future) -> tuple[_Future, Ints, Ints]:
        """The future from here, and by level and outlook, the level to order up to and freight."""
        level, choice = self._decide(waiting, ordering)
        before, members = np.arange(len(self.levels))[:, None], len(self.outlook)
        units, outlay = self.levels[level] - self.levels[before], self.outlay[choice, before, level]
        cells = np.flatnonzero((level != before).take(self.outlook, axis=1))
        row, member = np.divmod(cells, members)
        state = row * level.shape[1] + self.outlook.take(member)
        then = _Future(*(array.take(level.take(state) * members + member) for array in ordering))
        reach = self.reach.take(choice.take(state) * members + member)

        future = _Future(*(array.copy() for array in waiting))
        future.served.put(cells, then.served_with(units.take(state), reach))
        future.first_reach.put(cells, np.maximum(then.first_reach, reach))
        future.money.put(cells, then.money - outlay.take(state))
        return future, level, choice

    def _decide(self, waiting: _Future, ordering: _Future) -> tuple[Ints, Ints]:
        levels, sizes = self.levels[:, None], np.bincount(self.outlook)
        means = np.zeros((len(self.outlook), len(sizes)), dtype=np.float32)
        means[np.arange(len(means)), self.outlook] = 1 / sizes[self.outlook]
        # Only members with a shortfall still in reach can be served, and they are often few.
        short = np.flatnonzero(self.reach.any(axis=0))
        gains, need = self.gain * means[short], self.need[short]
        served = np.minimum(levels + waiting.served.take(short, axis=1), need)
        best = served @ gains + waiting.money @ means
        level = np.tile(np.arange(len(levels))[:, None], len(sizes))
        choice, tie = np.zeros_like(level), _TIE * abs(self.gain) * levels[-1]

        later, first_reach = (array.take(short, axis=1) for array in ordering[:2])
        with_all, money = np.minimum(levels + later, need), ordering.money @ means
        totals = np.zeros((len(levels), *best.shape), dtype=np.float32)
        for freight in self.choices.tolist():
            reach = self.reach[freight, short]
            added = np.minimum(later + reach, np.maximum(first_reach, reach))
            for x in range(len(levels) - 1):
                totals[x, x + 1 :] = (
                    np.minimum(with_all[x + 1 :], levels[x] + added[x + 1 :]) @ gains
                )
            options = totals + money - self.outlay[freight, :, :, None]
            better = (most := options.max(axis=1)) > best + tie
            best[better], choice[better] = most[better], freight
            level[better] = options.argmax(axis=1)[better]
        return level, choice


def glut(case: Case, left: Floats, need: Floats, levels: Floats) -> Floats:
    """Levels × members: how much less than the first unit's worth the leftovers come to."""
    if not case.costs.leftovers:
        return np.zeros((len(levels), len(need)), dtype=np.float32)
    extra = np.maximum(levels[:, None] - need, 0)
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
