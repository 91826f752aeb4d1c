from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from fictional_advisories import ISSUED, TRACK, advisory_text
from hypothesis import given
from hypothesis import strategies as st
from small_storm import LAST_HOUR, SmallStorm, hourly

from stormstock import read_advisory
from stormstock.clock import in_hours
from stormstock.demand.draws import Draws
from stormstock.demand.storm import StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product, Site, Surge
from stormstock.inputs.settings import Settings
from stormstock.inventory.policy import Review, Shipment
from stormstock.inventory.simulator import Item, simulate
from stormstock.jobs.season_value import season_value
from stormstock.parallel import serial
from stormstock.policies.storm.advice import advise
from stormstock.policies.storm.case import Case, case_of
from stormstock.policies.storm.first_order import best_single_order
from stormstock.policies.storm.methods import advise_project, simulate_storm, storm_cases
from stormstock.policies.storm.shortfall import shortfall_of
from stormstock.policies.storm.threat import threat_from
from stormstock.storage.bundle import intensity_fit, wind_model

FREIGHT = (Delivery("truck", 48, 0), Delivery("air", 18, 0.5))
SITES = tuple(Site(f"store {n}", 30.2, -88 + 0.8 * n) for n in range(6))
TARPS = Product("tarps", 10, 50, salvage_value=3)
SURGE = (Surge("tarps", "*", "ts", 20), Surge("tarps", "*", "cat1", 200, 50))
SHOP = Project(None, (TARPS,), SITES, SURGE, FREIGHT)
ADVISORY = read_advisory(advisory_text())


