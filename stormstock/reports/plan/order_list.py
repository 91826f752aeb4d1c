"""The month's orders as a file to send to suppliers."""

import csv
import io

from stormstock.results.plan import PlanResult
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


def order_rows(plan: PlanResult) -> list[dict[str, str | float | None]]:
    """The orders of a plan, grouped by supplier."""
    rows = [{column: getattr(order, column) for column in COLUMNS} for order in plan.orders]
    return sorted(rows, key=lambda row: (row["supplier"] is None, row["supplier"] or ""))


def orders_csv(plan: PlanResult) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for row in order_rows(plan):
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue().encode("utf-8-sig")
