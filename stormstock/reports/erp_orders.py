"""Recorded orders as CSV files for another system to import."""

import codecs
from collections.abc import Mapping, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from stormstock.clock import iso
from stormstock.inputs.project import project_timezone
from stormstock.inventory.costs import purchase_price
from stormstock.reports.workbook import OrderRow, csv_file
from stormstock.stock.orders import OrderBook
from stormstock.storage.ledger import Recorded

COLUMNS = (
    *("order_id", "line_id", "supplier", "product", "description", "quantity", "pack_size"),
    *("unit_cost", "from", "to", "order_date", "due_date", "placed", "arrives", "delivery"),
    *("storm", "run"),
)
COLUMNS_OF_A_CHANGE = (*COLUMNS, "previous_order_id", "previous_quantity")


def order_file(book: OrderBook, lines: Sequence[Recorded], sent: Mapping[str, Recorded]) -> bytes:
    """New lines or, if they are among those `sent` before, lines that have changed."""
    zone, rows = ZoneInfo(project_timezone(book.project)), []
    for line in lines:
        row = _row(book, line, zone)
        if before := sent.get(line.line_id or ""):
            row["previous_order_id"] = before.number
            row["previous_quantity"] = round(before.order.quantity)
        rows.append(row)
    columns = COLUMNS_OF_A_CHANGE if "previous_quantity" in rows[0] else COLUMNS
    # An importer would take the byte-order mark for a part of the first heading.
    return csv_file(columns, rows).removeprefix(codecs.BOM_UTF8)


def _row(book: OrderBook, line: Recorded, zone: ZoneInfo) -> OrderRow:
    order, product = line.order, book.products.get(line.order.product)
    price = order.unit_cost
    if product and price is None:
        price = purchase_price(product, order.leaves.month, None)

    def day(time: datetime) -> str:
        """A bare date is kept as midnight in UTC, which is the day before on this coast."""
        is_bare = order.has_only_a_date and not (time.hour or time.minute)
        return str((time if is_bare else time.astimezone(zone)).date())

    return book.described(line).to_json() | {
        "order_id": line.number,
        "line_id": line.line_id,
        "pack_size": product.pack_size if product else None,
        "unit_cost": None if order.origin or price is None else round(price, 4),
        "order_date": day(order.leaves),
        "due_date": day(order.arrives),
        "placed": iso(order.leaves),
    }
