"""Search for the order to place at this advisory."""

from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Delivery
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.induction import DecisionTable, after_an_order, solve_policy
from stormstock.policies.storm.rollout import Rollout, roll_out
from stormstock.policies.storm.shortfall import Shortfall, shortfall_of
from stormstock.policies.storm.threat import Threat

# Each order that is tried has its own induction, so more are tried when few advisories remain.
EFFORT = 200
# Freight that reaches less than this share of the shortfall is as good as too late.
_HOPELESS = 0.01
_NOTHING = np.zeros(1)


@dataclass(frozen=True)
class Order:
    """So many units, by the freight at that place in the case's deliveries."""

    quantity: int
    freight: int


def promising_orders(case: Case, shortfall: Shortfall, policy: DecisionTable) -> list[Order]:
    """The orders now that are worth following up, as the policy ranks them."""
    later = policy.later_saving[after_an_order(case, np.array(len(policy.later_saving) - 1))]
    by_freight = _ranked_orders(case, shortfall, policy.levels, later)
    orders = sorted((ranked[0] for ranked in by_freight), key=lambda pair: -pair[0])
    orders += sorted((pair for ranked in by_freight for pair in ranked[1:]), key=lambda p: -p[0])
    return [order for _, order in orders[: max(EFFORT // (len(policy.order_to) + 1) ** 2, 1)]]


def best_single_order(case: Case, threat: Threat) -> tuple[int, Delivery] | None:
    """The quantity and freight that are best now if no order can follow, or None if none pays."""
    leads = np.array([delivery.lead_time_hours for delivery in case.deliveries])
    _, order = single_saving(case, shortfall_of(case, threat.hits, leads))
    return (order.quantity, case.deliveries[order.freight]) if order else None


def single_saving(case: Case, shortfall: Shortfall) -> tuple[float, Order | None]:
    """The most that one order now can save alone, and that order."""
    firsts = (ranked[0] for ranked in _ranked_orders(case, shortfall, _NOTHING, _NOTHING))
    return max([(0.0, None), *firsts], key=lambda pair: pair[0])


def follow(
    case: Case, threat: Threat, shortfall: Shortfall, order: Order, advisory: int
) -> Rollout:
    """Place an order at an advisory, and work out afresh what should follow it.

    Unlike the policy, this allows exactly for when the order arrives.
    """
    delivery = case.deliveries[order.freight]
    rest = shortfall.after(order.quantity, threat.hours[advisory] + delivery.lead_time_hours)
    then = replace(case, orders_left=case.orders_left and case.orders_left - 1)
    later = roll_out(then, threat, rest, solve_policy(then, threat, rest, after=advisory))
    served = shortfall.short - rest.short
    saving = case.gain * served - case.overage(delivery) * order.quantity
    hours = np.full(len(served), threat.hours[advisory])
    return Rollout(
        order.quantity + later.ordered, served + later.served, saving + later.saving, hours
    )


def _ranked_orders(
    case: Case, shortfall: Shortfall, levels: Floats, later: Floats
) -> list[list[tuple[float, Order]]]:
    """For each freight of any use, orders by their saving, with what `later` saves by level."""
    ranked = []
    for freight, delivery in enumerate(case.deliveries if case.orders_left != 0 else ()):
        reach = np.sort(shortfall.reachable[shortfall.place(delivery.lead_time_hours)])
        if reach[-1] < 0.5 or reach.sum() < _HOPELESS * shortfall.short.sum():
            continue
        # The saving bends only at the members' needs and at the levels.
        bends = np.minimum(np.append(reach[reach > 0], levels[1:]), delivery.max_quantity)
        savings = _saving(case, delivery, reach, bends) + np.interp(bends, levels, later)
        sizes = [bends[savings.argmax()], *levels[(levels > 0) & (levels <= reach[-1])]]
        allowed = np.unique([units for size in sizes for units in case.fitted(size, delivery)])
        if len(allowed):
            savings = _saving(case, delivery, reach, allowed) + np.interp(allowed, levels, later)
            best = np.argsort(-savings, kind="stable")
            ranked.append([(float(savings[n]), Order(int(allowed[n]), freight)) for n in best])
    return ranked


def _saving(case: Case, delivery: Delivery, reach: Floats, units: Floats) -> Floats:
    """What orders of each size save alone, given the members' reachable needs in rising order."""
    below = np.searchsorted(reach, units)
    served = (np.append(0, reach.cumsum())[below] + units * (len(reach) - below)) / len(reach)
    return case.gain * served - case.overage(delivery) * units
