"""Packs, lead times, budget, space and fill rates, through the whole planner."""

from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint, milp

from stormstock import get_plan
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product
from stormstock.inputs.settings import LimitSettings, PlanSettings, Settings
from stormstock.policies.monthly import context, joint, limits
from stormstock.policies.monthly.relief import relief_of

MARCH = date(2026, 3, 1)
CLOSED_IN_SEASON = dict.fromkeys(range(6, 12), 0)


def plan(*products, as_of=MARCH, seed=0, budget=None, space=None, paths=4000, **files):
    shared = LimitSettings(monthly_budget=budget, space=space)
    settings = Settings(seed=seed, limits=shared, plan=PlanSettings(paths=paths))
    return get_plan(Project(Path("no-such-folder"), products, settings=settings, **files), as_of)


def steady_plan(*products, **terms):
    """For products whose demand is certain, and so the same on every path."""
    return plan(*products, paths=100, **terms)


def quantities(document):
    return [order["quantity"] for order in document["orders"]]


def least_cost(products, budget, space, first=None):
    """March to November under steady demand, as a model that shares no code with the planner."""
    months, count = 9, len(products)
    order, left, short = np.arange(3 * count * months).reshape(3, count, months)
    packs, some = 3 * count * months + np.arange(2 * count).reshape(2, count)
    sold_later = some[-1] + 1 + np.arange(6 * count).reshape(count, 6)
    size = sold_later.max() + 1
    cost, lower, upper, rows = np.zeros(size), np.zeros(size), np.full(size, np.inf), []

    def row(entries, low, high):
        coefficients = np.zeros(size)
        for place, coefficient in entries:
            coefficients[place] += coefficient
        rows.append(LinearConstraint(coefficients, low, high))

    for t in range(months):
        stock, held = [], 0
        for n, product in enumerate(products):
            cost[order[n, t]], upper[order[n, t]] = product.price(t + 3), product.order_limit(t + 3)
            cost[left[n, t]] = product.holding_cost - (t == months - 1) * product.salvage_value
            cost[short[n, t]], upper[short[n, t]] = product.shortage_cost, product.monthly_demand
            lead, start = product.lead_time_months, 0 if t else product.on_hand
            coming = [left[n, t - 1]] * (t > 0) + [order[n, t - lead]] * (t >= lead)
            need = product.monthly_demand - start
            row([*((c, 1) for c in coming), (short[n, t], 1), (left[n, t], -1)], need, need)
            stock += [(c, product.space) for c in coming]
            held += product.space * start
        row(stock, -np.inf, space - held)
        row([(order[n, t], p.price(t + 3)) for n, p in enumerate(products)], 0, budget)
    for n, product in enumerate(products):
        row([(order[n, 0], 1), (packs[n], -product.pack_size)], 0, 0)
        row([(order[n, 0], 1), (some[n], -product.min_order)], 0, np.inf)
        row([(order[n, 0], 1), (some[n], -1e5)], -np.inf, 0)
        # November's leftovers save the purchases of six more months, and so beat their salvage.
        cost[sold_later[n]] = (
            product.salvage_value - product.unit_cost + product.holding_cost * np.arange(6)
        )
        upper[sold_later[n]] = product.monthly_demand
        row([(left[n, -1], 1), *((c, -1) for c in sold_later[n])], 0, np.inf)
    upper[some] = 1
    if first is not None:
        lower[order[:, 0]] = upper[order[:, 0]] = first
    whole = np.isin(np.arange(size), [*packs, *some])
    best = milp(cost, constraints=rows, integrality=whole, bounds=Bounds(lower, upper))
    return best.fun


def steady_products(rng):
    return [
        Product(
            f"p{n}",
            unit_cost=10,
            shortage_cost=float(rng.uniform(14, 40)),
            holding_cost=0.2,
            salvage_value=3,
            on_hand=int(rng.choice([0, 30])),
            monthly_demand=int(rng.integers(10, 40)),
            pack_size=int(rng.choice([1, 12, 25])),
            min_order=int(rng.choice([0, 60])),
            lead_time_months=int(rng.integers(0, 3)),
            space=float(rng.choice([1, 2])),
            prices={month: float(rng.uniform(7, 12)) for month in (3, 4, 5)},
            max_orders=CLOSED_IN_SEASON,
        )
        for n in range(3)
    ]


