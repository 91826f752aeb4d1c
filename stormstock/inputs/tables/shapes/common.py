"""What the steps that make a table plain have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stormstock.inputs.schemas import (
    NEEDS,
    OPEN_ORDERS,
    PRODUCTS,
    SALES,
    STOCK,
    Schema,
)
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.headers import (
    locate_columns,
)
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.tables.workbooks import StoredValue
from stormstock.inputs.vocabulary import alias_key, aliases

REPORTS = {each.name for each in (PRODUCTS, STOCK, SALES, OPEN_ORDERS, NEEDS)}


def lacks(sheet: Sheet, schema: Schema, column: str) -> bool:
    """Whether a column is yet to be found, and `[columns]` leaves it to be made."""
    is_wanted = any(each.name == column for each in schema.columns)
    is_left = dict(schema.headings).get(column, column) == column
    return is_wanted and is_left and column not in locate_columns(sheet.header, schema)


def has_sure_product(header: Sequence[str], schema: Schema) -> bool:
    if dict(schema.headings).get("product", "product") != "product":
        return True
    place = locate_columns(header, schema).get("product")
    return place is not None and alias_key(header[place]) in (
        "product",
        *aliases("shared", "product"),
    )


def reshaped(sheet: Sheet, header: list[str], rows: list[tuple[int, list[str]]], how: str) -> Sheet:
    return replace(sheet, header=header, rows=rows, reshaped=(*sheet.reshaped, how))


def padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def as_name(cell: str) -> str:
    return cells.tidy(cell.label or cell if isinstance(cell, StoredValue) else cell)


def worked_out(sheet: Sheet, given: Sequence[str], formula: Callable[[list[float]], float]) -> str:
    """A cell made of others, of which a blank is 0. One that is no number is kept, to be named."""
    numbers = []
    for cell in given:
        marks = "." if sheet.separator == "," or isinstance(cell, StoredValue) else ""
        try:
            numbers.append(cells.parse_number(cells.tidy(cell), marks) if cell.strip(" -") else 0)
        except ValueError:
            return cell
    return StoredValue(f"{formula(numbers):.6f}")
