"""Advice after NHC's last advisory, on what FICTIONAL parishes report that they need.

The storm's own demand is long over by NOW, so all demand is certain, and the right answers can be
worked out by hand.
"""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np
import pytest
from random_business import ADVISORIES, HOUR, HOURS, STORM

from stormstock import InputError, get_advice
from stormstock.inputs.project import Project
from stormstock.inputs.records import (
    Delivery,
    Lane,
    Need,
    OpenOrder,
    Product,
    Site,
    Stock,
    Supplier,
    Surge,
)
from stormstock.inputs.settings import Settings
from stormstock.policies.storm import briefing, problem

*PAST, LAST = ADVISORIES.values()
# 07:00 in Chicago, a month after the storm.
NOW, DAY = datetime(2031, 10, 20, 12, tzinfo=UTC), timedelta(days=1)
PARISHES = {"Port": (30.3, -86.0), "Bay": (30.4, -85.7), "Cape": (30.6, -87.6)}
WATER = Product("water", 4, 20, salvage_value=1, pack_size=10, space=0.02, supplier="mill")
COTS = Product("cots", 40, 120, salvage_value=30, space=0.05, supplier="mill")


@pytest.fixture(scope="module", autouse=True)
def _few_members():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(briefing, "MEMBERS", 40)
        yield


@pytest.fixture
def agency(tmp_path):
    def make(needs, stock, *, products=(WATER,), trucks=None, at=NOW, settings=(), **changes):
        counts = [Stock(name, site, units, at) for (name, site), units in stock.items()]
        project = Project(
            folder=tmp_path,
            products=products,
            sites=(
                *(Site(name, *place) for name, place in PARISHES.items()),
                Site("Hub", 31.5, -86.5, kind="depot", trucks=trucks),
            ),
            surge=tuple(Surge(each.name, "*", "ts", 500) for each in products),
            stock=(),
            lanes=(
                Lane("Hub", "Port", 6, 10),
                Lane("Hub", "Bay", 7, 20),
                Lane("Hub", "Cape", 9, 60),
            ),
            needs=tuple(needs),
            settings=Settings.model_validate({"timezone": "America/Chicago", **dict(settings)}),
        )
        return replace(project.with_counts(counts), **changes)

    return make


def need(site, units, due=NOW + 12 * HOUR, product="water", reported=NOW):
    return Need(site, product, units, due, reported)


def ask(project, at=NOW):
    return get_advice(project, LAST, past=PAST, as_of=at)


def sent(advice, key="shipments", product="water"):
    units = Counter()
    for row in advice[key]:
        units[row["to"]] += row["quantity"] * (row["product"] == product)
    return +units


def placed(advice):
    return tuple(
        OpenOrder(
            row["product"],
            row["quantity"],
            *(datetime.fromisoformat(row[key]) for key in ("arrives", "leaves")),
            STORM,
            row["from"],
            row["to"],
            run=row["run"] and str(row["run"]),
        )
        for row in advice["shipments"]
    )


def follow(project, at=NOW):
    """Every review's advice until the storm closes, with each recorded."""
    while at:
        yield (advice := ask(project, at))
        project = replace(project, open_orders=(*project.open_orders, *placed(advice)))
        at = advice["next_review"] and datetime.fromisoformat(advice["next_review"])


def codes(advice):
    return {alert["code"] for alert in advice["alerts"]}


def test_a_need_is_met_less_the_sites_own_stock(agency):
    advice = ask(agency([need("Port", 1000)], {("water", "Hub"): 5000, ("water", "Port"): 200}))
    assert sent(advice) == {"Port": 800}
    assert [(row["need"], row["share_met"]) for row in advice["shortages"]] == [(1000, 1)]


