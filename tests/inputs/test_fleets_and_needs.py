"""Trucks, priorities, suppliers and needs, and projects that use their names for other things."""

import re
from datetime import UTC, datetime

import pytest
import xlsxwriter

from cli.commands.check import show
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.records import Need, Supplier
from stormstock.jobs.check import describe

PRODUCT = "product,unit_cost,shortage_cost,salvage_value,space,pack_size,supplier\n"
CHAIN = {
    "products": PRODUCT + "water,4,12,2,0.01,1,Springs Inc\nice,4,12,2,0.01,1,SPRINGS INC\n",
    "sites": "site,lat,lon,kind\nHub,29,-82,depot\nTampa,28,-82,store\n",
    "stock": "product,site,on_hand\nwater,Hub,900\nice,Hub,9\n",
    "lanes": "from,to,hours,cost\nHub,*,6,0\n",
}
POOLED = {"sites": "site,lat,lon\nHub,29,-82\nTampa,28,-82\n", "stock": None, "lanes": None}
ORDER = "product,quantity,arrives,from,to,run\n"
NEED = "site,product,quantity,needed_by,reported_on\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(toml="", **tables):
        (tmp_path / "stormstock.toml").write_text(toml or "\n")
        for name, content in (CHAIN | tables).items():
            if content is not None:
                (tmp_path / f"{name}.csv").write_text(content)
        return load_project(tmp_path)

    return write_and_load


def sites(column, hub, tampa=""):
    return f"site,lat,lon,kind,{column}\nHub,29,-82,depot,{hub}\nTampa,28,-82,store,{tampa}\n"


def said(alerts):
    return {alert.code: alert.message for alert in alerts}


