"""Works out which of the planner's exports is which table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from stormstock.errors import InputError
from stormstock.inputs import schemas
from stormstock.inputs.findings import Findings
from stormstock.inputs.folders import TABLE_SUFFIXES, read_file
from stormstock.inputs.sales import read_head
from stormstock.inputs.schemas import Schema
from stormstock.inputs.settings import Settings
from stormstock.inputs.sites import all_in_united_states
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.headers import (
    LEAST_DISTINCT,
    HeaderFit,
    describe_headings,
    fit_header,
    locate_columns,
    part_columns,
)
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.rows import InputTable
from stormstock.inputs.tables.shapes import flatten
from stormstock.inputs.tables.shapes.entries import sales_in_ledger
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import alias_key, alias_words, aliases, is_sign_of, words

EXPORTED = (
    *(schemas.PRODUCTS, schemas.SITES, schemas.STOCK, schemas.SALES, schemas.OPEN_ORDERS),
    *(schemas.SUPPLIERS, schemas.NEEDS),
)
_SUPPLIER = re.compile("supplier|vendor|proveedor", re.IGNORECASE)
ONLY_SITE = "Main site"
# Only the start of a long file is read, and that may well be all of one day.
_SURELY_WHOLE = 300


@dataclass(frozen=True)
class Export:
    """A file, and how its header reads as one table."""

    path: Path
    as_saved: Sheet  # Of a large file, only the start.
    asked: Schema
    sheet: Sheet  # The same as a plain table.
    fit: HeaderFit
    is_familiar: bool = False  # It has every heading that the project's last such export had.

    @classmethod
    def of(cls, path: Path, as_saved: Sheet, schema: Schema) -> "Export":
        sheet, weighed = flatten(as_saved, schema)
        return cls(path, as_saved, schema, sheet, fit_header(sheet.header, weighed))

    def read(self, findings: Findings | None = None, **headings: str) -> InputTable:
        """Its rows, perhaps with other headings for some columns."""
        schema = replace(self.fit.schema, headings=tuple((self.headings | headings).items()))
        content = read_file(self.path, schema.max_bytes)
        return read_table(content, self.name_in_project, schema, findings or Findings())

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
        # Unread stock and demand are left open, so that every result goes on warning of them.
        passed = {name for name, *_ in self.fit.schema.passed_over} - {"on_hand", "monthly_demand"}
        unread = dict.fromkeys(sorted(passed - {*self.fit.schema.required}), "")
        return unread | dict(self.fit.schema.headings) | self.fit.headings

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
        """One table may have all the columns that another needs, as stock has those of needs."""
        found = self.fit.headings
        if self.table == schemas.NEEDS.name:
            dated = {"needed_by", "reported_on"} & found.keys()
            return bool(dated) or alias_key(found.get("quantity", "")) in aliases(
                "shared", "needed"
            )
        if self.table == schemas.SALES.name:
            return self._could_be_sales()
        if self.table == schemas.STOCK.name:
            is_placed = "site" in found or bool(part_columns(self.sheet.header, self.fit.schema))
            return not self._is_bare("on_hand") or (is_placed and not self._shows("money_sold"))
        if self.table == schemas.OPEN_ORDERS.name and "exp" in alias_words(
            found.get("arrives", "")
        ):
            # In a count of stock, Exp Date is when it expires.
            return "order_id" in found or not self._is_bare("quantity")
        if self.table == schemas.SUPPLIERS.name:
            about_items = fit_header(self.sheet.header, schemas.PRODUCTS).headings.keys()
            minimum = "min_order_value" in found and "unit_cost" not in about_items
            leads = _SUPPLIER.search("".join(self.sheet.header[:1]))
            return minimum or bool(leads and {"address", "email"} & found.keys())
        return True

    def _could_be_sales(self) -> bool:
        """Orders have dated quantities too, and so has a count by lot, or all of one day."""
        if (
            kind := locate_columns(self.sheet.header, self.fit.schema).get("entry_type")
        ) is not None:
            kinds = sales_in_ledger({cell_at(row, kind) for _, row in self.sheet.rows})
            if len(self.sheet.rows) < _SURELY_WHOLE and "sale" not in kinds.values():
                return False
        if (
            not self._is_bare("units")
            or self._shows("money_sold")
            or "entry_type" in self.fit.headings
        ):
            return not self._shows("purchase")
        lots = any({*alias_words(each)} & words("heading", "parts") for each in self.fit.ignored)
        place = locate_columns(self.sheet.header, self.fit.schema).get("date", 0)
        days = {cell_at(row, place) for _, row in self.sheet.rows}
        is_one_day = len(days) == 1 and len(self.sheet.rows) < _SURELY_WHOLE
        return not (lots or is_one_day or self._shows("purchase"))

    def _is_bare(self, column: str) -> bool:
        """Whether a guessed heading is one such as Qty, which does not say what it counts."""
        heading = self.fit.headings.get(column, "")
        is_guess = column not in dict(self.asked.headings) and heading != column
        return is_guess and alias_key(heading) in (*aliases("shared", "bare_quantity"), "units")

    def _shows(self, sign: str) -> bool:
        return any(is_sign_of(sign, heading) for heading in self.fit.ignored)

    @property
    def repeats(self) -> bool:
        """Whether many rows repeat this table's key, with no batch or bin to tell them apart."""
        has_parts = self.table in (schemas.PRODUCTS.name, schemas.STOCK.name)
        return self._repeats(part_columns(self.sheet.header, self.fit.schema) if has_parts else [])

    def _repeats(self, parts: Sequence[int]) -> bool:
        positions = locate_columns(self.sheet.header, self.fit.schema)
        places = [positions[name] for name in self.fit.schema.unique if name in positions]
        rows = [row for _, row in self.sheet.rows if any(cell_at(row, p) for p in places)]
        keys = {tuple(cell_at(row, place) for place in (*places, *parts)) for row in rows}
        return len(keys) < LEAST_DISTINCT * len(rows)

    @property
    def likeness(self) -> int:
        """For a file that can be no table: how near it comes to this one."""
        return len(self.fit.headings) - len(self.lacks)

    @property
    def score(self) -> float:
        """How likely it is to be this table, or 0 if it cannot be."""
        if self.lacks or self.repeats:
            return 0
        if self.table != schemas.PRODUCTS.name:
            return self.fit.score + self.is_familiar
        # A list by location is likelier to be stock, but a new project must have an item list.
        return self.fit.score / (1 + self._repeats([])) + self.is_familiar + self.asked.is_new


