"""Tables in their usual shapes, however they are saved: in `init`, next week, and when edited."""

import csv
import io
import random
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import cycle

import pytest
from saved_tables import WAYS, save

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import OpenOrder, Stock
from stormstock.inputs.sales import read_sales
from stormstock.inputs.schemas import SALES
from stormstock.jobs import upload
from stormstock.jobs.edit import enter_count
from stormstock.onboarding.drafting import draft_project
from stormstock.storage.uploads import Upload

NOW = datetime(2026, 7, 6, 15, tzinfo=UTC)
ITEMS = "Item No.,Description,Unit Cost,Unit Price\nL1,Lantern,8,17\nR2,Rope coil,3,7\n"
STORES = "Code,Name,ZIP Code\n10,Harbor,28401\n20,Uptown,28461\n"
COUNTS = {("L1", "10"): 77, ("L1", "20"): 5, ("R2", "10"): 30, ("R2", "20"): 12}
STOCK = {
    "by batch": """Material,Plant,Storage Location,Batch,Unrestricted
L1,10,A,x,77\nL1,20,A,x,9\nL1,20,B,x,-4\nR2,10,A,x,15\nR2,10,A,y,15\nR2,20,A,,12\n""",
    "a column for each site": "SKU,Harbor,Uptown,Total\nL1,77,5,99\nR2,30,12,42\n",
    "a word and a site in each heading": """SKU,On Hand 10,On Hand Value,On Hand 20
L1,77,656,5\nR2,30,126,12\n""",
    "under each site": """Item,Description,On Hand
Location: Harbor\nL1,Lantern,77\nR2,Rope coil,30\nTotal Location: Harbor,,107
Location: Uptown\nL1,Lantern,5\nR2,Rope coil,12\nSubtotal,,17\nGrand Total,,124\nPage 1 of 1\n""",
    "under each product, in a margin": """,,Site,Quantity On Hand
Inventory\n,L1 (Lantern)\n,,Harbor,77\n,,Uptown,5\n,Total L1 (Lantern),,82
,R2 (Rope coil)\n,,Harbor,30\n,,Uptown,12\n,Total R2 (Rope coil),,42\nTotal Inventory,,,124\n""",
    "a pivot table": "Store,Item,On Hand\n10,L1,77\n,R2,30\n10 Total,,107\n20,L1,5\n,R2,12\n",
    "by rooms within a site": """Product,Location,On Hand
L1,Harbor/Stock,77\nL1,20-Receiving,2\nL1,Uptown/Stock/Shelf 1,3\nR2,10,30\nR2,20,12\n""",
    "a column for each product": "Name,Total Inventory,Lantern,R2\nHarbor,1,77,30\nUptown,1,5,12\n",
    "with no known heading": ",Harbor,Uptown\nL1,77,5\nR2,30,12\n",
    "with lots that cannot be sold": """Item,Org,Lot,Qty,Status
L1,Harbor,a,77,Active\nL1,Harbor,b,500,Expired\nL1,Uptown,a,5,Active\nR2,Harbor,a,30,
R2,Uptown,a,12,Not blocked\nR2,Uptown,a,9,CUSTOMER_DAMAGED\n""",
    "under sites with their subtotals": """Item,Closing Warehouse Balance,Value
Harbor,107,1\nL1,77,1\nR2,30,1\nUptown,17,1\nL1,5,1\nR2,12,1\n""",
    "with the company after each site": """Item,Warehouse,On Hand
L1,Harbor - FC,77\nL1,Uptown - FC,5\nR2,Harbor - FC,30\nR2,Uptown - FC,12\n""",
    "by other names": """Product,Location,Quantity
[L1] Lantern,Harbor,77\nLantern,Uptown,5\nR2 - Rope coil,10,30\nr2,20,12\n""",
}
POOLED = {
    "a column for each place": """SKU,Price,Unit Cost,Current Quantity Dock,New Quantity Dock,\
Current Quantity Mall,New Quantity Mall\nL1,17,8,77,,5,1\nR2,7,3,,,42,\n""",
    "places known by their reorder points": """sku,supply_price,retail_price,inventory_Dock,\
reorder_point_Dock,inventory_Mall,inventory_value\nL1,8,17,77,3,5,656\nR2,3,7,42,3,0,126\n""",
    "a row for each place": """Item,Location,Avg Cost,Price,On Hand,Location On Hand
L1,Dock,8,17,900,77\nL1,Mall,8,17,900,5\nR2,Dock,0,7,42,0\nR2,Mall,3,7,42,42\n""",
    "under each category, in a margin": """,,Item Description,On Hand,Avg Cost,Sales Price
Inventory\n,Lights\n,L1,Lantern,82,8,17\n,Total Lights,,82,,\n,R2,Rope coil,42,3,7
Total Inventory,,,124,,\nTOTAL,,,124,,\n""",
    "under each place": """Part,Cost,Price,Qty
Dock\nL1,8,17,77\nR2,3,7,40\nDock Total,,,117\nMall\nL1,8,17,5\nR2,3,7,2\nMall Total,,,7\n""",
}
WEEKS = [date(2025, 1, 6) + timedelta(weeks=n) for n in range(20)]
MONTHS = [date(2025, month, 1) for month in range(1, 6)]


