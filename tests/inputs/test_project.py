"""Whole project folders: what is read from them, and what is said about them."""

import hashlib
import json
import math
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings
from stormstock.inputs.load import load_project
from stormstock.inputs.records import Delivery, OpenOrder, Product, Site, Surge
from stormstock.inputs.schemas import PRODUCTS
from stormstock.inputs.tables.reader import read_table
from stormstock.jobs.check import describe

HEADER = "product,unit_cost,shortage_cost"
WATER = f"{HEADER}\nwater,4,12\n"
CLEAN = f"{HEADER},on_hand\n007,1234.5,2000,1200\nCafé,4.5,12,\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(products=WATER, **tables):
        for name, content in {"products": products, **tables}.items():
            content = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{name}.csv").write_bytes(content)
        return load_project(tmp_path)

    return write_and_load


def write_workbook(path, rows):
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yy"}) as book:
        book.add_worksheet("Read me").write(0, 0, "Stock list")
        sheet = book.add_worksheet()
        for index, row in enumerate(rows):
            sheet.write_row(index + 2, 1, row)
            if "#N/A" in row:
                sheet.write_formula(index + 2, row.index("#N/A") + 1, "=NA()", None, "#N/A")


def test_every_table(load):
    project = load(
        prices="product,month,unit_cost,max_order\nWATER,Mar,3,\nwater,8,,0\n",
        sites="site,Latitude,Longitude\nTampa,27.9N,82.5W\n",
        surge="product,site,wind,mean,sd\nwater,*,TS,10,2\nwater,tampa,Cat 1,30,\n",
        delivery="delivery,lead_time_hours,premium\ntruck,48,20%\n",
        open_orders="product,quantity,arrives,placed\nwater,5,04/03/2027,25/02/2027 14:00\n",
    )
    (water,) = project.products
    assert water == Product("water", 4, 12, salvage_value=2.1, prices={3: 3}, max_orders={8: 0})
    assert (water.price(3), water.price(8), water.order_limit(3)) == (3, 4, math.inf)
    assert project.sites == (Site("Tampa", 27.9, -82.5),)
    assert project.surge == (Surge("water", "*", "ts", 10, 2), Surge("water", "Tampa", "cat1", 30))
    assert project.deliveries == (Delivery("truck", 48, 0.2),)
    times = datetime(2027, 3, 4, tzinfo=UTC), datetime(2027, 2, 25, 14, tzinfo=UTC)
    assert project.open_orders == (OpenOrder("water", 5, *times),)
    assert project.warnings == ()
    assert project.checksums["products.csv"] == hashlib.sha256(WATER.encode()).hexdigest()

    described = json.loads(json.dumps(describe(project).to_json(), allow_nan=False))
    assert described["sites"] == [
        {"site": "Tampa", "lat": 27.9, "lon": -82.5, "closed_from": None, "closed_until": None}
        | {"kind": "store", "size": 1, "zip": None, "label": None}
        | {"trucks": None, "priority": 1, "address": None, "population": None}
    ]
    assert described["delivery"][0]["max_quantity"] is None
    assert described["open_orders"][0]["arrives"] == "2027-03-04T00:00:00Z"
    assert "70%" in described["warnings"][0]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", ",\n"),
        '"Stock" list, March\n\n' + CLEAN + ",,,\n",
        f'{HEADER},on_hand\n="007","$1,234.50","2,000","1,200"\nCafé,4.5,12,\n',
        "sep=;\nOn Hand;PRODUCT;Unit Cost ($);shortage-cost;Aisle\n"
        "1.200;007;1.234,50;2.000;A\n; Café ;4,5;12;B\n",
    ],
)
def test_exports_read_like_a_clean_file(load, content):
    project = load(content)
    read = [
        (each.name, each.unit_cost, each.shortage_cost, each.on_hand) for each in project.products
    ]
    assert read == [("007", 1234.5, 2000, 1200), ("Café", 4.5, 12, 0)]
    assert project.warnings == ()


def test_workbook(tmp_path):
    counted = datetime(2027, 3, 4, tzinfo=UTC)
    rows = [
        [*HEADER.split(","), "counted_on"],
        ["007", 1.234, "$1,200", counted.date()],
        [12, 4, 9],
    ]
    write_workbook(tmp_path / "products.xlsx", rows)
    first, second = load_project(tmp_path).products
    assert first == Product("007", 1.234, 1200, salvage_value=0.8638, counted_on=counted)
    assert second.name == "12"


def test_a_failed_formula_is_not_a_blank(tmp_path):
    rows = [[*HEADER.split(","), "on_hand"], ["water", 4, 12, "#N/A"]]
    write_workbook(tmp_path / "products.xlsx", rows)
    with pytest.raises(InputError, match="row 4, column on_hand: '#N/A' is a failed formula"):
        load_project(tmp_path)


