"""Order now, wait, or order nothing: the advice for one product."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from stormstock.arrays import Floats
from stormstock.business.records import Delivery
from stormstock.storm.case import Case
from stormstock.storm.induction import (
    after_an_order,
    arrival_hours,
    orders_allowed,
    solve_policy,
)
from stormstock.storm.rollout import Order, Rollout, roll_out
from stormstock.storm.shortfall import Shortfall, shortfall_of, site_demand
from stormstock.storm.threat import Threat

Action = Literal["order", "wait", "none", "not_assessed"]
# A shortage of less than this many units is rounding.
_HALF_A_UNIT = 0.5
_NOTHING = np.zeros(1)


@dataclass(frozen=True)
class Advice:
    """What to do about one product. Chances and costs allow for the orders that may follow.

    Attributes:
        cost_now: The expected cost of the advised order and what follows it or, if none is
            advised, of the best single order placed now.
        cost_waiting: That of the best plan that orders nothing now.
        chance_too_late: That some of the order misses demand that it would have met today.
        decide_by_hours: When waiting: a quarter of the storms that call for an order do by then.
        ready_quantity: When waiting: the usual total ordered in the storms that call for any.
        chance_of_order: When waiting: that the storm calls for an order at all.
        site_shares: With an order: the share of it that each site, in order, is likely to want.
        reason: Why a product is not assessed, or why a shortage draws no order. The intensity
            rule also says here why an order goes by its freight.
        cutting_point: By the intensity rule: the nearest chance of becoming extreme at which
            ordering and waiting cost the same, if there is one.
    """

    action: Action
    quantity: int = 0
    delivery: Delivery | None = None
    cost_now: float | None = None
    cost_waiting: float | None = None
    chance_of_running_out: float | None = None
    chance_too_late: float | None = None
    decide_by_hours: float | None = None
    ready_quantity: int | None = None
    chance_of_order: float | None = None
    site_shares: tuple[float, ...] = field(default=(), repr=False)
    reason: str | None = None
    cutting_point: float | None = None


def advise(case: Case, threat: Threat) -> Advice:
    """Order only if that saves more over waiting than the saving's sampling error."""
    shortfall = shortfall_of(case, threat.hits, arrival_hours(case, threat).ravel())
    never = float(shortfall.cost.mean())
    policy = solve_policy(case, threat, shortfall)
    waiting = roll_out(case, threat, shortfall, policy, None)
    cost_waiting = never - max(float(waiting.saving.mean()), 0)

    later = policy.later_saving[after_an_order(case, np.array(orders_allowed(case, threat)))]
    tried = [
        (order, roll_out(case, threat, shortfall, policy, order))
        for order, _ in _best_orders(case, shortfall, policy.levels, later)
    ]
    if tried:
        order, ordering = max(tried, key=lambda pair: pair[1].saving.mean())
        if _is_real(ordering.saving - waiting.saving) and ordering.saving.mean() > 0:
            return _order(case, threat, shortfall, order, ordering, cost_waiting)

    single = max((saving for _, saving in _best_orders(case, shortfall)), default=0)
    if _is_real(waiting.saving):
        advice = _wait(case, shortfall, waiting)
    else:
        running_out = _chance(shortfall.short)
        reason = _why_not(case, shortfall) if running_out else None
        advice = Advice("none", chance_of_running_out=running_out, reason=reason)
    return replace(advice, cost_now=never - max(single, 0), cost_waiting=cost_waiting)


def best_single_order(case: Case, threat: Threat) -> tuple[int, Delivery] | None:
    """The quantity and freight that are best now if no order can follow, or None if none pays."""
    leads = np.array([delivery.lead_time_hours for delivery in case.deliveries])
    orders = _best_orders(case, shortfall_of(case, threat.hits, leads))
    order, saving = max(orders, key=lambda pair: pair[1], default=(None, 0))
    return (order.quantity, case.deliveries[order.freight]) if order and saving > 0 else None


