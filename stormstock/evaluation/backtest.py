"""Backtest one past season: run each monthly policy on the same demand, and score the forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.evaluation.hindsight import hindsight
from stormstock.evaluation.year import YearStorms, play_year
from stormstock.hazard.season.counts import mean_count, ranked_probability_score
from stormstock.hazard.season.exposure import Exposure
from stormstock.hazard.season.fitting import SeasonFit, fit_season
from stormstock.hazard.season.history import History, known_on
from stormstock.inputs.project import Project
from stormstock.inventory.simulator import Item, Outcome, compare, simulate
from stormstock.periods import SEASON_MONTHS, periods
from stormstock.policies.monthly.context import terms_in
from stormstock.policies.monthly.limits import allowed_in
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.rules import HINDSIGHT, MONTHLY_RULES, PLAYBOOK
from stormstock.policies.rules.reserve import JUNE

TITLES = {name: title for name, (title, _) in MONTHLY_RULES.items()} | {
    PLAYBOOK: "A reserve, and a playbook on NHC's cone",
    HINDSIGHT: "Hindsight",
}


@dataclass(frozen=True, eq=False)
class PastSeason:
    """All that one season's backtest needs, so that it can run on any worker.

    Attributes:
        demand: What each product's customers wanted. No policy but hindsight sees it early.
        earlier_surge: Products × earlier seasons, oldest first.
        storms: With these, storm orders are played out. Without, their relief is assumed.
    """

    project: Project
    season: int
    landfalls: int
    history: History
    exposure: Callable[[Project, date, History], Exposure]
    demand: list[DemandPaths]
    earlier_surge: Floats
    storms: YearStorms | None = None

    def misjudged(self, times: float) -> "PastSeason":
        """The same season, if storms brought so many times the demand that the rules expect."""
        assert self.storms
        demand = [each._replace(surge=times * each.surge) for each in self.demand]
        return replace(self, demand=demand, storms=replace(self.storms, true_surge=times))


@dataclass(frozen=True)
class PolicySeason:
    """A policy's season. Demand, shortages and leftovers are valued at unit cost."""

    cost: float
    wanted: float
    short: float
    leftovers: float
    storm_wanted: float = 0.0
    storm_short: float = 0.0


@dataclass(frozen=True)
class SeasonResult:
    """One season's outcome. The forecast's figures are means over those of December to June.

    `rps` is the ranked probability score, for which lower is better.
    """

    season: int
    landfalls: int
    expected_landfalls: float
    rps: float
    climatology_rps: float
    policies: dict[str, PolicySeason]


def backtest_season(past: PastSeason) -> SeasonResult:
    """Start from `on_hand` on December 1, and order on the first of every month."""
    season = season_ahead(past)
    if past.storms:
        runs = play_year(season, past.demand, past.storms)
        runs[HINDSIGHT] = _hindsight_with_storm_orders(season, past)
    else:
        policies = [make(season) for _, make in MONTHLY_RULES.values()]
        policies.append(hindsight(season, past.demand))
        outcomes = compare(_items(season, past), policies, season.terms[0].months())
        runs = dict(zip([*MONTHLY_RULES, HINDSIGHT], outcomes, strict=True))
    results = {name: _result(past, run) for name, run in runs.items()}

    fits = [season.known_on(month.start)[0] for month in periods(season.first_day)[: JUNE + 1]]
    forecasts = [(np.array(fit.forecast), np.array(fit.climatology)) for fit in fits]
    rps, climatology_rps = np.mean(
        [[ranked_probability_score(each, past.landfalls) for each in pair] for pair in forecasts],
        axis=0,
    ).tolist()
    expected = float(np.mean([mean_count(forecast) for forecast, _ in forecasts]))
    return SeasonResult(past.season, past.landfalls, expected, rps, climatology_rps, results)


def season_ahead(past: PastSeason) -> SeasonAhead:
    """What the policies may know of a season, as it goes on."""
    project, first_day = past.project.in_the_past(), date(past.season - 1, 12, 1)
    months, settings = periods(first_day), project.settings
    # Only monthly orders count against a season's budget here, for every policy alike.
    terms = [replace(terms_in(project, p, months), storm_price=0.0) for p in project.products]

    @cache
    def known(day: date) -> tuple[SeasonFit, Exposure]:
        fit = fit_season(past.history, day, settings.forecast.method, settings.seed)
        return fit, past.exposure(project, day, past.history)

    season = SeasonAhead(project, terms, allowed_in(project, months), past.earlier_surge, known)
    if not past.storms:
        return season
    landed = known_on(past.history, first_day).landfalls["time"].dt.month().to_numpy() % len(months)
    return replace(season, to_come=np.array([np.mean(landed >= t) for t in range(len(months))]))


def _items(season: SeasonAhead, past: PastSeason) -> list[Item]:
    return [terms.item(demand) for terms, demand in zip(season.terms, past.demand, strict=True)]


def _hindsight_with_storm_orders(season: SeasonAhead, past: PastSeason) -> list[Outcome]:
    """Hindsight when storm orders are played out: its own are all in time, and pay no premium."""
    project, terms = season.project, []
    for product, each in zip(project.products, season.terms, strict=True):
        price = max(min(map(product.price, SEASON_MONTHS[JUNE:])), each.salvage)
        saving = max(product.shortage_cost - price, 0) if project.deliveries_of(product) else 0
        terms.append(replace(each, relief=saving))
    rescuing = replace(season, terms=terms)
    policy, months = hindsight(rescuing, past.demand), terms[0].months()
    outcomes = simulate(_items(rescuing, past), policy, months)
    # The simulator counts the units that storm orders rescue as short. Their number is found from
    # the cost that they save, by running again with no relief.
    unaided = replace(season, terms=[replace(each, relief=0.0) for each in terms])
    rows = zip(terms, outcomes, simulate(_items(unaided, past), policy, months), strict=True)
    rescued = [(alone.cost - aided.cost) / (each.relief or np.inf) for each, aided, alone in rows]
    return [
        replace(each, short=each.short - units, surge_short=each.surge_short - units)
        for each, units in zip(outcomes, rescued, strict=True)
    ]


def _result(past: PastSeason, outcomes: Sequence[Outcome]) -> PolicySeason:
    worth = np.array([product.unit_cost for product in past.project.products])
    return PolicySeason(
        cost=sum(outcome.cost.item() for outcome in outcomes),
        wanted=float(worth @ [wanted.total.sum() for wanted in past.demand]),
        short=float(worth @ [outcome.short.item() for outcome in outcomes]),
        leftovers=float(worth @ [outcome.left.item() for outcome in outcomes]),
        storm_wanted=float(worth @ [wanted.surge.sum() for wanted in past.demand]),
        storm_short=float(worth @ [outcome.surge_short.item() for outcome in outcomes]),
    )
