"""A calibration as tables to adopt: a surge.csv, and two columns for products.csv."""

import csv
import io
from collections.abc import Iterable, Sequence

from stormstock.results.calibration import ProductSurge, SurgeRow
from stormstock.text import in_csv


def surge_csv(rows: Iterable[SurgeRow]) -> bytes:
    return _csv(list(SurgeRow.model_fields), rows)


def timing_csv(products: Iterable[ProductSurge]) -> bytes:
    timed = (each for each in products if each.demand_hours is not None)
    return _csv(["product", "needed_hours_before", "demand_hours"], timed)


def _csv(columns: Sequence[str], rows: Iterable[SurgeRow | ProductSurge]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (getattr(row, column) for column in columns)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")
