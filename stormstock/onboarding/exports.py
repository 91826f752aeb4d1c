"""Works out which of the planner's exports is which table, and the demand that its sales show."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from stormstock.demand.calibration.ordinary import OrdinarySales, ordinary_sales
from stormstock.demand.calibration.windows import EPOCH
from stormstock.errors import InputError
from stormstock.hazard.season import catalogue
from stormstock.inputs import schemas
from stormstock.inputs.aliases import NEEDED, alias_key
from stormstock.inputs.folders import TABLE_SUFFIXES
from stormstock.inputs.sales import read_head, read_sales
from stormstock.inputs.schemas import Schema
from stormstock.inputs.settings import Settings
from stormstock.inputs.tables.headers import (
    HeaderFit,
    describe_headings,
    fit_header,
    locate_columns,
)
from stormstock.inputs.tables.rows import Row
from stormstock.inputs.tables.sheets import Sheet
from stormstock.results.alerts import Alert
from stormstock.storage import bundle

EXPORTED = (
    *(schemas.PRODUCTS, schemas.SITES, schemas.STOCK, schemas.SALES, schemas.OPEN_ORDERS),
    *(schemas.SUPPLIERS, schemas.NEEDS),
)
_SUPPLIER = re.compile("supplier|vendor|proveedor", re.IGNORECASE)
# A few repeated rows are a fault to report. More show that the file is some other table.
_LEAST_DISTINCT = 0.7


@dataclass(frozen=True)
class Export:
    """A file, and how its header reads as one table."""

    path: Path
    sheet: Sheet  # Of a large CSV file, only the start.
    fit: HeaderFit

    @property
    def table(self) -> str:
        return self.fit.schema.name

    @property
    def name_in_project(self) -> str:
        suffix = ".parquet" if self.sheet.is_parquet else self.path.suffix.lower()
        return self.table + (suffix if suffix in TABLE_SUFFIXES else ".csv")

    @property
    def headings(self) -> dict[str, str]:
        """The heading of each column, as `[columns]` will give it."""
        return dict(self.fit.schema.headings) | self.fit.headings

    def without(self, column: str) -> "Export":
        """The same, with a column that is not to be read."""
        schema = replace(self.fit.schema, headings=tuple((self.headings | {column: ""}).items()))
        fit = fit_header(self.sheet.header, schema)
        rivals = {name: others for name, others in self.fit.rivals.items() if name != column}
        return replace(self, fit=replace(fit, rivals=rivals))

    @property
    def lacks(self) -> list[str]:
        """The columns that the file would need to be this table."""
        placed = "zip" in self.fit.headings or {"lat", "lon"} <= self.fit.headings.keys()
        nowhere = ["zip, or lat and lon"] if self.table == "sites" and not placed else []
        lost = [name for name, heading in self.fit.schema.headings if heading]
        lost = [name for name in lost if name not in self.fit.headings]
        return list(dict.fromkeys([*self.fit.missing, *lost, *nowhere]))

    @property
    def is_plausible(self) -> bool:
        """Stock has all the columns that needs must have, and an item list those of suppliers."""
        found = self.fit.headings
        if self.table == schemas.NEEDS.name:
            dated = {"needed_by", "reported_on"} & found.keys()
            return bool(dated) or alias_key(found.get("quantity", "")) in NEEDED
        if self.table == schemas.SUPPLIERS.name:
            about_items = fit_header(self.sheet.header, schemas.PRODUCTS).headings.keys()
            minimum = "min_order_value" in found and "unit_cost" not in about_items
            leads = _SUPPLIER.search("".join(self.sheet.header[:1]))
            return minimum or bool(leads and {"address", "email"} & found.keys())
        return True

    @property
    def repeats(self) -> bool:
        """Whether many rows repeat this table's key, as a stock list repeats each product."""
        positions = locate_columns(self.sheet.header, self.fit.schema)
        places = [positions[name] for name in self.fit.schema.unique if name in positions]
        keys = [tuple("".join(row[p : p + 1]) for p in places) for _, row in self.sheet.rows]
        keys = [key for key in keys if any(key)]
        return len(set(keys)) < _LEAST_DISTINCT * len(keys)


