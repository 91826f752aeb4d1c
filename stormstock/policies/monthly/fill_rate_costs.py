"""What stands between a plan and a higher fill rate: its cost, and the limits.

`higher_fill_rates` finds what a higher fill rate would cost, and how much more budget and space it
would need. `obstacles` finds which limit puts a product's `min_fill_rate` out of reach, and how far
it must be eased. Each such amount is one with which the rate was found to hold, on the tuning
paths.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory.simulator import Outcome
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import best_fill_rate, outcome_with
from stormstock.policies.monthly.limits import FEW_PRODUCTS, FillRateGaps, Solution, Usage
from stormstock.policies.monthly.order_up_to import Limits
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.policies.monthly.solve import solve
from stormstock.policies.monthly.terms import Terms

log = logging.getLogger(__name__)

Name = Literal["monthly_budget", "space", "max_order", "lead_time", "shelf_life"]

# What a higher fill rate would cost is worked out for this many of the costliest products.
PRICED_PRODUCTS = 12

# Each trial is a solve, so amounts are sought for only this many products' own limits.
MEASURED_PRODUCTS = 8
# The search for such an amount gives up after doubling it this many times.
_DOUBLINGS = 6


class HigherFillRate(NamedTuple):
    """A fill rate that a product could reach, and what it would take.

    `more_budget` and `more_space` are what the fullest month lacks on average, with the other
    products as planned.
    """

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


@dataclass(frozen=True)
class Obstacle:
    """What stands between some products, by number, and their least fill rates.

    Attributes:
        more: How far each limit must be eased: in money, space, units a month or days. The
            amounts are needed together, and are None where none was found.
    """

    products: Sequence[int]
    more: Mapping[Name, float | None]


def obstacles(context: PlanningContext, solution: Solution, below: Sequence[int]) -> list[Obstacle]:
    """The obstacles of the products `below` their least fill rate by more than sampling error."""
    plans, limits = solution.constrained, Limits.of(context.project, context.periods)
    own = [n for n in below if not plans[n].within_reach]
    found = [
        Obstacle([n], _own_limits(context, plans[n].product, rank < MEASURED_PRODUCTS))
        for rank, n in enumerate(own)
    ]
    if solution.held and len(own) < len(below):
        gaps = FillRateGaps(context, plans)
        if short := [n for n in gaps.within(limits, plans) if n in below]:
            found.insert(0, Obstacle(short, _shared_limits(context, solution, gaps)))
    return found


def _own_limits(
    context: PlanningContext, product: Product, measure: bool
) -> dict[Name, float | None]:
    today = context.periods[0].start
    lead = (product.arrives_on(today) - today).days
    demand = context.season_demand(context.problem(product).demand)
    sizes: dict[Name, float] = {
        "shelf_life": product.shelf_life_days or 0,
        "max_order": max(demand / 8, product.min_order) if product.max_orders else 0,
        "lead_time": lead,
    }

    def reaches(more: Mapping[Name, float]) -> bool:
        eased = replace(
            product,
            max_orders={m: v + more.get("max_order", 0) for m, v in product.max_orders.items()},
        )
        if "lead_time" in more:
            days = int(max(lead - more["lead_time"], 0))
            eased = replace(eased, lead_time_months=0, lead_time_days=days)
        if "shelf_life" in more:
            life = sizes["shelf_life"] + more["shelf_life"]
            eased = replace(eased, shelf_life_days=life if life < math.inf else None)
        return best_fill_rate(context, context.problem(eased)) >= (product.min_fill_rate or 0)

    sizes = {name: size for name, size in sizes.items() if size}
    if not measure:
        return dict.fromkeys(sizes)
    return {
        name: min(more, lead) if more and name == "lead_time" else more
        for name, more in _least_easing(reaches, sizes, halvings=5).items()
    }


def _shared_limits(
    context: PlanningContext, solution: Solution, gaps: FillRateGaps
) -> dict[Name, float | None]:
    log.info("Finding how much more budget or space the least fill rates need")
    project, alone = context.project, solution.unconstrained
    given, usage = project.settings.limits, Usage.of(context, alone)
    uses: dict[Name, float] = {
        "monthly_budget": usage.spend.mean(axis=1).max(),
        "space": usage.space.mean(axis=1).max(),
    }
    # The search starts halfway to what the products' own plans use in their fullest month.
    sizes = {
        name: max((use - value) / 2, use / 10)
        for name, use in uses.items()
        if use and (value := getattr(given, name)) is not None
    }

    def reaches(more: Mapping[Name, float]) -> bool:
        values = {str(name): getattr(given, name) + amount for name, amount in more.items()}
        limits = given.model_copy(
            update={k: v if v < math.inf else None for k, v in values.items()}
        )
        eased = replace(project, settings=project.settings.model_copy(update={"limits": limits}))
        found = solve(replace(context, project=eased), estimates=alone)
        within = Limits.of(eased, context.periods)
        return not (found.held and gaps.within(within, found.constrained))

    return _least_easing(reaches, sizes, halvings=3 if len(alone) <= FEW_PRODUCTS else 0)


def _least_easing(
    reaches: Callable[[Mapping[Name, float]], bool], sizes: Mapping[Name, float], halvings: int
) -> dict[Name, float | None]:
    """Ease one limit if that is enough, and otherwise all, by a multiple of its size."""
    enough = (name for name in sizes if len(sizes) > 1 and reaches({name: math.inf}))
    names = [name] if (name := next(enough, None)) else list(sizes)
    amounts = partial(_multiples, {name: sizes[name] for name in names})
    low, high = 0.0, 1.0
    while names and not reaches(amounts(high)):
        if high >= 2**_DOUBLINGS:
            return dict.fromkeys(names)
        low, high = high, 2 * high
    for _ in range(halvings if names else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if reaches(amounts(middle)) else (middle, high)
    return {**amounts(high)}


def _multiples(sizes: Mapping[Name, float], times: float) -> dict[Name, float]:
    """The sizes multiplied by `times`, rounded up to whole numbers of two significant digits."""
    steps = {name: 10 ** max(int(math.log10(times * size)) - 1, 0) for name, size in sizes.items()}
    return {name: step * math.ceil(times * sizes[name] / step) for name, step in steps.items()}
