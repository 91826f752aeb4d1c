"""Changes rows of a table's file, and leaves the rest of it as the planner made it."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from stormstock.inputs.tables.dates import ISO, spelt
from stormstock.inputs.tables.decoding import detect_encoding
from stormstock.inputs.tables.sheets import Sheet

Cell = str | int | float | datetime | None
_READ_ONLY = "an old .xls workbook can only be read. Save it as .xlsx"
_NEWLINE = re.compile(r"\r\r\n|\r\n|\r|\n")


@dataclass(frozen=True)
class Edit:
    """What to do to a table. Rows are numbered as in its `Sheet`, and columns from 0.

    Attributes:
        headings: Of new columns, which go after the table's own.
        changed: By row and column, the new cell.
    """

    headings: list[str]
    added: Sequence[Sequence[Cell]]
    changed: Mapping[int, Mapping[int, Cell]]
    deleted: Collection[int]
    decimal_mark: str = "."


def apply_edit(content: bytes, sheet: Sheet, edit: Edit, style: str = ISO) -> bytes:
    """A file after an edit. A ValueError's message is worded to follow "because"."""
    if sheet.is_parquet:
        from stormstock.inputs.tables.parquet import edit_parquet

        return edit_parquet(content, edit.headings, edit.added, edit.changed, edit.deleted)
    if sheet.separator is None:
        return _edit_workbook(content, sheet, edit)
    return _edit_text(content, sheet, edit, style)


def new_table(file: str, like: Sheet, headings: list[str], rows: Sequence[Sequence[Cell]]) -> bytes:
    """A plain table in the format of another, which was read from `file`."""
    content = io.BytesIO()
    if like.separator is None and not like.is_parquet:
        if not file.lower().endswith(".xlsx"):
            raise ValueError(_READ_ONLY)
        import openpyxl

        openpyxl.Workbook().save(content)
    empty = Sheet([], min(like.header_row, 1), [], like.separator and ",")
    return apply_edit(content.getvalue(), empty, Edit(headings, rows, {}, ()))


def _edit_text(content: bytes, sheet: Sheet, edit: Edit, style: str) -> bytes:
    """A CSV file after an edit, with new dates in `style`."""
    encoding, separator = detect_encoding(content), sheet.separator or ","
    whole = content.decode(encoding)
    text = whole.rstrip("\x1a\x00")
    padding = whole[len(text) :]
    newline = match[0] if (match := _NEWLINE.search(text)) else "\n"
    if not sheet.header:
        mark = "\ufeff" if text.startswith("\ufeff") else ""
        text = mark + _joined(edit.headings, separator) + newline
    else:
        text = _with_rows_edited(text, sheet, edit, style)

    added = newline.join(
        _joined([_as_text(cell, style, edit) for cell in row], separator) for row in edit.added
    )
    if added:
        text += added + newline if text.endswith(("\r", "\n")) else newline + added
    try:
        return (text + padding).encode(encoding)
    except UnicodeEncodeError:
        raise ValueError("its encoding cannot hold a product's name. Save it as UTF-8") from None


def _with_rows_edited(text: str, sheet: Sheet, edit: Edit, style: str) -> str:
    """Widen, change and delete the rows that are there. A quoted cell may span several lines."""
    separator, headings = sheet.separator or ",", edit.headings
    lines, ends = _NEWLINE.split(text), [*_NEWLINE.findall(text), ""]
    plain = [line.replace("\ufeff", "") + "\n" for line in lines]
    reader, last = csv.reader(plain, delimiter=separator, skipinitialspace=True), -1
    for number, row in enumerate(reader, 1):
        first, last = last + 1, reader.line_num - 1
        if number in edit.deleted or edit.changed.get(number):
            lines[first : last + 1] = [""] * (last + 1 - first)
            ends[first:last] = [""] * (last - first)
        if number in edit.deleted:
            ends[last] = ""
            continue
        if cells := edit.changed.get(number):
            row += [""] * (max(cells) + 1 - len(row))
            new = {place: _as_text(cell, style, edit) for place, cell in cells.items()}
            lines[last] = _joined([new.get(p, old) for p, old in enumerate(row)], separator)
        if headings and row == sheet.header:
            lines[last] += separator + separator.join(headings)
        elif headings and number > sheet.header_row and "".join(row).strip():
            lacking = max(len(sheet.header) - len(row), 0)
            lines[last] += separator * (lacking + len(headings))
    return "".join(line + end for line, end in zip(lines, ends, strict=True))


def _joined(texts: Sequence[str], separator: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator).writerow(texts)
    return line.getvalue().removesuffix("\r\n")


def _as_text(cell: Cell, style: str, edit: Edit) -> str:
    if isinstance(cell, datetime):
        return spelt(cell, style)
    if isinstance(cell, int | float):
        return format(Decimal(str(cell)), "f").replace(".", edit.decimal_mark)
    text = cell or ""
    # Excel would run it as a formula. Reading the file takes the apostrophe off again.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _edit_workbook(content: bytes, sheet: Sheet, edit: Edit) -> bytes:
    """A workbook after an edit."""
    # Imported here, as it is slow to load and only this needs it.
    import openpyxl

    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise ValueError(_READ_ONLY)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if any(name.startswith("xl/drawings/drawing") for name in archive.namelist()):
            raise ValueError("saving it could lose its charts or pictures")
    workbook = openpyxl.load_workbook(io.BytesIO(content), rich_text=True)
    worksheet = workbook[sheet.worksheet] if sheet.worksheet else workbook.worksheets[0]
    for column, heading in enumerate(edit.headings, len(sheet.header) + 1):
        worksheet.cell(sheet.header_row, column, heading)
    for number, cells in edit.changed.items():
        for place, value in cells.items():
            cell = worksheet.cell(number, place + 1)
            _write(cell, value, like=cell)
    # Emptied and not removed, so that formulas elsewhere still refer to the same rows.
    for number in edit.deleted:
        for cell in worksheet[number]:
            if cell.value is not None:
                cell.value = None

    last = sheet.rows[-1][0] if sheet.rows else sheet.header_row
    for number, row in enumerate(edit.added, last + 1):
        for column, value in enumerate(row, 1):
            if value is not None:
                _write(worksheet.cell(number, column), value, like=worksheet.cell(last, column))
    saved = io.BytesIO()
    workbook.save(saved)
    return saved.getvalue()


def _write(cell: Any, value: Cell, like: Any) -> None:
    """Fill a worksheet's cell, in the format of another if that holds the same kind of value."""
    dated, numeric = isinstance(like.value, datetime), like.data_type == "n"
    # A workbook's times have no zone. Ours are all in UTC.
    cell.value = value.replace(tzinfo=None) if isinstance(value, datetime) else value
    if isinstance(value, str):
        cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, datetime) and value.time() != time():
        cell.number_format = "yyyy-mm-dd hh:mm"
    elif isinstance(value, datetime):
        cell.number_format = like.number_format if dated else "yyyy-mm-dd"
    elif numeric:
        cell.number_format = like.number_format
