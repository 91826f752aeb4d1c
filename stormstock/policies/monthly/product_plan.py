"""One product's orders before any shared limit, and how they do out of sample.

`foresight_cost` is the benchmark: what a season would cost a planner who knew its demand in
advance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.inputs.records import Product
from stormstock.inventory.simulator import Outcome
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.cost_to_go import Problem
from stormstock.policies.monthly.fill_rate import (
    best_fill_rate,
    fill_basis,
    fill_rate_penalty,
    with_dearer_shortage,
)
from stormstock.policies.monthly.order_model import first_order
from stormstock.policies.monthly.order_up_to import OrderUpTo, Targets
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
        """The mean cost with perfect foresight, which on no path is more than the plan's own."""
        return float(np.minimum(foresight_cost(self.terms, self.wanted), outcome.cost).mean())


def solve_product(context: PlanningContext, product: Product) -> OrderPlan:
    """Work out a product's targets, and solve the order model for today's order."""
    plan, problem = plan_product(context, context.problem(product))
    quantity, objective, loss = first_order(problem, context.tree)
    return replace(plan, quantity=quantity, objective=objective, reduction_loss=loss)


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


def foresight_cost(terms: Terms, wanted: DemandPaths) -> Floats:
    """The least cost of each path, within the supplier's limits but free of packs and shared ones.

    Charge every unit its holding to the horizon when it comes, and refund the rest when it is
    sold. A sale is then worth less the later it is, so it is best to serve the periods in turn,
    each from the cheapest units that have come by then, and salvage last. Nothing spoils.
    """
    paths, to_horizon = len(wanted.surge), np.cumsum(terms.holding[::-1])[::-1]
    # Stock and open orders are paid for already: using a unit of them costs only its salvage.
    supply = {0.0: terms.on_hand, **terms.coming}
    offers = [(terms.salvage, time, units) for time, units in supply.items()]
    fixed = sum(units * (to_horizon[int(time)] - terms.salvage) for time, units in supply.items())
    for t in np.flatnonzero(terms.limit).tolist():
        unit_cost = terms.price[t] + to_horizon[int(terms.arrives[t])]
        offers.append((max(unit_cost, terms.salvage), terms.arrives[t], terms.limit[t]))
        # A unit that costs less than its salvage is bought in any case, so it is treated alike.
        fixed += terms.limit[t] * (unit_cost - terms.salvage) if unit_cost < terms.salvage else 0
    offers = sorted(offer for offer in offers if offer[2] > 0)
    remaining = [np.full(paths, units) for _, _, units in offers]

    cost = fixed + terms.ending.costs[0, 0] + wanted.total @ terms.shortage
    cost -= terms.relief * wanted.surge.sum(axis=1)
    for time, unmet, worth in _sales(terms, wanted, to_horizon):
        for (unit_cost, available, _), units in zip(offers, remaining, strict=True):
            if available <= time and unit_cost < worth and unmet.any():
                sold = np.minimum(unmet, units)
                units -= sold
                unmet -= sold
                cost -= (worth - unit_cost) * sold
    return cost


def _sales(
    terms: Terms, wanted: DemandPaths, to_horizon: Floats
) -> Iterator[tuple[float, Floats, float]]:
    """Each demand in order of time, and then each use of leftovers, with what a unit earns."""
    for start, end in terms.steps:
        t = int(start)
        ordinary, surge = wanted.within(t, start - t, end - t)
        yield start, ordinary, terms.shortage[t] + to_horizon[t]
        yield start, surge, terms.shortage[t] - terms.relief + to_horizon[t]
    uses = zip(np.diff(terms.ending.levels)[:-1], terms.ending.slopes()[0], strict=False)
    for units, slope in uses:
        yield terms.periods, np.full(len(wanted.surge), units), -slope
