"""The orders of earlier advice: what they have cost, and which are not yet in the files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from stormstock.clock import HOUR
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder
from stormstock.inventory.costs import purchase_price
from stormstock.inventory.policy import Shipment
from stormstock.inventory.roll_forward import as_shipment
from stormstock.jobs.ordered_quantities import as_ordered
from stormstock.results.storm import AdviceResult
from stormstock.storage import results
from stormstock.storage.ledger import Ledger, read_quantities
from stormstock.storage.summaries import Summary


def advised_orders(project: Project, advice: AdviceResult) -> list[OpenOrder]:
    """An advice's orders as rows of open_orders.csv, but for products that have been removed."""
    names = {product.name for product in project.products}
    return [order for order, _ in _priced_orders(advice) if order.product in names]


def unknown_sites(project: Project, orders: Sequence[OpenOrder]) -> set[str]:
    """The sites that orders name, but that no longer hold stock of their own."""
    named = {site for order in orders for site in (order.origin, order.to) if site}
    return named - {site.name for site in project.sites if project.by_site}


def unrecorded_orders(
    project: Project, advice: AdviceResult, accepted: Sequence[str]
) -> list[OpenOrder]:
    """An advice's orders that were neither accepted nor typed into open_orders.csv."""
    return [
        order
        for order in advised_orders(project, advice)
        if order.product not in accepted
        and not _row_of(order, project.open_orders)
        and not unknown_sites(project, [order])
    ]


def storm_purchases(
    storm: str, project: Project, past: Sequence[Summary], ledger: Ledger
) -> dict[str, list[Shipment]]:
    """By product, what has been bought for a storm, with its freight and price.

    An accepted order costs what the advice said, for the quantity in its row, or as accepted if
    its row is gone. Any other row marked with the storm is priced by its lead time.
    """
    rows = [order for order in project.open_orders if order.storm == storm and not order.origin]
    products = {product.name: product for product in project.products}
    quantities = read_quantities(project.folder) if ledger else {}
    found: list[tuple[OpenOrder, float | None]] = []
    for summary in past:
        accepted = ledger.get(summary.id, ())
        if summary.storm != storm or not accepted:
            continue
        advice = results.stored(project.folder, summary.id, AdviceResult)
        priced = _priced_orders(advice)
        orders = as_ordered(project, [each for each, _ in priced], quantities.get(summary.id, {}))
        for order, (_, price) in zip(orders, priced, strict=True):
            bought = order.quantity and not order.origin
            if bought and order.product in accepted and order.product in products:
                row = _row_of(order, rows)
                rows = [each for each in rows if each is not row]
                found.append((row or order, price))
    purchases = defaultdict(list)
    for order, paid in (*found, *((row, None) for row in rows)):
        product = products[order.product]
        freight = _freight_of(order, project.deliveries_of(product))
        cost = purchase_price(product, order.leaves.month, freight) if paid is None else paid
        purchases[product.name].append(
            replace(as_shipment(order), unit_cost=cost, delivery=freight)
        )
    return dict(purchases)


def _priced_orders(advice: AdviceResult) -> list[tuple[OpenOrder, float]]:
    """Each shipment with its unit cost. The first release's advice has only its orders."""
    if shipments := [each for each in advice.shipments if each.quantity]:
        return [
            (
                OpenOrder(s.product, s.quantity, s.arrives, s.leaves, advice.storm, s.origin, s.to),
                s.cost / s.quantity,
            )
            for s in shipments
        ]
    return [
        (OpenOrder(e.product, e.quantity, e.arrives, advice.issued, advice.storm), e.unit_cost or 0)
        for e in advice.to_order
        if e.arrives
    ]


def _freight_of(row: OpenOrder, choices: Sequence[Delivery]) -> Delivery | None:
    """The slowest freight that is quick enough, or else the dearest."""
    hours = (row.arrives - row.placed + timedelta(seconds=30)) / HOUR if row.placed else 0
    if in_time := [each for each in choices if each.lead_time_hours <= hours]:
        return max(in_time, key=lambda each: (each.lead_time_hours, -each.premium))
    return max(choices, key=lambda each: each.premium, default=None)


def _row_of(order: OpenOrder, rows: Sequence[OpenOrder]) -> OpenOrder | None:
    """The row that records an advised order, though the planner may have corrected a cell."""
    for row in sorted(rows, key=lambda row: row.arrives != order.arrives):
        same_way = row.origin == order.origin and (row.to == order.to or None in (row.to, order.to))
        if row.product == order.product and row.storm in (order.storm, None) and same_way:
            same_day = row.arrives.date() == order.arrives.date() and row.quantity == order.quantity
            if same_day or (row.storm and row.placed == order.placed):
                return row
    return None
