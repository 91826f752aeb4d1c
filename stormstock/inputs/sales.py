"""Reads a sales history of any size and format, a block at a time.

`open_sales` gives a CSV file, a workbook or a Parquet file as blocks of text, and `read_sales`
parses them. Millions of rows hold only thousands of different cells, so each is parsed once, as in
the planner's other tables, and Polars hands the value to every row that holds it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial, reduce
from operator import or_
from pathlib import Path

import polars as pl

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.folders import read_file
from stormstock.inputs.schemas import SALES, STOCK, Schema
from stormstock.inputs.tables import cells, parquet
from stormstock.inputs.tables.cells import decimal_mark_shown
from stormstock.inputs.tables.dates import month_start
from stormstock.inputs.tables.decoding import decode, detect_encoding
from stormstock.inputs.tables.headers import check_header, locate_columns
from stormstock.inputs.tables.names import Names, named_in_cell, spellings, with_any_zeros
from stormstock.inputs.tables.reader import check_shape
from stormstock.inputs.tables.rows import (
    is_total,
    warn_of_blank_products,
    warn_of_totals,
)
from stormstock.inputs.tables.shapes import flatten
from stormstock.inputs.tables.shapes.entries import sales_in_ledger
from stormstock.inputs.tables.sheets import (
    Sheet,
    csv_rows,
    has_worksheets,
    is_parquet,
    read_sheet,
    take_rows,
)
from stormstock.inputs.tables.workbooks import StoredValue
from stormstock.inputs.vocabulary import is_sign_of, meaning
from stormstock.results.alerts import Alert

_BLOCK_BYTES = 16_000_000
_HEAD_CHARACTERS, _HEAD_ROWS = 200_000, 2_000
_MOST_LINES_IN_A_CELL = 100
COLUMNS = SALES.required

_ROWS_AT_ONCE = 1_000_000
_ROWS_NAMED = 25
# Sales by weight and times of day differ in every row, so Polars parses these itself.
_PLAIN_NUMBER = r"^-?[0-9]{1,12}([.,][0-9]+)?$"
_MAYBE_THOUSANDS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_TIME_OF_DAY = r"(T|,? (at )?)[0-9][0-9]?:[0-9][0-9].*$"
_LARGEST = 1e12


def read_head(path: Path, schema: Schema) -> Sheet:
    """The start of the file, which shows the header and the separator. A workbook is read whole."""
    with path.open("rb") as file:
        start = file.read(100)
    if is_parquet(path.name, start):
        with parquet.scanned(path, path.name) as table:
            header, *rows = parquet.read_rows(table.head(_HEAD_ROWS), path.name, schema.max_bytes)
        return Sheet(header, 0, list(enumerate(rows, 1)), None)
    if has_worksheets(path.name, start):
        return read_sheet(read_file(path, schema.max_bytes), path.name, schema)
    text = next(_texts(path), "")
    if len(text) > _HEAD_CHARACTERS:
        text, _ = _whole_rows(text[: text.rfind("\n", 0, _HEAD_CHARACTERS) + 1])
    return read_sheet(text.encode(), path.name, schema)


def read_blocks(path: Path, head: Sheet) -> Iterator[pl.DataFrame]:
    """The rows under the header: `row`, then columns "0", "1"... and one more than it has."""
    separator, width = head.separator or ",", len(head.header) + 1
    row = head.header_row + 1
    for number, text in enumerate(_texts(path)):
        if number == 0:
            _, text = take_rows(text, separator, head.header_row, path.name)
        block = _split_with_polars(text, separator, width)
        if block is None:
            block = _split_with_csv(text, separator, width, path.name, row)
        yield block.with_row_index("row", row)
        row += block.height


def _texts(path: Path) -> Iterator[str]:
    """The file's text, in pieces that end where a row does."""
    with path.open("rb") as file:
        content = file.read(_BLOCK_BYTES)
        encoding = detect_encoding(content[:2000])
        # Each piece of UTF-16 or UTF-32 needs the mark, to be decoded alone.
        mark = "\ufeff".encode(encoding) if encoding.startswith(("utf-16", "utf-32")) else b""
        unfinished = ""
        while more := file.read(_BLOCK_BYTES):
            end = _end_of_last_line(content, encoding)
            if not end:
                raise InputError(f"{path.name}: this is not a table. Save it as CSV or Parquet.")
            text, unfinished = _whole_rows(unfinished + decode(mark + content[:end], path.name))
            yield text
            content = content[end:] + more
        yield unfinished + decode(mark + content, path.name)


