"""Past storms, and the class of wind that each brought to every cell of a grid.

A storm's winds can be looked up in its stored footprint, or worked out from its track for just
the cells that are wanted. Both give the same answer.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Self

import numpy as np
import polars as pl
from scipy.ndimage import maximum_filter

from stormstock.arrays import Bools, Floats, Ints
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.field import CALM, NEAR_NMI, footprint
from stormstock.hazard.wind.model import LandMask
from stormstock.hazard.wind.tracks import NMI_PER_DEGREE, Tracks, past_track
from stormstock.noaa.hurdat2 import RADII_COLUMNS

FIRST_SEASON = 1950
"""Before aircraft flew into storms, the record misses many that stayed away from towns."""
SOUTH, WEST, STEP_DEGREES = 0.0, -110.0, 0.1
ROWS, COLUMNS = 620, 1200
"""Cells are numbered row after row from the south-west, whose centre is at SOUTH and WEST."""

_STEP_HOURS = 2.0
_LEGS_AT_ONCE = 8
# The largest block, in steps times cells. Larger ones make BLAS start threads, which is slower.
_PAIRS_AT_ONCE = 80_000
_NEAR_LAND_DEGREES = 1.5


@dataclass(frozen=True)
class CataloguedStorm:
    """One storm of the record.

    Attributes:
        day: Of its U.S. hurricane landfall, or else of its strongest wind near land.
        landfalling: Whether it hit the continental U.S. as a hurricane.
        digest: A hash of its fixes, which changes when NHC revises them.
    """

    id: str
    season: int
    day: date
    landfalling: bool
    digest: str


@dataclass(frozen=True, eq=False)
class GridFootprint:
    """A storm's wind class in every cell, as runs of cells that have the same class."""

    starts: Ints
    classes: Ints

    @classmethod
    def of(cls, track: Tracks) -> Self:
        """Follow a track across the grid, a stretch at a time so that few cells are in reach."""
        grid = np.full(ROWS * COLUMNS, CALM, dtype=np.int8)
        for first in range(0, len(track.hours) - 1, _LEGS_AT_ONCE):
            stretch = _stretch(track, slice(first, first + _LEGS_AT_ONCE + 1))
            rows, columns = (np.array(each, dtype=np.int64) for each in _box(stretch))
            cells = (COLUMNS * rows[:, None] + columns).ravel()
            grid[cells] = np.maximum(grid[cells], classes_along(stretch, cells))
        starts = np.append(0, np.flatnonzero(np.diff(grid)) + 1)
        return cls(starts, grid[starts].astype(np.int64))

    def at(self, cells: Ints) -> Ints:
        return self.classes[np.searchsorted(self.starts, cells, side="right") - 1]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Every storm of some seasons, and their footprints by digest."""

    storms: tuple[CataloguedStorm, ...]
    footprints: Mapping[str, GridFootprint]


def past_storms(history: History, land: LandMask) -> tuple[CataloguedStorm, ...]:
    """The storms from FIRST_SEASON on, in order of id. Each rests on its own fixes alone."""
    fixes = history.fixes.filter(pl.col("season") >= FIRST_SEASON)
    fixes = fixes.sort("storm", "time", maintain_order=True)
    measures = pl.col("lat", "lon", "wind_kt", *RADII_COLUMNS).fill_null(-1)
    values = fixes.select(pl.col("time").dt.epoch("s"), measures).to_numpy().astype("<f8")
    landfalls = dict(history.landfalls.select("storm", pl.col("time").dt.date()).iter_rows())
    # Any fix near land outranks every fix at sea.
    rank = pl.col("wind_kt").fill_null(0) + 1000 * pl.col("near_land")
    storms = (
        fixes.with_row_index("row")
        .with_columns(near_land=_near_land(fixes, land))
        .group_by("storm", "season", maintain_order=True)
        .agg(
            day=pl.col("time").get(rank.arg_max()).dt.date(),
            first=pl.col("row").first(),
            count=pl.len(),
        )
    )
    return tuple(
        CataloguedStorm(
            storm,
            season,
            day=landfalls.get(storm, day),
            landfalling=storm in landfalls,
            digest=hashlib.sha256(values[first : first + count].tobytes()).hexdigest()[:16],
        )
        for storm, season, day, first, count in storms.iter_rows()
    )


def build_catalogue(history: History, land: LandMask) -> Catalogue:
    """Work out every footprint. This takes about half a minute."""
    storms, fixes = past_storms(history, land), fixes_by_storm(history.fixes)
    footprints = {storm.digest: GridFootprint.of(track_of(fixes[storm.id])) for storm in storms}
    return Catalogue(storms, footprints)


def fixes_by_storm(fixes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    parts = fixes.sort("storm", "time", maintain_order=True).partition_by("storm", as_dict=True)
    return {storm: part for (storm,), part in parts.items()}


def track_of(fixes: pl.DataFrame) -> Tracks:
    return past_track(fixes, step_hours=_STEP_HOURS)


def classes_along(track: Tracks, cells: Ints) -> Ints:
    """The wind class that a track brings to the centre of each cell."""
    rows, columns = _box(track)
    row, column = np.divmod(cells, COLUMNS)
    inside = (row >= rows.start) & (row < rows.stop)
    near = np.flatnonzero(inside & (column >= columns.start) & (column < columns.stop))
    classes = np.full(len(cells), CALM)
    batch = max(_PAIRS_AT_ONCE // len(track.hours), 1)
    for first in range(0, len(near), batch):
        part = near[first : first + batch]
        lat, lon = SOUTH + STEP_DEGREES * row[part], WEST + STEP_DEGREES * column[part]
        classes[part] = footprint(track, lat, lon, near=True).classes()[0]
    return classes


def rows_and_columns(lat: Floats, lon: Floats) -> tuple[Ints, Ints]:
    """The row and column of the cell nearest to each place, which may be off the grid."""
    row, column = (np.rint(each / STEP_DEGREES) for each in (lat - SOUTH, lon - WEST))
    return row.astype(np.int64), column.astype(np.int64)


def on_grid(row: Ints, column: Ints) -> Bools:
    return (row >= 0) & (row < ROWS) & (column >= 0) & (column < COLUMNS)


def _stretch(track: Tracks, steps: slice) -> Tracks:
    arrays = (track.lat, track.lon, track.wind_kt, track.radii_nmi)
    return Tracks(track.hours[steps], *(array[:, steps] for array in arrays))


def _box(track: Tracks) -> tuple[range, range]:
    """The rows and columns around a track, far enough out to hold its near misses."""
    reach = (float(track.radii_nmi.max()) + NEAR_NMI) / NMI_PER_DEGREE
    lat = np.array([track.lat.min() - reach, track.lat.max() + reach])
    across = reach / np.cos(np.radians(min(lat[1], 80)))
    lon = np.array([track.lon.min() - across, track.lon.max() + across])
    (south, north), (west, east) = rows_and_columns(lat, lon)
    rows = range(max(south, 0), min(north + 1, ROWS))
    return rows, range(max(west, 0), min(east + 1, COLUMNS))


def _near_land(fixes: pl.DataFrame, land: LandMask) -> Bools:
    return _widened(land).at(fixes["lat"].to_numpy(), fixes["lon"].to_numpy()) > 0


@cache
def _widened(land: LandMask) -> LandMask:
    size = 2 * round(_NEAR_LAND_DEGREES / land.step_degrees) + 1
    return LandMask(land.south, land.west, land.step_degrees, maximum_filter(land.share, size))
