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
    """A fee or a tax that costs 0 keeps only its names, and so is left out with the uncosted."""
    kinds = [place for place, text in enumerate(sheet.header) if is_sign_of("item_type", text)]
    positions = locate_columns(sheet.header, schema)
    if (
        schema.name != PRODUCTS.name
        or not kinds
        or not {"product", "unit_cost"} <= positions.keys()
    ):
        return sheet
    if not is_export(sheet.header, schema):
        return sheet
    figures = {place for name, place in positions.items() if name not in ("product", "description")}

    def emptied(row: list[str]) -> list[str]:
        is_service = any(cell_at(row, p).casefold() in words("cell", "service") for p in kinds)
        if not is_service or re.search("[1-9]", cell_at(row, positions["unit_cost"])):
            return row
        return ["" if place in figures else cell for place, cell in enumerate(row)]

    return replace(sheet, rows=[(number, emptied(row)) for number, row in sheet.rows])