def _end_of_last_line(content: bytes, encoding: str) -> int:
    for newline in ("\n".encode(encoding), "\r".encode(encoding)):
        place = content.rfind(newline)
        while place > 0 and place % len(newline):  # The match straddles two wide characters.
            place = content.rfind(newline, 0, place)
        if place >= 0:
            return place + len(newline)
    return 0


def _whole_rows(text: str) -> tuple[str, str]:
    """Split off the last lines, if they open a quoted cell and do not close it."""
    end, quotes = len(text), text.count('"')
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return text[:end], text[end:]
        start = text.rfind("\n", 0, end - 1) + 1
        end, quotes = start, quotes - text.count('"', start, end)
    return text, ""


def _split_with_polars(text: str, separator: str, width: int) -> pl.DataFrame | None:
    """The fast way. None if there is a quote that Polars would misread, as in: 6" nails."""
    if not separator.isascii():
        return None
    if '"' in text:
        mark = rf"\x{ord(separator):02x}"
        cell = rf'(?:"(?:[^"]|"")*"|[^"\n{mark}]*)'
        if not pl.Series([text]).str.contains(rf"\A{cell}(?:[\n{mark}]{cell})*\z").item():
            return None
    names = separator.join(map(str, range(width)))
    return pl.read_csv(
        f"{names}\n{text}".encode(),
        separator=separator,
        infer_schema=False,
        truncate_ragged_lines=True,
    )


def _split_with_csv(text: str, separator: str, width: int, file: str, first: int) -> pl.DataFrame:
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in csv_rows(text, separator, file, first):
        for column, cell in zip(columns, row + [""] * width, strict=False):
            column.append(cell)
    return pl.DataFrame([pl.Series(str(n), cells, pl.String) for n, cells in enumerate(columns)])


