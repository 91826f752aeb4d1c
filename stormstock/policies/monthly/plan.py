"""The monthly plan for all of a project's products."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.outlook import Outlook
from stormstock.inputs.records import Product
from stormstock.inventory.simulator import Outcome
from stormstock.periods import Period
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.higher_fill_rates import HigherFillRate, higher_fill_rates
from stormstock.policies.monthly.limits import Solution, simulate_within
from stormstock.policies.monthly.obstacles import Obstacle, obstacles
from stormstock.policies.monthly.order_up_to import Limits, WithinLimits
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.policies.monthly.reasons import Reason, reason_for
from stormstock.policies.monthly.shared_model import Binding
from stormstock.policies.monthly.terms import Terms


@dataclass(frozen=True, eq=False)
class ProductPlan:
    """This month's order of one product, and what is expected to follow.

    The arrays have a value for each of its periods. Expectations are over out-of-sample paths.
    """

    product: Product
    terms: Terms
    periods: tuple[Period, ...]
    stock: float
    quantity: int
    unit_cost: float
    reason: Reason
    expected_orders: Floats
    target_stock: Floats
    expected_surge: float
    expected_short: float
    expected_spoiled: float
    expected_cost: float
    fill_rate: float
    chance_of_running_out: float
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
    """Every product's plan, the limits that bind, and the whole cost on each out-of-sample path."""

    context: PlanningContext
    products: tuple[ProductPlan, ...]
    binding: Sequence[Binding]
    gap: float
    path_costs: Floats
    obstacles: Sequence[Obstacle] = ()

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
    alone = solution.unconstrained
    plans, limits = solution.constrained, Limits.of(context.project, context.periods)
    outcomes = simulate_within(limits, context, plans)
    naive = WithinLimits([plan.rule_for_mean_demand(context) for plan in plans], limits)
    for_the_mean = naive.simulate([plan.wanted for plan in plans])
    higher = higher_fill_rates(context, plans, outcomes, solution.held)
    products = tuple(
        _summarise(
            context, plan, alone[n].quantity, outcomes[n], for_the_mean[n], higher.get(n, [])
        )
        for n, plan in enumerate(plans)
    )
    path_costs = np.sum([outcome.cost for outcome in outcomes], axis=0)
    below = [
        n for n, p in enumerate(products) if p.fill_rate < (p.product.min_fill_rate or 0) - 5e-4
    ]
    in_the_way = obstacles(context, solution, below)
    return Plan(context, products, solution.binding, solution.gap, path_costs, in_the_way)


def _summarise(
    context: PlanningContext,
    plan: OrderPlan,
    alone: int,
    outcome: Outcome,
    for_the_mean: Outcome,
    higher: list[HigherFillRate],
) -> ProductPlan:
    terms, count = plan.terms, len(plan.terms.price)
    periods, states = context.periods[:count], context.two_seasons.states
    # Where no order comes, or all that the supplier allows, the stock expected is the target.
    targets = np.where(np.isinf(plan.target_stock), outcome.stocked[:, None], plan.target_stock)
    space = context.project.settings.limits.space
    if space is not None and plan.product.space:
        targets = np.minimum(targets, space / plan.product.space)
    return ProductPlan(
        product=plan.product,
        terms=terms,
        periods=periods,
        stock=terms.on_hand,
        quantity=plan.quantity,
        unit_cost=float(terms.price[0]),
        reason=reason_for(plan, periods, outcome, alone),
        expected_orders=outcome.ordered,
        target_stock=(targets * states[:count]).sum(axis=1),
        expected_surge=float(plan.wanted.surge.sum(axis=1, dtype=float).mean()),
        expected_short=float(outcome.short.mean()),
        expected_spoiled=float(outcome.spoiled.mean()),
        expected_cost=float(outcome.cost.mean()),
        fill_rate=plan.fill_rate(outcome),
        chance_of_running_out=float(np.mean(outcome.short >= 0.5)),
        mean_demand_cost=float(for_the_mean.cost.mean()),
        foresight_cost=plan.foresight_cost(outcome),
        reduction_loss=plan.reduction_loss,
        higher_fill_rates=higher,
    )
