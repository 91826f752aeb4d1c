"""Where a disturbance may form, and what past storms say that it would then bring."""

from datetime import date

import noaa_files
import numpy as np
import polars as pl
import pytest
import verify_formation
from hypothesis import given
from hypothesis import strategies as st
from verification.places import read_us_places

from stormstock.hazard.formation import Climatology, Formations, Prospect
from stormstock.hazard.formation_area import FormationArea
from stormstock.hazard.hits import Hits
from stormstock.hazard.season import catalogue
from stormstock.noaa.hurdat2 import RADII_COLUMNS, parse_hurdat2
from stormstock.noaa.outlook_text import Disturbance
from stormstock.storage import bundle

TAMPA_AND_HOUSTON = np.array([27.95, 29.76]), np.array([-82.46, -95.37])


def wave(soon=0.4, later=0.8, text="", **more):
    return Disturbance(None, soon, later, 7, text, **more)


@pytest.mark.parametrize(
    ("words", "lat", "lon"),
    [
        ("A low over the northwestern Caribbean Sea.", 18.5, -83),
        ("It is in the Bay of Campeche. Interests in Bermuda should look out.", 20, -93.5),
        ("It is over the southwestern Gulf of America, and may bring rain to Florida.", 22, -94.5),
        ("It is about 1,000 miles east of the northern Leeward Islands.", 18, -47),
        ("It is a few hundred miles south-southwest of Bermuda, near the Gulf Stream.", 28.5, -67),
        ("It is midway between the coast of Africa and the Lesser Antilles.", 14, -40),
        ("It crosses the eastern and central tropical Atlantic.", 14.5, -32),
        ("It is off the southeastern U.S. coast.", 31, -78),
    ],
)
def test_words_place_a_disturbance(words, lat, lon):
    area = FormationArea.of(wave(text=words))
    assert area.source == "words"
    assert area.centre == pytest.approx((lat, lon), abs=1)


def test_a_map_outranks_the_words_and_unknown_waters_are_not_guessed():
    square = ((-60, 10), (-50, 10), (-50, 20), (-60, 20))
    assert FormationArea.of(wave(text="In the Gulf.", area=square)).centre == pytest.approx(
        (15, -55)
    )
    assert FormationArea.of(wave(area=((-60, 10),))).centre == pytest.approx((10, -60))
    assert FormationArea.of(wave(text="It lies off Atlantis.")) is None


def test_gales_are_timed_from_formation_and_not_from_the_first_fix():
    """Due north at 10 kt from 20°N, with gales 0.85 × 60 nmi ahead. It forms at its third fix."""
    hours = np.arange(0, 97, 6)
    fixes = pl.DataFrame(
        {
            "storm": "al012031",
            "season": 2031,
            "time": pl.Series(hours * 3_600_000).cast(pl.Datetime("ms", "UTC")),
            "status": ["LO", "LO"] + ["TS"] * 15,
            "lat": 20 + hours / 6,
            "lon": -60.0,
            "wind_kt": 45,
        }
        | {name: 60 * name.startswith("r34") for name in RADII_COLUMNS}
    )
    formations = Formations.of(fixes)
    row, column = catalogue.rows_and_columns(np.array([32.0]), np.array([-60.0]))
    assert (formations.lat, formations.lon) == (22, -60)
    assert formations.hours_to(0, catalogue.COLUMNS * row + column) == pytest.approx(54.9, abs=1.5)


def test_chances_and_times_have_their_closed_form():
    """A quarter of storms come in 24 hours, a quarter in 192, and a quarter only come near."""
    hours = np.array([24.0, 192, 10])
    hits = Hits(4, np.arange(3), np.zeros(3, dtype=int), np.array([0, 2, -1]), hours, hours)
    prospect = Prospect(wave(), np.full(4, 0.25), hits, sites=2)
    reached, spared = prospect.site_chances().to_dicts()
    # The slow ones are in time only if they form within 48 hours.
    assert reached["p34"] == prospect.chance_anywhere == pytest.approx(0.25 * 0.8 + 0.25 * 0.4)
    assert reached["earliest"] == pytest.approx(24 + 48 * 0.03 / 0.1, abs=1)
    assert reached["likely"] == pytest.approx(24 + 48 + 120 * 0.05 / 0.1, abs=1)
    assert spared["p34"] == 0
    storms, forms = prospect.sample(3000, np.random.default_rng(0))
    assert (storms.wind_class == 2).mean() == pytest.approx(1 / 3, abs=0.001)
    assert storms.arrival_hours.max() <= 240 and forms.max() <= 168
    assert np.median(storms.arrival_hours) == pytest.approx(reached["likely"], abs=5)


@pytest.fixture(scope="module")
def climatology():
    return Climatology.at(bundle.formations(), bundle.catalogue(), *TAMPA_AND_HOUSTON, seed=0)


def chances(climatology, lat, lon, day=date(2031, 9, 15), disturbance=None):
    like = climatology.like(np.array([lat]), np.array([lon]), np.ones(1), day)
    return Prospect(disturbance or wave(1, 1), *like, sites=2)


def test_the_place_and_the_season_count(climatology):
    def p34(*where):
        return chances(climatology, *where).site_chances()["p34"]

    tampa, houston = p34(24, -94)
    assert houston > 2 * tampa
    assert p34(18, -84, date(2031, 10, 15))[0] > 4 * p34(18, -84, date(2031, 10, 15))[1]
    assert p34(24, -94, date(2031, 7, 15))[1] > p34(24, -94, date(2031, 11, 1))[1]
    assert p34(35, -35).max() < 0.002 and p34(12, -25).max() < 0.01
    near, far = (
        chances(climatology, *e).site_chances()["earliest"][0] for e in ((23, -85), (15, -62))
    )
    assert near < 48 and far > 1350 / 20  # No storm keeps up 20 kt for those 1,350 miles.


@given(st.floats(5, 45), st.floats(-100, -10), st.dates(), st.floats(0, 1), st.floats(0, 1))
def test_chances_are_within_nhcs_own(climatology, lat, lon, day, share, later):
    prospect = chances(climatology, lat, lon, day, wave(share * later, later))
    sites = prospect.site_chances()
    assert prospect.weights.sum() == pytest.approx(1)
    assert (
        sites["p34"].max() - 1e-9
        <= prospect.chance_anywhere
        <= min(sites["p34"].sum(), later) + 1e-9
    )
    assert (sites["earliest"] <= sites["likely"]).all()


def test_a_season_that_is_left_out_has_no_weight():
    past = bundle.formations()
    [weights] = past.weights(np.array([15.0]), np.array([-70.0]), date(2022, 9, 23), 2022)
    assert weights[past.seasons == 2022].sum() == 0 < weights[past.seasons == 2021].sum()


@pytest.mark.slow
def test_left_out_by_season_it_adds_up_and_beats_the_base_rate(real_mirror, noaa_file):
    fixes = parse_hurdat2(noaa_files.latest_hurdat2(real_mirror).read_bytes()).fixes
    places = read_us_places(noaa_file("advisories/sites.csv"))
    rows = verify_formation.forecasts(fixes, *places["lat", "lon"].to_numpy().T)
    for part in (rows, rows.filter(pl.col("season") > verify_formation.LAST_TUNED)):
        assert 0.8 < part["p34"].sum() / part["hit"].sum() < 1.2
        ours, base = (((part[name] - part["hit"]) ** 2).mean() for name in ("p34", "base_rate"))
        assert ours < 0.99 * base
