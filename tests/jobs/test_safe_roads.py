"""Trucks and closures in a FICTIONAL business, from its files to the advice and the plan."""

from datetime import datetime

import pytest
from fictional_advisories import ISSUED
from random_business import ADVISORIES, HOUR

from stormstock import get_advice, get_plan, load_project
from stormstock.policies.storm import briefing

# The hurricane runs north along 86°W. Its gales are at 30.4°N from about hour 63 to 85.
SITES = "site,lat,lon,kind,closed_until\nDepot,30.8,-90.5,depot,\nNear,30.6,-89.8,store,\n"
BEYOND, PORT = "Beyond,30.8,-82.5,store,\n", "Port,30.3,-86,store,{}\n"


@pytest.fixture(autouse=True)
def _few_members(monkeypatch):
    monkeypatch.setattr(briefing, "MEMBERS", 400)


def business(folder, sites, surge, **more):
    files = {
        "products": "product,unit_cost,shortage_cost,salvage_value,space,needed_hours_before,"
        "demand_hours\ntarps,10,60,6,0.02,24,120\n",
        "sites": SITES + sites,
        "stock": "product,site,on_hand,counted_on\ntarps,Depot,2000,2031-09-15\n",
        "surge": f"product,site,wind,mean\n{surge}",
        "delivery": "delivery,lead_time_hours\ntruck,72\n",
    }
    for name, text in (files | more).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def advise(folder, hour):
    past = [each for then, each in ADVISORIES.items() if then < hour]
    return get_advice(load_project(folder), ADVISORIES[hour], past=past)


def held(advice):
    """By site, the hour until which its trucks are held."""
    return {
        site["site"]: (datetime.fromisoformat(site["held_until"]) - ISSUED) / HOUR
        for site in advice["sites"]
        if site["held_until"]
    }


def test_no_truck_goes_into_a_landfall_and_the_advice_says_so_first(tmp_path):
    folder = business(tmp_path, PORT.format(""), "tarps,Port,ts,500\n")
    assert [row["to"] for row in advise(folder, 36)["shipments"]] == ["Port"]
    advice = advise(folder, 66)
    assert advice["shipments"] == [] and advice["alerts"][0]["code"] == "trucks_held"
    # The port is shut for 48 hours from about hour 63, and is 11 hours away.
    assert held(advice) == {"Port": pytest.approx(63 + 48 - 11, abs=5)}


def recorded(origin, leaves, arrives):
    times = ",".join((ISSUED + hour * HOUR).isoformat() for hour in (leaves, arrives))
    return f"product,quantity,placed,arrives,from,to\ntarps,100,{times},{origin},Port\n"


@pytest.mark.parametrize(
    ("origin", "leaves", "arrives", "code"),
    [
        ("Depot", 36, 47, None),
        ("Depot", 60, 71, "load_stopped"),
        ("Depot", 130, 141, None),
        ("", 0, 47, None),
        ("", 0, 80, "due_while_closed"),
        ("", 0, 141, None),
    ],
)
def test_what_was_recorded_to_arrive_in_the_winds_is_flagged(
    tmp_path, origin, leaves, arrives, code
):
    orders = recorded(origin, leaves, arrives)
    folder = business(tmp_path, PORT.format(""), "tarps,Port,ts,500\n", open_orders=orders)
    codes = [alert["code"] for alert in advise(folder, 36)["alerts"]]
    assert [each for each in codes if each in ("load_stopped", "due_while_closed")] == (
        [code] if code else []
    )


def test_a_loads_last_safe_time_is_the_last_at_which_it_is_not_stopped(tmp_path):
    folder = business(tmp_path, PORT.format(""), "tarps,Port,ts,500\n")
    [load] = advise(folder, 36)["shipments"]
    leaves, last, arrives = (
        (datetime.fromisoformat(load[key]) - ISSUED) / HOUR
        for key in ("leaves", "leaves_by", "arrives")
    )
    # There and back before the gales, which may come some hours before hour 63.
    assert leaves <= last < 63 - (arrives - leaves)
    for hour in (last, last + 1):
        (folder / "open_orders.csv").write_text(recorded("Depot", hour, hour + arrives - leaves))
        codes = {alert["code"] for alert in advise(folder, 36)["alerts"]}
        assert ("load_stopped" in codes) == (hour > last)


def test_no_truck_crosses_the_storm_to_a_site_that_is_calm(tmp_path):
    folder = business(tmp_path, BEYOND, "tarps,Beyond,near,500\n")
    advice = advise(folder, 66)
    assert advice["sites"][-1]["p34"] < 0.05 and advice["shortages"]
    assert advice["shipments"] == [] and 72 < held(advice)["Beyond"] < 90

    (folder / "stormstock.toml").write_text("[storm]\nroad_risk = 1\n")
    assert [row["to"] for row in advise(folder, 66)["shipments"]] == ["Beyond"]


def test_direct_freight_does_not_arrive_in_the_winds(tmp_path):
    freight = "delivery,lead_time_hours,direct\nvan,8,yes\n"
    empty = "product,site,on_hand,counted_on\ntarps,Depot,0,2031-09-15\n"
    folder = business(
        tmp_path, PORT.format(""), "tarps,Port,ts,500\n", delivery=freight, stock=empty
    )
    assert [row["to"] for row in advise(folder, 42)["shipments"]] == ["Port"]
    assert advise(folder, 60)["shipments"] == []


def test_a_depot_that_is_short_is_supplied_from_another(tmp_path):
    lanes = "from,to,hours,cost\nDepot,Hub,8,5\nHub,Port,4,5\nDepot,Near,2,5\n"
    folder = business(
        tmp_path, PORT.format("") + "Hub,31.5,-86.5,depot,\n", "tarps,Port,ts,500\n", lanes=lanes
    )
    advice = advise(folder, 24)
    assert [(row["from"], row["to"]) for row in advice["shipments"]] == [("Depot", "Hub")]
    [port] = advice["shortages"]
    assert port["at_last"] < 0.05 * port["before"] and not advice["advice"][0]["ready_quantity"]


def test_nothing_is_bought_sent_or_placed_for_a_store_that_is_shut_for_months(tmp_path):
    surge = "tarps,Port,ts,5000\n"
    usual = load_project(business(tmp_path, PORT.format(""), surge))
    assert "Port" in {row["site"] for row in get_plan(usual, "2031-09-15")["placement"]}

    folder = business(tmp_path, PORT.format("2032-06-01"), surge)
    for hour in (24, 102):
        advice = advise(folder, hour)
        assert advice["shipments"] == [] and not held(advice)
    plan = get_plan(load_project(folder), "2031-09-15")
    assert plan["spend"] == 0 and "Port" not in {row["site"] for row in plan["placement"]}


def test_the_order_of_the_sites_changes_no_plan(tmp_path):
    surge = "product,site,wind,mean,sd\ntarps,*,ts,4000,2500\n"
    folder = business(tmp_path, PORT.format("") + BEYOND, "")
    (folder / "surge.csv").write_text(surge)
    heading, *rows = (folder / "sites.csv").read_text().splitlines()
    orders = []
    for order in (rows, rows[::-1]):
        (folder / "sites.csv").write_text("\n".join([heading, *order]))
        orders.append(get_plan(load_project(folder), "2031-08-01")["orders"][0]["quantity"])
    assert orders[0] == orders[1] > 0
