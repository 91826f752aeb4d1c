"""The winds that real storms brought to the sites, with their demand drawn once for all rules."""

import zlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import footprint
from stormstock.inputs.project import Project
from stormstock.periods import season_of

MONTHS = 12


@dataclass(frozen=True, eq=False)
class RecordedStorm:
    """A storm that reached some site. The hits' hours are on the simulator's clock."""

    storm: str
    name: str
    hits: StormDraws


def recorded_storms(project: Project, history: History, first_season: int) -> list[RecordedStorm]:
    """A storm's draw depends on no other storm."""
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


def landfall_surge(project: Project, history: History) -> dict[int, Floats]:
    """By season, the demand of `surge_per_landfall`: products × months from December."""
    surge: dict[int, Floats] = defaultdict(lambda: np.zeros((len(project.products), MONTHS)))
    per_landfall = np.array([product.surge_per_landfall for product in project.products])
    for day in history.landfalls["time"].dt.date():
        surge[season_of(day)][:, day.month % MONTHS] += per_landfall
    return surge
