"""When each stock count was taken, as the files say or as earlier results show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

from stormstock.clock import HOUR, midnight
from stormstock.history.storm_past import StormPast
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, OpenOrder, Product, Stock
from stormstock.inventory.storm_sales import Sale, after_sales
from stormstock.jobs.strikes import (
    Strike,
)
from stormstock.storage.summaries import Summary, checksum_of

# By the key of a count, the latest time at which it can have been taken.
CountTimes = Mapping[str, datetime]

# A result that is made longer than this after its own date is a trial of the past.
_TRIAL_AFTER = timedelta(days=2)
# Trials that are no further apart than two monthly plans rehearse one stretch of the past.
_LONGEST_STEP = timedelta(days=31)


def when_seen(past: Sequence[Summary], now: datetime, storm: str | None = None) -> list[Summary]:
    """The results that saw the stock files by `now`, each at the time it did so, newest first.

    A trial of the past read the files of the day on which it was made, so it says nothing of the
    stock on its own date. It keeps that date only for a run that carries on from it: advice on the
    same `storm`, or another trial of a date soon after.
    """
    seen, reached = [], now
    for result in past:
        on_time = result.made_at - result.time <= _TRIAL_AFTER
        same_storm = storm is not None and result.storm == storm
        rehearsed = result.made_at - now > _TRIAL_AFTER and reached - result.time <= _LONGEST_STEP
        if on_time or same_storm or rehearsed:
            seen.append(result)
            reached = result.time
        elif result.made_at <= now:
            seen.append(replace(result, time=result.made_at))
    return sorted(seen, key=lambda result: result.time, reverse=True)


def count_times(project: Project, seen: Sequence[Summary]) -> CountTimes:
    """A count with no date is as old as the unbroken run of results that saw the same one.

    `seen` comes from `when_seen`.
    """
    times = {each.key: midnight(each.counted_on) for each in all_counts(project) if each.counted_on}
    table = "stock" if project.by_site else "products"
    unchanged, checksum = project.undated_counts(), table_checksum(project, table)
    for result in seen:
        same_file = checksum is not None and result.checksum(table) == checksum
        if not same_file and result.counts:
            unchanged = {
                k: units for k, units in unchanged.items() if result.counts.get(k) == units
            }
        if same_file or result.counts:
            times |= dict.fromkeys(unchanged, result.time)
    return times


def with_counts_dated(
    project: Project, past: Sequence[Summary], storm: StormPast, present: Sequence[Strike]
) -> tuple[Project, CountTimes]:
    """Date the counts that have no date, so that none is read as fresh at each midnight.

    One that has changed during the storm dates from the first result that saw it. Any other is
    taken to come before the storm's demand, though not before its first known advisory.
    """
    now = storm.latest.issued
    past = when_seen(past, now, storm.latest.storm)
    counted = dict(count_times(project, past))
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

    dates = {(count.product, count.site): count.counted_on for count in all_counts(project)}
    orders, gone = [], defaultdict(list)
    for order in project.open_orders:
        if order.origin and in_count(order, order.origin, order.leaves):
            order = replace(order, origin=None, placed=None, storm=None)
        if not in_count(order, destination(project, order), order.arrives):
            orders.append(order)
        elif (
            order.origin
            and (dates.get((order.product, order.origin)) or date.max) <= order.leaves.date()
        ):
            gone[order.product].append(Sale(order.leaves, order.quantity, order.origin))
    return after_sales(replace(project, open_orders=tuple(orders)), gone)


def all_counts(project: Project) -> list[Stock]:
    return [count for product in project.products for count in project.counts_of(product)]


def times_by_site(project: Project, product: Product, counted: CountTimes) -> dict[str, datetime]:
    """When each site's stock was counted, where that is known. A pooled count is every site's."""
    times = {
        each.site: counted[each.key] for each in project.counts_of(product) if each.key in counted
    }
    if EVERY_SITE in times:
        return {site.name: times[EVERY_SITE] for site in project.sites}
    return times


def destination(project: Project, order: OpenOrder) -> str:
    """The site of the count that an order adds to."""
    return (order.to or project.receiving_site) if project.by_site else EVERY_SITE


def table_checksum(project: Project, table: str) -> str | None:
    return checksum_of(dict(project.checksums), table)
