"""A calibration as a web page, and as tables to adopt.

The page has a small SVG chart for each product and storm. The tables are a surge.csv, and two
columns for products.csv.
"""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.calibration.estimates import Estimate, StormSales
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, EPOCH
from stormstock.inputs.records import WIND_CLASSES
from stormstock.reports.pages import TEMPLATES
from stormstock.results.evaluation import CalibrationResult, ProductSurge, SurgeRow
from stormstock.text import in_csv

# A page with more than these would be slow to open in a browser.
_MOST_PRODUCTS, _MOST_CHARTS = 1000, 4000
_WIDTH, _HEIGHT = 210, 80


def calibration_page(result: CalibrationResult, estimates: list[Estimate]) -> str:
    """The products with the largest surge come first."""
    pairs = zip(result.products, estimates, strict=True)
    shown = sorted(pairs, key=lambda pair: pair[0].rank)[:_MOST_PRODUCTS]
    most = _MOST_CHARTS // len(shown)
    sections = [
        dict(product)
        | {"finding": product.finding}
        | {"number": each.product, "classes": _classes(each), "charts": _charts(each, most)}
        for product, each in shown
    ]
    return TEMPLATES.get_template("calibration.html").render(
        document=result, sections=sections, width=_WIDTH, height=_HEIGHT
    )


def _classes(estimate: Estimate) -> list[list[str]]:
    """Each class's figures, averaged over the sites."""
    rows = []
    for each in estimate.classes():
        values = np.mean([each.mean, each.low, each.high, each.sd], axis=1)
        mean, low, high, sd = (f"{value:,.{0 if values[0] >= 10 else 1}f}" for value in values)
        rows.append([each.wind, mean, f"{low} to {high}", sd, str(each.storms)])
    return rows


def _charts(estimate: Estimate, most: int) -> list[dict[str, Any]]:
    """The strongest storms first."""
    storms = sorted(estimate.storms, key=lambda each: (-each.strongest.wind_class, -each.sites))
    return [_chart(storm) for storm in storms[:most]]


def _chart(storm: StormSales) -> dict[str, Any]:
    values = np.r_[storm.sold, storm.expected]
    bottom, top = min(np.nanmin(values), 0), max(np.nanmax(values), 1)

    def across(days: Any) -> Floats:
        return np.interp(days, storm.days[[0, -1]], [0, _WIDTH])

    def line(units: Floats) -> str:
        known = ~np.isnan(units)
        x, y = across(storm.days[known]), np.interp(units[known], [bottom, top], [_HEIGHT, 14])
        return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))

    start, winds, end = across([-DAYS_BEFORE, 0, DAYS_AFTER]).round().astype(int).tolist()
    hit = storm.strongest
    return {
        "title": f"{hit.name} {(EPOCH + timedelta(hit.day)).year}",
        "wind": WIND_CLASSES[hit.wind_class],
        "sites": storm.sites,
        "top": f"{top:,.0f}",
        "sold": line(storm.sold),
        "expected": line(storm.expected),
        "start": start,
        "winds": winds,
        "end": end,
        "before": DAYS_BEFORE,
        "after": DAYS_AFTER,
    }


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
