"""CLIPER, a track forecast from climatology and persistence alone (Taskin 2008, equation 3.5).

It knows nothing of the weather, so a forecast has skill only so far as it beats this one.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.errors import InputError

LEADS_HOURS = tuple(range(12, 121, 12))
MOTION_HOURS = 12
"""A storm's present motion is how far it came in this time."""
FIRST_SEASON = 1950
"""Aircraft were following most storms by then."""
FEWEST_CASES = 50

_CYCLONE_STATUSES = ["TD", "TS", "HU", "SD", "SS"]


@dataclass(frozen=True)
class Cliper:
    """For each lead, the coefficients of the displacements east and north, in degrees."""

    leads_hours: tuple[int, ...]
    zonal: tuple[tuple[float, ...], ...]
    meridional: tuple[tuple[float, ...], ...]

    def forecast(
        self,
        time: datetime,
        lat: float,
        lon: float,
        wind_kt: float,
        earlier_lat: float,
        earlier_lon: float,
    ) -> tuple[Floats, Floats]:
        """The latitude and the longitude at each of `leads_hours` after `time`.

        The earlier position is the storm's 12 hours before `time`.
        """
        case = [lat, lon, wind_kt, time.timetuple().tm_yday, earlier_lat, earlier_lon]
        zonal, meridional = _predictors(np.array([case], dtype=np.float64))
        north = np.array(self.meridional) @ meridional[0]
        east = np.array(self.zonal) @ zonal[0]
        return np.clip(lat + north, -90, 90), _wrap(lon + east)


def fit_cliper(fixes: pl.DataFrame) -> Cliper:
    """Fit both regressions for each lead to HURDAT2's fixes, by least squares."""
    fixes = fixes.filter(pl.col("season") >= FIRST_SEASON)
    starts = (
        fixes.filter(pl.col("status").is_in(_CYCLONE_STATUSES), pl.col("wind_kt") > 0)
        .select("storm", "time", "lat", "lon", "wind_kt", day=pl.col("time").dt.ordinal_day())
        .pipe(_with_position, fixes, -MOTION_HOURS, "earlier")
    )
    zonal, meridional = [], []
    for lead in LEADS_HOURS:
        cases = _with_position(starts, fixes, lead, "later")
        if cases.height < FEWEST_CASES:
            raise InputError(
                f"The hurricane history has too few storms from {FIRST_SEASON} on "
                f"to fit a {lead}-hour track forecast."
            )
        known = cases.select("lat", "lon", "wind_kt", "day", "earlier_lat", "earlier_lon")
        zonal_terms, meridional_terms = _predictors(known.to_numpy())
        east = _wrap((cases["later_lon"] - cases["lon"]).to_numpy())
        north = (cases["later_lat"] - cases["lat"]).to_numpy()
        zonal.append(_least_squares(zonal_terms, east))
        meridional.append(_least_squares(meridional_terms, north))
    return Cliper(LEADS_HOURS, tuple(zonal), tuple(meridional))


def _predictors(cases: Floats) -> tuple[Floats, Floats]:
    """The terms of 3.5 for Z and for M. The motion east is u, and north is v.

    The equation has products without their factors, so where each scale starts matters. Here all
    but the motion are measured from a typical storm: 25°N, 65°W, 55 kt, on September 7.
    """
    lat, lon, wind, day, earlier_lat, earlier_lon = cases.T
    u, v = _wrap(lon - earlier_lon), lat - earlier_lat
    lat, lon, wind, day = lat - 25, lon + 65, wind - 55, day - 250
    shared = [np.ones_like(u), u, u * v, lat * v, wind * v, day * u, lon * day]
    zonal = [*shared, lat, lon * v, lat * u, lat * lat]
    meridional = [*shared, v, wind * u, lat * wind]
    return np.column_stack(zonal), np.column_stack(meridional)


def _with_position(cases: pl.DataFrame, fixes: pl.DataFrame, hours: int, name: str) -> pl.DataFrame:
    """The cases whose storm has a fix so many hours later, with that fix's position."""
    shifted = fixes.select(
        "storm",
        pl.col("time") - pl.duration(hours=hours),
        pl.col("lat", "lon").name.prefix(f"{name}_"),
    )
    return cases.join(shifted, on=["storm", "time"], maintain_order="left")


def _least_squares(terms: Floats, displacement: Floats) -> tuple[float, ...]:
    return tuple(np.linalg.lstsq(terms, displacement)[0].tolist())


def _wrap(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
