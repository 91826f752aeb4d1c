from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from fictional_advisories import advisory_text
from hypothesis import given, settings
from hypothesis import strategies as st
from wind_fitting import fit_decay, fit_winds

from stormstock import InputError, read_advisory, wind_probabilities
from stormstock.hazard.wind.ensemble import official_forecast, simulate
from stormstock.hazard.wind.field import Footprint, footprint, wind_class
from stormstock.hazard.wind.probabilities import site_chances
from stormstock.hazard.wind.tracks import (
    Tracks,
    model_radii_nmi,
    offset_nmi,
    past_track,
)
from stormstock.noaa.hurdat2 import RADII_COLUMNS
from stormstock.storage.bundle import land_mask, wind_model

LEADS = (0, 9, 21, 33, 45, 69, 93, 117)
START = datetime(2031, 9, 1, tzinfo=UTC)


def straight(lat, lon, north, east, wind):
    """An advisory for a storm that moves so many degrees a day."""
    track = [
        (h, round(lat + north * h / 24, 1), round(lon + east * h / 24, 1), wind) for h in LEADS
    ]
    return read_advisory(advisory_text(track=track))


def northbound(speed_kt, radii, wind=120, step=6):
    hours = np.arange(0.0, 25, step)
    lat = (20 + speed_kt * hours / 60)[None]
    return Tracks(hours, lat, lat * 0 - 60, lat * 0 + wind, np.tile(radii, (1, len(hours), 1, 1)))


def east_of_track(nmi, lat):
    return np.full(len(nmi), lat), -60 + np.array(nmi) / 60 / np.cos(np.radians(lat))


def test_a_place_is_hit_within_085_of_its_quadrants_radius():
    radii = np.array([[100, 100, 40, 40], [60, 60, 0, 0], [30, 30, 0, 0]])
    places = east_of_track([86, 84, 52, 50, 26, 25.4, 5, -33, -35], 22)
    peak = footprint(northbound(10, radii), *places).peak_kt[0]
    assert peak == pytest.approx([0, 34, 34, 50, 50, 64.3, 120, 34, 0], abs=0.2)
    assert wind_class(peak).tolist() == [-1, 0, 0, 0, 0, 1, 4, 0, -1]


def test_a_fast_storm_skips_no_place_and_arrives_on_time():
    lat = np.linspace(21, 38, 200)
    winds = footprint(northbound(50, np.full((3, 4), 20)), lat, np.full(200, -60))
    assert winds.peak_kt.min() == pytest.approx(120)
    assert winds.arrival_hours[0] == pytest.approx(((lat - 20) * 60 - 17) / 50, abs=0.4)


def test_model_radii_solve_equation_3_1():
    wind, lat, speed = 100, 28, 12
    radii = model_radii_nmi(wind, lat, 0, speed)
    rm, x = 35.37 - 0.111 * wind + 0.57 * (lat - 25), 0.285 + 0.0028 * wind
    alpha = 0.337 * speed - 0.003 * speed**2
    # Heading north, the right of the motion is east.
    felt = (wind - alpha) * (rm / radii) ** x + alpha * np.cos(np.radians([45, -45, -135, 135]))
    assert felt == pytest.approx(np.tile([[34], [50], [64]], 4), abs=1e-3)


@pytest.mark.parametrize(("recorded", "reach"), [([40, None, 40], 34), ([None] * 3, 107)])
def test_a_past_storm_has_its_recorded_radii_or_else_the_models(recorded, reach):
    fixes = pl.DataFrame(
        {"time": [START + timedelta(hours=h) for h in (0, 5, 12)], "lat": 25.0, "lon": -60.0}
    ).with_columns(
        *(pl.Series(name, recorded, dtype=pl.Int32) for name in RADII_COLUMNS), wind_kt=70
    )
    peak = footprint(past_track(fixes), *east_of_track([reach - 2, reach + 2], 25)).peak_kt[0]
    assert (peak >= 34).tolist() == [True, False]


def test_arrival_times_are_those_of_the_members_that_hit():
    arrival = np.array([*range(10, 30), *[np.inf] * 20])[:, None] * [1, np.inf]
    chances = site_chances(Footprint(np.where(np.isfinite(arrival), 50, 0), arrival))
    chances = chances.select("p34", "p50", "p64", "earliest_hours", "likely_hours")
    assert chances.rows() == [(0.5, 0.5, 0, 12, 20), (0, 0, 0, None, None)]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_chances_are_nested_repeatable_and_local(seed):
    rng = np.random.default_rng(seed)
    course = rng.uniform([14, -88, 0, -3], [30, -60, 3, 2])
    advisory = straight(*course, int(rng.integers(5, 29)) * 5)
    lat = np.append(course[0] + rng.uniform(-2, 8, 30), 61.2)
    lon = np.append(course[1] + rng.uniform(-8, 4, 30), -149.9)
    chances = wind_probabilities(advisory, lat, lon, members=200, seed=seed).to_numpy()
    assert (np.diff(chances) <= 0).all()
    assert chances[-1].tolist() == [0, 0, 0]
    alone = wind_probabilities(advisory, lat[3:5], lon[3:5], members=200, seed=seed)
    assert (alone.to_numpy() == chances[3:5]).all()


