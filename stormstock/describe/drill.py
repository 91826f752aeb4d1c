"""Play a drill out with and without the advice, and turn the two into the result that users see."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple, TypedDict
from zoneinfo import ZoneInfo

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import HOUR, at_minute
from stormstock.describe.provenance import provenance
from stormstock.evaluation.drill import Drill, DrilledStorm, Played
from stormstock.hazard.known_storm import KnownStorm
from stormstock.hazard.wind.advised_track import gaps_in
from stormstock.history.drill_storms import StormFinder
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import SURGE_CLASSES, OpenOrder, Product, Site
from stormstock.inventory.costs import Costs
from stormstock.noaa.feed import FIRST_SEASON
from stormstock.reports.evaluation.drill import assumptions, summary, unpriced_words
from stormstock.results.alerts import Alert
from stormstock.results.drill import (
    DrillDay,
    DrillLeft,
    DrillResult,
    DrillRun,
    DrillShipment,
    DrillShortage,
    DrillSite,
    DrillStorm,
    SiteWind,
    TrackPoint,
)
from stormstock.results.storm import AdviceResult
from stormstock.stock.opening import OpeningStock
from stormstock.text import listed

# Less than this is rounded to nothing in a result.
_LEAST_UNITS = 0.05
_TRACK_HOURS = 3


class Followed(NamedTuple):
    """One advice, the drill's id for its storm, and its shipments as they were recorded."""

    storm: str
    advice: AdviceResult
    placed: Sequence[OpenOrder]


class _Fared(TypedDict):
    shortage_cost: float
    shortage_cost_no_action: float
    share_met: float | None
    share_met_no_action: float | None


class _Paid(TypedDict):
    spend: float
    transport: float


@dataclass(frozen=True, eq=False)
class _Units:
    """Storm demand, as arrays whose first axis is the products."""

    products: Sequence[Product]
    wanted: Floats
    met: Floats
    met_no_action: Floats

    def at(self, *index: int | slice) -> "_Units":
        part = (slice(None), *index)
        return _Units(self.products, self.wanted[part], self.met[part], self.met_no_action[part])

    def fared(self) -> _Fared:
        costs = np.array([product.shortage_cost for product in self.products])
        wanted, met, idle = (
            float(costs @ each.reshape(len(costs), -1).sum(axis=1))
            for each in (self.wanted, self.met, self.met_no_action)
        )
        return _Fared(
            shortage_cost=max(wanted - met, 0),
            shortage_cost_no_action=max(wanted - idle, 0),
            share_met=met / wanted if wanted else None,
            share_met_no_action=idle / wanted if wanted else None,
        )

    def rows(self, sites: Sequence[Site], *, only_short: bool) -> Iterator[DrillShortage]:
        """For arrays of products × days × sites: a row for each site and product, over all days."""
        wanted, met, idle = (e.sum(axis=1).T for e in (self.wanted, self.met, self.met_no_action))
        shown = wanted - np.minimum(met, idle) if only_short else wanted
        for cell in map(tuple, np.argwhere(shown >= _LEAST_UNITS)):
            yield DrillShortage(
                site=sites[cell[0]].name,
                product=self.products[cell[1]].name,
                wanted=wanted[cell],
                met=met[cell],
                met_no_action=idle[cell],
            )


