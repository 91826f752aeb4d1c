"""Lay a sales history out by site and period, and mark the periods that storms may have moved.

`Periods` are the days or weeks that sales are counted in. `find_hits` finds the storms that reached
each site, and `StormCalendar` puts a window of periods around each.

A period with no row may mean that nothing was sold, or that nothing is known. `unknown_at_sites`
decides which for a site's total sales, and `with_zeros` applies the same rules to each product's
sales there. A product's absence counts as zero only if the site's sales are known for that period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from stormstock.arrays import Bools, Floats, Ints
from stormstock.errors import InputError
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.field import NEAR, footprint
from stormstock.hazard.wind.tracks import past_track
from stormstock.inputs.records import Site

EPOCH = date(1970, 1, 1)
_MOST_YEARS = 60

# Customers start to buy when a forecast first names them, and live off what they bought for weeks.
DAYS_BEFORE, DAYS_AFTER = 7, 21
DAYS_AFTER_MISS = 14  # Shorter, since a miss brings no demand for repairs.

# A run of missing rows is a gap in the export, not zeros, if the usual rate of selling would have
# put sales in this many of its periods.
_TOO_MANY_MISSED = 12
_DAYS_CLOSED_AHEAD = 2


@dataclass(frozen=True)
class Periods:
    """`count` periods of `length_days` each. Days are numbered from EPOCH."""

    first_day: int
    length_days: int
    count: int

    @classmethod
    def of(cls, sales: pl.DataFrame) -> Self:
        """Weeks if each site's dates nearly all fall on one day of the week, or else days."""
        dates = sales.group_by("day", "site").len().sort("site", "day")
        steps = dates.select(pl.col("day").diff().over("site")).to_series().drop_nulls().to_numpy()
        if len(steps) and np.mean((steps >= 28) & (steps <= 31)) > 0.8:
            raise InputError("These sales are monthly, which hides a storm. Export days or weeks.")
        length = 7 if len(steps) and np.mean(steps % 7 == 0) > 0.9 else 1
        days = dates["day"].to_numpy()
        first, last = int(days.min()), int(days.max())
        if last - first > _MOST_YEARS * 366:
            span = " to ".join(str(EPOCH + timedelta(day)) for day in (first, last))
            raise InputError(f"The sales run from {span}. Correct the dates that are not meant.")
        # Move the first day to the nearest date on the weekday that most rows have.
        first += (int(np.bincount((days - first) % length).argmax()) + length // 2) % length
        first -= length // 2
        return cls(first, length, (last - first + length // 2) // length + 1)

    @property
    def days(self) -> Ints:
        """The day that names each period."""
        return self.first_day + self.length_days * np.arange(self.count)

    def day_of(self, period: int) -> date:
        return EPOCH + timedelta(self.first_day + self.length_days * period)

    def nearest(self, day: int) -> int:
        return round((day - self.first_day) / self.length_days)

    def around(self, day: int, before: int, after: int) -> range:
        """The periods that may hold a day in this span. Some may lie outside the history."""
        # A week may be named by its first day or by its last.
        slack = self.length_days - 1
        start, end = day - before - slack - self.first_day, day + after + slack - self.first_day
        return range(-(-start // self.length_days), end // self.length_days + 1)

    def inside(self, span: range) -> slice:
        return slice(min(max(span.start, 0), self.count), max(min(span.stop, self.count), 0))

    def grid(self, sales: pl.DataFrame) -> tuple[Ints, Floats]:
        """The sites in some rows, and their units as sites × periods, with NaN for no row."""
        sites, place = np.unique(sales["site"].to_numpy(), return_inverse=True)
        offset = sales["day"].to_numpy() - self.first_day + self.length_days // 2
        cell, size = place * self.count + offset // self.length_days, len(sites) * self.count
        units = np.bincount(cell, sales["units"].to_numpy(), size).astype(float, copy=False)
        units[np.bincount(cell, minlength=size) == 0] = np.nan
        return sites.astype(np.int64), units.reshape(len(sites), self.count)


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


# What a period with no row means.


def unknown_at_sites(totals: Floats, sites: Ints, calendar: StormCalendar) -> Bools:
    """Where the export has a gap, among all the project's sites × periods."""
    absent = np.isnan(totals)
    zero = _ordinary_zeros(totals, ~calendar.stormy[sites], np.ones_like(absent))
    # A storm does not close the sites that it misses. If those have no rows either, the export has
    # a gap.
    spared = ~calendar.stormy[sites] & ~zero & _between_first_and_last(~absent)
    export_gap = absent.all(axis=0) & spared.any(axis=0)
    zero |= _storm_closures(absent, sites, calendar) & ~export_gap
    zero |= _weekly_closures(absent, calendar)
    unknown = np.ones_like(calendar.stormy)
    unknown[sites] = absent & ~zero
    return unknown


def with_zeros(units: Floats, sites: Ints, gaps: Bools, calendar: StormCalendar) -> Floats:
    """One product's units, with 0 where no row means no sale. `gaps` is `unknown_at_sites`."""
    absent, known = np.isnan(units), ~gaps[sites]
    if not absent.any():
        return units
    zero = _ordinary_zeros(units, ~calendar.stormy[sites], known)
    zero |= _storm_closures(absent, sites, calendar) | _weekly_closures(absent, calendar)
    return np.where(absent & zero & known, 0.0, units)


def _ordinary_zeros(units: Floats, quiet: Bools, known: Bools) -> Bools:
    """The absences of slow sellers, in an export that leaves out its zeros."""
    absent = np.isnan(units)
    start, stop = _runs(absent)
    zero = np.zeros_like(absent)
    counted = quiet & known & _between_first_and_last(~absent)
    for site, row in enumerate(units):
        usual = row[counted[site]]
        sold, absences = usual[usual > 0], np.isnan(usual).sum()
        writes_zeros = (usual == 0).sum() > absences / 10
        if writes_zeros or not _often_near_zero(sold):
            continue
        missed = (stop[site] - start[site]) * len(sold) / max(len(usual), 1)
        zero[site] = absent[site] & (missed < _TOO_MANY_MISSED)
    return zero


def _often_near_zero(sold: Floats) -> bool:
    """Whether sales are low or lumpy enough for a period with none to be plausible.

    They are low if one in twenty is of two units or less, or two cases for goods sold by the case.
    They are lumpy if their standard deviation exceeds their mean.
    """
    if not len(sold) or sold.std() > sold.mean():
        return True
    case = np.gcd.reduce(np.ceil(sold).astype(np.int64))
    return bool(np.mean(sold <= 2 * case) >= 0.05)


def _storm_closures(absent: Bools, sites: Ints, calendar: StormCalendar) -> Bools:
    """Runs of absences that begin about when the winds do, and end within the window."""
    start, stop = _runs(absent)
    length_days = calendar.periods.length_days
    closed = np.zeros_like(absent)
    blowing = calendar.blowing[sites]
    for site, period in zip(*np.nonzero(absent & blowing), strict=True):
        first, end = start[site, period], stop[site, period]
        begins_with_winds = (period - first) * length_days <= _DAYS_CLOSED_AHEAD
        reopens = end < absent.shape[1] and (end - period) * length_days <= DAYS_AFTER
        if begins_with_winds and reopens and first > 0:
            closed[site, first:end] = True
    return closed


def _weekly_closures(absent: Bools, calendar: StormCalendar) -> Bools:
    """Days of the week on which a site hardly ever sells."""
    weekday = calendar.periods.days % 7
    rows = np.stack([(~absent[:, weekday == day]).sum(axis=1) for day in range(7)], axis=1)
    shut = rows < 0.1 * rows.max(axis=1, keepdims=True)
    return absent & shut[:, weekday] & _between_first_and_last(~absent)


def _runs(absent: Bools) -> tuple[Ints, Ints]:
    """For each absence, the first period of its run and the one after the last."""
    count = absent.shape[1]
    period = np.arange(count)
    start = np.maximum.accumulate(np.where(absent, 0, period + 1), axis=1)
    stop = np.minimum.accumulate(np.where(absent, count, period)[:, ::-1], axis=1)[:, ::-1]
    return start, stop


def _between_first_and_last(present: Bools) -> Bools:
    begun = np.logical_or.accumulate(present, axis=1)
    return begun & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
