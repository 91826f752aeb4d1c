"""The chances of each wind at each place, beside what happened."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import Tracks, past_track
from verification.positions import ISSUE_DELAY_HOURS
from verification.published import Chances

THRESHOLDS_KT = (34, 50, 64)
HOURS = 120


def wind_rows(
    issued: datetime, members: Tracks, nhc: Chances, fixes: pl.DataFrame, places: pl.DataFrame
) -> pl.DataFrame:
    """For one advisory: `kt`, the chances `stormstock` and `nhc`, and `hit`, at every place.

    NHC's five days begin before the advisory is issued. `under_way` marks a hit in that gap,
    which NHC rightly counts and the ensemble is not asked about.
    """
    lat, lon = places["lat"].to_numpy(), places["lon"].to_numpy()
    peak_kt = footprint(members, lat, lon).peak_kt
    real_kt = _real_peak_kt(issued, HOURS, fixes, lat, lon)
    gap_start = issued - timedelta(hours=ISSUE_DELAY_HOURS)
    gap_kt = _real_peak_kt(gap_start, ISSUE_DELAY_HOURS, fixes, lat, lon)
    return pl.concat(
        pl.DataFrame(
            {
                "kt": kt,
                "stormstock": (peak_kt >= kt).mean(axis=0),
                "nhc": [nhc.get((name, kt), 0.0) for name in places["name"]],
                "hit": (real_kt >= kt).astype(np.float64),
                "under_way": gap_kt >= kt,
                "continental": places["continental"],
            }
        )
        for kt in THRESHOLDS_KT
    )


def _real_peak_kt(
    start: datetime, hours: int, fixes: pl.DataFrame, lat: Floats, lon: Floats
) -> Floats:
    # A storm's last advisory often comes after its last fix.
    if not (fixes["time"] > start).any():
        return np.zeros(len(lat))
    track = past_track(fixes, start, start + timedelta(hours=hours))
    return footprint(track, lat, lon).peak_kt[0]
