import numpy as np
import pytest
import shapely

from stormstock.hazard.coast import load_coast
from stormstock.hazard.roads import unsafe_departures, way
from stormstock.hazard.wind.field import REACH
from stormstock.hazard.wind.tracks import Tracks, offset_nmi

TAMPA, PENSACOLA, ORLANDO, SAN_JUAN = (
    (27.95, -82.46),
    (30.42, -87.22),
    (28.54, -81.38),
    (18.4, -66.1),
)


def miles(places):
    return np.hypot(*offset_nmi(*places[:-1].T, *places[1:].T)).sum()


def test_a_way_goes_round_the_gulf_and_not_across_it():
    places = way(TAMPA, PENSACOLA)
    ashore = shapely.distance(load_coast().land, shapely.points(places[:, ::-1]))
    assert ashore.max() < 0.2 and (tuple(places[0]), tuple(places[-1])) == (TAMPA, PENSACOLA)
    # It is 290 nmi as the crow flies, and about 400 by the highway.
    assert 320 < miles(places) < 400


@pytest.mark.parametrize("end", [ORLANDO, SAN_JUAN])
def test_a_way_is_straight_over_dry_land_and_where_there_is_none(end):
    assert miles(way(TAMPA, end)) == pytest.approx(miles(np.array([TAMPA, end])), rel=0.01)


def northbound(lon, gale_nmi):
    """One storm at 10 kt, which crosses 32°N at hour 60."""
    hours = np.arange(0.0, 121)
    radii = np.zeros((1, len(hours), 3, 4))
    radii[:, :, 0] = gale_nmi / REACH
    return Tracks(
        hours, 22 + hours[None] / 6, np.full((1, 121), lon), np.full((1, 121), 45.0), radii
    )


def test_gales_in_the_middle_of_a_way_count_going_and_coming_back():
    trip = ((32, -90), (32, -82))
    first, last = unsafe_departures(northbound(-86, 30), [trip], np.array([10.0]))
    # Gales are on the road from hour 57 to 63. A truck passes after 5 hours, and again after 15.
    assert (first.item(), last.item()) == pytest.approx((57 - 15, 63 - 5), abs=1.2)


def test_a_storm_that_misses_the_way_bars_no_hour():
    first, last = unsafe_departures(northbound(-80, 30), [((32, -90), (32, -82))], np.array([10.0]))
    assert (first.item(), last.item()) == (np.inf, -np.inf)