def test_trucks_priorities_and_addresses_are_read_from_either_table(load):
    project = load(
        sites=sites("Number of Trucks", "12.0", "0"),
        site_details='site,priority,address\ntampa,2.5,"1 Bay St,\r\n\r\nTampa, FL"\n',
    )
    assert [(s.trucks, s.priority, s.address) for s in project.sites] == [
        (12, 1, None),
        (0, 2.5, "1 Bay St, Tampa, FL"),
    ]
    assert list(said(project.alerts)) == ["columns_guessed"]
    assert "not as a rank: 'Tampa', with 2.5" in said(project.notes)["priority_applied"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sites": sites("trucks", -1)}, "sites.csv, row 2, column trucks: -1 is not a number of"),
        ({"site_details": "site,trucks\nTampa,2.5\n"}, "site_details.csv, row 2, column trucks"),
        ({"sites": sites("priority", 1, -3)}, "row 3, column priority: -3 is not a weight"),
        ({"sites": sites("priority", 0)}, "0 is not a weight"),
        (
            {"site_details": "site,trucks\nHubb,3\n"},
            "trucks at an unknown site: 'Hubb' is not in sites.csv. Did you mean 'Hub'?",
        ),
        (
            {"open_orders": ORDER + "ice,1,2026-09-01,Ocala,Tampa,1\n"},
            "column from: unknown site: 'Ocala'",
        ),
        (
            {"sites": sites("trucks", 1), "products": CHAIN["products"] + "cot,4,12,2,3,9,\n"},
            "products.csv, row 4, column space: no truck holds a pack of 'cot': it takes 27",
        ),
        ({"needs": NEED + "Tampa,watr,5,,\n"}, "needs.csv, row 2, column product: unknown product"),
        ({"needs": NEED + "Tamp,water,5,,\n"}, "needs.csv, row 2, column site: unknown site"),
        ({"needs": NEED + "Tampa,water,-5,,\n"}, "column quantity: '-5' is negative"),
        ({"needs": NEED + "Tampa,water,5,soon,\n"}, "column needed_by: 'soon' is not a date"),
        (
            {"needs": "Where,Item,Qty\nTamp,ice,5\n", "toml": '[columns.needs]\nsite = "Where"'},
            "unknown site: 'Tamp'",
        ),
        (
            {"needs": "Shelter,Item,Qty Needed\nTampa,water,5\nTampa,diapers,5\n"},
            "needs.csv, row 3, column product: unknown product",
        ),
        ({"needs": "site,product,qty,Need By\nTampa,water,5,soon\n"}, "'soon' is not a date"),
        ({"suppliers": "Vendor,Minimum Order\nSprings Inc,lots\n"}, "'lots' is not a number"),
        ({"suppliers": "supplier,min_order_value\nSprings Inc,lots\n"}, "'lots' is not a number"),
        ({"suppliers": "supplier,min_order_value\nSprings Inc,5\nsprings inc,6\n"}, "duplicate"),
    ],
)
def test_refusals(load, tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(**tables)


@pytest.mark.parametrize(
    ("tables", "code", "words"),
    [
        ({"sites": sites("trucks", 1, 2)}, "trucks_unused", "no lane leaves 'Tampa'"),
        ({"sites": sites("trucks", 0)}, "trucks_unused", "sends nothing"),
        (
            {"sites": sites("trucks", 1), "products": CHAIN["products"] + "cot,4,12,2,,1,\n"},
            "no_space",
            "trucks are loaded by space, and there is none for 'cot'",
        ),
        (
            {"sites": sites("trucks", 1), "lanes": "from,to,hours,cost,min_space\nHub,*,6,0,30\n"},
            "min_space_above_truck",
            "'Hub to Tampa'",
        ),
        (
            {"suppliers": "supplier,min_order_value\nSpring,500\n"},
            "supplier_unused",
            "row 2, column supplier: no product has the supplier 'Spring', so the row is not used. "
            "Did you mean 'Springs Inc'?",
        ),
        ({"suppliers": "supplier,min_order_value\nZed,500\n"}, "supplier_unused", "'Zed'"),
        ({"suppliers": "supplier,address\nSprings Inc.,Here\n"}, "supplier_unused", "Did you mean"),
    ],
)
def test_warnings(load, tables, code, words):
    alerts = said(load(**tables).alerts)
    assert list(alerts) == [code] and words in alerts[code]


@pytest.mark.parametrize(
    ("tables", "code", "words"),
    [
        ({"sites": sites("priority", 3, "High")}, "column_ignored", "whole column is ignored"),
        ({"sites": sites("trucks", "Ryder", "box only")}, "column_ignored", "1 more cell"),
        (
            {"site_details": "site,priority\nHub,High\n"},
            "column_ignored",
            "site_details.csv, row 2",
        ),
        ({"suppliers": "Contact,Phone\nAl,555\n"}, "file_ignored", "no column supplier"),
        ({"suppliers": "supplier,rep\nSprings Inc,Al\nSprings Inc,Bo\n"}, "file_ignored", "duplic"),
        ({"suppliers": 'supplier,phone\n"Acme,555\n'}, "file_ignored", "quoted cell"),
        ({"needs": "Task,Owner\nPaint,Al\n"}, "file_ignored", "no column site"),
        ({"needs": "Store,Item,Qty\nTampa,new shelf,2\n"}, "file_ignored", "unknown product"),
        (POOLED | {"site_details": "site,trucks\nHub,3\n"}, "stock_pooled", "column trucks"),
        (POOLED | {"site_details": "site,priority\nHub,0\n"}, "stock_pooled", "column priority"),
    ],
)
def test_what_is_kept_for_another_purpose_changes_nothing_and_is_named(load, tables, code, words):
    project = load(**tables)
    assert {(site.trucks, site.priority) for site in project.sites} == {(None, 1)}
    assert project.needs == project.suppliers == ()
    assert project.guess_headings and words in said(project.alerts)[code]


def test_check_does_not_call_an_ignored_file_fine(load, capsys):
    show(describe(load(needs="Task,Owner\nPaint,Al\n")))
    assert "A file was ignored" in capsys.readouterr().out


def test_a_large_pack_is_no_fault_without_a_fleet(load):
    assert not load(products=CHAIN["products"] + "cot,4,12,2,3,9,\n").alerts


def test_equal_shares_of_pooled_stock_draw_only_a_note(load):
    project = load('[storm]\nshare = "equal"', **POOLED)
    assert not project.alerts and "share" in said(project.notes)["stock_pooled"]


def test_a_list_of_all_vendors_is_matched_in_any_case_and_quietly(load):
    others = "".join(f"Firm {n % 50},,,\n" for n in range(100))
    header = "Vendor Name,Address 1,Address 2,E-mail\n"
    project = load(
        '[columns.suppliers]\nsupplier = "Vendor Name"',
        suppliers=f'{header}springs inc,"1 Spa Rd\nOcala",,po@springs.example\n{others}',
    )
    assert project.suppliers == (
        Supplier("Springs Inc", 0, "1 Spa Rd, Ocala", "po@springs.example"),
    )
    assert {product.supplier for product in project.products} == {"Springs Inc"}
    assert not project.alerts and "95 more" in said(project.notes)["supplier_unused"]


def test_needs_come_from_a_workbook_and_check_shows_them(load, tmp_path, capsys):
    with xlsxwriter.Workbook(tmp_path / "needs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Parish", "Item", "Qty Needed", "Need By", "Date Reported"])
        sheet.write_row(1, 0, ["tampa", "WATER", 1200, "2026-09-01", "2026-09-02 08:00-04:00"])
        sheet.write_row(2, 0, ["Tampa", "water", 0])
    project = load(suppliers="supplier,min_order_value\nSprings Inc,900\n")
    due, reported = datetime(2026, 9, 1, tzinfo=UTC), datetime(2026, 9, 2, 12, tzinfo=UTC)
    assert project.needs == (Need("Tampa", "water", 1200, due, reported), Need("Tampa", "water", 0))
    show(describe(project))
    printed = capsys.readouterr().out
    assert "needs (2 rows)" in printed and "2026-09-02T12:00:00Z" in printed and "900" in printed


def test_only_a_transfer_has_a_run(load):
    rows = "ice,1,2026-09-01,Hub,Tampa,3.0\nice,1,2026-09-01,,Hub,MRP 7\n"
    project = load(open_orders=ORDER + rows)
    assert [order.run for order in project.open_orders] == ["3", None]
