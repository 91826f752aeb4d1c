"""The advice's shipments and the sites' shortages, as users see them."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from stormstock.clock import at_hours, in_hours
from stormstock.inputs.project import Project
from stormstock.inventory.policy import Shipment
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.roads import TruckTimes
from stormstock.results.storm import ShipmentRow, SiteChances, SiteShortage

# A site that is likely to be short of less than this many units is not listed.
_LEAST_SHORT = 0.5


def shipment_rows(
    project: Project, advice: Sequence[Advice], trucks: Sequence[TruckTimes], issued: datetime
) -> tuple[ShipmentRow, ...]:
    """Purchases first, and then the transfers that save most."""

    def leaves_by(shipment: Shipment) -> datetime | None:
        if shipment.origin is None or shipment.origin not in trucks[shipment.to].last_from:
            return None
        last = in_hours(issued) + trucks[shipment.to].last_from[shipment.origin]
        return _to_the_minute(last) if last >= shipment.leaves else None

    rows = [
        ShipmentRow(
            product=product.name,
            origin=None if each.origin is None else project.sites[each.origin].name,
            to=project.sites[each.to].name if project.by_site else None,
            quantity=int(each.quantity),
            delivery=each.delivery.name if each.delivery else None,
            leaves=_to_the_minute(each.leaves),
            leaves_by=leaves_by(each),
            arrives=_to_the_minute(each.arrives),
            cost=float(each.quantity * each.unit_cost),
            saving=saving,
            space=float(each.quantity * product.space),
        )
        for product, advised in zip(project.products, advice, strict=True)
        for each, saving in zip(advised.shipments, advised.savings, strict=True)
    ]
    return tuple(sorted(rows, key=lambda row: (row.delivery is None, -(row.saving or 0))))


def shortage_rows(project: Project, advice: Sequence[Advice]) -> tuple[SiteShortage, ...]:
    return tuple(
        SiteShortage(
            site=project.sites[each.site].name,
            product=product.name,
            before=each.before,
            after=each.after,
            at_last=each.at_last,
        )
        for product, advised in zip(project.products, advice, strict=True)
        for each in advised.shortages
        if max(each.before, each.after) >= _LEAST_SHORT
    )


def with_truck_times(
    sites: Sequence[SiteChances], trucks: Sequence[TruckTimes], issued: datetime
) -> tuple[SiteChances, ...]:
    def time(hours: float | None) -> datetime | None:
        return None if hours is None else _to_the_minute(in_hours(issued) + hours)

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


def _to_the_minute(hours: float) -> datetime:
    return at_hours(0) + timedelta(minutes=round(60 * hours))
