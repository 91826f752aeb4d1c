"""Files that could be misread without a word, or refused without cause."""

import openpyxl
import pytest

from stormstock.errors import InputError
from stormstock.inputs.folders import last_edited
from stormstock.inputs.load import load_project
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.workbooks import stored_value

HEADER = "product,unit_cost,shortage_cost"


def workbook(folder, *rows, merge=None, formats=()):
    book = openpyxl.Workbook()
    for row in ([*HEADER.split(","), "holding_cost", "supplier", "Remarks"], *rows):
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    for cell, code in formats:
        book.active[cell].number_format = code
    book.save(folder / "products.xlsx")
    return folder


def project(folder, **tables):
    for name, text in ({"products": f"{HEADER}\n007,4,12\n"} | tables).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return load_project(folder)


@pytest.mark.parametrize(
    ("text", "code", "label"),
    [("7", "000", "007"), ("1234", "000", "1234"), ("712", r'"A"00\-00', "A07-12"), ("7", "", "7")],
)
def test_a_code_is_read_as_shown(text, code, label):
    assert stored_value(text, code).label == label


def test_stored_numbers_do_not_settle_typed_ones(tmp_path):
    (pump,) = load_project(workbook(tmp_path, ["pump", 1.234, "1.200", "0,5"])).products
    assert (pump.unit_cost, pump.shortage_cost, pump.holding_cost) == (1.234, 1200, 0.5)
    with pytest.raises(InputError, match=r"row 2, column shortage_cost: '1\.200' is ambiguous"):
        load_project(workbook(tmp_path, ["pump", 4.5, "1.200"]))


def test_cells_that_hide_their_meaning_are_reported_together(tmp_path):
    rows = ["a", 4, 12, 0.02], ["b", 4, 12, "=B3/50"], ["#REF!", 4, 12], [*[None] * 5, "=A5"]
    with pytest.raises(InputError) as raised:
        load_project(workbook(tmp_path, *rows, formats=[("D2", "0%")]))
    percent, uncalculated, failed = str(raised.value).splitlines()
    assert "row 2, column holding_cost: '2%' is a percentage" in percent
    assert "row 3, column holding_cost: the formula has no value" in uncalculated
    assert "row 4, column product: '#REF!' is a failed formula" in failed


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    workbook(tmp_path, ["a", 4, 12, 0, "Acme"], ["b", 4, 12], ["c", 4, 12], merge="E2:E3")
    assert [each.supplier for each in load_project(tmp_path).products] == ["Acme", "Acme", None]


def test_files_caught_while_being_saved(tmp_path):
    path = workbook(tmp_path, ["a", 4, 12]) / "products.xlsx"
    (tmp_path / "stormstock.toml").touch()
    assert "stormstock.toml: the file is empty" in load_project(tmp_path).warnings[-1]
    for size in (2000, 0):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match="still being saved"):
            load_project(tmp_path)


def test_opening_a_workbook_is_not_an_edit(tmp_path):
    before = last_edited(tmp_path)
    (tmp_path / "~$products.xlsx").touch()
    assert last_edited(tmp_path) == before < last_edited(workbook(tmp_path))


@pytest.mark.parametrize("text", ["82,5W", "82.5˚ W", "82.5 West", "82°30W", "82°30'00''W"])
def test_longitudes(text):
    assert cells.longitude(text, cells.Conventions()) == -82.5


def test_an_accounting_zero():
    assert cells.amount("$ -", cells.Conventions()) == 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"products": f"{HEADER}\npump,1.200 €,3000\n"}, "1200 or 1.2"),
        ({"products": f"{HEADER}\npump,-,3000\n"}, "zero or a blank"),
        ({"prices": "product;month;unit_cost\n007;3;1.234\n"}, "1234 or 1.234"),
        (
            {
                "products": f"{HEADER}\n007,1,3\n07,1,3\n",
                "prices": "product,month,unit_cost\n7,3,2\n",
            },
            "Did you mean '007'",
        ),
        ({"sites": "site,lat,lon\nTampa,27,95,82,46W\n"}, "row 2: the row has 5 cells"),
    ],
)
def test_refusals(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        project(tmp_path, **tables)


def test_a_sum_of_deliveries_draws_a_warning(tmp_path):
    (warning,) = project(tmp_path, delivery="delivery,lead_time_hours\nTotal,56\n").warnings
    assert "sums the others" in warning


def test_endless_buying_counts_holding_from_arrival(tmp_path):
    products = f"{HEADER},holding_cost,salvage_value,lead_time_months\n007,4,12,0.1,3.5,"
    prices = "product,month,unit_cost\n007,Mar,3\n"
    assert project(tmp_path, products=products + "0", prices=prices).products
    with pytest.raises(InputError, match=r"March.*costs 3\.3"):
        project(tmp_path, products=products + "6", prices=prices)


def test_endless_buying_ignores_freight_that_a_product_replaces(tmp_path):
    products = f"{HEADER},holding_cost,salvage_value\n007,4,12,1,4.5\n"
    delivery = "delivery,lead_time_hours,product,max_quantity\ntruck,24,,\ntruck,24,007,50\n"
    assert project(tmp_path, products=products, delivery=delivery).products
