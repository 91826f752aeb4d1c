"""The warnings that the stock in the planner's files may be out of date."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from stormstock.clock import midnight
from stormstock.errors import StormstockError
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.jobs.count_dates import (
    CountTimes,
    all_counts,
    destination,
    table_checksum,
    times_by_site,
    when_seen,
)
from stormstock.jobs.strikes import (
    NEVER,
    Strike,
)
from stormstock.results.alerts import Alert
from stormstock.storage.ledger import Quantities, read_quantities
from stormstock.storage.summaries import Summary
from stormstock.text import listed, site_label

# An order can be recorded only in these, so a change to another file does not answer a warning.
_STOCK_TABLES = ("products", "stock", "open_orders")
_MOST_STORMS_NAMED = 3


def stock_alerts(
    project: Project,
    past: Sequence[Summary],
    strikes: Sequence[Strike],
    counted: CountTimes,
    now: datetime,
    storm: str | None,
) -> list[Alert]:
    # Nobody orders on an old advisory that was only tried, but a backdated plan may be acted on.
    followed = {(each.id, each.time) for each in when_seen(past, now, storm)}
    past = [each for each in past if not each.storm or (each.id, each.time) in followed]
    return [
        *_unrecorded_orders(project, past),
        *_counts_before_storms(project, strikes, counted, now, storm),
        *_arrivals_taken_as_counted(project, counted, now),
        *_counts_in_the_future(project, now),
    ]


def _unrecorded_orders(project: Project, past: Sequence[Summary]) -> list[Alert]:
    """Name the latest plan, and the latest advice, whose orders left no trace in the files."""
    checksums = [table_checksum(project, table) for table in _STOCK_TABLES]
    latest: dict[bool, Summary] = {}
    for result in _without_declined(project, past):
        if result.products and [result.checksum(table) for table in _STOCK_TABLES] == checksums:
            latest.setdefault(bool(result.storm), result)
    return [
        Alert(
            "unrecorded_order",
            f"{result.title} recommended {_recommended(result)}, and the stock and open "
            "order files have not changed since. If you placed that order, this result does not "
            "count it: add it to open_orders.csv and run again. `stormstock accept` records the "
            "latest recommended orders for you.",
        )
        for result in latest.values()
    ]


def _without_declined(project: Project, past: Sequence[Summary]) -> Iterator[Summary]:
    """An order that was accepted with a quantity of 0 rightly leaves no trace."""
    quantities: Quantities = {}
    with suppress(StormstockError):  # With a damaged record, every order is warned of.
        quantities = read_quantities(project.folder)
    for result in past:
        bought = quantities.get(result.id, {})
        yield replace(result, ordered=tuple(n for n in result.ordered if bought.get(n) != 0))


def _recommended(result: Summary) -> str:
    actions = {"ordering": result.ordered, "moving": result.moved}
    return " and ".join(f"{verb} {listed(names)}" for verb, names in actions.items() if names)


def _counts_before_storms(
    project: Project,
    strikes: Sequence[Strike],
    counted: CountTimes,
    now: datetime,
    storm: str | None,
) -> list[Alert]:
    # Advice takes all of an earlier storm's demand off the stock, and a plan only what is past.
    until, alerts = NEVER if storm else now, []
    for strike in reversed(strikes):
        sites_of = {
            product.name: _sites_since(times, strike, project, product, storm, until)
            for product in project.products
            if (times := times_by_site(project, product, counted))
        }
        older = [product for product, sites in sites_of.items() if sites]
        if not older:
            continue
        times = strike.times
        sites = sorted(set().union(*sites_of.values()), key=lambda site: (times[site], site))
        reached = [site for site in sites if site in strike.gales]
        where = f" at {_named(sites, project)}" if project.by_site else ""
        verb, sites = ("reached", reached) if reached else ("passed near", sites)
        if not storm:
            effect = "This plan can only estimate what it used, from surge.csv."
        elif storm != strike.storm:
            effect = "The storm's mean surge in surge.csv has been taken off the stock."
        else:
            effect = "There may be less in stock than this result assumes."
        text = (
            f"The stock count of {listed(older)} is older than {strike.name}, which {verb} "
            f"{_named(sites, project)} on {times[sites[0]]:%Y-%m-%d}. {effect} "
            f"Count again{where}, and update on_hand and counted_on."
        )
        alerts.append(Alert("count_before_storm", text, subject=strike.name))
    if rest := [alert.subject for alert in alerts[_MOST_STORMS_NAMED:]]:
        text = f"The stock count is also older than {listed(rest)}."
        alerts[_MOST_STORMS_NAMED:] = [Alert("count_before_storm", text)]
    return alerts


def _sites_since(
    counted: Mapping[str, datetime],
    strike: Strike,
    project: Project,
    product: Product,
    storm: str | None,
    until: datetime,
) -> set[str]:
    """The sites where a storm's gales, or an earlier storm's demand, came after their count."""
    sites = {
        site
        for site, gale in strike.gales.items()
        if site in counted and gale.arrival >= counted[site]
    }
    if strike.storm == storm or not project.surge_of(product):
        return sites
    return sites | {sale.site for sale in strike.demand_after(counted, project, product, until)}


def _arrivals_taken_as_counted(project: Project, counted: CountTimes, now: datetime) -> list[Alert]:
    today = midnight(now.date())
    undated = {
        (each.product, each.site): each.key for each in all_counts(project) if not each.counted_on
    }
    arrived = {
        order.product
        for order in project.open_orders
        if (key := undated.get((order.product, destination(project, order))))
        and counted.get(key, today) <= order.arrives < today
    }
    names = [product.name for product in project.products if product.name in arrived]
    if not names:
        return []
    text = (
        f"Open orders of {listed(names)} have arrived, but on_hand has not changed. With no "
        "counted_on, they are taken as already in on_hand. Update on_hand, or give counted_on so "
        "that they are added."
    )
    return [Alert("arrivals_taken_as_counted", text)]


def _counts_in_the_future(project: Project, now: datetime) -> list[Alert]:
    late = (
        each for each in all_counts(project) if each.counted_on and each.counted_on > now.date()
    )
    names = list(dict.fromkeys(count.product for count in late))
    if not names:
        return []
    text = (
        f"The counted_on of {listed(names)} is after {now:%Y-%m-%d}, the date of this result. "
        "The count is used as if taken on that day. Check the date."
    )
    return [Alert("count_in_future", text)]


def _named(sites: Sequence[str], project: Project) -> str:
    names = project.site_names
    return listed([site_label(site, names.get(site)) for site in sites])
