"""Two storms at once, and what a storm has cost so far."""

import pytest
from fictional_advisories import advisory_text
from notice_documents import advice
from stored_results import at, reviewed, supply, write_business

from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.noaa.advisory_text import read_advisory
from stormstock.stock.account import stock_for_storm
from stormstock.stock.storm_past import StormPast
from stormstock.storage import results

FIRST, SECOND = "al012026", "al022026"


def advice_on(storm, gale_hour, folder):
    """Order 200 of water at 1.25, against an expected demand of 600."""
    made = advice("order", 200, storm=storm, p34=0.9)
    return made.replace(
        issued=at(0),
        inputs=load_project(folder).checksums,
        sites=[made.sites[0].replace(likely_arrival=at(gale_hour))],
        advice=[made.advice[0].replace(arrives=at(24), unit_cost=1.25, expected_demand=600)],
    )


@pytest.fixture(params=["2026-09-01", ""])
def folder(request, tmp_path):
    write_business(tmp_path, counted_on=request.param)
    results.keep(tmp_path, "advice", "first", advice_on(FIRST, 40, tmp_path).to_json())
    return tmp_path


def second_storm(folder, gale_hour):
    past = StormPast((read_advisory(advisory_text(SECOND, issued=at(3))),))
    outcome = stock_for_storm(load_project(folder), past, advice_on(SECOND, gale_hour, folder))
    return supply(outcome), outcome


def test_the_later_storm_counts_the_earlier_ones_order_once_and_its_demand(folder):
    left, outcome = second_storm(folder, gale_hour=90)
    assert left == 500 + 200 - 600 and not outcome.facts.stale
    assert "counted as coming" in outcome.alerts[-1].message
    accept(folder, [], at(1))
    left, outcome = second_storm(folder, gale_hour=90)
    assert left == 100 and "counted as coming" not in outcome.alerts[-1].message


def test_the_earlier_storm_counts_on_the_whole_stock(folder):
    left, outcome = second_storm(folder, gale_hour=20)
    assert left == 500 and "should arrive later" in outcome.alerts[-1].message


def test_spending_is_at_true_prices_and_outlasts_deleted_rows(folder):
    assert reviewed(folder, 6, FIRST).spent == 0
    accept(folder, [], at(1))
    orders = folder / "open_orders.csv"
    assert reviewed(folder, 6, FIRST).spent == 250
    orders.write_text(orders.read_text().replace(",200,", ",100,"))
    assert reviewed(folder, 6, FIRST).spent == 125
    orders.write_text(
        f"product,quantity,arrives,storm\n007,30,2026-09-03,{FIRST}\n007,9,2026-09-03,\n"
    )
    assert (reviewed(folder, 6, FIRST).spent, reviewed(folder, 6, SECOND).spent) == (280, 0)


def test_a_damaged_record_of_accepted_orders_does_not_stop_the_advice(folder):
    (folder / ".stormstock/accepted.json").write_text("{")
    assert "is damaged" in reviewed(folder, 6, SECOND).alerts[0].message