@pytest.mark.parametrize(("hours_ago", "counted"), [(-3, 0), (5, 0), (5, 300), (5, 120)])
def test_what_was_sent_since_the_report_counts_once_wherever_it_is(agency, hours_ago, counted):
    arrives = NOW - hours_ago * HOUR
    order = OpenOrder("water", 300, arrives, arrives - 6 * HOUR, STORM, "Hub", "Port")
    stock = {("water", "Hub"): 5000, ("water", "Port"): counted}
    project = agency([need("Port", 1000, reported=NOW - DAY)], stock, open_orders=(order,))
    assert sent(ask(project)) == {"Port": 700}
    # A later report has allowed for all that had come by then.
    again = replace(project, needs=(*project.needs, need("Port", 600, reported=NOW - HOUR)))
    assert sent(ask(again)) == {"Port": 600 - (300 if hours_ago < 0 else counted)}


def test_a_need_replaces_the_modelled_demand_at_its_own_site_alone(agency):
    tarps, at = replace(WATER, needed_hours_before=-48, demand_hours=24), LAST.issued
    project = agency([], {("water", "Hub"): 5000}, products=(tarps,), at=at)

    def in_all(project):
        return sum(map(sent, follow(project, at)), Counter())

    modelled = in_all(project)
    assert modelled["Port"] == modelled["Bay"] == 500
    reports = (need("Port", 0, at, reported=at), need("Bay", 900, at + DAY, reported=at))
    assert in_all(replace(project, needs=reports)) == modelled - Counter(Port=500) + Counter(
        Bay=400
    )


def test_what_is_not_yet_due_waits_and_then_comes_in_time(agency):
    due = NOW + 4.5 * DAY
    truck = (Delivery("truck", 48),)
    first, *others = follow(
        agency([need("Port", 1000, due)], {("water", "Hub"): 0}, deliveries=truck)
    )
    assert first["shipments"] == [] and sent(first, "later_shipments") == {
        "Hub": 1000,
        "Port": 1000,
    }
    rows = [row for advice in others for row in advice["shipments"]]
    assert [(row["to"], row["quantity"]) for row in rows] == [("Hub", 1000), ("Port", 1000)]
    assert due - DAY < datetime.fromisoformat(rows[-1]["arrives"]) <= due
    assert others[-1]["next_review"] is None


def test_an_overdue_need_is_met_at_once_until_it_lapses(agency):
    def advice(days):
        then = NOW - days * DAY
        return ask(agency([need("Port", 1000, then, reported=then)], {("water", "Hub"): 5000}))

    assert sent(advice(2)) == {"Port": 1000}
    assert not sent(lapsed := advice(8)) and "need_left_out" in codes(lapsed)
    assert lapsed["next_review"] is None


@pytest.mark.parametrize(("hours", "freight"), [(30, "van"), (70, "truck")])
def test_dearer_freight_is_used_only_to_be_in_time(agency, hours, freight):
    choices = Delivery("truck", 60), Delivery("van", 20, premium=0.5)
    advice = ask(agency([need("Port", 1000, NOW + hours * HOUR)], {}, deliveries=choices))
    assert [row["delivery"] for row in advice["shipments"] if not row["from"]] == [freight]


def test_pooled_stock_meets_needs_too(agency):
    project = agency([need("Port", 700), need("Bay", 500)], {}, deliveries=(Delivery("van", 8),))
    water = replace(WATER, on_hand=200, counted_on=NOW)
    assert (
        ask(replace(project, stock=None, lanes=(), products=(water,)))["advice"][0]["quantity"]
        == 1000
    )


def test_a_need_that_only_an_older_count_meets_is_named(agency):
    stock = {("water", "Hub"): 5000, ("water", "Port"): 1500}
    assert "need_met_from_stock" not in codes(ask(agency([need("Port", 1000)], stock)))
    assert "need_met_from_stock" in codes(ask(agency([need("Port", 1000)], stock, at=NOW - DAY)))


