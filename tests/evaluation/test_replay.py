"""A fictional hurricane runs due north along 86°W at 10 kt, and passes 28°N after 120 hours."""

import pickle
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from fictional_noaa import fix_line, header_line

from stormstock import read_advisory
from stormstock.describe.replay import replay_result
from stormstock.evaluation.replay import PastStorm, replay_storm
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product, Site, Surge
from stormstock.inputs.settings import Settings, StormSettings
from stormstock.jobs.replay import replay_storms
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.policies.monthly.relief import relief_of
from stormstock.policies.storm.briefing import can_reach
from stormstock.reports.evaluation.charts import story_chart
from stormstock.reports.evaluation.replay import replay_markdown
from stormstock.storage import bundle

HOUR = timedelta(hours=1)
WATER = Product("water", unit_cost=4, shortage_cost=20, salvage_value=1, on_hand=100)
SHOP = Project(
    folder=Path(),
    products=(WATER,),
    sites=(Site("Port", 28, -86),),
    surge=(Surge("water", "*", "ts", 1000),),
    deliveries=(Delivery("truck", 48), Delivery("air", 12, premium=0.5)),
)
SIZES = (100,) * 4 + (50,) * 4 + (25,) * 4 + (15,)


def latitude(hours):
    return 8 + hours / 6


