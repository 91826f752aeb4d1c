"""Turn a few noisy storm windows into a surge for every site and wind class, with its timing.

`pool` finds a mean and a spread for each site and class by partial pooling:

    net units in a window = size(site) × appetite(site) × Σ curve(class of each hit) + error

`size` is the site's ordinary sales, and `appetite` is its surge relative to other sites of that
size. Appetite is shrunk towards 1, and the curve towards a usual shape, the more so the fewer
storms there are. The curve is a sum of steps that are never negative, so it rises with the wind.

`near_surge` estimates what is bought at a site that a storm threatens and then misses. `fit_timing`
finds when storm demand starts and how long it lasts, as products.csv gives them.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtrit

from stormstock.arrays import Floats, Ints
from stormstock.demand.calibration.excess import Excess
from stormstock.demand.calibration.windows import StormCalendar

# These are the priors. Each weighs about as much as two observations.
_USUAL_STEPS = np.array([1.0, 1.0, 0.6, 0.6, 0.4, 0.4])
_USUAL_SPREAD = 0.4  # From storm to storm, as a share of the mean.
_USUAL_APPETITE_SD = 0.2
_USUAL_CORRELATION = 0.5  # Among the sites of one storm.
_PRIOR_WEIGHT = 2
_ROUNDS = 4
# More storms do not shrink the error of the model itself, so every interval is widened by these
# shares of its estimate.
MODEL_ERROR_OF_TOTAL = 0.07  # For demand that outlasts its window, and lifts the baseline too.
_MODEL_ERROR_OF_ROW = 0.1  # For that, and for sites and classes that do not follow one curve.

# A near-miss surge needs this many storms, each with this share of its sales known, and must be
# above zero with this confidence.
_LEAST_STORMS = 3
_LEAST_KNOWN_SHARE = 0.7
_CONFIDENCE = 0.99

# A timing is accepted if leaving out one storm moves it by no more than these days, and if it
# covers this share of the surge.
_DAYS_OF_DOUBT = 2
_LEAST_SHARE = 2 / 3


@dataclass(frozen=True, eq=False)
class Pooled:
    """Sites × classes, up to the strongest class seen. `low` to `high` is 90% for the mean."""

    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    def of_class(self, wind: int) -> tuple[Floats, Floats, Floats, Floats]:
        return self.mean[:, wind], self.sd[:, wind], self.low[:, wind], self.high[:, wind]


@dataclass(frozen=True, eq=False)
class NearSurge:
    """The `near` class: sites × one class, and the near misses behind it."""

    figures: Pooled
    storms_by_site: Counter[int]
    storms: int


@dataclass(frozen=True)
class Timing:
    """In whole days of sales, with the winds taken to begin at noon."""

    needed_hours_before: int
    demand_hours: int


def pool(excess: Excess) -> Pooled:
    """Fit the surge by site and class, for a product whose total net units are above zero."""
    net, place, noise = excess.net, excess.place, excess.noise_variance
    hits, storm = _hits_by_class(excess), _main_storms(excess)
    storms, classes = int(storm.max()) + 1, hits.shape[1]
    ladder = np.tri(classes)  # The curve is ladder @ steps.
    # The floor gives a size to a site that sells the product only in storms.
    size = np.maximum(excess.size, 0.02 * excess.size.mean() + 1e-9)
    design = size[place, None] * hits @ ladder

    usual = _USUAL_STEPS[:classes]
    level = net.sum() / (design @ usual).sum()
    # Departures from the usual shape are penalised, but its height is not.
    penalty = (np.eye(classes) - np.outer(usual, usual) / (usual @ usual)) / level
    steps, spread2 = level * usual, _USUAL_SPREAD**2
    appetite: Floats = np.ones(len(size))
    for _ in range(_ROUNDS):
        # Weights that followed the fit all the way down to zero would let one window decide it.
        curve = ladder @ (0.8 * steps + 0.2 * level * usual)
        squares = (size * (0.8 * appetite + 0.2))[place] ** 2 * (hits @ curve**2)
        variance = noise + spread2 * squares
        rows = appetite[place, None] * design / np.sqrt(variance)[:, None]
        target = np.r_[net / np.sqrt(variance), np.zeros(classes)]
        steps = nnls(np.vstack([rows, penalty]), target)[0]
        if not steps.any():
            steps = level * usual
        appetite, appetite_variance = _appetites(net, design @ steps, variance, place, len(size))
        # Rescale so that the rows, applied to these same storms, give back the measured total.
        steps *= net.sum() / (appetite[place] * (design @ steps)).sum()
        error = net - appetite[place] * (design @ steps)
        spread2 = _spread_squared(error, noise, squares, variance, storms)

    scores = error / np.sqrt(variance)
    covariance = _step_covariance(rows, penalty, storm, _correlation(scores, storm))
    curve, curve_variance = ladder @ steps, np.diag(ladder @ covariance @ ladder.T)
    mean = np.outer(size * appetite, curve)
    standard_error = size[:, None] * np.sqrt(
        np.outer(appetite**2, curve_variance) + np.outer(appetite_variance, curve**2)
    )
    standard_error = np.hypot(standard_error, _MODEL_ERROR_OF_ROW * mean)
    margin = stdtrit(storms - 1 + _PRIOR_WEIGHT, 0.95) * standard_error
    # The errors multiply, so the truth may lie further above the mean than below it.
    high = mean + margin * (1 + np.minimum(margin / (2 * mean + 1e-12), 1))
    return Pooled(mean, np.sqrt(spread2) * mean, np.maximum(mean - margin, 0), high)


def _hits_by_class(excess: Excess) -> Floats:
    """Windows × classes: the number of hits."""
    cells = [(n, hit.wind_class) for n, window in enumerate(excess.windows) for hit in window.hits]
    window, wind = np.array(cells).T
    hits = np.zeros((len(excess.windows), wind.max() + 1))
    np.add.at(hits, (window, wind), 1)
    return hits


def _main_storms(excess: Excess) -> Ints:
    """A number for the strongest storm of each window."""
    names = [max(each.hits, key=lambda hit: hit.wind_class).storm for each in excess.windows]
    return np.unique(names, return_inverse=True)[1]


def _appetites(
    net: Floats, fitted: Floats, variance: Floats, place: Ints, count: int
) -> tuple[Floats, Floats]:
    """Each site's surge against that of others of its size, and the variance of that."""
    precision = np.bincount(place, fitted**2 / variance, count)
    pull = np.bincount(place, fitted * (net - fitted) / variance, count)
    seen = precision > 0
    # How much the sites differ beyond what chance explains, by the method of moments.
    freedom = seen.sum() - 1
    beyond_chance = max((pull[seen] ** 2 / precision[seen]).sum() - freedom, 0)
    between = beyond_chance / precision.sum()
    between = (freedom * between + _PRIOR_WEIGHT * _USUAL_APPETITE_SD**2) / (
        freedom + _PRIOR_WEIGHT
    )
    posterior = 1 / (precision + 1 / between)
    return np.maximum(1 + pull * posterior, 0.02), posterior


