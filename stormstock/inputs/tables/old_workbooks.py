"""Reads the cells of an .xls workbook, as Excel saved them until 2003, as text."""

import io
from contextlib import suppress
from decimal import Decimal
from typing import Any

import xlrd

from stormstock.errors import InputError
from stormstock.inputs.tables.cell_formats import stored_value
from stormstock.inputs.tables.workbook_xml import fill_down


def read_old_worksheets(content: bytes, file: str) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its title, starting from cell A1."""
    try:
        # Without a log of its own, xlrd would print its remarks among the results.
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception:  # A damaged file raises errors of many kinds, from deep in xlrd.
        raise InputError(
            f"{file}: this cannot be opened as a workbook. If it is still being saved, try again. "
            "Otherwise save it as .xlsx, with no password."
        ) from None
    worksheets = {}
    for sheet in book.sheets():
        if sheet.visibility or not sheet.nrows:
            continue
        rows = [[_text(cell, book) for cell in row] for row in sheet.get_rows()]
        for top, below, left, beyond in sheet.merged_cells:
            fill_down(rows, (top, left), (below - 1, beyond - 1))
        worksheets[sheet.name] = rows
    return worksheets


def _text(cell: Any, book: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return "true" if cell.value else "false"
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell.value
    text = f"{Decimal(f'{cell.value:.15g}'):f}"  # Excel shows 15 digits.
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError):
            text = f"{xlrd.xldate_as_datetime(cell.value, book.datemode):%Y-%m-%d %H:%M:%S}"
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return stored_value(text, (number_format and number_format.format_str) or "")
