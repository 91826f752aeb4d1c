"""Check the planner's stock against what has happened since it was counted.

A run on forgotten files looks as confident as any other, so these warnings lead every result.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from stormstock.clock import HOUR, midnight
from stormstock.errors import StormstockError
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.field import Footprint
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, OpenOrder, Product, Stock
from stormstock.inventory.storm_sales import Sale, after_sales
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
_STOCK_TABLES = ("products", "stock", "open_orders")
_MOST_STORMS_NAMED = 3
# By the key of a count, the latest time at which it can have been taken.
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
    times = {each.key: midnight(each.counted_on) for each in _counts(project) if each.counted_on}
    table = "stock" if project.by_site else "products"
    unchanged, checksum = project.undated_counts(), _checksum(project, table)
    for result in past:
        same_file = checksum is not None and result.checksum(table) == checksum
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
    counts, unsure = [], {}
    for product in project.products:
        for count in project.counts_of(product):
            if not count.counted_on and began < now:
                first_seen = counted.get(count.key, now)
                since = seen = max(first_seen, min(advised, default=now))
                if not any(began <= each.time < first_seen for each in past):
                    demand_began = winds_began - max(product.needed_hours_before, 0) * HOUR
                    since = max(began, min(seen, demand_began))
                if since.date() < seen.date():
                    counted[count.key] = min(first_seen, since)
                    unsure[count.product, count.site] = (since.date(), seen.date())
                count = replace(count, counted_on=since.date())
            counts.append(count)
    return _less_what_counts_may_hold(
        project.with_counts(counts, project.open_orders), unsure
    ), counted


def _less_what_counts_may_hold(
    project: Project, unsure: Mapping[tuple[str, str], tuple[date, date]]
) -> Project:
    """Leave out what came or left between a count's assumed date and the day it was first seen.

    `unsure` has those two days by product and site.
    """

    def in_count(order: OpenOrder, site: str, time: datetime) -> bool:
        days = unsure.get((order.product, site))
        return days is not None and days[0] <= time.date() < days[1]

    dates = {(count.product, count.site): count.counted_on for count in _counts(project)}
    orders, gone = [], defaultdict(list)
    for order in project.open_orders:
        if order.origin and in_count(order, order.origin, order.leaves):
            order = replace(order, origin=None, placed=None, storm=None)
        if not in_count(order, _destination(project, order), order.arrives):
            orders.append(order)
        elif (
            order.origin
            and (dates.get((order.product, order.origin)) or date.max) <= order.leaves.date()
        ):
            gone[order.product].append(Sale(order.leaves, order.quantity, order.origin))
    return after_sales(replace(project, open_orders=tuple(orders)), gone)


def _unrecorded_orders(project: Project, past: Sequence[Summary]) -> list[Alert]:
    """Name the latest plan, and the latest advice, whose orders left no trace in the files."""
    checksums = [_checksum(project, table) for table in _STOCK_TABLES]
    latest: dict[bool, Summary] = {}
    for result in past:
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


def _recommended(result: Summary) -> str:
    actions = {"ordering": result.ordered, "moving": result.moved}
    return " and ".join(f"{verb} {listed(names)}" for verb, names in actions.items() if names)


def _counts_before_storms(
    project: Project, strikes: Sequence[Strike], counted: CountTimes, storm: str | None
) -> list[Alert]:
    alerts = []
    for strike in reversed(strikes):
        sites_of = {
            product.name: _sites_since(times, strike, project, product, storm)
            for product in project.products
            if (times := _times_by_site(project, product, counted))
        }
        older = [product for product, sites in sites_of.items() if sites]
        if not older:
            continue
        times = strike.times
        sites = sorted(set().union(*sites_of.values()), key=lambda site: (times[site], site))
        reached = [site for site in sites if site in strike.gales]
        where = f" at {listed(sites)}" if project.by_site else ""
        verb, sites = ("reached", reached) if reached else ("passed near", sites)
        effect = (
            "The storm's mean surge in surge.csv has been taken off the stock."
            if storm and storm != strike.storm
            else "There may be less in stock than this result assumes."
        )
        text = (
            f"The stock count of {listed(older)} is older than {strike.name}, which {verb} "
            f"{listed(sites)} on {times[sites[0]]:%Y-%m-%d}. {effect} "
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
) -> set[str]:
    """The sites where a storm's gales, or an earlier storm's demand, came after their count."""
    sites = {
        site
        for site, gale in strike.gales.items()
        if site in counted and gale.arrival >= counted[site]
    }
    if strike.storm == storm or not project.surge_of(product):
        return sites
    return sites | {sale.site for sale in strike.demand_after(counted, project, product)}


def _arrivals_taken_as_counted(project: Project, counted: CountTimes, now: datetime) -> list[Alert]:
    today = midnight(now.date())
    undated = {
        (each.product, each.site): each.key for each in _counts(project) if not each.counted_on
    }
    arrived = {
        order.product
        for order in project.open_orders
        if (key := undated.get((order.product, _destination(project, order))))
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
    late = (each for each in _counts(project) if each.counted_on and each.counted_on > now.date())
    names = list(dict.fromkeys(count.product for count in late))
    if not names:
        return []
    text = (
        f"The counted_on of {listed(names)} is after {now:%Y-%m-%d}, the date of this result. "
        "The count is used as if taken on that day. Check the date."
    )
    return [Alert("count_in_future", text)]


def _less_surge(project: Project, strike: Strike, counted: CountTimes) -> Project:
    """Take a storm's mean surge off each count that was made before it."""
    sales = {
        product.name: strike.demand_after(times, project, product)
        for product in project.products
        if (times := _times_by_site(project, product, counted))
    }
    return after_sales(project, sales)


def _counts(project: Project) -> list[Stock]:
    return [count for product in project.products for count in project.counts_of(product)]


def _times_by_site(project: Project, product: Product, counted: CountTimes) -> dict[str, datetime]:
    """When each site's stock was counted, where that is known. A pooled count is every site's."""
    times = {
        each.site: counted[each.key] for each in project.counts_of(product) if each.key in counted
    }
    if EVERY_SITE in times:
        return {site.name: times[EVERY_SITE] for site in project.sites}
    return times


def _destination(project: Project, order: OpenOrder) -> str:
    """The site of the count that an order adds to."""
    return (order.to or project.receiving_site) if project.by_site else EVERY_SITE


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
