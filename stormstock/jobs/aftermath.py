"""What past storms mean for a plan: the stock that they used, and the demand still to come."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from stormstock.clock import midnight
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, TimedDemand
from stormstock.inventory.storm_sales import after_sales
from stormstock.jobs.count_dates import CountTimes, all_counts, times_by_site
from stormstock.jobs.strikes import Strike
from stormstock.results.alerts import Alert
from stormstock.text import listed


def after_storms(
    project: Project, strikes: Sequence[Strike], counted: CountTimes, now: datetime
) -> tuple[Project, list[Alert]]:
    """The project to plan on, and alerts that say how it differs from the files.

    Each storm's mean demand is split at `now`. What was wanted since a count comes off the stock,
    as far as there was any. The rest goes in `demand_to_come`, whatever the stock.
    """
    as_read, alerts = project, []
    to_come: list[TimedDemand] = []
    for strike in strikes:
        sales = {
            product.name: strike.demand_after(times, project, product, until=now)
            for product in project.products
            if (times := times_by_site(project, product, counted))
        }
        if any(sales.values()):
            before, project = _supply(project), after_sales(project, sales)
            used = {name: before[name] - left for name, left in _supply(project).items()}
            alerts += _taken_off(strike, used)
        coming = [
            rest
            for product in project.products
            for demand in strike.demand(project, product)
            if (rest := demand.since(now))
        ]
        alerts += _still_wanted(strike, coming)
        to_come += coming
    if project is not as_read:
        orders = (*project.open_orders, *_used_purchases(as_read, project))
        project = replace(project, open_orders=orders, counts_as_read=as_read.undated_counts())
    return replace(project, demand_to_come=tuple(to_come)), alerts


def _supply(project: Project) -> dict[str, float]:
    """Each product's count and purchases together."""
    return {
        product.name: product.on_hand + sum(order.quantity for order in project.orders_of(product))
        for product in project.products
    }


def _used_purchases(before: Project, after: Project) -> list[OpenOrder]:
    """The parts of purchases that storms used, which still count toward their month's limits.

    They are dated before every count, so that they add nothing to the stock.
    """
    days = [count.counted_on for count in all_counts(before) if count.counted_on]
    used: dict[OpenOrder, float] = defaultdict(float)
    for sign, project in ((1, before), (-1, after)):
        for order in project.open_orders:
            if order.placed and not order.origin:
                used[replace(order, quantity=0)] += sign * order.quantity
    return [
        replace(order, quantity=units, arrives=midnight(min(days)) - timedelta(days=1))
        for order, units in used.items()
        if days and units > 0
    ]


def _taken_off(strike: Strike, used: Mapping[str, float]) -> list[Alert]:
    if not (amounts := _amounts(used)):
        return []
    text = (
        f"This plan takes off the stock what {strike.name} is expected to have used since the "
        f"count: {amounts}."
    )
    return [Alert("storm_use_taken_off", text, subject=strike.name)]


def _still_wanted(strike: Strike, coming: Sequence[TimedDemand]) -> list[Alert]:
    units: dict[str, float] = defaultdict(float)
    for demand in coming:
        units[demand.product] += demand.units
    if not (amounts := _amounts(units)):
        return []
    text = (
        f"This plan counts the demand still to come from {strike.name}, until "
        f"{max(demand.ends for demand in coming):%Y-%m-%d}: {amounts}. A monthly order serves only "
        "what is wanted after it arrives."
    )
    return [Alert("storm_demand_to_come", text, subject=strike.name)]


def _amounts(units: Mapping[str, float]) -> str:
    amounts = [f"{each:,.0f} of {name}" for name, each in units.items() if round(each)]
    return listed(amounts) if amounts else ""
