from datetime import date

import openpyxl
import pytest
import xlsxwriter
from stored_results import at, keep_advice, keep_plan, write_business

from cli.main import main
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.records import OpenOrder
from stormstock.jobs.accept import accept


@pytest.fixture
def folder(tmp_path):
    write_business(tmp_path)
    return tmp_path


def test_each_order_is_added_once(folder, stormstock, capsys):
    keep_plan(folder, "2026-08-31", {"water": 1})
    keep_plan(folder, "2026-08-31", {"water": 70, "007": 5, "=1+1": 2})
    assert len(stormstock("accept", "WATER", "--project", folder)["added"]) == 1
    assert main(["accept", "--project", str(folder)]) == 0
    assert "Added 2 orders" in capsys.readouterr().out
    path = folder / "open_orders.csv"
    assert path.read_text().splitlines() == [
        "product,quantity,arrives,placed,order_id",
        "water,70,2026-09-30,2026-08-31,SS-0001",
        "007,5,2026-08-31,2026-08-31,SS-0001",
        "'=1+1,2,2026-08-31,2026-08-31,SS-0001",
    ]
    path.unlink()
    again = stormstock("accept", "--project", folder)
    assert "already been accepted" in again["messages"][0] and not path.exists()


def test_an_accept_that_was_cut_short_adds_no_second_row(folder):
    keep_advice(folder, 0, "order")
    accept(folder, [], at(1))
    (folder / ".stormstock/accepted.json").unlink()
    assert accept(folder, [], at(1)).added == ()


def test_wait_revives_no_older_order(folder):
    keep_plan(folder, "2026-09-01", {"007": 5})
    keep_advice(folder, 6, "wait")
    keep_advice(folder, 0, "order")
    outcome = accept(folder, [], at(7))
    assert outcome.added == () and "no order now" in outcome.messages[0]
    assert "also recommended 007" in outcome.warnings[0]


def test_two_storms_at_once_and_old_advice(folder):
    keep_advice(folder, 0, "order", "al012026")
    keep_advice(folder, 240, "order", "al022026")
    keep_advice(folder, 246, "order", "al032026")
    [warning] = accept(folder, [], at(250)).warnings
    assert "al022026) is 10 hours old" in warning
    assert set(load_project(folder).open_orders) == {
        OpenOrder("water", 200, at(264), at(240), "al022026", order_id="SS-0002"),
        OpenOrder("water", 200, at(270), at(246), "al032026", order_id="SS-0001"),
    }


def test_refusals(folder, stormstock):
    assert "Nothing has been" in stormstock("accept", "--project", folder, status=2)["errors"][0]
    assert (
        "mean 'water'" in stormstock("accept", "watr", "--project", folder, status=2)["errors"][0]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_export_keeps_its_form(folder, encoding):
    path = folder / "open_orders.csv"
    before = 'Año 2026\r\n\r\nArrives;Note;Qty;SKU\r\n25.08.2026;"a\nb";1,5;007'
    path.write_bytes(before.encode(encoding))
    keep_advice(folder, 3, "order")
    accept(folder, [], at(4))
    assert path.read_bytes() == (
        "Año 2026\r\n\r\nArrives;Note;Qty;SKU;placed;storm;order_id\r\n"
        '25.08.2026;"a\nb";1,5;007;;;\r\n'
        "02.09.2026 03:00;;200;water;01.09.2026 03:00;al012026;SS-0001"
    ).encode(encoding)


@pytest.mark.parametrize(
    ("old", "new"),
    [("8/25/2026", "9/2/2026"), ("25-Aug-26", "2-Sep-26"), ("05/05/2026", "2026-09-02")],
)
def test_dates_follow_the_file_unless_that_is_ambiguous(folder, old, new):
    path = folder / "open_orders.csv"
    path.write_text(f"product,quantity,arrives\nwater,1,{old}\n")
    keep_advice(folder, 0, "order")
    accept(folder, [], at(1))
    assert path.read_text().splitlines()[2].startswith(f"water,200,{new},")


def write_workbook(path, formula=False):
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet("Notes").write(0, 0, "keep me")
        sheet = workbook.add_worksheet("Orders")
        sheet.write_row(2, 1, ["Product", "Quantity", "Arrives"])
        sheet.write_row(3, 1, ["water", 4])
        sheet.write(3, 3, date(2026, 8, 25), workbook.add_format({"num_format": "dd/mm/yyyy"}))
        if formula:
            sheet.write_formula(3, 2, "=2+2", value=4)


def test_a_workbook_keeps_names_as_text(folder):
    write_workbook(folder / "open_orders.xlsx")
    keep_plan(folder, "2026-09-01", {"007": 5, "=1+1": 2})
    accept(folder, [], at(1))
    keep_advice(folder, 7, "order")
    accept(folder, [], at(8))
    workbook = openpyxl.load_workbook(folder / "open_orders.xlsx")
    sheet = workbook["Orders"]
    assert [(c.value, c.data_type) for c in sheet["B"][4:6]] == [("007", "s"), ("=1+1", "s")]
    assert sheet["D5"].number_format == "dd/mm/yyyy" and workbook["Notes"]["A1"].value == "keep me"
    assert load_project(folder).open_orders[-1] == OpenOrder(
        "water", 200, at(31), at(7), "al012026", order_id="SS-0002"
    )


def test_a_workbook_that_would_change_is_untouched(folder):
    path = folder / "open_orders.xlsx"
    write_workbook(path, formula=True)
    before = path.read_bytes()
    keep_plan(folder, "2026-09-01", {"007": 5})
    with pytest.raises(InputError, match="product 007, quantity 5, arrives 2026-09-01"):
        accept(folder, [], at(1))
    assert path.read_bytes() == before


@pytest.mark.parametrize(("hour", "codes"), [(23, []), (50, ["old_plan"])])
def test_a_monthly_order_arrives_its_lead_time_after_the_plans_date(folder, hour, codes):
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,lead_time_days\nwater,1,5,14\n"
    )
    keep_plan(folder, "2026-09-01", {"water": 70})
    assert [alert.code for alert in accept(folder, [], at(hour)).alerts] == codes
    assert load_project(folder).open_orders == (
        OpenOrder("water", 70, at(14 * 24), at(0), order_id="SS-0001"),
    )
