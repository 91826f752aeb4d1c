"""Where the ensemble, NHC and CLIPER put a storm, beside where it went."""

from datetime import timedelta

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.hazard.wind.tracks import NMI_PER_DEGREE, Tracks
from stormstock.noaa.advisory import Advisory
from verification.cliper import MOTION_HOURS, Cliper

LEADS_HOURS = (24, 72, 120)
ISSUE_DELAY_HOURS = 3
"""NHC counts its leads from the six-hourly fix this long before a routine advisory."""

_SCHEMA = {
    "lead_hours": pl.Int64,
    "inside": pl.Boolean,
    **dict.fromkeys(("ensemble_nmi", "nhc_nmi", "cliper_nmi"), pl.Float64),
}


def position_rows(
    advisory: Advisory, members: Tracks, cliper: Cliper, fixes: pl.DataFrame
) -> pl.DataFrame:
    """A row for each lead with both an official and a real position. Specials have none."""
    start = advisory.issued - timedelta(hours=ISSUE_DELAY_HOURS)
    real = {time: (lat, lon) for time, lat, lon in fixes.select("time", "lat", "lon").rows()}
    official = {point.time: (point.lat, point.lon) for point in advisory.forecast}
    earlier = real.get(start - timedelta(hours=MOTION_HOURS))
    no_skill = {}
    if earlier and start in real:
        lats, lons = cliper.forecast(start, *real[start], advisory.wind_kt, *earlier)
        no_skill = dict(zip(cliper.leads_hours, zip(lats, lons, strict=True), strict=True))

    rows = []
    for lead in LEADS_HOURS:
        time = start + timedelta(hours=lead)
        if time not in real or time not in official:
            continue
        lat, lon = _members_at(members, lead - ISSUE_DELAY_HOURS)
        centre = lat.mean(), lon.mean()
        radius = np.quantile(distance_nmi(lat, lon, *centre), 2 / 3)
        error = float(distance_nmi(*centre, *real[time]))
        nhc = float(distance_nmi(*official[time], *real[time]))
        baseline = float(distance_nmi(*no_skill[lead], *real[time])) if no_skill else None
        rows.append((lead, bool(error <= radius), error, nhc, baseline))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _members_at(members: Tracks, hours: float) -> tuple[Floats, Floats]:
    step = float(np.interp(hours, members.hours, np.arange(len(members.hours))))
    before, after, share = int(np.floor(step)), int(np.ceil(step)), step % 1
    return (
        (1 - share) * members.lat[:, before] + share * members.lat[:, after],
        (1 - share) * members.lon[:, before] + share * members.lon[:, after],
    )


def distance_nmi(lat: Floats | float, lon: Floats | float, to_lat: float, to_lon: float) -> Floats:
    """Along the great circle, so that the score does not rest on the ensemble's own geometry."""
    a, b, turn = np.radians(lat), np.radians(to_lat), np.radians(to_lon - lon)
    haversine = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
    return NMI_PER_DEGREE * np.degrees(2 * np.arcsin(np.sqrt(haversine)))
