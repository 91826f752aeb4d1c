"""The monthly plan for all products: its cost on fresh seasons, and the reason for each order."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.outlook import Outlook
from stormstock.inputs.records import Product
from stormstock.inventory.costs import keeps_under_a_month
from stormstock.inventory.simulator import Outcome
from stormstock.periods import Period
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.foresight import foresight_cost
from stormstock.policies.monthly.joint import Binding
from stormstock.policies.monthly.less_risk import RiskStep, less_risk
from stormstock.policies.monthly.money import SeasonMoney
from stormstock.policies.monthly.order_up_to import WithinLimits
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.policies.monthly.reserve import Reserve, storm_reserves
from stormstock.policies.monthly.service_costs import (
    HigherFillRate,
    Obstacle,
    higher_fill_rates,
    obstacles,
)
from stormstock.policies.monthly.solve import Solution, follow
from stormstock.policies.monthly.terms import Terms
from stormstock.text import day_and_month

_ReasonKind = Literal["early", "this month", "waiting", "enough", "unavailable", "limited"]


@dataclass(frozen=True)
class Reason:
    """Why an order is what it is, in a few words for the planner."""

    kind: _ReasonKind
    text: str


@dataclass(frozen=True, eq=False)
class ProductPlan:
    """This month's order of one product, and what is expected to follow.

    The arrays have a value for each of its periods. Expectations are over out-of-sample paths.
    """

    product: Product
    terms: Terms
    periods: tuple[Period, ...]
    quantity: int
    unit_cost: float
    reason: Reason
    expected_orders: Floats
    target_stock: Floats
    reserve: Reserve
    storm_demand: Floats
    expected_surge: float
    expected_short: float
    expected_spoiled: float
    expected_cost: float
    fill_rate: float
    chance_of_running_out: float
    short_before_delivery: bool
    mean_demand_cost: float
    foresight_cost: float
    reduction_loss: float
    higher_fill_rates: list[HigherFillRate]

    @property
    def spend(self) -> float:
        return self.quantity * self.unit_cost

    @property
    def arrives_on(self) -> date:
        return self.product.arrives_on(self.periods[0].start)


@dataclass(frozen=True, eq=False)
class Plan:
    """Every product's plan, the limits that bind, and the season's money."""

    context: PlanningContext
    products: tuple[ProductPlan, ...]
    binding: Sequence[Binding]
    gap: float
    money: SeasonMoney
    obstacles: Sequence[Obstacle]
    less_risk: Sequence[RiskStep]

    @property
    def outlook(self) -> Outlook:
        return self.context.outlook

    @property
    def as_of(self) -> date:
        return self.context.periods[0].start

    @property
    def month(self) -> str:
        return self.context.periods[0].label

    @property
    def spend(self) -> float:
        return sum(product.spend for product in self.products)


def cost_plan(context: PlanningContext, solution: Solution) -> Plan:
    """Simulate the plan on out-of-sample seasons."""
    plans, alone = solution.constrained, solution.unconstrained
    outcomes, policy = follow(context, plans, context.allowed)
    naive = WithinLimits([plan.rule_for_mean_demand(context) for plan in plans], context.allowed)
    for_the_mean = naive.simulate([plan.wanted for plan in plans])
    higher, reserves = (
        higher_fill_rates(context, solution, outcomes),
        storm_reserves(context, plans),
    )
    # With no limit in the way, an order that differs from the product's own does so for the risk.
    usual = [
        (own if solution.binding else plan).quantity for own, plan in zip(alone, plans, strict=True)
    ]
    products = tuple(
        _summarise(
            context, plan, usual[n], outcomes[n], for_the_mean[n], reserves[n], higher.get(n, [])
        )
        for n, plan in enumerate(plans)
    )
    return Plan(
        context,
        products,
        solution.binding,
        solution.gap,
        SeasonMoney.of(plans, outcomes, policy),
        obstacles(context, solution, outcomes),
        less_risk(context, solution, outcomes),
    )


def _summarise(
    context: PlanningContext,
    plan: OrderPlan,
    alone: int,
    outcome: Outcome,
    for_the_mean: Outcome,
    reserve: Reserve,
    higher: list[HigherFillRate],
) -> ProductPlan:
    terms, periods = plan.terms, context.periods[: plan.terms.periods]
    # A period with no order, or one at the supplier's limit, has no finite target. The expected
    # stock is shown in its place.
    targets = np.where(np.isinf(plan.target_stock), outcome.stocked, plan.target_stock)
    space = context.project.settings.limits.space
    if space is not None and plan.product.space:
        targets = np.minimum(targets, space / plan.product.space)
    return ProductPlan(
        product=plan.product,
        terms=terms,
        periods=periods,
        quantity=plan.quantity,
        unit_cost=float(terms.price[0]),
        reason=_with_parts(_reason_for(plan, periods, outcome, alone), plan, reserve),
        expected_orders=outcome.ordered,
        target_stock=targets,
        reserve=reserve,
        storm_demand=plan.storm_demand,
        expected_surge=float(plan.wanted.surge.sum(axis=1, dtype=float).mean()),
        expected_short=float(outcome.short.mean()),
        expected_spoiled=float(outcome.spoiled.mean()),
        expected_cost=float(outcome.cost.mean()),
        fill_rate=plan.service.fill_rate(outcome),
        chance_of_running_out=float(np.mean(outcome.short >= 0.5)),
        short_before_delivery=bool(np.any(plan.service.excused)),
        mean_demand_cost=float(for_the_mean.cost.mean()),
        # On no path does foresight cost more than the plan itself.
        foresight_cost=float(np.minimum(foresight_cost(terms, plan.wanted), outcome.cost).mean()),
        reduction_loss=plan.reduction_loss,
        higher_fill_rates=higher,
    )


def _with_parts(reason: Reason, plan: OrderPlan, reserve: Reserve) -> Reason:
    """Lead the reason with how much of the order is for ordinary trade, and how much for storms."""
    trade, storms = plan.quantity - reserve.in_order, reserve.in_order
    if not (plan.quantity and plan.wanted.surge.any()):
        return reason
    parts = f"{trade:,} for ordinary trade, {storms:,} for the storm reserve"
    if not (trade and storms):
        parts = "all for ordinary trade" if trade else "all for the storm reserve"
    return Reason(reason.kind, f"{parts}; {reason.text.removeprefix('for this month; ')}")


def _reason_for(plan: OrderPlan, periods: Sequence[Period], outcome: Outcome, alone: int) -> Reason:
    """Read the reason off the plan. `alone` is what the order would be with no shared limit."""
    product, quantity, lead = plan.product, plan.quantity, int(plan.terms.arrives[0])
    count = sum(map(plan.terms.can_order, range(plan.terms.periods)))
    prices, limits, orders = plan.terms.price[:count], plan.terms.limit[:count], outcome.ordered
    names = [month_name[period.month] for period in periods]
    later = np.arange(1, len(prices))
    if limits[0] < plan.terms.smallest:
        return Reason("unavailable", "supplier has too few to sell this month")
    if quantity < 0.95 * alone - product.pack_size or alone > quantity == 0:
        return Reason("limited", "held down by the budget or space")
    if keeps_under_a_month(product):
        keeps = f"will sell in the {product.shelf_life_days:g} days that it keeps"
        if quantity:
            return Reason("this month", f"only what {keeps}")
        if plan.terms.on_hand or plan.terms.coming:
            return Reason("enough", f"no more {keeps}")
    if quantity > 1.05 * alone + product.pack_size:
        return Reason("early", "buy early: later months are at their limit")
    if _is_for_later(plan):
        dearer, rationed = later[prices[later] > prices[0]], later[np.isfinite(limits[later])]
        if len(dearer) and not (len(rationed) and rationed[0] < dearer[0]):
            return Reason("early", f"buy early: dearer from {names[dearer[0]]}")
        if len(rationed):
            return Reason("early", f"buy early: rationed from {names[rationed[0]]}")
    if quantity + product.pack_size > limits[0]:
        return Reason("this month", "all that the supplier allows")
    first, main = _later_orders(plan, orders[:count])
    following = f"next order in {names[first]}" if first else ""
    if main > first and orders[main] > max(quantity, 2 * orders[first]):
        following += f", main order in {names[main]}"
    if quantity:
        purpose = f"for {names[lead] if lead else 'this month'}"
        if plan.terms.arrives[0] > lead:
            placed = periods[first].start if first else periods[0].end
            purpose = f"to last until {day_and_month(product.arrives_on(placed))}"
            purpose += ("" if first else " at least") + _margin(plan, first or 1)
        return Reason("this month", "; ".join(filter(None, [purpose, following])))
    if following:
        return Reason("waiting", f"wait: {following}")
    return Reason("enough", "more stock would not pay")


def _margin(plan: OrderPlan, following: int) -> str:
    """What will sell before a later order arrives, and what is then left, so that it adds up."""
    terms = plan.terms
    if following >= terms.periods or (until := terms.arrives[following]) > terms.periods:
        return ""
    sold = round(terms.baseline_between(0, until))
    left = round(terms.on_hand + terms.coming_between(0, until) + plan.quantity) - sold
    return (
        f", with about {sold:,} sold by then and {left:,} to spare" if min(sold, left) > 0 else ""
    )


def _later_orders(plan: OrderPlan, orders: Floats) -> tuple[int, int]:
    """The periods of the next order and of the first large one, or 0 if none is expected.

    `orders` are means over many seasons, so a small one comes from a rare season and is ignored.
    """
    terms, most = plan.terms, orders[1:].max(initial=0)
    if most < 0.5:
        return 0, 0
    usual = min(terms.baseline.mean() or most, most)
    real = min(max(0.5, 0.1 * usual, 0.5 * terms.smallest), most)
    large = max(real, 0.5 * most)
    return 1 + int(np.argmax(orders[1:] >= real)), 1 + int(np.argmax(orders[1:] >= large))


def _is_for_later(plan: OrderPlan) -> bool:
    """Whether the order brings more than the time until the next one would call for."""
    terms, product, lead = plan.terms, plan.product, int(plan.terms.arrives[0])
    margin = max(terms.shortage[0] + plan.extra_shortage - terms.price[0], 1e-9)
    next_arrives = [*terms.arrives, terms.periods][1]
    wanted = plan.wanted.between(0, next_arrives) + terms.bridge.mean * (
        next_arrives == terms.periods
    )
    enough = np.quantile(wanted, margin / (margin + terms.holding[lead]))
    supply = terms.on_hand + terms.coming_between(0, terms.arrives[0]) + plan.quantity
    forced = plan.quantity == plan.terms.smallest or not plan.quantity
    return bool(not forced and supply > 1.05 * enough + product.pack_size)
