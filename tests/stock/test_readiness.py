"""The readiness list of a FICTIONAL shop, against storms whose outcome can be worked by hand."""

from datetime import UTC, datetime

import numpy as np
import pytest

from stormstock.clock import HOUR
from stormstock.demand.draws import Draws
from stormstock.inputs.load import load_project
from stormstock.stock.account import Account
from stormstock.stock.readiness import ReadinessCheck

NOW = datetime(2031, 9, 15, 12, tzinfo=UTC)
PRODUCTS = "product,unit_cost,shortage_cost,on_hand,counted_on,pack_size,needed_hours_before"
FILES = {
    "products.csv": f"{PRODUCTS}\nwater,1,9,300,2031-09-15,24,0\n",
    "sites.csv": "site,lat,lon\nHouma,29.6,-90.7\nMobile,30.7,-88\n",
    "surge.csv": "product,site,wind,mean,sd\nwater,*,ts,200,0\nwater,*,cat1,1000,0\n",
    "delivery.csv": "delivery,lead_time_hours,premium\ntruck,72,0\nair,24,0.5\n",
}
BY_SITE = {
    "sites.csv": "site,kind,lat,lon\nHouma,store,29.6,-90.7\nMobile,store,30.7,-88\n"
    "Hub,depot,32,-90\n",
    "products.csv": "product,unit_cost,shortage_cost\nwater,1,9\n",
    "stock.csv": "product,site,on_hand,counted_on\nwater,Houma,100,2031-09-01\n"
    "water,Mobile,5000,2031-09-01\nwater,Hub,200,2031-09-14\n",
    "lanes.csv": "from,to,hours,cost\nHub,Houma,10,1\nHub,Mobile,10,1\n",
}


@pytest.fixture
def check(tmp_path):
    """Ten storms form in a day's time and reach Houma. Four are hurricanes, after so long."""

    def make(files=(), warnings=(69, 69, 100, 100)):
        for name, text in (FILES | dict(files)).items():
            (tmp_path / name).write_text(text)
        hours, classes = 24 + np.array([*warnings, *[50.0] * 6]), np.repeat([1, 0], [4, 6])
        storms = Draws(10, np.arange(10), np.zeros(10, int), classes, hours, hours, np.zeros(10))
        return ReadinessCheck(Account.of(load_project(tmp_path), NOW), storms, np.full(10, 24.0))

    return make


def test_an_ordinary_truck_is_too_slow_for_69_hours_of_warning(check):
    [water] = check().products()
    assert (water.stock, water.chance_short, water.short) == (300, 0.4, 720)  # 700, in packs of 24
    assert (water.cost, water.order_by, water.express_by) == (720, NOW + 21 * HOUR, NOW + 69 * HOUR)
    assert (water.chance_needs_express, water.chance_too_late) == (0.2, 0)
    assert (water.buying, water.hours_allowed, water.express) == ("express", 69, "air")
    assert check(warnings=[72] * 4).products()[0].buying == "in_time"


@pytest.mark.parametrize(
    ("files", "too_late"),
    [
        ({"delivery.csv": "delivery,lead_time_hours\ntruck,72\n"}, 0.2),
        ({"delivery.csv": "delivery,lead_time_hours,max_quantity\ntruck,72,\nair,24,50\n"}, 0.2),
        ({"delivery.csv": "delivery,lead_time_hours\n"}, 0.4),
        ({"products.csv": f"{PRODUCTS}\nwater,1,9,300,2031-09-15,24,48\n"}, 0.2),
        (
            {"products.csv": f"{PRODUCTS},storm_allocation\nwater,1,9,300,2031-09-15,24,0,600\n"},
            0.4,
        ),
    ],
)
def test_what_cannot_be_bought_in_time(check, files, too_late):
    [water] = check(files).products()
    assert (water.buying, water.chance_too_late) == ("too_late", too_late)


def test_an_order_counts_only_if_it_comes_before_the_demand(check):
    def chance(arrives):
        order = f"product,quantity,arrives\nwater,700,{arrives}\n"
        return [each.chance_short for each in check({"open_orders.csv": order}).products()]

    assert [chance(f"2031-09-{day} 06:00") for day in (18, 20, 22)] == [[], [0.2], [0.4]]


def test_an_order_of_what_it_lacks_takes_a_product_off_the_list(check):
    def short(ordered):
        order = f"product,quantity,arrives\nwater,{ordered},2031-09-16\n"
        return [(e.short, e.on_order) for e in check({"open_orders.csv": order}).products()]

    assert [short(each) for each in (240, 720)] == [[(480, 240)], []]


def test_ordinary_sales_until_the_storm_come_off(check):
    products = f"{PRODUCTS},monthly_demand\nwater,1,9,1050,2031-09-15 12:00,1,0,720\n"
    [water] = check({"products.csv": products}, [96] * 4).products()
    assert water.short == pytest.approx(1000 + 120 - 1050, abs=1)


def test_a_stores_stock_helps_others_only_if_a_lane_leads_from_it(check):
    [water] = check(BY_SITE, [80] * 4).products()
    assert (water.stock, water.short) == (5300, 700)
    assert (water.buying, water.hours_allowed) == ("express", 70)  # It goes by way of the depot.
    lanes = BY_SITE["lanes.csv"] + "Mobile,Houma,4,1\n"
    assert check(BY_SITE | {"lanes.csv": lanes}).products() == []


def test_only_old_counts_where_the_storm_may_come_are_to_be_refreshed(check):
    assert list(check().counts([])) == []
    [undated] = check({"products.csv": FILES["products.csv"].replace("2031-09-15", "")}).counts([])
    assert (undated.site, undated.products, undated.counted_on) == (None, ("water",), None)
    assert [(each.site, each.counted_on.day) for each in check(BY_SITE).counts([])] == [
        ("Houma", 1)
    ]
