"""The record that models are fitted to, and the one place where it is cut at a date."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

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


def _published(index: pl.DataFrame, as_of: date) -> pl.DataFrame:
    if index.is_empty():
        return index
    return index.filter(pl.col("month") <= latest_published_month(as_of))
