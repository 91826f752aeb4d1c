"""The demand that real storms would have brought to the sites, by the planner's surge.csv.

Each storm's winds come from its recorded track. Its demand is drawn once, so that every rule in a
backtest meets the same demand.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.demand.monthly import Gamma
from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import past_track
from stormstock.inputs.project import Project
from stormstock.periods import SEASON_MONTHS, next_month, season_of

MONTHS = 12


@dataclass(frozen=True, eq=False)
class RecordedStorm:
    """A storm that reached some site. The hits' hours are on the simulator's clock."""

    storm: str
    name: str
    hits: StormDraws


def demand_in(project: Project, season: int, surge: Floats) -> list[DemandPaths]:
    """Each product's demand in one season: its surge, and ordinary trade drawn at random."""
    rng = np.random.default_rng([project.settings.seed, season])
    demand = []
    for product, units in zip(project.products, surge, strict=True):
        months = zip(SEASON_MONTHS, rng.standard_normal((MONTHS, 1)), strict=True)
        ordinary = [Gamma.of_baseline(product, month).at(score) for month, score in months]
        demand.append(DemandPaths(np.transpose(ordinary), units[None]))
    return demand


def past_surge(project: Project, history: History, first_season: int) -> dict[int, Floats]:
    """By season, all storm demand: products × months from December."""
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


def landfall_surge(project: Project, history: History) -> dict[int, Floats]:
    """By season, the demand of `surge_per_landfall`: products × months from December."""
    surge: dict[int, Floats] = defaultdict(lambda: np.zeros((len(project.products), MONTHS)))
    per_landfall = np.array([product.surge_per_landfall for product in project.products])
    for day in history.landfalls["time"].dt.date():
        surge[season_of(day)][:, day.month % MONTHS] += per_landfall
    return surge


def recorded_storms(project: Project, history: History, first_season: int) -> list[RecordedStorm]:
    """The storms that reached a site. Each has its own seed, so no draw depends on another."""
    found, past = [], project.in_the_past()
    storms = history.fixes.filter(pl.col("season") >= first_season).partition_by("storm")
    for fixes in storms if project.surge else ():
        track, start = past_track(fixes, step_hours=1), in_hours(fixes["time"][0])
        winds = footprint(
            track, *coordinates(project.sites), ends=True, near=project.has_near_demand
        )
        storm = fixes["storm"][0]
        rng = np.random.default_rng([project.settings.seed, zlib.crc32(storm.encode())])
        hits = StormDraws.of_hits(Hits.of(winds.shifted(start)), past, 0, rng)
        if len(hits.site):
            found.append(RecordedStorm(storm, fixes["name"][0].title(), hits))
    return found


def _by_month(demand: StormDemand) -> Iterator[tuple[date, float]]:
    """The storm's demand in each calendar month that it touches."""
    if demand.changes:
        month, last = (at_hours(time).date().replace(day=1) for time in demand.changes)
        while month <= last:
            start, end = (in_hours(midnight(day)) for day in (month, next_month(month)))
            yield month, demand.between(start, end)[1].item()
            month = next_month(month)
