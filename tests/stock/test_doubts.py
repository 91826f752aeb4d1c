from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from processes import analyst
from stored_results import (
    START,
    at,
    keep_advice,
    keep_plan,
    reviewed,
    stock_at,
    supply,
    write_business,
)

from stormstock.history.refresh import refresh_source
from stormstock.inputs.load import load_project
from stormstock.noaa.download import Downloader
from stormstock.stock.account import PlanStock, stock_for_plan
from stormstock.storage import results, warehouse


def water(outcome, _):
    return outcome.totals["water"] if isinstance(outcome, PlanStock) else supply(outcome)


def test_an_unrecorded_order_is_named_until_the_files_change(tmp_path):
    write_business(tmp_path)
    keep_plan(tmp_path, "2026-09-01", {"water": 70, "007": 0})
    [alert] = reviewed(tmp_path, 0).alerts
    assert alert.code == "unrecorded_order"
    assert "ordering water, and" in alert.message and "stormstock accept" in alert.message
    assert not reviewed(tmp_path, -24).facts.stale
    write_business(tmp_path, on_hand=570)
    assert not reviewed(tmp_path, 0).facts.stale


def test_an_earlier_advisory_warns_but_the_same_one_does_not(tmp_path):
    write_business(tmp_path)
    keep_advice(tmp_path, 0, "order")
    assert not reviewed(tmp_path, 0, "al012026", "001").facts.stale
    assert "advisory 001 of Ada" in reviewed(tmp_path, 6, "al012026", "002").alerts[-1].message


def test_a_second_storm_does_not_trust_the_old_count(tmp_path):
    write_business(tmp_path, "2026-08-30")
    keep_advice(tmp_path, 0, gale_hour=30)
    second = reviewed(tmp_path, 360, "al022026", "001")
    assert (
        "older than Ada (al012026), which reached Tampa on 2026-09-02" in second.alerts[0].message
    )
    assert (water(second, 360), second.presumed) == (200, None)
    plan = reviewed(tmp_path, 360)
    assert plan.facts.stale and water(plan, 360) == 200
    write_business(tmp_path, "2026-09-03")
    assert not reviewed(tmp_path, 360, "al022026", "001").facts.stale


@pytest.mark.parametrize(("arrives", "left"), [("2026-09-01", 50), ("2026-09-05", 250)])
def test_a_storm_takes_only_what_had_arrived(tmp_path, arrives, left):
    write_business(tmp_path, "2026-08-30", on_hand=100)
    (tmp_path / "open_orders.csv").write_text(f"product,quantity,arrives\nwater,250,{arrives}\n")
    keep_advice(tmp_path, 0, gale_hour=30)
    assert water(reviewed(tmp_path, 360, "al022026", "001"), 360) == left


def test_a_storm_that_turned_away_reached_nothing(tmp_path):
    write_business(tmp_path, "2026-08-30")
    keep_advice(tmp_path, 0, gale_hour=30)
    keep_advice(tmp_path, 6, gale_hour=30, p34=0.2)
    assert not reviewed(tmp_path, 360).facts.stale


def test_stored_advice_stands_in_for_the_present_storms_missing_advisories(tmp_path):
    write_business(tmp_path, "2026-08-30")
    keep_advice(tmp_path, 0, gale_hour=4)
    outcome = reviewed(tmp_path, 6, "al012026", "002")
    assert outcome.presumed.peak_kt.tolist() == [[90, 0]]
    assert outcome.presumed.arrival_hours.tolist() == [[-2, np.inf]]
    assert water(outcome, 6) == 500


def test_an_undated_count_is_as_old_as_the_first_run_that_saw_it(tmp_path):
    write_business(tmp_path)
    keep_plan(tmp_path, "2026-09-01", {})
    keep_advice(tmp_path, 0, gale_hour=30)
    assert water(reviewed(tmp_path, 360, "al022026", "001"), 360) == 200
    products = tmp_path / "products.csv"
    products.write_text(products.read_text().replace("water,1,", "water,2,"))
    assert water(reviewed(tmp_path, 360, "al022026", "001"), 360) == 200
    write_business(tmp_path, on_hand=450)
    outcome = reviewed(tmp_path, 360, "al022026", "001")
    assert not outcome.facts.stale
    assert water(outcome, 360) == 450


def hour_of(days_ago):
    """The start of a day, counted back from the real today, in the hours that `at` takes."""
    return ((datetime.now(UTC) - timedelta(days=days_ago)).date() - START.date()).days * 24


