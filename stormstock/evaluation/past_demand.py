"""The demand that real storms would have brought, by the planner's surge.csv."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.demand.grids import Gamma
from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import footprint
from stormstock.inputs.project import Project
from stormstock.periods import SEASON_MONTHS, next_month, season_of

MONTHS = 12


def past_surge(project: Project, history: History, first_season: int) -> dict[int, Floats]:
    """By season: products × months from December. A storm's draw depends on no other storm."""
    surge: dict[int, Floats] = defaultdict(lambda: np.zeros((len(project.products), MONTHS)))
    per_landfall = np.array([product.surge_per_landfall for product in project.products])
    for day in history.landfalls["time"].dt.date():
        surge[season_of(day)][:, day.month % MONTHS] += per_landfall

    tables = [SurgeTable.for_product(project, each) for each in project.products]
    storms = history.fixes.filter(pl.col("season") >= first_season).partition_by("storm")
    for fixes in storms if project.surge else ():
        track, start = past_track(fixes, step_hours=1), in_hours(fixes["time"][0])
        winds = footprint(
            track, *coordinates(project.sites), ends=True, near=project.has_near_demand
        )
        rng = np.random.default_rng([project.settings.seed, zlib.crc32(fixes["storm"][0].encode())])
        hits = StormDraws.of_hits(Hits.of(winds.shifted(start)), project.in_the_past(), 0, rng)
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
