"""Ordinary demand from an export of sales, without the weeks of the storms on record."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stormstock.demand.calibration.periods import EPOCH
from stormstock.demand.ordinary import OrdinarySales, ordinary_sales
from stormstock.hazard.season import catalogue
from stormstock.inputs.sales.reading import read_sales
from stormstock.inputs.tables.reader import Row
from stormstock.jobs.setup.exports import Export
from stormstock.results.alerts import Alert
from stormstock.storage import bundle


def sales_history(
    export: Export, products: list[Row], sites: list[Row]
) -> tuple[OrdinarySales, tuple[Alert, ...]]:
    """Products and sites are known by their places in the two lists."""
    sales, alerts = read_sales(
        export.path,
        [row.values["site"] for row in sites],
        [row.values["product"] for row in products],
        replace(export.fit.schema, headings=tuple(export.headings.items())),
    )
    return ordinary_sales(sales, _storm_days(sites)), alerts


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