def advisory(hours, lon=-86.0):
    leads = (0, 12, 24, 48, 72, 96, 120)
    track = [(lead, latitude(hours + lead), lon, 90) for lead in leads]
    text = advisory_text("al012031", hours // 6 + 1, issued=ISSUED + hours * HOUR, track=track)
    return read_advisory(text)


def fixes(veers_after=999):
    """Fixes fall between the advisories, as real ones do."""
    lines = [
        fix_line(ISSUED + h * HOUR, latitude(h), -86 if h < veers_after else -60, 90, sizes=SIZES)
        for h in range(-3, 150, 6)
    ]
    return parse_hurdat2((header_line("al012031", "X", len(lines)) + "".join(lines)).encode()).fixes


def past(project=SHOP, hours=(24, 48, 72, 96), veers_after=999):
    models = bundle.wind_model(), bundle.intensity_fit()
    return PastStorm(project, tuple(map(advisory, hours)), fixes(veers_after), *models, members=200)


@pytest.fixture(scope="module")
def hit():
    return replay_storm(past())


def test_costs_are_those_worked_out_by_hand(hit):
    water = hit.products[0]
    # Gales reach 85 nmi ahead of the centre, and so come 8.5 hours before it.
    assert (hit.winds_came[0] - ISSUED) / HOUR == pytest.approx(111.5, abs=0.1)
    assert water.costs["never"] == 900 * 20
    assert water.costs["hindsight"] == 900 * 4
    assert water.costs["foresight"] == 900 * 4
    assert water.costs["fixed_72h"] == 900 * 4  # By truck at hour 48.
    assert water.costs["fixed_24h"] == 900 * 6  # By air at hour 96.
    assert min(water.costs.values()) == water.costs["hindsight"]


def test_relief_is_measured_on_what_the_stock_lacked():
    """Only air is in time from hour 96 on, and it carries 600 of the 900 that are lacking."""
    project = replace(SHOP, deliveries=(Delivery("air", 12, premium=0.5, max_quantity=600),))
    result = replay_result(project, [replay_storm(past(project, hours=(96,)))])
    relief, planned = result.product_relief["water"], relief_of(project, WATER)
    assert (relief.share, relief.saving) == pytest.approx((600 / 900, 600 * (20 - 6) / 900))
    assert result.relief == pytest.approx(relief.saving / (20 - 4))
    assert (relief.planned_share, relief.planned_saving) == (planned.share, planned.saving)
    assert f"| water | 67% | {planned.share:.0%} |" in replay_markdown(result)


def test_each_fixed_time_orders_once_when_its_hour_has_come(hit):
    orders = hit.products[0].orders
    for hours in (96, 72, 48, 24):
        assert [order.issued for order in orders[f"fixed_{hours}h"]] == [
            ISSUED + (120 - hours) * HOUR
        ]
    assert [order.issued for order in orders["first_threat"]] == [ISSUED + 24 * HOUR]
    assert sum(order.quantity for order in orders["stormstock"]) == 900


def test_what_is_needed_earlier_is_ordered_earlier():
    early = replace(SHOP, products=(replace(WATER, needed_hours_before=24),))
    orders = replay_storm(past(early)).products[0].orders
    assert orders["fixed_48h"][0].issued == ISSUED + 48 * HOUR


def test_a_false_alarm_costs_the_order_less_its_salvage():
    miss = replay_storm(past(veers_after=96))
    costs = miss.products[0].costs
    assert costs["never"] == costs["hindsight"] == -100
    assert costs["fixed_72h"] == 900 * 4 - 1000
    result = replay_result(past().project, [miss])
    assert result.storms[0].false_alarm and result.relief is None
    assert result.product_relief["water"].share is None
    assert story_chart(miss).startswith(b"\x89PNG")


def test_the_track_after_an_advisory_changes_no_order_up_to_it(hit):
    miss = replay_storm(past(veers_after=96))
    blind = {"foresight": None}
    assert miss.products[0].orders | blind == hit.products[0].orders | blind
    assert miss.moments == hit.moments


def test_winds_that_have_come_are_known_from_the_advisories_alone():
    storm = past(hours=(102, 108, 114), veers_after=102)
    before, after = (
        next(storm.briefings(advisory)).forecast.hits for advisory in storm.advisories[1:]
    )
    # The advisories' gales come at hour 110, give or take the doubt about where the storm was.
    for hits, hour in ((before, 108), (after, 114)):
        assert len(hits.member) == hits.members and 0.5 < hits.arrival_hours.std() < 4
        assert hour + np.median(hits.arrival_hours) == pytest.approx(110, abs=2)


def test_a_site_hit_by_an_earlier_advisory_has_used_the_stock():
    project = replace(SHOP, sites=(*SHOP.sites, Site("Island", 8, -86)))
    water = replay_storm(past(project, hours=(0, 24, 48, 72, 96))).products[0]
    assert water.costs["never"] == 1900 * 20
    assert water.costs["stormstock"] == 900 * 20 + 1000 * 4


def test_the_date_of_the_count_and_open_orders_are_ignored(hit):
    project = replace(
        SHOP,
        products=(replace(WATER, counted_on=date(2040, 1, 1)),),
        open_orders=(OpenOrder("water", 5000, ISSUED + HOUR),),
    )
    assert replay_storm(past(project)) == hit


def test_hindsight_is_a_lower_bound_on_uncertain_demand_and_max_orders_holds():
    project = replace(
        SHOP,
        products=(replace(WATER, monthly_demand=900, pack_size=24),),
        surge=(Surge("water", "*", "ts", 300, 100), Surge("water", "*", "cat1", 2000, 600)),
        settings=Settings(storm=StormSettings(max_orders=1)),
    )
    water = replay_storm(past(project)).products[0]
    assert min(water.costs.values()) == water.costs["hindsight"] < water.costs["stormstock"]
    assert water.orders["stormstock"] == water.orders["single_order"]
    assert replay_storm(past(project)).products[0] == water


def test_only_a_storm_far_away_is_skipped():
    assert can_reach(SHOP, advisory(0)) and can_reach(SHOP, advisory(24, lon=-76))
    assert not can_reach(SHOP, advisory(24, lon=-45))


def test_a_storm_can_be_sent_to_another_process(hit):
    assert replay_storms([pickle.loads(pickle.dumps(past()))], executor=map) == [hit]


@pytest.mark.slow
def test_a_pool_of_processes_gives_the_same_costs(hit):
    for replay in replay_storms([past(), past()]):
        assert replay.products[0].costs == pytest.approx(hit.products[0].costs)


def test_the_record_stands_in_for_missing_advisories_and_for_nothing_else():
    project = replace(SHOP, sites=(*SHOP.sites, Site("Island", 10, -86)))

    def chance_at_the_island(storm):
        hits = next(storm.briefings(storm.advisories[-1])).forecast.hits
        return np.mean(np.bincount(hits.member[hits.site == 1], minlength=hits.members))

    # The advisories pass the island at hour 12. In one record, the storm never came near it.
    assert chance_at_the_island(past(project, hours=(48,))) > 0.9
    assert chance_at_the_island(past(project, hours=(48,), veers_after=-9)) == 0
    assert chance_at_the_island(past(project, hours=range(0, 49, 6), veers_after=-9)) > 0.9
