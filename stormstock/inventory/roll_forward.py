"""Roll a stock count forward by arrivals and ordinary demand."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from stormstock.clock import midnight
from stormstock.inputs.records import OpenOrder, Product


def ordinary_demand(product: Product, start: datetime, end: datetime) -> float:
    """The units that ordinary trade takes between two times."""
    return product.monthly_demand * max(_in_months(end) - _in_months(start), 0.0)


def stock_at(product: Product, orders: Iterable[OpenOrder], moment: datetime) -> float:
    """The stock expected at a moment.

    A count is taken as the day begins, so what arrives on the day of the count is added to it.
    """
    since = min(midnight(product.counted_on or moment.date()), moment)
    stock = product.on_hand
    for order in sorted(orders, key=lambda order: order.arrives):
        if order.product == product.name and since <= order.arrives <= moment:
            stock = max(stock - ordinary_demand(product, since, order.arrives), 0) + order.quantity
            since = order.arrives
    return max(stock - ordinary_demand(product, since, moment), 0.0)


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


def _in_months(moment: datetime) -> float:
    first = midnight(moment.date().replace(day=1))
    following = first.replace(year=first.year + first.month // 12, month=first.month % 12 + 1)
    return 12 * first.year + first.month + (moment - first) / (following - first)
