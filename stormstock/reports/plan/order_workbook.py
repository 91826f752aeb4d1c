"""The month's orders as a workbook: a summary for the buyer, and a sheet for each supplier."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import xlsxwriter

from stormstock.reports.plan.suppliers import SupplierOrder, by_supplier
from stormstock.results.plan import PlanResult

_SUMMARY = "Summary"
_LONGEST_SHEET_NAME = 31
_COUNT, _MONEY, _PRICE = "#,##0", "#,##0.00", "#,##0.00##"

# The heading, width and number format of each column. A column without a format holds text.
_Columns = Sequence[tuple[str, int, str | None]]
_SUMMARY_COLUMNS: _Columns = (
    ("Supplier", 40, None),
    ("Sheet", 32, None),
    ("Products", 10, _COUNT),
    ("Total", 16, _MONEY),
)
_ORDER_COLUMNS: _Columns = (
    ("Product", 40, None),
    ("Arrives", 10, None),
    ("Packs", 10, _COUNT),
    ("Pack size", 10, _COUNT),
    ("Units", 12, _COUNT),
    ("Unit price", 12, _PRICE),
    ("Total", 16, _MONEY),
)
_ORDER_CELLS = attrgetter(
    "product", "arrives", "packs", "pack_size", "quantity", "unit_cost", "spend"
)


def orders_xlsx(plan: PlanResult) -> bytes:
    """The workbook. Only its summary holds anything that a supplier should not see."""
    suppliers = by_supplier(plan)
    names = sheet_names(each.supplier for each in suppliers)
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        _write_summary(book, plan, suppliers, names)
        for name, each in zip(names, suppliers, strict=True):
            sheet = _Sheet(book, name, _ORDER_COLUMNS)
            sheet.title(each.supplier)
            sheet.note(f"Order for {plan.month}, dated {plan.as_of}")
            sheet.table(map(_ORDER_CELLS, each.orders), each.spend)
    return file.getvalue()


def sheet_names(suppliers: Iterable[str]) -> list[str]:
    """Names that Excel accepts: short, without its forbidden signs, and unique in any case."""
    taken = {_SUMMARY.casefold(), "history"}  # Excel keeps "History" for itself.
    names = []
    for supplier in suppliers:
        # Excel counts a character beyond U+FFFF as two, which could make a name too long.
        words = re.sub(r"[\[\]:*?/\\\x00-\x1f\ufffe-\U0010ffff]", " ", supplier).split()
        stem = " ".join(words).strip("' ") or "Supplier"
        name, copies = stem[:_LONGEST_SHEET_NAME].rstrip("' "), 1
        while name.casefold() in taken:
            copies += 1
            suffix = f" ({copies})"
            name = stem[: _LONGEST_SHEET_NAME - len(suffix)] + suffix
        taken.add(name.casefold())
        names.append(name)
    return names


def _write_summary(
    book: Any, plan: PlanResult, suppliers: Sequence[SupplierOrder], names: Sequence[str]
) -> None:
    sheet = _Sheet(book, _SUMMARY, _SUMMARY_COLUMNS)
    sheet.title(f"Orders for {plan.month}, as of {plan.as_of}")
    for warning in plan.warnings:
        sheet.note(f"Warning: {warning}", bg_color="#fff5e0")
    sheet.note(plan.summary)
    for limit in plan.limits:
        sheet.note(limit.sentence)
    rows = [
        (each.supplier, name, len(each.orders), each.spend)
        for name, each in zip(names, suppliers, strict=True)
    ]
    sheet.table(rows, plan.spend)


class _Sheet:
    """A sheet that is written from top to bottom. No text in it becomes a formula or a link."""

    def __init__(self, book: Any, name: str, columns: _Columns) -> None:
        self._book, self._columns, self._row = book, columns, 0
        self._sheet = book.add_worksheet(name)
        self._sheet.hide_gridlines(2)
        self._sheet.fit_to_pages(1, 0)
        for place, (_, width, _) in enumerate(columns):
            self._sheet.set_column(place, place, width)

    def title(self, text: str) -> None:
        style = self._book.add_format({"bold": True, "font_size": 14})
        self._sheet.write_string(self._row, 0, text, style)
        self._row += 1

    def note(self, text: str, **look: str) -> None:
        style = self._book.add_format({"text_wrap": True, "valign": "top", **look})
        self._sheet.merge_range(self._row, 0, self._row, len(self._columns) - 1, "", style)
        self._sheet.write_string(self._row, 0, text, style)
        # Excel does not fit a row's height to merged cells.
        lines = math.ceil(len(text) / sum(width for _, width, _ in self._columns))
        self._sheet.set_row(self._row, 15 * lines + 4)
        self._row += 1

    def table(self, rows: Iterable[Sequence[str | float]], total: float) -> None:
        self._row += 1
        self._sheet.repeat_rows(self._row)
        self._write([[name for name, _, _ in self._columns]], bold=True, bottom=1)
        self._write(rows)
        self._write([["Total", *[""] * (len(self._columns) - 2), total]], bold=True, top=1)

    def _write(self, rows: Iterable[Sequence[str | float]], **look: int) -> None:
        styles = [
            self._book.add_format(
                {"num_format": numbers, "align": "right", "valign": "top", **look}
                if numbers
                else {"num_format": "@", "text_wrap": True, "valign": "top", **look}
            )
            for _, _, numbers in self._columns
        ]
        for row in rows:
            for place, (cell, style) in enumerate(zip(row, styles, strict=True)):
                if isinstance(cell, str):
                    self._sheet.write_string(self._row, place, cell, style)
                else:
                    self._sheet.write_number(self._row, place, cell, style)
            self._row += 1