@pytest.mark.parametrize("seed", [*range(6), 41, 44, 53, 58])
def test_equal_shares_differ_by_no_more_than_a_pack(agency, seed):
    """Needs fall due on different days, so the shares have to stay equal from review to review."""
    rng = np.random.default_rng(seed)
    wanted = dict(zip(PARISHES, rng.integers(800, 4000, 3).tolist(), strict=True))
    stock = 10 * int(rng.uniform(0.3, 0.9) * sum(wanted.values()) / 10)
    hours = rng.choice([0, 7, 12, 40], 3) if seed % 3 else [12] * 3
    needs = [
        need(s, n, NOW + int(h) * HOUR) for (s, n), h in zip(wanted.items(), hours, strict=True)
    ]
    equal = {"storm": {"share": "equal"}}
    project = agency(
        needs, {("water", "Hub"): stock}, settings=equal, trucks=12 if seed % 2 else None
    )
    reviews = list(islice(follow(project), 1 if seed % 3 == 0 else 3))
    got, share = sum(map(sent, reviews), Counter()), stock / sum(wanted.values())
    assert got.total() == stock
    assert np.ptp([got[site] - share * units for site, units in wanted.items()]) <= WATER.pack_size
    for row in reviews[0]["shortages"]:
        assert row["share_met"] == pytest.approx(share, abs=WATER.pack_size / row["need"])


def test_by_value_scarce_stock_goes_to_the_nearest_or_to_the_highest_priority(agency):
    project = agency([need(site, 1000) for site in PARISHES], {("water", "Hub"): 1500})
    assert sent(ask(project)) == {"Port": 1000, "Bay": 500}
    sites = tuple(replace(s, priority=2) if s.name == "Cape" else s for s in project.sites)
    assert sent(ask(replace(project, sites=sites))) == {"Cape": 1000, "Port": 500}
    # With equal shares, twice the priority leaves half the share unmet.
    equal = replace(project, sites=sites).with_storm_settings(share="equal")
    assert sent(ask(equal)) == {"Cape": 700, "Port": 400, "Bay": 400}


def test_a_site_out_of_reach_holds_back_nothing_from_the_rest(agency):
    needs = [need("Port", 1000), need("Bay", 3000), need("Cape", 2000)]
    project = agency(needs, {("water", "Hub"): 2000}, settings={"storm": {"share": "equal"}})
    assert sent(ask(replace(project, lanes=project.lanes[:2]))) == {"Port": 500, "Bay": 1500}


@pytest.mark.parametrize("trucks", [None, 2])
def test_no_truck_goes_for_one_cot_but_one_that_goes_anyway_takes_it(agency, trucks):
    stock, both = (
        {("cots", "Hub"): 100, ("water", "Hub"): 5000},
        (WATER, replace(COTS, shortage_cost=100)),
    )
    one = [need("Port", 1, product="cots")]
    assert ask(agency(one, stock, products=both, trucks=trucks))["shipments"] == []
    advice = ask(agency([*one, need("Port", 1000)], stock, products=both, trucks=trucks))
    assert sent(advice, product="cots") == {"Port": 1}


def test_a_small_hired_load_pays_the_least_charge(agency):
    advice = ask(agency([need("Port", 100)], {("water", "Hub"): 5000}))
    assert [row["cost"] for row in advice["shipments"]] == [150]


@pytest.mark.parametrize(("charge", "units"), [(1500, 100), (2500, 0), (9000, 0)])
def test_a_dear_trip_for_a_need_is_made_or_declined_but_never_promised_for_later(
    agency, charge, units
):
    """The 100 units gain 1,900, and a trip tomorrow would cost as much as one today."""
    settings = {"trucks": {"least_charge": charge}}
    advice = ask(agency([need("Port", 100)], {("water", "Hub"): 5000}, settings=settings))
    assert sent(advice).total() == units and not advice["later_shipments"]
    assert advice["advice"][0]["expected_short"] == pytest.approx(100 - units)


@pytest.mark.parametrize("by_site", [True, False])
def test_an_order_reaches_its_suppliers_minimum_with_what_loses_least_or_waits(agency, by_site):
    def bought(minimum):
        needs = [need("Port", 500, NOW + DAY), need("Port", 5, NOW + 6 * DAY, "cots")]
        terms = {"deliveries": (Delivery("truck", 12),), "suppliers": (Supplier("mill", minimum),)}
        project = agency(needs, {}, products=(WATER, COTS), **terms)
        advice = ask(project if by_site else replace(project, stock=None, lanes=()))
        return {row["product"]: row["quantity"] for row in advice["shipments"] if not row["from"]}

    assert bought(0)["water"] == 500 and bought(0).get("cots", 0) <= 5
    # A cot that is left over loses a quarter of its price, and water three quarters.
    assert bought(3000) == {"water": 500, "cots": 25}
    assert bought(200_000) == {}


