"""What each site would have sold with no storm.

    expected(t) = weekday(t) × exp(trend(t) + season(t))

The trend is a line that may bend every half year, and the season is a sum of waves. Each site has
its own, fitted to its quiet periods by penalised Poisson regression. That matches sums, not
logarithms, so zeros and returns need no special care.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from stormstock.arrays import Bools, Floats
from stormstock.demand.calibration.periods import Periods

_YEAR_DAYS = 365.25
_WAVES = 6
_MOST_STEPS = 25
# Penalties, in days of ordinary sales: enough to bridge a window, too little to resist the data.
_BEND_PENALTY, _SLOPE_PENALTY, _WAVE_PENALTY = 3.0, 0.1, 0.01
# Weeks more uneven than this get heavier penalties, or the season would chase each bulk order.
_STEADY_DISPERSION = 0.25


@dataclass(frozen=True, eq=False)
class Baseline:
    """The fit for one product. `expected` and `quiet` are sites × periods."""

    expected: Floats
    quiet: Bools
    terms: csr_array  # Periods × terms of the regression.
    curvature: Floats  # Sites × terms × terms: how firmly the data hold the coefficients.
    stiffness: Floats  # Sites × 1: what the penalties were multiplied by, 1 for steady sales.

    def influence(self, counted: Bools) -> Floats:
        """How far a unit more in each quiet period lifts the baseline summed over `counted`."""
        gradient = (self.expected * counted) @ self.terms
        shift = np.linalg.solve(self.curvature, gradient[..., None])[..., 0]
        return shift @ self.terms.T * self.quiet


def fit_baseline(units: Floats, quiet: Bools, periods: Periods) -> Baseline:
    """Fit to the periods marked `quiet`, whose units must all be known."""
    terms, weekly_terms, products, penalty = _design(periods)
    sold = np.where(quiet, units, 0.0)
    usual = weekday_means(sold, quiet, periods)
    # In days of ordinary sales, so that the penalties weigh alike on large sites and small.
    scale = np.maximum(usual.mean(axis=1, keepdims=True), 1e-9) / periods.length_days
    # Trend and season barely move within a week, and weeks are seven times less work.
    weeks = _week_starts(periods)
    observed = np.add.reduceat(sold * (usual > 0), weeks, axis=1) / scale
    exposure = np.add.reduceat(usual * quiet, weeks, axis=1) / scale

    stiffness = np.maximum(_dispersion(observed, exposure) / _STEADY_DISPERSION, 1)[:, None]

    coefficients = np.zeros((len(units), terms.shape[1]))
    for _ in range(_MOST_STEPS):
        fitted = exposure * _growth(coefficients, weekly_terms)
        curvature = (fitted @ products).reshape(-1, *penalty.shape)
        curvature += stiffness[..., None] * penalty
        slope = (observed - fitted) @ weekly_terms - stiffness * (coefficients @ penalty)
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        longest = np.abs(step).max(axis=1, keepdims=True)
        coefficients += step / np.maximum(longest, 1)
        if longest.max() < 0.01:
            break
    expected = usual * _growth(coefficients, terms)
    return Baseline(expected, quiet, terms, curvature * scale[..., None], stiffness)


def _dispersion(observed: Floats, exposure: Floats) -> Floats:
    """Each site's variance over its mean, from week to week, so that the season plays no part."""
    both = (exposure[:, 1:] > 0) & (exposure[:, :-1] > 0)
    steps = np.diff(observed - exposure) ** 2 * both
    return steps.sum(axis=1) / (2 * (exposure[:, 1:] * both).sum(axis=1) + 1e-9)


def _growth(coefficients: Floats, terms: csr_array) -> Floats:
    return np.exp(np.clip(coefficients @ terms.T, -12, 6))


def weekday_means(sold: Floats, quiet: Bools, periods: Periods) -> Floats:
    """Each site's mean on each period's day of the week. `sold` is 0 where not `quiet`."""
    week = 7 // periods.length_days
    sums, counts = (
        np.stack([each[:, day::week].sum(axis=1) for day in range(week)], axis=1)
        for each in (sold, quiet)
    )
    return np.maximum(sums / counts.clip(1), 0)[:, np.arange(periods.count) % week]


def _week_starts(periods: Periods) -> range:
    return range(0, periods.count, 7 // periods.length_days)


@lru_cache(maxsize=1)
def _design(periods: Periods) -> tuple[csr_array, csr_array, csr_array, Floats]:
    """The terms by period and by week, their products in pairs by week, and the penalty."""
    years = (periods.days - periods.first_day) / _YEAR_DAYS
    knots = np.linspace(0, max(years[-1], 0.01), max(round(2 * years[-1]), 1) + 1)
    identity = np.eye(len(knots))
    trend = np.column_stack([np.interp(years, knots, tent) for tent in identity])
    cycles = np.arange(1, _WAVES + 1)
    angles = 2 * np.pi * np.outer(years, cycles)
    terms = np.hstack([trend, np.cos(angles), np.sin(angles)])

    penalty = np.diag(np.r_[np.full(len(knots), 1e-6), np.tile(_WAVE_PENALTY * cycles**4, 2)])
    for order, weight in ((1, _SLOPE_PENALTY), (2, _BEND_PENALTY)):
        differences = np.diff(identity, order, axis=0)
        penalty[: len(knots), : len(knots)] += weight * differences.T @ differences

    weeks = _week_starts(periods)
    weekly = np.add.reduceat(terms, weeks) / np.add.reduceat(np.ones((periods.count, 1)), weeks)
    products = (weekly[:, :, None] * weekly[:, None, :]).reshape(len(weekly), -1)
    # Mostly zeros. Dense products also start threads, which at this size crawl on a busy machine.
    return csr_array(terms), csr_array(weekly), csr_array(products), penalty
