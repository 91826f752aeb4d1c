"""Made-up advisories for real tracks, so that choices can be tried on seasons that score nothing.

Each forecast is the recorded track less errors of today's size. As in the ensemble, an error is the
sum of the revisions that later advisories make, so one forecast follows on from the last.
"""

import zlib
from collections.abc import Iterator

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.clock import HOUR
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.hazard.wind.model import ErrorGrowth, WindFit
from stormstock.hazard.wind.tracks import (
    THRESHOLDS_KT,
    hours_after,
    model_radii_nmi,
    motion_kt,
    moved,
    past_track,
)
from stormstock.noaa.advisory import Advisory, Point
from stormstock.noaa.advisory_files import Archive, by_storm

# The present position, and the hours of NHC's forecast points after an advisory's issue.
_LEADS = np.array([0, 9, 21, 33, 45, 57, 69, 93, 117])
_ADVISED_ON = ("TD", "TS", "HU", "SD", "SS")
_WEAKEST_KT = 20


def practice_forecasts(fixes: pl.DataFrame, fit: WindFit) -> Archive:
    """Advisories every six hours on each storm of these rows of HURDAT2."""
    storms = fixes.sort("time").partition_by("storm")
    return by_storm(advisory for storm in storms for advisory in _advisories(storm, fit))


def _advisories(fixes: pl.DataFrame, fit: WindFit) -> Iterator[Advisory]:
    storm, name, start = fixes.select("storm", "name", "time").row(0)
    tropical = hours_after(start, fixes.filter(pl.col("status").is_in(_ADVISED_ON))["time"])
    if not len(tropical):
        return
    track, rng = past_track(fixes, step_hours=1), np.random.default_rng(zlib.crc32(storm.encode()))
    hours, lat, lon, wind = track.hours, track.lat[0], track.lon[0], track.wind_kt[0]
    east, north = motion_kt(hours, lat, lon, span_hours=24)
    heading = np.arctan2(east, north)
    issues = np.arange(tropical[0] + 3, hours[-1] + ADVISORY_HOURS, ADVISORY_HOURS)
    spread = rng.lognormal(-(fit.track_spread**2) / 2, fit.track_spread)
    along, across, stronger = (
        _errors(growth, issues, hours, rng) for growth in (fit.along, fit.across, fit.wind)
    )
    issued = issues[issues <= tropical[-1]]
    for n, hour in enumerate(issued.tolist()):
        at = hours.searchsorted(hour + _LEADS[hour + _LEADS <= hours[-1]])
        ahead = spread * along[n, at] * fit.along.scale(wind[at[0]], east[at])
        aside = spread * across[n, at] * fit.across.scale(wind[at[0]], east[at])
        sin, cos = np.sin(heading[at]), np.cos(heading[at])
        lats, lons = moved(lat[at], lon[at], ahead * sin + aside * cos, ahead * cos - aside * sin)
        winds = wind[at] + stronger[n, at] * fit.wind.scale(wind[at], east[at])
        winds = np.maximum(5 * np.rint(winds / 5), _WEAKEST_KT)
        # Real storms outgrow NHC's radii by these factors, and the ensemble puts them back.
        factors = np.array(fit.size_factors)[:, :1]
        radii = (model_radii_nmi(winds, lats, east[at], north[at]) / factors).round().astype(int)
        now, *forecast = (
            Point(
                start + hours.item(step) * HOUR,
                lats.item(k),
                lons.item(k),
                int(winds[k]),
                {
                    kt: tuple(each)
                    for kt, each in zip(THRESHOLDS_KT, radii[k].tolist(), strict=True)
                    if winds[k] >= kt
                },
                "",
            )
            for k, step in enumerate(at.tolist())
        )
        yield Advisory(
            storm,
            f"{n + 1:03}",
            name.title(),
            "TROPICAL STORM",
            now.time,
            now.lat,
            now.lon,
            now.wind_kt,
            now.radii_nmi,
            heading_degrees=round(np.degrees(heading[at[0]])) % 360,
            speed_kt=round(np.hypot(east, north)[at[0]]),
            forecast=tuple(forecast),
            ends=None,
            is_correction=False,
            is_special=False,
            is_last=n == len(issued) - 1,
            is_fictional=True,
            text="",
        )


def _errors(growth: ErrorGrowth, issues: Floats, hours: Floats, rng: np.random.Generator) -> Floats:
    """Advisories × hours: the sum of the revisions that are still to come after each."""
    remaining = growth.variance(hours - issues[:, None])
    revisions = np.sqrt(np.maximum(-np.diff(remaining, axis=0, append=remaining[-1:]), 0))
    return (rng.standard_normal((len(issues), 1)) * revisions)[::-1].cumsum(axis=0)[::-1]
