"""Stock by site, lanes and transfers, and projects that use their names for other things."""

import json
import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
import xlsxwriter

from cli.commands.check import show
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import Lane, OpenOrder, Stock
from stormstock.jobs.check import describe

PRODUCT = "product,unit_cost,shortage_cost,salvage_value"
ORDER = "product,quantity,arrives,from,to\n"
STOCK = "product,site,on_hand\n"
LANE = "from,to,hours,cost\n"
CHAIN = {
    "products": f"{PRODUCT},space,supplier\nwater,4,12,2,0.01,Springs Inc\n",
    "sites": "site,lat,lon,kind\nTampa,28,-82,store\nHub,29,-82,depot\nMiami,26,-80,\n",
    "stock": STOCK + "WATER,hub,900\nwater,Tampa,100\n",
    "lanes": LANE + "Hub,*,6,20\n",
}
POOLED = {"sites": "site,lat,lon\nTampa,28,-82\nHub,28,-82\n", "stock": None, "lanes": None}


@pytest.fixture
def load(tmp_path):
    def write_and_load(**tables):
        for name, content in (CHAIN | tables).items():
            (tmp_path / f"{name}.csv").unlink(missing_ok=True)
            if content is not None:
                (tmp_path / f"{name}.csv").write_text(content)
        return load_project(tmp_path)

    return write_and_load


def codes(project):
    return [alert.code for alert in project.alerts]


def sites_with(column, *cells):
    rows = (f"{name},28,-82,{cell}\n" for name, cell in zip(("Tampa", "Hub"), cells, strict=True))
    return f"site,lat,lon,{column}\n" + "".join(rows)


def many_sites(count):
    return "site,lat,lon\n" + "".join(f"S{number},28,-82\n" for number in range(count))


def test_check_shows_stock_and_lanes(load, capsys):
    project = load(delivery="delivery,lead_time_hours,direct\nvan,24,Yes\nrail,90,\n")
    assert not project.alerts and not project.notes
    assert [each.direct for each in project.deliveries] == [True, False]
    shown = json.loads(json.dumps(describe(project).to_json(), allow_nan=False))
    assert shown["stock"][0] == {
        "product": "water",
        "site": "Hub",
        "on_hand": 900,
        "counted_on": None,
    }
    figures = {"hours": 6, "cost": 20, "min_space": 0, "max_space": None}
    assert shown["lanes"] == [{"from": "Hub", "to": to, **figures} for to in ("Tampa", "Miami")]

    show(describe(load(sites=many_sites(40), stock=STOCK, lanes=None)))
    printed = capsys.readouterr().out
    assert "lanes (25 of 1,560 rows)" in printed
    assert len(printed.splitlines()) < 100


def test_a_product_has_the_total_and_the_oldest_date_of_its_counts(load):
    project = load(
        products=f"{PRODUCT},on_hand,counted_on\nwater,4,12,2,1000,2027-06-01\ntarps,9,40,2,,\n",
        stock="product,site,on_hand,counted_on\nwater,Hub,900,\nwater,Tampa,100,2027-05-20\n",
    )
    water, tarps = project.products
    assert (water.on_hand, water.counted_on) == (1000, datetime(2027, 5, 20, tzinfo=UTC))
    assert project.stock_of(water)[0] == Stock(
        "water", "Hub", 900, datetime(2027, 6, 1, tzinfo=UTC)
    )
    assert (tarps.on_hand, project.stock_of(tarps)) == (0, [])
    assert load().products[0].on_hand == 1000


@pytest.mark.parametrize("step", [1, -1])
def test_the_most_specific_lane_wins_in_any_order(load, step):
    rows = ["*,*,1,0\n", "*,Miami,2,0\n", "Hub,*,3,0\n", "hub,tampa,4,0\n"]
    lanes = load(lanes=LANE + "".join(rows[::step])).lanes
    assert {(lane.origin, lane.to): lane.hours for lane in lanes} == {
        ("Tampa", "Hub"): 1,
        ("Miami", "Hub"): 1,
        ("Miami", "Tampa"): 1,
        ("Tampa", "Miami"): 2,
        ("Hub", "Miami"): 3,
        ("Hub", "Tampa"): 4,
    }


