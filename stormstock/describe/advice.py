"""Turn a storm's winds, the advice and its shipments into the results that users see."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

import polars as pl

from stormstock.clock import at_minute, in_hours
from stormstock.demand.storm import Closure
from stormstock.describe.provenance import provenance
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import Product, Site
from stormstock.inventory.policy import Shipment
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.roads import TruckTimes
from stormstock.results.storm import (
    ProductAdvice,
    RunStop,
    ShipmentRow,
    SiteChances,
    SiteShare,
    SiteShortage,
    TruckRun,
    WindsResult,
)

# Only the largest sites' shares of an order are listed, or a large business's result would be huge.
_MOST_SHARES, _LEAST_SHARE = 10, 0.02

# A site that is likely to be short of less than this many units is not listed.
_LEAST_SHORT = 0.5


def winds_result(
    project: Project, advisory: Advisory, chances: pl.DataFrame, chance_extreme: float
) -> WindsResult:
    """Describe an advisory's winds. `chances` has a row for each site, and their order is kept."""
    return WindsResult(
        alerts=project.alerts,
        storm=advisory.storm,
        name=advisory.name,
        advisory=advisory.number,
        issued=advisory.issued,
        wind_kt=advisory.wind_kt,
        fictional=advisory.is_fictional,
        chance_extreme=chance_extreme,
        timezone=project_timezone(project),
        sites=tuple(
            SiteChances(
                site=site.name,
                lat=site.lat,
                lon=site.lon,
                **{key: row[key] for key in ("p34", "p50", "p64")},
                earliest_arrival=after(advisory.issued, row["earliest_hours"]),
                likely_arrival=after(advisory.issued, row["likely_hours"]),
                likely_peak_kt=row["likely_peak_kt"] and int(row["likely_peak_kt"]),
            )
            for site, row in zip(project.sites, chances.iter_rows(named=True), strict=True)
        ),
        site_names=project.site_names,
        **provenance(project),
    )


def with_closures(
    sites: Sequence[SiteChances], closures: Sequence[Closure | None]
) -> tuple[SiteChances, ...]:
    """The sites, each with its known or likely closure."""
    return tuple(
        site.replace(closed_from=shut.start, closed_until=shut.end, closure_known=shut.known)
        if shut
        else site
        for site, shut in zip(sites, closures, strict=True)
    )


def with_truck_times(
    sites: Sequence[SiteChances], trucks: Sequence[TruckTimes], now: datetime
) -> tuple[SiteChances, ...]:
    """The sites, each with its last safe truck or, if it is cut off, when the hold ends."""

    def time(hours: float | None) -> datetime | None:
        return None if hours is None else at_minute(in_hours(now) + hours)

    def origin(times: TruckTimes) -> str | None:
        return None if times.origin is None else sites[times.origin].site

    return tuple(
        site.replace(
            last_truck=time(times.last),
            last_truck_from=None if times.held_until else origin(times),
            held_until=time(times.held_until),
            held_from=origin(times) if times.held_until else None,
        )
        for site, times in zip(sites, trucks or [TruckTimes()] * len(sites), strict=True)
    )


def product_advice(
    product: Product, advice: Advice, sites: Sequence[Site], now: datetime
) -> ProductAdvice:
    """Describe the advice on one product."""
    delivery, main = advice.delivery, advice.main_purchase
    return ProductAdvice(
        product=product.name,
        action=advice.action,
        quantity=advice.quantity,
        delivery=delivery.name if delivery else None,
        unit_cost=advice.spend / advice.quantity if delivery else None,
        arrives=after(now, main.arrives - in_hours(now)) if main else None,
        supplier=product.supplier,
        cost_now=advice.cost_now,
        cost_waiting=advice.cost_waiting,
        chance_of_running_out=advice.chance_of_running_out,
        chance_too_late=advice.chance_too_late,
        decide_by=after(now, advice.decide_by_hours),
        ready_quantity=advice.ready_quantity,
        chance_of_order=advice.chance_of_order,
        cutting_point=advice.cutting_point,
        site_shares=_site_shares(advice, sites) if advice.site_shares else (),
        reason=advice.reason,
        description=product.description,
        pack_size=product.pack_size,
        spend=advice.spend,
        expected_short=advice.expected_short,
        already_short=advice.already_short,
        expected_demand=advice.expected_demand,
        arrives_while_closed=advice.reopens_hours is not None,
        top_up_chance=advice.top_up_chance,
        top_up_quantity=advice.top_up_quantity,
    )


