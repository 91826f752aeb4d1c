"""The record that models are fitted to: tracks, landfalls and indices, as known on a date.

`known_on` is the one place where the record is cut at a date.

`us_landfalls` finds which storms hit the continental United States as hurricanes. HURDAT2 flags a
landfall in any country with an `L` record, so the coast decides which are in the United States.
Where a storm has such records, they settle whether it landed as a hurricane. They are missing for
the years that NHC has not reanalysed, and for a few other storms, so the track of a storm without
one is crossed with the coast. A storm's verdict rests on its own fixes alone, so cutting the
history at a season changes nothing before it.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
import shapely

from stormstock.hazard.coast import Coast

# A landfall this near the outline is on it: positions are given to 0.1°, and the outline lacks the
# smallest islands.
_NEAR_DEGREES = 0.15
# The outlines are rounded to this, so closer distances cannot be told apart.
_OUTLINE_DEGREES = 0.01

PUBLICATION_DAY = 10
"""A month's climate index counts as known from this day of the next month."""


@dataclass(frozen=True, eq=False)
class History:
    fixes: pl.DataFrame
    """HURDAT2: storm, season, time, status, lat, lon, wind_kt and more."""
    landfalls: pl.DataFrame
    """storm, season, time: the storms that hit the continental U.S. as hurricanes."""
    nao: pl.DataFrame
    """month, value. Empty if it was never downloaded."""
    amo: pl.DataFrame
    """month, value. Empty if it was never downloaded."""


def known_on(history: History, as_of: date) -> History:
    """What was known on a date: finished storms of finished years, and published indices."""
    # A track that stops within the last day may belong to a storm that is still going.
    still_going = pl.col("time").dt.date() >= as_of - timedelta(days=1)
    finished_year = pl.col("season") < as_of.year
    unfinished = history.fixes.filter(finished_year & still_going)["storm"].unique().to_list()
    known = finished_year & ~pl.col("storm").is_in(unfinished)
    return History(
        fixes=history.fixes.filter(known),
        landfalls=history.landfalls.filter(known),
        nao=_published(history.nao, as_of),
        amo=_published(history.amo, as_of),
    )


def _published(index: pl.DataFrame, as_of: date) -> pl.DataFrame:
    if index.is_empty():
        return index
    return index.filter(pl.col("month") <= latest_published_month(as_of))


def latest_published_month(as_of: date) -> date:
    """The first day of the newest month whose index should be out."""
    month = as_of
    for _ in range(1 if as_of.day >= PUBLICATION_DAY else 2):
        month = month.replace(day=1) - timedelta(days=1)
    return month.replace(day=1)


def past_counts(history: History, first_season: int) -> dict[int, int]:
    """Landfalls by season, in order. A season with no fixes is unknown, and is left out."""
    hits = dict(history.landfalls.group_by("season").agg(pl.col("storm").n_unique()).iter_rows())
    held = history.fixes["season"].unique().sort()
    return {season: hits.get(season, 0) for season in held if season >= first_season}


def us_landfalls(fixes: pl.DataFrame, coast: Coast) -> pl.DataFrame:
    """`storm`, `season` and `time` of each storm's first U.S. landfall as a hurricane."""
    tracks = fixes.select("storm", "season", "time", "status", "record", "lat", "lon")
    records = _on_us_coast(tracks.filter(pl.col("record") == "L"), coast)
    recorded = records.filter(pl.col("status") == "HU")
    crossed = _crossings(tracks.join(records, on="storm", how="anti"), coast)
    return (
        pl.concat(found.select("storm", "season", "time") for found in (recorded, crossed))
        .group_by("storm", "season")
        .agg(pl.col("time").min())
        .sort("time", "storm")
    )


def _on_us_coast(records: pl.DataFrame, coast: Coast) -> pl.DataFrame:
    """The records near the United States, unless Mexico or Canada is nearer still."""
    points = shapely.points(records.select("lon", "lat").to_numpy())
    near = shapely.dwithin(coast.us_mainland, points, _NEAR_DEGREES)
    to_us = shapely.distance(coast.us_mainland, points[near])
    lead = to_us - _OUTLINE_DEGREES
    nearer_abroad = (lead > 0) & shapely.dwithin(coast.land, points[near], lead)
    return records.filter(near).filter(~nearer_abroad)


def _crossings(tracks: pl.DataFrame, coast: Coast) -> pl.DataFrame:
    """The moments at which a hurricane's track comes from the sea onto U.S. land.

    The fix before the crossing gives the status. The next one has already weakened over land, so
    interpolating would make hurricanes into tropical storms.
    """
    legs = (
        tracks.sort("storm", "time")
        .with_columns(pl.col("storm", "time", "lat", "lon").shift(-1).name.prefix("next_"))
        .filter(pl.col("storm") == pl.col("next_storm"), pl.col("status") == "HU")
    )
    ends = legs.select("lon", "lat", "next_lon", "next_lat").to_numpy().reshape(-1, 2, 2)
    lines = shapely.linestrings(ends)
    touching = shapely.intersects(coast.us_mainland, lines) & (shapely.length(lines) > 0)
    shares = [_share_before_landfall(line, coast) for line in lines[touching]]
    return (
        legs.filter(touching)
        .with_columns(share=pl.Series(shares, dtype=pl.Float64))
        .drop_nulls("share")
        .with_columns(
            time=pl.col("time") + (pl.col("next_time") - pl.col("time")) * pl.col("share")
        )
        .with_columns(pl.col("time").dt.round("1m"))
    )


def _share_before_landfall(leg: shapely.LineString, coast: Coast) -> float | None:
    """How far along the leg it first steps from water onto U.S. land, not over a border."""
    shares = np.linspace(0, 1, int(leg.length / _OUTLINE_DEGREES * 4) + 2)
    start, end = shapely.get_coordinates(leg)
    lon, lat = (start + np.outer(shares, end - start)).T
    in_us = shapely.intersects_xy(coast.us_mainland, lon, lat)
    at_sea = ~in_us & ~shapely.intersects_xy(coast.land, lon, lat)
    # Rounding leaves slivers between the two outlines' shores, so a point has come from the sea if
    # any of the eight before it was at sea.
    from_sea = np.convolve(at_sea, [0, 1, 1, 1, 1, 1, 1, 1, 1])[: len(shares)] > 0
    arrivals = shares[in_us & from_sea]
    return float(arrivals[0]) if arrivals.size else None
