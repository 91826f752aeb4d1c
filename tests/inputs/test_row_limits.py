"""A table with too many rows is refused once, before its cells are read."""

from dataclasses import replace

import pytest
import xlsxwriter

from stormstock.errors import InputError
from stormstock.inputs import load, schemas
from stormstock.inputs.tables import workbooks
from stormstock.inputs.tables.sheets import read_sheet

SHORT = replace(schemas.OPEN_ORDERS, max_rows=150)
HEADER, ROW = "product,quantity,arrives\n", "water,1,2026-09-01\n"


def test_every_table_but_the_sales_history_has_a_limit():
    assert all(schema.max_rows for schema in schemas.SCHEMAS) and not schemas.SALES.max_rows


def test_a_long_file_is_read_once_and_only_as_far_as_the_limit(tmp_path, monkeypatch):
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\nwater,4,12\n")
    # The stray quote would be the fault reported, if the file were read to its end.
    (tmp_path / "open_orders.csv").write_text(HEADER + ROW * 1_200_001 + '"a"b\n')
    read, read_file = [], load.read_file
    monkeypatch.setattr(
        load, "read_file", lambda *args: read.append(args[0].name) or read_file(*args)
    )
    with pytest.raises(InputError, match=r"^open_orders\.csv: .* limit of 1,200,000 rows\. Remove"):
        load.load_project(tmp_path)
    assert read == ["products.csv", "open_orders.csv"]


def test_titles_blank_rows_repeated_headers_and_line_breaks_in_cells_do_not_count():
    text = "Open orders\n\n" + (HEADER + ROW * 49 + '"wa\nter",1,2026-09-01\n,,\n\n') * 3
    assert len(read_sheet(text.encode(), "a.csv", SHORT).rows) == 150
    with pytest.raises(InputError, match="limit of 150 rows"):
        read_sheet((text + ROW).encode(), "a.csv", SHORT)


def test_an_unrelated_file_that_shares_a_tables_name_may_be_of_any_length():
    text = "product,week,units\n" + "water,1,5\n" * 200
    assert (
        len(read_sheet(text.encode(), "a.csv", replace(schemas.DEMAND, max_rows=150)).rows) == 200
    )


def test_a_workbook_is_refused_before_its_cells_are_restored(tmp_path, monkeypatch):
    def workbook(**lengths):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            for title, length in lengths.items():
                sheet = book.add_worksheet(title)
                for number, line in enumerate([HEADER, *[ROW] * length]):
                    sheet.write_row(number, 1, line.strip().split(","))
        return (tmp_path / "a.xlsx").read_bytes()

    assert len(read_sheet(workbook(archive=200, open_orders=150), "a.xlsx", SHORT).rows) == 150
    monkeypatch.delattr(workbooks, "restore_cells")
    with pytest.raises(InputError, match=r"a\.xlsx: .* limit of 150 rows"):
        read_sheet(workbook(open_orders=151), "a.xlsx", SHORT)
