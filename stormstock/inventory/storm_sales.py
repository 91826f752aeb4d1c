"""Take another storm's demand off the counts and open orders."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from stormstock.clock import midnight
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, Product, Stock
from stormstock.inventory.roll_forward import after_sale


class Sale(NamedTuple):
    """A storm's demand for one product at one site."""

    ends: datetime
    units: float
    site: str


def after_sales(project: Project, sales: Mapping[str, Sequence[Sale]]) -> Project:
    """The project less each product's sales. With stock by site, each takes its own site's only."""
    counts: list[Stock] = []
    open_orders: list[OpenOrder] = []
    for product in project.products:
        rows = {row.site: row for row in project.counts_of(product)}
        orders = [*project.orders_of(product), *project.transfers_of(product)]
        sold = sorted(sales.get(product.name, ()))
        if project.by_site:
            orders.sort(key=lambda order: order.arrives)
            for sale in sold:
                _sell(sale, rows, orders, project.receiving_site)
        elif sold:
            left, orders = _sell_from_pool(sold, product, list(project.orders_of(product)))
            rows = {site: replace(row, on_hand=left.on_hand) for site, row in rows.items()}
        counts += rows.values()
        open_orders += orders
    return project.with_counts(counts, open_orders)


def _sell_from_pool(
    sold: Sequence[Sale], product: Product, orders: list[OpenOrder]
) -> tuple[Product, list[OpenOrder]]:
    """Take off together the sales that lie between one delivery and the next."""
    arrivals = sorted(order.arrives for order in orders)
    for _, group in groupby(sold, lambda sale: bisect_right(arrivals, sale.ends)):
        sales = list(group)
        product, orders = after_sale(product, orders, sum(s.units for s in sales), sales[-1].ends)
    return product, orders


def _sell(sale: Sale, counts: dict[str, Stock], orders: list[OpenOrder], receiver: str) -> None:
    """Take a sale off the site's latest arrivals, and then off its count, in place."""
    if not (count := counts.get(sale.site)):
        return
    units = sale.units
    if count.counted_on:
        since = midnight(count.counted_on)
        came = [
            place
            for place, order in enumerate(orders)
            if (order.to or receiver) == sale.site and since <= order.arrives <= sale.ends
        ]
        left = sum(
            order.quantity
            for order in orders
            if order.origin == sale.site and since <= order.leaves <= sale.ends
        )
        there = count.on_hand + sum(orders[place].quantity for place in came) - left
        units = max(min(units, there), 0.0)
        for place in reversed(came):
            order = orders[place]
            taken = min(units, order.quantity)
            orders[place], units = replace(order, quantity=order.quantity - taken), units - taken
            # A transfer that is made smaller must not leave the difference at its origin.
            origin = counts.get(order.origin or "")
            if (
                taken
                and origin
                and origin.counted_on
                and order.leaves >= midnight(origin.counted_on)
            ):
                _sell(Sale(order.leaves, taken, origin.site), counts, orders, receiver)
    count = counts[sale.site]
    counts[sale.site] = replace(count, on_hand=max(count.on_hand - units, 0.0))