@pytest.mark.parametrize("seed", range(16))
def test_orders_match_an_independent_model_and_keep_every_limit(seed):
    rng = np.random.default_rng(seed)
    products = steady_products(rng)
    budget, space = float(rng.choice([900, 1800, 1e9])), float(rng.choice([300, 550, 1e9]))
    document = steady_plan(*products, budget=budget, space=space)
    first = quantities(document)
    assert document["spend"] <= budget + 1e-6
    for product, quantity in zip(products, first, strict=True):
        assert quantity % product.pack_size == 0
        assert quantity == 0 or quantity >= product.min_order
    best = least_cost(products, budget, space)
    assert least_cost(products, budget, space, first) == pytest.approx(best, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "space"), [(90_000, 1e9), (1e9, 30_000), (150_000, 33_000)])
def test_products_solved_in_groups_match_the_independent_model(budget, space, monkeypatch):
    rng = np.random.default_rng(1)
    products = [
        replace(product, name=f"p{n}", monthly_demand=product.monthly_demand * rng.choice([5, 150]))
        for n, product in enumerate([*steady_products(rng), *steady_products(rng)])
    ]
    together = steady_plan(*products, budget=budget, space=space)
    monkeypatch.setattr(joint, "GROUP_SIZE", 2)
    document = steady_plan(*products, budget=budget, space=space)
    assert document["spend"] <= budget and document["gap"] < 0.002
    assert least_cost(products, budget, space, quantities(document)) == pytest.approx(
        least_cost(products, budget, space), rel=0.002
    )
    # Steady demand leaves a range of dual prices, so their values are tested in test_prices.py.
    named = [[(each["limit"], each["month"]) for each in d["limits"]] for d in (document, together)]
    assert named[0] and named[0] == named[1]


STORMY = (
    Product("tarps", 10, 45, 0.1, 6, 0, None, 100, 30, 400, space=2, prices={3: 8}),
    Product("lamps", 20, 60, 0.2, 12, 0, None, 50, 20, 150, space=1, prices={3: 18}),
)
STORMY = tuple(replace(product, max_orders=dict.fromkeys(range(6, 12), 100)) for product in STORMY)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "values"), [("budget", (3000, 6000, 12_000, 25_000)), ("space", (700, 1500, 3000))]
)
def test_a_looser_limit_never_costs_more(limit, values):
    documents = [plan(*STORMY, **{limit: value}) for value in (*values, None)]
    costs = [document["expected_cost"] for document in documents]
    assert (np.diff(costs) <= 0.002 * costs[0]).all()
    assert documents[0]["limits"] and not documents[-1]["limits"]


def test_a_limit_that_is_far_off_changes_nothing():
    assert plan(*STORMY, budget=1e9, space=1e9)["orders"] == plan(*STORMY)["orders"]


def test_one_more_unit_of_a_limit_is_worth_what_it_would_buy():
    product = Product("rope", 10, 25, 0.5, 0, monthly_demand=100, space=2)
    (budget,) = plan(product, as_of=date(2026, 11, 1), budget=600)["limits"]
    (space,) = plan(product, as_of=date(2026, 11, 1), space=100)["limits"]
    assert (budget["limit"], budget["used"]) == ("monthly_budget", 600)
    assert (budget["worth"], space["worth"]) == pytest.approx((15 / 10, 15 / 2), rel=1e-3)


def test_a_new_limit_needs_only_its_function_and_its_setting(monkeypatch):
    """The example in docs/methods/architecture.md."""

    def dock(terms, t, activity):
        return terms.space * activity.order

    monkeypatch.setattr(limits, "LIMITS", (limits.Limit(dock, "the dock", "{:,.0f} more a month"),))
    monkeypatch.setattr(LimitSettings, "dock", 120, raising=False)
    rope = Product("rope", 10, 25, 0.5, 0, monthly_demand=100, space=2)
    document = steady_plan(rope, as_of=date(2026, 10, 1))
    assert quantities(document) == [60] and document["outlook"][0]["expected_quantity"] == 60
    assert document["limits"][0]["sentence"].startswith("The dock binds in October")


