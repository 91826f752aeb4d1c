"""Least fill rates: where they are measured, what stands in their way, and what more costs."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from stormstock import get_plan
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site, Surge
from stormstock.inputs.settings import LimitSettings, PlanSettings, Settings

# As the reader makes it of a row with a min_fill_rate and no shortage_cost.
RICE = Product("rice", 10, 10, 0.1, 5, 0, None, 100, 20, space=1, min_fill_rate=0.95)


def plan(*products, as_of=date(2026, 6, 1), seed=0, paths=1000, **limits):
    settings = Settings(seed=seed, limits=LimitSettings(**limits), plan=PlanSettings(paths=paths))
    return get_plan(Project(Path("nowhere"), products, settings=settings), as_of)


def unmet(document):
    return " ".join(each for each in document["warnings"] if "out of reach" in each)


def amount(document):
    return int(re.search(r": \D*([\d,]+) .* would do", unmet(document))[1].replace(",", ""))


@pytest.mark.parametrize("unit_cost", [10, 0])
def test_a_fill_rate_alone_is_reason_to_buy(unit_cost):
    product = replace(RICE, unit_cost=unit_cost, shortage_cost=unit_cost, salvage_value=0)
    document = plan(product)
    assert 90 <= document["orders"][0]["quantity"] <= 130
    assert document["products"][0]["fill_rate"] == pytest.approx(0.95, abs=0.01)
    assert document["fill_rate_costs"] and not unmet(document)


@pytest.mark.slow
def test_the_rate_is_reported_on_other_paths_than_it_was_tuned_on():
    """On the tuning paths it could never be below the goal."""
    product = replace(
        RICE, monthly_demand_sd=40, surge_per_landfall=100, lead_time_days=20, on_hand=300
    )
    documents = [plan(product, seed=seed, paths=100) for seed in range(4)]
    rates = [document["products"][0]["fill_rate"] for document in documents]
    assert min(rates) < 0.947 and np.mean(rates) == pytest.approx(0.95, abs=0.015)
    assert not any(map(unmet, documents))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words", "limits"),
    [
        ("monthly_budget", "the budget:", {"monthly_budget": 700, "space": 400}),
        ("space", "the space:", {"monthly_budget": 5000, "space": 70}),
    ],
)
def test_the_shared_limit_in_the_way_is_named_with_an_amount_that_does(name, words, limits):
    document = plan(RICE, **limits)
    assert f"because of {words}" in unmet(document)
    assert document["limits"] and not any("0.00" in row["sentence"] for row in document["limits"])
    more = amount(document)
    eased = plan(RICE, **limits | {name: limits[name] + more})
    assert not unmet(eased) and eased["products"][0]["fill_rate"] > 0.944
    # No less than 95% of a month's mean demand can do, and 115 units a month would meet 97%.
    assert 95 <= (limits[name] + more) / (RICE.unit_cost if name == "monthly_budget" else 1) <= 115


@pytest.mark.parametrize(
    ("words", "most", "eased_by"),
    [
        (
            "the supplier's max_order",
            45,
            lambda n: {"max_orders": dict.fromkeys(range(1, 13), 60 + n)},
        ),
        ("the lead time", 35, lambda n: {"lead_time_days": 40 - n}),
        ("the shelf life", 30, lambda n: {"shelf_life_days": 5 + n}),
    ],
)
def test_a_products_own_limit_is_named_with_an_amount_that_does(words, most, eased_by):
    document = plan(replace(RICE, **eased_by(0)))
    assert f"because of {words}:" in unmet(document)
    eased = plan(replace(RICE, **eased_by(more := amount(document))))
    assert not unmet(eased) and eased["products"][0]["fill_rate"] > 0.944
    assert more <= most


def test_the_price_of_a_higher_fill_rate_says_what_more_budget_it_needs():
    product = replace(RICE, shortage_cost=20, holding_cost=2, min_fill_rate=None)
    assert {
        row["more_budget"] for row in plan(product, monthly_budget=9000)["fill_rate_costs"]
    } == {0}
    step = plan(product, monthly_budget=700)["fill_rate_costs"][0]
    assert step["more_budget"] > 300 and step["more_space"] == 0
    eased = plan(product, monthly_budget=700 + step["more_budget"])
    assert eased["products"][0]["fill_rate"] == pytest.approx(step["fill_rate"], abs=0.005)


def test_reasons_name_the_next_order_before_the_main_one():
    tarp = Product(
        "tarp", 5, 13, 0.1, 2, 700, None, 260, 52, 1500, prices=dict.fromkeys(range(6, 12), 8)
    )
    slow = Product("slow", 5, 13, 0.1, 2, 200, None, 260, 52, lead_time_days=14)
    bread = Product("bread", 5, 13, 0.1, 0, 0, None, 300, 30, shelf_life_days=5)
    orders = plan(tarp, slow, bread, as_of=date(2026, 2, 1))["orders"]
    assert [order["reason"] for order in orders] == [
        "wait: next order in April, main order in May",
        "to last until 15 March, with about 377 sold by then and 152 to spare; next order in March",
        "only what will sell in the 5 days that it keeps",
    ]


def test_a_rate_out_of_reach_is_bought_only_while_a_point_is_worth_its_cost():
    """Three weeks' lead time at the season's height: no order can prevent the first shortages."""
    meals = Product("meals", 50, 50, 1, 0, 100, lead_time_days=21, min_fill_rate=0.92)
    shelter = Project(
        Path("nowhere"),
        (meals,),
        (Site("Lafayette", 30.2, -92.0),),
        (Surge("meals", "*", "ts", 300, 150), Surge("meals", "*", "cat1", 2000, 1000)),
    )

    def with_most(prices):
        settings = Settings(plan=PlanSettings(max_service_cost=prices))
        return get_plan(replace(shelter, settings=settings), "2026-08-24")

    sensible, chased = with_most(PlanSettings().max_service_cost), with_most(10_000)
    points = 100 * (chased["products"][0]["fill_rate"] - sensible["products"][0]["fill_rate"])
    assert sensible["spend"] < 0.6 * chased["spend"] and points > 0
    price = sensible["fill_rate_costs"][0]["cost_per_point"]
    assert f"each further point costs about {price:,.0f}" in unmet(sensible)
    assert price < (chased["expected_cost"] - sensible["expected_cost"]) / points


def test_a_plan_with_no_storm_demand_says_so_and_speaks_of_no_landfalls():
    calm, stormy = plan(RICE), plan(replace(RICE, surge_per_landfall=50))
    assert "no_storm_demand" in [each["code"] for each in calm["alerts"]]
    assert "no_storm_demand" not in [each["code"] for each in stormy["alerts"]]
    assert "landfall" in stormy["summary"] and "landfall" not in calm["summary"]