def test_lanes_from_distance(load):
    # A degree of latitude is 69.1 miles, so the road from Hub to Tampa is 86.4.
    project = load(lanes=None)
    assert project.lanes[0] == Lane("Hub", "Tampa", 5.9, 20.36, 0, math.inf)
    assert [lane.to for lane in project.lanes] == ["Tampa", "Miami"]
    # A degree of longitude at 60 degrees north is half as long.
    north = load(sites="site,lat,lon\nTampa,60,-82\nHub,60,-80\n", lanes=None)
    assert [(lane.origin, lane.hours) for lane in north.lanes] == [("Tampa", 5.9), ("Hub", 5.9)]
    assert codes(north) == ["lanes_estimated"]

    partly = load(lanes=LANE + "Hub,Tampa,,0\nTampa,Miami,3,0\n")
    assert partly.lanes == (Lane("Tampa", "Miami", 3, 0), Lane("Hub", "Tampa", 5.9, 0))
    assert codes(partly) == ["lanes_estimated"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stock": STOCK + "water,Tamps,5\n"}, "row 2, column site: unknown site.*'Tampa'"),
        ({"stock": STOCK + "water,*,5\n"}, "unknown site"),
        ({"stock": STOCK + "ice,Hub,5\n"}, "unknown product"),
        ({"stock": STOCK + "water,Hub,5\nwater,HUB,6\n"}, "duplicate"),
        ({"products": f"{PRODUCT},on_hand\nwater,4,12,2,950\n"}, "950 here.*total 1,000"),
        ({"sites": None}, "stock.csv: there are no sites"),
        ({"sites": sites_with("kind", "store", "depto")}, "not a kind of site"),
        ({"sites": sites_with("size", "large", 1)}, "row 2, column size"),
        ({"delivery": "delivery,lead_time_hours,direct\nvan,9,maybe\n"}, "neither yes nor no"),
        ({"lanes": LANE + "Hub,*,1,1\nHub,Ocala,1,1\n"}, "row 3, column to: unknown site"),
        ({"lanes": LANE + "Hub,Tampa,1,1\nMiami,Hub,1,1\n"}, "no lane reaches 'Miami'"),
        ({"lanes": LANE + "Hub,*,1,1\nHub,hub,1,1\n"}, "'Hub' to itself"),
        ({"lanes": "from,to,min_space,max_space\nHub,*,9,8\n"}, "9 is above the max_space"),
        ({"open_orders": ORDER + "water,5,2027-06-01,Hub,\n"}, "column to: the transfer"),
        ({"open_orders": ORDER + "water,5,2027-06-01,Hub,Hub\n"}, "another site"),
        ({"open_orders": ORDER + "water,5,2027-06-01,Hib,Tampa\n"}, "column from: unknown site"),
        ({"open_orders": ORDER + "water,5,2027-06-01,,#N/A\n"}, "failed formula"),
        ({"sites": many_sites(1001), "stock": STOCK, "lanes": None}, "up to 1,000 sites"),
        ({"sites": many_sites(501), "stock": STOCK, "lanes": None}, "250,500 lanes"),
    ],
)
def test_each_fault_draws_one_error(load, tables, message):
    with pytest.raises(InputError, match=message) as raised:
        load(**tables)
    assert len(str(raised.value).splitlines()) == 1


def test_a_store_needs_no_lane_with_direct_freight_or_no_depots(load):
    assert load(lanes=LANE, delivery="delivery,lead_time_hours,direct\nvan,9,yes\n").lanes == ()
    assert load(lanes=LANE, sites=POOLED["sites"]).lanes == ()


def test_a_stock_file_with_no_rows_is_doubted(load):
    project = load(stock=STOCK)
    assert (project.stock, codes(project)) == ((), ["empty_file"])


def test_space_must_suit_the_lanes(load):
    spaceless = f"{PRODUCT}\nwater,4,12,2\n"
    assert codes(load(products=spaceless)) == ["no_space"]
    assert codes(load(products=spaceless, lanes=LANE + "*,*,0,0\n")) == []
    assert codes(load(products=f"{PRODUCT},space\nwater,4,12,2,1.5\n")) == ["high_lane_cost"]


@pytest.mark.parametrize(("space", "warned"), [(0.1, False), (0.11, True)])
def test_a_pack_must_fit_some_lane_to_each_store(load, space, warned):
    products = f"{PRODUCT},space,pack_size\nwater,4,12,2,{space},3\n"
    lanes = "from,to,hours,cost,max_space\n*,*,5,1,0.2\nhub,*,5,1,0.3\n"
    assert codes(load(products=products, lanes=lanes)) == ["pack_too_large"] * warned