def test_an_order_already_placed_has_used_its_months_budget():
    placed = datetime(2026, 3, 1, tzinfo=UTC)
    product = Product("rope", 10, 25, 0.5, 0, monthly_demand=100)
    document = plan(product, budget=600, open_orders=(OpenOrder("rope", 45, placed, placed),))
    assert quantities(document) == [15]


def test_stock_over_the_space_gives_the_nearest_plan_and_a_warning():
    full = Product("sand", 1, 3, on_hand=500, monthly_demand=10, space=1)
    document = plan(full, STORMY[0], replace(STORMY[1], space=0), space=100)
    assert quantities(document)[:2] == [0, 0] and quantities(document)[2] > 0
    assert any("500 of space in 2026-03" in warning for warning in document["warnings"])


@pytest.mark.parametrize("budget", [None, 9000])
@pytest.mark.parametrize("lead", [0, 2])
def test_a_least_fill_rate_is_met_and_no_more(lead, budget):
    cheap = replace(STORMY[0], shortage_cost=10.1, lead_time_months=lead, on_hand=400)
    assert plan(cheap, STORMY[1], budget=budget)["products"][0]["fill_rate"] < 0.9
    document = plan(replace(cheap, min_fill_rate=0.95), STORMY[1], budget=budget)
    # The rate is tuned on other paths: two samples of 4,000 differ by about 0.003.
    assert 0.944 <= document["products"][0]["fill_rate"] < 0.985
    assert not any("out of reach" in warning for warning in document["warnings"])


def test_a_fill_rate_out_of_reach_gives_the_nearest_plan_and_a_warning():
    product = Product("rope", 10, 11, monthly_demand=100, min_fill_rate=0.99, lead_time_months=3)
    document = plan(product)
    assert document["products"][0]["fill_rate"] == pytest.approx(6 / 9, abs=0.002)
    assert any("out of reach for rope" in warning for warning in document["warnings"])


def test_november_does_not_buy_for_a_storm_that_will_hardly_come():
    product = Product("tarps", 10, 15, surge_per_landfall=400, min_fill_rate=0.9)
    assert quantities(plan(product, as_of=date(2026, 11, 1))) == [0]


