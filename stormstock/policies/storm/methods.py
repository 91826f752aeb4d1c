"""Advice on one advisory for all of a project's products."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.budget import share_budget
from stormstock.policies.storm.case import Case, case_of
from stormstock.policies.storm.intensity_rule import advise_by_intensity
from stormstock.policies.storm.threat import MEMBERS, Threat, simulate_at
from stormstock.policies.storm.valuation import SeasonValue


def simulate_storm(project: Project, advisory: Advisory, model: WindModel) -> SiteWinds:
    """The one ensemble behind a project's advice, its chances of wind and its map."""
    return simulate_at(advisory, project, model, MEMBERS, project.settings.seed)


def advise_project(
    project: Project,
    advisory: Advisory,
    threat: Threat,
    intensity: IntensityFit,
    season: SeasonValue | None = None,
    spent: float = 0.0,
    executor: Executor = serial,
) -> list[Advice]:
    """Advice for each product, in order. `spent` is what this storm has cost so far.

    Without `season`, leftovers are worth their salvage, and least fill rates do not count.
    """
    settings = project.settings
    cases, value = storm_cases(project, advisory, threat, season, spent, executor)
    decide = partial(advise, threat=threat, value=value)
    if settings.storm.method == "intensity":
        decide = partial(
            advise_by_intensity, advisory=advisory, intensity=intensity, settings=settings
        )
    advised = iter(for_each(decide, cases, executor, "products assessed"))
    lacks = map(project.lack_for_storms, project.products)
    return [Advice("not_assessed", reason=lack) if lack else next(advised) for lack in lacks]


def storm_cases(
    project: Project,
    advisory: Advisory,
    threat: Threat,
    season: SeasonValue | None,
    spent: float,
    executor: Executor,
) -> tuple[list[Case], Callable[[Product], Costs] | None]:
    """The cases that can be assessed, and how to get their season's costs if they lack them."""
    cases = [
        case_of(project, product, advisory.storm, advisory.issued)
        for product in project.products
        if not project.lack_for_storms(product)
    ]
    if (budget := project.settings.limits.storm_budget) is None:
        return cases, season.costs if season else None
    if season and project.settings.storm.method == "ensemble":
        touched = [n for n, case in enumerate(cases) if case.is_touched_by(threat.hits)]
        products = [cases[n].product for n in touched]
        costs = for_each(season.costs, products, executor, "products valued")
        for n, each in zip(touched, costs, strict=True):
            cases[n] = replace(cases[n], season_costs=each)
    return share_budget(cases, threat, max(budget - spent, 0)), None
