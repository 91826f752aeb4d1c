"""Roll a stock count forward by arrivals and ordinary demand."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.demand.paths import ExpectedDemand, ordinary_demand
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Inventory, Item

# Orders that arrive later than this are too late for the present storm.
LOOK_AHEAD = timedelta(days=14)
# Before a storm, an earlier count is rolled forward to here, ahead of any of its winds.
LOOK_BACK = timedelta(days=10)


def stock_at(product: Product, orders: Iterable[OpenOrder], moment: datetime) -> float:
    """The stock expected at a moment.

    A count is taken as the day begins, so what arrives on the day of the count is added to it.
    """
    since = min(midnight(product.counted_on or moment.date()), moment)
    coming = [as_shipment(order) for order in orders if since <= order.arrives]
    return stock_after(product, product.on_hand, coming, in_hours(since), in_hours(moment))


def stock_after(
    product: Product, stock: float, shipments: Sequence[Shipment], start: float, end: float
) -> float:
    """Simulate a stock from one time to another, with ordinary demand as expected."""
    costs = Costs.of_one_storm(product)
    inventory = Inventory(Item(ExpectedDemand(product), costs, (start, end), [stock], shipments))
    inventory.advance(end)
    return inventory.stock.item()


def as_shipment(order: OpenOrder) -> Shipment:
    """An open order, which is paid for already."""
    return Shipment(order.quantity, in_hours(order.leaves), in_hours(order.arrives))


def after_sale(
    product: Product, orders: Iterable[OpenOrder], units: float, moment: datetime
) -> tuple[Product, list[OpenOrder]]:
    """The count and open orders, less the units that a sale at a past moment could have taken.

    They come off the latest arrivals first, which leaves the date of the count as it is and
    lowers the stock from `moment` on by just that much.
    """
    orders = sorted(orders, key=lambda order: order.arrives)
    if product.counted_on:
        units = min(units, stock_at(product, orders, moment))
        for place, order in reversed(list(enumerate(orders))):
            if midnight(product.counted_on) <= order.arrives <= moment:
                taken = min(units, order.quantity)
                orders[place] = replace(order, quantity=order.quantity - taken)
                units -= taken
    return replace(product, on_hand=max(product.on_hand - units, 0.0)), orders


def counts_by_site(
    project: Project, product: Product, now: datetime
) -> tuple[Floats, list[datetime]]:
    """Each site's count, and when it was taken. A site with no row had none at the first count."""
    rows = project.stock_of(product)
    units = {row.site: row.on_hand for row in rows}
    times = {row.site: min(midnight(row.counted_on or now.date()), now) for row in rows}
    first = min(times.values(), default=midnight(now.date()))
    return (
        np.array([units.get(site.name, 0) for site in project.sites], dtype=float),
        [times.get(site.name, first) for site in project.sites],
    )


def state_in_storm(
    project: Project, product: Product, network: Network, now: datetime
) -> InventoryState:
    """The stock from when a storm's demand is not yet in the count, and what arrives after that."""
    since = min(max(midnight(product.counted_on or now.date()), now - LOOK_BACK), now)
    if project.by_site:
        return state_by_site(project, product, network, since, now)
    orders = project.orders_of(product)
    coming = tuple(as_shipment(order) for order in orders if since < order.arrives)
    return InventoryState(in_hours(since), np.array([[stock_at(product, orders, since)]]), coming)


def state_by_site(
    project: Project, product: Product, network: Network, since: datetime, now: datetime
) -> InventoryState:
    """Each site's stock as expected at `since`, and what arrives after it.

    A shipment has an `origin` only if it has still to be taken off that site's stock. A count
    that is later than `since` stands as it is, and what it holds is left out of the shipments.
    """
    counts, times = counts_by_site(project, product, now)
    counted = np.array([in_hours(time) for time in times])
    shipments = _shipments_by_site(project, product, counted)
    restocking, shares = Restocking(network.home, counts), ordinary_shares(project)[:, None]
    end = in_hours(since)
    events = {*counted, *(s.leaves for s in shipments), *(s.arrives for s in shipments)}
    stock, time = counts[:, None].copy(), min(counted.min(), end)
    for event in sorted({end, *(each for each in events if time <= each < end)}):
        restocking.serve(stock, shares * ordinary_demand(product, at_hours(time), at_hours(event)))
        # Until a site is counted, its count is the best guess at its stock.
        stock[counted >= event, 0] = counts[counted >= event]
        shipments, time = _move(stock, shipments, event, event < end), event

    coming = []
    for shipment in shipments:
        if shipment.arrives >= counted[shipment.to]:
            coming.append(shipment)
        else:
            _load(stock, shipment)
    return InventoryState(end, stock, tuple(coming))


def with_totals_at(project: Project, moment: datetime) -> Project:
    """The project with each `on_hand` as the total at a midnight, at all sites and on the road."""
    if not project.by_site:
        return project
    network, products = Network.of(project), []
    for product in project.products:
        state = state_by_site(project, product, network, moment, moment)
        # Those who read `on_hand` add the open purchases themselves.
        bought = sum(each.quantity for each in project.orders_of(product) if each.arrives >= moment)
        total = max(state.position(math.inf).item() - bought, 0.0)
        products.append(replace(product, on_hand=total, counted_on=moment.date()))
    return replace(project, products=tuple(products))


def _shipments_by_site(project: Project, product: Product, counted: Floats) -> list[Shipment]:
    """The open orders that the count at either end has not seen."""
    number = {site.name: n for n, site in enumerate(project.sites)}
    shipments = []
    for order in (*project.orders_of(product), *project.transfers_of(product)):
        to = number[order.to or project.receiving_site]
        shipment = replace(as_shipment(order), to=to)
        if order.origin and shipment.leaves >= counted[number[order.origin]]:
            shipments.append(replace(shipment, origin=number[order.origin]))
        elif shipment.arrives >= counted[to]:
            shipments.append(shipment)
    return sorted(shipments, key=lambda shipment: shipment.leaves)


def _move(stock: Floats, shipments: list[Shipment], time: float, load: bool) -> list[Shipment]:
    """Unload what has arrived and, if asked, load what leaves. Returns what is still to arrive."""
    coming = []
    for shipment in sorted(shipments, key=lambda each: each.origin is not None):
        if shipment.arrives <= time or (load and shipment.leaves <= time):
            shipment = _load(stock, shipment)
        if shipment.arrives <= time:
            stock[shipment.to] += shipment.quantity
        else:
            coming.append(shipment)
    return coming


def _load(stock: Floats, shipment: Shipment) -> Shipment:
    """Take a transfer off its origin's stock. It carries no more than is there."""
    if shipment.origin is None:
        return shipment
    loaded = min(float(shipment.quantity), stock[shipment.origin].item())
    stock[shipment.origin] -= loaded
    return replace(shipment, quantity=loaded, origin=None)