def _best_orders(
    case: Case, shortfall: Shortfall, levels: Floats = _NOTHING, later: Floats = _NOTHING
) -> list[tuple[Order, float]]:
    """For each freight, the order now that saves most, with what `later` saves by level."""
    if case.orders_left == 0:
        return []
    best = []
    for freight, delivery in enumerate(case.deliveries):
        reach = np.sort(shortfall.reachable[shortfall.place(delivery.lead_time_hours)])
        if reach[-1] < _HALF_A_UNIT:
            continue
        # The saving bends only at the members' needs and at the levels.
        bends = np.minimum(np.append(reach[reach > 0], levels[1:]), delivery.max_quantity)
        savings = _saving(case, delivery, reach, bends) + np.interp(bends, levels, later)
        allowed = np.array(case.fitted(bends[savings.argmax()], delivery))
        if len(allowed):
            savings = _saving(case, delivery, reach, allowed) + np.interp(allowed, levels, later)
            best.append((Order(int(allowed[savings.argmax()]), freight), float(savings.max())))
    return best


def _saving(case: Case, delivery: Delivery, reach: Floats, units: Floats) -> Floats:
    """What orders of each size save alone, given the members' reachable needs in rising order."""
    below = np.searchsorted(reach, units)
    served = (np.append(0, reach.cumsum())[below] + units * (len(reach) - below)) / len(reach)
    shortage, salvage = case.product.shortage_cost, case.product.salvage_value
    return (shortage - salvage) * served - (case.unit_cost(delivery) - salvage) * units


def _is_real(savings: Floats) -> bool:
    """Whether the members' mean saving exceeds its standard error."""
    return bool(savings.mean() > savings.std() / len(savings) ** 0.5 + 1e-6)


def _chance(units: Floats) -> float:
    return float(np.mean(units >= _HALF_A_UNIT))


def _order(
    case: Case, threat: Threat, shortfall: Shortfall, order: Order, plan: Rollout, waiting: float
) -> Advice:
    delivery = case.deliveries[order.freight]
    today, in_time = shortfall.reachable[shortfall.place(np.array([0, delivery.lead_time_hours]))]
    units, due = site_demand(case, threat.hits)
    reached = units * (due >= delivery.lead_time_hours)
    by_site = np.bincount(threat.hits.site, reached, len(case.surge.mean))
    return Advice(
        "order",
        order.quantity,
        delivery,
        cost_now=float((shortfall.cost - plan.saving).mean()),
        cost_waiting=waiting,
        chance_of_running_out=_chance(shortfall.short - plan.served),
        chance_too_late=_chance(np.minimum(today, order.quantity) - in_time),
        site_shares=tuple((by_site / by_site.sum()).tolist()),
    )


def _wait(case: Case, shortfall: Shortfall, plan: Rollout) -> Advice:
    ordering, pack = plan.ordered > 0, case.product.pack_size
    today = shortfall.reachable[shortfall.place(0)]
    usual = max(float(np.median(plan.ordered[ordering])), case.product.min_order)
    return Advice(
        "wait",
        chance_of_running_out=_chance(shortfall.short - plan.served),
        chance_too_late=_chance(np.minimum(today, plan.ordered) - plan.served),
        decide_by_hours=float(np.quantile(plan.first_hours[ordering], 0.25, method="lower")),
        ready_quantity=int(np.ceil(usual / pack)) * pack,
        chance_of_order=float(ordering.mean()),
    )


def _why_not(case: Case, shortfall: Shortfall) -> str:
    if case.orders_left == 0:
        return "this storm's orders are used up ([storm] max_orders)"
    fastest = min(delivery.lead_time_hours for delivery in case.deliveries)
    if shortfall.reachable[shortfall.place(fastest)].sum() < shortfall.short.sum() / 2:
        return "an order is unlikely to arrive in time"
    return "an order would cost more than it is likely to save"
