"""A calibration as a surge.csv to adopt."""

import csv
import io
from collections.abc import Iterable

from stormstock.results.calibration import SurgeRow
from stormstock.text import in_csv


def surge_csv(rows: Iterable[SurgeRow]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(list(SurgeRow.model_fields))
    for row in rows:
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for _, cell in row)
    return text.getvalue().encode("utf-8-sig")
