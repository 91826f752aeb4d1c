"""A past storm's track, from its fixes in HURDAT2."""

from datetime import datetime

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.hazard.wind.radii import QUADRANTS, THRESHOLDS_KT, model_radii_nmi
from stormstock.hazard.wind.tracks import Tracks, interpolated, motion_kt

RADII_COLUMNS = [f"r{kt}_{quadrant}_nmi" for kt in THRESHOLDS_KT for quadrant in QUADRANTS]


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
