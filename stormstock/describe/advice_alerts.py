"""What a buyer should know about the advised orders, and about those already recorded."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from stormstock.clock import HOUR, at_hours
from stormstock.inputs.products import SLOW_SUPPLIER_DAYS
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Product
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.roads import Stopped
from stormstock.reports.storm.advice_words import held_sites, may_run_out, why_held
from stormstock.reports.storm.loads import holds, likely_shut
from stormstock.reports.storm.winds_words import day_and_hour, end_of_hold
from stormstock.results.alerts import Alert, Code
from stormstock.results.storm import WindsResult
from stormstock.text import listed

_MOST_HELD_NAMED = 12


def advice_alerts(
    project: Project,
    advice: Sequence[Advice],
    spent: float,
    winds: WindsResult,
    now: datetime,
) -> Iterator[Alert]:
    """Warnings about the advice. `spent` is what earlier orders have used of the storm budget."""
    pairs = list(zip(project.products, advice, strict=True))
    if holds(winds):
        yield Alert(
            "trucks_held",
            f"Send no truck to {held_sites(winds, _MOST_HELD_NAMED)}. {why_held(winds)} "
            "Road closures and evacuation orders come before these times.",
        )
    yield from storm_demand_alerts(project)
    if shut := {product.called: each for product, each in pairs if each.reopens_hours is not None}:
        yield _arrives_while_closed(shut, winds, now, by_site=project.by_site)
    if over := [p.called for p, a in pairs if _above_max_order(project, p, a, now)]:
        yield Alert(
            "above_max_order",
            f"With this advice, the month's orders of {listed(over)} come to more than max_order "
            "in prices.csv, which binds only the monthly plan. If the supplier will not sell more "
            "for a storm, give that limit as storm_allocation in products.csv.",
        )
    at_risk = [(p, a) for p, a in pairs if may_run_out(a)]
    if rationed := [p.called for p, a in at_risk if a.ends_allocation]:
        yield Alert(
            "storm_allocation",
            f"This advice takes the last of the storm_allocation of {listed(rationed)}, which may "
            "still run out. If a supplier will sell more, raise it in products.csv and ask again.",
        )
    own_freight = {delivery.product for delivery in project.deliveries}
    if slow := [
        product.called
        for product, each in pairs
        if each.action in ("order", "wait") and _takes_weeks(product)
        if product.name not in own_freight
    ]:
        yield Alert(
            "freight_assumed",
            f"A monthly order of {listed(slow)} takes two weeks or more, but this advice assumes "
            "the freight that delivery.csv gives for all products. If the supplier cannot be so "
            "quick, give the product rows of its own there, under the same names.",
        )
    budgets = project.budgets_left(spent)
    held = [p.called for p, a in at_risk if a.held_by_budget]
    if budgets and held:
        code: Code = "storm_budget"
        if budgets.get("season_budget", math.inf) < budgets.get(code, math.inf):
            code, spent = "season_budget", project.spent_this_season
        message = (
            f"The {code.replace('_', ' ')} of {getattr(project.settings.limits, code):,.0f} holds "
            f"down the orders of {listed(held)}. Earlier orders have used {spent:,.0f}."
        )
        kept = budgets[code] - sum(each.spend for each in advice)
        if kept >= 1 and any(each.action == "wait" or each.top_up_quantity for each in advice):
            message += f" After these orders, {kept:,.0f} is kept for later orders."
        if first := [
            p.called for p, a in pairs if p.min_fill_rate and a.action in ("order", "wait")
        ]:
            message += f" A min_fill_rate gives {listed(first)} first call on the money."
        yield Alert(code, f"{message} More would be worth buying.")


def storm_demand_alerts(project: Project) -> Iterator[Alert]:
    """Warn if the files give a storm no demand, or give it to no store."""
    if not project.has_storm_demand:
        yield Alert(
            "no_storm_demand",
            "No product has any storm demand at any site, so this is no all-clear. List your "
            "sites in sites.csv, and what a storm adds to their demand in surge.csv.",
        )
    elif all(site.kind == "depot" for site in project.sites) and any(
        row.site == EVERY_SITE for row in project.surge
    ):
        yield Alert(
            "no_storm_demand",
            "Every site is a depot, and the * rows of surge.csv are for stores. So this advice "
            "takes the depots as the places where goods are wanted. If they are, make their kind "
            "store in sites.csv. If not, add the sites that they supply.",
        )


def _arrives_while_closed(
    orders: Mapping[str, Advice], winds: WindsResult, now: datetime, *, by_site: bool
) -> Alert:
    """Name the sites that are likely to be shut on arrival, with the most wanted first."""
    wanted: Counter[str] = Counter()
    shut = set()
    for order in orders.values():
        for n, (site, share) in enumerate(zip(winds.sites, order.site_shares, strict=True)):
            wanted[site.site] += math.ceil(share * order.quantity)
            coming = (each for each in order.purchases if each.to == n or not by_site)
            if any(likely_shut(site, at_hours(each.arrives)) for each in coming):
                shut.add(site.site)
    ranked = [name for name, _ in wanted.most_common()]
    # While no one site is likely to be hit, the order is for those that may be.
    sites = [name for name in ranked if name in shut and wanted[name]] or [
        name for name in ranked if wanted[name]
    ]
    reopens = now + HOUR * max(order.reopens_hours or 0 for order in orders.values())
    own = {site.site: site.closed_until for site in winds.sites}
    closures = _closures({name: own[name] or reopens for name in sites or ranked}, winds.timezone)
    remedy = (
        "This advice allows for the delay. Ask the supplier to hold it until the site reopens."
        if by_site
        else "Have it delivered outside the storm's path, or held until then."
    )
    return Alert(
        "arrives_while_closed",
        f"The order of {listed(list(orders))} is likely to arrive during {closures}. {remedy}",
    )


def _closures(reopenings: Mapping[str, datetime], timezone: str) -> str:
    """The sites, and when each reopens."""
    ends = {site: day_and_hour(time, timezone) for site, time in reopenings.items()}
    first, *others = set(ends.values())
    if not others:
        return f"a closure at {listed(list(ends))}, which may last until about {first}"
    return f"closures at {listed([f'{site} (until about {end})' for site, end in ends.items()])}"


def _above_max_order(project: Project, product: Product, advice: Advice, now: datetime) -> bool:
    """Whether the advice takes the month's orders past a limit that binds only the plan."""
    more = advice.quantity or advice.ready_quantity
    if not more or product.storm_allocation is not None:
        return False
    placed = sum(
        order.delivered + order.outstanding
        for order in project.orders_of(product)
        if order.placed and (order.placed.year, order.placed.month) == (now.year, now.month)
    )
    return placed + more > product.order_limit(now.month)