def test_what_an_advisory_leaves_unknown_is_the_error_of_a_fresh_forecast():
    advisory, model = straight(25, -50, 0, -2, 65), wind_model()
    known = simulate(advisory, model, members=20_000).known_errors(96)
    remaining = (known[-1] - known[7])[:, 1]  # Across the track, after eight advisories.
    expected = np.sqrt(2 / np.pi * model.fit.across.variance(np.array(48.0)))
    assert np.abs(remaining).mean() == pytest.approx(expected, rel=0.03)
    assert abs(np.corrcoef(remaining, known[7, :, 1])[0, 1]) < 0.05


def test_members_follow_the_forecast_over_water_and_weaken_over_land():
    tracks = simulate(straight(26, -79.4, 1.2, 0, 110), wind_model()).tracks
    inland = land_mask().at(tracks.lat, tracks.lon)[:, :37].mean(axis=1)
    wind = tracks.wind_kt[:, 36]
    assert wind[inland == 0].mean() == pytest.approx(110, abs=3)
    assert wind[inland > 0.4].mean() < 60
    east, north = offset_nmi(29.6, -79.4, tracks.lat[:, 36], tracks.lon[:, 36])
    assert np.hypot(east.mean(), north.mean()) < 5


def test_a_storm_keeps_its_strength_up_to_the_coast():
    """Drawing a line from the last point at sea to the first inland would weaken it too early."""
    track = [(0, 26.5, -94.5, 120), (9, 27.8, -94.5, 120), (21, 30.8, -94.5, 75)]
    tracks = simulate(read_advisory(advisory_text(track=track)), wind_model()).tracks
    assert np.median(tracks.wind_kt[:, 7]) > 105


def test_the_timing_of_an_eastbound_storm_is_less_sure():
    west, east = (simulate(straight(30, -50, 0, way, 65), wind_model()).tracks for way in (-4, 4))
    assert east.lon[:, 36].std() > 1.3 * west.lon[:, 36].std()


def test_a_small_strong_storm_keeps_a_core_as_it_weakens():
    radii = {34: (60,) * 4, 50: (30,) * 4, 64: (15,) * 4}
    advisory = straight(20, -50, 0, -2, 140)
    points = tuple(replace(point, wind_kt=70, radii_nmi={}) for point in advisory.forecast)
    forecast = official_forecast(
        replace(advisory, radii_nmi=radii, forecast=points), np.arange(25.0)
    )
    assert (forecast.model_radii_nmi(forecast.wind_kt) + forecast.extra_radii_nmi).min() > 5


def with_fit(**changes):
    model = wind_model()
    return replace(model, fit=replace(model.fit, **changes))


def test_members_are_as_large_as_real_storms_with_or_without_forecast_radii():
    """Real radii outgrow forecast ones, most on the days for which NHC gives none."""
    advisory = straight(20, -45, 0, -2, 90)
    radii = {34: (130,) * 4, 50: (70,) * 4, 64: (40,) * 4}
    points = [replace(p, radii_nmi=radii if n < 5 else {}) for n, p in enumerate(advisory.forecast)]
    advisory = replace(advisory, radii_nmi=radii, forecast=tuple(points))
    forecast = official_forecast(advisory, np.arange(0.0, 121, 2))
    expected = (forecast.model_radii_nmi(forecast.wind_kt) + forecast.extra_radii_nmi)[:, 0]

    fit = fit_winds(made_up_errors(growth=(1.05, 1.25, 0.8)), inland(), land_mask())
    sizes = ("size", "size_scale", "size_response", "size_factors", "quadrant_spread")
    sure_wind = replace(fit.wind, weights=(0.0,) * 6)
    model = with_fit(wind=sure_wind, **{name: getattr(fit, name) for name in sizes})
    members = simulate(advisory, model).tracks.radii_nmi[:, :, 0]
    ratio = members.mean(axis=(0, 2)) / expected.mean(axis=1)
    assert ratio[[24, 50]] == pytest.approx([1.05, 1.25], abs=0.02)


def test_quadrants_that_err_apart_reach_more_places():
    advisory = straight(20, -45, 0, -2, 90)
    beside = np.full(5, 22.6), np.linspace(-47, -49, 5)

    def chance(model):
        return (footprint(simulate(advisory, model).tracks, *beside).peak_kt >= 34).mean()

    assert chance(wind_model()) > chance(with_fit(quadrant_spread=0.0)) + 0.03