def identify(paths: Sequence[Path], settings: Settings) -> dict[str, Export]:
    """The export for each table, by the table's name.

    Each file is scored as each table by its headings, and the best assignment is taken. The files'
    names and order do not count. A table that is given twice is read once.
    """
    each_once = {_cells(own): own for own in (_readings(path, settings) for path in sorted(paths))}
    readings = among_themselves(list(each_once.values()))
    taken = assign(readings)
    exports = {table: readings[row][table] for row, table in taken.items()}

    faults = [_unplaced(each, exports) for row, each in enumerate(readings) if row not in taken]
    if not faults and "products" not in exports:
        faults.append(_no_item_list(readings))
    if not faults and "sites" not in exports and "needs" in exports:
        faults.append("Needs by site need a list of the sites too. Add one with ZIP codes.")
    if faults:
        raise InputError("\n".join([*faults, "Nothing was written."]))
    return {each.name: exports[each.name] for each in EXPORTED if each.name in exports}


def _cells(readings: Mapping[str, Export]) -> object:
    """The same for one table that is given twice, though it be in two formats."""
    export = next(iter(readings.values()))
    if len((sheet := export.as_saved).rows) >= _SURELY_WHOLE:
        return export.path
    return tuple(sheet.header), tuple(tuple(row) for _, row in sheet.rows)


def among_themselves(readings: Sequence[Mapping[str, Export]]) -> list[dict[str, Export]]:
    """A new project's files read again, with the names of the products and sites that they list."""
    likely = [{t: e for t, e in own.items() if e.is_plausible} for own in readings]
    taken = {table: readings[row][table] for row, table in assign(likely).items()}
    stores = taken["sites"].read() if "sites" in taken else None
    listed = {"site": stores.names("site") if stores else spellings([ONLY_SITE])}
    if "products" in taken and readings[1:]:
        listed["product"] = taken["products"].read().names("product")
    is_in = all_in_united_states(stores) if stores else True  # With no list, it has a ZIP code.

    def again(export: Export) -> Export:
        own = {"products": {"site": listed["site"]}, "sites": {}}.get(export.table, listed)
        schema = replace(export.asked, listed=own, in_united_states=is_in)
        if not stores and export.table in ("stock", "sales"):
            schema = schema.with_heading("site", "")
        new = Export.of(export.path, export.as_saved, schema)
        if export.table == "sales" and new.fit.missing == ["site"]:
            # The whole business's sales still give its demand.
            schema = replace(schema, listed=listed | {"site": spellings([ONLY_SITE])})
            new = Export.of(export.path, export.as_saved, schema)
        return new

    reread = [{table: again(export) for table, export in own.items()} for own in readings]
    return [{t: e for t, e in own.items() if e.is_plausible} or own for own in reread]


def assign(readings: Sequence[Mapping[str, Export]]) -> dict[int, str]:
    """By each file's place among the `readings`, its table. A file that fits none is left out."""
    tables = list(dict.fromkeys([*(e.name for e in EXPORTED), *(t for e in readings for t in e)]))
    scores = np.zeros((len(readings), len(tables)))
    for row, options in enumerate(readings):
        for table, export in options.items():
            scores[row, tables.index(table)] = export.score
    rows, columns = linear_sum_assignment(scores, maximize=True)
    return {r: tables[c] for r, c in zip(rows, columns, strict=True) if scores[r, c]}


def read_as(path: Path, schema: Schema) -> Export:
    return Export.of(path, read_head(path, schema), schema)


def _readings(path: Path, settings: Settings) -> dict[str, Export]:
    """The file read as each table that it can be opened as."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    readings, errors = {}, []
    for table in EXPORTED:
        schema = replace(settings.headed(table), is_new=True)
        try:
            readings[schema.name] = read_as(path, schema)
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return readings


def _no_item_list(readings: Sequence[Mapping[str, Export]]) -> str:
    text = "None of the files is an item list. Add one with each item's code and cost."
    near = (own["products"] for own in readings if "products" in own)
    if export := next((each for each in near if each.lacks == ["unit_cost"]), None):
        text += (
            f" If {export.path.name} is meant as one, it needs a column of what a unit costs you. "
            'Name that with --column "products.unit_cost=Its heading".'
        )
    return text


def _unplaced(readings: dict[str, Export], exports: dict[str, Export]) -> str:
    """Why a file could not be taken as any table, and what to do about it."""

    def promise(export: Export) -> tuple[bool, int]:
        """A flag for a table that another file already is would only spoil that one."""
        is_second = export.table in exports and bool(export.lacks or export.repeats)
        return not is_second, export.likeness

    best = max(readings.values(), key=promise)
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
        return (
            f"{start} many of its rows repeat a {key}. Export one row for each, or name another "
            f'column with --column "{best.table}.{best.fit.schema.unique[0]}=Its heading".'
        )
    return f"{start} so does {exports[best.table].path.name}. Give one file for each table."
