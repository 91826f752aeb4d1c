"""Reads the open orders, and changes their file if the new file reads back as it should."""

import os
import stat
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from stormstock.errors import InputError
from stormstock.files import write_whole
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.folders import find_table, read_file
from stormstock.inputs.products import record_fields
from stormstock.inputs.project import Project
from stormstock.inputs.records import FINISHED, OpenOrder, Product, Site
from stormstock.inputs.references import resolve_names
from stormstock.inputs.schemas import OPEN_ORDERS, Schema
from stormstock.inputs.tables.cells import tidy
from stormstock.inputs.tables.dates import ISO, date_style, spelt
from stormstock.inputs.tables.editing import Cell, Edit, apply_edit
from stormstock.inputs.tables.headers import locate_columns
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.rows import InputTable, Row
from stormstock.inputs.tables.shapes import flatten
from stormstock.inputs.tables.sheets import read_sheet
from stormstock.inputs.vocabulary import alias_key, aliases

Changes = Mapping[int, OpenOrder]
"""By row of the file, the order with its new quantity and times. A quantity of 0 deletes it."""


def of_listed_products(table: InputTable, catalogue: InputTable, findings: Findings) -> InputTable:
    """An export may list freight and the like, and finished orders of products no longer stocked.

    A code that fits several listed ones but for its zeros stays, to be refused.
    """
    listed = {row.values.get("product", "").casefold() for row in catalogue.rows}
    unknown = [row for row in table.rows if row.values.get("product", "").casefold() not in listed]
    gone = {row.number for row in unknown if row.values.get("status") in FINISHED}
    others = {r.number: r.values.get("product", "") for r in unknown if r.number not in gone}
    names = list(dict.fromkeys(others.values()))
    if table.is_export and 0 < len(others) <= len(table.rows) / 2 and all(names):
        codes = {name.lstrip("0") for name in listed}
        if not any(name.casefold().lstrip("0") in codes for name in names):
            gone |= others.keys()
            text = (
                f"lines that {catalogue.file} has no product for are left out: {name_some(names)}."
            )
            findings.warnings.add("products_left_out", table.file, text)
    return replace(table, rows=tuple(row for row in table.rows if row.number not in gone))


def pooled_orders(
    table: InputTable, sites: Sequence[Site], findings: Findings
) -> tuple[OpenOrder, ...]:
    """The open orders of a pooled stock, to which `from` and `to` make no difference."""
    names = {site.name.casefold() for site in sites}
    for row in table.sound_rows():
        if row.values.get("from", "").casefold() in names:
            text = (
                "this looks like a transfer, but it counts as a purchase, since there is no "
                "stock.csv. Delete the row if its units are already in on_hand."
            )
            findings.warnings.add("stock_pooled", table.file, text, row.number, "from")
    orders = _orders(table, findings)
    return tuple(replace(order, origin=None, to=None, run=None) for order in orders)


def routed_orders(
    table: InputTable,
    listing: InputTable,
    sites: Sequence[Site],
    products: Sequence[Product],
    findings: Findings,
) -> tuple[OpenOrder, ...]:
    """The open orders, each with the site that it goes to."""
    table = _without_suppliers(table, sites, products)
    for column in ("from", "to"):
        table = resolve_names(table, column, listing, findings, noun="site")
    receivers = [site for site in sites if site.kind == "depot"] or sites
    first = receivers[0].name if receivers else None

    orders, unaddressed = [], 0
    for order in _orders(table, findings):
        if order.origin and order.to in (None, order.origin):
            text = f"the transfer from {quote(order.origin)} needs another site to go to. Name it."
            findings.problems.add(table.file, text, order.row, "to")
        unaddressed += order.to is None
        orders.append(replace(order, to=order.to or first, run=order.origin and order.run))
    bought = (row for row in table.sound_rows() if "from" not in row.values)
    if row := next((row for row in bought if "run" in row.values), None):
        text = "a row with no site in from is a purchase, and takes no truck of yours."
        findings.notes.add("column_ignored", table.file, text, row.number, "run")
    if first and unaddressed and len(receivers) > 1:
        text = (
            f"orders that name no site ({unaddressed:,} of {len(orders):,}) are taken to go to "
            f"{quote(first)}. Fill in where each goes."
        )
        findings.warnings.add("destination_assumed", table.file, text, column="to")
    return tuple(orders)


def _without_suppliers(
    table: InputTable, sites: Sequence[Site], products: Sequence[Product]
) -> InputTable:
    """An order `from` a supplier that products.csv names is a purchase, not a transfer."""
    suppliers = {product.supplier.casefold() for product in products if product.supplier}
    suppliers -= {site.name.casefold() for site in sites}

    def cleared(row: Row) -> Row:
        if row.values.get("from", "").casefold() not in suppliers:
            return row
        return replace(row, values={key: row.values[key] for key in row.values if key != "from"})

    return replace(table, rows=tuple(map(cleared, table.rows)))


def _orders(table: InputTable, findings: Findings) -> list[OpenOrder]:
    """Each sound row, with the whole quantity ordered even if the file gives only what is left."""
    for column in ("status", "received"):
        if unread := [row for row in table.rows if column in row.unread]:
            more = f" So are {len(unread) - 1:,} more rows." if unread[1:] else ""
            text = f"{unread[0].unread[column]} Until then the order is counted as coming.{more}"
            findings.warnings.add(
                "order_status_unknown", table.file, text, unread[0].number, column
            )
    heading = findings.headings.get(table.file, {}).get("quantity", "")
    orders = list(map(_in_units, table.sound_rows()))
    if alias_key(heading) not in aliases("shared", "outstanding"):
        return orders
    return [
        replace(order, quantity=order.quantity + order.received)
        if order.received and order.received < float("inf")
        else order
        for order in orders
    ]