@pytest.mark.parametrize("advise", [False, True])
@pytest.mark.parametrize(
    ("tried_days_ago", "run_days_ago", "left"),
    [
        (1500, 0, 500),
        (1500, 200, 500),
        (20, 0, 500),
        (20, -5, 500),
        (1500, 1485, 200),
        (1, -9, 200),
    ],
)
def test_a_trial_of_the_past_ages_a_count_only_for_trials_that_follow_it(
    tmp_path, advise, tried_days_ago, run_days_ago, left
):
    write_business(tmp_path)
    tried, run = hour_of(tried_days_ago), hour_of(run_days_ago)
    keep_plan(tmp_path, f"{at(tried):%Y-%m-%d}", {})
    keep_advice(tmp_path, tried, "order", gale_hour=tried + 30)
    outcome = reviewed(tmp_path, run, f"al02{at(run).year}" if advise else None)
    assert water(outcome, run) == left
    codes = {alert.code for alert in outcome.alerts}
    assert codes - {"storm_use_taken_off"} == (
        {"count_before_storm", "unrecorded_order"} if left < 500 else set()
    )


def test_a_trial_of_the_past_saw_the_count_on_the_day_that_it_was_made(tmp_path):
    write_business(tmp_path)
    keep_plan(tmp_path, "2020-01-01", {})
    (tmp_path / "open_orders.csv").write_text(
        f"product,quantity,arrives\nwater,9,{at(hour_of(-2)):%Y-%m-%d}\n007,9,2021-01-01\n"
    )
    assert reviewed(tmp_path, hour_of(-9)).totals == {"water": 509, "007": 40, "=1+1": 0}


def test_arrivals_are_added_to_an_undated_count_and_a_count_in_the_future_is_named(tmp_path):
    write_business(tmp_path)
    keep_plan(tmp_path, "2026-09-01", {})
    (tmp_path / "open_orders.csv").write_text("product,quantity,arrives\nwater,9,2026-09-03\n")
    assert not reviewed(tmp_path, 48).facts.stale
    assert stock_at(tmp_path, 72) == [509]
    write_business(tmp_path, "2026-10-01")
    assert "is after 2026-09-04" in reviewed(tmp_path, 72).alerts[0].message


def test_hurdat2_shows_storms_that_had_no_advice(tmp_path, mirror):
    store = warehouse.Warehouse(tmp_path)
    refresh_source(store, "hurdat2", Downloader(str(mirror)))
    fixes = [row for row in store.rows("fixes") if row["season"] == 2020]
    fix = max(fixes, key=lambda row: row["wind_kt"] or 0)
    write_business(tmp_path, "2020-01-01")
    (tmp_path / "sites.csv").write_text(f"site,lat,lon\nEye,{fix['lat']},{fix['lon']}\n")
    project = load_project(tmp_path)
    assert fix["storm"] in str(stock_for_plan(project, date(2021, 1, 1)).alerts)
    assert fix["storm"] not in str(stock_for_plan(project, fix["time"].date()).alerts)


def test_latest_goes_by_issue_time_and_a_lock_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(warehouse, "PATIENCE_SECONDS", 0.05)
    write_business(tmp_path)
    keep_advice(tmp_path, 6)
    keep_advice(tmp_path, 0)
    assert results.latest_advice(tmp_path, "al012026").advisory == "002"
    assert results.latest_advice(tmp_path, "al022026") is None
    with analyst(tmp_path, read_only=False):
        keep_advice(tmp_path, 12, "order")
        assert results.latest_advice(tmp_path, "al012026").advisory == "003"
        unchecked, pending = reviewed(tmp_path, 24).alerts
    assert unchecked == results.UNCHECKED and "advisory 003" in pending.message


def test_a_dry_run_of_the_plan_says_it_first(tmp_path, stormstock):
    write_business(tmp_path)
    keep_plan(tmp_path, "2026-09-01", {"water": 70})
    plan = stormstock("plan", "--project", tmp_path, "--as-of", "2026-09-10", "--dry-run")
    assert "stormstock accept" in plan["warnings"][0]
    assert [alert["message"] for alert in plan["alerts"]] == plan["warnings"]
    assert plan["alerts"][0] == {"code": "unrecorded_order", "message": plan["warnings"][0]}


def test_what_arrives_during_a_storm_is_added_to_an_undated_count_that_has_not_changed(tmp_path):
    write_business(tmp_path)
    keep_advice(tmp_path, 0, "order")
    (tmp_path / "open_orders.csv").write_text(
        "product,quantity,arrives\nwater,200,2026-09-01 20:00\n"
    )
    assert water(reviewed(tmp_path, 30, "al012026", "006"), 30) == 700
    write_business(tmp_path, on_hand=690)
    assert water(reviewed(tmp_path, 30, "al012026", "006"), 30) == 690