def weekly(*rows):
    return "".join(row.format(f"{day:%m/%d/%Y}") + "\n" for day in WEEKS for row in rows)


SALES_OF_304 = {
    "a ledger": "Posting Date,Entry Type,Item No.,Location Code,Quantity\n"
    + weekly("{},Sale,L1,10,-75", "{},Sale,L1,10,-2", "{},Return,L1,10,7", "{},Transfer,L1,10,-9")
    + weekly("{},Purchase,L1,10,90"),
    "a ledger with no signs": "Date,Type,Item,Store,Qty\n"
    + weekly("{},Invoice,L1,10,75", "{},Refund,L1,10,5", "{},Bill,L1,10,90"),
    "a ledger with no types": "Date,Item,Store,Qty\n"
    + weekly("{},L1,10,-30", "{},L1,20,-40", "{},L1,10,200"),
    "under each product": ",Date,Transaction Type,Qty,Amount\nLantern\n"
    + weekly(",{},Invoice,70,1190")
    + "Total for Lantern,,,1400,23800\nTOTAL,,,1400,23800\nAccrual basis\n",
    "a column for each month": "Item,Store," + ",".join(f"{d:%b %y}" for d in MONTHS) + ",Total\n"
    "L1,10,310,280,310,300,310,1510\n",
    "a column for each week": "Item," + ",".join(map(str, WEEKS)) + "\nL1" + ",70" * 20 + "\n",
    "a column for each site": "Week,Item,Harbor,Uptown\n" + weekly("{},L1,30,40"),
    "with cancelled orders": "Created at,Financial Status,Lineitem sku,Lineitem quantity\n"
    + weekly("{},paid,L1,40", "{},,L1,30", "{},voided,L1,9", "{},,L1,9"),
    "with a type that is no entry's": "Date,Type,Item,Qty\n"
    + weekly("{},Building,L1,30", "{},Returning,L1,20", "{},Garden,L1,20"),
    "a ledger under unknown headings": "Date,Thing,Why,Lamps Sold\n"
    + weekly("{},L1,Ventas,70", "{},L1,Compras,90", "{},L1,Mermas,4"),
    "months in Spanish": "Item,Ene 25,Feb 25,Mar 25,Abr 25,May 25\nL1,310,280,310,300,310\n",
    "by names": "Date,SKU,Item,Location,Qty\n" + weekly("{},,Lantern,Harbor,70"),
    "by month": "Month,SKU,Store,Qty\n"
    + "".join(f"2025-0{n},L1,10,{units}\n" for n, units in enumerate((310, 280, 310, 300, 1), 1)),
}
every_way = pytest.mark.parametrize("way", WAYS)


