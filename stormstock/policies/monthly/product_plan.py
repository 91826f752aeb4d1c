"""A product's plan before any shared limit, and what it comes to on fresh seasons."""

from dataclasses import dataclass, replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import DemandPaths
from stormstock.inputs.records import Product
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.evaluation import Outcome, RuledShelf, Targets
from stormstock.policies.monthly.fill_rate import extra_shortage_cost
from stormstock.policies.monthly.first_order import first_order
from stormstock.policies.monthly.foresight import foresight_cost
from stormstock.policies.monthly.problem import Problem
from stormstock.policies.monthly.terms import Terms


@dataclass(frozen=True, eq=False)
class Draft:
    """Today's order and the rule for later ones.

    Attributes:
        extra_shortage: What was added to the cost of a shortage to meet a least fill rate.
        target_stock: By period and state, the stock to have once the period's order is in.
        wanted: Demand on the fresh paths.
        fill_basis: The demand that the fill rate is a share of.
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
    reduction_loss: float

    def shelf(self, context: PlanningContext) -> RuledShelf:
        return RuledShelf(
            self.terms, self.quantity, self.targets, self.wanted, context.out_of_sample.states
        )

    def shelf_for_mean_demand(self, context: PlanningContext) -> RuledShelf:
        return RuledShelf(
            self.terms, None, self.for_mean_demand, self.wanted, context.out_of_sample.states
        )

    def fill_rate(self, outcome: Outcome) -> float:
        return float(1 - outcome.short.mean() / self.fill_basis) if self.fill_basis else 1.0

    def foresight_cost(self) -> float:
        return float(foresight_cost(self.terms, self.wanted).mean())


def draft_plan(context: PlanningContext, product: Product, *, on_tree: bool = True) -> Draft:
    """Plan a product alone. Without `on_tree`, the recursion gives the order, which is quicker."""
    problem = context.problem(product)
    wanted = problem.demand.on(context.out_of_sample)
    basis = float(wanted.total.sum(axis=1).mean())
    extra, planned = 0.0, problem
    if product.min_fill_rate:
        basis = max(basis, context.season_demand(problem.demand))

        def fill_rate_with(extra: float) -> float:
            return 1 - _outcome(context, problem, extra, wanted).short.mean() / max(basis, 1e-9)

        extra = extra_shortage_cost(fill_rate_with, product.min_fill_rate, problem.terms.scale)
        planned = with_dearer_shortage(problem, extra)
    quantity, loss = first_order(planned, context.tree) if on_tree else (planned.best_order(), 0.0)
    return Draft(
        product=product,
        terms=problem.terms,
        extra_shortage=extra,
        quantity=quantity,
        targets=planned.targets(),
        target_stock=planned.policy.targets,
        for_mean_demand=problem.targets_for_mean_demand(),
        wanted=DemandPaths(*(units.astype(np.float32) for units in wanted)),
        fill_basis=basis,
        reduction_loss=loss,
    )


def higher_fill_rates(context: PlanningContext, draft: Draft) -> list[tuple[float, float]]:
    """Some fill rates above a product's own, each with what it adds to the expected cost."""
    problem = context.problem(draft.product)
    shortage = problem.terms.shortage[0] + draft.extra_shortage
    extras = [draft.extra_shortage + shortage * more for more in (0, 1, 4, 15)]
    now, *others = (_outcome(context, problem, extra, draft.wanted) for extra in extras)
    found = [(draft.fill_rate(now), 0.0)]
    for outcome in others:
        if draft.fill_rate(outcome) > found[-1][0] + 0.002:
            found.append((draft.fill_rate(outcome), float((outcome.cost - now.cost).mean())))
    return found[1:]


def with_dearer_shortage(problem: Problem, extra: float) -> Problem:
    return replace(problem, terms=replace(problem.terms, shortage=problem.terms.shortage + extra))


def _outcome(
    context: PlanningContext, problem: Problem, extra: float, wanted: DemandPaths
) -> Outcome:
    """Plan as if a shortage cost more, and pay what it really costs."""
    planned = with_dearer_shortage(problem, extra)
    states = context.out_of_sample.states
    return RuledShelf(problem.terms, planned.best_order(), planned.targets(), wanted, states).run()
