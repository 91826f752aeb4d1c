"""Distributions of a number of landfalls, as arrays whose index is the count."""

import numpy as np

from stormstock.arrays import Floats

NEGLIGIBLE = 1e-9
"""The probability at which a tail is cut off."""


def negative_binomial(mean: float | Floats, dispersion: float) -> Floats:
    """The probability of each count, along a new last axis, for variance = dispersion × mean.

    With mean m and dispersion d, which gives Poisson at d = 1:

        P(0) = d^(−m / (d − 1)),    P(k + 1) = P(k) (m + k (d − 1)) / (d (k + 1))

    Independent counts with the same d add up to another with that d.
    """
    means = np.asarray(mean, dtype=np.float64)[..., None]
    excess = dispersion - 1
    length = int(2 * means.max() + 30 * dispersion)
    before = np.arange(length - 1)
    zero = np.exp(-means * (np.log1p(excess) / excess if excess else 1.0))
    ratios = (means + before * excess) / (dispersion * (before + 1))
    return np.cumprod(np.concatenate([zero, ratios], axis=-1), axis=-1)


def trimmed(probabilities: Floats) -> Floats:
    """The distribution without its negligible tail, summing to one."""
    at_least = np.cumsum(probabilities[::-1])[::-1]
    kept = probabilities[at_least > NEGLIGIBLE]
    return kept / kept.sum()


def padded(probabilities: Floats, length: int) -> Floats:
    """The distribution with zeros added, up to a length."""
    return np.pad(probabilities, (0, length - len(probabilities)))


def mean_count(probabilities: Floats) -> float:
    return float(probabilities @ np.arange(len(probabilities)))


def count_variance(probabilities: Floats) -> float:
    return float(probabilities @ (np.arange(len(probabilities)) - mean_count(probabilities)) ** 2)


def ranked_probability_score(probabilities: Floats, count: int) -> float:
    """Σ over k of (P(at most k) − [count ≤ k])². Lower is better."""
    at_most = np.cumsum(padded(probabilities, max(len(probabilities), count + 1)))
    return float(((at_most - (count <= np.arange(len(at_most)))) ** 2).sum())
