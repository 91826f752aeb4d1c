"""Search for the order to place at this advisory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Delivery
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.induction import DecisionTable, glut, solve_policy
from stormstock.policies.storm.rollout import Rollout, roll_out
from stormstock.policies.storm.shortfall import Shortfall, shortfall_of
from stormstock.policies.storm.threat import Threat

# Each order that is tried has its own induction, so more are tried when few advisories remain.
EFFORT = 300
_NARROWINGS = 5
# Freight that reaches less than this share of the shortfall is as good as too late.
_HOPELESS = 0.01
_GLUT_LEVELS = 24


@dataclass(frozen=True)
class Order:
    """So many units, by the freight at that place in the case's deliveries."""

    quantity: int
    freight: int


def search_orders(
    case: Case, threat: Threat, shortfall: Shortfall, table: DecisionTable
) -> dict[Order, Rollout]:
    """Follow up the table's best order by each freight, and then orders near the best so far."""
    tries = max(EFFORT // (len(table.advisories) + 1) ** 2, 1)
    ranked = sorted(_best_by_freight(case, shortfall, table), key=lambda pair: -pair[0])
    if tries < len(case.deliveries) and case.orders_left is None:
        # Short of effort, do not follow up what the table itself finds no better than waiting.
        ranked = [pair for pair in ranked if pair[0] > table.follow_up[0, 0]]
    tried = {order: follow(case, threat, shortfall, order, 0) for _, order in ranked[:tries]}
    for step in table.levels[-1] / 8 / 1.6 ** np.arange(_NARROWINGS):
        for freight in dict.fromkeys(order.freight for order in tried):
            alike = [order for order in tried if order.freight == freight]
            best = max(alike, key=lambda order: tried[order].saving.mean())
            for units in (best.quantity - step, best.quantity + step):
                for quantity in case.fitted(units, case.deliveries[freight])[:1]:
                    if len(tried) < tries and (order := Order(quantity, freight)) not in tried:
                        tried[order] = follow(case, threat, shortfall, order, 0)
    return tried


def best_single_order(case: Case, threat: Threat) -> tuple[int, Delivery] | None:
    """The quantity and freight that are best now if no order can follow, or None if none pays."""
    leads = np.array([delivery.lead_time_hours for delivery in case.deliveries])
    _, order = single_saving(case, shortfall_of(case, threat.hits, leads))
    return (order.quantity, case.deliveries[order.freight]) if order else None


def single_saving(case: Case, shortfall: Shortfall) -> tuple[float, Order | None]:
    """The most that one order now can save alone, and that order."""
    return max([(0.0, None), *_best_by_freight(case, shortfall)], key=lambda pair: pair[0])


def follow(
    case: Case, threat: Threat, shortfall: Shortfall, order: Order, advisory: int
) -> Rollout:
    """Place an order at an advisory, and work out afresh what should follow it.

    Unlike the decision table, this allows exactly for when the order arrives.
    """
    delivery = case.deliveries[order.freight]
    rest = shortfall.after(order.quantity, threat.hours[advisory] + delivery.lead_time_hours)
    spend = case.unit_cost(delivery) * order.quantity
    then = case.after_ordering(order.quantity, delivery)
    later = roll_out(then, threat, rest, solve_policy(then, threat, rest, after=advisory))
    served = shortfall.short - rest.short
    saving = shortfall.benefit(case, order.quantity, served) - spend
    hours = np.full(len(served), threat.hours[advisory])
    return Rollout(
        order.quantity + later.ordered, served + later.served, saving + later.saving, hours
    )


def _best_by_freight(
    case: Case, shortfall: Shortfall, table: DecisionTable | None = None
) -> Iterator[tuple[float, Order]]:
    """For each freight of any use, its best order and the saving: alone, or with what follows."""
    for freight, delivery in enumerate(case.deliveries if case.orders_left != 0 else ()):
        need = shortfall.reachable[shortfall.place(delivery.lead_time_hours)]
        reach = np.sort(need)
        if reach[-1] < 0.5 or reach.sum() < _HOPELESS * shortfall.short.sum():
            continue
        if table:
            levels, later = table.levels, table.follow_up[freight]
        else:
            levels = np.linspace(0, reach[-1], _GLUT_LEVELS)
            later = glut(case, shortfall.left, need, levels).mean(axis=1)
        # The saving bends only at the members' needs and at the levels.
        bends = np.minimum(np.append(reach[reach > 0], levels[1:]), delivery.max_quantity)
        savings = _saving(case, delivery, reach, bends) + np.interp(bends, levels, later)
        if len(allowed := np.array(case.fitted(bends[savings.argmax()], delivery))):
            savings = _saving(case, delivery, reach, allowed) + np.interp(allowed, levels, later)
            yield float(savings.max()), Order(int(allowed[savings.argmax()]), freight)


def _saving(case: Case, delivery: Delivery, reach: Floats, units: Floats) -> Floats:
    """What orders of each size save alone, given the members' reachable needs in rising order."""
    below = np.searchsorted(reach, units)
    served = (np.append(0, reach.cumsum())[below] + units * (len(reach) - below)) / len(reach)
    return case.gain * served - case.overage(delivery) * units
