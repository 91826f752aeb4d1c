"""The advice's shipments and the sites' shortages, as users see them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from stormstock.clock import at_hours
from stormstock.inputs.project import Project
from stormstock.policies.network.dispatch import Dispatch
from stormstock.results.storm import ProductAdvice, ShipmentRow, SiteChances, SiteShortage

# A site that is likely to be short of less than this many units is not listed.
_LEAST_SHORT = 0.5


def shipment_rows(
    project: Project, dispatches: Sequence[Dispatch | None]
) -> tuple[ShipmentRow, ...]:
    """Purchases first, and then the transfers that save most."""
    rows = [
        ShipmentRow(
            product=product.name,
            origin=None if each.origin is None else project.sites[each.origin].name,
            to=project.sites[each.to].name,
            quantity=int(each.quantity),
            delivery=each.delivery.name if each.delivery else None,
            leaves=_to_the_minute(each.leaves),
            arrives=_to_the_minute(each.arrives),
            cost=float(each.quantity * each.unit_cost),
            saving=saving,
            space=float(each.quantity * product.space),
        )
        for product, dispatch in zip(project.products, dispatches, strict=True)
        if dispatch
        for each, saving in zip(dispatch.shipments, dispatch.savings, strict=True)
    ]
    return tuple(sorted(rows, key=lambda row: (row.delivery is None, -(row.saving or 0))))


def pooled_rows(
    project: Project, advice: Sequence[ProductAdvice], issued: datetime
) -> tuple[ShipmentRow, ...]:
    """With pooled stock, the shipments are just the orders."""
    return tuple(
        ShipmentRow(
            product=each.product,
            origin=None,
            to=None,
            quantity=each.quantity,
            delivery=each.delivery,
            leaves=issued,
            arrives=each.arrives,
            cost=each.spend,
            space=each.quantity * product.space,
        )
        for product, each in zip(project.products, advice, strict=True)
        if each.arrives
    )


def with_true_spend(
    advice: Sequence[ProductAdvice], shipments: Sequence[ShipmentRow]
) -> tuple[ProductAdvice, ...]:
    """One product's purchases may go by more than one freight, each at its own price."""
    spend: dict[str, float] = defaultdict(float)
    for each in shipments:
        spend[each.product] += each.cost if each.delivery else 0
    return tuple(each.replace(spend=round(spend[each.product], 2)) for each in advice)


def shortage_rows(
    project: Project, dispatches: Sequence[Dispatch | None]
) -> tuple[SiteShortage, ...]:
    return tuple(
        SiteShortage(
            site=project.sites[site].name,
            product=product.name,
            before=each.short[site],
            after=each.short_after[site],
            at_last=each.at_last[site],
        )
        for product, each in zip(project.products, dispatches, strict=True)
        if each
        for site in np.flatnonzero(
            np.maximum(each.short, each.short_after) >= _LEAST_SHORT
        ).tolist()
    )


def with_last_trucks(
    sites: Sequence[SiteChances], trucks: Sequence[tuple[float, int] | None], issued: datetime
) -> tuple[SiteChances, ...]:
    """Times are rounded down to the hour, which errs on the early side."""
    return tuple(
        site.replace(
            last_truck=issued + timedelta(hours=int(truck[0])), last_truck_from=sites[truck[1]].site
        )
        if truck
        else site
        for site, truck in zip(sites, trucks, strict=True)
    )


def _to_the_minute(hours: float) -> datetime:
    return at_hours(0) + timedelta(minutes=round(60 * hours))
