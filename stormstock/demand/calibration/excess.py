"""One product's net extra units in each storm window, and how much of that may be noise."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.baseline import Baseline, fit_baseline
from stormstock.demand.calibration.periods import Periods
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, StormCalendar, Window

_WINDOW_DAYS = DAYS_BEFORE + 1 + DAYS_AFTER
_LEAST_QUIET_DAYS = 56
_LEAST_KNOWN_SHARE, _LEAST_KNOWN_SHARE_NEAR_WINDS = 0.7, 0.5
# Noise grows with sales to a power between that of counting (0.5) and that of proportion (1).
_NOISE_POWER = 0.75


@dataclass(frozen=True, eq=False)
class Excess:
    """The windows that could be measured. `place`, `net` and `noise_variance` follow them."""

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

    baseline = fit_baseline(units, quiet, periods)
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
    # The surge is itself a count of purchases, and as uncertain as any count.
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
    if np.count_nonzero(known[periods.inside(window.periods)]) == len(window.periods):
        return True

    def share(span: range) -> float:
        return known[periods.inside(span)].sum() / len(span)

    return share(window.periods) >= _LEAST_KNOWN_SHARE and all(
        share(periods.around(hit.day, 3, 1)) >= _LEAST_KNOWN_SHARE_NEAR_WINDS for hit in window.hits
    )


def _bridged_sum(residual: Floats) -> float:
    """An unknown period is taken to be like its neighbours."""
    if not np.isnan(total := residual.sum()):
        return float(total)
    known = np.flatnonzero(~np.isnan(residual))
    return float(np.interp(np.arange(len(residual)), known, residual[known]).sum())


def _scores(residual: Floats, spread: Floats, quiet: Bools) -> Floats:
    """Quiet residuals on one scale, enlarged to make up for the periods that have none."""
    usable = quiet & (spread > 0)
    # Where next to nothing is expected, one stray sale must not pass for enormous noise.
    floor = 0.25 * spread.mean(axis=1, keepdims=True) + 1e-12
    scores = np.where(usable, residual, 0) / np.maximum(spread, floor)
    share = quiet.mean(axis=1, keepdims=True)
    return scores / np.sqrt(np.maximum(share, 1e-9))


def _weights(baseline: Baseline, counted: Bools, known: Bools) -> Floats:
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
