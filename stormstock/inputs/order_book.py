"""Adds orders to open_orders.csv or .xlsx, but only if the new file reads back as it should."""

import os
import stat
from collections.abc import Sequence
from pathlib import Path

from stormstock.errors import InputError
from stormstock.files import write_whole
from stormstock.inputs.findings import Findings
from stormstock.inputs.folders import find_table, read_file
from stormstock.inputs.products import record_fields
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.schemas import OPEN_ORDERS, Schema
from stormstock.inputs.tables.appending import Cell, append_to_text, append_to_workbook
from stormstock.inputs.tables.cells import tidy
from stormstock.inputs.tables.dates import ISO, date_style, spelt
from stormstock.inputs.tables.headers import locate_columns
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.sheets import read_sheet


def add_open_orders(
    folder: Path, orders: Sequence[OpenOrder], schema: Schema = OPEN_ORDERS
) -> Path:
    """Add orders to the project's file, or start one. Returns its path."""
    path = find_table(folder, OPEN_ORDERS.name)
    if path is None:
        path = folder / f"{OPEN_ORDERS.name}.csv"
        return write_whole(path, _with_orders(b"", path.name, orders, schema))
    try:
        if not os.access(path, os.W_OK):
            raise ValueError("it is read-only")
        content = _with_orders(read_file(path, OPEN_ORDERS.max_bytes), path.name, orders, schema)
    except ValueError as error:
        lines = [", ".join(map(_described, _cells(order).items())) for order in orders]
        refusal = f"{path.name} is untouched, because {error}. Add these rows yourself:"
        raise InputError("\n".join([refusal, *lines])) from None
    # The file may be a link to one that a team shares, with permissions to match.
    mode = stat.S_IMODE(path.stat().st_mode)
    write_whole(path.resolve(), content, mode)
    return path


def _with_orders(content: bytes, file: str, orders: Sequence[OpenOrder], schema: Schema) -> bytes:
    sheet = read_sheet(content, file, schema)
    records = [_cells(order) for order in orders]
    present = locate_columns(sheet.header, schema)
    needed = dict.fromkeys(name for record in records for name in record)
    chosen = dict(schema.headings)
    headings = [chosen.get(name) or name for name in needed if name not in present]
    header = [*sheet.header, *headings]
    names = {place: name for name, place in locate_columns(header, schema).items()}
    rows = [[record.get(names.get(p, "")) for p in range(len(header))] for record in records]
    expected = [*_read(content, file, schema), *orders]

    if sheet.separator is None:
        changed = append_to_workbook(content, sheet, headings, rows)
        if _read(changed, file, schema) != expected:
            raise ValueError("it would not read back the same, as happens if formulas fill it")
        return changed

    dated = [present[name] for name in ("arrives", "placed") if name in present]
    own = date_style(tidy(row[p]) for _, row in sheet.rows for p in dated if p < len(row))
    # In the file's own style a date such as 04/03/2027 may have two readings.
    for style in (own, ISO):
        changed = append_to_text(content, sheet, headings, rows, style)
        if _read(changed, file, schema) == expected:
            return changed
    raise ValueError("it would not read back the same with the new rows")


def _read(content: bytes, file: str, schema: Schema) -> list[OpenOrder]:
    """The orders in a file's bytes, or none if anything in it is wrong."""
    findings = Findings()
    table = read_table(content, file, schema, findings)
    rows = () if findings.problems.lines() else table.rows
    return [OpenOrder(**record_fields(row)) for row in rows]


def _cells(order: OpenOrder) -> dict[str, Cell]:
    cells: dict[str, Cell] = {
        "product": order.product,
        "quantity": round(order.quantity),
        "arrives": order.arrives,
        "placed": order.placed,
        "storm": order.storm,
        "from": order.origin,
        "to": order.to,
    }
    return {name: cell for name, cell in cells.items() if cell is not None}


def _described(named: tuple[str, Cell]) -> str:
    name, cell = named
    return f"{name} {cell if isinstance(cell, str | int | None) else spelt(cell, ISO)}"
