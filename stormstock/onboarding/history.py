"""What an export of sales shows: ordinary demand, and which products storms move."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from stormstock.demand.calibration.ordinary import OrdinarySales, ordinary_sales
from stormstock.demand.calibration.windows import EPOCH
from stormstock.hazard.season import catalogue
from stormstock.inputs.sales import read_sales
from stormstock.inputs.tables.rows import Row
from stormstock.onboarding.exports import Export
from stormstock.results.alerts import Alert
from stormstock.storage import bundle

# A rush is at least twice the usual sales, and too large to be chance.
_RUSH_DAYS_BEFORE, _RUSH_DAYS_AFTER, _LEAST_RUSH, _RUSH_DEVIATIONS = 7, 14, 2, 4


@dataclass(frozen=True)
class SalesHistory:
    """Products and sites are numbered by their places in their lists."""

    ordinary: OrdinarySales
    rushes: dict[int, float]  # By product: the days of ordinary sales that a storm added.
    alerts: tuple[Alert, ...]


def sales_history(export: Export, products: list[Row], sites: list[Row]) -> SalesHistory:
    schema = replace(export.fit.schema, headings=tuple(export.headings.items()))
    names = [schema.only_site] if schema.only_site else [row.values["site"] for row in sites]
    sales, alerts = read_sales(export.path, names, [r.values["product"] for r in products], schema)
    storms = {(0 if schema.only_site else site, day) for site, day in _storm_days(sites)}
    ordinary = ordinary_sales(sales, storms)
    if len(names) < len(sites):
        ordinary = replace(ordinary, sizes={})
    return SalesHistory(ordinary, _rushes(sales, storms), alerts)


def _rushes(sales: pl.DataFrame, storms: set[tuple[int, int]]) -> dict[int, float]:
    """The products that sold far more around storms, at the sites that those reached."""
    first, last = int(sales["day"].to_numpy().min()), int(sales["day"].to_numpy().max())
    struck = {(site, day) for site, day in storms if first <= day <= last}
    span = range(-_RUSH_DAYS_BEFORE, _RUSH_DAYS_AFTER)
    near = {(site, day + n) for site, day in struck for n in span if first <= day + n <= last}
    if not near:
        return {}
    days = pl.DataFrame(sorted(near), {"site": pl.Int32, "day": pl.Int32}, orient="row")
    lengths = days.group_by("site").len("length").filter(pl.col("length") < (last - first) / 2)
    marked = sales.join(days.with_columns(near=True), ["site", "day"], "left")
    weekly = marked.group_by("product", "site", "near", pl.col("day") // 7).agg(pl.sum("units"))
    calm = pl.col("units").filter(pl.col("near").is_null())
    by_site = weekly.group_by("product", "site").agg(
        sold=pl.col("units").filter(pl.col("near")).sum(),
        calm=calm.sum(),
        squares=calm.pow(2).sum(),
    )
    share = pl.col("length") / (last - first + 1 - pl.col("length"))
    totals = (
        by_site.join(lengths, "site")
        .group_by("product")
        .agg(
            pl.sum("sold"),
            usual=(share * pl.col("calm")).sum(),
            # A product that sells in rare large lots varies more than a count does.
            variance=(
                share * (pl.col("squares") - pl.col("calm") ** 2 * 7 / (last - first + 1))
            ).sum(),
        )
    )
    return {
        product: (sold / usual - 1) * len(near) / len(struck)
        for product, sold, usual, variance in totals.sort("product").iter_rows()
        if sold >= _LEAST_RUSH * usual > 0
        and sold - usual > _RUSH_DEVIATIONS * max(variance, usual, 1) ** 0.5
    }


def _storm_days(sites: list[Row]) -> Iterator[tuple[int, int]]:
    """Each site that had 34-kt winds, with the storm's day. The bundled record needs no network."""
    # A site that cannot be placed is put at 0, 0, which is off the grid.
    lat, lon = (np.array([row.values.get(key, 0.0) for row in sites]) for key in ("lat", "lon"))
    row, column = catalogue.rows_and_columns(lat, lon)
    covered = np.flatnonzero(catalogue.on_grid(row, column))
    cells, record = (catalogue.COLUMNS * row + column)[covered], bundle.catalogue()
    for storm in record.storms:
        for site in covered[record.footprints[storm.digest].at(cells) >= 0].tolist():
            yield site, (storm.day - EPOCH).days
