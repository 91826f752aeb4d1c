"""Opens a CSV file, a workbook or a Parquet file as rows of text under a header."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from stormstock.errors import InputError, TooLargeError
from stormstock.inputs.schemas import Schema
from stormstock.inputs.tables.cells import UNCALCULATED
from stormstock.inputs.tables.decoding import decode
from stormstock.inputs.tables.headers import ROWS_SEARCHED, find_header, heading_key, locate_columns
from stormstock.inputs.tables.markup import is_markup, read_markup
from stormstock.inputs.tables.workbooks import is_workbook, read_worksheets

_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Sheet:
    """A table before its cells are understood. Rows count from 1, as in a spreadsheet."""

    header: list[str]
    header_row: int
    rows: list[tuple[int, list[str]]]  # Each row that is not empty, with its number.
    separator: str | None  # None for a workbook or a Parquet file.
    worksheet: str | None = None  # The title of the one that holds the table.
    other_worksheets: tuple[str, ...] = ()
    above: tuple[str, ...] = ()  # The row above the header, which may be its upper half.
    reshaped: tuple[str, ...] = ()  # What was done to make a plain table of it, in sentences.

    @property
    def is_parquet(self) -> bool:
        """Such a file's header is not one of its rows."""
        return self.header_row == 0


def is_parquet(file: str, start: bytes) -> bool:
    # A CSV file may begin with PAR1 too, but not with the control character that follows it here.
    return file.lower().endswith(".parquet") or start.startswith(b"PAR1\x15")


def has_worksheets(file: str, start: bytes) -> bool:
    return is_markup(file, start) or is_workbook(file, start)


def read_sheet(content: bytes, file: str, schema: Schema) -> Sheet:
    """The table in a file's bytes. An empty file has an empty header."""
    if is_parquet(file, content):
        return _read_parquet(content, file, schema)
    separator = worksheet = None
    worksheets = {}
    if has_worksheets(file, content):
        worksheets = _read_worksheets(content, file, schema)
        worksheet = _choose_worksheet(worksheets, file, schema)
        rows = worksheets[worksheet] if worksheet else []
    else:
        text = decode(content, file)
        separator, rows = _split(text, file, schema)

    filled = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    if not filled:
        return Sheet([], 1, [], separator, worksheet)
    index, columns_named = find_header(rows, schema)
    # One known word may be no more than a title, such as Inventory.
    if not columns_named and (across := _header_over_a_margin(rows)) is not None:
        index = across
    elif columns_named < 2 and (wordy := _widest_row_of_words(rows)) is not None:
        index = index if _width(rows[index]) > 1 and columns_named else wordy
    elif not columns_named and schema.lenient:
        index = filled[0][0] - 1
    elif not columns_named:
        required = ", ".join(column.name for column in schema.columns if column.required)
        raise InputError(f"{file}: there is no header. Add a first row that names {required}.")
    header = rows[index]
    # Paged reports repeat their header.
    body = [(number, row) for number, row in filled if number > index and row != header]
    if worksheet:
        # A formula filled down beside the table does not make a row of it.
        known = locate_columns(header, schema).values()
        body = [
            (number, row)
            for number, row in body
            if set(row) - {"", UNCALCULATED} or any(row[position] for position in known)
        ]
    _check_length(body, header, file, schema)
    others = tuple(title for title in worksheets if title != worksheet)
    return Sheet(
        header,
        index + 1,
        body,
        separator,
        worksheet,
        others,
        tuple(rows[index - 1] if index else ()),
    )


def _read_worksheets(content: bytes, file: str, schema: Schema) -> dict[str, list[list[str]]]:
    if is_markup(file, content):
        return read_markup(content, file)
    inspect = partial(_refuse_long_worksheet, file=file, schema=schema)
    return read_worksheets(content, file, schema.max_bytes, inspect)


def _read_parquet(content: bytes, file: str, schema: Schema) -> Sheet:
    from stormstock.inputs.tables import parquet

    with parquet.scanned(content, file) as table:
        _check_length(range(parquet.length(table)), table.collect_schema().names(), file, schema)
        header, *rows = parquet.read_rows(table, file, schema.max_bytes)
    filled = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    return Sheet(header, 0, filled, None)


def _check_length(body: Iterable[object], header: list[str], file: str, schema: Schema) -> None:
    """Refuse a table with too many rows. `body` is gone through no further than the limit."""
    found = locate_columns(header, schema)
    is_the_table = all(column.name in found for column in schema.columns if column.required)
    # An unrelated file that only shares the table's name is ignored, however long it is.
    if not schema.max_rows or (schema.lenient and not is_the_table):
        return
    if next(islice(body, schema.max_rows, None), None) is not None:
        raise TooLargeError(
            f"{file}: the table has more than the limit of {schema.max_rows:,} rows. "
            "Remove the rows that are not needed, or split them between projects."
        )


