"""The demand that real storms would have brought, by the planner's surge.csv."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.demand.grids import Gamma
from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import StormDemand
from stormstock.demand.surge import SurgeTable
from stormstock.evaluation.recorded_storms import MONTHS, landfall_surge, recorded_storms
from stormstock.hazard.season.history import History
from stormstock.inputs.project import Project
from stormstock.periods import SEASON_MONTHS, next_month, season_of


def past_surge(project: Project, history: History, first_season: int) -> dict[int, Floats]:
    """By season: products × months from December."""
    surge = landfall_surge(project, history)
    tables = [SurgeTable.for_product(project, each) for each in project.products]
    for hits in (storm.hits for storm in recorded_storms(project, history, first_season)):
        for n, (product, table) in enumerate(zip(project.products, tables, strict=True)):
            demand = StormDemand(
                replace(product, monthly_demand=0, seasonal_demand={}),
                table.units(hits),
                hits.windows(product),
            )
            for month, units in _by_month(demand):
                surge[season_of(month)][n, month.month % MONTHS] += units
    return surge


def _by_month(demand: StormDemand) -> Iterator[tuple[date, float]]:
    if demand.changes:
        month, last = (at_hours(time).date().replace(day=1) for time in demand.changes)
        while month <= last:
            start, end = (in_hours(midnight(day)) for day in (month, next_month(month)))
            yield month, demand.between(start, end)[1].item()
            month = next_month(month)


def demand_in(project: Project, season: int, surge: Floats) -> list[DemandPaths]:
    """Each product's demand in one season: its surge, and ordinary trade drawn at random."""
    rng = np.random.default_rng([project.settings.seed, season])
    demand = []
    for product, units in zip(project.products, surge, strict=True):
        months = zip(SEASON_MONTHS, rng.standard_normal((MONTHS, 1)), strict=True)
        ordinary = [Gamma.of_baseline(product, month).at(score) for month, score in months]
        demand.append(DemandPaths(np.transpose(ordinary), units[None]))
    return demand
