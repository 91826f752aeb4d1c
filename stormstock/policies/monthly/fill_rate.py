"""Meet a least fill rate by raising the cost of a shortage until it holds."""

from collections.abc import Callable
from dataclasses import replace

from stormstock.demand.paths import DemandPaths
from stormstock.inventory.simulator import Outcome
from stormstock.policies.monthly.context import SeasonSample
from stormstock.policies.monthly.order_up_to import OrderUpTo, WithinLimits
from stormstock.policies.monthly.problem import Problem

# The extra cost is searched between these multiples of the product's price.
_LEAST, _MOST = 2.0**-6, 2.0**14
_HALVINGS = 9
# Of a fill rate that is out of reach, the last tenth of a point would cost without bound.
_NEAR_ENOUGH = 0.001


def fill_rate_penalty(sample: SeasonSample, problem: Problem) -> float:
    """What must be added to the cost of a shortage for the plan to meet a least fill rate."""
    if not (goal := problem.demand.product.min_fill_rate):
        return 0.0
    wanted = problem.demand.on(sample.out_of_sample)
    basis = max(fill_basis(sample, problem, wanted), 1e-9)

    def fill_rate_with(extra: float) -> float:
        return 1 - outcome_with(sample, problem, extra, wanted).short.mean() / basis

    return extra_shortage_cost(fill_rate_with, goal, problem.terms.scale)


def fill_basis(sample: SeasonSample, problem: Problem, wanted: DemandPaths) -> float:
    """The demand that a fill rate is a share of."""
    basis = float(wanted.total.sum(axis=1).mean())
    promised = problem.demand.product.min_fill_rate
    return max(basis, sample.season_demand(problem.demand)) if promised else basis


def with_dearer_shortage(problem: Problem, extra: float) -> Problem:
    return replace(problem, terms=replace(problem.terms, shortage=problem.terms.shortage + extra))


def outcome_with(
    sample: SeasonSample, problem: Problem, extra: float, wanted: DemandPaths
) -> Outcome:
    """Plan as if a shortage cost more, and pay what it really costs."""
    planned = with_dearer_shortage(problem, extra)
    states = sample.out_of_sample.states
    rule = OrderUpTo(problem.terms, planned.best_order(), planned.targets(), states)
    return WithinLimits([rule]).simulate([wanted])[0]


def extra_shortage_cost(
    fill_rate_with: Callable[[float], float], goal: float, price: float
) -> float:
    """The least extra cost with which the fill rate reaches the goal, or comes nearest."""
    if fill_rate_with(0) >= goal:
        return 0.0
    low, high = _LEAST * price, _MOST * price
    if (best := fill_rate_with(high)) < goal:
        goal = best - _NEAR_ENOUGH
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if fill_rate_with(middle) >= goal else (middle, high)
    return high
