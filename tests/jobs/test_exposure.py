from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import binomtest

from stormstock.hazard.coast import load_coast
from stormstock.hazard.hits import coordinates
from stormstock.hazard.season import catalogue
from stormstock.hazard.season.history import History, known_on, us_landfalls
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import past_track
from stormstock.history import exposure as footprints
from stormstock.inputs.project import Project
from stormstock.inputs.records import Site
from stormstock.inputs.settings import Settings
from stormstock.noaa.hurdat2 import read_hurdat2
from stormstock.periods import periods
from stormstock.storage import bundle

TODAY = date(2026, 4, 1)
CITIES = (
    Site("Miami", 25.76, -80.19),
    Site("New Orleans", 29.95, -90.07),
    Site("Galveston", 29.30, -94.80),
    Site("Wilmington", 34.23, -77.94),
    Site("Boston", 42.36, -71.06),
    Site("San Juan", 18.47, -66.11),
)


def exposure_of(sites, history=None, as_of=TODAY, seed=0):
    """Worked out afresh, so that no comparison is of the cache with itself."""
    footprints._found_so_far.cache_clear()
    project = Project(Path(), (), tuple(sites), settings=Settings(seed=seed))
    return footprints.site_exposure(project, as_of, history)


def contents(exposure):
    arrays = (*vars(exposure.hits).values(), *exposure.by_period(periods(TODAY)))
    return [np.asarray(array).tobytes() for array in arrays]


def history_in(mirror):
    fixes = read_hurdat2(next(mirror.rglob("hurdat2-1851-2025-*.txt")))
    return History(fixes, us_landfalls(fixes, load_coast()), pl.DataFrame(), pl.DataFrame())


@pytest.fixture(scope="module")
def fictional(mirror):
    return known_on(history_in(mirror), date(1960, 4, 1))


@pytest.fixture(scope="module")
def real(real_mirror):
    return history_in(real_mirror)


@pytest.mark.slow
def test_stored_footprints_give_the_same_as_tracks(fictional, tmp_path, monkeypatch):
    from_tracks = exposure_of(CITIES, fictional)
    built = catalogue.build_catalogue(fictional, bundle.land_mask())
    bundle.write_catalogue(tmp_path / "footprints.npz", built)
    stored = bundle.read_catalogue(tmp_path / "footprints.npz")
    monkeypatch.setattr(bundle, "catalogue", lambda: stored)
    monkeypatch.delattr(catalogue, "track_of")
    assert len(from_tracks.hits.site) > 100
    assert contents(exposure_of(CITIES, fictional)) == contents(from_tracks)
    assert contents(exposure_of(CITIES)) == contents(from_tracks)


def test_later_storms_change_nothing_even_once_they_are_cached(fictional):
    then = date(1956, 8, 1)
    without = exposure_of(CITIES, known_on(fictional, then), then)
    assert contents(exposure_of(CITIES, fictional)) != contents(without)
    project = Project(Path(), (), CITIES, settings=Settings(seed=0))
    assert contents(footprints.site_exposure(project, then, fictional)) == contents(without)


def test_a_revised_storm_is_worked_out_again(fictional):
    project = Project(Path(), (), CITIES)
    weakened = replace(fictional, fixes=fictional.fixes.with_columns(pl.col("wind_kt").clip(0, 60)))
    assert footprints.site_exposure(project, TODAY, fictional).yearly_chances()["p64"].sum() > 0
    assert footprints.site_exposure(project, TODAY, weakened).yearly_chances()["p64"].sum() == 0


def test_a_storm_of_one_fix_or_without_winds_hits_nothing(fictional):
    lone = fictional.fixes.unique("storm", keep="first", maintain_order=True)
    windless = fictional.fixes.with_columns(wind_kt=pl.lit(None, pl.Int64))
    for fixes in (lone, windless, lone.clear()):
        assert not len(exposure_of(CITIES, replace(fictional, fixes=fixes)).hits.site)


def test_the_seed_moves_the_storms_but_hardly_the_chances():
    first, second = (exposure_of(CITIES, seed=seed) for seed in (1, 2))
    assert contents(first) != contents(second)
    chances = second.yearly_chances().to_numpy()
    assert first.yearly_chances().to_numpy() == pytest.approx(chances, abs=0.015)


def test_no_sites_is_nowhere():
    assert exposure_of([]).hits.members == 1


def test_denver_is_safe_and_a_site_off_the_grid_is_named():
    exposure = exposure_of([Site("Denver", 39.74, -104.99), Site("Honolulu", 21.31, -157.86)])
    assert not exposure.yearly_chances().to_numpy().any()
    (warning,) = [alert.message for alert in exposure.alerts]
    assert "Honolulu" in warning and "Denver" not in warning


def test_the_islands_are_covered():
    places = [(18.47, -66.11), (32.30, -64.78), (13.10, -59.61), (21.16, -86.85), (37.74, -25.67)]
    exposure = exposure_of(Site(str(place), *place) for place in places)
    assert exposure.yearly_chances()["p64"].min() > 0
    assert not exposure.alerts


def test_ten_stores_in_a_city_have_a_fatter_tail_than_ten_along_the_coast():
    def yearly_rate_of_eight_hit(sites):
        exposure = exposure_of(sites)
        stores = np.bincount(exposure.hits.member[exposure.hits.wind_class >= 1])
        return exposure.yearly_rate * (stores >= 8).sum()

    city = [Site(str(n), 25.66 + 0.05 * (n // 2), -80.2 - 0.1 * (n % 2)) for n in range(10)]
    more = [(27.8, -97.4), (30.42, -87.22), (27.95, -82.46), (32.78, -79.93), (36.85, -76.29)]
    coast = [*CITIES[:5], *(Site(str(place), *place) for place in more)]
    assert yearly_rate_of_eight_hit(city) > 0.05
    assert yearly_rate_of_eight_hit(coast) < 0.001


def test_the_bundled_catalogue_is_small():
    assert (bundle.FOLDER / "footprints.npz").stat().st_size < 2_500_000


@pytest.mark.slow
def test_the_bundled_catalogue_is_what_the_code_makes_of_the_record(real, monkeypatch):
    bundled = exposure_of(CITIES)
    assert catalogue.past_storms(real, bundle.land_mask()) == bundle.catalogue().storms
    monkeypatch.setattr(bundle, "catalogue", lambda: catalogue.Catalogue((), {}))
    assert contents(exposure_of(CITIES, real)) == contents(bundled)


@pytest.mark.slow
def test_hurricane_winds_come_as_often_as_in_the_record(real):
    """The record is of unshifted tracks at the exact places, and 50 more seasons of them."""
    seasons = range(1900, 2026)
    struck = np.zeros((len(seasons), len(CITIES)), dtype=bool)
    for fixes in real.fixes.filter(pl.col("season") >= seasons[0]).partition_by("storm"):
        winds = footprint(past_track(fixes), *coordinates(CITIES))
        struck[seasons.index(fixes["season"][0])] |= winds.peak_kt[0] >= 64
    simulated = exposure_of(CITIES).yearly_chances()["p64"]
    for record in (struck, struck[seasons.index(catalogue.FIRST_SEASON) :]):
        for city, count, chance in zip(CITIES, record.sum(axis=0), simulated, strict=True):
            low, high = binomtest(int(count), len(record)).proportion_ci()
            assert low < chance < high, city.name
