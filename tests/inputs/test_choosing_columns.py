"""Columns are chosen by what they hold, and one that was only guessed never stops a plan."""

from datetime import UTC, date, datetime, timedelta

import pytest
import xlsxwriter
from saved_tables import save

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.onboarding.drafting import draft_project

ITEMS = "Item No.,Description,Unit Cost,Unit Price\nL1,Lantern,8,17\nR2,Rope coil,3,7\n"


@pytest.fixture
def start(tmp_path):
    def draft(*texts, **options):
        paths = [save(tmp_path, f"export{n}", text) for n, text in enumerate(texts)]
        result = draft_project(tmp_path / "shop", paths, **options)
        assert not result.problems
        return result, load_project(tmp_path / "shop")

    return draft


@pytest.fixture
def load(tmp_path):
    def write_and_load(**tables):
        for name, text in tables.items():
            save(tmp_path, name, text)
        return load_project(tmp_path)

    return write_and_load


def codes(alerts):
    return [alert.code for alert in alerts]


def test_a_key_is_filled_and_other_files_may_use_the_other(start):
    items = "Item ID,SKU,Cost,Price\n51,,8,17\n52,R2,3,7\n53,C3,1,2\n"
    _, project = start(items, "SKU,On Hand\nR2,9\n", zip_code="28401")
    assert [(p.name, p.on_hand) for p in project.products] == [("51", 0), ("52", 9), ("53", 0)]


def test_a_project_in_use_keeps_a_key_that_most_rows_have(load):
    project = load(products="Item ID,SKU,Cost,Price\n51,,8,17\n52,R2,3,7\n53,C3,1,2\n")
    assert [product.name for product in project.products] == ["R2", "C3"]


def test_a_key_is_unique(start):
    _, project = start(ITEMS, "Ref,Name,ZIP,Branch Code\n1,Dock,28401,W\n2,Mall,28461,W\n")
    assert [site.name for site in project.sites] == ["Dock", "Mall"]


def test_a_blank_or_zero_column_gives_way_to_a_filled_one(start):
    _, project = start("Item,Std Cost,Avg Cost,Price,On Hand,In stock?,Stock\nL1,0,8,17,,1,40\n")
    assert (project.products[0].unit_cost, project.products[0].on_hand) == (8, 40)


@pytest.mark.parametrize("code", ["SKU", "Token"])
def test_a_name_says_what_a_product_is_and_a_sales_pitch_does_not(start, code):
    rows = "1,Camp Lantern,Bright.,8,17\n2,Toy Robot,Needs a battery.,3,7\n"
    result, _ = start(f"{code},Item Name,Description,Cost,Price\n{rows}")
    assert result.categories == {"batteries and lights": ["Camp Lantern"]}


def test_an_optional_column_of_something_else_is_passed_over_with_one_note(start):
    result, project = start("No.,Pack Size,Unit Cost\nA,6-10 oz jars,4\nB,12/1 lb,5\nC,12,5\n")
    assert [product.pack_size for product in project.products] == [1, 1, 1]
    assert len(result.notes) == 1 and "'Pack Size'" in result.notes[0]


def test_a_bad_optional_cell_next_week_stops_nothing_but_bad_stock_does(tmp_path, start):
    text = "Item,Cost,Price,MOQ,Monthly Sales,QOH\nL1,8,17,{},{},{}\nR2,3,7,6,9,2\n"
    start(text.format(4, 5, 1))
    save(tmp_path / "shop", "products", text.format("ask", "new", "1 ea"))
    project = load_project(tmp_path / "shop")
    assert [(p.min_order, p.on_hand) for p in project.products] == [(0, 1), (6, 2)]
    assert codes(project.alerts)[0] == "demand_unread"
    assert any('min_order = "" under [columns.products]' in each for each in project.warnings)
    save(tmp_path / "shop", "products", text.format(4, 5, "some"))
    with pytest.raises(InputError, match="row 2, column on_hand"):
        load_project(tmp_path / "shop")