def open_sales(
    path: Path, findings: Findings, schema: Schema = SALES
) -> tuple[Iterator[pl.DataFrame], str | None]:
    """Blocks of `row`, the columns as text and `stored`, with the separator if the file has one.

    `stored` holds the units where the file keeps them as numbers. `units` is then null.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Name a CSV, .xlsx or Parquet file.")
    if path.stat().st_size > SALES.max_bytes:
        raise InputError(
            f"{path.name}: the file is larger than the limit of 2 GB. "
            "Sum it by week, or split it by product."
        )
    try:
        with path.open("rb") as file:
            start = file.read(100)
    except OSError as error:
        raise InputError(f"{path.name}: the file cannot be read ({error.strerror}).") from None
    head = read_head(path, schema)
    flat, weighed = flatten(head, schema)
    is_whole = has_worksheets(path.name, start)
    # Reports in other shapes are for people to read, and so are small enough to take whole.
    if flat.reshaped and not is_whole:
        head = read_sheet(read_file(path, STOCK.max_bytes), path.name, schema)
        flat, weighed = flatten(head, schema)
    if flat.reshaped or is_whole:
        if head.header:
            check_shape(head, flat, path.name, findings)
        blocks = _sheet_blocks(flat, path, findings, weighed)
    elif head.is_parquet:
        blocks = _parquet_blocks(path, findings, weighed)
    else:
        blocks = _csv_blocks(path, head, findings, weighed)
    if site := weighed.only_site:
        blocks = (block.with_columns(site=pl.lit(site)) for block in blocks)
    return blocks, head.separator


def _positions(
    header: Sequence[str], row: int, path: Path, findings: Findings, schema: Schema
) -> dict[str, int]:
    if not header:
        raise InputError(f"{path.name}: the file is empty. It needs {', '.join(COLUMNS)}.")
    check_header(header, schema, path.name, row, findings)
    findings.raise_problems()
    return locate_columns(header, schema)


def _csv_blocks(
    path: Path, head: Sheet, findings: Findings, schema: Schema
) -> Iterator[pl.DataFrame]:
    positions = _positions(head.header, head.header_row, path, findings, schema)
    columns = {name: pl.col(str(place)) for name, place in positions.items()}
    shifted = pl.col(str(len(head.header))).fill_null("").str.strip_chars() != ""
    # Paged reports repeat their header.
    is_header = columns["date"].str.strip_chars().eq_missing(head.header[positions["date"]].strip())
    for block in read_blocks(path, head):
        for row in block.filter(shifted)["row"].head(_ROWS_NAMED):
            text = (
                f"the row has more cells than the header's {len(head.header)}. "
                f'Put "quotes" around any cell with {head.separator!r} in it.'
            )
            findings.problems.add(path.name, text, row)
        yield block.filter(~shifted, ~is_header).select(
            "row", **columns, stored=pl.lit(None, pl.Float64)
        )


def _sheet_blocks(
    sheet: Sheet, path: Path, findings: Findings, schema: Schema
) -> Iterator[pl.DataFrame]:
    positions = _positions(sheet.header, sheet.header_row, path, findings, schema)
    texts = {
        name: [row[place] if place < len(row) else "" for _, row in sheet.rows]
        for name, place in positions.items()
    }
    is_stored = pl.Series(
        [isinstance(cell, StoredValue) for cell in texts["units"]], dtype=pl.Boolean
    )
    for name in {"site", "product"} & texts.keys():
        texts[name] = [c.label or c if isinstance(c, StoredValue) else c for c in texts[name]]
    block = pl.DataFrame(
        {name: pl.Series(list(map(str, texts[name])), dtype=pl.String) for name in texts}
    )
    stored = pl.when(is_stored).then(pl.col("units").cast(pl.Float64, strict=False))
    yield block.with_columns(
        row=pl.Series([number for number, _ in sheet.rows], dtype=pl.UInt32),
        stored=stored,
        units=pl.when(stored.is_null()).then("units"),
    )


def _parquet_blocks(path: Path, findings: Findings, schema: Schema) -> Iterator[pl.DataFrame]:
    with parquet.scanned(path, path.name) as table:
        types = table.collect_schema()
        positions = _positions(types.names(), 0, path, findings, schema)
        kinds = {name: types.dtypes()[place] for name, place in positions.items()}
        columns = {name: parquet.as_text(pl.nth(positions[name]), kinds[name]) for name in kinds}
        if kinds["units"].is_numeric():
            columns["units"] = pl.lit(None, pl.String)
            columns["stored"] = pl.nth(positions["units"]).cast(pl.Float64).fill_nan(None)
        else:
            columns["stored"] = pl.lit(None, pl.Float64)
        for first in range(0, parquet.length(table), _ROWS_AT_ONCE):
            block = table.slice(first, _ROWS_AT_ONCE).select(**columns).collect()
            yield block.with_row_index("row", first + 1)


def read_sales(
    path: Path, sites: Sequence[str], products: Sequence[str], schema: Schema = SALES
) -> tuple[pl.DataFrame, tuple[Alert, ...]]:
    """Rows of `day` (since 1970), `site` and `product` (places in the lists) and `units`.

    Returns warnings too, or raises one InputError with every problem.
    """
    findings, file = Findings(), path.name
    listed = {
        noun: with_any_zeros({**schema.names(noun), **spellings(names)})
        for noun, names in (("site", sites), ("product", products))
    }
    rows, conventions = _gather(path, findings, replace(schema, listed=listed))
    rows = _sales_only(rows, {"date": {}, **listed}, file, findings)

    def parsed(column: str, parse: Callable[[str], object], kind: pl.DataType) -> pl.Series:
        return _parse_distinct(rows, column, parse, kind, file, findings)

    def places(column: str, names: Sequence[str]) -> pl.Series:
        order, unknown = {name: n for n, name in enumerate(names)}, list[str]()
        found = parsed(column, partial(_place, listed[column], order, unknown), pl.Int32())
        if unknown:
            text = (
                f"{found.null_count():,} rows are left out, as {column}s.csv lacks their "
                f"{column}: {name_some(unknown)}."
            )
            findings.warnings.add("unknown_names_in_sales", file, text)
        return found

    day = parsed("date", partial(_day, conventions), pl.Date())
    units = parsed("units", lambda text: cells.number(text, conventions), pl.Float64())
    sales = pl.DataFrame(
        {
            "day": day.cast(pl.Int32),
            "site": places("site", sites),
            "product": places("product", products),
            "units": _as_sold(units.fill_null(rows["stored"]), rows, file, findings),
        }
    )
    for row in rows["row"].filter(sales["units"].abs() > _LARGEST).head(25):
        findings.problems.add(file, "it is too large to be meant. Check the cell.", row, "units")
    findings.raise_problems()
    if blank := sales["units"].null_count():
        findings.warnings.add(
            "blank_units", file, f"{blank:,} rows have no units, and are taken as absent."
        )
    sales, alerts = sales.drop_nulls(), (*findings.warnings.alerts(), *findings.notes.alerts())
    if sales.is_empty():
        lack = f"{file}: no row holds sales of one of the project's products at one of its sites."
        raise InputError("\n".join([lack, *(alert.message for alert in alerts)]))
    return sales, alerts


def _gather(
    path: Path, findings: Findings, schema: Schema
) -> tuple[pl.DataFrame, cells.Conventions]:
    """All rows with their text held once, and how the file writes its numbers and dates."""
    blocks, separator = open_sales(path, findings, schema)
    marks, kept = set[str](), []
    text = pl.col("units")
    plain = text.str.contains(_PLAIN_NUMBER) & ~text.str.contains(_MAYBE_THOUSANDS)
    # A pool of its own for each column, so that one with many values does not slow the others.
    pools = {each.name: pl.Categorical(pl.Categories.random()) for each in SALES.columns}
    for block in blocks:
        names = [name for name in pools if name in block.columns]
        block = block.with_columns(pl.col(names).fill_null("").str.strip_chars())
        is_filled = pl.any_horizontal(pl.col("date", "product", "units") != "")
        block = block.filter(is_filled).with_columns(plain=plain)
        numbers = block["units"].filter(block["plain"])
        marks |= {mark for mark in ".," if numbers.str.contains(mark, literal=True).any()}
        number = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        block = block.select(
            "row",
            *(name for name in names if name not in ("date", "units")),
            date=pl.col("date").str.replace(_TIME_OF_DAY, ""),
            units=pl.when("plain").then(pl.lit("")).otherwise(text),
            stored=pl.when("plain").then(number).otherwise("stored"),
        )
        kept.append(block.with_columns(pl.col(name).cast(pools[name]) for name in names))
    if not kept:
        raise InputError(f"{path.name}: there are no rows of sales in it.")
    rows = pl.concat(kept)
    marks |= set(filter(None, map(decimal_mark_shown, map(cells.tidy, rows["units"].unique()))))
    if not marks and separator == ",":
        marks.add(".")
    dates = list(map(cells.tidy, rows["date"].unique()))
    return rows, cells.Conventions(frozenset(marks), schema.date_orders(dates))


def _sales_only(
    rows: pl.DataFrame, listed: Mapping[str, Names], file: str, findings: Findings
) -> pl.DataFrame:
    """The rows without sums, without a ledger's other entries, and without fees and the like."""
    rows = _without_cancelled(rows, file, findings) if "status" in rows.columns else rows
    if "entry_type" in rows.columns:
        kinds = sales_in_ledger(rows["entry_type"].unique(maintain_order=True))
        if others := [text for text, kind in kinds.items() if kind == "other"]:
            text = (
                f"entries of these types are not taken for sales: {name_some(others)}. To count "
                'all rows, write entry_type = "" under [columns.sales].'
            )
            findings.notes.add("table_reshaped", file, text)
            rows = rows.filter(~pl.col("entry_type").is_in(others))

    def where(column: str, test: Callable[[str], bool]) -> pl.Series:
        real = listed[column]
        texts = {cell: cells.tidy(cell) for cell in rows[column].unique()}
        found = [cell for cell, text in texts.items() if test(text) and text.casefold() not in real]
        return rows[column].is_in(found) if found else pl.repeat(False, rows.height, eager=True)

    total = reduce(or_, (where(column, is_total) for column in listed))
    nameless = where("product", lambda text: not text) & ~total
    warn_of_totals(file, rows.filter(total)["row"].to_list(), findings)
    warn_of_blank_products(file, rows.filter(nameless)["row"].to_list(), findings)
    return rows.filter(~total & ~nameless)