def _spread_squared(
    error: Floats, noise: Floats, squares: Floats, variance: Floats, storms: int
) -> float:
    """The variance from storm to storm as a share of the squared mean, net of noise."""
    weight = squares / variance**2
    # The fit has absorbed about one storm's worth of the scatter.
    scatter = error**2 * storms / max(storms - 1, 1)
    measured = max((weight * (scatter - noise)).sum() / (weight * squares).sum(), 0)
    return ((storms - 1) * measured + _PRIOR_WEIGHT * _USUAL_SPREAD**2) / (
        storms - 1 + _PRIOR_WEIGHT
    )


def _correlation(scores: Floats, storm: Ints) -> float:
    """The correlation of the errors at two sites in one storm, shrunk towards its prior."""
    sites = np.bincount(storm)
    pairs, shared = (sites * (sites - 1)).sum(), max((sites > 1).sum() - 1, 0)
    products = (np.bincount(storm, scores) ** 2).sum() - (scores**2).sum()
    measured = np.clip(products / (pairs * np.mean(scores**2) + 1e-12), 0, 1)
    return (shared * measured + _PRIOR_WEIGHT * _USUAL_CORRELATION) / (shared + _PRIOR_WEIGHT)


def _step_covariance(rows: Floats, penalty: Floats, storm: Ints, correlation: float) -> Floats:
    """The covariance of the steps, with errors clustered by storm.

    Ten sites in one storm tell less than ten storms do, which plain least squares ignores.
    """
    by_storm = np.zeros((storm.max() + 1, rows.shape[1]))
    np.add.at(by_storm, storm, rows)
    prior = penalty.T @ penalty
    inverse = np.linalg.pinv(rows.T @ rows + prior)
    shared = (1 - correlation) * rows.T @ rows + correlation * by_storm.T @ by_storm
    return inverse @ (shared + prior) @ inverse


