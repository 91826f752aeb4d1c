"""The monthly plan for all of a project's products."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.outlook import Outlook
from stormstock.inputs.records import Product
from stormstock.parallel import Executor, for_each, serial
from stormstock.periods import Period
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.evaluation import Outcome
from stormstock.policies.monthly.limits import Limits, fit_within
from stormstock.policies.monthly.product_plan import Draft, draft_plan, higher_fill_rates
from stormstock.policies.monthly.reasons import Reason, reason_for
from stormstock.policies.monthly.shared_model import Binding

# What a higher fill rate would cost is worked out for this many of the costliest products.
PRICED_PRODUCTS = 12


@dataclass(frozen=True, eq=False)
class ProductPlan:
    """This month's order of one product, and what is expected to follow.

    The arrays have a value for each of its periods. Expectations are over fresh paths.
    """

    product: Product
    periods: tuple[Period, ...]
    stock: float
    quantity: int
    unit_cost: float
    reason: Reason
    expected_orders: Floats
    target_stock: Floats
    expected_surge: float
    expected_cost: float
    fill_rate: float
    chance_of_running_out: float
    mean_demand_cost: float
    foresight_cost: float
    reduction_loss: float
    higher_fill_rates: list[tuple[float, float]]

    @property
    def spend(self) -> float:
        return self.quantity * self.unit_cost


@dataclass(frozen=True, eq=False)
class Plan:
    """Every product's plan, the limits that bind, and the whole cost on each fresh path."""

    context: PlanningContext
    products: tuple[ProductPlan, ...]
    binding: list[Binding]
    gap: float
    path_costs: Floats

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


@dataclass(frozen=True, eq=False)
class Solution:
    """The products' plans within the shared limits, and what they would be with none."""

    constrained: list[Draft]
    unconstrained: list[Draft]
    binding: list[Binding]
    gap: float


def choose_orders(context: PlanningContext, executor: Executor = serial) -> Solution:
    """The plans within the limits, and what they would be with none."""
    products, limits = context.project.products, Limits.of(context.project, context.periods)

    def drafts(*, on_tree: bool) -> list[Draft]:
        work = partial(draft_plan, context, on_tree=on_tree)
        return for_each(work, products, executor, "products planned")

    if limits.any and limits.would_bind(context, alone := drafts(on_tree=False)):
        fitted = fit_within(limits, context, alone, executor)
        return Solution(fitted.drafts, alone, fitted.binding, fitted.gap)
    alone = drafts(on_tree=True)
    if limits.any and limits.would_bind(context, alone):
        fitted = fit_within(limits, context, alone, executor)
        return Solution(fitted.drafts, alone, fitted.binding, fitted.gap)
    return Solution(alone, alone, [], 0.0)


def cost_plan(context: PlanningContext, solution: Solution) -> Plan:
    """Simulate the plan on out-of-sample seasons."""
    alone = solution.unconstrained
    drafts, limits = solution.constrained, Limits.of(context.project, context.periods)
    outcomes = limits.run([draft.shelf(context) for draft in drafts], drafts)
    for_the_mean = limits.run([draft.shelf_for_mean_demand(context) for draft in drafts], drafts)
    costliest = np.argsort([-outcome.cost.mean() for outcome in outcomes])[:PRICED_PRODUCTS]
    plans = tuple(
        _summarise(context, draft, alone[n].quantity, outcomes[n], for_the_mean[n], n in costliest)
        for n, draft in enumerate(drafts)
    )
    path_costs = np.sum([outcome.cost for outcome in outcomes], axis=0)
    return Plan(context, plans, solution.binding, solution.gap, path_costs)


def _summarise(
    context: PlanningContext,
    draft: Draft,
    alone: int,
    outcome: Outcome,
    for_the_mean: Outcome,
    priced: bool,
) -> ProductPlan:
    terms, count = draft.terms, len(draft.terms.price)
    periods, states = context.periods[:count], context.two_seasons.states
    # Where the target is all that the supplier allows, the stock expected stands in for it.
    targets = np.where(np.isinf(draft.target_stock), outcome.stocked[:, None], draft.target_stock)
    space = context.project.settings.limits.space
    if space is not None and draft.product.space:
        targets = np.minimum(targets, space / draft.product.space)
    return ProductPlan(
        product=draft.product,
        periods=periods,
        stock=float(terms.supply[0]),
        quantity=draft.quantity,
        unit_cost=float(terms.price[terms.lead]),
        reason=reason_for(draft, periods, outcome, alone),
        expected_orders=outcome.ordered,
        target_stock=(targets * states[:count]).sum(axis=1),
        expected_surge=float(draft.wanted.surge.sum(axis=1, dtype=float).mean()),
        expected_cost=float(outcome.cost.mean()),
        fill_rate=draft.fill_rate(outcome),
        chance_of_running_out=float(np.mean(outcome.short >= 0.5)),
        mean_demand_cost=float(for_the_mean.cost.mean()),
        foresight_cost=draft.foresight_cost(),
        reduction_loss=draft.reduction_loss,
        higher_fill_rates=higher_fill_rates(context, draft) if priced else [],
    )
