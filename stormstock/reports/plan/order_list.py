"""The month's orders as a file to send to suppliers."""

import csv
import io
from typing import Any

from stormstock.text import in_csv

COLUMNS = (
    "supplier",
    "product",
    "month",
    "quantity",
    "packs",
    "arrives",
    "unit_cost",
    "spend",
    "reason",
)


def order_rows(plan: dict[str, Any]) -> list[dict[str, Any]]:
    """The orders of a plan's document, grouped by supplier."""
    rows = [{column: order[column] for column in COLUMNS} for order in plan["orders"]]
    return sorted(rows, key=lambda row: (row["supplier"] is None, row["supplier"] or ""))


def orders_csv(plan: dict[str, Any]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for row in order_rows(plan):
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue().encode("utf-8-sig")
