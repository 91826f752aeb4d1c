"""The chance of becoming extreme, beside what happened."""

import polars as pl

from stormstock.hazard.wind.intensity import EXTREME_KT, STEP_HOURS, IntensityFit
from stormstock.noaa.advisory import Advisory

_CYCLONE_STATUSES = ["TS", "HU", "SS"]


def extreme_rows(advisory: Advisory, fit: IntensityFit, fixes: pl.DataFrame) -> pl.DataFrame:
    """One row of `chance`, `base_rate` and `extreme`, or none if the storm is already there."""
    reached = fixes.filter(
        pl.col("wind_kt") >= EXTREME_KT, pl.col("status").is_in(_CYCLONE_STATUSES)
    )["time"]
    settled = advisory.wind_kt >= EXTREME_KT or (reached <= advisory.issued).any()
    chance = fit.chance_extreme(advisory.wind_kt, (int(advisory.number) - 1) * STEP_HOURS)
    row = pl.DataFrame({"chance": chance, "base_rate": fit.prior, "extreme": len(reached) > 0})
    return row.clear() if settled else row
