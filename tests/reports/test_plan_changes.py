from plan_documents import plan_json

from stormstock.reports.plan.changes import changes_since
from stormstock.results.plan import PlanResult


def changes_between(earlier, plan):
    return changes_since(PlanResult(**earlier), PlanResult(**plan))


def april_and_may():
    return plan_json(["water", "tarp"]), plan_json(["water", "tarp"], month="2026-05")


def test_an_order_stands_beside_what_was_expected_and_what_differs():
    april, may = april_and_may()
    may["orders"][0] |= {"quantity": 150, "stock": 5, "unit_cost": 2.0}
    may["orders"][1]["quantity"] = 200
    may["products"][0] |= {"monthly_demand": 25.0, "min_fill_rate": 0.99}
    may["forecast"]["remaining_landfalls"] = 2.04
    may["inputs"] = {"products.csv": "b" * 64, "sites.csv": "c" * 64}
    may["settings"]["limits"]["space"] = 200
    changes = changes_between(april, may)

    (water,) = changes.orders
    assert (water.product, water.expected, water.quantity, water.change) == ("water", 100, 150, 50)
    assert water.differences == (
        "Stock went from 40 to 5.",
        "Price went from 2.50 to 2.00.",
        "Ordinary monthly demand went from 10 to 25.",
        "Least fill rate went from none to 99.0%.",
        "That plan counted on an order of 6 in its own month.",
    )
    assert changes.shared == (
        "The U.S. hurricane landfalls still expected this season went from 1.1 to 2.0.",
        "Files edited, added or removed: products.csv and sites.csv.",
        "Settings changed: [limits] space.",
    )


def test_no_cause_is_made_up():
    april, may = april_and_may()
    april["orders"][1]["quantity"] = 0
    april["products"][1]["monthly_demand"] = may["products"][1]["monthly_demand"] = 0
    changes = changes_between(april, may)

    assert changes.orders[0].differences == ()
    assert changes.shared[1:] == ("None of your files has changed.",)


def test_a_price_that_was_in_the_files_is_no_news():
    april, may = april_and_may()
    may["orders"][1]["unit_cost"] = 3.0
    assert "as that plan knew" in changes_between(april, may).orders[0].differences[0]


def test_stock_that_has_not_moved_is_told_and_noise_in_demand_is_not():
    april, may = april_and_may()
    may["products"][1]["expected_surge"] = 50.9
    assert changes_between(april, may).orders[0].differences == (
        "That plan counted on an order of 12 in its own month.",
        "Stock is still 40: check that the count is up to date.",
    )


def test_products_come_and_go():
    changes = changes_between(
        plan_json(["water", "tarp"]), plan_json(["water", "saw"], month="2026-05")
    )
    assert [order.product for order in changes.orders] == ["water"]
    assert {"New products: saw.", "Products no longer planned: tarp."} <= set(changes.shared)


def test_a_plan_json_the_season_before_expected_nothing():
    changes = changes_between(
        plan_json(["water"]), plan_json(["water"], month="2027-01") | {"season": 2027}
    )
    assert (changes.orders, changes.compared) == ((), 0)
    assert changes.shared[0] == "That plan was for the 2026 season."


def test_a_setting_that_an_earlier_release_lacked_has_not_changed():
    april, may = april_and_may()
    may["settings"]["trucks"] = {"loading_hours": 4}
    assert "Settings" not in " ".join(changes_between(april, may).shared)
