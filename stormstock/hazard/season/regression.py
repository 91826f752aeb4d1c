"""Bayesian Poisson regression of a season's landfalls on the climate indices (4.3).

count ~ Poisson(λ),    log λ = β₀ + β₁ AMO + β₂ NAO + β₃ AMO·NAO
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season import mcmc

SLOPE_SD = 0.1
"""The indices have almost no skill, and slopes left free chase noise."""
INTERCEPT_SD = 2.0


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
        """λ under each draw, with the rows of past seasons standing in turn for the unknown one."""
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
