"""The tracks of storms, simulated or recorded in HURDAT2, and how far their winds reach.

Where no wind radii are given, they come from the climatological model in equations 3.1 to 3.4 of
the dissertation (Taskin 2008):

    V(r, λ) = (Vm − α) (rm / r)^x + α cos λ

Vm is the greatest wind and rm its radius; λ is the angle from the right of the storm's motion.
Winds are in knots, which is what the coefficients fit, though the dissertation says mph.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.noaa.hurdat2 import RADII_COLUMNS

THRESHOLDS_KT = (34, 50, 64)
QUADRANTS = ("ne", "se", "sw", "nw")
# The middle of each quadrant, clockwise from north.
_BEARINGS = np.radians([45, 135, 225, 315], dtype=np.float32)

NMI_PER_DEGREE = 60.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """Arrays of members × steps.

    Attributes:
        hours: The time of each step.
        radii_nmi: The greatest reach of each threshold's winds in each quadrant, on two more axes.
    """

    hours: Floats
    lat: Floats
    lon: Floats
    wind_kt: Floats
    radii_nmi: Floats

    def take(self, members: int) -> Self:
        """The first so many members."""
        arrays = (self.lat, self.lon, self.wind_kt, self.radii_nmi)
        return type(self)(self.hours, *(array[:members] for array in arrays))

    def shifted(self, hours: float) -> Self:
        """The same tracks, so many hours later on the clock."""
        return replace(self, hours=self.hours + hours)

    def between(self, first_hour: float, last_hour: float) -> Self:
        """The steps from one hour to another, both included."""
        steps = slice(
            self.hours.searchsorted(first_hour), self.hours.searchsorted(last_hour, "right")
        )
        arrays = (self.lat, self.lon, self.wind_kt, self.radii_nmi)
        return type(self)(self.hours[steps], *(array[:, steps] for array in arrays))


def past_track(
    fixes: pl.DataFrame,
    start: datetime | None = None,
    end: datetime | None = None,
    step_hours: float = 0.5,
) -> Tracks:
    """One storm between two times, with hours counted from `start` or else its first fix.

    Radii are the recorded ones, or the model's for a storm that has none, as before 2004.
    """
    start = start or fixes["time"][0]
    known = hours_after(start, fixes["time"])
    first = max(known[0], 0.0)
    last = known[-1] if end is None else min(known[-1], (end - start).total_seconds() / 3600)
    hours = np.append(np.arange(first, last, step_hours), max(first, last))
    lat, lon = (np.interp(hours, known, fixes[name].to_numpy()) for name in ("lat", "lon"))
    wind = _bridged(hours, known, fixes["wind_kt"].cast(pl.Float64).to_numpy())
    wind = np.zeros(len(hours)) if wind is None else wind
    radii = _bridged(hours, known, recorded_radii(fixes))
    if radii is None:
        radii = model_radii_nmi(wind, lat, *motion_kt(hours, lat, lon, span_hours=12))
    return Tracks(hours, lat[None], lon[None], wind[None], radii[None])


def hours_after(start: datetime, times: pl.Series) -> Floats:
    return (times.dt.epoch("s").to_numpy() - start.timestamp()) / 3600


def recorded_radii(fixes: pl.DataFrame) -> Floats:
    """Fixes × thresholds × quadrants, with NaN where HURDAT2 has no value."""
    return fixes.select(RADII_COLUMNS).cast(pl.Float64).to_numpy().reshape(-1, 3, 4)


def _bridged(hours: Floats, known: Floats, values: Floats) -> Floats | None:
    """Interpolate across fixes that lack the values, as landfall records often do."""
    whole = np.isfinite(values.reshape(len(values), -1)).all(axis=1)
    return interpolated(hours, known[whole], values[whole]) if whole.any() else None


def model_radii_nmi(wind_kt: Floats, lat: Floats, east_kt: Floats, north_kt: Floats) -> Floats:
    """Equation 3.1 solved for r. Two axes are added, for the thresholds and the quadrants."""
    wind, lat, east, north = (
        np.asarray(values, dtype=np.float32)[..., None, None]
        for values in (wind_kt, lat, east_kt, north_kt)
    )
    thresholds = np.array(THRESHOLDS_KT, dtype=np.float32)[:, None]
    speed = np.minimum(np.hypot(east, north), 55)
    alpha = 0.337 * speed - 0.003 * speed**2  # 3.4
    lopsided = alpha * np.cos(_BEARINGS - np.arctan2(east, north) - np.float32(np.pi / 2))
    x = 0.285 + 0.0028 * wind  # 3.3
    ratio = np.maximum(wind - alpha, 1) / (thresholds - lopsided)
    return max_wind_radius_nmi(wind, lat) * ratio ** (1 / x) * (wind >= thresholds)


def max_wind_radius_nmi(wind_kt: Floats, lat: Floats) -> Floats:
    """The radius of maximum wind, rm, by equation 3.2."""
    return np.maximum(35.37 - 0.111 * wind_kt + 0.570 * (lat - 25), 8)


def offset_nmi(lat: Floats, lon: Floats, to_lat: Floats, to_lon: Floats) -> tuple[Floats, Floats]:
    """How far east and north one place lies from another, on a plane at their mean latitude."""
    turn = to_lon - lon
    turn = turn - 360 * np.rint(turn / 360)
    east = turn * NMI_PER_DEGREE * np.cos((lat + to_lat) * (np.pi / 360))
    return east, (to_lat - lat) * NMI_PER_DEGREE


def moved(lat: Floats, lon: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """The place so many miles east and north: the inverse of `offset_nmi`."""
    to_lat = np.clip(lat + north / NMI_PER_DEGREE, -85, 85)
    return to_lat, lon + east / (NMI_PER_DEGREE * np.cos((lat + to_lat) * (np.pi / 360)))


def motion_kt(hours: Floats, lat: Floats, lon: Floats, span_hours: float) -> tuple[Floats, Floats]:
    """One track's eastward and northward speed, each averaged over a span around the step."""
    before, after = (np.clip(hours + side * span_hours / 2, *hours[[0, -1]]) for side in (-1, 1))
    ends = [np.interp(when, hours, values) for when in (before, after) for values in (lat, lon)]
    east, north = offset_nmi(*ends)
    elapsed = np.maximum(after - before, 1e-9)
    return east / elapsed, north / elapsed


def interpolated(hours: Floats, known_hours: Floats, values: Floats) -> Floats:
    """`numpy.interp` along the first axis of an array of any shape."""
    columns = values.reshape(len(values), -1).T
    found = [np.interp(hours, known_hours, column) for column in columns]
    return np.stack(found, axis=-1).reshape(len(hours), *values.shape[1:])
