"""The storm models that ship in data/fit.

They are fitted to an archive of past advisories, which the monthly run does not download.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
from pydantic import TypeAdapter

from stormstock.resources import DATA
from stormstock.storm.cliper import Cliper
from stormstock.storm.intensity import IntensityFit
from stormstock.storm.wind_model import LandMask, WindFit, WindModel

FOLDER = DATA / "fit"


@dataclass(frozen=True)
class StormFit:
    winds: WindFit
    cliper: Cliper
    intensity: IntensityFit


@dataclass(frozen=True)
class StormFits:
    """The fit to all seasons, and, for honest scoring, one without each recent season."""

    as_of: date
    advisories: int
    whole: StormFit
    without: dict[int, StormFit]


STORM_FITS_AS_JSON = TypeAdapter(StormFits)


@cache
def storm_fits() -> StormFits:
    return STORM_FITS_AS_JSON.validate_json((FOLDER / "storms.json").read_bytes())


def wind_model(without_season: int | None = None) -> WindModel:
    return WindModel(_fit(without_season).winds, land_mask())


def cliper(without_season: int | None = None) -> Cliper:
    return _fit(without_season).cliper


def intensity_fit(without_season: int | None = None) -> IntensityFit:
    return _fit(without_season).intensity


@cache
def land_mask() -> LandMask:
    with np.load(FOLDER / "land.npz") as saved:
        south, west, step = saved["grid"].tolist()
        return LandMask(south, west, step, saved["percent"] / 100)


def _fit(without_season: int | None) -> StormFit:
    fits = storm_fits()
    return fits.without.get(without_season or 0, fits.whole)