def _refuse_early(rows: Iterator[list[str]], file: str, schema: Schema) -> None:
    """Check the length without keeping the rows, which would take most of the time and memory."""
    start = list(islice(rows, ROWS_SEARCHED))
    index, columns_named = find_header(start, schema)
    if columns_named:
        header, below = start[index], chain(start[index + 1 :], rows)
        body = (row for row in below if row != header and "".join(row).strip())
        _check_length(body, header, file, schema)


def _refuse_long_worksheet(
    worksheets: Mapping[str, Callable[[], Iterator[list[str]]]], file: str, schema: Schema
) -> None:
    """Only the sheet that holds the table counts. Each function goes through one sheet's rows."""
    starts = {title: list(islice(rows(), ROWS_SEARCHED)) for title, rows in worksheets.items()}
    if title := _choose_worksheet(starts, file, schema):
        _refuse_early(worksheets[title](), file, schema)


def _width(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _widest_row_of_words(rows: list[list[str]]) -> int | None:
    """Where a header is if its headings are unknown: the first full row, unless it has numbers."""
    widths = [_width(row) for row in rows[:ROWS_SEARCHED]]
    index = widths.index(max(widths))
    has_words = all(re.search(r"[^\W\d]|#", cell) for cell in rows[index] if cell.strip())
    return index if has_words and widths[index] > 1 else None


def _header_over_a_margin(rows: list[list[str]]) -> int | None:
    """A table of sites or months across, and names down the side, may have no known heading."""
    widths = [_width(row) for row in rows[:ROWS_SEARCHED]]
    index = next((n for n, width in enumerate(widths) if width > 1), None)
    if index is None or rows[index][0].strip() or max(widths) != widths[index] + 1:
        return None
    return index


def _choose_worksheet(
    worksheets: dict[str, list[list[str]]], file: str, schema: Schema
) -> str | None:
    counts = {title: find_header(rows, schema)[1] for title, rows in worksheets.items()}
    for title, count in counts.items():
        # A cover sheet may bear the table's name too.
        if heading_key(title) == heading_key(schema.name) and count > 1:
            return title
    required = max(sum(column.required for column in schema.columns), 2)
    candidates = [title for title, count in counts.items() if count >= required]
    if len(candidates) > 1:
        raise InputError(
            f"{file}: the sheets {' and '.join(map(repr, candidates))} could each be the table. "
            f"Name the right one {schema.name}."
        )
    return max(counts, key=counts.__getitem__, default=None)


def _split(text: str, file: str, schema: Schema) -> tuple[str, list[list[str]]]:
    """The separator, which is the one that best reveals a header, and the rows."""
    declared = re.match(r'"?sep=([^\w"\n])', text, re.IGNORECASE)
    start = text[: csv.field_size_limit()]
    headers = {
        separator: find_header(take_rows(start, separator, ROWS_SEARCHED, file)[0], schema)
        for separator in (declared[1] if declared else _SEPARATORS)
    }
    separator = max(headers, key=lambda each: (headers[each][1], start.count(each)))
    titles, table = take_rows(text, separator, headers[separator][0], file)
    rows = partial(csv_rows, table, separator, file, len(titles) + 1)
    if schema.max_rows and table.count("\n") > schema.max_rows:
        _refuse_early(chain(titles, rows()), file, schema)
    return separator, [*titles, *rows()]


def take_rows(text: str, separator: str, count: int, file: str) -> tuple[list[list[str]], str]:
    """The first `count` rows, which as titles may hold stray quotes, and the text after them."""
    lines = io.StringIO(text)
    return list(islice(_rows(lines, separator, file, 1, strict=False), count)), lines.read()


def csv_rows(text: str, separator: str, file: str, first_row: int) -> Iterator[list[str]]:
    """The rows of a table. An unclosed quote is refused, as it would swallow the rows below."""
    return _rows(io.StringIO(text), separator, file, first_row, strict=True)


def _rows(
    lines: io.StringIO, separator: str, file: str, row: int, *, strict: bool
) -> Iterator[list[str]]:
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict):
            yield cells
            row += 1
    except csv.Error:
        raise InputError(
            f"{file}, row {row}: a quoted cell does not end where it should. "
            'Put the whole cell in "quotes", and double any quote inside it.'
        ) from None
