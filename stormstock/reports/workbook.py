"""Orders as files: a workbook with a sheet for each supplier, and a CSV file for other programs."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from stormstock.reports.tables import Table
from stormstock.text import in_csv

OrderRow = dict[str, str | float | None]


def in_supplier_order(rows: Iterable[OrderRow]) -> list[OrderRow]:
    """The rows grouped by supplier, with those that name none last."""
    return sorted(rows, key=lambda row: (row["supplier"] is None, row["supplier"] or ""))


def csv_file(columns: Sequence[str], rows: Iterable[OrderRow]) -> bytes:
    """CSV with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in rows:
        cells = (row[column] for column in columns)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")


_SUMMARY = "Summary"
_LONGEST_SHEET_NAME = 31
_MOST_CHARTED, _CHART_ROWS = 18, 20
COUNT, DECIMAL, PERCENT = "#,##0", "#,##0.00", "0%"


class SheetColumn(NamedTuple):
    """A column without a number format holds text."""

    heading: str
    width: int
    number_format: str | None = None


class Block(NamedTuple):
    """A titled table. `total` is that of its last column.

    One that `continues` stays on the page of the one before, under a smaller title. The `charted`
    columns are drawn below the table.
    """

    title: str
    notes: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    total: float | None = None
    continues: bool = False
    charted: Sequence[int] = ()


class Listing(NamedTuple):
    """A sheet of blocks, each of which starts a printed page."""

    name: str
    columns: Sequence[SheetColumn]
    blocks: Sequence[Block]


class SupplierSheet(NamedTuple):
    """A purchase order, and what the summary says of it."""

    columns: Sequence[SheetColumn]
    block: Block
    products: int
    is_numbered: bool


_SUMMARY_COLUMNS = (
    SheetColumn("Supplier", 40),
    SheetColumn("Sheet", 32),
    SheetColumn("Products", 10, COUNT),
    SheetColumn("Total", 16, DECIMAL),
)
_HOW_TO_NUMBER = (
    'To number a purchase order, record it on its page or run stormstock accept --supplier "NAME", '
    "and open this workbook again. Recording sends nothing, and can be withdrawn."
)


def workbook(
    orders: Sequence[SupplierSheet],
    *,
    title: str,
    warnings: Iterable[str] = (),
    notes: Iterable[str] = (),
    listings: Sequence[Listing] = (),
    recorded: Table | None = None,
) -> bytes:
    """The workbook.

    Args:
        title, warnings, notes: What stands at the top of the summary.
        listings: Sheets to put between the summary and the suppliers.
        recorded: The orders that are recorded for the same month or storm.
    """
    if recorded and recorded.rows:
        widths = [SheetColumn(name, 40 if n == 0 else 24) for n, name in enumerate(recorded.header)]
        block = Block(recorded.title, recorded.notes, recorded.plain_rows)
        listings = [*listings, Listing("Recorded", widths, [block])]
        notes = [*block.notes, *notes]
    if not all(each.is_numbered for each in orders):
        notes = [*notes, _HOW_TO_NUMBER]
    names = sheet_names((each.block.title for each in orders), [each.name for each in listings])
    sheets = dict(zip(names, orders, strict=True))

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        summary = _Sheet(book, _SUMMARY, _SUMMARY_COLUMNS)
        summary.title(title)
        for warning in warnings:
            summary.note(f"Warning: {warning}", bg_color="#fff5e0")
        for note in notes:
            summary.note(note)
        summary.skip_row()
        summary.table(
            [(e.block.title, name, e.products, e.block.total or 0) for name, e in sheets.items()],
            round(sum(each.block.total or 0 for each in orders), 2),
        )
        for listing in listings:
            _Sheet(book, listing.name, listing.columns).pages(listing.blocks)
        for name, each in sheets.items():
            _Sheet(book, name, each.columns).pages([each.block])
    return file.getvalue()


def sheet_names(suppliers: Iterable[str], reserved: Iterable[str] = ()) -> list[str]:
    """Names that Excel accepts: short, without its forbidden signs, and unique in any case."""
    # Excel keeps "History" for itself.
    taken = {name.casefold() for name in (_SUMMARY, "History", *reserved)}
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


class _Sheet:
    """A sheet that is written from top to bottom. No text in it becomes a formula or a link."""

    def __init__(self, book: Any, name: str, columns: Sequence[SheetColumn]) -> None:
        self._book, self._columns, self._row = book, columns, 0
        self._sheet = book.add_worksheet(name)
        self._sheet.hide_gridlines(2)
        self._sheet.fit_to_pages(1, 0)
        self._sheet.set_margins(top=0.4, bottom=0.4)
        for place, (_, width, _) in enumerate(columns):
            self._sheet.set_column(place, place, width)

    def pages(self, blocks: Sequence[Block]) -> None:
        starts = []
        for block in blocks:
            starts += [] if block.continues else [self._row]
            self.title(block.title, 12 if block.continues else 14)
            for note in block.notes:
                self.note(note)
            if block.rows:
                if not block.continues:
                    self.skip_row()
                header = self._row
                self.table(block.rows, block.total, repeat_header=len(blocks) == 1)
                if block.charted:
                    self._chart(block, header)
            self.skip_row()
        self._sheet.set_h_pagebreaks(starts[1:])

    def _chart(self, block: Block, header: int) -> None:
        """A column chart of the first rows of the table whose headings are in row `header`."""
        sheet, last = self._sheet.name, header + min(len(block.rows), _MOST_CHARTED)
        chart = self._book.add_chart({"type": "column"})
        for column in block.charted:
            chart.add_series(
                {
                    "name": [sheet, header, column],
                    "categories": [sheet, header + 1, 0, last, 0],
                    "values": [sheet, header + 1, column, last, column],
                }
            )
        chart.set_y_axis({"num_format": COUNT})
        chart.set_legend({"position": "top"})
        chart.set_size(
            {"width": 6 * sum(e.width for e in self._columns), "height": 19 * _CHART_ROWS}
        )
        self._sheet.insert_chart(self._row + 1, 0, chart, {"description": block.title})
        self._row += _CHART_ROWS

    def skip_row(self) -> None:
        self._row += 1

    def title(self, text: str, size: int = 14) -> None:
        style = self._book.add_format({"bold": True, "font_size": size})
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

    def table(
        self,
        rows: Iterable[Sequence[str | float]],
        total: float | None,
        *,
        repeat_header: bool = True,
    ) -> None:
        if repeat_header:
            self._sheet.repeat_rows(self._row)
        self._write([[name for name, _, _ in self._columns]], bold=True, bottom=1)
        self._write(rows)
        if total is not None:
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
