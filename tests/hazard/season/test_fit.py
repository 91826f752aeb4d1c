from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from distributions import largest_gap
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from stormstock.errors import InputError
from stormstock.hazard.season import mcmc
from stormstock.hazard.season.counts import mean_count
from stormstock.hazard.season.fitting import SeasonFit, fit_season
from stormstock.hazard.season.history import History, known_on
from stormstock.hazard.season.regression import CLIP_SD, read_predictors

MAY = date(2020, 5, 1)
SPRING_AND_SUMMER = [date(2017, 4, 9), date(2017, 6, 1), date(2017, 7, 20)]
METHODS = ["regression", "taskin2008"]


def deleted_after(history, day):
    """The files as they might have stood on a day, cut without the product's help."""
    happened = pl.col("time").dt.date() < day
    published = pl.col("month").dt.offset_by("1mo9d") <= day
    return History(
        history.fixes.filter(happened),
        history.landfalls.filter(happened),
        history.nao.filter(published),
        history.amo.filter(published),
    )


def with_amo_until(history, month):
    return replace(history, amo=history.amo.filter(pl.col("month") <= month))


@settings(max_examples=8)
@given(st.dates(date(1965, 1, 1), date(2020, 12, 31)), st.sampled_from(METHODS))
def test_deleting_later_data_changes_nothing(invented, as_of, method):
    whole = fit_season(invented, as_of, method)
    assert fit_season(deleted_after(invented, as_of), as_of, method) == whole


@pytest.mark.parametrize("month", range(1, 13))
@pytest.mark.parametrize("day", [9, 10])
def test_what_is_known_in_any_month_does_not_depend_on_later_data(invented, month, day):
    as_of = date(2017, month, day)
    known, cut = known_on(invented, as_of), known_on(deleted_after(invented, as_of), as_of)
    for table in ("fixes", "landfalls", "nao", "amo"):
        assert getattr(known, table).equals(getattr(cut, table)), table


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("as_of", SPRING_AND_SUMMER)
def test_a_fit_in_spring_or_summer_does_not_look_ahead(invented, as_of, method):
    whole = fit_season(invented, as_of, method)
    assert fit_season(deleted_after(invented, as_of), as_of, method) == whole


@pytest.mark.parametrize("as_of", [date(2006, 1, 3), *SPRING_AND_SUMMER, date(2017, 9, 10)])
def test_deleting_later_real_data_changes_nothing(real_history, as_of):
    assert fit_season(deleted_after(real_history, as_of), as_of) == fit_season(real_history, as_of)


@pytest.mark.parametrize(("day", "newest"), [(9, date(2019, 11, 1)), (10, date(2019, 12, 1))])
def test_an_index_is_known_from_the_tenth_of_the_next_month(invented, day, newest):
    assert known_on(invented, date(2020, 1, day)).nao["month"].max() == newest


def test_a_season_is_known_once_its_year_has_ended(invented):
    assert known_on(invented, date(2019, 12, 31)).fixes["season"].max() == 2018
    assert known_on(invented, date(2020, 1, 1)).fixes["season"].max() == 2019


def test_a_storm_that_crosses_new_year_is_unknown_until_it_ends(invented):
    start = datetime(2019, 12, 30, tzinfo=UTC)
    rows = [("al992019", 2019, start + timedelta(days=day)) for day in range(7)]
    late = pl.DataFrame(rows, invented.fixes.schema, orient="row")
    history = replace(invented, fixes=late, landfalls=late.head(1))
    assert known_on(history, date(2020, 1, 3)).fixes.is_empty()
    assert known_on(history, date(2020, 1, 3)).landfalls.is_empty()
    # The last fix is on 5 January, so on the 6th the storm may still be going.
    assert known_on(history, date(2020, 1, 6)).fixes.is_empty()
    assert known_on(history, date(2020, 1, 7)).fixes.height == 7


