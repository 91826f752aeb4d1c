"""Check the planner's stock against what has happened since it was counted.

A run on forgotten files looks as confident as any other, so these warnings lead every result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from stormstock.clock import midnight
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.wind.field import Footprint, wind_class
from stormstock.inputs.project import Project
from stormstock.inventory.roll_forward import after_sale
from stormstock.jobs.strikes import Strike, advised_strikes, merged, recorded_strikes
from stormstock.results.alerts import Alert
from stormstock.storage import results
from stormstock.storage.summaries import Summary, checksum_of
from stormstock.storage.warehouse import WarehouseBusyError
from stormstock.text import listed

# An order can be recorded only in these, so a change to another file does not answer a warning.
_STOCK_TABLES = ("products", "open_orders")
_MOST_STORMS_NAMED = 3
# By product, the latest time at which its stock can have been counted.
CountTimes = Mapping[str, datetime]


@dataclass(frozen=True, eq=False)
class Review:
    """What the history says of a project.

    Attributes:
        project: The project to advise on, less the stock that earlier storms probably took.
        so_far: The winds that the present storm has already brought, as one member.
    """

    project: Project
    alerts: tuple[Alert, ...]
    so_far: Footprint | None

    @property
    def stale(self) -> bool:
        """There is reason to doubt the stock, or it could not be checked."""
        return bool(self.alerts)


def review(
    project: Project, now: datetime, storm: str | None = None, advisory: str | None = None
) -> Review:
    """Review a project for a plan or, given `storm`, an advisory. Nothing after `now` counts."""
    history = results.history(project.folder)
    past = [each for each in history.summaries if each.time <= now]
    counted = _count_times(project, past)
    # Advice given again on the same advisory replaces the first, and does not follow it.
    past = [each for each in past if not storm or (each.storm, each.advisory) != (storm, advisory)]

    unchecked, recorded = history.alerts, []
    if counted and not history.locked:
        try:
            recorded = recorded_strikes(project, min(counted.values()), now)
        except WarehouseBusyError:
            unchecked = [results.UNCHECKED]
    strikes = merged(advised_strikes(project, past, now), recorded)

    if began := min((each.time for each in past if storm and each.storm == storm), default=None):
        project = _with_counts_dated(project, counted, began)
    alerts = (
        *unchecked,
        *_unrecorded_orders(project, past),
        *_counts_before_storms(strikes, counted, storm),
        *_arrivals_taken_as_counted(project, counted, now),
        *_counts_in_the_future(project, now),
    )
    so_far = None
    for strike in strikes if storm else ():
        if strike.storm == storm:
            so_far = _as_footprint(strike, project, now)
        else:
            project = _less_surge(project, strike, counted)
    return Review(project, alerts, so_far)


def _count_times(project: Project, past: Sequence[Summary]) -> CountTimes:
    """A count with no date is as old as the unbroken run of results that saw the same one."""
    times = {each.name: midnight(each.counted_on) for each in project.products if each.counted_on}
    unchanged, checksum = project.undated_counts(), _checksum(project, "products")
    for result in past:
        same_file = checksum is not None and result.checksum("products") == checksum
        if not same_file and result.counts:
            unchanged = {
                k: units for k, units in unchanged.items() if result.counts.get(k) == units
            }
        if same_file or result.counts:
            times |= dict.fromkeys(unchanged, result.time)
    return times


def _with_counts_dated(project: Project, counted: CountTimes, storm_began: datetime) -> Project:
    """An undated count that has not changed during a storm cannot hold what has since arrived."""
    products = tuple(
        replace(product, counted_on=max(counted[product.name], storm_began).date())
        if not product.counted_on and product.name in counted
        else product
        for product in project.products
    )
    return replace(project, products=products)


def _unrecorded_orders(project: Project, past: Sequence[Summary]) -> list[Alert]:
    """Name the latest plan, and the latest advice, whose orders left no trace in the files."""
    checksums = [_checksum(project, table) for table in _STOCK_TABLES]
    latest: dict[bool, Summary] = {}
    for result in past:
        if result.ordered and [result.checksum(table) for table in _STOCK_TABLES] == checksums:
            latest.setdefault(bool(result.storm), result)
    return [
        Alert(
            "unrecorded_order",
            f"{result.title} recommended ordering {listed(result.ordered)}, and the stock and open "
            "order files have not changed since. If you placed that order, this result does not "
            "count it: add it to open_orders.csv and run again. `stormstock accept` records the "
            "latest recommended orders for you.",
        )
        for result in latest.values()
    ]


def _counts_before_storms(
    strikes: Sequence[Strike], counted: CountTimes, storm: str | None
) -> list[Alert]:
    alerts = []
    for strike in reversed(strikes):
        last = max(gale.arrival for gale in strike.gales.values())
        older = [product for product, time in counted.items() if time <= last]
        if not older:
            continue
        gales = strike.after(min(counted[product] for product in older))
        effect = (
            "The storm's mean surge in surge.csv has been taken off the stock."
            if storm and storm != strike.storm
            else "There may be less in stock than this result assumes."
        )
        text = (
            f"The stock count of {listed(older)} is older than {strike.name}, which reached "
            f"{listed([gale.site for gale in gales])} on {gales[0].arrival:%Y-%m-%d}. {effect} "
            "Count again, and update on_hand and counted_on."
        )
        alerts.append(Alert("count_before_storm", text, subject=strike.name))
    if rest := [alert.subject for alert in alerts[_MOST_STORMS_NAMED:]]:
        text = f"The stock count is also older than {listed(rest)}."
        alerts[_MOST_STORMS_NAMED:] = [Alert("count_before_storm", text)]
    return alerts


def _arrivals_taken_as_counted(project: Project, counted: CountTimes, now: datetime) -> list[Alert]:
    today = midnight(now.date())
    names = [
        product.name
        for product in project.products
        if not product.counted_on
        and any(
            counted.get(product.name, today) <= order.arrives < today
            for order in project.orders_of(product)
        )
    ]
    if not names:
        return []
    text = (
        f"Open orders of {listed(names)} have arrived, but on_hand has not changed. With no "
        "counted_on, they are taken as already in on_hand. Update on_hand, or give counted_on so "
        "that they are added."
    )
    return [Alert("arrivals_taken_as_counted", text)]


def _counts_in_the_future(project: Project, now: datetime) -> list[Alert]:
    names = [p.name for p in project.products if p.counted_on and p.counted_on > now.date()]
    if not names:
        return []
    text = (
        f"The counted_on of {listed(names)} is after {now:%Y-%m-%d}, the date of this result. "
        "The count is used as if taken on that day. Check the date."
    )
    return [Alert("count_in_future", text)]


def _less_surge(project: Project, strike: Strike, counted: CountTimes) -> Project:
    """Take a storm's mean surge off each count that was made before it."""
    place = {site.name: number for number, site in enumerate(project.sites)}
    products, open_orders = [], []
    for product in project.products:
        orders, surge = project.orders_of(product), project.surge_of(product)
        if surge and product.name in counted and (gales := strike.after(counted[product.name])):
            sites = [place[gale.site] for gale in gales]
            classes = wind_class(np.array([gale.peak_kt for gale in gales])).clip(min=0)
            units = float(SurgeTable.of(surge, project.sites).mean[sites, classes].sum())
            product, orders = after_sale(product, orders, units, gales[-1].arrival)
        products.append(product)
        open_orders += orders
    return replace(project, products=tuple(products), open_orders=tuple(open_orders))


def _as_footprint(strike: Strike, project: Project, now: datetime) -> Footprint:
    gales = [strike.gales.get(site.name) for site in project.sites]
    peak = [gale.peak_kt if gale else 0 for gale in gales]
    hours = [(gale.arrival - now) / timedelta(hours=1) if gale else np.inf for gale in gales]
    return Footprint(np.array([peak], dtype=np.float32), np.array([hours], dtype=np.float32))


def _checksum(project: Project, table: str) -> str | None:
    return checksum_of(dict(project.checksums), table)
