"""What the tree expects to know later, when stock is held by site."""

from dataclasses import replace

import numpy as np
import pytest
from random_business import ADVISORIES, write_business

from stormstock import load_project
from stormstock.policies.storm.briefing import brief, simulate_storm
from stormstock.policies.storm.roads import Route
from stormstock.policies.storm.tree import build_storm_tree
from stormstock.storage.bundle import intensity_fit, wind_model

FIRST = ADVISORIES[0]
WEST_TO_PORT = Route(origin=4, to=0, hours=6)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return load_project(write_business(tmp_path_factory.mktemp("business"), seed=0))


@pytest.fixture(scope="module")
def winds(project):
    return simulate_storm(project, FIRST, wind_model())


@pytest.fixture(scope="module")
def forecast(project, winds):
    return brief(project, [FIRST], winds, wind_model(), intensity_fit()).forecast


def test_the_tree_learns_which_store_is_hit_sooner_than_one_for_pooled_stock(
    project, winds, forecast
):
    hits = forecast.hits
    struck = np.zeros((hits.members, len(project.sites)))
    struck[hits.member, hits.site] = hits.wind_class >= 1
    east_or_west = struck[:, 1] - struck[:, 2]

    def explained(tree):
        node = tree.node_of[tree.hours.tolist().index(48)][tree.costed_on]
        means = np.bincount(node, east_or_west[tree.costed_on]) / np.bincount(node).clip(1)
        return means[node].var() / east_or_west.var()

    one_stock, calendar = replace(project, stock=None, lanes=()), forecast.tree.calendar
    pooled = build_storm_tree(one_stock, hits, winds.ensemble, calendar, until=120)
    assert explained(forecast.tree) > 3 * explained(pooled)


def test_todays_hold_covers_every_hour_at_which_the_risk_is_too_high(forecast):
    start, end = forecast.roads.timetable([WEST_TO_PORT], forecast.tree).gales[:, 0, 0]
    first, last = forecast.roads.unsafe([WEST_TO_PORT])[:, :, 0]
    risky = [hour for hour in range(200) if np.mean((first <= hour) & (hour <= last)) > 0.1]
    assert start <= risky[0] and risky[-1] < end


def test_a_hold_that_is_days_away_lasts_little_longer_than_one_storms_gales(forecast):
    """The members differ by a day or more in their timing, and only one of them will come."""
    tree, roads = forecast.tree, forecast.roads
    start, end = roads.timetable([WEST_TO_PORT], tree).gales[:, :, 0]
    first, last = roads.unsafe([WEST_TO_PORT])[:, :, 0]
    held = (tree.windows[0] == 96) & np.isfinite(start)
    expected = np.average(end[held] - start[held], weights=tree.chance[held])
    assert 1 <= expected / np.median((last - first)[last >= 0]) < 1.5
