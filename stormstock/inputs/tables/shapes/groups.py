"""Undoes a report's groups: rows that take a name from a title or a row above, and subtotals."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from stormstock.inputs.schemas import (
    OPEN_ORDERS,
    PRODUCTS,
    STOCK,
    Schema,
)
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.headers import (
    GROUP,
    is_export,
    locate_columns,
)
from stormstock.inputs.tables.names import listed_as
from stormstock.inputs.tables.rows import is_total
from stormstock.inputs.tables.shapes.common import (
    REPORTS,
    as_name,
    has_sure_product,
    lacks,
    padded,
    reshaped,
)
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import alias_words

_OF_AN_ORDER = ("order_id", "placed", "arrives", "status", "to")
_SUBTOTAL = re.compile(
    r"(?:sub ?-?)?totals?(?: for| of| -|:)? (.+?):?|(.+?) (?:- )?(?:sub)?totals?:?"
)


def ungrouped(sheet: Sheet, schema: Schema) -> Sheet:
    """A report has titles and subtotals among its rows, and often its names in a bare margin."""
    if schema.name not in REPORTS or not is_export(sheet.header, schema):
        return sheet
    margin = len(list(takewhile(_is_unheaded, sheet.header)))
    titles = dict(_titles(sheet, schema))
    if not (titles or margin):
        return sheet
    if margin and _names_products(titles.values(), sheet.header, schema):
        schema = schema.with_heading("product", "product")
    body = _without_titles(sheet, titles, margin)
    header, filled = list(sheet.header), dict[str, int]()
    if margin and _holds_names([row[0] for _, row in body]):
        lacking = (name for name in ("product", "site") if lacks(sheet, schema, name))
        header[0] = next(
            lacking, "name" if schema.name in (PRODUCTS.name, STOCK.name) else header[0]
        )
        for _, row in body if header[0] == "product" else ():
            row[0] = listed_as(as_name(row[0]), schema.names("product"), is_title=True) or row[0]
    for noun in _named_by_titles(replace(sheet, header=header, rows=body), titles, schema):
        place = locate_columns(header, schema).get(noun)
        if place is None:
            place = 0 if margin and _is_unheaded(header[0]) else len(header)
            header[place : place + 1] = [noun]
        filled[noun] = place
    if header == sheet.header and len(body) == len(sheet.rows):
        return sheet
    rows = list(_under_titles(body, titles, filled, len(header), schema))
    if not (left_out := len(sheet.rows) - len(rows)):
        return reshaped(
            sheet, header, rows, f"the first column has no heading, and is read as {header[0]}."
        )
    how = f"it is read as a report, without its {left_out:,} rows of titles and subtotals."
    given = f" The titles give each row its {' and '.join(filled)}." if filled else ""
    return reshaped(sheet, header, rows, how + given)


def _names_products(titles: Iterable[str], header: Sequence[str], schema: Schema) -> bool:
    """Whether the titles are surer to do so than a column such as Num or Description is."""
    is_named = any(listed_as(each, schema.names("product"), is_title=True) for each in titles)
    return is_named and not has_sure_product(header, schema)


def _is_unheaded(heading: str) -> bool:
    """Parquet needs a name for every column, so pandas and Polars make one up."""
    return bool(
        re.fullmatch(r"|unnamed: \d+|__unnamed__\d+|_duplicated_\d+", heading.strip().lower())
    )


def _holds_names(column: Sequence[str]) -> bool:
    """Whether most rows have one. A count of the rows is what pandas writes in such a column."""
    names = [as_name(cell) for cell in column if cell.strip()]
    is_count = any(names == [str(n) for n in range(first, first + len(names))] for first in (0, 1))
    return 2 * len(names) > len(column) and not is_count


def _titles(sheet: Sheet, schema: Schema) -> Iterator[tuple[int, str]]:
    """The rows that hold one cell, each by its number. A product with blank figures is not one."""
    place, products = locate_columns(sheet.header, schema).get("product"), schema.names("product")
    sites = schema.names("site") if lacks(sheet, schema, "site") and products else {}
    for index, (number, row) in enumerate(sheet.rows):
        # A site among the names of products is a title too, with its subtotals beside it.
        name = as_name(cell_at(row, place or 0)).casefold() if sites else ""
        if name in sites and name not in products and _is_product(sheet, index + 1, place, schema):
            yield number, sites[name]
            continue
        if len(row) - row.count("") > 2 and all(map(str.strip, filter(None, row))):
            continue
        if len(texts := [as_name(cell) for cell in row if cell.strip()]) != 1:
            continue
        if place is not None and cell_at(row, place).casefold() in products:
            below = sheet.rows[index + 1 : index + 2]
            if not below or cell_at(below[0][1], place):
                continue
        yield number, texts[0]


def _is_product(sheet: Sheet, index: int, place: int | None, schema: Schema) -> bool:
    names = (as_name(cell_at(row, place or 0)) for _, row in sheet.rows[index : index + 1])
    return any(listed_as(name, schema.names("product")) for name in names)


def _without_titles(
    sheet: Sheet, titles: Mapping[int, str], margin: int
) -> list[tuple[int, list[str]]]:
    """The rows that are neither titles nor subtotals. Names that are indented move to the left."""
    known = {title.casefold() for title in titles.values()}
    rows = []
    for number, row in sheet.rows:
        first = next((cell for cell in row if cell.strip()), "")
        label = as_name(first).casefold()
        sums = (_SUBTOTAL.fullmatch(e.strip().casefold()) for e in row if "total" in e.lower())
        is_sum = any(each and (each[1] or each[2]) in known for each in sums)
        is_sum |= is_total(label) or set(label) == {"*"}
        if number not in titles and not (titles and is_sum):
            row = padded(row, len(sheet.header))
            if "".join(row[:margin]).strip():
                row[:margin] = [first, *[""] * (margin - 1)]
            rows.append((number, row))
    return rows


def _named_by_titles(body: Sheet, titles: Mapping[int, str], schema: Schema) -> list[str]:
    """Which of product and site the titles give. GROUP stands for places that are not sites."""
    if not (titles and body.rows) or min(titles) > body.rows[0][0]:
        return []
    positions = locate_columns(body.header, schema)

    def is_open(noun: str) -> bool:
        if noun not in positions:
            return lacks(body, schema, noun)
        return 2 * sum(bool(row[positions[noun]].strip()) for _, row in body.rows) <= len(body.rows)

    nouns = ["product"] if schema.name != PRODUCTS.name and is_open("product") else []
    if is_open("site") and any(
        listed_as(t, schema.names("site"), is_title=True) for t in titles.values()
    ):
        return [*nouns, "site"]
    if schema.name in (PRODUCTS.name, STOCK.name) and not nouns and "product" in positions:
        keys = [
            [row[positions[n]] for n in schema.unique if n in positions] for _, row in body.rows
        ]
        names = [tuple(key) for key in keys if key[0].strip()]
        return [GROUP] if len(set(names)) < len(names) else []
    return nouns


def _under_titles(
    body: Sequence[tuple[int, list[str]]],
    titles: Mapping[int, str],
    places: Mapping[str, int],
    width: int,
    schema: Schema,
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the latest title of each kind in its column, unless it has a name there."""
    current, waiting = dict[str, str](), sorted(titles.items(), reverse=True)
    for number, row in body:
        while places and waiting and waiting[-1][0] < number:
            title = waiting.pop()[1]
            is_site = "site" in places and listed_as(title, schema.names("site"), is_title=True)
            noun = "site" if is_site else next(iter(places))
            current[noun] = listed_as(title, schema.names(noun), is_title=True) or title
        row = padded(row, width)
        for noun, place in places.items():
            row[place] = row[place] if row[place].strip() else current.get(noun, "")
        yield number, row