def _in_units(row: Row) -> OpenOrder:
    fields = record_fields(row)
    each = fields.pop("units_each", 1)
    fields |= {name: fields[name] * each for name in ("quantity", "received") if name in fields}
    return OpenOrder(**fields, row=row.number)


def edit_open_orders(project: Project, added: Sequence[OpenOrder], changes: Changes) -> Path:
    """Add and change orders in the project's file, or start one. Returns its path."""
    schema = replace(project.headed(OPEN_ORDERS), guess=project.guess_headings)
    path = find_table(project.folder, OPEN_ORDERS.name)
    if path is None:
        path = project.folder / f"{OPEN_ORDERS.name}.csv"
        return write_whole(path, _edited(b"", path.name, added, changes, schema, {}))
    try:
        if not os.access(path, os.W_OK):
            raise ValueError("it is read-only")
        edited = partial(
            _edited, read_file(path, OPEN_ORDERS.max_bytes), path.name, added, changes, schema
        )
        try:
            content = edited({each.name: each.supplier for each in project.products})
        except ValueError:  # A supplier's name that the file cannot hold must not lose the order.
            content = edited({})
    except ValueError as error:
        lines = [f"Add a row: {_described(order)}" for order in added]
        lines += [
            f"Change row {row} to: {_described(order)}" if order.quantity else f"Delete row {row}."
            for row, order in changes.items()
        ]
        refusal = f"{path.name} is untouched, because {error}. Change it yourself:"
        raise InputError("\n".join([refusal, *lines])) from None
    # The file may be a link to one that a team shares, with permissions to match.
    mode = stat.S_IMODE(path.stat().st_mode)
    write_whole(path.resolve(), content, mode)
    return path


def _edited(
    content: bytes,
    file: str,
    added: Sequence[OpenOrder],
    changes: Changes,
    schema: Schema,
    suppliers: Mapping[str, str | None],
) -> bytes:
    """`suppliers` are by product, for a column of them that the file has and nothing reads."""
    sheet = read_sheet(content, file, schema)
    # Flattening a report moves no row or column, but it may name the column of a bare margin.
    flat, schema = flatten(sheet, schema)
    own_header, records = flat.header[: len(sheet.header)], [_cells(order) for order in added]
    present, chosen = locate_columns(own_header, schema), dict(schema.headings)
    # The ledger has these too, so the file can do without them if `[columns]` has them ignored.
    ignored: dict[str, Any] = {name: None for name in ("order_id", "run") if chosen.get(name) == ""}
    needed = dict.fromkeys(name for record in records for name in record if name not in ignored)
    headings = [chosen.get(name) or name for name in needed if name not in present]
    header = [*own_header, *headings]
    names = {place: name for name, place in locate_columns(header, schema).items()}
    for place, heading in enumerate(own_header):
        if alias_key(heading) in ("supplier", *aliases("shared", "supplier")):
            names.setdefault(place, "supplier")
    for order, record in zip(added, records, strict=True):
        record["supplier"] = None if order.origin else suppliers.get(order.product)
    before = _read(content, file, schema)
    after = [
        replace(order, quantity=new.quantity, arrives=new.arrives, placed=new.placed)
        if (new := changes.get(order.row))
        else order
        for order in before
    ]
    edit = Edit(
        headings,
        added=[[record.get(names.get(p, "")) for p in range(len(header))] for record in records],
        changed={
            old.row: {
                present[name]: _cells(new)[name]
                for name in ("quantity", "arrives", "placed")
                if getattr(old, name) != getattr(new, name)
            }
            for old, new in zip(before, after, strict=True)
            if old != new and new.quantity
        },
        deleted={row for row, order in changes.items() if not order.quantity},
    )
    expected = [order for order in after if order.row not in edit.deleted]
    expected += [replace(order, **ignored) for order in added]

    if sheet.separator is None:
        changed = apply_edit(content, sheet, edit)
        if _read(changed, file, schema) != expected:
            raise ValueError("it would not read back the same, as happens if formulas fill it")
        return changed

    dated = [present[name] for name in ("arrives", "placed") if name in present]
    own = date_style(tidy(row[p]) for _, row in flat.rows for p in dated if p < len(row))
    # In the file's own style a date such as 04/03/2027 may have two readings.
    for style in (own, ISO):
        changed = apply_edit(content, sheet, edit, style)
        if _read(changed, file, schema) == expected:
            return changed
    raise ValueError("it would not read back the same with the change")


def _read(content: bytes, file: str, schema: Schema) -> list[OpenOrder]:
    """The sound rows in a file's bytes, as they stand."""
    table = read_table(content, file, schema, Findings())
    return [OpenOrder(**record_fields(row), row=row.number) for row in table.sound_rows()]


def _cells(order: OpenOrder) -> dict[str, Cell]:
    cells: dict[str, Cell] = {
        "product": order.product,
        "quantity": round(order.quantity),
        "arrives": order.arrives,
        "placed": order.placed,
        "storm": order.storm,
        "from": order.origin,
        "to": order.to,
        "order_id": order.order_id,
        "run": order.run,
    }
    return {name: cell for name, cell in cells.items() if cell is not None}


def _described(order: OpenOrder) -> str:
    return ", ".join(
        f"{name} {spelt(cell, ISO) if isinstance(cell, datetime) else cell}"
        for name, cell in _cells(order).items()
    )