def test_an_optional_column_that_next_weeks_export_lacks_is_a_warning(tmp_path, start):
    start("Item,Cost,Price,Vendor\nL1,8,17,Acme\n")
    save(tmp_path / "shop", "products", "Item,Cost,Price\nL1,8,17\n")
    assert any(
        "'Vendor', which the file lacks" in e for e in load_project(tmp_path / "shop").warnings
    )


def test_services_are_noted_and_goods_with_no_cost_are_warned_of(tmp_path, load):
    products = """Item,Type,Cost,Price,Qty On Hand
Lantern,Inventory,8,17,3\nAssembly,Service,,20,
Tax,Sales Tax Item,0.00,7%,\nRope,Inventory,,7,9\n"""
    project = load(products=products, open_orders="product,qty,arrives\nRope,1,2027-01-01\n")
    assert [product.name for product in project.products] == ["Lantern"]
    assert [e for e in project.warnings if "'Rope'" in e] and "Assembly" not in str(
        project.warnings
    )
    assert any("'Assembly', 'Tax'" in note.message for note in project.notes)
    project = load(product_details="product,unit_cost\nRope,3\n")
    assert [(p.name, p.unit_cost) for p in project.products] == [("Lantern", 8), ("Rope", 3)]


def test_a_table_typed_by_hand_is_still_read_strictly(load):
    with pytest.raises(InputError, match=r"(?s)unit_cost.*pack_size"):
        load(products="product,unit_cost,shortage_cost,pack_size\nA,,2,1\nB,1,2,six\n")


def test_a_last_row_that_averages_its_costs_is_a_sum(load):
    project = load(products="Item,Cost,Price,QOH\nA,2,5,10\nB,4,7,20\nTotal,3,6,30\n")
    assert [product.name for product in project.products] == ["A", "B"]


def test_the_cost_of_a_case_is_shared_among_its_units(load):
    (product,) = load(products="UPC,Pack,Case Cost,Retail\n041,24,$30.00,2\n").products
    assert (product.unit_cost, product.pack_size) == (1.25, 24)


@pytest.mark.parametrize("cost", ["TTD 1,200.50", "1200.50 xcd", "RD$1,200.50"])
def test_a_currency_is_dropped(load, cost):
    assert load(products=f'Item,Cost,Price\nA,"{cost}",2000\n').products[0].unit_cost == 1200.5


@pytest.mark.parametrize("saved", [(0, 0), (0, 4)])
def test_formulas_saved_as_zero_have_no_value(tmp_path, saved):
    with xlsxwriter.Workbook(tmp_path / "products.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Item", "Cost", "Price", "In stock"])
        for row, value in enumerate(saved, 1):
            sheet.write_row(row, 0, [f"P{row}", 1, 2])
            sheet.write_formula(row, 3, "=9-5", None, value)
    if any(saved):
        assert [product.on_hand for product in load_project(tmp_path).products] == [0, 4]
    else:
        with pytest.raises(InputError, match="the formula has no value"):
            load_project(tmp_path)


@pytest.mark.parametrize("way", ["web page", "xml"])
def test_markup_that_was_cut_short_is_refused(tmp_path, way):
    path = save(tmp_path, "products", ITEMS, way)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="no whole table"):
        load_project(tmp_path)


def test_a_postal_code_abroad_is_no_zip_code(load):
    sites = "site,Postal Code,Country\nA,00901,Puerto Rico\nB,28401,U.S.A.\nC,{}\n"
    assert len(load(products=ITEMS, sites=sites.format("28461,")).sites) == 3
    with pytest.raises(InputError, match=r"row 4.*'Costa Rica'.*lat"):
        load(sites=sites.format("10101,Costa Rica"))


