"""Check the planner's stock against what has happened since it was counted.

A run on forgotten files looks as confident as any other, so these warnings lead every result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from stormstock.clock import HOUR, midnight
from stormstock.errors import StormstockError
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.field import Footprint
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.roll_forward import after_sale
from stormstock.jobs.live_storms import other_storms
from stormstock.jobs.storm_orders import spent_on
from stormstock.jobs.storm_past import StormPast, missing_alert
from stormstock.jobs.strikes import (
    Strike,
    advised_strikes,
    merged,
    recorded_strikes,
    strike_along,
    tracked_strikes,
)
from stormstock.results.alerts import Alert
from stormstock.results.storm import WindsResult
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger
from stormstock.storage.results import History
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
        project: The project to advise on, less the stock that other storms took or will take.
        alerts: The doubts about the stock, led by any about the storm's past.
        so_far: The winds that the present storm has already brought, as one member.
        spent: What the orders for the present storm have cost so far.
        other_storms: What was done about each storm that threatens at the same time.
    """

    project: Project
    alerts: tuple[Alert, ...]
    so_far: Footprint | None = None
    spent: float = 0.0
    other_storms: tuple[Alert, ...] = ()

    @property
    def stale(self) -> bool:
        """There is reason to doubt the stock, or it could not be checked."""
        return bool(self.alerts)

    @property
    def past_known(self) -> bool:
        """No advisory that could bear on the sites is missing."""
        return all(alert.code != "missing_advisories" for alert in self.alerts)


def review(project: Project, now: datetime) -> Review:
    """Review a project for a plan. Nothing after `now` counts."""
    history = results.history(project.folder)
    past = [each for each in history.summaries if each.time <= now]
    counted = _count_times(project, past)
    strikes, unchecked = _strikes(project, history, past, counted, now)
    return Review(project, (*unchecked, *_doubts(project, past, strikes, counted, now, None)))


def review_for_storm(
    project: Project, storm: StormPast, winds: WindsResult | None = None
) -> Review:
    """Review a project as of a storm's latest advisory. Its `winds` rank it among live storms."""
    advisory, history = storm.latest, results.history(project.folder)
    now, this = advisory.issued, (advisory.storm, advisory.number)
    until_now = [each for each in history.summaries if each.time <= now]
    # Advice given again on the same advisory replaces the first, and does not follow it.
    past = [each for each in until_now if (each.storm, each.advisory) != this]

    so_far = winds_along(storm.advisories, *coordinates(project.sites)) if project.sites else None
    present = [strike_along(advisory, so_far, project)] if so_far else []
    project, counted = _with_counts_dated(project, until_now, storm, present)
    strikes, unchecked = _strikes(project, history, past, counted, now)
    missing = storm.missing(project)
    if missing:
        # With part of the track unknown, what earlier advice expected is evidence too.
        present = [each for each in strikes if each.storm == advisory.storm] + present
        for strike in present:
            so_far = _with_gales(so_far, strike, project, now)
    earlier = [each for each in strikes if each.storm != advisory.storm]

    ledger, others, spent = {}, [], 0.0
    try:
        ledger = read_ledger(project.folder)
        spent = spent_on(advisory.storm, project, until_now, ledger)
        others = other_storms(project, winds, history.summaries) if winds else []
    except StormstockError as fault:  # With a storm coming, advice with a warning beats none.
        unchecked = [Alert("history_unchecked", f"Earlier orders could not be checked. {fault}")]
    served = {other.advice.storm for other in others if other.demand}
    unserved = [each for each in past if each.storm not in served]
    alerts = (
        *([missing_alert(storm, missing)] if missing else []),
        *unchecked,
        *_doubts(project, unserved, merged(earlier + present), counted, now, advisory.storm),
    )

    for strike in earlier:
        if strike.storm not in served:  # The expected demand of a live storm includes its past.
            project = _less_surge(project, strike, counted)
    notes = []
    for other in others:
        project, note = other.served(project, ledger.get(other.id, ()), now)
        notes.append(note)
    return Review(project, alerts, so_far, spent, tuple(notes))


def _strikes(
    project: Project, history: History, past: Sequence[Summary], counted: CountTimes, now: datetime
) -> tuple[list[Strike], list[Alert]]:
    """The storms that may have come since the counts, and a warning if some could not be seen."""
    unchecked, strikes = history.alerts, advised_strikes(project, past, now)
    if counted:
        lasts_hours = max(p.window_hours - p.needed_hours_before for p in project.products)
        since = min(counted.values()) - max(lasts_hours, 0) * HOUR
        # Kept advisories may stop short of the worst winds, so the other two sources overrule them.
        strikes = tracked_strikes(project, since, now) + strikes
        try:
            strikes += [] if history.locked else recorded_strikes(project, since, now)
        except WarehouseBusyError:
            unchecked = [results.UNCHECKED]
    return merged(strikes), unchecked


