"""Bayesian Poisson regression of a season's landfalls on the climate indices (4.3).

    count ~ Poisson(λ),    log λ = β₀ + β₁ AMO + β₂ NAO + β₃ AMO·NAO

An index is published with a delay. Past seasons are given values that were just as old as today's,
so that the fit matches what today's forecast has to go on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stormstock.arrays import Floats, Ints
from stormstock.hazard.season import mcmc
from stormstock.hazard.season.history import History, latest_published_month
from stormstock.periods import SEASON_MONTHS
from stormstock.results.alerts import Alert

TERMS = ("intercept", "amo", "nao", "amo_nao")
MOST_MONTHS_LATE = 36
FEWEST_MONTHS = 120
CLIP_SD = 2.5
"""The rate is exponential in the predictors, so one wild value must not run away with it."""

SLOPE_SD = 0.1
"""The slopes' prior is tight, since the indices have almost no skill and a free fit is noise."""
INTERCEPT_SD = 2.0


@dataclass(frozen=True, eq=False)
class _Index:
    """A monthly series whose newest value was `lag_months` old on the day of the fit."""

    months: Ints
    values: Floats
    lag_months: int

    def seen_in(self, issue_months: Ints) -> Floats:
        """The value that a forecast of each month would have had, or NaN."""
        wanted = issue_months - self.lag_months
        rows = np.searchsorted(self.months, wanted).clip(max=len(self.months) - 1)
        return np.where(self.months[rows] == wanted, self.values[rows], np.nan)


@dataclass(frozen=True, eq=False)
class Design:
    """Standardised predictors, with a column for each of `TERMS`."""

    past: Floats
    """A row for each past season."""
    today: Floats
    """The row of the season being forecast."""


@dataclass(frozen=True, eq=False)
class Predictors:
    """The indices that can be used, and what is wrong with them."""

    amo: _Index | None
    nao: _Index | None
    alerts: tuple[Alert, ...]

    def design(self, past: Sequence[int], season: int, month: int, earlier: int = 0) -> Design:
        """The predictors of forecasts issued in a calendar month, or `earlier` months before it."""
        december_before = np.array([*past, season]) * 12 - 1
        issued = december_before + SEASON_MONTHS.index(month) - earlier
        amo, nao = (
            _standardised(index.seen_in(issued)) if index else np.zeros(len(issued))
            for index in (self.amo, self.nao)
        )
        rows = np.column_stack([np.ones(len(issued)), amo, nao, _standardised(amo * nao)])
        return Design(past=rows[:-1], today=rows[-1])


def read_predictors(known: History, as_of: date) -> Predictors:
    """Prepare the indices of a history that has been cut at `as_of`."""
    amo, amo_alert = _usable(known.amo, "AMO", as_of)
    nao, nao_alert = _usable(known.nao, "NAO", as_of)
    alerts = tuple(alert for alert in (amo_alert, nao_alert) if alert)
    return Predictors(_detrended(amo) if amo else None, nao, alerts)


def _usable(frame: pl.DataFrame, name: str, as_of: date) -> tuple[_Index | None, Alert | None]:
    if not frame.is_empty():
        frame = frame.filter(pl.col("value").is_finite()).sort("month")
    without = "so the forecast does without it."
    if frame.is_empty():
        return None, Alert(
            "index_unusable", f"The {name} climate index is not available, {without}"
        )
    if frame.height < FEWEST_MONTHS:
        return None, Alert(
            "index_unusable", f"The {name} climate index has too short a record, {without}"
        )

    newest: date = frame["month"][-1]
    late = _month_number(latest_published_month(as_of)) - _month_number(newest)
    ends = f"The {name} climate index ends in {newest:%B %Y}"
    if late > MOST_MONTHS_LATE:
        return None, Alert("index_unusable", f"{ends}, years ago, {without}")

    months = frame["month"].to_numpy().astype("datetime64[M]").astype(np.int64) + 1970 * 12
    values = frame["value"].to_numpy().astype(np.float64)
    index = _Index(months, values, _month_number(as_of) - _month_number(newest))
    if not late:
        return index, None
    delay = "a month" if late == 1 else f"{late} months"
    text = f"{ends}, {delay} behind, so the forecast was fitted on values just as old."
    return index, Alert("index_late", text)


