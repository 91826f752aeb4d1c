"""A product's net extra sales in each storm window, and how much of that may be noise.

The extra is measured against a baseline: what each site would have sold with no storm.

    expected(t) = weekday(t) × exp(trend(t) + season(t))

The trend is a line that may bend every half year, and the season is a sum of sine waves. Each site
has its own, fitted to its quiet periods by penalised Poisson regression. That matches sums, not
logarithms, so zeros and returns need no special care.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.windows import (
    DAYS_AFTER,
    DAYS_BEFORE,
    Periods,
    StormCalendar,
    Window,
)

_YEAR_DAYS = 365.25
_WAVES = 6
_MOST_STEPS = 25
# The penalties are in days of ordinary sales. They are large enough to carry the baseline smoothly
# across a storm window, and too small to matter where there are data.
_BEND_PENALTY, _SLOPE_PENALTY, _WAVE_PENALTY = 3.0, 0.1, 0.01
# Sites whose weekly sales are more dispersed than this get heavier penalties, or the seasonal term
# would follow each bulk order.
_STEADY_DISPERSION = 0.25

_WINDOW_DAYS = DAYS_BEFORE + 1 + DAYS_AFTER
_LEAST_QUIET_DAYS = 56
_LEAST_KNOWN_SHARE, _LEAST_KNOWN_SHARE_NEAR_WINDS = 0.7, 0.5
# The standard deviation of sales is taken to grow with this power of their level. It would be 0.5
# for Poisson counts, and 1 for noise in proportion to sales.
_NOISE_POWER = 0.75


@dataclass(frozen=True, eq=False)
class Excess:
    """The windows that could be measured, each with a `place`, `net` and `noise_variance`."""

    sites: Ints  # The project's sites that sell the product.
    size: Floats  # The ordinary sales of each of these in a period.
    expected: Floats  # Sites × periods.
    quiet: Bools  # The periods that it was fitted to.
    windows: list[Window]
    place: Ints  # Of the window's site in `sites`.
    net: Floats
    noise_variance: Floats
    total_noise_variance: float  # Of the sum of `net`: more than the sum of the variances.
    noise_freedom: float  # The degrees of freedom behind it.
    skipped: int  # Hits whose windows have too many gaps.


@dataclass(frozen=True, eq=False)
class _Baseline:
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


def measure(units: Floats, sites: Ints, calendar: StormCalendar) -> Excess | None:
    """From sites × periods with NaN for the unknown. None if no window can be measured."""
    periods, known = calendar.periods, ~np.isnan(units)
    quiet = known & ~(calendar.stormy | calendar.threatened)[sites]
    quiet_days = quiet.sum(axis=1) * periods.length_days
    places = {site: place for place, site in enumerate(sites.tolist())}
    windows, skipped = [], 0
    for window in (window for window in calendar.windows if window.site in places):
        row = places[window.site]
        if quiet_days[row] >= _LEAST_QUIET_DAYS and _is_covered(window, known[row], periods):
            windows.append(window)
        elif known[row, periods.inside(window.periods)].any():
            skipped += len(window.hits)
    if not windows:
        return None

    baseline = _fit_baseline(units, quiet, periods)
    residual = units - baseline.expected
    size = np.maximum(np.where(quiet, units, 0).sum(axis=1), 0) / quiet.sum(axis=1).clip(1)
    # Where sales are lumpy, a bulk order may come on any day, however low the baseline is there.
    level = size[:, None] + (baseline.expected - size[:, None]) / baseline.stiffness
    quiet_spread = level**_NOISE_POWER
    spread = np.maximum(baseline.expected**_NOISE_POWER, quiet_spread)
    place = np.array([places[window.site] for window in windows])
    counted, net, exposure = np.zeros_like(known), np.zeros(len(windows)), np.zeros(len(windows))
    for number, window in enumerate(windows):
        cells = place[number], periods.inside(window.periods)
        counted[cells] = True
        net[number] = _bridged_sum(residual[cells])
        exposure[number] = (spread[cells] ** 2).sum()

    scores = _scores(residual, quiet_spread, quiet)
    weights = _weights(baseline, counted, known) * spread
    # A site's baseline error is shared out among its windows.
    exposure *= (weights**2).sum(axis=1)[place] / (np.bincount(place, exposure)[place] + 1e-12)
    # The surge is itself a count of purchases, so it adds a Poisson variance equal to its size.
    counting = np.abs(net)
    return Excess(
        sites=sites,
        size=size,
        expected=baseline.expected,
        quiet=quiet,
        windows=windows,
        place=place,
        net=net,
        noise_variance=exposure * _window_variance(scores, periods)[place] + counting + 1e-6,
        total_noise_variance=_shifted_variance(weights, scores) + abs(net.sum()) + 1e-6,
        noise_freedom=max(quiet_days[place].max() / _WINDOW_DAYS, 2),
        skipped=skipped,
    )


def _is_covered(window: Window, known: Bools, periods: Periods) -> bool:
    """Whether enough of a window's sales are known, overall and in the days around each hit."""
    if np.count_nonzero(known[periods.inside(window.periods)]) == len(window.periods):
        return True

    def share(span: range) -> float:
        return known[periods.inside(span)].sum() / len(span)

    return share(window.periods) >= _LEAST_KNOWN_SHARE and all(
        share(periods.around(hit.day, 3, 1)) >= _LEAST_KNOWN_SHARE_NEAR_WINDS for hit in window.hits
    )


