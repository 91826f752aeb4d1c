"""The storm models that ship in data/fit.

They are fitted to an archive of past advisories, which the monthly run does not download, or, like
the footprints of past storms, take too long to work out in every run.
"""

from dataclasses import asdict, dataclass
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from stormstock.hazard.formation import Formations
from stormstock.hazard.season.catalogue import Catalogue, CataloguedStorm, GridFootprint
from stormstock.hazard.wind.field import CALM
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import LandMask, WindFit, WindModel
from stormstock.resources import DATA

FOLDER = DATA / "fit"


@dataclass(frozen=True)
class StormFit:
    winds: WindFit
    intensity: IntensityFit


@dataclass(frozen=True)
class StormFits:
    """The fit to recent seasons, and for scoring each past season a fit that leaves it out.

    For a season before the recent ones, the errors of track and wind are those of its own era.
    """

    as_of: date
    advisories: int
    whole: StormFit
    without: dict[int, StormFit]


STORM_FITS_AS_JSON = TypeAdapter(StormFits)
_PAST_STORMS_AS_JSON = TypeAdapter(tuple[CataloguedStorm, ...])


@cache
def storm_fits() -> StormFits:
    return STORM_FITS_AS_JSON.validate_json((FOLDER / "storms.json").read_bytes())


def wind_model(without_season: int | None = None) -> WindModel:
    return WindModel(_fit(without_season).winds, land_mask())


def wind_model_for(storm: str) -> WindModel:
    """A past storm's own season is left out, so trying it gives what its replay does."""
    return wind_model(without_season=int(storm[-4:]))


def intensity_fit(without_season: int | None = None) -> IntensityFit:
    return _fit(without_season).intensity


@cache
def land_mask() -> LandMask:
    with np.load(FOLDER / "land.npz") as saved:
        south, west, step = saved["grid"].tolist()
        return LandMask(south, west, step, saved["percent"] / 100)


@cache
def catalogue() -> Catalogue:
    return read_catalogue(FOLDER / "footprints.npz")


def read_catalogue(path: Path) -> Catalogue:
    with np.load(path) as saved:
        storms = _PAST_STORMS_AS_JSON.validate_json(saved["storms"].tobytes())
        runs, ends = saved["runs"].astype(np.int64), np.cumsum(saved["counts"])[:-1]
    footprints = {
        storm.digest: GridFootprint(np.cumsum(part >> 3), (part & 7) + CALM)
        for storm, part in zip(storms, np.split(runs, ends), strict=True)
    }
    return Catalogue(storms, footprints)


def write_catalogue(path: Path, past: Catalogue) -> None:
    """Run-length encoded: each run is its offset from the last, then 3 bits of wind class."""
    footprints = [past.footprints[storm.digest] for storm in past.storms]
    runs = [np.diff(each.starts, prepend=0) << 3 | each.classes - CALM for each in footprints]
    np.savez_compressed(
        path,
        storms=np.frombuffer(_PAST_STORMS_AS_JSON.dump_json(past.storms), dtype=np.uint8),
        counts=[len(each) for each in runs],
        runs=np.concatenate(runs).astype(np.uint32),
    )


@cache
def formations() -> Formations:
    with np.load(FOLDER / "formations.npz") as saved:
        arrays = (saved[name] for name in ("lat", "lon", "day", "steps"))
        return Formations(tuple(saved["ids"].tolist()), *arrays)


def write_formations(path: Path, past: Formations) -> None:
    np.savez_compressed(path, **asdict(past))


def _fit(without_season: int | None) -> StormFit:
    fits = storm_fits()
    return fits.without.get(without_season or 0, fits.whole)
