"""A table whose cells have been read.

Exports hold more than their data, so this also deals with sums, rows with no product, and stock
below zero.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stormstock.inputs.findings import Findings, name_some
from stormstock.inputs.tables.names import (
    Names,
    named_in_cell,
    spellings,
    unambiguous,
    with_any_zeros,
)

_TOTAL = re.compile(
    r"\W*(?:(?:grand?|report|sub)[ -]?)?total(?:s|es)?(?: general| for .+)?[ :*]*", re.IGNORECASE
)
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
    is_reshaped: bool = False  # Its rows are not those of the file.
    is_export: bool = False  # An item list may then lack costs, and orders may be of other things.
    # Of a listing: pairs of another code or name of a row, such as its barcode, and its own.
    other_names: tuple[tuple[str, str], ...] = ()

    def names(self, noun: str) -> Names:
        """Of a listing, the ways in which other tables may name its products or sites."""
        named = [row.values for row in self.rows if noun in row.values]
        labels = ((each["label"], each[noun]) for each in named if "label" in each)
        own = spellings([*self.skipped, *(each[noun] for each in named)])
        return with_any_zeros(unambiguous([*self.other_names, *labels]) | own)

    def sound_rows(self) -> list[Row]:
        """The rows that have no problem of their own."""
        return [row for row in self.rows if row.sound]


def is_total(text: str) -> bool:
    """Whether a cell is the label of a sum: Total, Subtotal, GRAND TOTAL: or Total for Tampa."""
    return bool(_TOTAL.fullmatch(text))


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
    negative = [row for row in table.rows if row.values.get("on_hand", 0) < 0]
    if not negative:
        return table
    names = dict.fromkeys(row.values.get("product", "") for row in negative)
    text = (
        f"stock below zero is taken as 0 for {name_some(list(names))} "
        f"({_some_rows([row.number for row in negative])}). Count it again, as a delivery may "
        "not have been booked."
    )
    findings.warnings.add("negative_stock", table.file, text, column="on_hand")

    def raised(row: Row) -> Row:
        if (units := row.values.get("on_hand", 0)) >= 0:
            return row
        return replace(row, values=row.values | {"on_hand": 0.0}, deficit=-units)

    return replace(table, rows=tuple(map(raised, table.rows)))


def respell(values: dict[str, Any], listed: Mapping[str, Names]) -> bool:
    """Spell a row's products and sites as they are `listed`. False if the row is a sum.

    It is one if it is for a product or a site called Total, and there is really no such thing.
    """
    for column, noun in _LISTED_AS.items():
        if column in values and noun in listed:
            name = named_in_cell(values[column], listed[noun])
            # An order may well be from a supplier called Total.
            if not name and column == noun and is_total(values[column]):
                return False
            values[column] = name or values[column]
    return True


def _some_rows(numbers: Sequence[int]) -> str:
    numbers = list(dict.fromkeys(numbers))  # A row with a column for each site is read as several.
    rest = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{rest}"
