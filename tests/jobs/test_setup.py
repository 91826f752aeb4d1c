"""`init --from`: a planner's exports become a project."""

import json
import shutil

import pytest

from cli.main import main
from stormstock import InputError, load_project
from stormstock.demand.calibration.ordinary import OrdinaryDemand
from stormstock.onboarding.details import product_details
from stormstock.onboarding.drafting import draft_project
from stormstock.onboarding.starters import recognise
from stormstock.resources import DATA

SAMPLES = sorted((DATA / "tutorial").iterdir())
ITEMS = (
    "Item No.,Description,Std Cost,Retail,Qty On Hand,Avg Monthly Sales,Lead Time (days)\n"
    "007,Generador 5 kW,400,700,9,30,45\n=8,Agua 24 botellas,3,6,50,920,3\n9,Paint,9,20,5,40,3\n"
)
STORES = "Store #,Store Name,Supplied by,ZIP\n1,Tampa,DC,33607\n2,Naples,DC,34112\nDC,Main,,33801\n"
STOCK = "Item No.,Store #,Qty On Hand\n007,1,6\n007,2,2\n=8,1,30\n=8,2,10\n=8,DC,10\n9,DC,5\n"


def files(folder, *texts):
    paths = [folder / f"export{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def messages(result):
    return {alert.code: alert.message for alert in result.alerts}


def test_a_stores_name_is_kept_beside_its_code(tmp_path):
    draft_project(tmp_path / "shop", files(tmp_path, ITEMS, STORES, STOCK))
    project = load_project(tmp_path / "shop")
    assert project.site_names == {"1": "Tampa", "2": "Naples", "DC": "Main"}
    assert {row.site for row in project.stock} == {"1", "2", "DC"}


def test_the_samples_under_other_names_give_their_true_demand(tmp_path, capsys):
    paths = [str(shutil.copy(path, tmp_path / f"{n}.csv")) for n, path in enumerate(SAMPLES)]
    assert main(["init", str(tmp_path / "shop"), "--json", "--from", *reversed(paths)]) == 0
    document = json.loads(capsys.readouterr().out)
    sources = {table["table"]: table["source"] for table in document["tables"]}
    assert sources == dict(zip(("products", "stock", "sites", "sales"), paths, strict=True))
    assert (tmp_path / "shop/products.csv").read_bytes() == SAMPLES[0].read_bytes()
    project = load_project(tmp_path / "shop")
    # The sales were drawn around these figures, with two storms that tripled a week's.
    true = [9, 900, 210, 70, 60, 520, 45, 8, 160, 6]
    assert [p.monthly_demand for p in project.products] == pytest.approx(true, rel=0.05, abs=1.5)
    assert [p.name for p in project.products if p.seasonal_demand] == ["A-1002"]
    assert [s.size for s in project.sites[:3]] == pytest.approx([1.3, 0.7, 1], abs=0.06)


def test_a_project_without_sales(tmp_path):
    result = draft_project(tmp_path / "shop", files(tmp_path, STOCK, STORES, ITEMS))
    assert "'007', with 9 there and 8 by store" in messages(result)["column_ignored"]
    project = load_project(tmp_path / "shop")
    assert [(p.on_hand, p.monthly_demand) for p in project.products] == [
        (8, 30),
        (50, 920),
        (5, 40),
    ]
    assert [(s.kind, s.size) for s in project.sites] == [
        ("store", 1.5),
        ("store", 0.5),
        ("depot", 1),
    ]
    assert {row.product for row in project.surge} == {"007", "=8"}
    quickest = [min(d.lead_time_hours for d in project.deliveries_of(p)) for p in project.products]
    assert quickest == [45 * 24, 36, 36]
    assert "surge.csv (4 rows)" in messages(project)["guessed_figures"]


def test_next_months_full_export_drops_in(tmp_path):
    shop = tmp_path / "shop"
    assert draft_project(shop, files(tmp_path, ITEMS, STORES, STOCK), storm_only=True).left_out == 1
    # The generator is gone, and there is a new product with no cost.
    header, _, *rest = ITEMS.splitlines()
    (shop / "products.csv").write_text("\n".join([header, *rest, "10,Brush,,,,,"]))
    (shop / "stock.csv").write_text(STOCK.replace("=8,1,30", "=8,1,3") + "10,1,7\n")
    project = load_project(shop)
    assert [(p.name, p.on_hand, p.category) for p in project.products] == [("=8", 23, "water")]
    assert "leaves out 2 products" in messages(project)["products_left_out"]
    assert "'007'" in messages(project)["details_unused"]


def test_relief_needs_no_prices_and_shares_a_categorys_units(tmp_path):
    items = "SKU,Description,Cost\n1,Water case,4\n2,Agua,4\n3,Hygiene kit,9\n"
    result = draft_project(tmp_path / "aid", files(tmp_path, items, STORES), "relief")
    assert result.needed[0].startswith("Stock: no file")
    surge = load_project(tmp_path / "aid").surge
    cases = [row.mean for row in surge if row.wind == "cat1" and row.product in "12"]
    # A tenth of 20,000 people drink 3 liters for 3 days, from cases of 12 and of two products.
    assert cases == [2000 * 3 * 3 / 12 / 2] * 2


def test_a_users_file_is_never_overwritten(tmp_path):
    paths = files(tmp_path, ITEMS, STORES)
    (tmp_path / "Surge.xlsx").write_text("mine")
    with pytest.raises(InputError, match=r"already has Surge\.xlsx"):
        draft_project(tmp_path, paths)
    assert len(list(tmp_path.iterdir())) == 3


def test_an_export_may_be_in_place_already(tmp_path):
    (tmp_path / "products.csv").write_text(ITEMS)
    assert not draft_project(tmp_path, [tmp_path / "products.csv"]).problems


def test_a_heading_is_settled_by_a_flag(tmp_path, capsys):
    [path] = files(tmp_path, ITEMS.replace("Std Cost", "Paid"))
    command = ["init", str(tmp_path / "shop"), "--from", str(path)]
    assert main(command) == 2 and not (tmp_path / "shop").exists()
    assert '--column "products.unit_cost=' in capsys.readouterr().err
    assert main([*command, "--column", "products.unit_cost=Paid"]) == 0
    assert load_project(tmp_path / "shop").products[0].unit_cost == 400


def test_a_faulty_row_is_listed(tmp_path):
    result = draft_project(tmp_path / "shop", files(tmp_path, ITEMS.replace("400", "ask")))
    assert result.problems[0].startswith("products.csv, row 2, column unit_cost")


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ((STORES,), "None of the files is an item list"),
        ((ITEMS, STOCK), "need a store list"),
        ((ITEMS, STORES, STOCK, STOCK.replace("0", "1")), "Give one file for each table"),
        ((ITEMS, ""), "the file is empty"),
    ],
)
def test_refusals(tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        draft_project(tmp_path / "shop", files(tmp_path, *texts))


@pytest.mark.parametrize(
    ("description", "category"),
    [
        ("PLANTA ELÉCTRICA 3500W", "generators"),
        ("Lonas azules", "tarps"),
        ("Baterías AA", "batteries and lights"),
        ("Tuna in water", "food"),
        ("Drill w/ battery", None),
        ("Calentador de agua", None),
        ("Tarpon lure", None),
    ],
)
def test_categories_from_descriptions(description, category):
    good = recognise(description, "retail")
    assert (good and good.category) == category


def test_shopify_variants_take_their_title_by_handle(tmp_path):
    shop = (
        "Handle,Title,Vendor,Variant SKU,Variant Inventory Qty,Variant Price,Cost per item\n"
        "t,Blue Tarp,Acme,'1,4,12,6\np,Paint,Hue,'2,4,12,6\nt,,,'3,4,35,18\np,,,'4,4,12,6\n"
    )
    draft_project(tmp_path / "shop", files(tmp_path, shop, STORES), storm_only=True)
    kept = [(p.name, p.category, p.supplier) for p in load_project(tmp_path / "shop").products]
    assert kept == [("'1", "tarps", "Acme"), ("'3", "tarps", "Acme")]


def test_no_sd_is_written_without_demand():
    row = product_details({"product": "salt"}, OrdinaryDemand(0.0, 5.6), "retail")
    assert row["monthly_demand"] == 0 and "monthly_demand_sd" not in row


@pytest.mark.parametrize(("business", "share"), [("relief", "equal"), ("retail", "value")])
def test_only_the_relief_starter_shares_equally(tmp_path, business, share):
    result = draft_project(tmp_path / "aid", files(tmp_path, STORES, ITEMS), business)
    assert load_project(tmp_path / "aid").settings.storm.share == share
    assert "share" not in messages(result).get("stock_pooled", "")


@pytest.mark.parametrize("stock", [[STOCK], []])
@pytest.mark.parametrize(
    "needs", ["Store,Item,Qty Needed\n1,007,5\n", "site,product,qty,Need By\n1,007,5,\n"]
)
def test_needs_are_not_taken_for_stock_nor_vendors_for_stores(tmp_path, stock, needs):
    items = "Item No.,Std Cost,Retail,Vendor\n007,4,7,Acme\n=8,3,6,Acme\n9,9,20,Bolt\n"
    vendors = "Vendor Name,Address,ZIP,Minimum Order\nACME,1 Main St,33607,$900\n"
    draft_project(tmp_path / "shop", files(tmp_path, needs, vendors, items, STORES, *stock))
    project = load_project(tmp_path / "shop")
    assert [(each.site, each.quantity) for each in project.needs] == [("1", 5)]
    assert project.supplier_named("Acme").min_order_value == 900
    assert (project.by_site, len(project.sites)) == (bool(stock), 3)


def test_a_second_stock_file_is_not_taken_for_needs(tmp_path):
    first = STOCK.replace(" On Hand", "")
    second = first.rstrip() + "7\n"
    with pytest.raises(InputError, match="looks most like stock, but so does"):
        draft_project(tmp_path / "shop", files(tmp_path, ITEMS, STORES, first, second))


def test_the_relief_starter_names_the_storm_goods_that_it_lacks(tmp_path):
    result = draft_project(tmp_path / "aid", files(tmp_path, STORES, ITEMS), "relief")
    assert any("no figure for 'Generador 5 kW'." in line for line in result.needed)


@pytest.mark.parametrize("text", ["Batería de cocina", "Candle Bulb LED E12", "Foco tipo vela"])
def test_cookware_and_bulbs_are_not_storm_goods(text):
    assert recognise(text, "retail") is None


def test_codes_match_whatever_their_leading_zeros(tmp_path):
    stores = STORES.replace("\n1,", "\n001,").replace("\n2,", "\n002,")
    stock = STOCK.replace("007,", "7,").replace("9,DC", "09,DC")
    sales = "Wk End Dt,Loc,SKU,Net Units\n" + "".join(
        f"2026-{month:02}-{day},{site},7,5\n"
        for month in range(1, 7)
        for day in (14, 21)
        for site in "12"
    )
    orders = "PO #,SKU,Ship To,Qty Ordered,Exp Date\n45,7,1,10,2026-09-25\n"
    result = draft_project(tmp_path / "shop", files(tmp_path, ITEMS, stores, stock, sales, orders))
    assert not result.problems and "unknown_names_in_sales" not in messages(result)
    project = load_project(tmp_path / "shop")
    assert {("007", "001"), ("9", "DC")} < {(row.product, row.site) for row in project.stock}
    assert [(each.product, each.to) for each in project.open_orders] == [("007", "001")]


def test_in_a_count_exp_date_is_no_delivery(tmp_path):
    stock = "Item No.,Store #,Qty,Exp Date\n007,1,6,2027-03-25\n=8,2,10,2027-04-25\n"
    draft_project(tmp_path / "shop", files(tmp_path, ITEMS, STORES, stock))
    project = load_project(tmp_path / "shop")
    assert project.by_site and not project.open_orders


def test_only_storm_goods_need_a_space(tmp_path):
    assert "no_space" not in messages(
        draft_project(tmp_path / "shop", files(tmp_path, ITEMS, STORES, STOCK))
    )
    assert "no_space" not in {each.code for each in load_project(tmp_path / "shop").alerts}
