"""The storms that reached each site, and the periods of its sales that each may have moved."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import polars as pl

from stormstock.arrays import Bools
from stormstock.demand.calibration.periods import EPOCH, Periods
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import NEAR, footprint
from stormstock.inputs.records import Site

# Customers start to buy when a forecast first names them, and live off what they bought for weeks.
DAYS_BEFORE, DAYS_AFTER = 7, 21
DAYS_AFTER_MISS = 14  # Nothing needs repair.


@dataclass(frozen=True)
class Hit:
    """One storm's winds at one site. `day` is when they began, by the site's own clock.

    With the class NEAR they missed it, and `day` is when they came closest.
    """

    storm: str
    name: str
    site: int
    day: int
    wind_class: int


@dataclass(frozen=True)
class Window:
    """The periods around a hit, or around several so close that their sales run together."""

    site: int
    periods: range
    hits: tuple[Hit, ...]


@dataclass(frozen=True, eq=False)
class StormCalendar:
    """Every window, with masks of sites × periods."""

    periods: Periods
    windows: tuple[Window, ...]
    stormy: Bools  # In a window.
    blowing: Bools  # The day that the winds began, and the two after it.
    misses: tuple[Window, ...]  # Of near misses, but for those that run into a hit's window.
    threatened: Bools  # Around any near miss.

    @classmethod
    def of(cls, hits: Sequence[Hit], periods: Periods, site_count: int) -> Self:
        stormy = np.zeros((site_count, periods.count), dtype=bool)
        blowing, threatened = stormy.copy(), stormy.copy()
        windows = _windows([hit for hit in hits if hit.wind_class != NEAR], periods, DAYS_AFTER)
        for window in windows:
            stormy[window.site, periods.inside(window.periods)] = True
            for hit in window.hits:
                blowing[hit.site, periods.inside(periods.around(hit.day, 0, 2))] = True
        misses = []
        near = [hit for hit in hits if hit.wind_class == NEAR]
        for window in _windows(near, periods, DAYS_AFTER_MISS):
            cells = window.site, periods.inside(window.periods)
            threatened[cells] = True
            if not stormy[cells].any():
                misses.append(window)
        return cls(periods, tuple(windows), stormy, blowing, tuple(misses), threatened)


def _windows(hits: Sequence[Hit], periods: Periods, days_after: int) -> list[Window]:
    windows: list[Window] = []
    for hit in sorted(hits, key=lambda hit: (hit.site, hit.day)):
        span = periods.around(hit.day, DAYS_BEFORE, days_after)
        if windows and windows[-1].site == hit.site and span.start < windows[-1].periods.stop:
            last = windows.pop()
            span = range(last.periods.start, span.stop)
            windows.append(Window(hit.site, span, (*last.hits, hit)))
        else:
            windows.append(Window(hit.site, span, (hit,)))
    return windows


def find_hits(fixes: pl.DataFrame, sites: Sequence[Site], first: int, last: int) -> list[Hit]:
    """The hits and near misses whose windows reach into the days from `first` to `last`."""
    first, last = first - DAYS_AFTER, last + DAYS_BEFORE
    lat, lon = coordinates(sites)
    day = pl.col("time").dt.date()
    during = day.is_between(EPOCH + timedelta(first), EPOCH + timedelta(last))
    hits = []
    for track in fixes.filter(during.any().over("storm")).sort("time").partition_by("storm"):
        if track.height < 2:
            continue
        storm, name, start = track.select("storm", "name", "time").row(0)
        found = Hits.of(footprint(past_track(track), lat, lon, near=True))
        for site, kind, hours in zip(
            found.site.tolist(), found.wind_class.tolist(), found.arrival_hours, strict=True
        ):
            arrival = int((start.timestamp() / 3600 + hours + lon[site] / 15) // 24)
            if first <= arrival <= last:
                hits.append(Hit(storm, name.title(), site, arrival, kind))
    return hits
