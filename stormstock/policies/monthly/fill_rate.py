"""Meet a least fill rate by raising the cost of a shortage until it holds.

The cost is tuned on a separate sample of seasons, so that the rate which a plan reports is not
biased upwards.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import lru_cache, partial

import numpy as np

from stormstock.clock import midnight
from stormstock.demand.monthly import Demand
from stormstock.demand.paths import DemandPaths, ordinary_demand
from stormstock.hazard.season.exposure import Exposure, SeasonPaths
from stormstock.hazard.season.fitting import SeasonFit
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.costs import keeps_under_a_month
from stormstock.inventory.simulator import Outcome
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.monthly.context import SeasonSample, sample_seasons
from stormstock.policies.monthly.cost_to_go import Problem
from stormstock.policies.monthly.order_up_to import OrderUpTo, WithinLimits

# The extra cost is searched between these multiples of the product's price.
_LEAST, _MOST = 2.0**-6, 2.0**14
_HALVINGS = 9
# If a fill rate is out of reach, the goal is this far below the best that can be had, because the
# last tenth of a point would cost without bound.
_NEAR_ENOUGH = 0.001
# `sample_seasons` uses the seed's first three random streams, so tuning takes the fourth.
_TUNING_STREAM = 3
_PRICING_PATHS = 2000


def fill_rate_penalty(sample: SeasonSample, problem: Problem) -> float:
    """What must be added to the cost of a shortage for the plan to meet a least fill rate."""
    product, terms = problem.demand.product, problem.terms
    if not (goal := product.min_fill_rate):
        return 0.0
    if keeps_under_a_month(product):
        # No monthly plan can hold the rate, so it is taken as each order's critical fractile.
        loss = product.unit_cost - terms.salvage or terms.scale
        return max(product.unit_cost + loss * goal / max(1 - goal, 1e-3) - product.shortage_cost, 0)
    return _extra_shortage_cost(_fill_rate_by_extra(sample, problem), goal, terms.scale)


def _extra_shortage_cost(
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


def _fill_rate_by_extra(sample: SeasonSample, problem: Problem) -> Callable[[float], float]:
    """The fill rate on the tuning paths, as a function of the extra cost of a shortage."""
    paths = tuning_paths(sample)
    wanted = problem.demand.on(paths)
    basis = max(fill_basis(sample, problem.demand, wanted), 1e-9)
    return lambda extra: 1 - outcome_with(problem, extra, paths, wanted).short.mean() / basis


def best_fill_rate(sample: SeasonSample, problem: Problem) -> float:
    """The fill rate if money were no object and no limit were shared."""
    return _fill_rate_by_extra(sample, problem)(_MOST * problem.terms.scale)


def with_fill_rates_priced(
    project: Project, fit: SeasonFit, start: date, exposure: Exposure, executor: Executor = serial
) -> tuple[Product, ...]:
    """Each product with the shortage cost at which a season's plan meets its least fill rate.

    Storm advice uses that cost. Holding the rate in each single storm would mean buying for a
    hurricane that has a 2% chance of coming.
    """
    promised = [product for product in project.products if product.min_fill_rate]
    if not promised:
        return project.products
    timeless = replace(project.in_the_past(), settings=project.settings.with_paths(_PRICING_PATHS))
    work = partial(_season_penalty, sample_seasons(timeless, fit, start, exposure))
    extra = dict(
        zip(promised, for_each(work, promised, executor, "fill rates priced"), strict=True)
    )
    return tuple(
        replace(p, shortage_cost=p.shortage_cost + extra.get(p, 0)) for p in project.products
    )


def _season_penalty(season: SeasonSample, product: Product) -> float:
    """The penalty for a season that starts with just enough stock to last until a delivery."""
    start = season.periods[0].start
    stock = ordinary_demand(product, midnight(start), midnight(product.arrives_on(start)))
    problem = season.problem(replace(product, on_hand=stock), orders=())
    return fill_rate_penalty(season, problem)


@lru_cache(maxsize=2)
def tuning_paths(sample: SeasonSample) -> SeasonPaths:
    """As many seasons as a plan is costed on, and independent of those."""
    streams = np.random.default_rng(sample.project.settings.seed).spawn(_TUNING_STREAM + 1)
    return sample.two_seasons.sample(len(sample.out_of_sample.states), streams[_TUNING_STREAM])


def fill_basis(sample: SeasonSample, demand: Demand, wanted: DemandPaths) -> float:
    """The demand that a fill rate is a share of."""
    basis = float(wanted.total.sum(axis=1).mean())
    return max(basis, sample.season_demand(demand)) if demand.product.min_fill_rate else basis


def with_dearer_shortage(problem: Problem, extra: float) -> Problem:
    return replace(problem, terms=replace(problem.terms, shortage=problem.terms.shortage + extra))


def outcome_with(
    problem: Problem, extra: float, paths: SeasonPaths, wanted: DemandPaths
) -> Outcome:
    """Plan as if a shortage cost `extra` more, and simulate that plan at the real costs."""
    planned = with_dearer_shortage(problem, extra)
    rule = OrderUpTo(problem.terms, planned.best_order(), planned.targets(), paths.states)
    return WithinLimits([rule]).simulate([wanted])[0]
