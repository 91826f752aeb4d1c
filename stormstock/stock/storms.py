"""The other storms that draw on the stock: those that have struck, and any that threatens too.

What has struck is known from kept advisories, from stored advice and from HURDAT2.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.clock import HOUR, in_hours
from stormstock.demand.storm import LONGEST_WAIT_HOURS, SiteSurge, StormDraws, Windows
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.hazard.wind.field import NEAR, Footprint, footprint, wind_class
from stormstock.hazard.wind.tracks import past_track
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site
from stormstock.noaa.advisory import Advisory
from stormstock.results.alerts import Alert
from stormstock.results.storm import THREATENING, AdviceResult, WindsResult
from stormstock.storage import results
from stormstock.storage.inbox import Inbox
from stormstock.storage.summaries import Gale, Summary
from stormstock.storage.warehouse import Warehouse, WarehouseError

# Wider than any storm's gales, plus its travel between two fixes.
_NEAR_DEGREES = 15.0
# Storms whose latest advisories are this close in time are on the map together.
AT_ONCE = timedelta(days=1)


@dataclass(frozen=True)
class Strike:
    """A storm, its gale at each site that it reached, and when it was closest to each near miss."""

    storm: str
    name: str
    gales: dict[str, Gale]
    near: dict[str, datetime] = field(default_factory=dict)

    @classmethod
    def of(
        cls, storm: str, name: str, winds: Footprint, start: datetime, sites: Sequence[Site]
    ) -> Self:
        """From the winds of one member, whose hours count from `start`."""
        gales, near = {}, {}
        for place, (site, kind) in enumerate(zip(sites, winds.classes()[0], strict=True)):
            if kind > NEAR:
                arrival = start + float(winds.arrival_hours[0, place]) * HOUR
                ends = -np.inf if winds.end_hours is None else float(winds.end_hours[0, place])
                end = start + ends * HOUR if np.isfinite(ends) else None
                gales[site.name] = Gale(site.name, arrival, float(winds.peak_kt[0, place]), end)
            elif kind == NEAR and winds.miss_hours is not None:
                near[site.name] = start + float(winds.miss_hours[0, place]) * HOUR
        return cls(storm, name, gales, near)

    @property
    def times(self) -> dict[str, datetime]:
        """By site, the moment that its demand is timed from."""
        return self.near | {site: gale.arrival for site, gale in self.gales.items()}

    def draws(self, project: Project, now: datetime) -> StormDraws:
        """The strike as one member on the simulator's clock, with the closures that it causes."""
        times, rows = self.times, []
        for place, site in enumerate(project.sites):
            if time := times.get(site.name):
                gale = self.gales.get(site.name)
                kind = max(int(wind_class(np.array(gale.peak_kt))), 0) if gale else NEAR
                ends = max(gale.ends, time) if gale and gale.ends else time
                rows.append((0, place, kind, (time - now) / HOUR, (ends - now) / HOUR))
        columns = np.reshape(rows, (-1, 5)).T
        hits = Hits(1, *columns[:3].astype(np.int64), *columns[3:])
        # Only the means of surge.csv are used, so the draws of demand do not matter.
        rng = np.random.default_rng(0)
        return StormDraws.of_hits(hits, project, in_hours(now), rng).shifted(in_hours(now))

    def as_footprint(self, sites: Sequence[Site], now: datetime) -> Footprint:
        """Its gales as one member, whose hours count from `now`."""
        gales = [self.gales.get(site.name) for site in sites]
        peak = [gale.peak_kt if gale else 0 for gale in gales]
        hours = [(gale.arrival - now) / HOUR if gale else np.inf for gale in gales]
        return Footprint(np.array([peak], dtype=np.float32), np.array([hours], dtype=np.float32))


@dataclass(frozen=True)
class OtherStorm:
    """The latest advice on a storm that threatens at the same time. The first to come is served."""

    summary: Summary
    advice: AdviceResult
    comes_first: bool

    @cached_property
    def demand(self) -> dict[str, float]:
        """The units set aside for it, by product. The first release's advice gives none."""
        entries = self.advice.advice if self.comes_first else ()
        return {e.product: e.expected_demand for e in entries if e.expected_demand is not None}

    def surge(self, project: Project, product: Product, earliest: datetime) -> SiteSurge:
        """That demand as it ends, shared among the sites by their wind chances and surge."""
        number = {site.name: n for n, site in enumerate(project.sites)}
        sites = [site for site in self.advice.sites if site.site in number]
        means, weights = SurgeTable.for_product(project, product).mean, []
        for site in sites:
            peak = max(int(wind_class(np.array(site.likely_peak_kt or 0))), 1)
            gale, hurricane = means[number[site.site], [0, peak]]
            weights.append((site.p34 - site.p64) * gale + site.p64 * hurricane)
        units = self.demand.get(product.name, 0) * np.array(weights) / (sum(weights) or 1)
        lasts, first = product.window_hours - product.needed_hours_before, _arrival(self.advice)
        ends = np.array([in_hours(site.likely_arrival or first) + lasts for site in sites])
        ends = np.maximum(ends, in_hours(earliest))
        places = np.array([number[site.site] * project.by_site for site in sites], dtype=np.int64)
        return SiteSurge(places, units, Windows(np.arange(len(sites)), ends, ends, 1 + 0 * ends))


