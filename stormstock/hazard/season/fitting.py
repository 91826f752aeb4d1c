"""Fit the landfall forecast and its Markov chain to what was known on a date."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from stormstock.arrays import Floats
from stormstock.errors import InputError
from stormstock.hazard.season import taskin2008
from stormstock.hazard.season.chain import (
    NORMAL,
    fit_bands,
    landfall_calendar,
    steady_state,
    transition_matrix,
)
from stormstock.hazard.season.counts import mean_count, negative_binomial, trimmed
from stormstock.hazard.season.history import History, known_on, past_counts
from stormstock.hazard.season.model import Matrix, Method, MonthFit, SeasonFit
from stormstock.hazard.season.regression import (
    SHRINKING_PRIOR,
    TERMS,
    Design,
    Posterior,
    read_predictors,
    sample_posterior,
)
from stormstock.periods import SEASON_MONTHS, season_of
from stormstock.results.alerts import Alert

__all__ = ["Method", "SeasonFit", "fit_season"]

FIRST_SEASON = 1950
FEWEST_SEASONS = 10


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The part of a fit that depends on the method."""

    months: dict[int, MonthFit]
    transitions: dict[int, Floats]
    forecast: Floats
    forecast_without_indices: Floats


def fit_season(
    history: History, as_of: date, method: Method = "regression", seed: int = 0
) -> SeasonFit:
    """Forecast the season of `as_of`, from the part of `history` that was known by then."""
    known = known_on(history, as_of)
    by_season = past_counts(known, FIRST_SEASON)
    if len(by_season) < FEWEST_SEASONS:
        raise InputError(
            f"A forecast needs at least {FEWEST_SEASONS} finished seasons from {FIRST_SEASON} on, "
            f"and as of {as_of} the hurricane history holds {len(by_season)}. "
            "Choose a later date, or load a longer history."
        )
    seasons, season = list(by_season), season_of(as_of)
    counts = np.array(list(by_season.values()), dtype=np.float64)
    predictors = read_predictors(known, as_of)
    designs = {month: predictors.design(seasons, season, month) for month in SEASON_MONTHS}
    design = designs[as_of.month]

    rng = np.random.default_rng(seed)
    if method == "regression":
        estimate = _by_regression(designs, counts, as_of.month, rng)
    elif method == "taskin2008":
        month_before = predictors.design(seasons, season, as_of.month, earlier=1)
        estimate = _by_steady_state(month_before, design, counts, as_of.month, rng)
    else:
        raise InputError(f'The forecast method is "regression" or "taskin2008", not "{method}".')

    alerts = predictors.alerts
    if not all(month.converged for month in estimate.months.values()):
        text = "The forecast's sampling did not settle, so its figures are rough."
        alerts += (Alert("forecast_unsettled", text),)
    band = estimate.months[as_of.month].bands.state_of(mean_count(estimate.forecast))
    return SeasonFit(
        as_of=as_of,
        method=method,
        counts=by_season,
        months=estimate.months,
        transitions={month: _plain(matrix) for month, matrix in estimate.transitions.items()},
        calendar=tuple(landfall_calendar(known.landfalls["time"].dt.date()).tolist()),
        predictors=dict(zip(TERMS[1:], design.today[1:].tolist(), strict=True)),
        state=int(band) if design.today[1:].any() else NORMAL,
        forecast=tuple(estimate.forecast.tolist()),
        forecast_without_indices=tuple(estimate.forecast_without_indices.tolist()),
        climatology=tuple(trimmed(negative_binomial(counts.mean(), _dispersion(counts))).tolist()),
        warnings=tuple(alert.message for alert in alerts),
        alerts=alerts,
    )


def _by_regression(
    designs: dict[int, Design], counts: Floats, today: int, rng: np.random.Generator
) -> _Estimate:
    posteriors = {
        month: sample_posterior(design.past, counts, SHRINKING_PRIOR, rng)
        for month, design in designs.items()
    }
    months = {month: _summary(posteriors[month], design) for month, design in designs.items()}
    states = {
        month: fit.bands.state_of(np.array(fit.past_forecasts)) for month, fit in months.items()
    }
    transitions = {
        month: transition_matrix(states[month], states[following])
        for month, following in pairwise(SEASON_MONTHS)
    }
    posterior, design = posteriors[today], designs[today]
    return _Estimate(
        months,
        transitions,
        _predictive(posterior.rates(design.today), counts),
        _predictive(posterior.rates_without_indices(design.past), counts),
    )


def _by_steady_state(
    month_before: Design, design: Design, counts: Floats, today: int, rng: np.random.Generator
) -> _Estimate:
    prior = taskin2008.bootstrap_prior(month_before.past, counts, rng)
    posterior = sample_posterior(design.past, counts, prior, rng)
    before = taskin2008.prior_rates(prior, month_before.today, len(posterior.draws), rng)
    matrix = taskin2008.count_transitions(before, posterior.rates(design.today))
    blind = taskin2008.count_transitions(before, posterior.rates_without_indices(design.past))
    return _Estimate(
        {today: _summary(posterior, design)},
        dict.fromkeys(SEASON_MONTHS[:-1], matrix),
        steady_state(matrix),
        steady_state(blind),
    )


def _predictive(rates: Floats, counts: Floats) -> Floats:
    """The posterior predictive (4.6): the count's distribution, averaged over draws of the rate."""
    return trimmed(negative_binomial(rates, _dispersion(counts)).mean(axis=0))


def _dispersion(counts: Floats) -> float:
    """Variance over mean of past counts. Landfalls bunch, and Poisson's tail is too thin."""
    return max(1.0, float(counts.var(ddof=1) / counts.mean())) if counts.any() else 1.0


def _summary(posterior: Posterior, design: Design) -> MonthFit:
    # Rounding lets equal forecasts tie exactly, and keeps the stored fit small.
    past = posterior.mean_rates(design.past).round(6)
    return MonthFit(
        coefficients=dict(zip(TERMS, posterior.draws.mean(axis=0).tolist(), strict=True)),
        coefficient_sds=dict(zip(TERMS, posterior.draws.std(axis=0).tolist(), strict=True)),
        r_hat=posterior.r_hat,
        effective_size=posterior.effective_size,
        past_forecasts=tuple(past.tolist()),
        bands=fit_bands(past),
    )


def _plain(matrix: Floats) -> Matrix:
    return tuple(tuple(row) for row in matrix.tolist())
