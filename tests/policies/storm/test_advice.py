from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from fictional_advisories import ISSUED, TRACK, advisory_text
from hypothesis import given
from hypothesis import strategies as st
from small_storm import LAST_HOUR, hourly

from stormstock import read_advisory
from stormstock.clock import in_hours
from stormstock.demand.draws import Draws
from stormstock.demand.storm import StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product, Site, Supplier, Surge
from stormstock.inputs.settings import Settings
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Item, simulate
from stormstock.policies.storm.briefing import brief, simulate_storm
from stormstock.policies.storm.policy import StormPolicy
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.shortfall import shortfalls
from stormstock.policies.storm.tree import build_storm_tree
from stormstock.stock.account import Account
from stormstock.storage.bundle import intensity_fit, wind_model

FREIGHT = (Delivery("truck", 48, 0), Delivery("air", 18, 0.5))
SITES = tuple(Site(f"store {n}", 30.2, -88 + 0.8 * n) for n in range(6))
TARPS = Product("tarps", 10, 50, salvage_value=3)
SURGE = (Surge("tarps", "*", "ts", 20), Surge("tarps", "*", "cat1", 200, 50))
SHOP = Project(Path("nowhere"), (TARPS,), SITES, SURGE, FREIGHT)
ADVISORY = read_advisory(advisory_text())
ASIDE = read_advisory(advisory_text(track=[(h, lat, lon + 3.5, kt) for h, lat, lon, kt in TRACK]))
VAN = (Delivery("van", 6),)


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
    hits, now = random_hits(rng, SHOP), in_hours(ISSUED)
    arrivals = zip((rng.integers(0, 240, 3) / 4).tolist(), (150, 90, 200), strict=True)
    coming = tuple(Shipment(units, now - 6, now + hours) for hours, units in arrivals)
    state = InventoryState(now - 6, np.array([[120.0]]), coming)
    position = Position.of(SHOP, Network.of(SHOP), product, state, now)
    lost = sum(
        each.gaps(np.array([0]), each.checkpoints(np.zeros(0))).max(initial=0)
        for each in shortfalls(position, hits)
    )

    demand = StormDemand(product, position.surge.units(hits), hits.shifted(now).windows(product))
    item = Item(demand, position.costs, (now - 6, now + 250), [120], coming)
    assert lost == pytest.approx(simulate([item], lambda *_: [[]], [])[0].short.item(), abs=0.01)


@pytest.mark.parametrize(
    ("reopens", "length", "share"),
    [(168, 100, 1), (218, 100, 0.5), (900, 100, 0), (160, 0, 1), (170, 0, 0)],
)
def test_demand_waits_a_week_for_a_reopening_and_is_then_dropped(reopens, length, share):
    shut = replace(SITES[0], closed_until=ISSUED + timedelta(hours=reopens))
    now = np.zeros(1)
    hits = Hits(1, *[np.zeros(1, int)] * 3, now, now)
    draws = StormDraws.of_hits(
        hits, replace(SHOP, sites=(shut,)), in_hours(ISSUED), np.random.default_rng(0)
    )
    assert draws.windows(replace(TARPS, demand_hours=length)).share.sum() == pytest.approx(share)


@cache
def briefing(advisory=ADVISORY):
    winds = simulate_storm(SHOP, advisory, wind_model())
    return brief(SHOP, [advisory], winds, wind_model(), intensity_fit())


def advise(project, known=None):
    policy = StormPolicy(project)
    account = Account.of(project, ISSUED)
    states = [account.estimator.before_storm(p, account.counts(p)) for p in project.products]
    return policy.advise(known or briefing(), states).products


def advice_for(*, freight=FREIGHT, orders=(), known=None, **changes):
    product = replace(TARPS, **changes)
    return advise(
        replace(SHOP, products=(product,), deliveries=freight, open_orders=orders), known
    )[0]


def test_a_node_is_split_only_on_what_is_known_by_then():
    """Members that differ only in what later advisories will show stay together until then."""
    ensemble = simulate_storm(SHOP, ADVISORY, wind_model()).ensemble
    shocks = ensemble.shocks.copy()
    shocks[:, :, :4] = 0
    hits, calendar = briefing().forecast.hits, briefing().calendar
    tree = build_storm_tree(SHOP, hits, replace(ensemble, shocks=shocks), calendar, until=120)
    nodes = [len(set(stage)) for stage in tree.node_of]
    assert {count for hour, count in zip(tree.hours, nodes, strict=True) if hour <= 24} == {1}
    assert nodes[-1] > 1
    for earlier, later in pairwise(tree.node_of):
        assert len(set(zip(earlier, later, strict=True))) == len(set(later))


def test_the_figures_come_from_members_that_chose_no_shipment():
    forecast = briefing().forecast
    eager = forecast.hits.score + 2 * forecast.tree.costed_on[forecast.hits.member]
    changed = replace(forecast, hits=replace(forecast.hits, score=eager))
    usual, other = advice_for(), advice_for(known=replace(briefing(), forecast=changed))
    assert other.quantity == usual.quantity > 0
    assert other.expected_short > 2 * usual.expected_short


