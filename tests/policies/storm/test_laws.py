"""The laws of advice, on random small businesses that follow it through a whole storm."""

from collections import Counter, namedtuple
from datetime import datetime
from itertools import pairwise
from math import cos, hypot, inf, radians

import numpy as np
import pytest
from fictional_advisories import ISSUED
from random_business import (
    ADVISORIES,
    FLEET,
    HOUR,
    HOURS,
    PLACES,
    STORM,
    latitude,
    tables,
    write_business,
    write_table,
)

from stormstock import get_advice, load_project
from stormstock.policies.storm import briefing

Step = namedtuple("Step", "hour advice orders_before orders_after")
Run = namedtuple("Run", "seed folder tables steps")


@pytest.fixture(scope="module", autouse=True)
def _few_members():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(briefing, "MEMBERS", 400)
        yield


def ask(folder, hour, orders):
    """After the last advisory, `hour` is that of a review."""
    (folder / "open_orders.csv").unlink(missing_ok=True)
    if orders:
        write_table(folder / "open_orders.csv", orders)
    *past, latest = (each for then, each in ADVISORIES.items() if then <= hour)
    return get_advice(load_project(folder), latest, past=past, as_of=ISSUED + hour * HOUR)


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(seed, marks=[] if seed == 2 else [pytest.mark.slow])
        for seed in (*range(6), FLEET)
    ],
)
def run(request, tmp_path_factory):
    folder, steps, orders = (
        write_business(tmp_path_factory.mktemp("business"), request.param),
        [],
        [],
    )
    times = [*HOURS[2:-1:2], HOURS[-1]]
    for hour in times:
        advice = ask(folder, hour, orders)
        placed = [
            {key: row[key] for key in ("product", "quantity", "arrives", "from", "to", "run")}
            | {"placed": row["leaves"], "storm": STORM}
            for row in advice["shipments"]
        ]
        steps.append(Step(hour, advice, orders, orders := orders + placed))
        if HOURS[-1] <= hour < HOURS[-1] + 24 and advice["next_review"]:
            times.append(hours(advice["next_review"]))
    assert sum(bool(step.advice["shipments"]) for step in steps) >= 2
    return Run(request.param, folder, tables(request.param), steps)


def acting(run):
    return [step for step in run.steps if step.advice["shipments"]]


def hours(time):
    return (datetime.fromisoformat(time) - ISSUED) / HOUR


def units(shipments):
    """By whether they are moved or bought."""
    return Counter(
        {
            moved: sum(s["quantity"] for s in shipments if bool(s["from"]) == moved)
            for moved in (True, False)
        }
    )


def one_small_order(run):
    return sum(max(each["pack_size"], each["min_order"]) for each in run.tables["products"])


def test_no_truck_meets_hurricane_winds_going_or_coming_back(run):
    reach = 0.85 * max(ADVISORIES[0].radii_nmi[64])
    for row in (row for step in run.steps for row in step.advice["shipments"] if row["to"]):
        leaves, arrives, end = hours(row["leaves"]), hours(row["arrives"]), PLACES[row["to"]]
        trip = [(arrives, *end[:2])] if end[2] == "store" else []
        if row["from"] and not row["run"]:
            start = PLACES[row["from"]][:2]
            trip = [*np.linspace((leaves, *start), (arrives, *end[:2]))]
            trip += [(2 * arrives - hour, *place) for hour, *place in trip]
        for hour, lat, lon in trip:
            assert 60 * hypot(lat - latitude(hour), (lon + 86) * cos(radians(lat))) > reach, row


def test_runs_keep_to_the_fleet_and_orders_to_the_decision_times_and_the_minimum(run):
    runs = [each for step in run.steps for each in step.advice["runs"]]
    assert bool(runs) == (run.seed == FLEET)
    assert [each["run"] for each in runs] == list(range(1, len(runs) + 1))
    reach = 0.85 * max(ADVISORIES[0].radii_nmi[64])
    for each in runs:
        out = [other for other in runs if other["leaves"] <= each["leaves"] < other["returns"]]
        assert each["from"] == "East" and len(out) <= 2
        assert each["space"] <= 10 and len(each["stops"]) <= 2
        way = [(each["leaves"], "East"), *((s["arrives"], s["site"]) for s in each["stops"])]
        points = [
            (hours(time), *PLACES[site][:2]) for time, site in (*way, (each["returns"], "East"))
        ]
        for hour, lat, lon in np.vstack([np.linspace(*leg) for leg in pairwise(points)]):
            assert 60 * hypot(lat - latitude(hour), (lon + 86) * cos(radians(lat))) > reach, each
    for step in acting(run) if runs else ():
        rows, on_board = step.advice["shipments"], Counter()
        for row in rows:
            assert row["leaves"][11:16] in ("06:00", "18:00") and bool(row["run"]) == (
                row["from"] == "East"
            )
            on_board[row["run"]] += row["space"]
        assert not 0 < sum(row["cost"] for row in rows if not row["from"]) < 1500
        assert all(on_board[e["run"]] == pytest.approx(e["space"]) for e in step.advice["runs"])