def test_one_truck_takes_what_is_worth_most_for_its_space_and_is_busy_until_it_returns(agency):
    needs = [need("Port", 2000), need("Bay", 200, product="cots")]
    stock = {("cots", "Hub"): 500, ("water", "Hub"): 5000}
    project = agency(needs, stock, products=(WATER, COTS), trucks=1)
    advice = ask(project)
    [run] = advice["runs"]
    assert (sent(advice, product="cots"), sent(advice)) == ({"Bay": 200}, {"Port": 800})
    assert {row["run"] for row in advice["shipments"]} == {run["run"]} == {1}
    hours = [
        (datetime.fromisoformat(t) - NOW) / HOUR
        for t in (*(s["arrives"] for s in run["stops"]), run["returns"])
    ]
    # Bay is an hour beyond Port, and the way back has no loading.
    assert ([s["site"] for s in run["stops"]], hours, run["space"]) == (
        ["Port", "Bay"],
        [6, 7, 10],
        26,
    )
    assert run["cost"] == pytest.approx(750) == sum(row["cost"] for row in advice["shipments"])

    recorded = replace(project, open_orders=placed(advice))
    assert ask(recorded, NOW + 9.9 * HOUR)["runs"] == []
    assert [each["run"] for each in ask(recorded, NOW + 10 * HOUR)["runs"]] == [2]


def test_a_small_fleet_starts_early(agency):
    def first_day(trucks):
        needs = [need("Port", 3000, NOW + 2.5 * DAY)]
        return sent(ask(agency(needs, {("water", "Hub"): 5000}, trucks=trucks)))["Port"]

    assert first_day(8) == 0
    assert first_day(1) >= 3000 - 2 * 1300


@pytest.mark.parametrize("few_lanes", [0, 5])
@pytest.mark.parametrize("units", [300, 2600])
def test_no_run_goes_for_what_is_not_yet_due(agency, monkeypatch, few_lanes, units):
    monkeypatch.setattr(problem, "_FEW_LANES", few_lanes)
    cheap, needs = replace(WATER, shortage_cost=8), [need("Port", units, NOW + 2.5 * DAY)]
    project = agency(needs, {("water", "Hub"): 5000}, products=(cheap,), trucks=8)
    assert [sent(each)["Port"] for each in islice(follow(project), 3)] == [0, 0, units]


def test_nothing_leaves_between_decision_times(agency):
    times = {"storm": {"decision_times": ["06:00", "14:00"]}}
    project = agency([need("Port", 1000, NOW)], {("water", "Hub"): 5000}, settings=times)
    early, in_time = ask(project), ask(project, NOW + 2 * HOUR)
    assert (early["shipments"], early["next_review"]) == ([], "2031-10-20T19:00:00Z")
    assert [row["leaves"] for row in in_time["shipments"]] == ["2031-10-20T19:00:00Z"]
    assert in_time["next_review"] == "2031-10-21T11:00:00Z"


@pytest.mark.parametrize("given", ["soon", 7, LAST.issued - HOURS[1] * HOUR])
def test_as_of_must_be_a_time_after_the_advisory(agency, given):
    with pytest.raises(InputError, match=r"is not a time|Give a later time"):
        ask(agency([], {}), given)


def test_a_trip_that_does_not_pay_is_not_said_to_come_too_late(agency):
    def reason(needs, **changes):
        stock = {("water", "Hub"): 500}
        project = agency(needs, stock, trucks=1, **changes)
        return ask(project)["advice"][0]["reason"]

    assert reason([need("Port", 10)]) == (
        "there is stock enough, though a trip to bring spare stock would cost more "
        "(about 630 at the least) than it is expected to save"
    )
    assert "can reach the sites" in reason([need("Port", 10)], lanes=(Lane("Hub", "Bay", 7, 20),))