@pytest.mark.slow
@pytest.mark.parametrize("lead", [1, 3])
def test_a_year_of_plans_with_a_lead_time_loses_no_sale(lead):
    product = Product("rope", 2, 5, 0.02, 1, monthly_demand=100, lead_time_months=lead)
    stock, coming = 100 * lead, []
    for step in range(12):
        day = date(2026 + (step + 5) // 12, (step + 5) % 12 + 1, 1)
        stock += coming.pop(0).quantity if len(coming) == lead else 0
        held = replace(product, on_hand=stock)
        (order,) = steady_plan(held, as_of=day, open_orders=tuple(coming))["orders"]
        coming.append(
            OpenOrder(
                "rope", order["quantity"], datetime.fromisoformat(order["arrives"] + "-01T00:00Z")
            )
        )
        stock -= 100
        assert (order["quantity"], stock >= 0) == (100, True)


def test_the_last_order_with_a_lead_time_covers_its_month_from_what_is_left():
    """Against brute force: order in October for November, not knowing what October will leave."""
    product = Product("rope", 10, 40, 2, 2, 120, None, 100, 40, lead_time_months=1)
    october, november = stats.gamma(6.25, scale=16).rvs((2, 100_000), random_state=1)
    orders, carried = np.arange(120, 180), np.maximum(120 - october, 0)

    def cost(order):
        left = order + carried - november
        # A leftover saves a purchase at 10, less 2 for each further month that it waits.
        worth = np.interp(left, 100 * np.arange(6), 100 * np.cumsum([0, 10, 8, 6, 4, 2]))
        return 10 * order + np.mean(40 * np.maximum(-left, 0) + 2 * np.maximum(left, 0) - worth)

    (quantity,) = quantities(plan(product, as_of=date(2026, 10, 1)))
    assert quantity == pytest.approx(min(orders, key=cost), abs=2)


def test_storm_orders_take_their_credit_off_the_newsvendor_quantity():
    product = Product("tarps", 10, 90, 0, 2, surge_per_landfall=700, max_orders=CLOSED_IN_SEASON)
    freight = (Delivery("truck", 24),)
    document = plan(product, as_of=date(2026, 5, 1), deliveries=freight)
    cdf = np.cumsum(document["forecast"]["probabilities"])
    relieved = 90 - relief_of(Project(Path(), (product,), deliveries=freight), product).saving
    assert quantities(document) == [700 * np.searchsorted(cdf, (relieved - 10) / (relieved - 2))]
    assert quantities(document) < quantities(plan(product, as_of=date(2026, 5, 1)))


AUGUST = date(2026, 8, 1)


def test_a_large_minimum_is_not_put_off_for_ever():
    product = Product(
        "rope", 10, 30, 0.1, 7, monthly_demand=100, monthly_demand_sd=20, min_order=1000
    )
    assert quantities(plan(product, as_of=AUGUST)) == [1000]


def test_a_minimum_above_the_suppliers_limit_means_no_order_in_any_month():
    limited = dict.fromkeys(range(1, 13), 200)
    document = plan(Product("rope", 10, 30, monthly_demand=100, min_order=500, max_orders=limited))
    assert document["products"][0]["fill_rate"] == 0
    assert {row["expected_quantity"] for row in document["outlook"]} == {0}


def test_a_product_that_needs_nothing_takes_no_share_of_the_budget():
    water = Product("water", 4, 12, 0.1, 2, monthly_demand=500, monthly_demand_sd=60)
    tarps = Product("tarps", 10, 30, 0.1, 5, monthly_demand=1000)
    idle = Product("pumps", 900, 1500, 1, 500, on_hand=10**5, monthly_demand=600)
    alone = quantities(plan(water, tarps, as_of=AUGUST, budget=12_300))
    assert quantities(plan(water, tarps, idle, as_of=AUGUST, budget=12_300)) == [*alone, 0]


@pytest.mark.parametrize("limit", [{"budget": 1000}, {"space": 100}])
def test_a_fill_rate_is_met_at_anothers_cost_and_the_limits_worth_stays_real(limit):
    dear = Product("a", 10, 100, 0.1, 5, monthly_demand=100, space=1)
    promised = replace(dear, name="b", shortage_cost=30, min_fill_rate=0.95)
    document = plan(dear, promised, as_of=AUGUST, **limit)
    assert document["products"][1]["fill_rate"] >= 0.95
    assert all(row["worth"] <= (90.1 if "space" in limit else 9.01) for row in document["limits"])


def test_later_orders_with_a_lead_time_fit_the_space():
    product = Product("tarps", 10, 60, surge_per_landfall=500, space=1, lead_time_months=1)
    outlook = plan(product, as_of=date(2026, 7, 1), space=200)["outlook"]
    assert max(max(row["expected_quantity"], row["target_stock"]) for row in outlook) <= 200


def test_an_order_due_at_the_months_end_does_not_cover_its_storms():
    product = Product("tarps", 10, 60, 0.1, 7, surge_per_landfall=1000)
    late = OpenOrder("tarps", 30_000, datetime(2026, 8, 29, tzinfo=UTC))
    assert quantities(plan(product, as_of=AUGUST, open_orders=(late,)))[0] >= 1000


@pytest.mark.slow
def test_a_large_catalogue_is_planned_as_well_as_a_small_one(monkeypatch):
    rng = np.random.default_rng(0)
    products = tuple(
        Product(
            f"p{n}",
            10,
            rng.uniform(15, 40),
            0.1,
            monthly_demand=(mean := rng.uniform(50, 200)),
            monthly_demand_sd=mean / 4,
            surge_per_landfall=mean,
            lead_time_days=10 * (n % 2),
        )
        for n in range(16)
    )
    settings = Settings(limits=LimitSettings(monthly_budget=25_000)).with_paths(500)
    project = Project(Path("nowhere"), products, settings=settings)
    small = get_plan(project, "2026-08-01")

    monkeypatch.setattr(context, "MANY_PRODUCTS", 8)
    monkeypatch.setattr(context, "NODES", 4)
    large = get_plan(project, "2026-08-01")
    assert 24_900 < large["spend"] <= 25_000
    assert large["expected_cost"] == pytest.approx(small["expected_cost"], rel=0.005)