def test_asking_again_asks_for_nothing_more(run):
    for step in acting(run):
        first, again = (
            units(step.advice["shipments"]),
            units(ask(run.folder, step.hour, step.orders_after)["shipments"]),
        )
        for moved in (True, False):
            assert again[moved] <= 0.05 * first[moved] + (again[moved] and one_small_order(run)), (
                step.hour
            )


def test_splitting_and_reordering_rows_changes_nothing(run, tmp_path):
    write_business(tmp_path, run.seed)
    for name, rows in run.tables.items():
        write_table(tmp_path / f"{name}.csv", rows[::-1])
    for step in acting(run)[-2:]:
        halves = [
            row | {"quantity": part}
            for row in step.orders_before[::-1]
            for part in (row["quantity"] // 2, row["quantity"] - row["quantity"] // 2)
            if part
        ]
        other = ask(tmp_path, step.hour, halves)["shipments"]
        assert sorted(other, key=str) == sorted(step.advice["shipments"], key=str)


def test_every_limit_holds_at_every_decision(run):
    products = {each["product"]: each for each in run.tables["products"]}
    lanes = {(each["from"], each["to"]): each for each in run.tables.get("lanes", ())}
    freight = {each["delivery"]: each["max_quantity"] or inf for each in run.tables["delivery"]}
    bought, spent = Counter(), 0
    for step in run.steps:
        orders, loads, carried = Counter(), Counter(), Counter()
        for row in step.advice["shipments"]:
            product, lane = products[row["product"]], (row["from"], row["to"])
            assert row["quantity"] > 0 and row["quantity"] % product["pack_size"] == 0
            assert step.advice["as_of"] <= row["leaves"] < (step.advice["next_review"] or "never")
            if row["from"]:
                loads[lane, row["leaves"]] += row["quantity"] * product["space"]
                carried[lane] += row["quantity"] * product["space"]
            else:
                orders[row["product"], row["delivery"]] += row["quantity"]
                bought[row["product"]] += row["quantity"]
                spent += row["cost"]
        assert all(products[p]["min_order"] <= n <= freight[by] for (p, by), n in orders.items())
        assert all(space >= lanes[lane]["min_space"] - 1e-6 for (lane, _), space in loads.items())
        assert all(
            space <= (lanes[lane]["max_space"] or inf) + 1e-6 for lane, space in carried.items()
        )
    assert all(n <= (products[name]["storm_allocation"] or inf) for name, n in bought.items())
    assert spent <= (7000.01 if run.seed % 2 else inf)


def test_a_little_more_stock_or_another_seed_changes_the_outlook_a_little(run, tmp_path):
    def cost(advice):
        return sum(min(each["cost_now"], each["cost_waiting"]) for each in advice["advice"])

    step = acting(run)[0]
    at_stake = sum(4 * each["expected_demand"] for each in step.advice["advice"])
    write_business(tmp_path, run.seed, "seed = 1\n")
    assert cost(ask(tmp_path, step.hour, [])) == pytest.approx(
        cost(step.advice), abs=0.35 * at_stake
    )

    name = "stock" if "stock" in run.tables else "products"
    *rows, last = run.tables[name]
    write_business(tmp_path, run.seed)
    write_table(tmp_path / f"{name}.csv", [*rows, last | {"on_hand": last["on_hand"] + 6}])
    before, after = (
        units(each["shipments"])[False] for each in (step.advice, ask(tmp_path, step.hour, []))
    )
    assert after == pytest.approx(before, abs=0.1 * before + one_small_order(run))


def test_every_figure_agrees_with_the_shipments_and_the_limits(run):
    allocations = {
        each["product"]: each["storm_allocation"] or inf for each in run.tables["products"]
    }
    for step in run.steps:
        shipments = step.advice["shipments"]
        for each in step.advice["advice"]:
            own = [row for row in shipments if row["product"] == each["product"]]
            assert each["quantity"] == units(own)[False]
            assert (each["action"] == "order") == bool(each["quantity"])
            assert each["spend"] == pytest.approx(
                sum(row["cost"] for row in own if not row["from"])
            )
            assert (
                each["cost_now"] <= each["cost_waiting"]
                if own
                else each["cost_waiting"] <= each["cost_now"]
            )
            placed = units([row for row in step.orders_after if row["product"] == each["product"]])[
                False
            ]
            later = each["top_up_quantity"] or each["ready_quantity"] or 0
            assert placed + later <= allocations[each["product"]]
            short = [
                row["at_last"]
                for row in step.advice["shortages"]
                if row["product"] == each["product"]
            ]
            assert "stock" not in run.tables or sum(short) == pytest.approx(
                each["expected_short"], abs=2
            )
        for site in step.advice["sites"]:
            assert not (site["held_until"] and site["last_truck"])
            for row in (row for row in shipments if row["from"] and row["to"] == site["site"]):
                assert row["leaves"] >= (site["held_until"] or "")
                assert not (
                    site["closed_until"]
                    and site["closed_from"] <= row["arrives"] < site["closed_until"]
                )
