"""One product's orders before any shared limit, and what they come to out of sample."""

from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.inputs.records import Product
from stormstock.inventory.simulator import Outcome
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import (
    best_fill_rate,
    fill_basis,
    fill_rate_penalty,
    with_dearer_shortage,
)
from stormstock.policies.monthly.first_order import first_order
from stormstock.policies.monthly.foresight import foresight_cost
from stormstock.policies.monthly.order_up_to import OrderUpTo, Targets
from stormstock.policies.monthly.problem import Problem
from stormstock.policies.monthly.terms import Terms


@dataclass(frozen=True, eq=False)
class OrderPlan:
    """Today's order and the rule for later ones.

    Attributes:
        extra_shortage: What was added to the cost of a shortage to meet a least fill rate.
        target_stock: By period and state, the stock to have once the period's order is in.
        wanted: Demand on the out-of-sample paths.
        fill_basis: The demand that the fill rate is a share of.
        within_reach: Whether the product could have its least fill rate if it shared no limit.
    """

    product: Product
    terms: Terms
    extra_shortage: float
    quantity: int
    targets: Targets
    target_stock: Floats
    for_mean_demand: Targets
    wanted: DemandPaths
    fill_basis: float
    within_reach: bool = True
    objective: float = 0.0
    reduction_loss: float = 0.0

    def rule(self, context: PlanningContext) -> OrderUpTo:
        return OrderUpTo(self.terms, self.quantity, self.targets, context.out_of_sample.states)

    def rule_for_mean_demand(self, context: PlanningContext) -> OrderUpTo:
        return OrderUpTo(self.terms, None, self.for_mean_demand, context.out_of_sample.states)

    def fill_rate(self, outcome: Outcome) -> float:
        return float(1 - outcome.short.mean() / self.fill_basis) if self.fill_basis else 1.0

    def foresight_cost(self, outcome: Outcome) -> float:
        """One who knows the demand can always do as the plan does."""
        return float(np.minimum(foresight_cost(self.terms, self.wanted), outcome.cost).mean())


def estimate_product(context: PlanningContext, product: Product) -> OrderPlan:
    """Work out a product's targets, with the recursion's order standing in for today's."""
    return plan_product(context, context.problem(product))[0]


def plan_product(
    context: PlanningContext, problem: Problem, limit: Floats | None = None
) -> tuple[OrderPlan, Problem]:
    """The plan, and the problem that it solves. `limit` stands in for the supplier's own."""
    product, wanted = problem.demand.product, problem.demand.on(context.out_of_sample)
    goal, extra = product.min_fill_rate, fill_rate_penalty(context, problem)
    planned = with_dearer_shortage(problem, extra)
    if limit is not None:
        planned = replace(planned, terms=replace(planned.terms, limit=limit))
    return OrderPlan(
        product=product,
        terms=problem.terms,
        extra_shortage=extra,
        quantity=planned.best_order(),
        targets=planned.targets(),
        target_stock=planned.target_stock(),
        for_mean_demand=problem.targets_for_mean_demand(),
        wanted=wanted._replace(
            ordinary=wanted.ordinary.astype(np.float32), surge=wanted.surge.astype(np.float32)
        ),
        fill_basis=fill_basis(context, problem.demand, wanted),
        within_reach=not goal or best_fill_rate(context, problem) >= goal,
    ), planned


def solve_product(context: PlanningContext, product: Product) -> OrderPlan:
    """Work out a product's targets, and solve the order model for today's order."""
    plan, problem = plan_product(context, context.problem(product))
    quantity, objective, loss = first_order(problem, context.tree)
    return replace(plan, quantity=quantity, objective=objective, reduction_loss=loss)
