from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from pydantic import TypeAdapter
from scipy import stats

from stormstock.errors import InputError
from stormstock.hazard.wind.intensity import (
    SMALLEST_SD_KT,
    IntensityFit,
    fit_intensity,
    undecided_fixes,
)
from stormstock.noaa.hurdat2 import read_hurdat2


def track(storm, season, winds, status="TS"):
    start = datetime(season, 9, 1, tzinfo=UTC)
    return [
        (storm, season, start + timedelta(hours=6 * step), status, int(wind))
        for step, wind in enumerate(winds)
    ]


def frame(rows):
    return pl.DataFrame(rows, ["storm", "season", "time", "status", "wind_kt"], orient="row")


@pytest.fixture(scope="module")
def fixes():
    """At every age, a fifth of the storms blow at N(65, 16²) and the rest at N(50, 16²)."""
    rng = np.random.default_rng(0)
    rows = []
    for number in range(3000):
        extreme = number % 5 == 0
        winds = rng.normal(65 if extreme else 50, 16, 6).clip(5, 110).round()
        rows += track(str(number), 1960 + number // 100, [*winds, *[120, 60] * extreme])
    return frame(rows)


def brier_scores(fixes, first, last, smallest_sd_kt=SMALLEST_SD_KT):
    """The fit's and the base rate's, on seasons that follow those fitted."""
    fit = fit_intensity(fixes.filter(pl.col("season") < first), smallest_sd_kt)
    later = undecided_fixes(fixes.filter(pl.col("season").is_between(first, last)))
    return squared_errors(fit, later).mean(axis=1)


def squared_errors(fit, later):
    chance = cache(fit.chance_extreme)
    chances = [chance(*row) for row in later.select("wind_kt", "age_hours").iter_rows()]
    happened = later["extreme"].to_numpy()
    return np.array([np.array(chances) - happened, fit.prior - happened]) ** 2


@pytest.mark.parametrize("age_hours", [0, 20, None])
@pytest.mark.parametrize("wind_kt", [40, 60, 80])
def test_the_chance_is_that_of_bayes_rule(fixes, wind_kt, age_hours):
    extreme, regular = stats.norm.pdf(wind_kt, [65, 50], 16) * [0.2, 0.8]
    fit = fit_intensity(fixes, smallest_sd_kt=1)
    assert fit.prior == 0.2
    expected = extreme / (extreme + regular)
    assert fit.chance_extreme(wind_kt, age_hours) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("age_hours", [-6, 0, 30, 100, 5000, None])
def test_the_chance_never_falls_as_the_wind_rises(fixes, age_hours):
    fit = fit_intensity(fixes)
    chances = [fit.chance_extreme(wind, age_hours) for wind in np.arange(0, 140, 2.5)]
    assert chances == sorted(chances)
    assert chances[0] >= 0
    assert fit.chance_extreme(113, age_hours) < fit.chance_extreme(114, age_hours) == 1


def test_a_storm_is_left_out_before_it_forms_and_once_it_is_extreme():
    rows = track("a", 2000, [20], "LO") + track("a", 2000, [20, 30, 90, 115, 80])[1:]
    found = undecided_fixes(frame(rows)).select("age_hours", "wind_kt", "extreme")
    assert found.rows() == [(0, 30, True), (6, 90, True)]


def test_a_history_with_no_extreme_storm_still_fits():
    fit = fit_intensity(frame([row for n in range(20) for row in track(str(n), 2000, [30, 50])]))
    assert 0 < fit.chance_extreme(50, 6) < 0.05


def test_a_history_with_no_modern_storm_is_refused():
    with pytest.raises(InputError):
        fit_intensity(frame(track("a", 1900, [30, 50])))


def test_a_fit_survives_json(fixes):
    fit, adapter = fit_intensity(fixes), TypeAdapter(IntensityFit)
    assert adapter.validate_json(adapter.dump_json(fit)) == fit


def test_it_beats_the_base_rate_on_seasons_left_out(fixes):
    found, base_rate = brier_scores(fixes, 1980, 1989, smallest_sd_kt=1)
    assert found < 0.9 * base_rate


def test_it_beats_the_base_rate_on_real_seasons_left_out(real_mirror):
    fixes = read_hurdat2(next(real_mirror.rglob("hurdat2-1851-2025-*.txt")))
    found, base_rate = brier_scores(fixes, 1980, 2025)
    assert found < 0.96 * base_rate


@pytest.mark.slow
def test_the_smallest_spread_is_the_best_on_seasons_before_1980(real_mirror):
    season = pl.col("season")
    fixes = read_hurdat2(next(real_mirror.rglob("hurdat2-1851-2025-*.txt")))
    early = fixes.filter(season.is_between(1950, 1979))
    scored = undecided_fixes(early).partition_by("season", as_dict=True)

    def error(floor_kt):
        return sum(
            squared_errors(fit_intensity(early.filter(season != year), floor_kt), rows)[0].sum()
            for (year,), rows in scored.items()
        )

    assert min(range(5, 31, 5), key=error) == SMALLEST_SD_KT