def identify(paths: Sequence[Path], settings: Settings) -> dict[str, Export]:
    """The export for each table, by the table's name.

    Each file is scored as each table by its headings, and the best assignment is taken. The files'
    names and order do not count.
    """
    readings = [_readings(path, settings) for path in dict.fromkeys(paths)]
    taken = assign(readings)
    exports = {table: readings[row][table] for row, table in taken.items()}

    faults = [_unplaced(each, exports) for row, each in enumerate(readings) if row not in taken]
    if not faults and "products" not in exports:
        faults.append("None of the files is an item list. Add one with each item's code and cost.")
    if not faults and "sites" not in exports and exports.keys() & {"stock", "sales"}:
        faults.append("Stock and sales by store need a store list too. Add one with ZIP codes.")
    if not faults and "sites" not in exports and "needs" in exports:
        faults.append("Needs by site need a list of the sites too. Add one with ZIP codes.")
    if faults:
        raise InputError("\n".join([*faults, "Nothing was written."]))
    return {each.name: exports[each.name] for each in EXPORTED if each.name in exports}


def assign(readings: Sequence[Mapping[str, Export]]) -> dict[int, str]:
    """By each file's place among the `readings`, its table. A file that fits none is left out."""
    tables = list(dict.fromkeys([*(e.name for e in EXPORTED), *(t for e in readings for t in e)]))
    scores = np.zeros((len(readings), len(tables)))
    for row, options in enumerate(readings):
        for column, table in enumerate(tables):
            if (export := options.get(table)) and not export.lacks and not export.repeats:
                scores[row, column] = export.fit.score
    rows, columns = linear_sum_assignment(scores, maximize=True)
    return {r: tables[c] for r, c in zip(rows, columns, strict=True) if scores[r, c]}


def read_as(path: Path, schema: Schema) -> Export:
    sheet = read_head(path, schema)
    return Export(path, sheet, fit_header(sheet.header, schema))


def _readings(path: Path, settings: Settings) -> dict[str, Export]:
    """The file read as each table that it can be opened as."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    readings, errors = {}, []
    for table in EXPORTED:
        schema = settings.headed(table)
        try:
            if (export := read_as(path, schema)).is_plausible:
                readings[schema.name] = export
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return readings


def _unplaced(readings: dict[str, Export], exports: dict[str, Export]) -> str:
    """Why a file could not be taken as any table, and what to do about it."""
    best = max(readings.values(), key=lambda each: (len(each.fit.headings), -len(each.lacks)))
    start = f"{best.path.name}: this looks most like {best.table}, but"
    if not best.fit.headings:
        start = f"{best.path.name}: no heading is known. As {best.table},"
    if not best.sheet.header:
        return f"{best.path.name}: the file is empty. Export it again."
    if best.lacks:
        return (
            f"{start} it has no {' and no '.join(best.lacks)}. The headings are "
            f"{describe_headings(best.sheet.header, best.fit.schema)}. To say which is which, add "
            f'flags such as --column "{best.table}.{best.lacks[0].split(",")[0]}=Its heading".'
        )
    if best.repeats:
        key = " and ".join(best.fit.schema.unique)
        return f"{start} many of its rows repeat a {key}. Export one row for each."
    return f"{start} so does {exports[best.table].path.name}. Give one file for each table."


def sales_history(
    export: Export, products: list[Row], sites: list[Row]
) -> tuple[OrdinarySales, tuple[Alert, ...]]:
    """Ordinary demand from an export of sales, without the weeks around recorded storms.

    In the answer, products and sites are numbered by their positions in the two lists.
    """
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
