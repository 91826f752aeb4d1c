"""Columns that change what a quantity or a cost means are heeded, or else warned of."""

from datetime import UTC, datetime

import pytest
from saved_tables import save

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import OpenOrder
from stormstock.onboarding.drafting import draft_project

ITEMS = "Item No.,Description,Unit Cost,Unit Price\nL1,Lantern,8,17\n07,Rope coil,3,7\n"
DUE = "2026-08-20"


def start(folder, *texts, way="csv", **options):
    paths = [save(folder, f"export{n}", text, way) for n, text in enumerate(texts)]
    assert not draft_project(folder / "shop", paths, **options).problems
    return load_project(folder / "shop")


def orders(headings, *lines):
    rows = "".join(f"P1,{DUE},{line}\n" for line in lines)
    return f"PO Number,Due Date,Item No.,{headings}\n{rows}"


def coming(project):
    return {each.product: each.outstanding for each in project.open_orders if each.outstanding}


@pytest.mark.parametrize("way", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "export",
    [
        orders("Order Qty,Rec. Qty", "L1,200,150", "07,80,80"),
        orders("Order Qty,O/S Qty", "L1,200,50", "07,80,0"),
        orders("Order Qty,Deletion Indicator", "L1,50,", "07,80,L"),
        orders("Order Qty,Status,Is Closed", "L1,50,Open,No", "07,80,Open,Yes"),
        orders("Order Qty", "L1,50", "FREIGHT,1"),
        orders("Qty,Rcv'd", "L1,200,150", "07,80,80"),
        f"Type,Date,Item,Deliv Date,Qty\nPurchase Order,2026-08-01,L1,{DUE},50\n",
        "Order Reference,Expected Arrival,Status,Order Lines/Product,Order Lines/Quantity\n"
        f"P1,{DUE},Purchase Order,L1,50\nP2,{DUE},Cancelled,L1,5\n,,,07,80\nP3,{DUE},RFQ,07,1\n",
    ],
)
def test_only_what_is_still_to_come_counts_and_an_order_can_be_added(tmp_path, export, way):
    project = start(tmp_path, ITEMS, export, way=way)
    assert coming(project) == {"L1": 50}
    time = datetime(2026, 8, 25, tzinfo=UTC)
    edit_open_orders(project, [OpenOrder("07", 9, time, time)], {})
    assert coming(load_project(project.folder)) == {"L1": 50, "07": 9}


def test_a_code_that_has_lost_its_zeros_is_not_taken_for_freight(tmp_path):
    folder = start(tmp_path, ITEMS, orders("Order Qty", "L1,50")).folder
    save(folder, "open_orders", orders("Order Qty", "L1,50", "7,80"))
    assert coming(load_project(folder)) == {"L1": 50, "07": 80}


@pytest.mark.parametrize(
    ("heading", "column", "units"),
    [("Units per Case", "units_each", 600), ("GRN Qty", "received", 38)],
)
def test_an_unread_quantity_is_warned_of_until_it_is_settled(tmp_path, heading, column, units):
    export = orders(f"Order Qty,{heading}", "L1,50,12")
    for n, (settled, expected) in enumerate([(None, 50), ("", 50), (heading, units)]):
        (folder := tmp_path / str(n)).mkdir()
        columns = {} if settled is None else {"open_orders": {column: settled}}
        project = start(folder, ITEMS, export, columns=columns)
        assert coming(project) == {"L1": expected}
        assert any(f'{column} = "{heading}"' in e for e in project.warnings) == (settled is None)


def test_a_cost_of_a_hundred_and_stock_that_is_not_kept(tmp_path):
    items = "Material,Standard price,Price unit,Sales price,Stock\n"
    project = start(tmp_path, f"{items}A,4,1,7,5\nB,50,100,2,6\nC,9,1,10,N/A\n")
    assert [(each.name, each.unit_cost) for each in project.products] == [("A", 4), ("B", 0.5)]


def test_headings_that_begin_with_their_table_and_a_flag_among_the_places(tmp_path):
    items = "Product_ID,Product_Cost,Product_Price,description,name,track_inventory,inventory_Dock,"
    (tarp,) = start(
        tmp_path, f"{items}reorder_point_Dock\n1,4,7,<p>Good</p>,Tarp,1,60,5\n"
    ).products
    assert (tarp.unit_cost, tarp.shortage_cost, tarp.on_hand, tarp.description) == (
        4,
        7,
        60,
        "Tarp",
    )


def test_months_in_unknown_words_are_not_silently_left_out(tmp_path):
    sales = "Item No.,Jan,Fev,Mar,Avr,Mai,Juin,Juil,Aout,Sep,Oct,Nov,Dec".replace(
        "Mai,Juin", "May,Jun"
    )
    with pytest.raises(InputError, match="Nothing was written"):
        start(tmp_path, ITEMS, f"{sales}\nL1{',30' * 12}\n")


def test_a_supermarket_is_no_depot_for_being_called_a_warehouse(tmp_path):
    stores = "Store,Store Type,ZIP\nWarehouse Foods,Super Store,28401\nBay,Mini Store,28461\n"
    project = start(tmp_path, ITEMS, f"{stores}Inland Warehouse,,28301\nPier,Mini Store,28480\n")
    assert [site.name for site in project.sites if site.kind == "depot"] == ["Inland Warehouse"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Closed", ("Open", "No")),
        ("Cancelled", ("0.00", "20")),
        ("Cancelled", ("1", "20")),
        ("Units (each)", ("50", "80")),
    ],
)
def test_a_column_that_only_sounds_like_a_mark_changes_no_order(tmp_path, heading, cells):
    export = orders(f"Order Qty,{heading}", f"L1,50,{cells[0]}", f"07,80,{cells[1]}")
    assert coming(start(tmp_path, ITEMS, export)) == {"L1": 50, "07": 80}


def test_notes_in_a_typed_project_and_a_folder_of_parquet_change_nothing(tmp_path):
    save(tmp_path, "products", "product,unit_cost,shortage_cost,On hand Dock\nL1,8,17,900\n")
    countries = ("United States (US)", "N/A", "233")
    rows = "".join(f"S{n},28401,{country}\n" for n, country in enumerate(countries))
    save(tmp_path, "sites", f"site,zip,country\n{rows}")
    (tmp_path / "stock.parquet").mkdir()
    project = load_project(tmp_path)
    assert (project.products[0].on_hand, len(project.sites)) == (0, 3)
    assert "stock.parquet" in project.ignored_files


def test_the_status_of_something_else_leaves_the_stock_alone(tmp_path):
    stock = "Item,Store,On Hand,Status,Store Status\nL1,Bay,500,On Hold,Roof damaged\n"
    project = start(tmp_path, ITEMS, stock, "Store,ZIP\nBay,28401\n")
    assert project.products[0].on_hand == 500


@pytest.mark.parametrize(("supplier", "written"), [("Acme", "Acme"), ("Łódź Rope", "")])
def test_a_recorded_order_has_its_vendor_if_the_file_can_hold_it(tmp_path, supplier, written):
    save(tmp_path, "products", f"product,unit_cost,shortage_cost,supplier\nL1,8,17,{supplier}\n")
    path = tmp_path / "open_orders.csv"
    path.write_text(orders("Order Qty,Vendor", "L1,50,Peña"), encoding="cp1252")
    time = datetime(2026, 8, 25, tzinfo=UTC)
    edit_open_orders(load_project(tmp_path), [OpenOrder("L1", 9, time)], {})
    assert path.read_text("cp1252").endswith(f",L1,9,{written}\n")
