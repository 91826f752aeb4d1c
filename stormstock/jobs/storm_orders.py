"""The orders of earlier advice: what they have cost, and which are not yet in the files."""

from collections.abc import Sequence

from stormstock.clock import HOUR
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product
from stormstock.inventory.costs import purchase_price
from stormstock.results.storm import AdviceResult
from stormstock.storage import results
from stormstock.storage.ledger import Ledger
from stormstock.storage.summaries import Summary


def advised_orders(project: Project, advice: AdviceResult) -> list[OpenOrder]:
    """An advice's orders as rows of open_orders.csv, but for products that have been removed."""
    names = {product.name for product in project.products}
    return [
        OpenOrder(each.product, each.quantity, each.arrives, advice.issued, advice.storm)
        for each in advice.to_order
        if each.product in names and each.arrives
    ]


def unrecorded_orders(
    project: Project, advice: AdviceResult, accepted: Sequence[str]
) -> list[OpenOrder]:
    """An advice's orders that were neither accepted nor typed into open_orders.csv."""
    return [
        order
        for order in advised_orders(project, advice)
        if order.product not in accepted and not _row_of(order, project.open_orders)
    ]


def spent_on(storm: str, project: Project, past: Sequence[Summary], ledger: Ledger) -> float:
    """The cost of a storm's orders so far.

    An accepted order costs what the advice said, for the quantity in its row, or as advised if
    its row is gone. Any other row marked with the storm is priced by its lead time.
    """
    rows = [order for order in project.open_orders if order.storm == storm]
    spent = 0.0
    for summary in past:
        accepted = ledger.get(summary.id, ())
        if summary.storm != storm or not accepted:
            continue
        advice = results.stored(project.folder, summary.id, AdviceResult)
        prices = {each.product: each.unit_cost or 0 for each in advice.to_order}
        for order in advised_orders(project, advice):
            if order.product in accepted:
                row = _row_of(order, rows)
                rows = [each for each in rows if each is not row]
                spent += (row or order).quantity * prices[order.product]
    products = {product.name: product for product in project.products}
    return spent + sum(_typed_cost(row, products[row.product], project) for row in rows)


def _typed_cost(row: OpenOrder, product: Product, project: Project) -> float:
    """The cost by the slowest freight that is quick enough, or else by the dearest."""
    choices = project.deliveries_of(product)
    hours = (row.arrives - row.placed) / HOUR if row.placed else 0
    if in_time := [each for each in choices if each.lead_time_hours <= hours]:
        freight: Delivery | None = max(
            in_time, key=lambda each: (each.lead_time_hours, -each.premium)
        )
    else:
        freight = max(choices, key=lambda each: each.premium, default=None)
    return row.quantity * purchase_price(product, (row.placed or row.arrives).month, freight)


def _row_of(order: OpenOrder, rows: Sequence[OpenOrder]) -> OpenOrder | None:
    """The row that records an advised order, though the planner may have corrected a cell."""
    for row in rows:
        if row.product == order.product and row.storm in (order.storm, None):
            same_day = row.arrives.date() == order.arrives.date() and row.quantity == order.quantity
            if same_day or (row.storm and row.placed == order.placed):
                return row
    return None
