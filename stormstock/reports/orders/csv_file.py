"""Orders as a CSV file, for other programs."""

import csv
import io
from collections.abc import Iterable, Sequence

from stormstock.text import in_csv

OrderRow = dict[str, str | float | None]


def in_supplier_order(rows: Iterable[OrderRow]) -> list[OrderRow]:
    """The rows grouped by supplier, with those that name none last."""
    return sorted(rows, key=lambda row: (row["supplier"] is None, row["supplier"] or ""))


def csv_file(columns: Sequence[str], rows: Iterable[OrderRow]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (row[column] for column in columns)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")