@pytest.mark.parametrize(
    ("place", "cell", "day"),
    [
        ("28401,,", "05/04/2026", date(2026, 5, 4)),
        (",18.34,-64.93", "05/04/2026", date(2026, 5, 4)),
        (",18.45,-66.1", "05/04/2026", date(2026, 5, 4)),
        ("28401,,", "05.04.2026", date(2026, 4, 5)),
        ("28401,,", "05/04/2026\nR2,A,1,25/03/2026", date(2026, 4, 5)),
        (",18.0,-76.8", "05/04/2026", None),
    ],
)
def test_the_month_comes_first_in_the_united_states(load, place, cell, day):
    tables = {
        "products": ITEMS,
        "sites": f"site,zip,lat,lon,closed_until\nA,33602,,,01/02/2026\nB,{place},\n",
        "stock": f"product,site,on_hand,counted_on\nL1,A,5,{cell}\n",
    }
    if day is None:
        with pytest.raises(InputError, match=r"stock\.csv.*date_order"):
            load(**tables)
    else:
        project = load(**tables)
        assert project.stock[0].counted_on.date() == day
        assert project.sites[0].closed_until == datetime(2026, 1, 2, tzinfo=UTC)


def test_init_is_told_the_order_of_dates_elsewhere(tmp_path, stormstock):
    texts = (ITEMS, "Store,Lat,Lon\nA,18,-76.8\n", "Item,Qty,ETA\nL1,5,05/04/2026\n")
    paths = [save(tmp_path, f"export{n}", text) for n, text in enumerate(texts)]
    result = stormstock("init", tmp_path / "a", "--from", *paths)
    assert "--date-order" in result["problems"][0]
    stormstock("init", tmp_path / "b", "--date-order", "day", "--from", *paths)
    assert load_project(tmp_path / "b").open_orders[0].arrives.month == 4


@pytest.mark.parametrize(
    "other",
    [
        "Item,Qty,Net Sales\nL1,5,85\n",
        "Item,Jan 2026,Feb 2026,Mar 2026\nL1,84.95,17,33.9\n",
        "PO No.,Order Date,Item,Qty\n7,2026-01-05,L1,5\n8,2026-02-05,L1,5\n",
    ],
)
def test_a_file_that_only_resembles_stock_or_sales_is_refused(start, other):
    with pytest.raises(InputError, match="--column"):
        start(ITEMS, other, zip_code="28401")


def test_a_dated_count_is_not_sales(start):
    result, project = start(
        ITEMS, "Item,Store,Qty,Date\nL1,A,5,2026-01-05\n", "Store,ZIP\nA,28401\n"
    )
    assert ([each.table for each in result.tables][-1], project.products[0].on_hand) == ("stock", 5)


def test_storm_only_keeps_what_sold_in_a_storm_and_names_the_rest(start):
    # Ian brought gales to Fort Myers on 28 September 2022.
    ian, days = date(2022, 9, 28), [date(2022, 6, 20) + timedelta(weeks=n) for n in range(19)]
    sales = "Date,Item,Qty\n" + "".join(
        f"{day},R2,{100 if abs((day - ian).days) < 7 else 10}\n{day},C3,{9 + day.day % 5}\n"
        for day in days
    )
    items = ITEMS + "C3,Comb,1,2\nG4,GEN 3500W,300,500\n"
    result, project = start(items, sales, zip_code="33901", storm_only=True)
    assert [product.name for product in project.products] == ["L1", "R2", "G4"]
    assert result.without_category == ["Comb"]
    assert project.surge_of(project.products[1])[0].mean == pytest.approx(180, rel=0.2)


def test_one_table_that_is_given_in_two_formats_is_read_once(tmp_path, stormstock):
    text = "Item,Cost,Price,On Hand\nW24,3.1,6.99,100\nT10,9,19.99,12\n"
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.txt").write_text(text.replace(",", "\t"))
    made = stormstock("init", tmp_path / "shop", "--from", tmp_path / "a.csv", tmp_path / "b.txt")
    assert ([each["table"] for each in made["tables"]], made["units_in_stock"]) == (
        ["products"],
        112,
    )
