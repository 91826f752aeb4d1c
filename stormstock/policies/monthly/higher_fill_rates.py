"""What a higher fill rate would cost, and what more of the shared limits it would need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.inventory.simulator import Outcome
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import outcome_with
from stormstock.policies.monthly.order_up_to import Limits
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.policies.monthly.terms import Terms

# What a higher fill rate would cost is worked out for this many of the costliest products.
PRICED_PRODUCTS = 12


class HigherFillRate(NamedTuple):
    """The last two are what the fullest month lacks on average, with other products as planned."""

    fill_rate: float
    extra_cost: float
    more_budget: float
    more_space: float


def higher_fill_rates(
    context: PlanningContext, plans: Sequence[OrderPlan], outcomes: Sequence[Outcome], held: bool
) -> dict[int, list[HigherFillRate]]:
    """By the number of the product. `held` says that the plans were fitted to the limits."""
    limits, months = Limits.of(context.project, context.periods), len(context.periods)
    spare = np.array([limits.budgets, np.full(months, limits.space)])
    for plan, outcome in zip(plans, outcomes, strict=True) if limits.any else ():
        spare -= _use(plan.terms, outcome, months)

    def steps(plan: OrderPlan, planned: Outcome) -> list[HigherFillRate]:
        problem = context.problem(plan.product)
        shortage = plan.terms.shortage[0] + plan.extra_shortage or plan.terms.scale
        extras = [plan.extra_shortage + shortage * more for more in (0, 1, 4, 15)]
        tried = [outcome_with(problem, e, context.out_of_sample, plan.wanted) for e in extras]
        now = planned if held else tried[0]
        allowed = spare.clip(0) + _use(plan.terms, planned, months)
        found, rate = [], plan.fill_rate(now)
        for outcome in tried:
            if plan.fill_rate(outcome) > rate + 0.002:
                rate, cost = plan.fill_rate(outcome), float((outcome.cost - now.cost).mean())
                lack = (_use(plan.terms, outcome, months) - allowed).max(axis=1).clip(0)
                found.append(HigherFillRate(rate, cost, *np.ceil(lack.round(3)).tolist()))
        return found

    costliest = np.argsort([-outcome.cost.mean() for outcome in outcomes])[:PRICED_PRODUCTS]
    return {n: steps(plans[n], outcomes[n]) for n in costliest.tolist()}


def _use(terms: Terms, outcome: Outcome, months: int) -> Floats:
    """Two rows: each month's mean spend, and the space taken when its mean stock is highest."""
    fullest = outcome.stocked.copy()
    for arrives, units in zip(terms.arrives, outcome.ordered, strict=True):
        if arrives > (t := int(arrives)):
            left = outcome.stocked[t] - terms.baseline_between(t, arrives)
            fullest[t] = max(fullest[t], max(left, 0) + units)
    use = [terms.price * outcome.ordered, terms.space * fullest]
    return np.pad(use, ((0, 0), (0, months - terms.periods)))
