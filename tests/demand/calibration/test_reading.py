from datetime import date

import polars as pl
import pytest
import xlsxwriter

from stormstock.errors import InputError
from stormstock.inputs import sales
from stormstock.inputs.sales import read_sales

HEADER = "date,site,product,units\n"
CLEAN = HEADER + '2020-03-25,Café,007,1200\n2020-04-03,Café,"6"" nails",-2.5\n'
ROWS = [(18346, 0, 0, 1200.0), (18355, 0, 1, -2.5)]


def read(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    sales, alerts = read_sales(path, ["Café"], ["007", '6" nails'])
    return sales.rows(), [alert.message for alert in alerts]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n") + "\n" + HEADER.replace(",", "\t"),
        'Q1\n\nUnits;SKU; Site ;DATE\n1.200;007;CAFÉ;25/03/2020\n;;;\n-2,5;6" nails;café;3/4/2020',
        HEADER + '3/25/20 9:15 PM,Café,007,"1,200",\n4/3/20, Café, "6"" nails",(2.5),\n',
    ],
)
def test_exports_read_the_same_as_a_clean_file(tmp_path, content):
    assert read(tmp_path / "sales.csv", content) == (ROWS, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(sales, "_BLOCK_BYTES", 256)
    text = "date,site,product,units,note\n" + '2020-03-25,Café,007,1200,"two\nlines"\n' * 30
    assert read(tmp_path / "sales.csv", text.encode(encoding)) == (ROWS[:1] * 30, [])


def test_workbooks_and_parquet(tmp_path):
    days = [date(2020, 3, 25), date(2020, 4, 3)]
    table = {"Date": days, "Site": "Café", "Product": ["007", '6" nails'], "Units": [1200.0, -2.5]}
    pl.DataFrame(table).write_parquet(tmp_path / "sales[1].parquet")
    with xlsxwriter.Workbook(tmp_path / "sales.xlsx", {"default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["Sales"], list(table), *pl.DataFrame(table).rows()]):
            sheet.write_row(number, 0, row)
        sheet.write(2, 2, 7, book.add_format({"num_format": "000"}))
    assert read(tmp_path / "sales[1].parquet") == read(tmp_path / "sales.xlsx") == (ROWS, [])


def test_unknown_names_and_blank_units_are_left_out_with_a_warning(tmp_path):
    extra = "2020-05-01,Mars,007,1\n2020-05-01,Café,8,1\n2020-05-02,Café,007,\n"
    rows, (site, product, blank) = read(tmp_path / "sales.csv", CLEAN + extra)
    assert rows == ROWS
    assert ("'Mars'" in site, "'8'" in product, "no units" in blank) == (True, True, True)


def test_every_problem_is_reported_with_its_row(tmp_path):
    rows = "\n03/04/2020,Café,007,1\n2020-01-01,,007,many\n2020-01-01,Café,007,1,200\n"
    with pytest.raises(InputError) as error:
        read(tmp_path / "sales.csv", HEADER + rows)
    for place in ("3, column date", "4, column site", "4, column units", "5: the row has more"):
        assert f"sales.csv, row {place}" in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sales.csv", None, "no such file"),
        ("sales.csv", "", "empty"),
        ("sales.csv", HEADER, "no row"),
        ("sales.csv", "date,site,product\n", "units: the column is missing"),
        ("sales.csv", HEADER + '2020-01-01,"Café,007,1\n', "quoted cell"),
        ("sales.parquet", "PAR1 cut short", "Parquet"),
        ("sales.xlsx", "text", "workbook"),
    ],
)
def test_what_is_no_sales_history_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)
