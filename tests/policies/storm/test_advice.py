from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import product as combinations

import numpy as np
import pytest
from fictional_advisories import ISSUED, TRACK, advisory_text
from hypothesis import given
from hypothesis import strategies as st

from stormstock import read_advisory
from stormstock.clock import in_hours
from stormstock.demand.draws import Draws
from stormstock.demand.paths import StormDemand
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product, Site, Surge
from stormstock.inventory.policy import Review, Shipment
from stormstock.inventory.simulator import Item, simulate
from stormstock.policies.storm.advice import advise
from stormstock.policies.storm.case import Case, case_of
from stormstock.policies.storm.first_order import best_single_order
from stormstock.policies.storm.methods import advise_project, simulate_storm
from stormstock.policies.storm.shortfall import shortfall_of, site_demand
from stormstock.policies.storm.threat import Threat, threat_of
from stormstock.storage.bundle import intensity_fit, wind_model

FREIGHT = (Delivery("truck", 48, 0), Delivery("air", 18, 0.5))
SITES = tuple(Site(f"store {n}", 30.2, -88 + 0.8 * n) for n in range(6))
TARPS = Product("tarps", 10, 50, salvage_value=3)
SURGE = (Surge("tarps", "*", "ts", 20), Surge("tarps", "*", "cat1", 200, 50))
SHOP = Project(None, (TARPS,), SITES, SURGE, FREIGHT)
ADVISORY = read_advisory(advisory_text())


def realised_cost(case, orders, demands):
    """Serve (hour, units) demands in turn from (arrival hour, units, unit cost) orders."""
    events = sorted(
        [(hour, 0, units) for hour, units, _ in orders] + [(h, 1, u) for h, u in demands]
    )
    stock, short = case.stock, 0
    for _, wanted, units in events:
        short += max(units - stock, 0) if wanted else 0
        stock = max(stock - units, 0) if wanted else stock + units
    spent = sum(units * price for _, units, price in orders)
    return spent + case.product.shortage_cost * short - case.product.salvage_value * stock


class SmallStorm:
    """A coin is tossed at each of three later advisories. Each run of tosses ends its own way."""

    HOURS = (0.0, 12.0, 24.0, 36.0)
    COPIES = 400

    def __init__(self, seed, orders_left, deadlines=(44, 50, 62, 70)):
        rng = np.random.default_rng(seed)
        self.endings = {
            tosses: [
                (site, float(rng.choice(deadlines)))
                for site in range(3)
                if rng.random() < 0.1 + 0.27 * sum(tosses)
            ]
            for tosses in combinations((0, 1), repeat=3)
        }
        surge = SurgeTable(np.tile([[100.0], [200], [100]], 6), np.zeros((3, 6)))
        product = Product("p", 10, float(rng.choice([20, 40, 90])), 0, float(rng.choice([0, 6])))
        self.case = Case(product, surge, FREIGHT, ISSUED, orders_left=orders_left)

    def cost(self, tosses, orders):
        demands = [(hour, self.case.surge.mean[site, 0]) for site, hour in self.endings[tosses]]
        return realised_cost(self.case, orders, demands)

    def after(self, decide, tosses, orders):
        if len(tosses) == 3:
            return self.cost(tosses, orders)
        return np.mean([decide((*tosses, toss), orders) for toss in (0, 1)])

    def placed(self, tosses, units, freight):
        arrives = self.HOURS[len(tosses)] + freight.lead_time_hours
        return arrives, units, self.case.unit_cost(freight)

    def best(self, tosses=(), orders=()):
        """Try every order at every advisory."""
        choices = [orders]
        if len(orders) != self.case.orders_left:
            room = min(400, int(700 - sum(units for _, units, _ in orders)))
            sizes = combinations(range(100, room + 1, 100), FREIGHT)
            choices += [(*orders, self.placed(tosses, *size)) for size in sizes]
        return min(self.after(self.best, tosses, choice) for choice in choices)

    def advised(self, tosses=(), orders=()):
        """Take the advice at every advisory."""
        now, seen = self.HOURS[len(tosses)], len(tosses)
        endings = [end for end in self.endings if end[:seen] == tosses] * self.COPIES
        rows = [(n, *hit) for n, end in enumerate(endings) for hit in self.endings[end]]
        member, site, hour = np.array(rows).reshape(-1, 3).T
        hits = Draws(
            len(endings),
            member.astype(int),
            site.astype(int),
            0 * site.astype(int),
            hour - now,
            0 * hour,
        )
        outlooks = [
            [sum(toss << n for n, toss in enumerate(end[seen:k])) for end in endings]
            for k in range(seen, 4)
        ]
        threat = Threat(hits, np.array(self.HOURS[seen:]) - now, np.array(outlooks), len(endings))
        left = self.case.orders_left and self.case.orders_left - len(orders)
        arrivals = tuple(sorted((hour - now, units) for hour, units, _ in orders))
        case = replace(self.case, arrivals=arrivals, stock_hours=-now, orders_left=left)
        advice = advise(case, threat)
        if advice.action == "order":
            orders = (*orders, self.placed(tosses, advice.quantity, advice.delivery))
        return self.after(self.advised, tosses, orders)


