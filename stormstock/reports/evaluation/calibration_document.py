"""A calibration as a JSON document, and as a surge.csv to adopt."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from stormstock.demand.calibration.calibrating import Calibration
from stormstock.demand.calibration.estimates import Estimate
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE
from stormstock.inputs.project import Project
from stormstock.inputs.records import WIND_CLASSES
from stormstock.text import in_csv

COLUMNS = ("product", "site", "wind", "mean", "sd", "storms", "pooled_storms", "low", "high")


def calibration_document(project: Project, calibration: Calibration) -> dict[str, Any]:
    periods, estimates = calibration.periods, calibration.estimates
    return {
        "from": periods.day_of(0).isoformat(),
        "to": periods.day_of(periods.count - 1).isoformat(),
        "period": "day" if periods.length_days == 1 else "week",
        "storms": len({each.strongest.storm for one in estimates for each in one.storms}),
        "products": [
            {
                "product": project.products[each.product].name,
                "total": round(each.total, 1),
                "low": round(each.low, 1),
                "high": round(each.high, 1),
                "storms": len(each.storms),
                "has_surge": each.surge is not None,
            }
            for each in estimates
        ],
        "surge": [row for each in estimates for row in _surge_rows(project, each)],
        "assumptions": _assumptions(calibration),
    }


def surge_csv(document: dict[str, Any]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for row in document["surge"]:
        cells = (row[column] for column in COLUMNS)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")


def _surge_rows(project: Project, estimate: Estimate) -> Iterator[dict[str, Any]]:
    if (surge := estimate.surge) is None:
        return
    own, pooled = estimate.storms_by_site_and_class(), estimate.storms_by_class()
    for place, site in enumerate(estimate.sites.tolist()):
        for wind in range(surge.mean.shape[1]):
            yield {
                "product": project.products[estimate.product].name,
                "site": project.sites[site].name,
                "wind": WIND_CLASSES[wind],
                "mean": round(float(surge.mean[place, wind]), 2),
                "sd": round(float(surge.sd[place, wind]), 2),
                "storms": own[site, wind],
                "pooled_storms": pooled[wind],
                "low": round(float(surge.low[place, wind]), 2),
                "high": round(float(surge.high[place, wind]), 2),
            }


def _assumptions(calibration: Calibration) -> list[str]:
    zeros = sum(each.zeros for each in calibration.estimates)
    gaps = sum(each.gaps for each in calibration.estimates)
    assumptions = [
        f"A surge is the units sold beyond the ordinary from {DAYS_BEFORE} days before the winds "
        f"to {DAYS_AFTER} days after, net of the dip, closed days and returns."
    ]
    if zeros or gaps:
        period = "days" if calibration.periods.length_days == 1 else "weeks"
        assumptions.append(
            f"Where a product has no row at a site, {zeros:,} {period} are taken as no sale "
            f"(a slow seller, or a closed site) and {gaps:,} as unknown (a gap in the export)."
        )
    return assumptions