def _without_cancelled(rows: pl.DataFrame, file: str, findings: Findings) -> pl.DataFrame:
    status = pl.col("status")
    undone = [
        e for e in rows["status"].unique().sort() if meaning("order_statuses", e) == "cancelled"
    ]
    if is_sign_of("status_of_order", findings.headings[file]["status"]):
        status = pl.when(status != "").then(status).forward_fill()
        undone += [each for each in rows["status"].unique() if each.lower() == "refunded"]
    if not undone:
        return rows
    text = f"rows with the status {name_some(undone)} are not taken for sales."
    findings.notes.add("table_reshaped", file, text)
    return rows.filter(~status.is_in(undone).fill_null(False))


def _as_sold(units: pl.Series, rows: pl.DataFrame, file: str, findings: Findings) -> pl.Series:
    """The units with sales above zero and returns below. A stock ledger has them the other way."""
    kinds = sales_in_ledger(rows["entry_type"].unique()) if "entry_type" in rows.columns else {}
    returns = [text for text, kind in kinds.items() if kind == "return"]
    is_return = rows["entry_type"].is_in(returns) if returns else None
    sold = units if is_return is None else units.filter(~is_return)
    if (sold < 0).sum() > (sold > 0).sum():
        text = "most quantities are below zero, so those are taken for sales."
        if any(meaning("entry_types", each) == "sale" for each in kinds):
            units = -units
            findings.notes.add("table_reshaped", file, text)
        else:
            units = (-units).clip(0)
            rest = " The others are taken for deliveries, and left out."
            findings.warnings.add("table_reshaped", file, text + rest)
    return units if is_return is None else (-units.abs()).zip_with(is_return, units)


def _day(conventions: cells.Conventions, text: str) -> date:
    return month_start(text) or cells.day(text, conventions)


def _parse_distinct(
    rows: pl.DataFrame,
    column: str,
    parse: Callable[[str], object],
    kind: pl.DataType,
    file: str,
    findings: Findings,
) -> pl.Series:
    """A column's values. A wrong cell is reported at the first row that holds it."""
    firsts = rows.select("row", column).filter(pl.col(column).is_first_distinct())
    values: list[object] = []
    for row, cell in firsts.iter_rows():
        text, value = cells.tidy(cell), None
        try:
            value = parse(text) if text else None
        except ValueError as error:
            findings.problems.add(file, f"{quote(text)} {error}", row, column)
        if not text and column != "units":
            remedy = "the cell is empty. Fill it in, or delete the row."
            findings.problems.add(file, remedy, row, column)
        values.append(value)
    codes = firsts[column].to_physical()
    return (
        rows[column].to_physical().replace_strict(codes, pl.Series(values, dtype=kind)).cast(kind)
    )


def _place(names: Names, order: Mapping[str, int], unknown: list[str], text: str) -> int | None:
    place = order.get(named_in_cell(text, names) or "")
    if place is None:
        unknown.append(text)
    return place
