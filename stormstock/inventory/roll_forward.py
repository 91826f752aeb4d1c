"""Roll a stock count forward by arrivals and ordinary demand."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from stormstock.clock import in_hours, midnight
from stormstock.demand.paths import ExpectedDemand
from stormstock.inputs.records import OpenOrder, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import Shipment
from stormstock.inventory.simulator import Inventory, Item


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
    return Shipment(
        order.quantity, in_hours(order.placed or order.arrives), in_hours(order.arrives)
    )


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
