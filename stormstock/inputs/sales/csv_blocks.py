"""Reads a CSV file of any size a block at a time, as columns of text."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from stormstock.errors import InputError
from stormstock.inputs.schemas import Schema
from stormstock.inputs.tables.decoding import decode, detect_encoding
from stormstock.inputs.tables.sheets import Sheet, csv_rows, read_sheet, take_rows

_BLOCK_BYTES = 16_000_000
_HEAD_CHARACTERS = 200_000
_MOST_LINES_IN_A_CELL = 100


def read_head(path: Path, schema: Schema) -> Sheet:
    """The start of the file, from which the table reader finds the header and the separator."""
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
        while place > 0 and place % len(newline):  # Halves of two wide characters.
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
