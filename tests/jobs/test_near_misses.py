"""A storm with round winds runs due north along 86°W at 10 kt, and passes 28°N at hour 60."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from fictional_advisories import ISSUED, advisory_text
from fictional_noaa import fix_line, header_line

from stormstock import read_advisory
from stormstock.clock import HOUR
from stormstock.demand.surge import SurgeTable
from stormstock.evaluation.past_demand import past_surge
from stormstock.evaluation.replay import PastStorm, replay_storm
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.field import CALM, NEAR, REACH, footprint
from stormstock.hazard.wind.tracks import Tracks
from stormstock.history.exposure import site_exposure
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product, Site, Surge
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.storage import bundle

GALES_NMI = 100


def east_by(nmi):
    return -86 + nmi / (60 * np.cos(np.radians(28)))


def test_gales_last_for_their_chord_and_miss_by_the_distance_to_their_edge():
    hours = np.arange(0.0, 120, 7)
    radii = np.zeros((1, len(hours), 3, 4))
    radii[:, :, 0] = GALES_NMI / REACH
    level = np.ones((1, len(hours)))
    track = Tracks(hours, 18 + level * hours / 6, -86 * level, 45 * level, radii)
    abeam = np.array([0, 60, 130, 190, 210])
    winds = footprint(track, np.full(5, 28.0), east_by(abeam), near=True)

    half = np.sqrt(GALES_NMI**2 - abeam[:2] ** 2) / 10
    assert winds.arrival_hours[0, :2] == pytest.approx(60 - half, abs=0.2)
    assert winds.end_hours[0, :2] == pytest.approx(60 + half, abs=0.2)
    assert winds.miss_nmi[0, 2:] == pytest.approx([30, 90, np.inf], abs=1)
    assert winds.miss_hours[0, 2:4] == pytest.approx(60, abs=0.5)
    assert winds.classes().tolist() == [[0, 0, NEAR, NEAR, CALM]]


@pytest.fixture
def shop():
    """Only a near miss sells anything, and this storm is one."""
    products = tuple(
        Product(f"{hours} h", 4, 20, salvage_value=1, needed_hours_before=hours)
        for hours in (24, 0, -24)
    )
    rows = (("near", 500), ("ts", 0))
    surge = tuple(Surge(each.name, "*", wind, mean) for each in products for wind, mean in rows)
    sites = (Site("Port", 28, east_by(140)),)
    return Project(Path(), products, sites, surge=surge, deliveries=(Delivery("truck", 12),))


@pytest.fixture
def fixes():
    sizes = (GALES_NMI,) * 4 + (50,) * 4 + (25,) * 4 + (15,)
    lines = [
        fix_line(ISSUED + h * HOUR, 18 + h / 6, -86, 90, sizes=sizes) for h in range(-3, 99, 6)
    ]
    return parse_hurdat2((header_line("al012031", "X", len(lines)) + "".join(lines)).encode()).fixes


def test_a_replay_counts_it_only_before_the_wind(shop, fixes):
    track = [(h, 18 + h / 6, -86, 90) for h in (0, 24, 48, 72)]
    advisory = read_advisory(advisory_text("al012031", track=track))
    past = PastStorm(shop, (advisory,), fixes, bundle.wind_model(), bundle.intensity_fit(), 100)
    replay = replay_storm(past)
    assert [sum(units for _, units in each.demand) for each in replay.products] == [500, 0, 0]
    assert not replay.winds_came


def test_a_backtest_counts_it_only_before_the_wind(shop, fixes):
    history = History(fixes, fixes.clear(), pl.DataFrame(), pl.DataFrame())
    assert past_surge(shop, history, 2031)[2031].sum(axis=1) == pytest.approx([500, 0, 0])


def test_the_plan_counts_it_only_before_the_wind(shop):
    hits = site_exposure(shop, date(2026, 4, 1), None).hits
    before, at, after = (
        SurgeTable.for_product(shop, each).mean[hits.site, hits.wind_class].sum()
        for each in shop.products
    )
    assert before == 500 * np.sum(hits.wind_class == NEAR) > 0 == at == after
