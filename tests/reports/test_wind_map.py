from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from fictional_advisories import TRACK, advisory_text
from matplotlib.text import Text

from stormstock import read_advisory
from stormstock.hazard.wind.ensemble import simulate
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.probabilities import site_chances
from stormstock.inputs.records import Site
from stormstock.reports import figures
from stormstock.reports.maps import wind_map
from stormstock.reports.storm.loads import Load, Stop
from stormstock.results.storm import ShipmentRow
from stormstock.storage import bundle

PANAMA_CITY = Site("Panama City", 30.16, -85.66)
NOON = datetime(2031, 9, 20, 17, tzinfo=UTC)


def _load(*stops):
    """From Dothan to each (site, space)."""
    row = {"product": "water", "from": "Dothan", "quantity": 1, "delivery": None, "cost": 0}
    row |= {"leaves": NOON, "arrives": NOON}
    return Load(
        7,
        "Dothan",
        NOON,
        [Stop(to, NOON, [ShipmentRow(**row, to=to, space=n)]) for to, n in stops],
        0,
    )


@pytest.fixture
def draw(monkeypatch):
    """Draw a map. Returns its axes and all the words on it."""

    def run(sites, track=TRACK, loads=(), recovery=None):
        drawn = []
        monkeypatch.setattr(wind_map, "png", lambda axes: drawn.append(axes) or figures.png(axes))
        advisory = read_advisory(advisory_text(number=7, track=track))
        ensemble = simulate(advisory, bundle.wind_model(), members=40)
        lat, lon = np.array([(site.lat, site.lon) for site in sites]).T
        chances = site_chances(footprint(ensemble.tracks, lat, lon))
        image = wind_map.wind_map(
            advisory, ensemble, sites, chances, "America/Chicago", loads, recovery
        )
        assert image.startswith(b"\x89PNG")
        return drawn[0], "\n".join(text.get_text() for text in drawn[0].figure.findobj(Text))

    return run


def test_it_says_what_it_shows_and_what_it_is_not(draw):
    _, words = draw([PANAMA_CITY])
    for phrase in (
        "Example",
        "advisory 7",
        "15 Sep 2031 10:00 CDT",
        "Tue 07:00 CDT",
        "FICTIONAL",
        "Panama City",
    ):
        assert phrase in words
    assert "Not an NHC product, and no substitute for official warnings" in words


def test_loads_are_arrows_as_wide_as_their_space(draw):
    sites = [Site("Dothan", 31.2, -85.4, kind="depot"), PANAMA_CITY, Site("Mobile", 30.7, -88)]
    loads = [_load((to, space)) for to, space in (("Panama City", 20), ("Mobile", 10))]
    axes, words = draw(sites, loads=loads)
    wide, thin = (a.get_arrowstyle().tail_width for a in axes.patches if hasattr(a, "shrinkA"))
    assert wide == 2 * thin
    assert all(name in words for name in ("Depot", "Dothan", "Mobile", "wider for more space"))


def test_a_name_is_not_read_as_mathematics(draw):
    _, words = draw([Site(r"$\oops{ $ store", 30.16, -85.66)])
    assert r"$\oops{ $ store" in words


def test_the_most_threatened_of_many_sites_is_labelled(draw):
    inland = [Site(f"Inland {n}", 34 + n / 1000, -92) for n in range(500)]
    _, words = draw([*inland, PANAMA_CITY])
    assert "Panama City" in words
    assert words.count("Inland") < 10


def test_a_far_storm_is_followed_into_east_longitudes(draw):
    axes, words = draw([PANAMA_CITY], ((0, 45, -15, 70), (21, 49, -6, 60), (45, 53, 4, 45)))
    west, east = axes.get_xlim()
    assert -30 < west < -15 and 4 < east < 20
    assert "1 off the map" in words


def test_a_depression_with_no_forecast_is_shown_with_the_nearest_site(draw):
    _, words = draw([PANAMA_CITY], ((0, 22, -70, 25),))
    assert "Panama City <1%" in words


def test_the_recovery_shows_numbered_runs_and_no_chances(draw):
    sites = [Site("Dothan", 31.2, -85.4, kind="depot"), PANAMA_CITY, Site("Mobile", 30.7, -88)]
    run = replace(_load(("Panama City", 10), ("Mobile", 10)), returns=NOON)
    axes, words = draw(sites, loads=[run], recovery=NOON)
    first, second = (a.get_arrowstyle().tail_width for a in axes.patches if hasattr(a, "shrinkA"))
    assert first == 2 * second
    assert {"7", "Mobile", "Example: trucks in the recovery"} <= set(words.splitlines())
    assert "20 Sep 2031 12:00 CDT" in words and "%" not in words
