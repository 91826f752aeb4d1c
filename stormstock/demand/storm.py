"""When a storm's demand comes: over a window at each site, and never while the site is shut.

A hit is one site that is reached by one member of an ensemble. `Windows` lays the hits' demand out
in time, around the closures that `StormDraws` gives them. The classes at the end hand it to the
simulator: `StormDemand` for one storm with pooled stock, `SiteDemand` for one storm with stock by
site, and `YearDemand` for all the storms of a year.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints, to_the_minute
from stormstock.clock import at_hours, in_hours
from stormstock.demand.draws import Draws
from stormstock.demand.paths import DemandProcess, ExpectedDemand
from stormstock.hazard.hits import Hits
from stormstock.hazard.wind.field import NEAR
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site

# A site shuts just after its winds begin, so what is wanted or arrives at that moment is in time.
JUST_AFTER_HOURS = 1e-4
# A closure in sites.csv is about this storm unless it ends this long before the winds, or begins
# this long after them.
_ENDED_BEFORE_HOURS, _BEGINS_AFTER_HOURS = 24, 14 * 24
# Customers wait no longer than this for a site to reopen. After that, their demand is dropped.
LONGEST_WAIT_HOURS = 7 * 24
# A reopening that is estimated from the winds may be wrong by about this much. It is put that much
# earlier, because a truck that comes just after it would miss all the customers who waited.
_REOPENING_DOUBT_HOURS = 2
# The cache of windows is emptied when it holds this many.
TIMINGS_KEPT = 16


@dataclass(frozen=True, eq=False)
class Windows:
    """Pieces of the hits' demand. Each is spread evenly from `start` to `end`, or comes at once.

    Attributes:
        hit: The hit that each piece belongs to.
        share: Its share of that hit's demand.
    """

    hit: Ints
    start: Floats
    end: Floats
    share: Floats

    def share_before(self, hour: Floats | float) -> Floats:
        """For each piece, the share of its hit's demand that is wanted before an hour."""
        elapsed = (hour - self.start) / np.maximum(self.end - self.start, 1e-9)
        return self.share * np.clip(elapsed, 0, 1)

    def share_between(self, start: float, end: float) -> Floats:
        """For each piece, the share of its hit's demand that is wanted between two hours."""
        return self.share_before(end) - self.share_before(start)

    def span(self, units: Floats) -> tuple[float, float]:
        """When demand begins and ends, given each hit's `units`. With none, it is (inf, -inf)."""
        wanted = units[self.hit] > 0
        return self.start[wanted].min(initial=np.inf), self.end[wanted].max(initial=-np.inf)


