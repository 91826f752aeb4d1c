"""The forecast of Taskin (2008), section 4.2.1: the steady state of a chain on predicted counts."""

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.counts import negative_binomial
from stormstock.hazard.season.regression import Prior, find_modes

MOST_LANDFALLS = 5
RESAMPLES = 200

# Nearly flat, yet it keeps a resample with hardly any landfalls from having no finite fit.
_VAGUE_PRIOR = Prior(np.zeros(4), np.diag(np.full(4, 0.25)))


def bootstrap_prior(design: Floats, counts: Floats, rng: np.random.Generator) -> Prior:
    """The mean and covariance of the coefficients over resamples of the seasons."""
    seasons = len(counts)
    weights = rng.multinomial(seasons, np.full(seasons, 1 / seasons), RESAMPLES)
    modes, _ = find_modes(design, counts, _VAGUE_PRIOR, weights.astype(np.float64))
    # The slope of a missing index is zero in every resample, and its variance has no inverse.
    covariance = np.cov(modes.T) + 1e-8 * np.eye(design.shape[1])
    return Prior(modes.mean(axis=0), np.linalg.inv(covariance).astype(np.float64))


def prior_rates(prior: Prior, predictors: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of last month's rate (4.4). Its logarithm is normal, as the coefficients are."""
    variance = predictors @ np.linalg.solve(prior.precision, predictors)
    return rng.lognormal(predictors @ prior.mean, np.sqrt(variance), draws)


def count_transitions(before: Floats, after: Floats) -> Floats:
    """P(j landfalls predicted this month | i last month), from paired draws of the two rates.

        pᵢⱼ = E[P(i | λ before) P(j | λ after)] / E[P(i | λ before)]

    The two months' draws are independent, which is why the rows come out nearly equal.
    """
    joint = _capped(before).T @ _capped(after)
    return joint / joint.sum(axis=1, keepdims=True)


def _capped(rates: Floats) -> Floats:
    """Poisson probabilities for each rate, with more than five landfalls counted as five."""
    fewer = negative_binomial(rates.clip(max=50), 1.0)[:, :MOST_LANDFALLS]
    return np.column_stack([fewer, (1 - fewer.sum(axis=1)).clip(min=1e-15)])