def test_a_near_storm_draws_an_order_that_beats_waiting():
    advice = advice_for()
    assert (advice.action, advice.delivery.name) == ("order", "truck")
    assert advice.cost_now < advice.cost_waiting
    assert sum(advice.site_shares) == pytest.approx(1)
    assert np.argmax(advice.site_shares) in (2, 3)


def test_a_storm_far_at_sea_gives_none():
    far = read_advisory(advisory_text(track=[(h, lat, lon + 45, kt) for h, lat, lon, kt in TRACK]))
    (advice,) = advise(SHOP, briefing(far))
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
def test_it_waits_while_waiting_is_free_and_the_storm_may_miss(shortage_cost):
    advice = advice_for(freight=VAN, shortage_cost=shortage_cost, known=briefing(ASIDE))
    assert (advice.action, advice.quantity) == ("wait", 0)
    assert advice.cost_waiting < advice.cost_now
    assert 6 <= advice.decide_by_hours <= 60
    assert advice.ready_quantity > 0


def test_what_is_sure_to_be_needed_is_not_put_off():
    advice = advice_for(freight=VAN)
    assert advice.action == "order" and advice.top_up_chance > 0.5
    assert advice.quantity < advice.expected_demand


def test_no_truck_is_sent_for_a_few_units_beside_a_large_demand():
    shop = replace(
        SHOP, surge=(Surge("tarps", "store 2", "ts", 1000),), deliveries=(Delivery("truck", 48),)
    )
    for on_hand, orders in ((999.4, False), (900, True)):
        (advice,) = advise(replace(shop, products=(replace(TARPS, on_hand=on_hand),)))
        assert bool(advice.shipments) == orders


def test_it_never_waits_if_no_review_is_to_follow():
    assert advice_for(freight=VAN, known=briefing(ASIDE).as_last_decision()).action == "order"


def test_packs_minimums_and_freight_limits_bind():
    assert advice_for(pack_size=48).quantity % 48 == 0
    assert advice_for(min_order=450, freight=FREIGHT[:1]).quantity >= 450
    assert advice_for(pack_size=7, freight=(Delivery("truck", 48, max_quantity=50),)).quantity == 49


def test_what_cannot_be_judged_is_not_assessed():
    for lacking in ("sites", "surge", "deliveries"):
        shop = replace(SHOP, **{lacking: ()})
        (advice,) = advise(shop)
        assert advice.action == "not_assessed"


@pytest.mark.parametrize("count", [2, 45])
def test_products_share_a_budget_however_many_models_they_take(count):
    products = tuple(
        replace(TARPS, name=f"p{n}", shortage_cost=20 + 60 * (n % 2)) for n in range(count)
    )
    shop = replace(
        SHOP,
        products=products,
        surge=tuple(replace(row, product=each.name) for each in products for row in SURGE),
        settings=Settings.model_validate({"limits": {"storm_budget": 1000 * count}}),
    )
    advice = advise(shop, briefing().as_last_decision())
    assert 980 * count < sum(each.spend for each in advice) <= 1000 * count
    assert sum(each.spend for each in advice[::2]) == 0
    assert all(each.held_by_budget for each in advice)


def test_with_no_advisory_to_come_the_order_is_the_critical_fractile():
    hits = briefing().forecast.hits
    wanted = hits.by_member(SurgeTable.of(SURGE, SITES).units(hits))[
        briefing().forecast.tree.grown_on
    ]
    advice = advice_for(freight=(Delivery("now", 0),), known=briefing().as_last_decision())
    assert advice.quantity == pytest.approx(np.quantile(wanted, (50 - 10) / (50 - 3)), rel=0.01)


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
        Hits(100_000, storm, site, site * 0 + 2, site, site), SITES, 0.5, np.random.default_rng(0)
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


def test_a_budget_that_cannot_be_spent_is_never_blamed():
    """Products that wait although a little would pay today must not look held back."""
    products = tuple(replace(TARPS, name=f"p{n}", on_hand=n) for n in range(300, 1300, 100))
    shop = replace(
        SHOP,
        products=products,
        surge=tuple(replace(row, product=each.name) for each in products for row in SURGE),
        settings=Settings.model_validate({"limits": {"storm_budget": 10**7}}),
    )
    for known in (briefing(), briefing(ASIDE), briefing().as_last_decision()):
        assert not any(each.held_by_budget for each in advise(shop, known))


def test_a_top_up_that_is_far_below_the_minimum_order_is_not_called_likely():
    free, bound = advice_for(), advice_for(min_order=400)
    assert free.top_up_chance > 0.8 and free.quantity + free.top_up_quantity < 400 + 100
    assert bound.quantity == 400 and bound.top_up_chance < 0.5


def test_a_threat_that_only_held_out_members_bring_fills_no_suppliers_minimum():
    known = briefing()
    hits, held_out = known.forecast.hits, known.forecast.tree.costed_on
    faint = replace(known.forecast, hits=hits.only(held_out[hits.member], hits.members))
    terms = {"products": (replace(TARPS, supplier="mill"),), "suppliers": (Supplier("mill", 500),)}
    (advice,) = advise(replace(SHOP, deliveries=FREIGHT, **terms), replace(known, forecast=faint))
    assert advice.expected_demand > 0 and not advice.shipments
