"""Independence Metropolis-Hastings sampling, and the checks that it converged."""

from collections.abc import Callable

import numpy as np

from stormstock.arrays import Floats

CHAINS = 16
WARMUP = 10
STEPS = 120
PROPOSAL_DEGREES = 15
"""Student's t has heavier tails than the posterior, so no chain gets stuck in a tail."""

LARGEST_R_HAT = 1.05
SMALLEST_EFFECTIVE_SIZE = 400


def sample(
    log_density: Callable[[Floats], Floats],
    centre: Floats,
    covariance: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Steps × chains × parameters drawn from p, with proposals q spread around `centre`.

    A chain at x moves to the proposal y with probability min(1, w(y) / w(x)), where w = p / q.
    No proposal depends on the chain, so all the densities are computed at once.
    """
    size = (WARMUP + STEPS) * CHAINS
    stretch = np.sqrt(PROPOSAL_DEGREES / rng.chisquare(PROPOSAL_DEGREES, (size, 1)))
    offsets = rng.standard_normal((size, len(centre))) * stretch
    proposals = centre + offsets @ np.linalg.cholesky(covariance).T
    distance = (offsets**2).sum(axis=1) / PROPOSAL_DEGREES
    log_proposal = -(PROPOSAL_DEGREES + len(centre)) / 2 * np.log1p(distance)
    log_weight = log_density(proposals) - log_proposal
    hurdle = log_weight + rng.standard_exponential(size)

    # Each row holds the chains' proposals, until a rejection puts back the one before.
    held = np.arange(size).reshape(-1, CHAINS)
    for step in range(1, len(held)):
        accepted = hurdle[held[step]] > log_weight[held[step - 1]]
        held[step] = np.where(accepted, held[step], held[step - 1])
    return proposals[held[WARMUP:]]


def split_r_hat(draws: Floats) -> float:
    """The worst parameter's √(total variance / variance within half chains). Near 1 is good."""
    within, total = _variances(_halves(draws))
    return float(np.sqrt(total / within).max())


def effective_size(draws: Floats) -> float:
    """The independent draws that these are worth, for the worst parameter: N / (1 + 2 Σ ρₜ).

    The autocorrelations ρₜ are summed in pairs, until a pair is negative and so only noise.
    """
    halves = _halves(draws)
    steps, chains, _ = halves.shape
    within, total = _variances(halves)
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=0), 2 * steps, axis=0)) ** 2
    autocovariance = np.fft.irfft(spectrum.mean(axis=1), axis=0)[:steps] / (steps - 1)
    correlation = 1 - (within - autocovariance) / total
    pairs = correlation[0 : steps - 1 : 2] + correlation[1:steps:2]
    steps_per_draw = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
    return float(steps * chains / max(steps_per_draw.max(), 1.0))


def _halves(draws: Floats) -> Floats:
    half = len(draws) // 2
    return np.concatenate([draws[:half], draws[half : 2 * half]], axis=1)


def _variances(halves: Floats) -> tuple[Floats, Floats]:
    steps = len(halves)
    # The floor keeps the diagnostics of chains that never moved finite, and plainly bad.
    within = halves.var(axis=0, ddof=1).mean(axis=0).clip(min=1e-30)
    return within, within * (steps - 1) / steps + halves.mean(axis=0).var(axis=0, ddof=1)
