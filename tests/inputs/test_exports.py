"""Every table, saved in every accepted way, against the same project saved plainly."""

import csv
import io
from datetime import date
from functools import partial

import pytest
import xlsxwriter

from stormstock.inputs.load import load_project
from stormstock.jobs.check import describe

WATER = "Agua 1 galón"
TABLES = {
    "products": [
        ["product", "unit_cost", "shortage_cost", "on_hand", "counted_on", "min_fill_rate"],
        ["007", 1234.5, 2000.25, 1200, date(2027, 3, 25), 0.95],
        [WATER, 1.234, 12.5, 30, date(2027, 3, 4), 0.975],
    ],
    "prices": [
        ["product", "month", "unit_cost", "max_order"],
        ["007", 3, 1200.5, 9000],
        [WATER, 8, 1.125, 0],
    ],
    "sites": [["site", "lat", "lon"], ["Tampa", 27.95, -82.46], ["Mayagüez", 18.201, -67.139]],
    "surge": [
        ["product", "site", "wind", "mean", "sd"],
        ["007", "*", "ts", 1200, 600.5],
        [WATER, "Mayagüez", "cat1", 30, 9],
    ],
    "delivery": [
        ["delivery", "lead_time_hours", "premium", "product", "max_quantity"],
        ["Camión", 48, 0.15, "007", 5000],
        ["Air, express", 8.5, 0.4, WATER, 100],
    ],
    "open_orders": [
        ["product", "quantity", "arrives", "placed"],
        ["007", 1200, date(2027, 4, 3), date(2027, 3, 25)],
        [WATER, 30.5, date(2027, 5, 14), date(2027, 3, 4)],
    ],
}
SHARES = ("min_fill_rate", "premium")


def plain(column, value):
    return str(value)


def american(column, value, dates="%m/%d/%Y", money="${:,}"):
    if isinstance(value, date):
        return value.strftime(dates)
    if isinstance(value, str):
        return value
    if column in ("lat", "lon"):
        return f"{abs(value)}°{'N' if column == 'lat' else 'W'}"
    if column in SHARES:
        return f"{value * 100:g}%"
    return money.format(value) if column.endswith("cost") else f"{value:,}"


def european(column, value):
    text = american(column, value, dates="%d.%m.%Y", money="{:,} €")
    return text.translate(str.maketrans(".,", ",.")) if isinstance(value, int | float) else text


def spell(rows, style):
    header, *body = rows
    return [header, *([style(*cell) for cell in zip(header, row, strict=True)] for row in body)]


def untidy(rows):
    header, *body = (row[::-1] for row in rows)
    header = [f" {name.replace('_', ' ').title()} " for name in header]
    first, second = ([*row, "checked"] for row in body)
    return [["Export, March"], [], [*header, "Remarks"], first, [""] * len(first), second, []]


def as_csv(path, rows, style=plain, separator=",", encoding="utf-8", layout=list):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(layout(spell(rows, style)))
    path.with_suffix(".csv").write_bytes(text.getvalue().encode(encoding))


def as_text_workbook(path, rows, style):
    with xlsxwriter.Workbook(path.with_suffix(".xlsx")) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(untidy(spell(rows, style))):
            sheet.write_row(index, 0, row)


def as_workbook(path, rows, formulas=False):
    path.with_name(f"~${path.name}.xlsx").write_bytes(b"\x05owner")
    with xlsxwriter.Workbook(path.with_suffix(".xlsx")) as book:
        book.add_worksheet(path.name).write(0, 0, "A cover sheet")
        sheet = book.add_worksheet("Data")
        sheet.merge_range("A1:D2", "Export, March")
        sheet.write_row(3, 1, rows[0])
        sheet.set_row(5, options={"hidden": True})
        for index, row in enumerate(rows[1:], 4):
            for position, (column, value) in enumerate(zip(rows[0], row, strict=True), 1):
                stored, code = workbook_cell(column, value)
                style = book.add_format({"num_format": code})
                if formulas and isinstance(stored, int | float):
                    sheet.write_formula(index, position, f"={stored}*1", style, stored)
                else:
                    sheet.write(index, position, stored, style)


def workbook_cell(column, value):
    if value == "007":
        return 7, "000"
    if column == "month":
        return date(2027, value, 1), "mmm"
    if isinstance(value, date):
        return value, "d/m/yy"
    return value, "0%" if column in SHARES else "#,##0.00"


WAYS = {
    **{
        f"{encoding} {separator!r} {style.__name__}": partial(
            as_csv, style=style, separator=separator, encoding=encoding, layout=untidy
        )
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")
        for separator in ",;\t"
        for style in (plain, american, european)
    },
    "month names": partial(as_csv, style=partial(american, dates="%d-%b-%y")),
    "weekdays": partial(as_csv, style=partial(american, dates="%a %d/%m/%Y")),
    "workbook": as_workbook,
    "workbook of formulas": partial(as_workbook, formulas=True),
    "workbook of American text": partial(as_text_workbook, style=american),
    "workbook of European text": partial(as_text_workbook, style=european),
}


def saved(folder, save):
    folder.mkdir()
    for name, rows in TABLES.items():
        save(folder / name, rows)
    understood = describe(load_project(folder)).to_json()
    # These name the files and their headings, which differ with the way of saving.
    return understood | dict.fromkeys(("headings", "ignored_columns", "ignored_sheets"))


@pytest.mark.parametrize("way", WAYS)
def test_every_table_reads_like_the_clean_one(tmp_path, way):
    clean, export = saved(tmp_path / "clean", as_csv), saved(tmp_path / "export", WAYS[way])
    assert [(row["product"], row["unit_cost"]) for row in export["products"]] == [
        ("007", 1234.5),
        (WATER, 1.234),
    ]
    for document in (clean, export):  # The messages name the files, whose endings differ.
        del document["warnings"]
        document["alerts"] = [alert["code"] for alert in document["alerts"]]
    assert export == clean