@pytest.mark.parametrize("seed", range(12))
def test_one_order_costs_within_one_percent_of_the_exact_optimum(seed):
    storm = SmallStorm(seed, orders_left=1)
    assert storm.advised() == pytest.approx(storm.best(), rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_so_do_orders_in_stages_when_the_winds_come_at_a_known_time(seed):
    storm = SmallStorm(seed, orders_left=None, deadlines=[(50, 62, 74)[seed % 3]])
    assert storm.advised() == pytest.approx(storm.best(), rel=0.01)


@pytest.mark.slow
def test_stages_lose_little_when_each_site_has_a_random_deadline():
    """The induction keeps no arrival times, so it is not exact here."""
    storms = [SmallStorm(seed, orders_left=None) for seed in range(30)]
    gaps = np.array([storm.advised() / storm.best() - 1 for storm in storms])
    assert gaps.min() > -1e-9
    assert gaps.mean() < 0.02
    assert gaps.max() < 0.12


@given(st.integers(0, 10**6))
def test_the_optimisers_formula_for_shortages_is_the_simulators(seed):
    rng = np.random.default_rng(seed)
    product = replace(TARPS, monthly_demand=float(rng.choice([0, 2000])))
    arrivals = tuple(sorted(zip(rng.integers(0, 60, 2).tolist(), (150, 90), strict=True)))
    case = Case(product, SurgeTable.of(SURGE, SITES), FREIGHT, ISSUED, 120, -6, arrivals)
    sites, new_hour = np.arange(6), float(rng.integers(0, 60))
    hits = Draws(1, 0 * sites, sites, rng.integers(0, 2, 6), rng.integers(0, 60, 6), np.zeros(6))
    shortfall = shortfall_of(case, hits, np.array([new_hour]))

    now, (units, due) = in_hours(ISSUED), site_demand(case, hits)
    demand = StormDemand(product, units, now + due, now + due.min())
    coming = [Shipment(quantity, now, now + hours) for hours, quantity in arrivals]
    item = Item(demand, case.costs, (now - 6, now + 99), [120], coming)
    [idle] = simulate([item], lambda *_: [[]], [])
    assert (shortfall.short, shortfall.cost) == (
        pytest.approx(idle.short),
        pytest.approx(idle.cost),
    )
    if not product.monthly_demand:
        order = Shipment(200, now, now + new_hour)
        [after] = simulate([item], lambda *_: [[order]], [Review(now)])
        assert shortfall.after(200, new_hour).short == pytest.approx(after.short)


@cache
def threat():
    return threat_of(ADVISORY, SITES, wind_model())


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
    (advice,) = advise_project(SHOP, far, simulate_storm(SHOP, far, wind_model()), intensity_fit())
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


@pytest.mark.parametrize("shortage_cost", [13, 50, 5000])
def test_with_one_freight_it_waits_while_waiting_is_free(shortage_cost):
    advice = advice_for(freight=(Delivery("van", 6),), shortage_cost=shortage_cost)
    assert (advice.action, advice.quantity) == ("wait", 0)
    assert advice.cost_waiting <= advice.cost_now + 1e-6
    assert 6 <= advice.decide_by_hours <= 54
    assert advice.ready_quantity > 0


def test_packs_minimums_and_freight_limits_bind():
    assert advice_for(pack_size=48).quantity % 48 == 0
    assert advice_for(min_order=450, freight=FREIGHT[:1]).quantity >= 450
    assert advice_for(pack_size=7, freight=(Delivery("truck", 48, max_quantity=50),)).quantity == 49


def test_what_cannot_be_judged_is_not_assessed():
    for lacking in ("sites", "surge", "deliveries"):
        shop = replace(SHOP, **{lacking: ()})
        (advice,) = advise_project(
            shop, ADVISORY, simulate_storm(shop, ADVISORY, wind_model()), intensity_fit()
        )
        assert advice.action == "not_assessed"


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
    draws = Draws.at(Hits(100_000, storm, site, site * 0 + 2, site), 0.5, np.random.default_rng(0))
    units = SurgeTable.of(SURGE, SITES).units(draws)
    assert (units.mean(), units.std()) == pytest.approx((200, 50), rel=0.015)
    assert np.corrcoef(units[::2], units[1::2])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_waiting_does_not_count_on_an_order_smaller_than_a_pack():
    advice = advice_for(freight=(Delivery("van", 6),), pack_size=20_000)
    assert (advice.action, advice.cost_waiting) == ("none", advice.cost_now)


def test_freight_too_small_for_an_order_is_named_as_the_reason():
    advice = advice_for(freight=(Delivery("bike", 6, max_quantity=5),), min_order=10)
    assert (advice.action, advice.reason) == ("none", "no freight can carry its smallest order")
