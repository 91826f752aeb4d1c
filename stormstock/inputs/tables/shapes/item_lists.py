"""What item lists leave to their reader: variants, the cost of a case, and services."""

import re
from dataclasses import replace

from stormstock.inputs.findings import quote
from stormstock.inputs.schemas import (
    PRODUCTS,
    Schema,
)
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.headers import (
    is_export,
    locate_columns,
)
from stormstock.inputs.tables.shapes.common import (
    lacks,
    padded,
    reshaped,
    worked_out,
)
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import is_sign_of, words

_SHARED_BY_VARIANTS = ("description", "category", "supplier")


def variants_filled(sheet: Sheet, schema: Schema) -> Sheet:
    """Shopify gives a title, a type and a vendor only in the first row of each Handle."""
    headings = [heading.strip().casefold() for heading in sheet.header]
    if "handle" not in headings or "title" not in headings:
        return sheet
    handle, positions = headings.index("handle"), locate_columns(sheet.header, schema)
    shared = [positions[column] for column in _SHARED_BY_VARIANTS if column in positions]
    first: dict[str, list[str]] = {}
    rows = []
    for number, texts in sheet.rows:
        filled = list(texts)
        if name := cell_at(texts, handle):
            parent = first.setdefault(name, texts)
            for place in shared:
                if place < min(len(texts), len(parent)) and not texts[place].strip():
                    filled[place] = parent[place]
        rows.append((number, filled))
    return replace(sheet, rows=rows)


def costed_by_unit(sheet: Sheet, schema: Schema) -> Sheet:
    """A grocer's list has the cost of a case, and the units in it."""
    if schema.name != PRODUCTS.name or not lacks(sheet, schema, "unit_cost"):
        return sheet
    cost, pack = (
        next((place for place, text in enumerate(sheet.header) if is_sign_of(sign, text)), None)
        for sign in ("case_cost", "case_pack")
    )
    if cost is None or pack is None:
        return sheet
    rows = [(number, padded(row, len(sheet.header))) for number, row in sheet.rows]
    for _, row in rows:
        is_given = all(re.search("[1-9]", row[place]) for place in (cost, pack))
        row[cost] = (
            worked_out(sheet, [row[cost], row[pack]], lambda n: n[0] / n[1]) if is_given else ""
        )
    header = list(sheet.header)
    how = f"unit_cost is {quote(header[cost])} divided by {quote(header[pack])}."
    header[cost] = "unit_cost"
    header[pack] = header[pack] if "pack_size" in locate_columns(header, schema) else "Pack size"
    return reshaped(sheet, header, rows, how)


def services_emptied(sheet: Sheet, schema: Schema) -> Sheet:
    """A fee that costs 0, or an item whose stock is not kept, is left out with the uncosted."""
    positions = locate_columns(sheet.header, schema)
    is_item_list = schema.name == PRODUCTS.name and {"product", "unit_cost"} <= positions.keys()
    if not (is_item_list and is_export(sheet.header, schema)):
        return sheet
    kinds = [place for place, text in enumerate(sheet.header) if is_sign_of("item_type", text)]
    figures = {place for name, place in positions.items() if name not in ("product", "description")}
    cost, stock = positions["unit_cost"], positions.get("on_hand")

    def emptied(row: list[str]) -> list[str]:
        blank = set[int]()
        if stock is not None and cell_at(row, stock).casefold() in words("cell", "untracked"):
            blank = {cost, stock}  # Any demand stays, so that leaving it out draws a warning.
        is_service = any(cell_at(row, p).casefold() in words("cell", "service") for p in kinds)
        if is_service and not re.search("[1-9]", cell_at(row, cost)):
            blank = figures
        return ["" if place in blank else cell for place, cell in enumerate(row)] if blank else row

    return replace(sheet, rows=[(number, emptied(row)) for number, row in sheet.rows])
