"""Wind probabilities at any places, from the bundled ensemble."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from stormstock.errors import InputError
from stormstock.hazard.wind.ensemble import MEMBERS, simulate
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.probabilities import site_chances
from stormstock.noaa.advisory import Advisory
from stormstock.storage.bundle import wind_model_for


def wind_probabilities(
    advisory: Advisory, lat: ArrayLike, lon: ArrayLike, *, members: int = MEMBERS, seed: int = 0
) -> pl.DataFrame:
    """The chances `p34`, `p50` and `p64` of such winds within 120 hours, a row for each place.

    Longitudes west are negative. A place's chances do not depend on the other places.
    """
    try:
        lats, lons = (np.atleast_1d(np.asarray(part, dtype=float)) for part in (lat, lon))
    except (TypeError, ValueError):
        raise InputError("lat and lon must be numbers, or lists of numbers.") from None
    if lats.ndim != 1 or lats.shape != lons.shape:
        raise InputError("lat and lon must be lists of the same length.")
    if not np.all((np.abs(lats) <= 90) & (np.abs(lons) <= 360)):
        raise InputError("Latitudes must be from -90 to 90, and longitudes from -360 to 360.")
    if members < 1:
        raise InputError("members must be at least 1.")
    tracks = simulate(advisory, wind_model_for(advisory.storm), members, seed=seed).tracks
    return site_chances(footprint(tracks, lats, lons)).select("p34", "p50", "p64")