def test_a_damaged_or_doubled_workbook(tmp_path, load):
    (tmp_path / "products.xlsx").write_text(WATER)
    with pytest.raises(InputError, match="cannot be opened as a workbook"):
        load_project(tmp_path)
    with pytest.raises(InputError, match=r"products\.csv and products\.xlsx"):
        load()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"products": CLEAN.encode() + b"Pe\xf1a,1,2,\n"}, "known encoding"),
        ({"products": ""}, "no products"),
        ({"products": "water,4,12\n"}, "no header"),
        ({"products": "product,unit_cots,shortage_cost\nwater,4,12\n"}, "Rename 'unit_cots'"),
        ({"products": f"{HEADER},Unit Cost\nwater,4,12,5\n"}, "appears twice"),
        ({"products": WATER + "Water,5,12\n"}, "row 3.*duplicate of row 2"),
        ({"products": WATER + "pump,1,200,3000\n"}, "row 3: the row has 4 cells"),
        ({"products": f"{HEADER},on_hand\npump,1,200,3000,\n"}, "row 2: the row has 5 cells"),
        ({"products": f'{HEADER},notes\nwater,4,12,"open\nice,1,3,\n'}, "row 2: a quoted cell"),
        ({"products": "product;unit_cost;shortage_cost\npump;1.200;3000\n"}, "ambiguous"),
        ({"products": f"{HEADER},salvage_value\nwater,4,12,5\n"}, "without end"),
        ({"surge": "product,site,wind,mean\nwater,Tampa,ts,1\n"}, "unknown site"),
        ({"open_orders": "product,quantity,arrives,placed\nwater,1,20270301,20270401"}, "before"),
        ({"sites": "site,lat,lon\n" + "a,1,1\n" * 10_001}, "limit of 10,000"),
    ],
)
def test_refusals(load, tables, message):
    with pytest.raises(InputError, match=message):
        load(**tables)


def test_salvage_is_weighed_against_holding_limits_and_freight(load):
    products = f"{HEADER},holding_cost,salvage_value\nwater,4,12,0.1,3.5\n"
    prices = "product,month,unit_cost,max_order\nwater,"
    assert load(products, prices=prices + "Mar,3,").products  # 3 + 9 × 0.1 is above 3.5.
    with pytest.raises(InputError, match=r"October.*costs 3\.2"):
        load(products, prices=prices + "Oct,3,")
    assert load(products, prices=prices + "Oct,3,100").products
    with pytest.raises(InputError, match="in a storm"):
        load(products, delivery="delivery,lead_time_hours\ntruck,24\n")


@pytest.mark.parametrize(
    ("tables", "code", "message"),
    [
        ({"products": f"{HEADER}\nwater,4,4\n"}, "low_shortage_cost", "not the margin"),
        (
            {"products": f"{HEADER},holdng_cost\nwater,4,12,1\n"},
            "column_ignored",
            "means holding_cost",
        ),
        ({"products": f"{HEADER},on_hand\nwater,4,12\n"}, "short_row", "taken as blank"),
        ({"sites": "site,lat,lon\nTampa,27.9,82.5\n"}, "site_outside_basin", "column lon"),
        ({"products": WATER + "Total,4,12\n"}, "total_row", "sums the others"),
        ({"open_orders": ""}, "empty_file", "the file is empty"),
        ({"price": "product,month\n"}, "file_ignored", "save it as prices.csv"),
        ({"delivery": "delivery,lead_time_hours,premium\nair,6,20\n"}, "high_premium", "20%"),
        (
            {
                "products": f"{HEADER},surge_per_landfall\nwater,4,12,9\n",
                "sites": "site,lat,lon\nTampa,27.9,-82.5\n",
                "surge": "product,site,wind,mean\nwater,*,ts,1\n",
            },
            "surge_given_twice",
            "surge_per_landfall for 'water'",
        ),
    ],
)
def test_warnings(load, tables, code, message):
    (alert,) = (each for each in load(**tables).alerts if each.code != "stock_unread")
    assert alert.code == code and message in alert.message


def test_a_warning_on_every_row_is_cut_short(load):
    rows = "".join(f"\nitem {n},4,4,2,0" for n in range(30))
    codes = [alert.code for alert in load(f"{HEADER},monthly_demand_sd,on_hand{rows}").alerts]
    assert codes == [*["sd_without_demand"] * 25, "low_shortage_cost", "more_warnings"]


def test_all_problems_come_at_once_and_a_flood_is_capped(load, tmp_path):
    (tmp_path / "stormstock.toml").write_text("sead = 1")
    with pytest.raises(InputError) as raised:
        load(
            WATER + "".join(f"item {number},free,9\n" for number in range(100)),
            prices="product,month,unit_cost\nwatr,3,1\nitem 1,3,1\n",
        )
    lines = str(raised.value).splitlines()
    assert lines[0] == "stormstock.toml, sead: unknown setting. Did you mean seed?"
    assert lines[1].startswith("products.csv, row 3, column unit_cost: 'free'")
    assert lines[26:] == [
        "prices.csv, row 2, column product: unknown product: 'watr' is not in products.csv. "
        "Did you mean 'water'?",
        "products.csv, column unit_cost: and 75 more.",
    ]


def test_an_oversized_table_is_refused_unread(tmp_path):
    with (tmp_path / "products.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="100 MB"):
        load_project(tmp_path)


@settings(derandomize=True, database=None, deadline=None)
@given(st.binary() | st.text('0123456789,;."\n-/ e%$').map(str.encode))
def test_any_bytes_give_rows_or_problems(body):
    findings = Findings()
    table = read_table(f"{HEADER},counted_on\n".encode() + body, "p.csv", PRODUCTS, findings)
    with suppress(InputError):
        findings.raise_problems()
        assert table.readable
        assert all(row.sound for row in table.rows)


def test_loading_needs_no_heavy_library(load, tmp_path):
    load()
    script = (
        "import sys; from stormstock import load_project; load_project('.'); "
        "assert not {'numpy', 'polars', 'scipy', 'fastexcel'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
