"""Counts with a time of day, old and cut-short counts, and stock that no lane can move."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from stored_results import at, keep_plan, reviewed, stock_at, write_business

from stormstock import get_advice, get_plan, load_project, read_advisory
from stormstock.clock import HOUR
from stormstock.jobs.accept import accept
from stormstock.stock.account import stock_for_plan

QUICK = "[plan]\npaths = 200\nscenarios = 4\n"


def write(folder, **tables):
    for name, text in tables.items():
        (folder / ("stormstock.toml" if name == "settings" else f"{name}.csv")).write_text(text)


def codes(outcome):
    return {alert.code: alert.message for alert in outcome.alerts}


@pytest.mark.parametrize(
    ("counted_on", "expected"),
    [
        ("2026-09-02 18:00", 1000 - 6),
        ("2026-09-02 14:00-04:00", 1000 - 6),
        ("2026-09-02 09:00", 1000 - 15),
        ("2026-09-02 08:00", 1000 - 16 + 400),
        ("2026-09-02", 1000 - 24 + 400),
        ("2026-09-03 10:00", 1000),
    ],
)
def test_a_count_holds_what_came_and_sold_up_to_its_time(tmp_path, counted_on, expected):
    write(
        tmp_path,
        products="product,unit_cost,shortage_cost,monthly_demand,on_hand,counted_on\n"
        f"water,1,5,720,1000,{counted_on}\n",
        open_orders="product,quantity,arrives\nwater,400,2026-09-02 09:00\n",
    )
    assert reviewed(tmp_path, 48).totals["water"] == pytest.approx(expected)


def test_a_bare_date_does_not_hold_that_days_deliveries_and_check_shows_both_kinds(
    tmp_path, stormstock
):
    write(
        tmp_path,
        products="product,unit_cost,shortage_cost,counted_on\nwater,1,5,2026-09-02\n"
        "rope,1,5,2026-09-02 18:00\n",
        open_orders="product,quantity,arrives\nwater,400,2026-09-02\nrope,9,2026-09-02\n",
    )
    assert reviewed(tmp_path, 24).totals == {"water": 400, "rope": 0}
    shown = [each["counted_on"] for each in stormstock("check", "--project", tmp_path)["products"]]
    assert shown == ["2026-09-02", "2026-09-02T18:00:00Z"]


def storm_demand(folder, units, store_counted, depot_counted):
    """The units that advice expects the store to lack, if the storm comes."""
    store, depot = (
        f"{ISSUED + hours * HOUR:%Y-%m-%d %H:%M}" for hours in (store_counted, depot_counted)
    )
    write(
        folder,
        products="product,unit_cost,shortage_cost,needed_hours_before,demand_hours\nwater,1,5,96,96\n",
        sites="site,lat,lon,kind\nPort,30.2,-85.7,store\nInland,36,-88,depot\n",
        surge="product,site,wind,mean\nwater,*,ts,960\n",
        stock=f"product,site,on_hand,counted_on\nwater,Port,{units},{store}\nwater,Inland,0,{depot}\n",
    )
    track = [
        (0, 26.5, -85.7, 100),
        (9, 27.6, -85.7, 100),
        (21, 29, -85.7, 100),
        (33, 30.4, -85.7, 100),
    ]
    advice = get_advice(load_project(folder), read_advisory(advisory_text(track=track)))
    return advice["shortages"][0]["before"] / advice["sites"][0]["p34"]


def test_a_storms_sales_come_off_each_site_only_from_its_own_count(tmp_path):
    """Customers buy 10 an hour, so a count that is 12 hours later leaves 120 fewer short."""
    short = partial(storm_demand, tmp_path)
    assert short(50, -24, -24) - short(50, -12, -12) == pytest.approx(120, abs=5)
    assert short(300, -12, -200) == pytest.approx(short(300, -12, -12), abs=5)
    assert short(250, -24, -12) == pytest.approx(short(250, -24, -24), abs=5)


@pytest.mark.parametrize(("days", "limit", "old"), [(35, 35, False), (36, 35, True), (8, 7, True)])
@pytest.mark.parametrize("dated", [True, False])
def test_an_old_count_is_said_first_and_sets_stale(tmp_path, dated, days, limit, old):
    write_business(tmp_path, "2026-09-01" * dated)
    write(tmp_path, settings=f"[stock]\nmax_age_days = {limit}\n" * (limit != 35))
    keep_plan(tmp_path, "2026-09-01", {})
    for outcome in (reviewed(tmp_path, 24 * days), reviewed(tmp_path, 24 * days, "al012026")):
        assert outcome.facts.stale == old == bool(outcome.alerts)
        assert not old or (
            outcome.alerts[0].code,
            f"{days} days old" in outcome.alerts[0].message,
        ) == ("count_old", True)


def write_chain(folder, counts, stores=10, products=1, **tables):
    """Stores sell 10 a month each. Lanes lead only from the depot."""
    write(
        folder,
        products="product,unit_cost,shortage_cost,holding_cost,monthly_demand\n"
        + "".join(f"p{n},10,30,1,{10 * stores}\n" for n in range(products)),
        sites="site,lat,lon,kind\nDepot,30,-84,depot\n"
        + "".join(f"s{n},{28 + n / 9},-82,store\n" for n in range(stores)),
        stock="product,site,on_hand,counted_on\n"
        + "".join(f"{product},{site},{units},2026-03-01\n" for product, site, units in counts),
        settings=QUICK,
        **tables,
    )


def test_an_export_that_is_cut_short_is_said_first(tmp_path):
    rows = [(f"p{p}", f"s{s}", 50) for p in range(10) for s in range(10)]
    for kept, cut in ((100, False), (90, False), (80, True), (10, True)):
        write_chain(tmp_path, rows[:kept], products=10)
        assert ("stock_incomplete" in codes(load_project(tmp_path))) == cut
    plan = get_plan(load_project(tmp_path), "2026-03-01")
    assert plan["alerts"][0]["code"] == "stock_incomplete" and plan["stale"]


def test_an_export_that_has_lost_rows_since_the_last_is_doubted_until_it_is_replaced(tmp_path):
    def doubted(kept, day):
        write_chain(tmp_path, rows[:kept], products=4)
        outcome = stock_for_plan(load_project(tmp_path), date(2026, 3, day))
        keep_plan(tmp_path, f"2026-03-{day:02}", {"p0": 0})
        assert outcome.facts.stale == ("stock_incomplete" in codes(outcome))
        return codes(outcome).get("stock_incomplete")

    rows = [(f"p{p}", f"s{s}", 50) for s in range(10) for p in range(4)]
    assert not doubted(40, 1) and not doubted(39, 2)
    assert "has 20 rows, and had 39 on 2026-03-02" in doubted(20, 3)
    assert doubted(20, 4) and not doubted(40, 5)


@pytest.mark.parametrize("surge", ["", "p0,*,ts,400\n"], ids=["no storms", "storm reserve"])
def test_stock_at_a_store_serves_the_others_only_if_a_lane_leads_from_it(tmp_path, surge):
    write_chain(tmp_path, [("p0", "s0", 300)], surge=f"product,site,wind,mean\n{surge}")
    plan = get_plan(load_project(tmp_path), "2026-03-01")
    said = {alert["code"]: alert["message"] for alert in plan["alerts"]}
    assert (plan["orders"][0]["stock"], plan["orders"][0]["quantity"]) == (
        300,
        pytest.approx(90, abs=2),
    )
    assert "of p0 at s0" in said["stock_stranded"]
    assert "at 9 sites" in said["shelves_empty"] and "s0" not in said["shelves_empty"]

    write(tmp_path, lanes="from,to,hours,cost\nDepot,*,5,0\ns0,Depot,5,0\n")
    plan = get_plan(load_project(tmp_path), "2026-03-01")
    assert plan["orders"][0]["quantity"] == 0 and "stock_stranded" not in str(plan["alerts"])


@pytest.mark.parametrize("seed", range(20))
def test_usable_stock_is_never_more_than_there_is_and_lasts_until_a_shelf_is_empty(tmp_path, seed):
    rng = np.random.default_rng(seed)
    depot, stores = int(rng.integers(200)), rng.integers(0, 60, 10)
    write_chain(
        tmp_path, [("p0", "Depot", depot), *(("p0", f"s{n}", u) for n, u in enumerate(stores))]
    )
    planned = stock_for_plan(load_project(tmp_path), date(2026, 3, 1)).project
    # By brute force: the most that every store can sell, if the depot makes up what it lacks.
    each = max(x for x in np.arange(0, 120, 0.01) if np.maximum(x - stores, 0).sum() <= depot)
    usable = depot + np.minimum(stores, max(each, 10)).sum()
    assert planned.products[0].on_hand == pytest.approx(usable, abs=0.2)
    later = sum(order.quantity for order in planned.open_orders)
    assert planned.products[0].on_hand + later == pytest.approx(depot + stores.sum())


def test_stock_at_a_site_that_is_shut_for_months_is_stranded_and_does_not_sell(tmp_path):
    write_chain(tmp_path, [("p0", "s0", 50), ("p0", "s1", 50)], stores=2)
    write(
        tmp_path,
        sites="site,lat,lon,closed_from,closed_until\ns0,28,-82,2026-03-01,2026-08-01\ns1,29,-82,,\n",
    )
    outcome = stock_for_plan(load_project(tmp_path), date(2026, 4, 1))
    assert (outcome.totals["p0"], outcome.project.products[0].on_hand) == pytest.approx((90, 40))
    assert "50 of p0 at s0" in codes(outcome)["stock_stranded"]


@pytest.mark.parametrize("counted_on", ["", "2026-09-01 06:00", "2027-01-01"])
def test_an_accepted_order_is_in_no_count_that_it_was_advised_on(tmp_path, counted_on):
    write_business(tmp_path, counted_on)
    keep_plan(tmp_path, "2026-09-01", {"007": 25})
    accept(tmp_path, [], at(9))
    assert stock_at(tmp_path, 24, "007") == [65]


@pytest.mark.parametrize("status", ["", "closed"])
@pytest.mark.parametrize(
    ("counted_on", "added"),
    [
        ("01 19:00", True),
        ("01 22:00", True),
        ("02 06:00", True),
        ("02 09:00", False),
        ("02 22:00", False),
    ],
)
def test_a_delivery_with_only_a_date_comes_on_that_day_in_local_time(
    tmp_path, counted_on, added, status
):
    write(
        tmp_path,
        products=f"product,unit_cost,shortage_cost,counted_on\nwater,1,5,2026-09-{counted_on}-04:00\n",
        sites="site,lat,lon\nTampa,27.9,-82.5\n",
        open_orders=f"product,quantity,arrives,status\nwater,400,2026-09-02,{status}\n",
    )
    assert stock_at(tmp_path, 96) == [400 * added]


def test_a_plan_shows_the_stock_by_site_and_what_is_on_order(tmp_path):
    orders = "product,quantity,arrives,placed,from,to\np0,7,2026-03-09,,,Depot\n"
    orders += "p0,20,2026-03-03,2026-03-01,Depot,s1\n"
    write_chain(tmp_path, [("p0", "Depot", 50)], stores=2, open_orders=orders)
    plan = get_plan(load_project(tmp_path), "2026-03-02")
    assert (plan["orders"][0]["stock"], plan["orders"][0]["on_order"]) == (49.4, 7)
    assert [tuple(row.values()) for row in plan["stock"]] == [
        ("p0", "Depot", 29.4, 7),
        ("p0", "s1", 0, 20),
    ]


def test_in_the_season_one_stores_storm_reserve_does_not_stand_for_all_of_theirs(tmp_path):
    write_chain(
        tmp_path, [("p0", "s0", 1000)], stores=5, surge="product,site,wind,mean\np0,*,ts,2000\n"
    )
    (tmp_path / "stock.csv").write_text("product,site,on_hand\np0,s0,1000\n")
    planned = stock_for_plan(load_project(tmp_path), date(2026, 8, 1)).project
    assert planned.products[0].on_hand == pytest.approx(1.5 * 1000 / 5 + 10)


def test_warnings_name_a_product_with_a_code_by_its_description(tmp_path):
    write_chain(tmp_path, [("p0", "s0", 300)])
    project = load_project(tmp_path)
    products = [replace(each, description="Blue tarp") for each in project.products]
    plan = get_plan(replace(project, products=tuple(products)), "2026-03-01")
    said = {alert["code"]: alert["message"] for alert in plan["alerts"]}
    assert all("Blue tarp (p0)" in said[code] for code in ("stock_stranded", "shelves_empty"))
