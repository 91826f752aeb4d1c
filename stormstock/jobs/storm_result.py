"""The winds and the advice as users see them, from the ensemble and the decisions."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import polars as pl

from stormstock.clock import in_hours
from stormstock.demand.storm import Closure
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site
from stormstock.inputs.timezone import project_timezone
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Advice
from stormstock.reports.provenance import provenance
from stormstock.results.storm import ProductAdvice, SiteChances, SiteShare, WindsResult

# With thousands of sites and products, every share would swamp the document.
MOST_SHARES, LEAST_SHARE = 10, 0.02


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
                earliest_arrival=_after(advisory.issued, row["earliest_hours"]),
                likely_arrival=_after(advisory.issued, row["likely_hours"]),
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
    return tuple(
        site.replace(closed_from=shut.start, closed_until=shut.end, closure_known=shut.known)
        if shut
        else site
        for site, shut in zip(sites, closures, strict=True)
    )


def product_advice(
    product: Product, advice: Advice, sites: Sequence[Site], issued: datetime
) -> ProductAdvice:
    """Describe the advice on one product."""
    delivery, main = advice.delivery, advice.main_purchase
    return ProductAdvice(
        product=product.name,
        action=advice.action,
        quantity=advice.quantity,
        delivery=delivery.name if delivery else None,
        unit_cost=advice.spend / advice.quantity if delivery else None,
        arrives=_after(issued, main.arrives - in_hours(issued)) if main else None,
        supplier=product.supplier,
        cost_now=advice.cost_now,
        cost_waiting=advice.cost_waiting,
        chance_of_running_out=advice.chance_of_running_out,
        chance_too_late=advice.chance_too_late,
        decide_by=_after(issued, advice.decide_by_hours),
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
        for site, share in sorted(shares, key=lambda pair: -pair[1])[:MOST_SHARES]
        if share >= LEAST_SHARE
    )


def _after(issued: datetime, hours: float | None) -> datetime | None:
    """Hours after an advisory, to the minute."""
    return None if hours is None else issued + timedelta(minutes=round(hours * 60))