@dataclass(frozen=True, eq=False)
class StormDraws(Draws):
    """The hits' random demand, and when each hit's site is shut, or infinity if it is not."""

    closed_from: Floats
    closed_until: Floats
    _windows: dict[tuple[float, float], Windows] = field(default_factory=dict, repr=False)

    @classmethod
    def of_hits(cls, hits: Hits, project: Project, origin: float, rng: np.random.Generator) -> Self:
        """Draw the demand, and shut the sites. The hits' hours count from the time `origin`."""
        settings, arrival = project.settings.storm, hits.arrival_hours
        hours = np.where(
            hits.wind_class > 0, settings.closed_hours_hurricane, settings.closed_hours
        )
        closure = np.array(
            [arrival + JUST_AFTER_HOURS, np.maximum(arrival + hours, hits.end_hours)]
        )
        closure[:, hits.wind_class == NEAR] = np.inf
        known = (known_closures(project.sites) - origin)[:, hits.site]
        replaces = (known[1] > arrival - _ENDED_BEFORE_HOURS) & (
            known[0] < arrival + _BEGINS_AFTER_HOURS
        )
        # If sites.csv gives only the reopening, the site was open until now, or until its winds.
        known[0] = np.where(np.isneginf(known[0]), np.minimum(closure[0], 0), known[0])
        closed_from, closed_until = np.where(replaces, known, closure)
        draws = Draws.at(hits, project.sites, project.settings.surge.correlation, rng)
        return cls(**vars(draws), closed_from=closed_from, closed_until=closed_until)

    @cached_property
    def sites_reached(self) -> Ints:
        return np.flatnonzero(np.bincount(self.site))

    def closures(self, sites: Sequence[Site], origin: float) -> Floats:
        """(start, end) × members × sites: when each is shut, by its winds or else by sites.csv."""
        known = known_closures(sites) - origin
        known[:, known[1] < -_ENDED_BEFORE_HOURS] = np.inf
        closures, shut = np.repeat(known[:, None], self.members, axis=1), self.closed_until < np.inf
        site, start, end = self.site[shut], self.closed_from[shut], self.closed_until[shut]
        early = np.where(end == known[1, site], 0, _REOPENING_DOUBT_HOURS)
        closures[:, self.member[shut], site] = start, np.maximum(end - early, start)
        return closures

    def shifted(self, hours: float) -> Self:
        """The same hits, so many hours later on the clock."""
        times = ("arrival_hours", "end_hours", "closed_from", "closed_until")
        return replace(self, **{name: getattr(self, name) + hours for name in times}, _windows={})

    def only(self, kept: Bools, members: int) -> Self:
        """The hits that `kept` selects, as an ensemble of so many `members`."""
        arrays: dict[str, Any] = {
            each.name: values[kept]
            for each in fields(self)
            if isinstance(values := getattr(self, each.name), np.ndarray)
        }
        return type(self)(members=members, **arrays)

    def windows(self, product: Product) -> Windows:
        """When each hit wants a product. It is cached, since many products have the same timing."""
        timing = product.needed_hours_before, product.window_hours
        if timing not in self._windows:
            if len(self._windows) == TIMINGS_KEPT:
                self._windows.clear()
            self._windows[timing] = self._around_closures(self.arrival_hours - timing[0], timing[1])
        return self._windows[timing]

    def _around_closures(self, start: Floats, length: float) -> Windows:
        """Split each window in three: before the closure, at the reopening, and after it."""
        shut, reopens, end = self.closed_from, self.closed_until, start + length
        if not length:
            due = np.where((shut <= start) & (start < reopens), reopens, start)
            [hit] = np.nonzero(due - start <= LONGEST_WAIT_HOURS)
            return Windows(hit, due[hit], due[hit], np.ones(len(hit)))
        paused, resumed = np.clip(shut, start, end), np.clip(reopens, start, end)
        waits_from = np.clip(reopens - LONGEST_WAIT_HOURS, paused, resumed)
        share = np.array([paused - start, resumed - waits_from, end - resumed]) / length
        kept = share > 0
        starts, ends = np.array([start, reopens, resumed]), np.array([paused, reopens, end])
        return Windows(np.nonzero(kept)[1], starts[kept], ends[kept], share[kept])


def known_closures(sites: Sequence[Site]) -> Floats:
    """2 × sites: when each is shut and reopens by sites.csv, or infinity for neither."""
    closures = np.full((2, len(sites)), np.inf)
    for number, site in enumerate(sites):
        if site.closed_until:
            shut = in_hours(site.closed_from) if site.closed_from else -np.inf
            closures[:, number] = shut, in_hours(site.closed_until)
    return closures


