from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from distributions import largest_gap
from hypothesis import given
from hypothesis import strategies as st

from stormstock.hazard.season.chain import period_shares, steady_state
from stormstock.hazard.season.counts import mean_count, negative_binomial
from stormstock.hazard.season.fitting import fit_season
from stormstock.hazard.season.outlook import season_outlook

MARCH = date(2020, 3, 1)


@pytest.fixture(scope="module")
def fit(invented):
    return fit_season(invented, MARCH)


def chain_gap(outlook):
    return largest_gap(outlook.chain.total_probabilities(), np.array(outlook.probabilities))


@pytest.mark.parametrize("as_of", [date(2019, 12, 15), MARCH, date(2020, 6, 1)])
def test_the_chain_gives_back_the_forecast(invented, real_history, as_of):
    for history in (invented, real_history):
        assert chain_gap(season_outlook(fit_season(history, as_of), as_of)) < 0.003


def test_states_draw_together_when_the_forecast_leaves_no_room_for_them(fit):
    certain = replace(fit, forecast=tuple(negative_binomial(1.5, 1.0)))
    outlook = season_outlook(certain, MARCH)
    assert chain_gap(outlook) < 1e-6
    assert np.ptp(outlook.chain.landfalls, axis=1).max() < 1e-3


@given(st.dates(date(1990, 1, 1), date(2100, 1, 1)) | st.dates(MARCH, date(2020, 11, 30)))
def test_any_date_has_a_coherent_outlook(fit, as_of):
    outlook = season_outlook(fit, as_of)
    chain = outlook.chain
    assert sum(outlook.probabilities) == pytest.approx(1)
    assert sum(outlook.climatology) == pytest.approx(1)
    assert len(outlook.probabilities) == len(outlook.climatology) > 10
    assert len(outlook.state_names) == chain.states
    assert 0 < outlook.remaining_landfalls <= outlook.expected_landfalls
    assert mean_count(chain.total_probabilities()) == pytest.approx(outlook.remaining_landfalls)
    by_period = (chain.state_probabilities() * chain.landfalls).sum(axis=1)
    shares = period_shares(fit.calendar, chain.periods)
    assert by_period == pytest.approx(outlook.expected_landfalls * shares)
    assert (np.diff(chain.landfalls, axis=1) >= 0).all()


def test_the_last_day_of_the_season_has_one_period(fit):
    assert len(season_outlook(fit, date(2020, 11, 30)).chain.periods) == 1


@pytest.mark.parametrize(
    ("as_of", "phrases"),
    [
        (date(2020, 3, 31), []),
        (date(2020, 2, 29), ["looking ahead"]),
        (date(2020, 4, 1), ["not been updated"]),
        (date(2010, 4, 1), ["looking ahead", "long-run average"]),
        (date(2021, 5, 31), ["long-run average"]),
        (date(2021, 6, 1), ["long-run average", "should reach 2020"]),
    ],
)
def test_a_fit_of_another_date_says_so(fit, as_of, phrases):
    warnings = [alert.message for alert in season_outlook(fit, as_of).alerts]
    assert all(phrase in warning for phrase, warning in zip(phrases, warnings, strict=True))


def test_a_later_month_keeps_the_forecast_and_another_season_drops_it(fit):
    assert season_outlook(fit, date(2020, 8, 1)).probabilities[:6] == fit.forecast[:6]
    later = season_outlook(fit, date(2024, 3, 1))
    assert largest_gap(np.array(later.probabilities), np.array(later.climatology)) < 0.02


def test_a_fit_decades_after_the_data_ends_works_and_warns(invented):
    as_of = date(2060, 7, 4)
    outlook = season_outlook(fit_season(invented, as_of), as_of)
    assert outlook.state_names[outlook.chain.start] == "normal"
    assert len(outlook.alerts) == 3


def test_taskin2008_forecasts_the_steady_state_and_reveals_nothing(real_history):
    as_of = date(2008, 5, 1)
    fit = fit_season(real_history, as_of, "taskin2008")
    outlook = season_outlook(fit, as_of)
    matrix = np.array(fit.transitions[4])
    assert outlook.probabilities[:6] == pytest.approx(steady_state(matrix))
    assert not any(outlook.probabilities[6:])
    assert np.ptp(matrix, axis=0).max() < 0.02
    assert outlook.chain.states == 1
    assert mean_count(outlook.chain.total_probabilities()) == pytest.approx(
        outlook.expected_landfalls
    )
    assert chain_gap(outlook) < 0.02
