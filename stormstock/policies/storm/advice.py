"""Order now, wait, or order nothing: the advice for one product."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Delivery
from stormstock.inventory import lots
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.first_order import Order, follow, promising_orders, single_saving
from stormstock.policies.storm.induction import arrival_hours, solve_policy
from stormstock.policies.storm.rollout import Rollout, best_by_outlook, roll_out
from stormstock.policies.storm.shortfall import Shortfall, shortfall_of, site_demand
from stormstock.policies.storm.threat import Threat

Action = Literal["order", "wait", "none", "not_assessed"]
# A shortage of less than this many units is rounding.
_HALF_A_UNIT = 0.5
# An order that adds less than this share to what waiting saves is not worth the paperwork.
_TRIFLE = 0.003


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
    waiting = roll_out(case, threat, shortfall, policy)

    single, whole = single_saving(case, shortfall)
    if whole and single > waiting.saving.mean() and len(threat.hours) > 1:
        # A policy can miss a rare and dear shortage that one large order, put off, would cover.
        once = follow(replace(case, orders_left=1), threat, shortfall, whole, 1)
        waiting = max(waiting, once, key=lambda plan: plan.saving.mean())

    def cost(plan: Rollout) -> float:
        return never - max(float(plan.saving.mean()), 0)

    if orders := promising_orders(case, shortfall, policy):
        tried = {order: follow(case, threat, shortfall, order, 0) for order in orders}
        order, ordering = max(tried.items(), key=lambda pair: pair[1].saving.mean())
        trifle = _TRIFLE * max(float(ordering.saving.mean()), 0)
        if _is_real(ordering.saving - waiting.saving - trifle) and len(threat.hours) > 1:
            # The orders now were costed exactly, so to be fair, cost the same orders put off.
            put_off = [follow(case, threat, shortfall, order, 1) for order in orders]
            waiting = best_by_outlook([waiting, *put_off], threat)
        if _is_real(ordering.saving - waiting.saving - trifle) and ordering.saving.mean() > 0:
            advice = _order(case, threat, shortfall, order, ordering)
            return replace(advice, cost_now=cost(ordering), cost_waiting=cost(waiting))

    if _is_real(waiting.saving):
        advice = _wait(case, shortfall, waiting)
    else:
        running_out = _chance(shortfall.short)
        reason = _why_not(case, shortfall) if running_out else None
        advice = Advice("none", chance_of_running_out=running_out, reason=reason)
    return replace(advice, cost_now=never - single, cost_waiting=cost(waiting))


def _is_real(savings: Floats) -> bool:
    """Whether the members' mean saving exceeds its standard error."""
    return bool(savings.mean() > savings.std() / len(savings) ** 0.5 + 1e-6)


def _chance(units: Floats) -> float:
    return float(np.mean(units >= _HALF_A_UNIT))


def _order(case: Case, threat: Threat, shortfall: Shortfall, order: Order, plan: Rollout) -> Advice:
    delivery = case.deliveries[order.freight]
    today, in_time = shortfall.reachable[shortfall.place(np.array([0, delivery.lead_time_hours]))]
    units, due = site_demand(case, threat.hits)
    reached = units * (due >= delivery.lead_time_hours)
    by_site = np.bincount(threat.hits.site, reached, len(case.surge.mean))
    return Advice(
        "order",
        order.quantity,
        delivery,
        chance_of_running_out=_chance(shortfall.short - plan.served),
        chance_too_late=_chance(np.minimum(today, order.quantity) - in_time),
        site_shares=tuple((by_site / by_site.sum()).tolist()),
    )


def _wait(case: Case, shortfall: Shortfall, plan: Rollout) -> Advice:
    ordering = plan.ordered > 0
    today = shortfall.reachable[shortfall.place(0)]
    return Advice(
        "wait",
        chance_of_running_out=_chance(shortfall.short - plan.served),
        chance_too_late=_chance(np.minimum(today, plan.ordered) - plan.served),
        decide_by_hours=float(np.quantile(plan.first_hours[ordering], 0.25, method="lower")),
        ready_quantity=lots.round_up(case.product, float(np.median(plan.ordered[ordering]))),
        chance_of_order=float(ordering.mean()),
    )


def _why_not(case: Case, shortfall: Shortfall) -> str:
    if case.orders_left == 0:
        return "this storm's orders are used up ([storm] max_orders)"
    usable = [delivery for delivery in case.deliveries if case.fitted(0, delivery)]
    if not usable:
        return "no freight can carry its smallest order"
    fastest = min(delivery.lead_time_hours for delivery in usable)
    if shortfall.reachable[shortfall.place(fastest)].sum() < shortfall.short.sum() / 2:
        return "an order is unlikely to arrive in time"
    return "an order would cost more than it is likely to save"