def in_turn(shapes):
    """Each shape as CSV, as Parquet and in one further way, which keeps the tests quick."""
    others = cycle(sorted(WAYS.keys() - {"csv", "parquet"}))
    pairs = [(shape, way) for shape in shapes for way in ("csv", "parquet", next(others))]
    return pytest.mark.parametrize(("shape", "way"), pairs)


def start(folder, *texts, way="csv", **options):
    paths = [save(folder, f"export{n}", text, way) for n, text in enumerate(texts)]
    assert not draft_project(folder / "shop", paths, **options).problems
    return folder / "shop"


def counts(folder):
    return {(each.product, each.site): each.on_hand for each in load_project(folder).stock}


def uploaded(folder, path):
    given = Upload.new(folder)
    given.add(path.name, io.BytesIO(path.read_bytes()))
    shown = upload.preview(given, NOW)
    assert not shown.problems and not any(each.fault for each in shown.readings)
    upload.use(given, shown.fingerprint, NOW)


@in_turn(STOCK)
def test_stock_reads_the_same_next_week(tmp_path, shape, way):
    shop = start(tmp_path, STOCK[shape], ITEMS, STORES, way=way)
    assert counts(shop) == COUNTS
    save(shop, "stock", STOCK[shape].replace("77", "66"), way)
    assert counts(shop) == COUNTS | {("L1", "10"): 66}


@pytest.mark.parametrize(("shape", "way"), list(zip(STOCK, cycle(["csv", "xlsx", "parquet"]))))
def test_a_count_changes_no_other_and_the_next_upload_still_reads(tmp_path, shape, way):
    shop = start(tmp_path, STOCK[shape], ITEMS, STORES, way=way)
    for units in (3, 4):
        enter_count(shop, Stock("R2", "10", units), NOW)
    assert counts(shop) == COUNTS | {("R2", "10"): 4}
    uploaded(shop, save(tmp_path, "next", STOCK[shape], way))
    assert counts(shop) == COUNTS


def test_a_shape_that_cannot_be_saved_again_is_left_untouched(tmp_path):
    shop = start(tmp_path, STOCK["by batch"], ITEMS, STORES, way="xls")
    with pytest.raises(InputError, match="untouched"):
        enter_count(shop, Stock("R2", "10", 4), NOW)
    assert counts(shop) == COUNTS


@in_turn(POOLED)
def test_an_item_list_adds_up_its_stock(tmp_path, shape, way):
    text = POOLED[shape]
    shop = start(tmp_path, text, way=way, zip_code="28401")
    uploaded(shop, save(tmp_path, "next", text, way))
    products = load_project(shop).products
    assert [(p.name, p.unit_cost, p.on_hand) for p in products] == [("L1", 8, 82), ("R2", 3, 42)]


@pytest.mark.parametrize("way", ["csv", "xlsx"])
def test_a_header_of_two_rows(tmp_path, way):
    stock = ",Harbor,,Uptown,\nItem,On Hand,On Order,On Hand,On Order\nL1,77,1,5,1\nR2,30,1,12,1\n"
    sales = """,Jan 25,,Feb 25,,Mar 25,\n,Qty,Amount,Qty,Amount,Qty,Amount
L1 (Lant...),310,9,280,9,310,9\n"""
    shop = start(tmp_path, stock, sales, ITEMS, STORES, way=way)
    assert (counts(shop), load_project(shop).products[0].monthly_demand) == (COUNTS, 304)


def test_a_new_place_is_counted_next_week(tmp_path):
    text = "SKU,Cost,Price,Current Quantity Dock{}\nL1,8,17,77{}\n"
    shop = start(tmp_path, text.format("", ""))
    save(shop, "products", text.format(",Current Quantity Mall", ",5"))
    assert load_project(shop).products[0].on_hand == 82