def _takes_weeks(product: Product) -> bool:
    return bool(product.lead_time_months) or product.lead_time_days >= SLOW_SUPPLIER_DAYS


def recorded_alerts(
    project: Project, stopped: Sequence[Stopped], winds: WindsResult, now: datetime
) -> Iterator[Alert]:
    """Warn of recorded loads that are now unsafe, and of orders due at a site that is shut."""
    if stopped:
        loads = listed([_stopped_load(each, winds, now) for each in stopped], _MOST_HELD_NAMED)
        yield Alert(
            "load_stopped",
            f"Stop what is recorded to leave {loads}. Withdraw it with `stormstock accept "
            "--withdraw --from SITE --to SITE`, and ask again.",
        )
    sites, due = {site.site: site for site in winds.sites}, defaultdict(list)
    for order in (each for product in project.products for each in project.orders_of(product)):
        site = sites.get(order.to or "") if order.outstanding and order.arrives > now else None
        if site and site.closed_until and likely_shut(site, order.arrives):
            due[winds.site_label(site.site), site.closed_until].append(
                project.product_label(order.product)
            )
    if due:
        deliveries = "; ".join(
            f"{listed(sorted(set(products)))} at {site}, until about {end_of_hold(reopens, winds)}"
            for (site, reopens), products in sorted(due.items())
        )
        yield Alert(
            "due_while_closed",
            f"Open orders are due while their site is likely to be shut: {deliveries}. "
            "Ask the suppliers to hold their trucks until then.",
        )


def _stopped_load(load: Stopped, winds: WindsResult, now: datetime) -> str:
    origin, to = (winds.site_label(winds.sites[end].site) for end in load.route[:2])
    leaves, until = (end_of_hold(now + HOUR * hours, winds) for hours in load[1:])
    return f"{origin} for {to}, loading from {leaves} (unsafe until about {until})"
