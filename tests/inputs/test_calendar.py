"""Lead times in days, shelf lives, seasons, and what stands in for a shortage cost."""

from datetime import date

import pytest

from stormstock.clock import midnight
from stormstock.demand.paths import ordinary_demand
from stormstock.errors import InputError
from stormstock.inputs.load import load_project


def load(folder, headings, cells, demand=None):
    (folder / "products.csv").write_text(f"product,unit_cost,{headings}\nWater,3,{cells}\n")
    if demand:
        (folder / "demand.csv").write_text(demand)
    return load_project(folder)


def test_a_fraction_of_a_day_rounds_up(tmp_path):
    headings = "shortage_cost,lead_time_days,lead_time_months,shelf_life_days"
    [water] = load(tmp_path, headings, "9,13.2,0,4.5").products
    assert (water.arrives_on(date(2026, 8, 28)), water.shelf_life_days) == (date(2026, 9, 11), 4.5)


@pytest.mark.parametrize(
    ("cells", "cost"), [("9,7,", 9), ("9,ask,", 9), (",7,", 7), (",7,95%", 7), (",,95%", 3)]
)
def test_what_stands_in_for_a_shortage_cost(tmp_path, cells, cost):
    project = load(tmp_path, "shortage_cost,selling_price,min_fill_rate", cells)
    assert (project.products[0].shortage_cost, project.alerts) == (cost, ())


def test_days_take_the_place_of_months(tmp_path):
    project = load(tmp_path, "selling_price,lead_time_days,lead_time_months", "9,14,1")
    assert project.products[0].arrives_on(date(2026, 8, 1)) == date(2026, 8, 15)
    assert [alert.code for alert in project.alerts] == ["two_lead_times"]


def test_a_low_selling_price_is_named_as_such(tmp_path):
    [warning] = load(tmp_path, "selling_price", "2").warnings
    assert "column selling_price: 2 does not exceed" in warning


def test_a_fill_rate_alone_does_not_make_lanes_look_dear(tmp_path):
    (tmp_path / "sites.csv").write_text("site,lat,lon\nA,27,-82\nB,28,-82\n")
    (tmp_path / "stock.csv").write_text("product,site,on_hand\nWater,A,5\n")
    (tmp_path / "lanes.csv").write_text("from,to,hours,cost\n*,*,5,10\n")
    assert load(tmp_path, "space,min_fill_rate", "1,95%").alerts == ()
    assert load(tmp_path, "space,shortage_cost", "1,9").alerts[0].code == "high_lane_cost"


@pytest.mark.parametrize(
    ("headings", "cells", "demand", "error"),
    [
        ("on_hand", "5", None, "row 2, column shortage_cost: nothing says"),
        ("on_hand", "5\nRope,2,1", None, "^products.csv, column shortage_cost: nothing says"),
        ("min_fill_rate", "0", None, "nothing says"),
        ("selling_price,min_fill_rate", "ask,95%", None, "column selling_price: 'ask'"),
        ("selling_price,lead_time_days", "9,-1", None, "not a lead time in days"),
        ("selling_price,shelf_life_days", "9,0", None, "not a shelf life"),
        ("selling_price", "9", "product,month,mean\nWater,3,1\nwater,March,2\n", "duplicate"),
        ("selling_price", "9", "product,month,mean\nWatr,3,1\n", "Did you mean 'Water'"),
        ("selling_price", "9", "product,month,mean\nWater,2026-03,1\n", "not a month"),
    ],
)
def test_refusals(tmp_path, headings, cells, demand, error):
    with pytest.raises(InputError, match=error):
        load(tmp_path, headings, cells, demand)


def test_ordinary_demand_follows_the_seasons(tmp_path, stormstock):
    demand = "product,month,mean,sd\nwater,Dec,310,\nWater,2,56,7\nWater,July,0,4\n"
    project = load(tmp_path, "selling_price,monthly_demand,monthly_demand_sd", "9,31,3.1", demand)
    start, end = midnight(date(2026, 12, 22)), midnight(date(2027, 2, 4))
    assert ordinary_demand(project.products[0], start, end) == pytest.approx(10 * 10 + 31 + 3 * 2)
    checked = stormstock("check", "--project", tmp_path)
    rows = [(row["month"], row["mean"], row["sd"]) for row in checked["demand"]]
    assert rows == [(2, 56, 7), (7, 0, 0), (12, 310, 31)]
    assert checked["alerts"][0]["code"] == "sd_without_demand"
    assert "demand.csv" in project.checksums


@pytest.mark.parametrize("text", ["product,week,units\nWater,1,5\n", "Notes from March\nBusy\n"])
def test_a_demand_file_kept_for_another_purpose_is_ignored(tmp_path, text):
    project = load(tmp_path, "selling_price", "9", text)
    assert [alert.code for alert in project.alerts] == ["file_ignored"]