def drill_result(
    drill: Drill,
    opening: OpeningStock,
    followed: Sequence[Followed],
    finder: StormFinder,
    season: int | None,
    at: Site | None,
) -> DrillResult:
    """Both ways, the orders that were open at the start come, if they are due before the end."""
    project, placed = drill.project, [order for each in followed for order in each.placed]
    midnights = drill.midnights(placed)
    due = [each for each in opening.on_order_from(drill.begins) if each.arrives < midnights[-1]]
    acted, idle = drill.play([*due, *placed], midnights), drill.play(due, midnights)
    by_day = _Units(
        project.products,
        np.array([each.wanted for each in acted]),
        *(np.array([each.met for each in way]) for way in (acted, idle)),
    )
    by_storm = _Units(
        project.products,
        np.array([each.by_storm[0] for each in acted]),
        *(np.array([each.by_storm[1] for each in way]) for way in (acted, idle)),
    )
    shipments = tuple(
        DrillShipment(**dict(row), storm=storm, advisory=advice.advisory)
        for storm, advice, _ in followed
        for row in advice.shipments
    )
    fared, paid = by_day.fared(), _paid(shipments)
    extra = _extra_worth(project, acted, idle, midnights[-1].month)
    avoided = fared["shortage_cost_no_action"] - fared["shortage_cost"]
    result = DrillResult(
        alerts=(
            *opening.alerts,
            *_storm_alerts([each.known for each in drill.storms], finder),
            *finder.alerts,
            *_left_out(project),
            *project.alerts,
        ),
        business=project.name,
        season=season,
        at=at.name if at else None,
        as_of=opening.day,
        stale=opening.stale,
        timezone=project_timezone(project),
        **fared,
        **paid,
        extra_stock_worth=extra,
        saving=avoided + extra - paid["spend"] - paid["transport"],
        storms=tuple(
            _storm(project, each, by_storm.at(n), shipments) for n, each in enumerate(drill.storms)
        ),
        shipments=shipments,
        runs=tuple(DrillRun(**dict(r), storm=e.storm) for e in followed for r in e.advice.runs),
        shortages=tuple(by_day.rows(project.sites, only_short=False)),
        left=tuple(_left(drill, acted, idle, due, placed)),
        sites=tuple(
            DrillSite(
                site=site.name,
                lat=site.lat,
                lon=site.lon,
                kind=site.kind,
                **by_day.at(slice(None), n).fared(),
            )
            for n, site in enumerate(project.sites)
        ),
        days=tuple(_days(project, midnights, by_day, shipments)),
        site_names=project.site_names,
        **provenance(project, finder.sources),
    )
    notes = (*finder.notes, *assumptions(result, by_site=project.by_site))
    words = summary(result)
    if result.shipments and (unpriced := [p.name for p in project.products if p.only_fill_rate]):
        words += f" {unpriced_words(unpriced)}"
    return result.replace(summary=words, notes=notes)


def _paid(shipments: Sequence[DrillShipment]) -> _Paid:
    return _Paid(
        spend=math.fsum(each.cost for each in shipments if not each.origin),
        transport=math.fsum(each.cost for each in shipments if each.origin),
    )


def _extra_worth(
    project: Project, acted: Sequence[Played], idle: Sequence[Played], month: int
) -> float:
    """As in a replay, a unit that ordinary trade took is worth the most that a leftover is."""
    worth = 0.0
    for product, ours, theirs in zip(project.products, acted, idle, strict=True):
        costs = Costs.of_one_storm(product, month)
        left, left_idle = costs.worth_of(np.array([ours.left, theirs.left])).tolist()
        worth += left - left_idle + costs.salvage * (ours.traded - theirs.traded)
    return worth


def _storm(
    project: Project, storm: DrilledStorm, units: _Units, shipments: Sequence[DrillShipment]
) -> DrillStorm:
    known, hits = storm.known, storm.hits
    winds = (
        SiteWind(
            site=project.sites[hits.site[n]].name,
            wind=SURGE_CLASSES[hits.wind_class[n]],
            arrives=at_minute(hits.arrival_hours[n]),
            reopens=at_minute(hits.closed_until[n]) if hits.closed_until[n] < np.inf else None,
        )
        for n in np.argsort(hits.arrival_hours, kind="stable")
    )
    return DrillStorm(
        storm=known.storm,
        name=known.name,
        fictional=any(each.is_fictional for each in known.advisories),
        advisories=len(known.advisories),
        first_advisory=known.advisories[0].issued if known.advisories else None,
        winds_from=known.source,
        moved_nmi=round(known.move.nmi) if known.move else None,
        moved_by=("landfall" if known.move.by_landfall else "approach") if known.move else None,
        **units.fared(),
        **_paid([each for each in shipments if each.storm == known.storm]),
        winds=tuple(winds),
        track=tuple(_track(known)),
    )