def _doubts(
    project: Project,
    past: Sequence[Summary],
    strikes: Sequence[Strike],
    counted: CountTimes,
    now: datetime,
    storm: str | None,
) -> list[Alert]:
    return [
        *_unrecorded_orders(project, past),
        *_counts_before_storms(project, strikes, counted, storm),
        *_arrivals_taken_as_counted(project, counted, now),
        *_counts_in_the_future(project, now),
    ]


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


def _with_counts_dated(
    project: Project, past: Sequence[Summary], storm: StormPast, present: Sequence[Strike]
) -> tuple[Project, CountTimes]:
    """Date the counts that have no date, so that none is read as fresh at each midnight.

    One that has changed during the storm dates from the first result that saw it. Any other is
    taken to come before the storm's demand, though not before its first known advisory.
    """
    now, counted = storm.latest.issued, dict(_count_times(project, past))
    advised = [each.time for each in past if each.storm == storm.latest.storm]
    began = min([storm.advisories[0].issued, *advised])
    winds_began = min([now, *(time for strike in present for time in strike.times.values())])
    products, open_orders = [], []
    for product in project.products:
        orders = project.orders_of(product)
        if not product.counted_on and began < now:
            first_seen = counted.get(product.name, now)
            since = seen = max(first_seen, min(advised, default=now))
            if not any(began <= each.time < first_seen for each in past):
                demand_began = winds_began - max(product.needed_hours_before, 0) * HOUR
                since = max(began, min(seen, demand_began))
            if since.date() < seen.date():
                counted[product.name] = min(first_seen, since)
            # What came before the count was first seen may be in it, and so is not added.
            orders = [o for o in orders if not since.date() <= o.arrives.date() < seen.date()]
            product = replace(product, counted_on=since.date())
        products.append(product)
        open_orders += orders
    return replace(project, products=tuple(products), open_orders=tuple(open_orders)), counted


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
    project: Project, strikes: Sequence[Strike], counted: CountTimes, storm: str | None
) -> list[Alert]:
    alerts = []
    for strike in reversed(strikes):
        sites_of = {
            product.name: _sites_since(counted[product.name], strike, project, product, storm)
            for product in project.products
            if product.name in counted
        }
        older = [product for product, sites in sites_of.items() if sites]
        if not older:
            continue
        times = strike.times
        sites = sorted(set().union(*sites_of.values()), key=lambda site: (times[site], site))
        reached = [site for site in sites if site in strike.gales]
        verb, sites = ("reached", reached) if reached else ("passed near", sites)
        effect = (
            "The storm's mean surge in surge.csv has been taken off the stock."
            if storm and storm != strike.storm
            else "There may be less in stock than this result assumes."
        )
        text = (
            f"The stock count of {listed(older)} is older than {strike.name}, which {verb} "
            f"{listed(sites)} on {times[sites[0]]:%Y-%m-%d}. {effect} "
            "Count again, and update on_hand and counted_on."
        )
        alerts.append(Alert("count_before_storm", text, subject=strike.name))
    if rest := [alert.subject for alert in alerts[_MOST_STORMS_NAMED:]]:
        text = f"The stock count is also older than {listed(rest)}."
        alerts[_MOST_STORMS_NAMED:] = [Alert("count_before_storm", text)]
    return alerts


def _sites_since(
    counted: datetime, strike: Strike, project: Project, product: Product, storm: str | None
) -> set[str]:
    """The sites where a storm's gales, or an earlier storm's demand, came after a count."""
    sites = {site for site, gale in strike.gales.items() if gale.arrival >= counted}
    if strike.storm == storm or not project.surge_of(product):
        return sites
    return sites | {sale.site for sale in strike.demand_after(counted, project, product)}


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
    products, open_orders = [], []
    for product in project.products:
        orders, count = project.orders_of(product), counted.get(product.name)
        if count and (sales := strike.demand_after(count, project, product)):
            units = sum(sale.units for sale in sales)
            product, orders = after_sale(product, orders, units, sales[-1].ends)
        products.append(product)
        open_orders += orders
    return replace(project, products=tuple(products), open_orders=tuple(open_orders))


def _with_gales(
    winds: Footprint | None, strike: Strike, project: Project, now: datetime
) -> Footprint:
    gales = [strike.gales.get(site.name) for site in project.sites]
    peak = [gale.peak_kt if gale else 0 for gale in gales]
    hours = [(gale.arrival - now) / HOUR if gale else np.inf for gale in gales]
    more = Footprint(np.array([peak], dtype=np.float32), np.array([hours], dtype=np.float32))
    return winds.merged(more) if winds else more


def _checksum(project: Project, table: str) -> str | None:
    return checksum_of(dict(project.checksums), table)