def test_a_missing_season_is_unknown_and_a_quiet_one_is_zero(invented):
    history = replace(
        invented,
        fixes=invented.fixes.filter(pl.col("season") != 1990),
        landfalls=invented.landfalls.filter(~pl.col("season").is_in([1990, 1991])),
    )
    counts = fit_season(history, MAY).counts
    assert 1990 not in counts
    assert counts[1991] == 0


def test_too_few_seasons_are_refused(invented):
    with pytest.raises(InputError, match="at least 10 finished seasons"):
        fit_season(invented, date(1955, 5, 1))


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_survives_json(invented, method):
    fit = fit_season(invented, MAY, method)
    adapter = TypeAdapter(SeasonFit)
    text = adapter.dump_json(fit)
    assert adapter.validate_json(text) == fit
    assert len(text) < 100_000


def test_an_index_that_matters_is_found(invented):
    fit = fit_season(invented, MAY)
    assert fit.warnings == ()
    assert 0.1 < fit.months[5].coefficients["amo"] < 0.3
    assert abs(fit.months[5].coefficients["nao"]) < 0.1
    # The invented AMO holds its level all year, so forecasts tend to stay in their band.
    assert np.diag(fit.transitions[4]).mean() > 0.5


def test_warming_is_not_read_as_a_cycle(invented):
    warming = invented.amo.with_columns(pl.col("value") + pl.int_range(pl.len()) / 100)
    found = fit_season(replace(invented, amo=warming), MAY)
    assert found.forecast == pytest.approx(fit_season(invented, MAY).forecast, abs=1e-6)


def test_a_late_index_is_fitted_on_values_just_as_late(invented):
    history = replace(invented, nao=invented.nao.filter(pl.col("month") <= date(2019, 8, 1)))
    design = read_predictors(known_on(history, MAY), MAY).design(range(1951, 2020), 2020, 5)
    augusts = history.nao.filter(pl.col("month").dt.month() == 8)["value"].to_numpy()
    expected = ((augusts - augusts[:-1].mean()) / augusts[:-1].std()).clip(-CLIP_SD, CLIP_SD)
    assert [*design.past[:, 2], design.today[2]] == pytest.approx(expected)
    (warning,) = fit_season(history, MAY).warnings
    assert "NAO climate index ends in August 2019, 7 months behind" in warning


def test_an_index_that_is_years_late_is_dropped(invented):
    fit = fit_season(with_amo_until(invented, date(2015, 1, 1)), MAY)
    assert fit.predictors["amo"] == fit.predictors["amo_nao"] == 0
    assert "does without it" in fit.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_with_no_index_the_forecast_is_about_climatology(invented, method):
    fit = fit_season(replace(invented, nao=pl.DataFrame(), amo=invented.amo.clear()), MAY, method)
    assert len(fit.warnings) == 2
    expected = np.mean(list(fit.counts.values()))
    assert mean_count(np.array(fit.forecast)) == pytest.approx(expected, rel=0.03)
    if method == "regression":
        assert largest_gap(np.array(fit.forecast), np.array(fit.climatology)) < 0.01


def test_a_wild_index_value_is_clipped(invented):
    wild = pl.when(pl.col("month") == date(2020, 3, 1)).then(19.0).otherwise("value")
    fit = fit_season(replace(invented, amo=invented.amo.with_columns(value=wild)), MAY)
    assert fit.predictors["amo"] == CLIP_SD
    assert mean_count(np.array(fit.forecast)) < 4


def test_sampling_that_falls_short_is_reported(invented, monkeypatch):
    monkeypatch.setattr(mcmc, "STEPS", 10)
    assert "did not settle" in fit_season(invented, MAY).warnings[0]


def test_the_real_fit_converges_near_the_long_run_mean(real_history):
    fit = fit_season(real_history, date(2026, 4, 1))
    assert list(fit.counts) == list(range(1950, 2026))
    assert all(month.converged for month in fit.months.values())
    assert 1.1 < mean_count(np.array(fit.forecast)) < 2.3
    (warning,) = fit.warnings
    assert "AMO climate index ends in July 2024" in warning