def _track(known: KnownStorm) -> Iterator[TrackPoint]:
    if not (track := known.track):
        return
    first, last = track.hours[[0, -1]].tolist()
    for hour in [*np.arange(first, last, _TRACK_HOURS).tolist(), last]:
        lat, lon, wind = (
            np.interp(hour, track.hours, each[0]) for each in (track.lat, track.lon, track.wind_kt)
        )
        yield TrackPoint(time=known.origin + hour * HOUR, lat=lat, lon=lon, wind_kt=round(wind))


def _left(
    drill: Drill,
    acted: Sequence[Played],
    idle: Sequence[Played],
    due: Sequence[OpenOrder],
    placed: Sequence[OpenOrder],
) -> Iterator[DrillLeft]:
    delivered, bought = defaultdict[str, float](float), defaultdict[str, float](float)
    for totals, orders in ((delivered, due), (bought, placed)):
        for order in (each for each in orders if not each.origin):
            totals[order.product] += order.quantity
    for product, ours, theirs in zip(drill.project.products, acted, idle, strict=True):
        yield DrillLeft(
            product=product.name,
            description=product.description,
            units=ours.left,
            units_no_action=theirs.left,
            at_start=drill.units[product.name].sum(),
            delivered=delivered[product.name],
            bought=bought[product.name],
            traded=max(ours.traded, 0),
        )


def _days(
    project: Project,
    midnights: Sequence[datetime],
    units: _Units,
    shipments: Sequence[DrillShipment],
) -> Iterator[DrillDay]:
    zone, leaving = (
        ZoneInfo(project_timezone(project)),
        defaultdict[date, list[DrillShipment]](list),
    )
    for each in shipments:
        leaving[each.leaves.astimezone(zone).date()].append(each)
    for n, start in enumerate(midnights[:-1]):
        own = units.at(slice(n, n + 1))
        yield DrillDay(
            day=start.date(),
            **own.fared(),
            **_paid(leaving[start.date()]),
            shortages=tuple(own.rows(project.sites, only_short=True)),
        )


def _storm_alerts(storms: Sequence[KnownStorm], finder: StormFinder) -> Iterator[Alert]:
    def named(chosen: Sequence[KnownStorm]) -> str:
        return listed(
            [e.storm if e.name.lower() == e.storm else f"{e.name} ({e.storm})" for e in chosen]
        )

    if unadvised := [each for each in storms if not each.advisories]:
        remedy = "Give a folder of advisories to follow the advice."
        if not finder.downloader and int(unadvised[0].storm[-4:]) >= FIRST_SEASON:
            remedy = "To follow the advice, give a folder of advisories, or run without --offline."
        yield Alert(
            "storms_without_advisories",
            f"There are no advisories of {named(unadvised)}, so no advice was given, and the "
            f"demand was met from stock alone. {remedy}",
        )
    advised = [each for each in storms if each.advisories]
    if partly := [e for e in advised if gaps_in(e.advisories) or not e.advisories[-1].is_last]:
        yield Alert(
            "storms_partly_advised",
            f"Some advisories of {named(partly)} are missing, from the start, the middle or the "
            "end. The advice was followed on the rest, so it had less to go on than it would live.",
        )
    if bundled := [each for each in storms if each.source == "bundled"]:
        yield Alert(
            "winds_not_on_record",
            f"HURDAT2 is not at hand, so the winds of {named(bundled)} are those of the bundled "
            "footprints, and are taken to reach every site at noon UTC on one day.",
        )
    if real := [e for e in advised if e.source != "hurdat2" and not e.advisories[-1].is_fictional]:
        yield Alert(
            "winds_not_on_record",
            f"There is no track of {named(real)} from HURDAT2, so the winds are those that the "
            "advisories gave at the time.",
        )


def _left_out(project: Project) -> Iterator[Alert]:
    if names := [each.called for each in project.products if not project.surge_of(each)]:
        yield Alert(
            "product_not_drilled",
            f"The drill brings no storm demand for {listed(names)}, as surge.csv has no rows for "
            f"{'them' if names[1:] else 'it'}.",
        )
    lacks = {each.called: project.lack_for_storms(each) for each in project.products}
    for lack in dict.fromkeys(lack for name, lack in lacks.items() if lack and name not in names):
        unadvised = [name for name in lacks if lacks[name] == lack and name not in names]
        yield Alert("product_not_drilled", f"Met from stock alone, as {lack}: {listed(unadvised)}.")
