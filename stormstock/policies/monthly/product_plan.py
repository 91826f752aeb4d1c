"""One product's plan as if it shared nothing: today's order, and the rule for later ones.

Worker processes run this, so it does without Pyomo, which is slow to import.
"""

from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.hazard.season.exposure import SeasonPaths
from stormstock.inputs.records import Product
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.cost_to_go import OrderCost
from stormstock.policies.monthly.order_up_to import OrderUpTo, Targets
from stormstock.policies.monthly.service import Service, service_penalty
from stormstock.policies.monthly.stages import Leaves, ProductTree, stages_of
from stormstock.policies.monthly.terms import Terms


@dataclass(frozen=True, eq=False)
class OrderPlan:
    """Today's order and the rule for later ones.

    Attributes:
        extra_shortage: What was added to the cost of a shortage to meet a service level.
        within_reach: Whether the product could have its service levels if it shared no limit.
        quantity: At first the recursion's guess, and then the order model's answer.
        target_stock: By period, the stock to have once its last order is in; infinite with none.
        without_storms: By period, the position that ordinary trade alone would order up to.
        storm_demand: A whole season's, at each of the return periods.
        wanted: Demand on the out-of-sample paths, on which `service` is measured.
        leaves, true_cost: What the recursion says of the stock after today's order, and of it.
        reduction_loss: How much more the order costs than the best, by the recursion.
    """

    product: Product
    terms: Terms
    extra_shortage: float
    within_reach: bool
    quantity: int
    targets: Targets
    target_stock: Floats
    for_mean_demand: Targets
    without_storms: Floats
    storm_demand: Floats
    wanted: DemandPaths
    service: Service
    leaves: Leaves
    true_cost: OrderCost
    objective: float = 0.0
    reduction_loss: float = 0.0

    def rule(self, context: PlanningContext, paths: SeasonPaths) -> OrderUpTo:
        states = context.tree.grades_of(paths) if self.targets.by_grade else paths.states
        return OrderUpTo(self.terms, self.quantity, self.targets, states)

    def demand_on(self, context: PlanningContext, paths: SeasonPaths) -> DemandPaths:
        return context.demand(self.product, self.terms.known).on(paths)

    def rule_for_mean_demand(self, context: PlanningContext) -> OrderUpTo:
        return OrderUpTo(self.terms, None, self.for_mean_demand, context.out_of_sample.states)


def prepare(context: PlanningContext, product: Product) -> OrderPlan:
    """Price the product's service levels and work out its cost-to-go, for the order model."""
    problem = context.problem(product)
    extra, within_reach = service_penalty(context, problem)
    planned, wanted = problem.with_dearer_shortage(extra), problem.demand.on(context.out_of_sample)
    return OrderPlan(
        product=product,
        terms=problem.terms,
        extra_shortage=extra,
        within_reach=within_reach,
        quantity=planned.best_order,
        targets=planned.targets(),
        target_stock=planned.target_stock(),
        for_mean_demand=problem.targets_for_mean_demand(),
        without_storms=planned.positions_without_storms(),
        storm_demand=context.storm_demand(problem.demand),
        wanted=compact(wanted),
        service=Service.of(context, problem, wanted),
        leaves=planned.leaves(),
        true_cost=planned.true_cost,
    )


def compact(wanted: DemandPaths) -> DemandPaths:
    """In half the memory, for demand that is kept for all products at once."""
    ordinary, surge = wanted.ordinary.astype(np.float32), wanted.surge.astype(np.float32)
    return wanted._replace(ordinary=ordinary, surge=surge)


def on_whole_tree(context: PlanningContext, plan: OrderPlan) -> ProductTree:
    """The product through to its horizon, for the model that all products share."""
    terms = replace(plan.terms, shortage=plan.terms.shortage + plan.extra_shortage)
    return on_tree(context, plan, Leaves(terms.periods, terms.ending))


def on_tree(context: PlanningContext, plan: OrderPlan, leaves: Leaves) -> ProductTree:
    """The product as far as these leaves."""
    product, terms = plan.product, plan.terms
    wanted = plan.demand_on(context, context.in_sample)
    stages = stages_of(product, terms, wanted, context.tree.branching, leaves, plan.quantity)
    return ProductTree(product, terms, stages, plan.extra_shortage)