def _month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def _detrended(index: _Index) -> _Index:
    """The series less its straight line, so that the ocean's warming is not read as a cycle."""
    time = index.months - index.months.mean()
    slope = (time * index.values).sum() / (time**2).sum()
    return _Index(index.months, index.values - index.values.mean() - slope * time, index.lag_months)


def _standardised(values: Floats) -> Floats:
    """Scale by the past seasons, which are all but the last. A missing value counts as average."""
    past = values[:-1][np.isfinite(values[:-1])]
    if len(past) < 2 or past.std() < 1e-9:
        return np.zeros(len(values))
    return np.nan_to_num((values - past.mean()) / past.std()).clip(-CLIP_SD, CLIP_SD)


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal distribution of the coefficients."""

    mean: Floats
    precision: Floats


SHRINKING_PRIOR = Prior(np.zeros(4), np.diag(np.array([INTERCEPT_SD, *[SLOPE_SD] * 3]) ** -2))


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: Floats
    """Draws × coefficients."""
    r_hat: float
    effective_size: float

    def rates(self, predictors: Floats) -> Floats:
        """λ under each draw, for one row of predictors."""
        return np.exp(self.draws @ predictors)

    def rates_without_indices(self, past: Floats) -> Floats:
        """λ under each draw when the indices are unknown, using past seasons' rows in turn."""
        return np.exp((self.draws * np.resize(past, self.draws.shape)).sum(axis=1))

    def mean_rates(self, rows: Floats) -> Floats:
        """E λ = exp(x·μ + x·Σx / 2) for each row x, taking the posterior as N(μ, Σ)."""
        variance = (rows @ np.cov(self.draws.T) * rows).sum(axis=1)
        return np.exp(rows @ self.draws.mean(axis=0) + variance / 2)


def sample_posterior(
    design: Floats, counts: Floats, prior: Prior, rng: np.random.Generator
) -> Posterior:
    """Draw the coefficients by MCMC, proposing from the Laplace approximation."""

    def log_density(coefficients: Floats) -> Floats:
        # A matrix product of this shape is slower: it spends its time waking BLAS threads.
        rates = np.exp(np.einsum("dk,ks->ds", coefficients, design.T.copy()))
        offset = coefficients - prior.mean
        penalty = (offset @ prior.precision * offset).sum(axis=1) / 2
        return coefficients @ (counts @ design) - rates.sum(axis=1) - penalty

    modes, curvatures = find_modes(design, counts, prior, np.ones((1, len(counts))))
    draws = mcmc.sample(log_density, modes[0], np.linalg.inv(curvatures[0]), rng)
    return Posterior(
        draws.reshape(-1, design.shape[1]), mcmc.split_r_hat(draws), mcmc.effective_size(draws)
    )


def find_modes(
    design: Floats, counts: Floats, prior: Prior, weights: Floats
) -> tuple[Floats, Floats]:
    """The posterior's peak and its curvature, by Newton's method, for each row of `weights`.

    A row says how many times each season is counted.
    """
    terms = design.shape[1]
    squares = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    modes = np.zeros((len(weights), terms))
    for _ in range(50):
        rates = np.exp(modes @ design.T)
        slope = (weights * (counts - rates)) @ design - (modes - prior.mean) @ prior.precision
        curvature = ((weights * rates) @ squares).reshape(-1, terms, terms) + prior.precision
        step = np.linalg.solve(curvature, slope[:, :, None])[:, :, 0]
        longest = np.abs(step).max(axis=1, keepdims=True)
        # Far from the peak, a full step can overshoot into an overflow.
        modes += step / np.maximum(1, 2 * longest)
        if longest.max() < 1e-8:
            break
    return modes, curvature
