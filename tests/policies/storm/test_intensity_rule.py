from calendar import monthrange
from dataclasses import replace

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from scipy import stats

from stormstock import mixture_order, read_advisory
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.wind.intensity import chance_extreme
from stormstock.inputs.records import Delivery, Product, Site, Surge
from stormstock.inputs.settings import Settings, StormSettings
from stormstock.inventory.policy import Shipment
from stormstock.policies.storm.intensity_rule import CHANCES, advise_by_intensity, cutting_points
from stormstock.policies.storm.position import Position
from stormstock.storage import bundle

FIT = bundle.intensity_fit()
STORM = replace(read_advisory(advisory_text(number=9)), wind_kt=70)
TRUCK = Delivery("truck", 48)


def surge(sd):
    rows = [Surge("water", "*", "cat1", 100, sd), Surge("water", "*", "cat4", 400, 3 * sd)]
    return SurgeTable.of(rows, [Site("a", 26, -82), Site("b", 27, -82)])


CASE = Position(Product("water", 20, 45, salvage_value=5), surge(20), (TRUCK,), ISSUED, np.zeros(1))
CERTAIN = replace(CASE, surge=surge(0))


def advise(case=CASE, storm=STORM, **settings):
    return advise_by_intensity(case, storm, FIT, Settings(storm=StormSettings(**settings)))


def test_age_is_six_hours_for_each_earlier_advisory():
    assert chance_extreme(STORM, FIT) == FIT.chance_extreme(70, 48)


@pytest.mark.parametrize("step", [0, 8, 25, 39, 90])
def test_the_chance_is_a_martingale(step):
    after, likely = FIT.next_chances(CHANCES, step)
    assert likely.sum(axis=1) == pytest.approx(1)
    assert (after * likely).sum(axis=1) == pytest.approx(CHANCES)


@pytest.mark.parametrize("wind_kt", [30, 70, 105, 130])
def test_with_no_time_left_the_order_is_the_critical_fractile(wind_kt):
    storm = replace(STORM, wind_kt=wind_kt)
    chance = chance_extreme(storm, FIT)
    # Two sites with a correlation of a half have three times one site's variance.
    totals = [stats.gamma(m**2 / v, scale=v / m) for m, v in [(200, 3 * 20**2), (800, 3 * 60**2)]]
    best = mixture_order([1 - chance, chance], totals, 20, -5, 45)
    advice = advise(storm=storm, updates_ahead=0, disruption_chance=0)
    assert advice.quantity == pytest.approx(best.quantity, abs=1)
    assert advice.cost_now == pytest.approx(best.expected_cost, rel=1e-5)


@pytest.mark.parametrize("wind_kt", [40, 70, 85, 100])
@pytest.mark.parametrize(("rise", "disruption"), [(0, 0), (0.002, 0.001), (0.05, 0.1)])
def test_costs_match_every_path_of_a_small_tree(wind_kt, rise, disruption):
    def cost(chance, units, price):
        regular, extreme = (max(45 * (x - units), 5 * (x - units)) for x in (200, 800))
        return price * units + (1 - chance) * regular + chance * extreme

    def choices(chance, update):
        never = cost(chance, 0, 0)
        now = min(cost(chance, units, 20 * (1 + rise * update)) for units in (0, 200, 800))
        later = never
        if update < 2:
            (after,), (likely,) = FIT.next_chances(np.array([chance]), 8 + update)
            later = likely @ [min(choices(each, update + 1)) for each in after]
        return [(1 - disruption) * each + disruption * never for each in (now, later)]

    storm = replace(STORM, wind_kt=wind_kt)
    now, later = choices(chance_extreme(storm, FIT), 0)
    advice = advise(CERTAIN, storm, updates_ahead=2, price_rise=rise, disruption_chance=disruption)
    assert advice.cost_now == pytest.approx(now)
    assert advice.cost_waiting == pytest.approx(later, rel=1e-3)
    assert advice.action == ("order" if now < later - 1e-6 else "wait")


def test_an_extreme_storm_has_a_closed_form():
    advice = advise(CERTAIN, replace(STORM, wind_kt=130), disruption_chance=0.1)
    assert (advice.action, advice.quantity, advice.site_shares) == ("order", 800, (0.5, 0.5))
    assert advice.cost_now == pytest.approx(800 * (0.9 * 20 + 0.1 * 45))
    assert advice.cost_waiting == pytest.approx(800 * (0.81 * 20.4 + 0.19 * 45))
    assert (advice.chance_of_running_out, advice.chance_too_late) == pytest.approx((0.1, 0.1))


def test_it_waits_while_waiting_is_free_but_not_past_the_last_advisory():
    advice = advise(price_rise=0, disruption_chance=0)
    assert (advice.action, advice.decide_by_hours) == ("wait", 48)
    assert advice.chance_of_order == pytest.approx(1)
    assert advise(storm=replace(STORM, is_last=True), price_rise=0).action == "order"


def test_the_advice_turns_at_the_cutting_point():
    assert cutting_points(np.array([0, 0.5, 1]), np.array([2, 0, 4]), np.ones(3)) == pytest.approx(
        [0.25, 0.625], abs=1e-5
    )
    storms = [replace(STORM, wind_kt=wind) for wind in range(20, 75)]
    advices = [advise(storm=storm) for storm in storms]
    assert {advice.action for advice in advices} == {"order", "wait"}
    for storm, advice in zip(storms, advices, strict=True):
        if abs(gap := chance_extreme(storm, FIT) - advice.cutting_point) > 0.005:
            assert advice.action == ("order" if gap < 0 else "wait")


def test_stock_and_open_orders_count_and_an_order_is_final():
    extreme = replace(STORM, wind_kt=130)
    stocked = replace(CERTAIN, stock=np.array([300]), counted=-50, shipments=(Shipment(50, -9, 9),))
    hours_in_month = 24 * monthrange(ISSUED.year, ISSUED.month)[1]
    stocked = replace(stocked, product=replace(stocked.product, monthly_demand=hours_in_month))
    assert advise(stocked, extreme).quantity == 500
    assert advise(replace(CASE, stock=np.array([5000])), extreme).action == "none"
    assert advise(replace(CASE, bought=(Shipment(1, -9, 9),)), extreme).action == "none"
    assert (
        advise(replace(CASE, product=replace(CASE.product, unit_cost=50)), extreme).action == "none"
    )


@pytest.mark.parametrize(("limit", "freight", "units"), [(100, "air", 792), (790, "truck", 768)])
def test_packs_and_freight_limits(limit, freight, units):
    deliveries = (replace(TRUCK, max_quantity=limit), Delivery("air", 12, premium=0.2))
    case = replace(CERTAIN, product=replace(CASE.product, pack_size=24), deliveries=deliveries)
    advice = advise(case, replace(STORM, wind_kt=130))
    assert (advice.delivery.name, advice.quantity) == (freight, units)
    assert freight in advice.reason
