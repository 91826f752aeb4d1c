"""Orders as files: a workbook with a sheet for each supplier, and a CSV file for other programs."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from stormstock.reports.orders import Purchase, by_supplier
from stormstock.reports.tables import Table
from stormstock.results.stock import AcceptedOrder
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
COUNT, DECIMAL, _PRICE = "#,##0", "#,##0.00", "#,##0.00##"


class SheetColumn(NamedTuple):
    """A column without a number format holds text."""

    heading: str
    width: int
    number_format: str | None = None


class Block(NamedTuple):
    """A titled table. `total` is that of its last column."""

    title: str
    notes: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    total: float | None = None


class Listing(NamedTuple):
    """A sheet of blocks, each of which prints on a page of its own."""

    name: str
    columns: Sequence[SheetColumn]
    blocks: Sequence[Block]


_SUMMARY_COLUMNS = (
    SheetColumn("Supplier", 40),
    SheetColumn("Sheet", 32),
    SheetColumn("Products", 10, COUNT),
    SheetColumn("Total", 16, DECIMAL),
)
_PRODUCT = (SheetColumn("Product", 40),)
_DESCRIBED_PRODUCT = (SheetColumn("Product", 24), SheetColumn("Description", 40))
_AMOUNT_COLUMNS = (
    SheetColumn("Packs", 10, "General"),
    SheetColumn("Pack size", 10, COUNT),
    SheetColumn("Units", 12, COUNT),
    SheetColumn("Unit price", 12, _PRICE),
    SheetColumn("Total", 16, DECIMAL),
)


def workbook(
    orders: Sequence[Purchase],
    *,
    title: str,
    warnings: Iterable[str],
    notes: Iterable[str],
    reference: str,
    delivery_columns: Sequence[SheetColumn],
    delivery: Callable[[Purchase], Sequence[str]],
    listings: Sequence[Listing] = (),
    recorded: Table | None = None,
    own: Sequence[AcceptedOrder] = (),
) -> bytes:
    """The workbook. A supplier's sheet holds nothing that the supplier should not see.

    Args:
        title, warnings, notes: What stands at the top of the summary.
        reference: What stands under each supplier's name.
        delivery: An order's cells under `delivery_columns`.
        listings: Sheets to put between the summary and the suppliers.
        recorded: The orders that are recorded for the same month or storm.
        own: Those that are of these `orders`, whose numbers the suppliers' sheets show.
    """
    if recorded and recorded.rows:
        widths = [SheetColumn(name, 40 if n == 0 else 24) for n, name in enumerate(recorded.header)]
        block: Block = Block(recorded.title, recorded.notes, recorded.plain_rows)
        listings = [*listings, Listing("Recorded", widths, [block])]
        notes = [*block.notes, *notes]
    numbers: dict[str, str] = {order.product: order.order_id for order in own if order.order_id}
    suppliers = by_supplier(orders)
    names = sheet_names((each.supplier for each in suppliers), [each.name for each in listings])
    sheets = dict(zip(names, suppliers, strict=True))
    described: bool = any(order.description for order in orders)
    columns: list[SheetColumn] = [
        *(_DESCRIBED_PRODUCT if described else _PRODUCT),
        *delivery_columns,
        *_AMOUNT_COLUMNS,
    ]

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        summary = _Sheet(book, _SUMMARY, _SUMMARY_COLUMNS)
        summary.title(title)
        for warning in warnings:
            summary.note(f"Warning: {warning}", bg_color="#fff5e0")
        for note in notes:
            summary.note(note)
        summary.table(
            [
                (each.supplier, name, len({order.product for order in each.orders}), each.spend)
                for name, each in sheets.items()
            ],
            round(sum(each.spend for each in suppliers), 2),
        )
        for listing in listings:
            _Sheet(book, listing.name, listing.columns).pages(listing.blocks)
        for name, each in sheets.items():
            rows = [_cells(order, delivery(order), described) for order in each.orders]
            products: list[str] = [order.product for order in each.orders]
            lines = [*_order_numbers(products, numbers), reference]
            _Sheet(book, name, columns).pages([Block(each.supplier, lines, rows, each.spend)])
    return file.getvalue()


def _order_numbers(products: Sequence[str], numbers: Mapping[str, str]) -> list[str]:
    """A sheet's number, which names its products unless it is for all of them."""
    numbered: dict[str, dict[str, None]] = {}
    for product in products:
        if product in numbers:
            numbered.setdefault(numbers[product], {})[product] = None
    return [
        f"Order number {number}" + f", for {', '.join(own)} only" * (len(own) < len(set(products)))
        for number, own in numbered.items()
    ]


def _cells(order: Purchase, delivery: Sequence[str], described: bool) -> list[str | float]:
    return [
        order.product,
        *([order.description or ""] if described else []),
        *delivery,
        round(order.quantity / order.pack_size, 2),
        order.pack_size,
        order.quantity,
        order.unit_cost or 0,
        order.spend,
    ]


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
        for place, (_, width, _) in enumerate(columns):
            self._sheet.set_column(place, place, width)

    def pages(self, blocks: Sequence[Block]) -> None:
        ends = []
        for block in blocks:
            self.title(block.title)
            for note in block.notes:
                self.note(note)
            self.table(block.rows, block.total, repeat_header=len(blocks) == 1)
            self._row += 1
            ends.append(self._row)
        self._sheet.set_h_pagebreaks(ends[:-1])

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

    def table(
        self,
        rows: Iterable[Sequence[str | float]],
        total: float | None,
        *,
        repeat_header: bool = True,
    ) -> None:
        self._row += 1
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
