"""Adds rows to a CSV file or a workbook, and leaves the rest of it as the planner made it."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime, time

from stormstock.inputs.tables.dates import spelt
from stormstock.inputs.tables.decoding import detect_encoding
from stormstock.inputs.tables.sheets import Sheet

Cell = str | int | datetime | None
_NEWLINE = re.compile(r"\r\r\n|\r\n|\r|\n")


def append_to_text(
    content: bytes, sheet: Sheet, headings: list[str], rows: Sequence[Sequence[Cell]], style: str
) -> bytes:
    """A CSV file with new `headings` after its own, and new rows with dates in `style`."""
    encoding, separator = detect_encoding(content), sheet.separator or ","
    whole = content.decode(encoding)
    text = whole.rstrip("\x1a\x00")
    padding = whole[len(text) :]
    newline = match[0] if (match := _NEWLINE.search(text)) else "\n"
    if not sheet.header:
        mark = "\ufeff" if text.startswith("\ufeff") else ""
        text = mark + separator.join(headings) + newline
    elif headings:
        text = _widened(text, sheet, headings)

    added = io.StringIO()
    writer = csv.writer(added, delimiter=separator, lineterminator=newline)
    writer.writerows([_as_text(cell, style) for cell in row] for row in rows)
    if text.endswith(("\r", "\n")):
        text += added.getvalue()
    else:
        text += newline + added.getvalue().removesuffix(newline)
    try:
        return (text + padding).encode(encoding)
    except UnicodeEncodeError:
        raise ValueError("its encoding cannot hold a product's name. Save it as UTF-8") from None


def _widened(text: str, sheet: Sheet, headings: list[str]) -> str:
    """Extend the header and each row below it. A quoted cell may span several lines."""
    separator = sheet.separator or ","
    lines, ends = _NEWLINE.split(text), [*_NEWLINE.findall(text), ""]
    plain = [line.replace("\ufeff", "") + "\n" for line in lines]
    reader = csv.reader(plain, delimiter=separator, skipinitialspace=True)
    for number, row in enumerate(reader, 1):
        if row == sheet.header:
            lines[reader.line_num - 1] += separator + separator.join(headings)
        elif number > sheet.header_row and "".join(row).strip():
            lacking = max(len(sheet.header) - len(row), 0)
            lines[reader.line_num - 1] += separator * (lacking + len(headings))
    return "".join(line + end for line, end in zip(lines, ends, strict=True))


def _as_text(cell: Cell, style: str) -> str:
    if isinstance(cell, datetime):
        return spelt(cell, style)
    text = "" if cell is None else str(cell)
    # Excel would run it as a formula. Reading the file takes the apostrophe off again.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def append_to_workbook(
    content: bytes, sheet: Sheet, headings: list[str], rows: Sequence[Sequence[Cell]]
) -> bytes:
    """A workbook with new `headings` after the table's own, and new rows below it."""
    # Imported here, as it is slow to load and only this needs it.
    import openpyxl

    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise ValueError("an old .xls workbook can only be read. Save it as .xlsx")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if any(name.startswith("xl/drawings/drawing") for name in archive.namelist()):
            raise ValueError("saving it could lose its charts or pictures")
    workbook = openpyxl.load_workbook(io.BytesIO(content), rich_text=True)
    worksheet = workbook[sheet.worksheet] if sheet.worksheet else workbook.worksheets[0]
    for column, heading in enumerate(headings, len(sheet.header) + 1):
        worksheet.cell(sheet.header_row, column, heading)

    last = sheet.rows[-1][0] if sheet.rows else sheet.header_row
    for number, row in enumerate(rows, last + 1):
        for column, value in enumerate(row, 1):
            if value is None:
                continue
            # A workbook's times have no zone. Ours are all in UTC.
            plain = value.replace(tzinfo=None) if isinstance(value, datetime) else value
            cell, above = worksheet.cell(number, column, plain), worksheet.cell(last, column)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
            elif isinstance(value, datetime) and value.time() != time():
                cell.number_format = "yyyy-mm-dd hh:mm"
            elif isinstance(value, datetime):
                dated = isinstance(above.value, datetime)
                cell.number_format = above.number_format if dated else "yyyy-mm-dd"
            elif above.data_type == "n":
                cell.number_format = above.number_format
    saved = io.BytesIO()
    workbook.save(saved)
    return saved.getvalue()