def _bridged_sum(residual: Floats) -> float:
    """The sum over a window, with unknown periods interpolated from their neighbours."""
    if not np.isnan(total := residual.sum()):
        return float(total)
    known = np.flatnonzero(~np.isnan(residual))
    return float(np.interp(np.arange(len(residual)), known, residual[known]).sum())


# The baseline.


def _fit_baseline(units: Floats, quiet: Bools, periods: Periods) -> _Baseline:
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
    return _Baseline(expected, quiet, terms, curvature * scale[..., None], stiffness)


def weekday_means(sold: Floats, quiet: Bools, periods: Periods) -> Floats:
    """Each site's mean on each period's day of the week. `sold` is 0 where not `quiet`."""
    week = 7 // periods.length_days
    sums, counts = (
        np.stack([each[:, day::week].sum(axis=1) for day in range(week)], axis=1)
        for each in (sold, quiet)
    )
    return np.maximum(sums / counts.clip(1), 0)[:, np.arange(periods.count) % week]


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
    # The matrices are mostly zeros. Dense products would also start BLAS threads, which at this
    # size are very slow on a busy machine.
    return csr_array(terms), csr_array(weekly), csr_array(products), penalty


def _week_starts(periods: Periods) -> range:
    return range(0, periods.count, 7 // periods.length_days)


def _dispersion(observed: Floats, exposure: Floats) -> Floats:
    """Each site's variance over its mean, from week-to-week changes so that seasons cancel."""
    both = (exposure[:, 1:] > 0) & (exposure[:, :-1] > 0)
    steps = np.diff(observed - exposure) ** 2 * both
    return steps.sum(axis=1) / (2 * (exposure[:, 1:] * both).sum(axis=1) + 1e-9)


def _growth(coefficients: Floats, terms: csr_array) -> Floats:
    return np.exp(np.clip(coefficients @ terms.T, -12, 6))


# The noise.


def _scores(residual: Floats, spread: Floats, quiet: Bools) -> Floats:
    """Standardised residuals of the quiet periods, scaled up to make up for the other periods."""
    usable = quiet & (spread > 0)
    # Where next to nothing is expected, one stray sale must not pass for enormous noise.
    floor = 0.25 * spread.mean(axis=1, keepdims=True) + 1e-12
    scores = np.where(usable, residual, 0) / np.maximum(spread, floor)
    share = quiet.mean(axis=1, keepdims=True)
    return scores / np.sqrt(np.maximum(share, 1e-9))


def _weights(baseline: _Baseline, counted: Bools, known: Bools) -> Floats:
    """How much each period's noise moves the total: in a window directly, else by the baseline."""
    bridging = counted.sum(axis=1) / np.maximum((counted & known).sum(axis=1), 1)
    return (counted & known) * bridging[:, None] - baseline.influence(counted)


def _window_variance(scores: Floats, periods: Periods) -> Floats:
    """Each site's variance for a period, measured over windows since good days come in runs."""
    length = _WINDOW_DAYS // periods.length_days
    return length * (uniform_filter1d(scores, length, axis=1, mode="wrap") ** 2).mean(axis=1)


def _shifted_variance(weights: Floats, scores: Floats) -> float:
    """The variance of the total if all the storms had come on other dates, with no surge.

    Sliding the weights of all sites along the quiet residuals together keeps whatever noise is
    shared between sites or between days. A Fourier transform tries every shift at once.
    """
    spectrum = (rfft(weights, axis=1).conj() * rfft(scores, axis=1)).sum(axis=0)
    return float(np.mean(irfft(spectrum, weights.shape[1]) ** 2))