def test_an_order_with_no_destination_goes_to_the_first_depot(load):
    orders = ORDER + "water,5,2027-06-01,springs inc,\nwater,6,2027-06-01,,\n"
    project = load(open_orders=orders + "water,7,2027-06-01,hub,tampa\n")
    ends = [(order.origin, order.to) for order in project.open_orders]
    assert ends == [(None, "Hub"), (None, "Hub"), ("Hub", "Tampa")]
    assert codes(project) == []
    two_depots = load(open_orders=orders, sites=sites_with("kind", "Warehouse", "D.C."))
    assert [order.to for order in two_depots.open_orders] == ["Tampa", "Tampa"]
    assert codes(two_depots) == ["destination_assumed"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_added_transfers_read_back(load, tmp_path, suffix):
    load(sites=CHAIN["sites"] + "=007,27,-81,\n")
    rows = [["product", "quantity", "arrives"], ["water", "5", "2027-06-01"]]
    if suffix == "csv":
        (tmp_path / "open_orders.csv").write_text("\n".join(map(",".join, rows)))
    else:
        with xlsxwriter.Workbook(tmp_path / "open_orders.xlsx") as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    purchase = OpenOrder("water", 5, datetime(2027, 6, 1, tzinfo=UTC), to="Hub")
    transfer = replace(purchase, origin="Hub", to="=007")
    edit_open_orders(load_project(tmp_path), [purchase, transfer], {})
    assert load_project(tmp_path).open_orders == (purchase, purchase, transfer)


@pytest.mark.parametrize(
    ("tables", "warned"),
    [
        ({"sites": sites_with("kind", "supermarket", "shop")}, []),
        ({"sites": sites_with("kind", "store", "DC")}, ["stock_pooled"]),
        ({"sites": sites_with("kind", "franchise", "#N/A")}, ["column_ignored"]),
        ({"sites": sites_with("size", 40000, 2)}, ["column_ignored"]),
        ({"sites": sites_with("size", '"1,200"', '"2,500"')}, ["column_ignored"]),
        ({"sites": sites_with("size", 40, 55)}, ["column_ignored"]),
        ({"sites": sites_with("size", 0, 0)}, ["column_ignored"]),
        ({"sites": sites_with("size", "large", 2)}, ["column_ignored"]),
        ({"open_orders": ORDER + "water,5,2027-06-01,Acme,Dock 4\n"}, []),
        ({"open_orders": ORDER + "water,5,2027-06-01,Hub,Tampa\n"}, ["stock_pooled"]),
        ({"stock": "sku,qty\nwater,5\n"}, ["stock_unread", "file_ignored"]),
        ({"stock": "\nItem;Count\nwater;5\n"}, ["stock_unread", "file_ignored"]),
        ({"stock": ""}, ["empty_file"]),
        ({"lanes": "aisle,lane\n1,2\n"}, ["stock_pooled"]),
    ],
)
def test_names_used_for_other_things_change_nothing_in_a_pooled_project(load, tables, warned):
    plain = POOLED | {"open_orders": "product,quantity,arrives\nwater,5,2027-06-01\n"}
    expected, project = load(**plain), load(**plain | tables)
    assert codes(project) == warned
    assert replace(project, alerts=(), checksums=expected.checksums) == expected


def test_a_pooled_project_is_told_when_sizes_or_depots_change_its_demand(load):
    sized = load(**POOLED | {"sites": sites_with("size", 2.5, "")})
    assert ([site.size for site in sized.sites], codes(sized)) == ([2.5, 1], ["size_applied"])
    depot = load(**POOLED | {"sites": sites_with("kind", "", "Depot")})
    assert (depot.sites[1].kind, codes(depot)) == ("depot", ["stock_pooled"])


@pytest.mark.parametrize(
    ("business", "depots"), [("florida-chain", 2), ("gulf-relief", 2), ("hardware-chain", 2)]
)
def test_the_example_businesses_load_without_a_warning(business, depots):
    project = load_project(Path(__file__).parents[2] / "benchmarks/businesses" / business)
    assert sum(site.kind == "depot" for site in project.sites) == depots
    assert project.by_site and not project.alerts