def median_closures(closures: Floats, ignored: float = 0.0) -> Floats:
    """Each site's median closure, as (start, end) × sites, from (start, end) × members × sites.

    It is infinite unless the site is shut in at least half of the members, and in more than the
    share `ignored` of them.
    """
    count, ranked = np.isfinite(closures[1]).sum(axis=0), np.sort(closures, axis=1)
    median = ranked[:, (count - 1) // 2, np.arange(len(count))]
    share = count / closures.shape[1]
    return np.where((share >= 0.5) & (share > ignored), to_the_minute(median), np.inf)


class SiteNeed(NamedTuple):
    """Certain demand that a site has reported. It waits LONGEST_WAIT_HOURS beyond its `due` time.

    Attributes:
        replaces_from: The site has no other storm demand for the product from this time on.
        sent: All that has reached the site since the report, or is on its way there.
        met: The units, beyond `units`, that are known to have been handed out.
    """

    site: int
    units: float
    due: float
    replaces_from: float
    sent: float = 0.0
    met: float = 0.0

    @property
    def lapses(self) -> float:
        return self.due + LONGEST_WAIT_HOURS


class Closure(NamedTuple):
    """When a site is shut. It is `known` if sites.csv gives it, which may leave out the start."""

    start: datetime | None
    end: datetime
    known: bool


def likely_closures(project: Project, hits: StormDraws | None, now: float) -> list[Closure | None]:
    """For each site: the closure in sites.csv or else, if one is as likely as not, the median."""
    closures: list[Closure | None] = []
    likely = median_closures(
        hits.closures(project.sites, now) if hits else np.full((2, 1, len(project.sites)), np.inf)
    )
    for site, hours in zip(project.sites, likely.T, strict=True):
        if site.closed_until and in_hours(site.closed_until) > now - _ENDED_BEFORE_HOURS:
            closures.append(Closure(site.closed_from, site.closed_until, known=True))
        elif np.isfinite(hours).all():
            start, end = map(at_hours, to_the_minute(now + hours).tolist())
            closures.append(Closure(start, end, known=False))
        else:
            closures.append(None)
    return closures


@dataclass(frozen=True, eq=False)
class SiteSurge:
    """One storm's demand for one product: `units` for each hit of `windows`, at its `site`."""

    site: Ints
    units: Floats
    windows: Windows

    @classmethod
    def of(cls, hits: StormDraws, product: Product, units: Floats, by_site: bool) -> Self:
        """Pooled stock is all at site 0."""
        return cls(hits.site * by_site, units, hits.windows(product))

    @cached_property
    def span(self) -> tuple[float, float]:
        """When the demand begins and ends. With none, it is (inf, -inf)."""
        return self.windows.span(self.units)

    def between(self, start: float, end: float, sites: int) -> Floats:
        """The units wanted at each site."""
        windows = self.windows
        units = self.units[windows.hit] * windows.share_between(start, end)
        return np.bincount(self.site[windows.hit], units, sites).astype(float)


@dataclass(frozen=True, eq=False)
class StormDemand:
    """One storm's demand on pooled stock: one path, with `units` for each hit of `windows`.

    While the storm's demand lasts, ordinary demand counts as part of it, since the storm is then to
    blame for empty shelves. Ordinary demand after that is left out.
    """

    product: Product
    units: Floats
    windows: Windows
    paths: int = 1

    @cached_property
    def changes(self) -> Sequence[float]:
        """When the storm's demand begins and ends, if it has any."""
        first, last = self.windows.span(self.units)
        return (first, last) if first <= last else ()

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        first, last = self.changes or (np.inf, np.inf)
        ordinary, _ = ExpectedDemand(self.product).between(start, min(end, last))
        shares = self.windows.share_between(start, end)
        surge = np.full((1, 1), self.units[self.windows.hit] @ shares)
        return (ordinary, surge) if end <= first else (0 * ordinary, ordinary + surge)


@dataclass(frozen=True, eq=False)
class SiteDemand:
    """One storm's demand on stock by site. `site` says where each hit of `pooled` is.

    The sites have these `shares` of ordinary demand, which never counts as the storm's here.
    """

    pooled: StormDemand
    site: Ints
    shares: Floats
    paths: int = 1

    @property
    def changes(self) -> Sequence[float]:
        return self.pooled.changes

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        storm, last = self.pooled, max(self.changes, default=np.inf)
        ordinary, _ = ExpectedDemand(storm.product).between(start, min(end, last))
        by_site = SiteSurge(self.site, storm.units, storm.windows)
        surge = by_site.between(start, end, len(self.shares))
        return ordinary * self.shares[:, None], surge[:, None]


@dataclass(frozen=True, eq=False)
class YearDemand:
    """A year's storms, added to the other demand, `pooled`, which the sites divide by `shares`."""

    pooled: DemandProcess
    shares: Floats
    storms: Sequence[SiteSurge]
    paths: int = 1

    @cached_property
    def changes(self) -> Sequence[float]:
        spans = [time for storm in self.storms for time in storm.span if np.isfinite(time)]
        return [*self.pooled.changes, *spans]

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        pooled = self.pooled.between(start, end)
        ordinary, surge = (units * self.shares[:, None] for units in pooled)
        for storm in self.storms:
            if storm.span[0] < end and start <= storm.span[1]:
                surge[:, 0] += storm.between(start, end, len(self.shares))
        return ordinary, surge
