"""The rules of a business in a storm, from its files to the advice.

A fictional hurricane runs due north along 86°W at 10 kt. Its gales reach the shop near hour 60.
"""

from dataclasses import replace

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from notice_documents import advice

from stormstock import get_advice, load_project, read_advisory
from stormstock.clock import HOUR
from stormstock.describe.advice_alerts import advice_alerts
from stormstock.inputs.records import Delivery, OpenOrder, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import Shipment
from stormstock.jobs.accept import accept
from stormstock.policies.storm import briefing
from stormstock.policies.storm.advice import Advice
from stormstock.results.storm import AdviceResult
from stormstock.stock.orders import OrderBook
from stormstock.storage import results

WATER = {"unit_cost": 4, "shortage_cost": 12, "salvage_value": 2, "counted_on": "2031-09-15"}


@pytest.fixture(autouse=True)
def _few_members(monkeypatch):
    monkeypatch.setattr(briefing, "MEMBERS", 400)


def write_shop(folder, products, freight=("Truck,12,",), surge=("ts,1000",), site="", settings=""):
    """`products` gives, by name, how each differs from WATER."""
    rows = [{"product": name} | WATER | changes for name, changes in products.items()]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    files = {
        "products.csv": [
            ",".join(columns),
            *(",".join(str(row.get(column, "")) for column in columns) for row in rows),
        ],
        "sites.csv": ["site,lat,lon,closed_from,closed_until", f"Port,{site or '28,-86,,'}"],
        "surge.csv": [
            "product,site,wind,mean",
            *(f"{name},*,{row}" for name in products for row in surge),
        ],
        "delivery.csv": ["delivery,lead_time_hours,product", *freight],
        "stormstock.toml": [settings],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def advise(folder, hour, storm="al012031", start_lat=16.5, issued=ISSUED):
    """The advice at an hour of the storm, with its whole past."""
    *past, latest = (
        read_advisory(
            advisory_text(
                storm,
                then // 6 + 1,
                issued=issued + then * HOUR,
                track=[(h, start_lat + (then + h) / 6, -86, 90) for h in (0, 12, 24, 48, 72, 96)],
            )
        )
        for then in range(0, hour + 1, 6)
    )
    return AdviceResult.model_validate(get_advice(load_project(folder), latest, past=past))


def keep(folder, result):
    results.keep(folder, "advice", f"{result.storm}-{result.advisory}", result.to_json())


def alerts(result):
    return {alert.code: alert.message for alert in result.alerts}


def test_demand_that_has_begun_can_still_be_met_for_the_rest_of_its_window(tmp_path):
    early = {"needed_hours_before": 48}
    write_shop(tmp_path, {"Spread": early, "AtOnce": early | {"demand_hours": 0}})
    spread, at_once = advise(tmp_path, 24).advice
    # The window runs from hour 12 to 60, and a truck comes at hour 36, so half is lost.
    assert spread.action == "order" and spread.expected_short == pytest.approx(500, abs=120)
    assert at_once.action == "none" and at_once.chance_of_running_out > 0.9


@pytest.mark.parametrize(("closure", "warned"), [(",", False), (",2031-09-20 12:00", True)])
def test_an_order_that_arrives_at_a_shut_site_says_so(tmp_path, closure, warned):
    write_shop(tmp_path, {"Water": {"needed_hours_before": 48}}, site=f"28,-86,{closure}")
    if warned:  # Only a slow truck is worth sending at once to a site that reopens on hour 117.
        (tmp_path / "delivery.csv").write_text("delivery,lead_time_hours\nTruck,90\n")
    result = advise(tmp_path, 24)
    assert result.advice[0].action == "order"
    assert ("arrives_while_closed" in alerts(result)) == warned
    assert result.advice[0].arrives_while_closed == warned
    if warned:
        assert (
            "at Port, which may last until about Sat 20 Sep"
            in alerts(result)["arrives_while_closed"]
        )


def test_a_site_is_shut_from_its_gales_unless_its_closure_is_known(tmp_path):
    write_shop(tmp_path, {"Water": {}})
    (site,) = advise(tmp_path, 48).sites
    assert abs(site.closed_from - site.likely_arrival) < HOUR and not site.closure_known
    assert (site.closed_until - site.closed_from) / HOUR == pytest.approx(46, abs=3)

    write_shop(tmp_path, {"Water": {}}, site="28,-86,2031-09-17 15:00,2031-09-22 10:00-05:00")
    (site,) = advise(tmp_path, 48).sites
    assert (site.closed_from, site.closed_until) == (ISSUED + 48 * HOUR, ISSUED + 168 * HOUR)
    assert site.closure_known


def test_a_staples_order_hardly_depends_on_its_salvage(tmp_path):
    staple = {"monthly_demand": 3000, "holding_cost": 0.05, "shortage_cost": 6, "on_hand": 400}
    products = {"Blank": staple | {"salvage_value": ""}, "High": staple | {"salvage_value": 3.8}}
    write_shop(tmp_path, products, freight=["Truck,48,"], surge=["ts,1000", "cat1,3000"])
    blank, high = advise(tmp_path, 12).advice
    assert blank.quantity > 1000 and blank.quantity == pytest.approx(high.quantity, rel=0.1)


def test_a_leftover_saves_a_purchase_less_its_holding_and_is_else_worth_its_salvage():
    water = Product("water", 4, 12, 0.25, 2.9, monthly_demand=100, prices={11: 3.8})
    worth = np.diff(Costs.of_one_storm(water, month=9).worth_of(np.arange(0.0, 700, 100))) / 100
    # October's are held a month, and November's two, for a lower price.
    assert worth == pytest.approx([3.75, 3.3, 3.25, 3, 2.9, 2.9])
    for other in (replace(water, monthly_demand=0), replace(water, shelf_life_days=20)):
        assert Costs.of_one_storm(other, month=9).worth_of(np.array(100.0)) == pytest.approx(290)


def test_freight_for_all_is_not_quietly_assumed_for_a_slow_product(tmp_path):
    slow = {"lead_time_months": 3}
    products = {"Imported": slow, "Arranged": slow, "Local": {}}
    products |= {"Railed": {"lead_time_days": 14}, "Trucked": {"lead_time_days": 3}}
    write_shop(tmp_path, products, freight=["Truck,12,", "Truck,18,Arranged"])
    message = alerts(advise(tmp_path, 24))["freight_assumed"]
    assert [name for name in products if name in message] == ["Imported", "Railed"]


def test_a_least_fill_rate_raises_a_storm_order(tmp_path):
    thin = {"shortage_cost": 4.4, "salvage_value": 0, "holding_cost": 0.3}
    products = {"Plain": thin, "Promised": thin | {"min_fill_rate": 0.95}}
    write_shop(tmp_path, products, freight=["Truck,48,"], surge=["ts,1000", "cat1,3000"])
    plain, promised = advise(tmp_path, 12).advice
    assert promised.quantity > plain.quantity + 500


@pytest.mark.slow
def test_a_storms_budget_lasts_the_whole_storm_and_goes_first_to_what_saves_most(tmp_path):
    early = {"needed_hours_before": 24}
    products = {"Snacks": early | {"shortage_cost": 8}, "Water": early | {"shortage_cost": 40}}
    write_shop(tmp_path, products, settings="[limits]\nstorm_budget = 5000")
    spent, warned = dict.fromkeys(products, 0), False
    for hour in range(6, 60, 6):
        result = advise(tmp_path, hour)
        keep(tmp_path, result)
        if result.to_order:
            accept(tmp_path, [], result.issued)
        for each in result.to_order:
            spent[each.product] += each.spend
        warned |= "storm_budget" in alerts(result)
    # Each product wants 1,000 units at 4.
    assert 4500 < sum(spent.values()) <= 5000 and spent["Water"] >= 3800 and warned


def test_a_near_miss_sells_only_what_is_wanted_before_the_wind(tmp_path):
    products = {
        "Before": {"needed_hours_before": 6},
        "At": {},
        "After": {"needed_hours_before": -6},
    }
    write_shop(tmp_path, products, surge=["near,500", "ts,0"], site="28,-83.3,,")
    before, at, after = advise(tmp_path, 48).advice
    assert before.expected_demand > 300 and at.expected_demand == after.expected_demand == 0


def test_the_later_of_two_storms_finds_the_stock_that_the_earlier_leaves(tmp_path):
    write_shop(tmp_path, {"Water": {"on_hand": 1200}})
    later = {"storm": "al022031", "start_lat": 14, "issued": ISSUED + 36 * HOUR}
    (alone,) = advise(tmp_path, 0, **later).advice
    first = advise(tmp_path, 36)
    keep(tmp_path, first)
    second = advise(tmp_path, 0, **later)
    assert first.advice[0].expected_demand == pytest.approx(1000, rel=0.1)
    assert alone.action == "none" and "taken off" in alerts(second)["other_storm"]
    (water,) = second.advice
    assert (water.quantity or water.ready_quantity) == pytest.approx(800, abs=120)


@pytest.mark.slow
def test_real_storms(real_advisories, stormstock, tmp_path):
    ian = "al092022", "27.77,-82.64,,", "2022-09-22"
    ida = "al092021", "29.80,-90.82,,", "2021-08-25"

    def on(storm, number, freight_hours, **product):
        name, site, counted_on = storm
        products = {"Water": {"counted_on": counted_on, "on_hand": 400} | product}
        write_shop(tmp_path, products, (f"Truck,{freight_hours},",), ("ts,2500", "cat1,8000"), site)
        paths = sorted((real_advisories / "tcm" / name).iterdir())[:number]
        document = stormstock("advise", *paths, "--project", tmp_path, "--dry-run")
        return document["advice"][0], [alert["code"] for alert in document["alerts"]]

    # Demand has begun, and the truck can still serve most of it.
    assert on(ian, 14, 12, needed_hours_before=48)[0]["action"] == "order"
    assert on(ida, 19, 24, needed_hours_before=-72)[0]["action"] == "order"
    assert "freight_assumed" in on(ian, 5, 72, lead_time_months=3)[1]
    water, codes = on(ida, 10, 30, needed_hours_before=-24)
    assert water["action"] == "wait" or "arrives_while_closed" in codes
    # A staple's leftovers sell anyway, so its salvage value hardly matters.
    staple = {"monthly_demand": 4000, "holding_cost": 0.05, "needed_hours_before": 24}
    blank, high = (
        each["quantity"] or each["ready_quantity"]
        for each, _ in (on(ian, 5, 48, **staple, salvage_value=value) for value in ("", 3.8))
    )
    assert blank and blank == pytest.approx(high, rel=0.25)


@pytest.mark.parametrize(("hours", "cost"), [(72, 400), (48, 400), (30, 500), (6, 800)])
def test_a_typed_order_pays_for_the_freight_that_it_needs(tmp_path, hours, cost):
    write_shop(tmp_path, {"Water": {}})
    project = replace(
        load_project(tmp_path),
        deliveries=(Delivery("Air", 12, 1), Delivery("Rush", 24, 0.25), Delivery("Truck", 48)),
        open_orders=(OpenOrder("Water", 100, ISSUED + hours * HOUR, ISSUED, "al012031"),),
    )
    [order] = OrderBook(project, []).bought_for("al012031")["Water"]
    assert order.quantity * order.unit_cost == cost


def test_the_budget_alert_says_what_is_kept_and_for_whom(tmp_path):
    products = {"Snacks": {}, "Water": {"min_fill_rate": 0.95}}
    write_shop(tmp_path, products, settings="[limits]\nstorm_budget = 5000")
    order = Shipment(100, 0, 12, 4, delivery=Delivery("Truck", 12))
    held = Advice("order", (order,), chance_of_running_out=0.5, held_by_budget=True)
    winds = advice("none")
    (alert,) = advice_alerts(load_project(tmp_path), [held, Advice("wait")], 600, winds, winds.time)
    assert "4,000 is kept for later orders" in alert.message
    assert "gives Water first call" in alert.message


def record(folder, result):
    """Type the advised orders into open_orders.csv."""
    path = folder / "open_orders.csv"
    rows = [
        f"{s.product},{s.quantity},{s.arrives},{s.leaves},{result.storm}\n"
        for s in result.shipments
    ]
    path.write_text(
        (path.read_text() if path.exists() else "product,quantity,arrives,placed,storm\n")
        + "".join(rows)
    )


@pytest.mark.parametrize("method", ["ensemble", "intensity"])
def test_a_suppliers_allocation_lasts_the_whole_storm(tmp_path, method):
    rationed = {"storm_allocation": 300, "needed_hours_before": -24, "demand_hours": 96}
    write_shop(tmp_path, {"Water": rationed}, settings=f'[storm]\nmethod = "{method}"')
    bought = 0
    for hour in range(12, 109, 24):
        result = advise(tmp_path, hour)
        (water,) = result.advice
        bought += water.quantity
        assert bought + (water.top_up_quantity or water.ready_quantity or 0) <= 300
        assert water.expected_short >= water.expected_demand - 300 - 1
        assert ("storm_allocation" in alerts(result)) == (water.quantity > 0 and bought == 300)
        record(tmp_path, result)
    assert bought == 300
    assert method == "intensity" or "storm_allocation" in water.reason


def test_a_months_max_order_draws_a_warning_unless_the_allocation_is_given(tmp_path):
    write_shop(tmp_path, {"Plain": {}, "Rationed": {"storm_allocation": 900}, "Ample": {}})
    (tmp_path / "prices.csv").write_text(
        "product,month,max_order\nPlain,9,120\nRationed,9,120\nAmple,9,5000\n"
    )
    message = alerts(advise(tmp_path, 42))["above_max_order"]
    assert [name for name in ("Plain", "Rationed", "Ample") if name in message] == ["Plain"]


def test_a_freights_limit_counts_what_this_decision_has_ordered_already(tmp_path):
    write_shop(tmp_path, {"Water": {}})
    (tmp_path / "delivery.csv").write_text("delivery,lead_time_hours,max_quantity\nVan,12,200\n")
    record(tmp_path, first := advise(tmp_path, 36))
    assert (first.advice[0].quantity, advise(tmp_path, 36).advice[0].quantity) == (200, 0)


def test_a_business_with_no_stores_sells_from_its_depots(tmp_path):
    write_shop(tmp_path, {"Water": {"counted_on": ""}}, freight=["Truck,36,"])
    (tmp_path / "sites.csv").write_text("site,lat,lon,kind\nPort,28,-86,Warehouse\n")
    (tmp_path / "stock.csv").write_text("product,site,on_hand\nWater,Port,100\n")
    result = advise(tmp_path, 12)
    assert result.advice[0].quantity == pytest.approx(900, abs=5)
    assert "Every site is a depot" in alerts(result)["no_storm_demand"]


def test_with_no_storm_demand_there_is_no_all_clear(tmp_path):
    write_shop(tmp_path, {"Water": {}}, surge=["ts,0"])
    result = advise(tmp_path, 36)
    assert "no_storm_demand" in alerts(result) and result.advice[0].action == "not_assessed"


def test_no_order_is_promised_that_the_budget_cannot_buy(tmp_path):
    write_shop(tmp_path, {"Water": {"min_order": 200}}, settings="[limits]\nstorm_budget = 500")
    result = advise(tmp_path, 12)
    assert result.advice[0].action == "none" and "budget" in result.advice[0].reason
    assert "storm_budget" in alerts(result)


def test_a_shortage_that_is_past_is_told_apart(tmp_path):
    write_shop(tmp_path, {"Water": {"needed_hours_before": 24, "on_hand": 400}})
    (water,) = advise(tmp_path, 72).advice
    assert water.already_short == water.expected_short == pytest.approx(600)
    assert water.reason == "nearly all of that shortage is past"


def test_a_site_that_is_shut_after_its_winds_still_sold_before_them(tmp_path):
    early, late = {"needed_hours_before": 24}, {"needed_hours_before": -24}
    write_shop(tmp_path, {"Early": early, "Late": late}, site="28,-86,,2032-06-01")
    assert [each.expected_demand for each in advise(tmp_path, 72).advice] == [1000, 0]
