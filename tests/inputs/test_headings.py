"""Other systems' headings, `[columns]`, and what is said of whatever is not read."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import xlsxwriter

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.sales import read_sales
from stormstock.inputs.schemas import SALES
from stormstock.inputs.settings import parse_settings
from stormstock.inputs.tables.headers import fit_header, rank_tables
from stormstock.jobs.check import describe
from stormstock.monitoring.notices import stale_causes
from stormstock.results.alerts import Alert
from stormstock.results.base import Result
from stormstock.stock.account import stock_for_plan

OWN = "product,unit_cost,shortage_cost"


@pytest.fixture
def load(tmp_path):
    def write_and_load(products, settings=None, **tables):
        for name, content in {"products": products, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(content)
        if settings:
            (tmp_path / "stormstock.toml").write_text(settings)
        return load_project(tmp_path)

    return write_and_load


def codes(alerts):
    return [alert.code for alert in alerts]


@pytest.mark.parametrize(
    "header",
    [
        "Variant SKU,Title,Cost per item,Variant Price,Variant Inventory Qty,Handle",
        "SKU,Item Name,Default Unit Cost,Price,Current Quantity Main St,New Quantity Main St",
        "Custom SKU,Item,Default Cost,Price,Qty.,System ID",
        "SKU,Product/Service Name,Purchase Cost,Sales Price / Rate,Quantity On Hand,Reorder Point",
        "*ItemCode,ItemName,PurchasesUnitPrice,SalesUnitPrice,Quantity,SalesAccount",
        "Name,Display Name,Purchase Price,Base Price,On Hand,On Order",
        "Internal Reference,Name,Cost,Sales Price,Quantity On Hand,Forecasted Quantity",
        "No.,Description,Unit Cost,Unit Price,Inventory,Qty. on Purch. Order",
        "Material,Material Description,Standard price,Sales price,Unrestricted,Blocked",
        "SKU,Item Name,Purchase Rate,Rate,Stock On Hand,Opening Stock",
        "PartNum,PartDescription,StdCost,UnitPrice,OnHandQty,IUM",
        "Item #,Item_Desc,Cost ($),Retail ($),QOH,Inventory $",
        "Código,Descripción,Costo unitario,Precio de venta,Existencias,Pasillo",
    ],
)
def test_an_export_reads_unedited(load, header):
    project = load(f"{header}\nT1,Tarp,4,9,50,777\n")
    (p,) = project.products
    assert (p.name, p.description, p.unit_cost, p.shortage_cost) == ("T1", "Tarp", 4, 9)
    assert p.on_hand == 50
    assert describe(project).ignored_columns == {"products.csv": [header.split(",")[-1]]}


def test_of_two_columns_the_one_taken_is_named_until_it_is_settled(load):
    products = "Item,Cost,Price,Available,Qty On Hand,On Order\nT1,4,9,30,50,70\n"
    project = load(products)
    assert project.products[0].on_hand == 50
    assert "'Qty On Hand' is read as on_hand, and not 'Available'" in project.warnings[0]
    project = load(products, '[Columns.Products]\nOn_Hand = "AVAILABLE"')
    assert (project.products[0].on_hand, project.alerts) == (30, ())
    with pytest.raises(InputError, match="the heading 'Free', which the file lacks"):
        load(products, '[columns.products]\non_hand = "Free"')


def test_a_guess_in_a_file_that_is_whole_without_it_is_a_warning(load):
    project = load(f"{OWN},Variant Inventory Qty\nT1,4,9,5000\n")
    assert (project.products[0].on_hand, codes(project.alerts)) == (5000, ["columns_guessed"])


@pytest.mark.parametrize(
    ("extra", "cells", "tables"),
    [
        ("MOQ", "ask", {}),
        ("MOQ,moq", "1,2", {}),
        ("Salvage", "90", {}),
        ("note", "", {"stock": "Item,Store,Qty\npens,office,3\n"}),
    ],
)
def test_a_guess_never_stops_a_project_that_is_whole_without_it(load, extra, cells, tables):
    project = load(f"{OWN},on_hand,{extra}\nT1,4,9,5,{cells}\n", **tables)
    assert "Guessing from the other headings gave this" in project.warnings[-1]
    assert project.products == load(f"{OWN},on_hand\nT1,4,9,5\n").products


@pytest.mark.parametrize(
    ("extra", "cells"),
    [
        ("Shelf", "50"),
        ("Stock ($)", "200"),
        ("Stock", "plenty"),
        ("Qty North,Qty South", "20,30"),
    ],
)
def test_stock_that_may_be_unread_leads_every_result(load, extra, cells):
    products = f"{OWN},{extra}\nT1,4,9,{cells}\n"
    project, now = load(products), datetime(2024, 6, 1, tzinfo=UTC)
    result = Result(alerts=(Alert("bundled_fit", "An old fit."), *project.alerts))
    assert result.alerts[0].code == "stock_unread"
    assert extra.split(",")[0] in result.warnings[0]
    assert next(iter(stale_causes(result.alerts).values())) == result.warnings[0]
    assert stock_for_plan(project, now.date()).facts.stale
    assert not stock_for_plan(
        load(products, '[columns.products]\non_hand = ""'), now.date()
    ).facts.stale


def test_ignored_files_and_sheets_are_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "products.xlsx") as book:
        sheet = book.add_worksheet("Items")
        sheet.write_row(0, 0, OWN.split(","))
        sheet.write_row(1, 0, ["T1", 4, 9])
        book.add_worksheet("Stores").write(0, 0, "Tampa")
    for name in ("stock_by_store.xlsx", "payroll.csv", "~$products.xlsx", "notes.txt"):
        (tmp_path / name).write_text("x")
    project = load_project(tmp_path)
    assert describe(project).ignored_files == ["payroll.csv", "stock_by_store.xlsx"]
    assert describe(project).ignored_sheets == {"products.xlsx": ["Stores"]}
    assert codes(project.alerts) == ["stock_unread", "sheet_ignored", "file_ignored"]


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("title", ["", "Inventory\n"])
def test_an_unknown_header_is_shown_with_what_each_heading_might_be(load, separator, title):
    with pytest.raises(InputError) as raised:
        load(title + "Itm Cde,Our Cost Price,Zone\nT1,4,A\n".replace(",", separator))
    shown = "'Itm Cde' (perhaps product), 'Our Cost Price' (perhaps unit_cost), 'Zone' (not known)"
    assert shown in str(raised.value)


@pytest.mark.parametrize(
    ("header", "table", "column", "heading"),
    [
        ("Item No.,Description,Qty On Hand,Std Cost,Retail", "products", "unit_cost", "Std Cost"),
        ("Store Name,Store #,Latitude,Longitude", "sites", "site", "Store #"),
        ("Item No.,Store #,Qty On Hand", "stock", "on_hand", "Qty On Hand"),
        ("Fecha,Sucursal,Artículo,Cantidad", "sales", "units", "Cantidad"),
        ("Item,Quantity,Outstanding Quantity,ETA", "open_orders", "arrives", "ETA"),
    ],
)
def test_a_header_shows_which_table_it_is(header, table, column, heading):
    best = rank_tables(header.split(","))[0]
    assert (best.schema.name, best.headings[column], best.missing) == (table, heading, [])


def test_a_chosen_heading_is_not_read_as_another_column_too():
    schema = replace(SALES, headings=(("site", "Store #"), ("units", "Day")))
    fit = fit_header(["Store", "Store #", "Day"], schema)
    assert fit.headings == {"site": "Store #", "units": "Day"}


def test_sales_say_which_count_was_taken(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("date,site,product,Units,Quantity\n2022-09-01,A,T1,1,12\n")
    sales, alerts = read_sales(path, ["A"], ["T1"])
    assert (sales["units"][0], codes(alerts)) == (1, ["column_chosen"])
    schema = parse_settings(b'[columns.sales]\nunits = "Quantity"').headed(SALES)
    sales, alerts = read_sales(path, ["A"], ["T1"], schema)
    assert (sales["units"][0], alerts) == (12, ())


def test_accepted_orders_go_under_the_files_own_headings(load, tmp_path):
    settings = '[columns.open_orders]\nquantity = "Due in"'
    project = load(f"{OWN}\nT1,4,9\n", settings, open_orders="Item,Due in,ETA\nT1,5,2027-06-20\n")
    order = OpenOrder("T1", 7, datetime(2027, 7, 20, tzinfo=UTC))
    edit_open_orders(project, [order], {})
    assert load_project(tmp_path).open_orders == (*project.open_orders, order)


def test_settings_take_any_letter_case():
    shouted = b'TIMEZONE = "america/chicago"\n[Storm]\nMethod = "Intensity"'
    usual = b'timezone = "America/Chicago"\n[storm]\nmethod = "intensity"'
    assert parse_settings(shouted) == parse_settings(usual)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nSeed = 2", "given twice"),
        ('[columns]\non_hand = "Qty"', "name the table too"),
        ('[columns.product]\non_hand = "Qty"', "Did you mean [columns.products]?"),
        ('[columns.products]\nonhand = "Qty"', "Did you mean on_hand?"),
        ('[columns.products]\nqty = "on_hand"', 'Write it as on_hand = "qty"'),
        ("[columns.products]\non_hand = 3", 'in "quotes"'),
        ('[columns.products]\non_hand = "Q"\nspace = "q"', "the heading of on_hand already"),
    ],
)
def test_wrong_columns_are_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_settings(text.encode())
