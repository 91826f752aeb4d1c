"""A plan after a storm. Tampa's gales came on 2 September, and 300 tarps are wanted in 5 days."""

import pytest
from stored_results import at, keep_advice, reviewed

from stormstock.inputs.load import load_project
from stormstock.jobs.plan import work_out

NEVER_SHUT = "[storm]\nclosed_hours = 0\nclosed_hours_hurricane = 0\n"


def write_shop(folder, on_hand, counted_on, *, by_site=False, timing="0,120", orders=""):
    count = "," if by_site else f"{on_hand},{counted_on}"
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,on_hand,counted_on,needed_hours_before,demand_hours\n"
        f"tarp,1,5,{count},{timing}\n"
    )
    if by_site:
        (folder / "stock.csv").write_text(
            f"product,site,on_hand,counted_on\ntarp,Tampa,{on_hand},{counted_on}\n"
        )
    (folder / "sites.csv").write_text("site,lat,lon\nTampa,27.9,-82.5\nMobile,30.7,-88\n")
    (folder / "surge.csv").write_text("product,site,wind,mean\ntarp,*,ts,300\n")
    (folder / "open_orders.csv").write_text(f"product,quantity,arrives,placed\n{orders}")
    (folder / "stormstock.toml").write_text(NEVER_SHUT)
    keep_advice(folder, 0, gale_hour=24)


def stock_and_demand(outcome, hour):
    return pytest.approx(
        (outcome.totals["tarp"], sum(e.units for e in outcome.project.demand_to_come)), abs=0.01
    )


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize(
    ("on_hand", "counted_on", "hour", "stock", "to_come"),
    [
        (500, "2026-09-01", 72, 380, 180),
        (500, "2026-09-03", 72, 440, 180),
        (500, "2026-09-04", 72, 500, 180),
        (500, "", 72, 500, 180),
        (0, "2026-09-01", 72, 0, 180),
        (500, "2026-09-01", 144, 200, 0),
    ],
)
def test_demand_is_either_taken_off_or_still_to_come(
    tmp_path, by_site, on_hand, counted_on, hour, stock, to_come
):
    write_shop(tmp_path, on_hand, counted_on or "2026-09-01", by_site=by_site)
    if not counted_on:  # Typed in since the advice, so no earlier result has seen it.
        path = tmp_path / ("stock.csv" if by_site else "products.csv")
        path.write_text(path.read_text().replace("2026-09-01", ""))
    outcome = reviewed(tmp_path, hour)
    assert stock_and_demand(outcome, hour) == (stock, to_come)
    said = {alert.code: alert.message for alert in outcome.alerts}
    for code, units in ("storm_use_taken_off", on_hand - stock), ("storm_demand_to_come", to_come):
        assert f": {units} of tarp." in said[code] if units else code not in said
    assert outcome.facts.stale == (counted_on == "2026-09-01")


@pytest.mark.parametrize(("hour", "expected"), [(96, (500, 300)), (120, (200, 0))])
def test_demand_at_one_moment_is_counted_once(tmp_path, hour, expected):
    write_shop(tmp_path, 500, "2026-09-01", timing="-72,")
    assert stock_and_demand(reviewed(tmp_path, hour), hour) == expected


@pytest.mark.parametrize("by_site", [False, True])
def test_past_demand_takes_nothing_from_an_order_that_arrives_today(tmp_path, by_site):
    write_shop(tmp_path, 0, "2026-09-01", by_site=by_site, orders="tarp,180,2026-09-04,\n")
    assert stock_and_demand(reviewed(tmp_path, 72), 72) == (180, 180)


@pytest.mark.parametrize("by_site", [False, True])
def test_a_purchase_that_the_storm_used_was_still_placed(tmp_path, by_site):
    order = "tarp,200,2026-09-01,2026-09-01\n"
    write_shop(tmp_path, 0, "2026-09-01", by_site=by_site, orders=order)
    outcome = reviewed(tmp_path, 72)
    assert stock_and_demand(outcome, 72) == (80, 180)
    assert sum(each.quantity for each in outcome.project.open_orders if each.placed == at(0)) == 200


def test_the_result_records_an_undated_count_as_it_was_typed(tmp_path):
    write_shop(tmp_path, 500, "")
    outcome = reviewed(tmp_path, 72)
    assert stock_and_demand(outcome, 72) == (380, 180)
    assert outcome.facts.undated_counts == {"tarp": 500}


@pytest.mark.parametrize("by_site", [False, True])
def test_the_order_covers_what_is_wanted_after_it_arrives(tmp_path, by_site):
    """Gales came on 29 October, so 60 a day are wanted across the end of the month."""
    cases = {"now": "0,", "bread": "0,3", "in two days": "2,", "too late": "10,"}
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,selling_price,salvage_value,demand_hours,lead_time_days,shelf_life_days\n"
        + "".join(f"{name},1,3,0,120,{cells}\n" for name, cells in cases.items())
    )
    (tmp_path / "sites.csv").write_text("site,lat,lon\nMobile,30.7,-88\nTampa,27.9,-82.5\n")
    (tmp_path / "surge.csv").write_text(
        "product,site,wind,mean\n" + "".join(f"{name},*,ts,300\n" for name in cases)
    )
    if by_site:
        (tmp_path / "stock.csv").write_text("product,site,on_hand\nnow,Tampa,0\n")
    (tmp_path / "stormstock.toml").write_text(NEVER_SHUT)
    keep_advice(tmp_path, 58 * 24, gale_hour=58 * 24)
    plan = work_out(load_project(tmp_path), at(59 * 24).date()).result
    ordered = {order.product: order.quantity for order in plan.orders}
    expected = {"now": 240, "bread": 180, "in two days": 120, "too late": 0}
    assert ordered == pytest.approx(expected, abs=2)
    assert {part.site for order in plan.orders for part in order.to} == (
        {"Tampa"} if by_site else set()
    )


@pytest.mark.parametrize("by_site", [False, True])
def test_what_was_lost_before_a_delivery_is_not_taken_from_it(tmp_path, by_site):
    write_shop(tmp_path, 0, "2026-09-01", by_site=by_site, orders="tarp,250,2026-09-04,\n")
    assert stock_and_demand(reviewed(tmp_path, 144), 144) == (250 - 180, 0)


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize(
    ("hour", "expected"), [(48, (500, 300)), (72, (500, 300)), (96, (320, 120))]
)
def test_demand_waits_while_the_site_is_shut(tmp_path, by_site, hour, expected):
    """Tampa is shut for the first 60 hours, and then serves the 150 who waited."""
    write_shop(tmp_path, 500, "2026-09-01", by_site=by_site)
    (tmp_path / "stormstock.toml").write_text("[storm]\nclosed_hours_hurricane = 60\n")
    outcome = reviewed(tmp_path, hour)
    left = outcome.totals["tarp"], sum(each.units for each in outcome.project.demand_to_come)
    assert left == pytest.approx(expected, abs=0.01)