def lines_filled(sheet: Sheet, schema: Schema) -> Sheet:
    """An order's number, dates and status may be given only on the first of its lines."""
    positions = locate_columns(sheet.header, schema)
    is_orders = schema.name == OPEN_ORDERS.name and {"order_id", "product"} <= positions.keys()
    if not (is_orders and is_export(sheet.header, schema)):
        return sheet
    shared = [positions[name] for name in _OF_AN_ORDER if name in positions]
    # A row that somebody added below has a date of its own, unless the export is plainly of lines.
    is_of_lines = {*alias_words(sheet.header[positions["product"]])} & {"line", "lines", "lineitem"}
    own = ["order_id", "placed", *([] if is_of_lines else ["arrives"])]
    rows, first = [], None
    for number, texts in sheet.rows:
        row = list(texts) + [""] * (len(sheet.header) - len(texts))
        if any(row[positions[name]].strip() for name in own if name in positions):
            first = row
        elif first and row[positions["product"]].strip():
            for place in shared:
                row[place] = row[place] if row[place].strip() else first[place]
        rows.append((number, row))
    if all(
        "".join(new) == "".join(old) for (_, new), (_, old) in zip(rows, sheet.rows, strict=True)
    ):
        return sheet
    return reshaped(sheet, sheet.header, rows, "an order's later lines take its dates and status.")


def filled_down(sheet: Sheet, schema: Schema) -> Sheet:
    """A pivot table writes the name in its first column only where that changes."""
    positions = locate_columns(sheet.header, schema)
    noun = next((name for name in ("product", "site") if positions.get(name) == 0), None)
    if (
        not noun
        or schema.name not in REPORTS - {PRODUCTS.name}
        or not is_export(sheet.header, schema)
    ):
        return sheet
    names = [cell_at(row, 0) for _, row in sheet.rows]
    given = [name for name in names if name]
    # A name that is merely missing is rare, or comes among repeated ones, or has a description.
    if not names[0] or names.count("") < max(2, len(names) / 3) or len(set(given)) < len(given):
        return sheet
    if 1 not in positions.values() and any(
        cell_at(r, 1) for _, r in sheet.rows if not cell_at(r, 0)
    ):
        return sheet
    rows, above = [], ""
    for number, row in sheet.rows:
        sums = _SUBTOTAL.fullmatch(cell_at(row, 0).casefold())
        if not (sums and (sums[1] or sums[2]) == above.strip().casefold()):
            above = row[0] if cell_at(row, 0) else above
            rows.append((number, [above, *row[1:]]))
    return reshaped(sheet, sheet.header, rows, f"a row with no {noun} takes that of the row above.")