@pytest.mark.parametrize("shape", ["by batch", "a word and a site in each heading"])
def test_with_a_zip_code_all_stock_is_at_one_site(tmp_path, shape):
    shop = start(tmp_path, STOCK[shape], ITEMS, zip_code="28401")
    enter_count(shop, Stock("R2", "Main site", 4), NOW)
    assert counts(shop) == {("L1", "Main site"): 82, ("R2", "Main site"): 4}


def test_a_row_that_is_there_twice_is_not_added_up(tmp_path):
    shop = start(tmp_path, STOCK["by batch"], ITEMS, STORES)
    save(shop, "stock", STOCK["by batch"] + "L1,10,A,x,77\n")
    with pytest.raises(InputError, match=r"row 8.* duplicate of row 2"):
        load_project(shop)


def test_a_total_on_every_row_is_not_added_up(tmp_path):
    rows = "".join(f"P{n},{place},8,17,{n}\n" for n in (1, 2, 3) for place in "AB")
    project = load_project(start(tmp_path, "Item,Bin,Cost,Price,On Hand\n" + rows))
    assert [product.on_hand for product in project.products] == [1, 2, 3]
    assert "column_chosen" in [alert.code for alert in project.alerts]


def test_stock_split_at_random_adds_up_again(tmp_path):
    shop, chance = start(tmp_path, STOCK["by batch"], ITEMS, STORES), random.Random(5)
    for _ in range(20):
        rows = []
        for (product, site), units in COUNTS.items():
            parts = [chance.randint(-3, 40) for _ in range(chance.randint(0, 3))]
            rows += [(product, site, "A", *e) for e in enumerate([*parts, units - sum(parts)])]
        chance.shuffle(rows)
        csv.writer(text := io.StringIO()).writerows(rows)
        save(shop, "stock", STOCK["by batch"].partition("\n")[0] + "\n" + text.getvalue())
        assert counts(shop) == COUNTS


@in_turn(SALES_OF_304)
def test_sales_of_ten_a_day(tmp_path, shape, way):
    shop = start(tmp_path, SALES_OF_304[shape], ITEMS, STORES, way=way)
    assert [product.monthly_demand for product in load_project(shop).products] == [304, 0]


def test_a_live_project_reads_sales_by_its_names_and_dates(tmp_path):
    project = load_project(start(tmp_path, ITEMS, STORES))
    path = save(tmp_path, "sales", "Date,Store,Item,Qty\n02/01/1970,Uptown,Rope coil,4\n")
    sales, _ = read_sales(path, ["10", "20"], ["L1", "R2"], project.headed(SALES))
    assert sales.rows() == [(31, 1, 1, 4)]


@every_way
def test_months_across_an_item_list_and_a_table_of_demand(tmp_path, way):
    save(tmp_path, "products", "Item,Cost,Price,Jan,Feb,Mar,Apr\nL1,8,17,10,,50,\n", way)
    save(tmp_path, "demand", "product,Jun,Jul,Aug\nL1,5,,9\n", way)
    (product,) = load_project(tmp_path).products
    assert [product.demand_in(month)[0] for month in (6, 7, 8)] == [5, 30, 9]


@pytest.mark.parametrize("way", ["csv", "xlsx", "parquet"])
def test_an_order_is_added_to_a_report_of_orders(tmp_path, way):
    report = """,Num,Qty,Expected Date\nL1 (Lantern)\n,7,20,7/9/2026\n,8,30,7/20/2026
Total L1 (Lantern),,50,\nR2 (Rope coil)\n,7,5,7/9/2026\nTotal R2 (Rope coil),,5,\nTOTAL,,55,\n"""
    project = load_project(shop := start(tmp_path, report, ITEMS, STORES, way=way))
    first, second, third = project.open_orders
    assert [(e.product, e.quantity) for e in project.open_orders] == [
        ("L1", 20),
        ("L1", 30),
        ("R2", 5),
    ]
    new = OpenOrder("L1", 6, datetime(2026, 8, 3, tzinfo=UTC))
    edit_open_orders(project, [new], {first.row: replace(first, quantity=0)})
    assert load_project(shop).open_orders == (second, third, new)
