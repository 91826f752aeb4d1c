"""One past season, month by month, under each policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import DemandPaths
from stormstock.hazard.season.counts import mean_count, ranked_probability_score
from stormstock.hazard.season.exposure import Exposure
from stormstock.hazard.season.fitting import SeasonFit, fit_season
from stormstock.hazard.season.history import History
from stormstock.inputs.project import Project
from stormstock.periods import periods
from stormstock.policies.monthly.context import terms_in
from stormstock.policies.monthly.evaluation import Shelf
from stormstock.policies.monthly.limits import Limits
from stormstock.policies.monthly.policies import (
    JUNE,
    Planner,
    Policy,
    Reserve,
    hindsight,
    newsvendor_quantity,
)
from stormstock.policies.monthly.terms import Terms

PLANNER, HINDSIGHT = "stormstock", "hindsight"
TITLES = {
    PLANNER: "stormstock",
    "last_season": "Stock what last season needed",
    "average_season": "Stock for the average season",
    "newsvendor": "Newsvendor quantity from past seasons",
    HINDSIGHT: "Hindsight",
}


@dataclass(frozen=True, eq=False)
class PastSeason:
    """All that one season's backtest needs, so that it can run on any worker.

    Attributes:
        demand: What each product's customers wanted. No policy but hindsight sees it early.
        earlier_surge: Products × earlier seasons, oldest first.
    """

    project: Project
    season: int
    landfalls: int
    history: History
    exposure: Callable[[Project, date, History], Exposure]
    demand: list[DemandPaths]
    earlier_surge: Floats


@dataclass(frozen=True)
class Result:
    """A policy's season. Demand, shortages and leftovers are valued at unit cost."""

    cost: float
    wanted: float
    short: float
    leftovers: float


@dataclass(frozen=True)
class SeasonResult:
    """The forecast's figures are means over those issued from December to June."""

    season: int
    landfalls: int
    expected_landfalls: float
    rps: float
    climatology_rps: float
    policies: dict[str, Result]


def backtest_season(past: PastSeason) -> SeasonResult:
    """Start from `on_hand` on December 1, and order on the first of every month."""
    products = tuple(replace(product, counted_on=None) for product in past.project.products)
    project = replace(past.project, products=products, open_orders=())
    months, settings = periods(date(past.season - 1, 12, 1)), project.settings
    terms, limits = (
        [terms_in(project, each, months) for each in products],
        Limits.of(project, months),
    )

    @cache
    def known(day: date) -> tuple[SeasonFit, Exposure]:
        fit = fit_season(past.history, day, settings.forecast.method, settings.seed)
        return fit, past.exposure(project, day, past.history)

    newsvendor = np.array([*map(newsvendor_quantity, terms, past.earlier_surge)])
    policies: dict[str, Policy] = {
        PLANNER: Planner(project, months, known),
        "last_season": Reserve(products, terms, past.earlier_surge[:, -1], limits),
        "average_season": Reserve(products, terms, past.earlier_surge.mean(axis=1), limits),
        "newsvendor": Reserve(products, terms, newsvendor, limits),
        HINDSIGHT: hindsight(products, terms, past.demand, limits),
    }
    worth = np.array([product.unit_cost for product in products])
    results = {name: _run(each, terms, past.demand, worth) for name, each in policies.items()}
    fits = [known(month.start)[0] for month in months[: JUNE + 1]]
    forecasts = [(np.array(fit.forecast), np.array(fit.climatology)) for fit in fits]
    rps, climatology_rps = np.mean(
        [[ranked_probability_score(each, past.landfalls) for each in pair] for pair in forecasts],
        axis=0,
    ).tolist()
    expected = float(np.mean([mean_count(forecast) for forecast, _ in forecasts]))
    return SeasonResult(past.season, past.landfalls, expected, rps, climatology_rps, results)


def _run(
    policy: Policy, terms: Sequence[Terms], demand: Sequence[DemandPaths], worth: Floats
) -> Result:
    shelves = [Shelf(*pair) for pair in zip(terms, demand, strict=True)]
    for t in range(shelves[0].periods):
        for shelf, order in zip(shelves, policy(t, shelves), strict=True):
            shelf.run_period(t, np.array([float(order)]))
    return Result(
        cost=float(sum(shelf.outcome.cost[0] for shelf in shelves)),
        wanted=float(worth @ [wanted.total.sum() for wanted in demand]),
        short=float(worth @ [shelf.outcome.short[0] for shelf in shelves]),
        leftovers=float(worth @ [shelf.stock[0] for shelf in shelves]),
    )