def strikes_since(
    project: Project, stored: results.StoredResults, past: Sequence[Summary], now: datetime
) -> tuple[list[Strike], list[Alert]]:
    """The storms whose demand may have outlasted a count, and a warning if some cannot be seen."""
    oldest = min((min(count.counted_on or now, now) for count in project.counts), default=now)
    lasts_hours = max(p.window_hours - p.needed_hours_before for p in project.products)
    since = oldest - (max(lasts_hours, 0) + LONGEST_WAIT_HOURS) * HOUR
    # What advice expected gives way to what later advisories showed, and that to the final record.
    strikes = advised_strikes(project, past, now) + _tracked_strikes(project, since, now)
    try:
        strikes += [] if stored.locked else _recorded_strikes(project, since, now)
    except WarehouseError as fault:
        return merged(strikes), [results.unchecked(fault)]
    return merged(strikes), stored.alerts


def _tracked_strikes(project: Project, since: datetime, now: datetime) -> list[Strike]:
    """The winds along the kept advisories up to `now`, of the storms that lasted to `since`."""
    inbox, strikes = Inbox(project.folder), []
    recent = {each.storm for each in inbox.entries() if each.issued >= f"{since:%Y%m%dT%H%M}"}
    for storm in sorted(recent) if project.sites else ():
        track = [each for each in inbox.advisories(storm) if each.issued <= now]
        if track and (winds := winds_along(track, *coordinates(project.sites))):
            strikes.append(strike_along(track[-1], winds, project))
    return strikes


def strike_along(last: Advisory, winds: Footprint, project: Project) -> Strike:
    """The winds up to an advisory, as a strike."""
    name = f"{last.name} ({last.storm}{', fictional' if last.is_fictional else ''})"
    if (ends := winds.end_hours) is not None:
        # Gales that still blow are taken to last until the next advisory is due.
        winds = replace(winds, end_hours=np.where(ends >= 0, ADVISORY_HOURS, ends))
    return Strike.of(last.storm, name, winds, last.issued, project.sites)


def advised_strikes(project: Project, past: Sequence[Summary], now: datetime) -> list[Strike]:
    """The likely gales whose time came before newer advice replaced them. `past`: newest first."""
    sites = {site.name for site in project.sites}
    strikes: dict[str, Strike] = {}
    replaced_at: dict[str, datetime] = {}
    seen = set()
    for advice in past:
        if not advice.storm:
            continue
        if (advice.storm, advice.advisory) in seen:  # An earlier review on the same advisory.
            replaced_at[advice.storm] = advice.time
            continue
        seen.add((advice.storm, advice.advisory))
        strike = strikes.setdefault(advice.storm, Strike(advice.storm, advice.storm_name, {}))
        for gale in advice.gales:
            if gale.site in sites and gale.arrival < replaced_at.get(advice.storm, now):
                later = strike.gales.get(gale.site, gale)
                strike.gales[gale.site] = Gale(
                    gale.site, min(gale.arrival, later.arrival), max(gale.peak_kt, later.peak_kt)
                )
        replaced_at[advice.storm] = advice.time
    return [strike for strike in strikes.values() if strike.gales]


def _recorded_strikes(project: Project, since: datetime, now: datetime) -> list[Strike]:
    """The gales in the warehouse's HURDAT2, of the storms that ended between two times."""
    if not project.sites:
        return []
    lat, lon = coordinates(project.sites)
    bounds: dict[str, object] = {
        "since_epoch": since.timestamp(),
        "until_epoch": now.timestamp(),
        "south": float(lat.min()) - _NEAR_DEGREES,
        "north": float(lat.max()) + _NEAR_DEGREES,
        "west": float(lon.min()) - _NEAR_DEGREES,
        "east": float(lon.max()) + _NEAR_DEGREES,
    }
    [tracks] = Warehouse(project.folder).frames(("fixes_of_storms_near", bounds))
    strikes = []
    for fixes in tracks.partition_by("storm") if tracks.height else ():
        if fixes.height < 2:
            continue
        storm, name, start = fixes.select("storm", "name", "time").row(0)
        winds = footprint(past_track(fixes), lat, lon, near=True)
        strikes.append(Strike.of(storm, f"{name.title()} ({storm})", winds, start, project.sites))
    return strikes


def merged(strikes: Iterable[Strike]) -> list[Strike]:
    """One strike for each storm, oldest first. At a site that several name, the last holds."""
    whole: dict[str, Strike] = {}
    for strike in strikes:
        held = whole.get(strike.storm, strike)
        gales, near = held.gales | strike.gales, held.near | strike.near
        whole[strike.storm] = Strike(strike.storm, strike.name, gales, near)
    felt = (strike for strike in whole.values() if strike.times)
    return sorted(felt, key=lambda strike: min(strike.times.values()))


def other_storms(
    project: Project, winds: WindsResult, history: Sequence[Summary], now: datetime
) -> list[OtherStorm]:
    """Those that threaten beside the storm of `winds`, in order of arrival."""
    if not winds.threatens:
        return []
    # Oldest first, so that each storm is left with its latest.
    latest = {
        past.storm: past
        for past in reversed(history)
        if past.storm and past.storm != winds.storm and abs(past.time - now) < AT_ONCE
    }
    others = []
    for summary in latest.values():
        advice = results.stored(project.folder, summary.id, AdviceResult)
        if advice.threatens:
            first = (_arrival(advice), advice.storm) < (_arrival(winds), winds.storm)
            others.append(OtherStorm(summary, advice, first))
    return sorted(others, key=lambda other: _arrival(other.advice))


def _arrival(winds: WindsResult) -> datetime:
    """When gales are likely to reach the first of the threatened sites."""
    threatened = (site for site in winds.sites if site.p34 >= THREATENING)
    return min(site.likely_arrival or winds.issued for site in threatened)
