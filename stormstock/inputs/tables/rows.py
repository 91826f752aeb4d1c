"""A table whose cells have been read.

Exports hold more than their data, so this also deals with sums, rows with no product, and stock
below zero.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stormstock.inputs.findings import Findings, name_some
from stormstock.inputs.tables.sheets import Sheet

_TOTAL = re.compile(
    r"\W*(?:(?:grand?|report|sub)[ -]?)?total(?:s|es)?(?: general| for .+)?[ :*]*", re.IGNORECASE
)
_SHARED_BY_VARIANTS = ("description", "category", "supplier")
_LISTED_AS = {"product": "product", "site": "site", "from": "site", "to": "site"}


@dataclass(frozen=True)
class Row:
    """The cells of a row by column, without those that are blank or wrong."""

    number: int
    values: dict[str, Any]
    sound: bool  # Every cell was read, and none that is required is missing.
    unread: Mapping[str, str] = field(default_factory=dict)  # The faults of lenient columns.
    deficit: float = 0.0  # How far below zero its on_hand was written.


@dataclass(frozen=True)
class InputTable:
    """A file's rows. Unsound ones stay, so that other files may still refer to their names."""

    file: str
    rows: tuple[Row, ...] = ()
    readable: bool = True
    present: bool = True  # False if there is no such file, or it is empty or ignored.
    skipped: tuple[str, ...] = ()  # The products whose rows were passed over.

    def sound_rows(self) -> list[Row]:
        """The rows that have no problem of their own."""
        return [row for row in self.rows if row.sound]


def is_total(text: str) -> bool:
    """Whether a cell is the label of a sum: Total, Subtotal, GRAND TOTAL: or Total for Tampa."""
    return bool(_TOTAL.fullmatch(text))


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Each name by the ways to write it in lower case, with and without a leading apostrophe.

    Shopify puts one before a SKU in some of its exports. A name's own spelling always wins.
    """
    own = {name.casefold(): name for name in names}
    other = {key[1:] if key.startswith("'") else f"'{key}": name for key, name in own.items()}
    return other | own


def with_variants_filled(sheet: Sheet, positions: Mapping[str, int]) -> Sheet:
    """Shopify gives a title, a type and a vendor only in the first row of each Handle."""
    headings = [heading.strip().casefold() for heading in sheet.header]
    if "handle" not in headings or "title" not in headings:
        return sheet
    handle = headings.index("handle")
    shared = [positions[column] for column in _SHARED_BY_VARIANTS if column in positions]
    first: dict[str, list[str]] = {}
    rows = []
    for number, texts in sheet.rows:
        filled = list(texts)
        if name := "".join(texts[handle : handle + 1]).strip():
            parent = first.setdefault(name, texts)
            for place in shared:
                if place < min(len(texts), len(parent)) and not texts[place].strip():
                    filled[place] = parent[place]
        rows.append((number, filled))
    return replace(sheet, rows=rows)


def sums_the_others(row: Row, rows: Sequence[Row], name_column: str) -> bool:
    """Whether a row holds nothing but its name and the sums of the other rows' numbers."""
    terms = []
    for column, value in row.values.items():
        if column == name_column or not value:
            continue
        if not isinstance(value, int | float):
            return False
        parts = [each.values.get(column, 0) for each in rows if each is not row]
        if not math.isclose(value, sum(parts), abs_tol=0.005):
            return False
        terms.append(sum(map(bool, parts)))
    # A row that only repeats one other is as likely to be a product with the same costs.
    return not terms or max(terms) > 1


def warn_of_totals(file: str, numbers: Sequence[int], findings: Findings) -> None:
    """Say which rows were left out as sums."""
    if numbers:
        text = f"sums of other rows are left out: {_some_rows(numbers)}."
        findings.warnings.add("total_row", file, text)


def warn_of_blank_products(file: str, numbers: Sequence[int], findings: Findings) -> None:
    """Say which rows were left out for want of a product."""
    if numbers:
        text = (
            f"rows with no product are left out: {_some_rows(numbers)}. "
            "Fill it in wherever the row should count."
        )
        findings.warnings.add("blank_product", file, text)


def without_negative_stock(table: InputTable, findings: Findings) -> InputTable:
    """The table with each negative on_hand taken as 0."""
    negative = {row.number: row for row in table.rows if row.values.get("on_hand", 0) < 0}
    if not negative:
        return table
    names = dict.fromkeys(row.values.get("product", "") for row in negative.values())
    text = (
        f"stock below zero is taken as 0 for {name_some(list(names))} "
        f"({_some_rows(list(negative))}). Count it again, as a delivery may not have been booked."
    )
    findings.warnings.add("negative_stock", table.file, text, column="on_hand")
    raised = {
        number: replace(row, values=row.values | {"on_hand": 0.0}, deficit=-row.values["on_hand"])
        for number, row in negative.items()
    }
    return replace(table, rows=tuple(raised.get(row.number, row) for row in table.rows))


def as_listed(
    table: InputTable, listings: Mapping[str, InputTable], findings: Findings
) -> InputTable:
    """The table with its names spelt as in `listings`, the tables of "product" and "site".

    A row for a product or a site called Total is left out, unless there really is one.
    """
    listed = {
        noun: spellings(row.values[noun] for row in listing.rows if noun in row.values)
        for noun, listing in listings.items()
    }
    rows, totals = [], []
    for row in table.rows:
        respelt, unlisted = {}, []
        for column, noun in _LISTED_AS.items():
            if noun in listed and (name := row.values.get(column)):
                respelt[column] = listed[noun].get(name.casefold(), name)
                # An order may well be from a supplier called Total.
                if column == noun and name.casefold() not in listed[noun]:
                    unlisted.append(name)
        if any(map(is_total, unlisted)):
            totals.append(row.number)
        else:
            rows.append(replace(row, values=row.values | respelt))
    warn_of_totals(table.file, totals, findings)
    return replace(table, rows=tuple(rows))


def _some_rows(numbers: Sequence[int]) -> str:
    rest = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{rest}"
