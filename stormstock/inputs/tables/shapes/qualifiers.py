"""Columns that change what another one says: a lot that is damaged, an order that is deleted."""

import re
from collections.abc import Collection

from stormstock.inputs.findings import name_some, quote
from stormstock.inputs.schemas import OPEN_ORDERS, PRODUCTS, STOCK, Schema
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.dates import is_whole_date
from stormstock.inputs.tables.headers import is_export, locate_columns, part_columns
from stormstock.inputs.tables.names import listed_as
from stormstock.inputs.tables.shapes.common import padded, reshaped, worked_out
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import is_sign_of, meaning, words

_COMPANY = re.compile(r" - \w+$")


def only_sellable(sheet: Sheet, schema: Schema) -> Sheet:
    """Stock that is damaged, expired or held is on the books, but serves nobody."""
    stock = locate_columns(sheet.header, schema).get("on_hand")
    # In a list with one row for each item, a status is the item's own, and not its stock's.
    is_by_lot = schema.name == PRODUCTS.name and part_columns(sheet.header, schema)
    if stock is None or not (
        (schema.name == STOCK.name or is_by_lot) and is_export(sheet.header, schema)
    ):
        return sheet
    states = [place for place, text in enumerate(sheet.header) if is_sign_of("stock_state", text)]
    texts = {cell_at(row, place) for _, row in sheet.rows for place in states}
    if not (unfit := {text for text in texts if meaning("stock_states", text)}):
        return sheet
    rows = []
    for number, row in sheet.rows:
        if not any(cell_at(row, place) in unfit for place in states):
            rows.append((number, row))
        elif is_by_lot:  # The row may be all that tells of its product.
            rows.append((number, [*row[:stock], "0", *row[stock + 1 :]]))
    how = f"stock that is {name_some(sorted(unfit))} is not counted."
    return reshaped(sheet, sheet.header, rows, how)


def flags_as_status(sheet: Sheet, schema: Schema) -> Sheet:
    """Some systems mark a line as deleted or closed in a column of its own."""
    if schema.name != OPEN_ORDERS.name or not is_export(sheet.header, schema):
        return sheet
    positions = locate_columns(sheet.header, schema)
    flags = {
        place: status
        for status in ("cancelled", "closed")
        for place, heading in enumerate(sheet.header)
        if place not in positions.values() and is_sign_of(status, heading)
    }
    if not flags or dict(schema.headings).get("status") == "":
        return sheet
    header = sheet.header if "status" in positions else [*sheet.header, "status"]
    rows = [(number, padded(row, len(header))) for number, row in sheet.rows]
    for place, status in reversed(flags.items()):
        marks = _marks({row[place].strip() for _, row in rows}, status)
        for _, row in (each for each in rows if each[1][place].strip() in marks):
            row[positions.get("status", -1)] = status
    headings = name_some([sheet.header[place].strip() for place in flags])
    return reshaped(sheet, header, rows, f"a line that is marked under {headings} is not coming.")


def _marks(texts: Collection[str], status: str) -> set[str]:
    """The cells of a column that say yes. Beside other numbers, a 1 is a quantity."""
    numbers = {float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text)}
    return {
        text
        for text in texts
        if text.lower() in words("cell", "yes")
        or meaning("order_statuses", text) == status
        or is_whole_date(text)
        or (re.fullmatch(r"1(\.0+)?", text) and numbers <= {0, 1})
    }


def cost_of_one(sheet: Sheet, schema: Schema) -> Sheet:
    """A cost may be that of ten or a hundred, which another column says."""
    cost = locate_columns(sheet.header, schema).get("unit_cost")
    per = next((p for p, text in enumerate(sheet.header) if is_sign_of("cost_is_per", text)), None)
    if (
        schema.name != PRODUCTS.name
        or cost is None
        or per is None
        or not is_export(sheet.header, schema)
    ):
        return sheet
    rows = [(number, padded(row, len(sheet.header))) for number, row in sheet.rows]
    many = [
        r for _, r in rows if r[cost].strip() and re.fullmatch(r"1[0,]+(\.0+)?", r[per].strip())
    ]
    for row in many:
        row[cost] = worked_out(sheet, [row[cost], row[per].replace(",", "")], lambda n: n[0] / n[1])
    how = f"unit_cost is {quote(sheet.header[cost])} divided by {quote(sheet.header[per])}."
    return reshaped(sheet, sheet.header, rows, how) if many else sheet


def without_company(sheet: Sheet, schema: Schema) -> Sheet:
    """Some systems end every site's name with the company's initials, as in Tampa - GH."""
    place, sites = locate_columns(sheet.header, schema).get("site"), schema.names("site")
    if place is None or not sites:
        return sheet
    names = {cell_at(row, place) for _, row in sheet.rows} - {""}
    endings = {found[0] if (found := _COMPANY.search(name)) else "" for name in names}
    if len(endings) != 1 or not (ending := endings.pop()):
        return sheet
    if any(listed_as(e, sites) for e in names) or not any(
        listed_as(name.removesuffix(ending), sites) for name in names
    ):
        return sheet
    rows = [
        (number, [*row[:place], cell_at(row, place).removesuffix(ending), *row[place + 1 :]])
        for number, row in sheet.rows
    ]
    return reshaped(sheet, sheet.header, rows, f"sites are read without {quote(ending.strip())}.")
