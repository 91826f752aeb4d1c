"""The demand that real storms would have brought, by the planner's surge.csv."""

import zlib
from collections import defaultdict
from datetime import timedelta

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.demand.draws import Draws
from stormstock.demand.grids import Gamma
from stormstock.demand.paths import DemandPaths
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import footprint
from stormstock.inputs.project import Project
from stormstock.periods import season_of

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
        winds = footprint(past_track(fixes, step_hours=1), *coordinates(project.sites))
        rng = np.random.default_rng([project.settings.seed, zlib.crc32(fixes["storm"][0].encode())])
        hits = Draws.at(Hits.of(winds), project.settings.surge.correlation, rng)
        if len(hits.site):
            day = (fixes["time"][0] + timedelta(hours=hits.arrival_hours.min())).date()
            units = [table.units(hits).sum() for table in tables]
            surge[season_of(day)][:, day.month % MONTHS] += units
    return surge


def demand_in(project: Project, season: int, surge: Floats) -> list[DemandPaths]:
    """Each product's demand in one season: its surge, and ordinary trade drawn at random."""
    rng = np.random.default_rng([project.settings.seed, season])
    return [
        DemandPaths(Gamma.of_baseline(product, 1).at(rng.standard_normal((1, MONTHS))), units[None])
        for product, units in zip(project.products, surge, strict=True)
    ]