@pytest.mark.parametrize("seed", range(6))
def test_one_order_costs_within_one_percent_of_the_exact_optimum(seed):
    storm = SmallStorm(seed, orders_left=1)
    assert storm.advised() == pytest.approx(storm.best(), rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_so_do_orders_in_stages_when_the_winds_come_at_a_known_time(seed):
    storm = SmallStorm(seed, deadlines=[(50, 62, 74)[seed % 3]], timing=(0, 0))
    assert storm.advised() == pytest.approx(storm.best(), rel=0.01)


@pytest.mark.slow
def test_stages_lose_little_with_windows_closures_and_random_deadlines():
    storms = [SmallStorm(seed) for seed in range(16)]
    gaps = np.array([storm.advised() / storm.best() - 1 for storm in storms])
    assert gaps.min() > -1e-4 and gaps.mean() < 0.01 and gaps.max() < 0.03


def random_hits(rng, project, sites=6):
    arrival = rng.integers(0, 60, sites).astype(float)
    classes, ends = rng.integers(-1, 2, sites), arrival + rng.integers(0, 40, sites)
    hits = Hits(1, np.zeros(sites, int), np.arange(sites), classes, arrival, ends)
    return StormDraws.of_hits(hits, project, in_hours(ISSUED), rng)


@given(st.integers(0, 10**6))
def test_demand_comes_over_its_window_and_waits_for_a_shut_site(seed):
    rng = np.random.default_rng(seed)
    before, length = int(rng.integers(-30, 1)), int(rng.choice([0, 10, 70]))
    hits = random_hits(rng, SHOP)
    windows = hits.windows(replace(TARPS, needed_hours_before=before, demand_hours=length))
    for n, (winds, ends) in enumerate(
        zip(hits.arrival_hours.astype(int), hits.end_hours, strict=True)
    ):
        shut = {-1: 0, 0: max(18, ends - winds), 1: max(48, ends - winds)}[hits.wind_class[n]]
        expected = hourly(1, winds - before, length, winds, winds + int(shut)).cumsum()
        found = [
            windows.share_before(hour + 1)[windows.hit == n].sum() for hour in range(LAST_HOUR)
        ]
        assert found == pytest.approx(expected, abs=1e-4)


def test_a_closure_in_the_files_replaces_the_one_from_the_winds_unless_it_is_long_over():
    hour = timedelta(hours=1)
    known = replace(SITES[0], closed_from=ISSUED + 5 * hour, closed_until=ISSUED + 200 * hour)
    over = replace(SITES[1], closed_until=ISSUED - 500 * hour)
    hits = random_hits(np.random.default_rng(1), replace(SHOP, sites=(known, over, *SITES[2:])))
    usual = random_hits(np.random.default_rng(1), SHOP)
    assert (hits.closed_from[0], hits.closed_until[0]) == (5, 200)
    assert hits.closed_until[1:].tolist() == usual.closed_until[1:].tolist()


@given(st.integers(0, 10**6))
def test_the_optimisers_formula_for_shortages_is_the_simulators(seed):
    rng = np.random.default_rng(seed)
    product = replace(
        TARPS,
        monthly_demand=float(rng.choice([0, 2000])),
        needed_hours_before=float(rng.integers(-120, 120) / 4),
        demand_hours=float(rng.choice([0, 24, 70])),
    )
    arrivals = tuple(sorted(zip(rng.integers(0, 60, 2).tolist(), (150, 90), strict=True)))
    case = Case(product, SurgeTable.of(SURGE, SITES), FREIGHT, ISSUED, 120, -6, arrivals)
    hits, new_hour, now = random_hits(rng, SHOP), rng.integers(0, 240) / 4, in_hours(ISSUED)
    shortfall = shortfall_of(case, hits, np.array([new_hour]))

    demand = StormDemand(product, case.surge.units(hits), hits.shifted(now).windows(product))
    coming = [Shipment(quantity, now, now + hours) for hours, quantity in arrivals]
    item = Item(demand, case.costs, (now - 6, now + 250), [120], coming)
    [idle] = simulate([item], lambda *_: [[]], [])
    assert shortfall.short == pytest.approx(idle.short, abs=0.01)
    if not product.monthly_demand:
        [after] = simulate([item], lambda *_: [[Shipment(200, now, now + new_hour)]], [Review(now)])
        rest = shortfall.after(200, new_hour)
        assert (rest.short, rest.left) == (
            pytest.approx(after.short, abs=0.01),
            pytest.approx(after.left, abs=0.01),
        )
        gained = shortfall.benefit(case, 200, shortfall.short - rest.short)
        assert gained == pytest.approx(idle.cost - after.cost, abs=1)


def test_a_product_that_no_site_wants_is_left_with_what_ordinary_demand_spares():
    product = replace(TARPS, monthly_demand=2000.0)
    case = Case(product, SurgeTable.of([], SITES), FREIGHT, ISSUED, 120, -6, ((30, 150),))
    shortfall = shortfall_of(case, random_hits(np.random.default_rng(0), SHOP), np.array([8.0]))
    assert not (shortfall.short.any() or shortfall.reachable.any() or shortfall.wanted.any())
    assert shortfall.left == pytest.approx(120 + 150 - 6 * case.ordinary_per_hour)


@cache
def threat(advisory=ADVISORY):
    return threat_from(simulate_storm(SHOP, advisory, wind_model()), SHOP, advisory, None, seed=0)


def advice_for(*, freight=FREIGHT, orders=(), **changes):
    product = replace(TARPS, **changes)
    project = replace(SHOP, products=(product,), deliveries=freight, open_orders=orders)
    return advise(case_of(project, product, ADVISORY.storm, ISSUED), threat())


def test_a_near_storm_draws_an_order_that_beats_waiting():
    advice = advice_for()
    assert (advice.action, advice.delivery.name) == ("order", "truck")
    assert advice.cost_now < advice.cost_waiting
    assert sum(advice.site_shares) == pytest.approx(1)
    assert np.argmax(advice.site_shares) in (2, 3)


def test_a_storm_far_at_sea_gives_none():
    far = read_advisory(advisory_text(track=[(h, lat, lon + 45, kt) for h, lat, lon, kt in TRACK]))
    (advice,) = advise_project(SHOP, far, threat(far), intensity_fit())
    assert (advice.action, advice.cost_now, advice.chance_of_running_out) == ("none", 0, 0)


def test_enough_stock_gives_none():
    assert advice_for(on_hand=5000).action == "none"


def test_ordinary_demand_comes_off_the_stock_first():
    assert advice_for(on_hand=2000).action == "none"
    assert advice_for(on_hand=2000, monthly_demand=30_000).action == "order"


@pytest.mark.parametrize(("hours", "action"), [(12, "none"), (200, "order")])
def test_an_open_order_counts_if_it_arrives_in_time(hours, action):
    order = OpenOrder("tarps", 5000, ISSUED + timedelta(hours=hours))
    assert advice_for(orders=(order,)).action == action


def test_nothing_is_ordered_that_cannot_arrive_in_time():
    advice = advice_for(freight=(Delivery("barge", 150),))
    assert (advice.action, advice.reason) == ("none", "an order is unlikely to arrive in time")
    assert advice.chance_of_running_out > 0.9
    assert advice_for(needed_hours_before=-150, freight=(Delivery("barge", 150),)).action != "none"


@pytest.mark.parametrize("shortage_cost", [13, 50])
def test_with_one_freight_it_waits_while_waiting_is_free(shortage_cost):
    advice = advice_for(freight=(Delivery("van", 6),), shortage_cost=shortage_cost)
    assert (advice.action, advice.quantity) == ("wait", 0)
    assert advice.cost_waiting <= advice.cost_now + 1e-6
    assert 6 <= advice.decide_by_hours <= 54
    assert advice.ready_quantity > 0


def test_it_does_not_wait_when_that_would_only_put_off_the_same_order():
    advice = advice_for(freight=(Delivery("van", 6),), shortage_cost=5000)
    assert advice.action == "order"
    assert advice.cost_now == pytest.approx(advice.cost_waiting, rel=0.01)


def test_no_truck_is_sent_for_a_few_units_beside_a_large_demand():
    surge = SurgeTable.of([Surge("tarps", "store 2", "ts", 1000)], SITES)
    case = Case(TARPS, surge, (Delivery("van", 6),), ISSUED)
    assert advise(replace(case, stock=999), threat()).action == "none"
    assert advise(replace(case, stock=900), threat()).action in ("order", "wait")


def test_it_never_waits_on_a_last_advisory():
    case = case_of(replace(SHOP, deliveries=(Delivery("van", 6),)), TARPS, ADVISORY.storm, ISSUED)
    assert advise(case, threat()).action == "wait"
    assert advise(case, threat(replace(ADVISORY, is_last=True))).action == "order"


def test_packs_minimums_and_freight_limits_bind():
    assert advice_for(pack_size=48).quantity % 48 == 0
    assert advice_for(min_order=450, freight=FREIGHT[:1]).quantity >= 450
    assert advice_for(pack_size=7, freight=(Delivery("truck", 48, max_quantity=50),)).quantity == 49


def test_what_cannot_be_judged_is_not_assessed():
    for lacking in ("sites", "surge", "deliveries"):
        shop = replace(SHOP, **{lacking: ()})
        (advice,) = advise_project(shop, ADVISORY, threat(), intensity_fit())
        assert advice.action == "not_assessed"


def test_a_storms_budget_is_shared_without_valuing_a_product_that_no_site_wants():
    products = (replace(TARPS, name="sleds"), TARPS)
    surge = (*SURGE, Surge("sleds", "*", "ts", 0))
    settings = Settings.model_validate({"limits": {"storm_budget": 5000}})
    shop = replace(SHOP, products=products, surge=surge, settings=settings)
    (sleds, tarps), _ = storm_cases(shop, ADVISORY, threat(), season_value(shop, ISSUED), 0, serial)
    assert sleds.season_costs is None and tarps.season_costs.leftovers
    assert tarps.budget == pytest.approx(5000)


def test_the_best_single_order_is_the_critical_fractile():
    case = case_of(replace(SHOP, deliveries=(Delivery("now", 0),)), TARPS, "al992031", ISSUED)
    hits = threat().hits
    units = case.surge.units(hits)
    fractile = np.quantile(np.bincount(hits.member, units, hits.members), (50 - 10) / (50 - 3))
    assert best_single_order(case, threat())[0] == pytest.approx(fractile, abs=1.5)


def test_surge_rows_fill_in_as_documented():
    rows = [
        Surge("p", "*", "cat1", 5),
        Surge("p", "*", "cat4", 9),
        Surge("p", "store 1", "cat3", 7),
    ]
    table = SurgeTable.of(rows, SITES[:2])
    assert table.mean.tolist() == [[0, 5, 5, 5, 9, 9, 0], [0, 0, 0, 7, 7, 7, 0]]


def test_surge_has_its_mean_spread_and_correlation():
    storm, site = np.divmod(np.arange(200_000), 2)
    draws = Draws.at(
        Hits(100_000, storm, site, site * 0 + 2, site, site), 0.5, np.random.default_rng(0)
    )
    units = SurgeTable.of(SURGE, SITES).units(draws)
    assert (units.mean(), units.std()) == pytest.approx((200, 50), rel=0.015)
    assert np.corrcoef(units[::2], units[1::2])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_waiting_does_not_count_on_an_order_smaller_than_a_pack():
    advice = advice_for(freight=(Delivery("van", 6),), pack_size=20_000)
    assert (advice.action, advice.cost_waiting) == ("none", advice.cost_now)


def test_freight_too_small_for_an_order_is_named_as_the_reason():
    advice = advice_for(freight=(Delivery("bike", 6, max_quantity=5),), min_order=10)
    assert (advice.action, advice.reason) == ("none", "no freight can carry its smallest order")