def near_surge(
    extra: Floats, sites: Ints, surge: Pooled, calendar: StormCalendar
) -> NearSurge | None:
    """The surge of a near miss, or None if it cannot be told from zero.

    It is the same share of the `ts` surge at every site, and at most all of it.

    `extra` is sales less baseline, as sites × periods with NaN for the unknown.
    """
    places = {site: place for place, site in enumerate(sites.tolist())}
    misses = [each for each in calendar.misses if each.site in places]
    if not misses:
        return None
    rows = [(places[m.site], m.periods.start, m.periods.stop, len(m.hits)) for m in misses]
    place, start, stop, count = np.array(rows).T
    period = start[:, None] + np.arange((stop - start).max())
    inside = period.clip(0, calendar.periods.count - 1)
    units = np.where(
        (period == inside) & (period < stop[:, None]), extra[place[:, None], inside], np.nan
    )
    known = (~np.isnan(units)).sum(axis=1) / (stop - start)
    kept = known >= _LEAST_KNOWN_SHARE
    names, storm = np.unique(np.array([m.hits[0].storm for m in misses])[kept], return_inverse=True)
    storms = len(names)
    if storms < _LEAST_STORMS:
        return None
    net = np.bincount(storm, np.nansum(units[kept], axis=1) / known[kept])
    if_hit = np.bincount(storm, (surge.mean[place, 0] * count)[kept])
    by_site = Counter(np.repeat(sites[place], count * kept).tolist())
    if not if_hit.any():
        return None
    # The sites of one storm err together, so the error is taken from storm to storm.
    share = net.sum() / if_hit.sum()
    error = np.sqrt(((net - share * if_hit) ** 2).sum() * storms / (storms - 1)) / if_hit.sum()
    if share <= stdtrit(storms - 1, _CONFIDENCE) * error:
        return None
    mean = min(share, 1) * surge.mean[:, :1]
    of_share = stdtrit(storms - 1, 0.95) * error * surge.mean[:, :1]
    margin = np.hypot(of_share, min(share, 1) * (surge.mean - surge.low)[:, :1])
    sd = min(share, 1) * surge.sd[:, :1]
    return NearSurge(Pooled(mean, sd, np.maximum(mean - margin, 0), mean + margin), by_site, storms)


def fit_timing(extra: Floats, first_day: int) -> Timing | None:
    """From extra units as storms × days, which start `first_day` from the winds.

    None unless there are two storms, and leaving out any one gives about the same days.
    None too if those days miss much of the surge, as when it comes both before and after the winds.
    """
    if len(extra) < 2:
        return None
    total = extra.sum(axis=0)
    start, stop = _best_runs(np.vstack([total, total - extra]))
    if total[start[0] : stop[0]].sum() < _LEAST_SHARE * total.sum():
        return None
    # Demand that tails off slowly has no sharp end, so a long run's end may move further.
    doubt_of_end = max(_DAYS_OF_DOUBT, (stop[0] - start[0]) / 2)
    if abs(start - start[0]).max() > _DAYS_OF_DOUBT or abs(stop - stop[0]).max() > doubt_of_end:
        return None
    return Timing(12 - 24 * int(first_day + start[0]), 24 * int(stop[0] - start[0]))


def _best_runs(extra: Floats) -> Ints:
    """For each row, the start and stop of the run of even demand that fits by least squares."""
    start, stop = runs = np.array(np.triu_indices(extra.shape[1] + 1, 1))
    sums = np.pad(extra.cumsum(axis=1), ((0, 0), (1, 0)))
    return runs[:, ((sums[:, stop] - sums[:, start]) / np.sqrt(stop - start)).argmax(axis=1)]