def _site_shares(advice: Advice, sites: Sequence[Site]) -> tuple[SiteShare, ...]:
    shares = zip(sites, advice.site_shares, strict=True)
    return tuple(
        # Rounded down, so that the sites are never promised more than the order.
        SiteShare(site=site.name, share=share, quantity=int(share * advice.quantity))
        for site, share in sorted(shares, key=lambda pair: -pair[1])[:_MOST_SHARES]
        if share >= _LEAST_SHARE
    )


def shipment_rows(
    project: Project,
    advice: Sequence[Advice],
    trucks: Sequence[TruckTimes],
    now: datetime,
    last_run: int,
) -> tuple[ShipmentRow, ...]:
    """Purchases first, and then the transfers that save most. Runs follow the `last_run`."""

    def leaves_by(shipment: Shipment) -> datetime | None:
        # A run's times hold for all of its stops, and it has its own for turning back.
        if shipment.run or shipment.origin is None:
            return None
        if shipment.origin not in trucks[shipment.to].last_from:
            return None
        last = in_hours(now) + trucks[shipment.to].last_from[shipment.origin]
        return at_minute(last) if last >= shipment.leaves else None

    rows = [
        _shipment_row(project, product, each).replace(
            leaves_by=leaves_by(each), saving=saving, run=each.run and last_run + each.run.number
        )
        for product, advised in zip(project.products, advice, strict=True)
        for each, saving in zip(advised.shipments, advised.savings, strict=True)
    ]
    return tuple(sorted(rows, key=lambda row: (row.delivery is None, -(row.saving or 0))))


def later_rows(project: Project, advice: Sequence[Advice]) -> tuple[ShipmentRow, ...]:
    """What is expected to follow, in order of time."""
    rows = [
        _shipment_row(project, product, each)
        for product, advised in zip(project.products, advice, strict=True)
        for each in advised.later
    ]
    return tuple(sorted(rows, key=lambda row: (row.leaves, row.delivery is None)))


def _shipment_row(project: Project, product: Product, shipment: Shipment) -> ShipmentRow:
    return ShipmentRow(
        product=product.name,
        origin=None if shipment.origin is None else project.sites[shipment.origin].name,
        to=project.sites[shipment.to].name if project.by_site else None,
        quantity=int(shipment.quantity),
        delivery=shipment.delivery.name if shipment.delivery else None,
        leaves=at_minute(shipment.leaves),
        arrives=at_minute(shipment.arrives),
        cost=float(shipment.quantity * shipment.unit_cost),
        space=float(shipment.quantity * product.space),
    )


def truck_runs(project: Project, advice: Sequence[Advice], last_run: int) -> tuple[TruckRun, ...]:
    """The runs that carry today's transfers, in order of number."""
    loads = defaultdict(list)
    for product, advised in zip(project.products, advice, strict=True):
        for each in (each for each in advised.shipments if each.run):
            loads[each.run].append((each.quantity * product.space, each.quantity * each.unit_cost))
    runs = (
        TruckRun(
            run=last_run + run.number,
            origin=project.sites[run.origin].name,
            leaves=at_minute(run.leaves),
            returns=at_minute(run.returns),
            space=math.fsum(space for space, _ in lines),
            cost=math.fsum(cost for _, cost in lines),
            stops=tuple(
                RunStop(
                    site=project.sites[site].name,
                    arrives=at_minute(arrives),
                    turn_back=at_minute(last) if last < math.inf else None,
                )
                for site, arrives, last in zip(run.stops, run.arrives, run.turn_back, strict=True)
            ),
        )
        for run, lines in loads.items()
        if run
    )
    return tuple(sorted(runs, key=lambda run: run.run))


def shortage_rows(project: Project, advice: Sequence[Advice]) -> tuple[SiteShortage, ...]:
    """What each site is expected to lack of each product, before and after the advice."""
    return tuple(
        SiteShortage(
            site=project.sites[each.site].name,
            product=product.name,
            before=each.before,
            after=each.after,
            at_last=each.at_last,
            need=each.need,
            share_met=each.share_met,
        )
        for product, advised in zip(project.products, advice, strict=True)
        for each in advised.shortages
        if max(each.before, each.after) >= _LEAST_SHORT
    )


def after(now: datetime, hours: float | None) -> datetime | None:
    """The time so many hours from now, to the minute."""
    return None if hours is None else now + timedelta(minutes=round(hours * 60))
