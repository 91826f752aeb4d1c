"""The storms that have reached the sites, by their advisories, stored advice and HURDAT2."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from stormstock.clock import HOUR
from stormstock.demand.storm import LONGEST_WAIT_HOURS
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.field import NEAR, Footprint, footprint, wind_class
from stormstock.hazard.wind.tracks import past_track
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site, TimedDemand
from stormstock.inventory.storm_sales import Sale
from stormstock.noaa.advisory import Advisory
from stormstock.storage.inbox import Inbox
from stormstock.storage.summaries import Gale, Summary
from stormstock.storage.warehouse import Warehouse

# Wider than any storm's gales, plus its travel between two fixes.
_NEAR_DEGREES = 15.0
NEVER = datetime.max.replace(tzinfo=UTC)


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
                gales[site.name] = Gale(site.name, arrival, float(winds.peak_kt[0, place]))
            elif kind == NEAR and winds.miss_hours is not None:
                near[site.name] = start + float(winds.miss_hours[0, place]) * HOUR
        return cls(storm, name, gales, near)

    @property
    def times(self) -> dict[str, datetime]:
        """By site, the moment that its demand is timed from."""
        return self.near | {site: gale.arrival for site, gale in self.gales.items()}

    def demand(self, project: Project, product: Product) -> list[TimedDemand]:
        """A product's mean demand at each site that has any."""
        if not project.surge_of(product):
            return []
        means = SurgeTable.for_product(project, product).mean
        times, demand = self.times, []
        for place, site in enumerate(project.sites):
            if site.name not in times:
                continue
            gale = self.gales.get(site.name)
            kind = max(int(wind_class(np.array(gale.peak_kt))), 0) if gale else NEAR
            starts = times[site.name] - product.needed_hours_before * HOUR
            ends = starts + product.window_hours * HOUR
            if units := float(means[place, kind]):
                whole = TimedDemand(product.name, site.name, units, starts, ends)
                demand += _not_dropped(whole, site)
        return demand

    def demand_after(
        self,
        counted: Mapping[str, datetime],
        project: Project,
        product: Product,
        until: datetime = NEVER,
    ) -> list[Sale]:
        """The demand at each site from its count to just before `until`, in order of time.

        It is cut at each delivery, so that what was lost before one is not taken from it.
        """
        orders = (*project.orders_of(product), *project.transfers_of(product))
        cuts = sorted({order.arrives for order in orders if order.arrives < until} | {until})
        sales = []
        for demand in self.demand(project, product):
            start = counted.get(demand.site, NEVER)
            for end in (cut for cut in cuts if cut > start):
                if units := demand.between(start, end):
                    sales.append(
                        Sale(min(demand.ends, end - timedelta(seconds=1)), units, demand.site)
                    )
                start = end
        return sorted(sales)


def _not_dropped(demand: TimedDemand, site: Site) -> list[TimedDemand]:
    """The parts of a site's demand that do not have to wait too long for it to reopen."""
    if not site.closed_until:
        return [demand]
    shut = site.closed_from or demand.starts
    waits_from = site.closed_until - LONGEST_WAIT_HOURS * HOUR
    if waits_from <= max(shut, demand.starts) or demand.ends < shut:
        return [demand]
    before = replace(demand, units=demand.between(demand.starts, shut), ends=shut)
    return [part for part in (before, demand.since(waits_from)) if part and part.units]


def tracked_strikes(project: Project, since: datetime, now: datetime) -> list[Strike]:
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
    return Strike.of(last.storm, name, winds, last.issued, project.sites)


def advised_strikes(project: Project, past: Sequence[Summary], now: datetime) -> list[Strike]:
    """The likely gales whose time came before newer advice replaced them. `past`: newest first."""
    sites = {site.name for site in project.sites}
    strikes: dict[str, Strike] = {}
    replaced_at: dict[str, datetime] = {}
    seen = set()
    for advice in past:
        if not advice.storm or (advice.storm, advice.advisory) in seen:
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


def recorded_strikes(project: Project, since: datetime, now: datetime) -> list[Strike]:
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
