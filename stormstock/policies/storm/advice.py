"""Order now, wait, or order nothing: the advice for one product."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.storm import StormDraws, Windows
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory import lots
from stormstock.inventory.costs import Costs
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.choice import choose, is_real, trifling
from stormstock.policies.storm.first_order import Order, single_saving
from stormstock.policies.storm.induction import arrival_hours
from stormstock.policies.storm.rollout import Rollout
from stormstock.policies.storm.shortfall import Shortfall, shortfall_of, units_of
from stormstock.policies.storm.threat import Threat

Action = Literal["order", "wait", "none", "not_assessed"]
# A shortage of less than this many units is rounding.
_HALF_A_UNIT = 0.5
# An arrival is flagged if this share of the demand is expected at sites that are shut by then.
SHUT_SHARE = 0.35
# Below this chance of running out, people are told that no order is needed.
REAL_CHANCE = 0.01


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
        expected_demand: The storm's demand since the count, whether or not it is met.
        reopens_hours: If an order arrives while the sites that want most of it are shut, when
            they are likely to reopen.
        held_by_budget: Without the storm's budget, the best single order would be larger.
        top_up_chance: With an order: that later advisories call for more.
        top_up_quantity: The usual total of those later orders.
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
    expected_short: float | None = None
    expected_demand: float | None = None
    reopens_hours: float | None = None
    held_by_budget: bool = False
    top_up_chance: float | None = None
    top_up_quantity: int | None = None


def advise(case: Case, threat: Threat, value: Callable[[Product], Costs] | None = None) -> Advice:
    """Order, wait or do nothing. `value` gives the season's costs, if they turn out to matter."""
    shortfall = shortfall_of(case, threat.hits, arrival_hours(case, threat).ravel())
    if value and _chance(shortfall.short):
        case = replace(case, season_costs=value(case.product))
    return advise_on(case, threat, shortfall)[0]


def advise_on(case: Case, threat: Threat, shortfall: Shortfall) -> tuple[Advice, Rollout | None]:
    """The advice on a shortfall and, if it leads to orders, what they come to in each member."""
    running_out, product = _chance(shortfall.short), case.product
    never = float(
        np.mean(case.costs.shortage[0] * shortfall.short - product.salvage_value * shortfall.left)
    )
    none = Advice(
        "none",
        cost_now=never,
        cost_waiting=never,
        chance_of_running_out=running_out,
        expected_short=float(shortfall.short.mean()),
        expected_demand=float(shortfall.wanted.mean()),
    )
    if is_all_clear(case, running_out):
        return none, None

    choice = choose(case, threat, shortfall)
    none = replace(
        none,
        cost_now=never - choice.saving_now,
        cost_waiting=never - max(float(choice.waiting.saving.mean()), 0),
    )
    if math.isfinite(case.budget):
        _, free = single_saving(replace(case, budget=math.inf), shortfall)
        cost = free.quantity * case.unit_cost(case.deliveries[free.freight]) if free else 0
        none = replace(none, held_by_budget=cost > case.budget)
    if choice.order:
        return _order(none, case, threat, shortfall, *choice.order), choice.order[1]
    if is_real(choice.waiting.saving - trifling(case, shortfall, choice.waiting)):
        return _wait(none, case, shortfall, choice.waiting), choice.waiting
    return replace(none, reason=_why_not(case, shortfall)), None


def is_all_clear(case: Case, running_out: float) -> bool:
    """This rests on the risk alone, so that more risk or less stock never brings an all-clear."""
    return running_out < REAL_CHANCE and running_out * case.gain <= case.overage()


def _chance(units: Floats) -> float:
    return float(np.mean(units >= _HALF_A_UNIT))


def _order(
    none: Advice, case: Case, threat: Threat, shortfall: Shortfall, order: Order, plan: Rollout
) -> Advice:
    hits, delivery = threat.hits, case.deliveries[order.freight]
    arrives = delivery.lead_time_hours
    today, in_time = shortfall.reachable[shortfall.place(np.array([0, arrives]))]
    to_come, shut = _on_arrival(hits, hits.windows(case.product), arrives)
    wanted = units_of(case.surge, hits)
    reached = wanted * to_come
    by_site = np.bincount(hits.site, reached, len(case.surge.mean)) / max(reached.sum(), 1e-9)
    # What a shut site wanted earlier counts too, since the truck may well be headed there.
    mostly_shut = any(each[shut].sum() > SHUT_SHARE * each.sum() for each in (reached, wanted))
    more = plan.ordered - order.quantity
    return replace(
        _following(none, shortfall, plan),
        action="order",
        quantity=order.quantity,
        delivery=delivery,
        chance_too_late=_chance(np.minimum(today, order.quantity) - in_time),
        top_up_chance=_chance(more),
        top_up_quantity=lots.round_up(case.product, float(np.median(more[more > 0])))
        if more.any()
        else None,
        site_shares=tuple(by_site.tolist()),
        reopens_hours=float(np.average(hits.closed_until[shut], weights=wanted[shut]))
        if mostly_shut
        else None,
    )


@lru_cache(maxsize=8)
def _on_arrival(hits: StormDraws, windows: Windows, hour: float) -> tuple[Floats, Ints]:
    """Each hit's share of demand still to come, and the hits whose site is shut then."""
    to_come = np.bincount(windows.hit, windows.share - windows.share_before(hour), len(hits.site))
    shut = (hits.closed_from <= hour) & (hour < hits.closed_until)
    return to_come.astype(float), np.flatnonzero(shut)


def _wait(none: Advice, case: Case, shortfall: Shortfall, plan: Rollout) -> Advice:
    ordering, today = plan.ordered > 0, shortfall.reachable[shortfall.place(0)]
    return replace(
        _following(none, shortfall, plan),
        action="wait",
        chance_too_late=_chance(np.minimum(today, plan.ordered) - plan.served),
        decide_by_hours=float(np.quantile(plan.first_hours[ordering], 0.25, method="lower")),
        ready_quantity=lots.round_up(case.product, float(np.median(plan.ordered[ordering]))),
        chance_of_order=float(ordering.mean()),
    )


def _following(none: Advice, shortfall: Shortfall, plan: Rollout) -> Advice:
    short = shortfall.short - plan.served
    return replace(none, chance_of_running_out=_chance(short), expected_short=float(short.mean()))


def _why_not(case: Case, shortfall: Shortfall) -> str:
    if case.orders_left == 0:
        return "this storm's orders are used up ([storm] max_orders)"
    if case.budget < case.unit_cost() * lots.smallest_order(case.product):
        return "other orders use up the money for this storm ([limits] storm_budget)"
    usable = [delivery for delivery in case.deliveries if case.fitted(0, delivery)]
    if not usable:
        return "no freight can carry its smallest order"
    fastest = min(delivery.lead_time_hours for delivery in usable)
    if shortfall.reachable[shortfall.place(fastest)].sum() < shortfall.short.sum() / 2:
        return "an order is unlikely to arrive in time"
    return "an order would save little or nothing over its cost"
