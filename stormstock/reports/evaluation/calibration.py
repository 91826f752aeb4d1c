"""A calibration as a web page and as tables, with what it changes in the planner's files.

The page has a small SVG chart for each product and storm.
"""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.calibration.estimates import Estimate, StormSales
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, EPOCH
from stormstock.inputs.records import WIND_CLASSES
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.tables import Cell, Table
from stormstock.results.evaluation import (
    CalibrationChanges,
    CalibrationResult,
    ProductSurge,
    ProposedRow,
    SizeChange,
    SurgeRow,
)
from stormstock.text import in_csv, listed, site_label

# A page with more than these would be slow to open in a browser.
_MOST_PRODUCTS, _MOST_CHARTS = 1000, 4000
_WIDTH, _HEIGHT = 210, 80
_CLASSES_SHOWN = ("ts", "cat1", "cat3", "cat5")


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
        document=result,
        changes=change_tables(result.changes),
        sections=sections,
        width=_WIDTH,
        height=_HEIGHT,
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


def outcome(changes: CalibrationChanges) -> str:
    """What became of the planner's files, and what to do next."""
    if changes.obstacle:
        return f"The proposal cannot be applied yet. {changes.obstacle}"
    if not (files := listed([*changes.replaces, *changes.creates])):
        return "There is nothing to apply: the sales give no reason to change your files."
    if not changes.applied:
        return f"Nothing has been changed. With --apply, the proposal is written to {files}."
    steps = [f"copy the files in {changes.copies} into the project's folder"] * bool(changes.copies)
    steps += [f"delete {listed(changes.creates)}"] * bool(changes.creates)
    return f"The proposal is in use, in {files}. To go back, {', and '.join(steps)}."


def change_tables(changes: CalibrationChanges) -> list[Table]:
    """Before and after. A table of things that all stay as they are is left out."""

    def cell(before: float | None, after: float, form: str = "g") -> Cell:
        old, new = "blank" if before is None else format(before, form), format(after, form)
        return Cell(new, None if old == new else f"from {old}")

    demand = [
        [
            Cell(each.product, None if each.measured else "not measured"),
            *(cell(each.before[wind], each.after[wind], ",.0f") for wind in _CLASSES_SHOWN),
        ]
        for each in sorted(changes.demand, key=lambda each: not each.measured)
    ]
    sizes = [
        [
            Cell(site_label(each.site, each.label), None if each.measured else "not measured"),
            cell(each.before, each.after),
        ]
        for each in changes.sizes
    ]
    columns = list(dict.fromkeys(each.column for each in changes.figures))
    figures: dict[str, dict[str, Cell]] = {}
    for each in changes.figures:
        figures.setdefault(each.product, {})[each.column] = cell(each.before, each.after)
    tables = [
        Table(
            "demand",
            "Storm demand with the proposal, if every site had these winds",
            ("Product", *_CLASSES_SHOWN),
            demand,
        ),
        Table(
            "sizes",
            "Sizes with the proposal",
            ("Store", "Size"),
            sizes if any(each.before != each.after for each in changes.sizes) else [],
        ),
        Table(
            "figures",
            "Product details with the proposal",
            ("Product", *columns),
            [[name, *(own.get(c, "same") for c in columns)] for name, own in figures.items()],
        ),
    ]
    return [each for each in tables if each.rows]


def surge_csv(rows: Iterable[SurgeRow]) -> bytes:
    return _csv(list(SurgeRow.model_fields), map(dict, rows))


def rows_csv(rows: Iterable[ProposedRow]) -> bytes:
    return _csv(list(ProposedRow.model_fields), map(dict, rows))


def sizes_csv(sizes: Iterable[SizeChange]) -> bytes:
    return _csv(["site", "size"], ({"site": each.site, "size": each.after} for each in sizes))


def timing_csv(products: Iterable[ProductSurge]) -> bytes:
    timed = (dict(each) for each in products if each.demand_hours is not None)
    return _csv(["product", "needed_hours_before", "demand_hours"], timed)


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (row[column] for column in columns)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")