def test_a_wind_that_would_be_recorded_as_50_kt_has_its_radii():
    tracks = simulate(straight(20, -45, 0, -2, 50), wind_model()).tracks
    has_radii = tracks.radii_nmi[:, :, 1].any(axis=2)
    assert has_radii[(tracks.wind_kt > 47.5) & (tracks.wind_kt < 50)].mean() > 0.9
    assert not has_radii[tracks.wind_kt < 47.5].any()


def test_the_wind_is_about_as_unsure_over_land_as_at_sea():
    def spread(lon):
        track = [(h, 32 + h / 24, lon, 40) for h in (0, 9, 21, 33)]
        tracks = simulate(read_advisory(advisory_text(track=track)), wind_model()).tracks
        return tracks.wind_kt[:, 12].std()

    assert spread(-92) == pytest.approx(spread(-50), rel=0.2)


def made_up_errors(growth):
    """The bundled fit's errors. Real radii are `growth` times the expected, by their source."""
    rng, truth, count = np.random.default_rng(0), wind_model().fit, 30_000
    hours, wind = rng.choice(LEADS[1:], count), rng.uniform(35, 125, count)
    east = rng.uniform(-15, 25, count)
    hard = rng.lognormal(-(0.4**2) / 2, 0.4, count)

    def draw(growth):
        return rng.normal(0, np.sqrt(growth.variance(hours)) * growth.scale(wind, east))

    columns = {
        "east_kt": east,
        "along": hard * draw(truth.along),
        "across": hard * draw(truth.across),
    }
    columns |= {"wind": draw(truth.wind), "hours": hours, "initial_kt": wind, "forecast_kt": wind}
    for kt in (34, 50, 64):
        given_nmi, change = rng.uniform(80, 150, count), rng.normal(0, 25, count)
        source = rng.choice(3, count, p=[0.6, 0.3, 0.1])
        expected = np.take(growth, source) * np.maximum(given_nmi + 0.5 * change, 0)
        columns |= {
            f"forecast_{kt}": given_nmi,
            f"response_{kt}": change,
            f"extra_{kt}": 0 * change,
            f"source_{kt}": source,
            f"real_{kt}": (np.sqrt(expected) + rng.normal(0, 0.5, count)) ** 2,
            f"uneven_{kt}": np.abs(rng.normal(0, 0.75, count)),
        }
    return pl.DataFrame(columns).with_columns(over_water=True)


def test_the_fit_recovers_the_errors_that_made_its_data():
    truth = wind_model().fit
    fit = fit_winds(made_up_errors(growth=(1.2, 1.2, 1.2)), inland(), land_mask())
    leads = np.array([21.0, 69, 117])
    for kind in ("along", "across", "wind"):
        found, wanted = getattr(fit, kind), getattr(truth, kind)
        assert found.variance(leads) == pytest.approx(wanted.variance(leads), rel=0.1)
        assert found.wind_power == pytest.approx(wanted.wind_power, abs=0.06)
        assert found.eastward_rate == pytest.approx(wanted.eastward_rate, abs=0.003)
    assert fit.track_spread == pytest.approx(0.4, abs=0.03)
    assert [*fit.size_scale, *fit.size_response] == pytest.approx([0.5] * 6, abs=0.02)
    assert fit.quadrant_spread == pytest.approx(0.75 / 0.5, rel=0.03)


def inland():
    hours = np.arange(0, 37, 6)
    times = [START + timedelta(hours=int(h)) for h in hours]
    return pl.DataFrame({"time": times, "wind_kt": 27 + 90 * np.exp(-0.095 * hours)}).with_columns(
        storm=pl.lit("al992031"), season=2031, status=pl.lit("TS"), lat=35.0, lon=-92.0
    )


def test_the_fit_recovers_a_known_decay_over_land():
    decay = fit_decay(inland(), land_mask())
    assert (decay.rate, decay.floor_kt) == pytest.approx((0.095, 27))


def test_a_storm_with_no_forecast_still_has_its_present_winds():
    advisory = replace(straight(25, -60, 1, 0, 60), forecast=())
    assert wind_probabilities(advisory, [25.1, 45], [-60, -60])["p34"].to_list() == [1, 0]
    assert wind_probabilities(advisory, [], []).is_empty()


@pytest.mark.parametrize(("lat", "lon"), [([1, 2], [3]), ([95], [0]), ([np.nan], [0]), ("x", 1)])
def test_bad_places_are_refused(lat, lon):
    with pytest.raises(InputError):
        wind_probabilities(straight(25, -60, 1, 0, 60), lat, lon)
