"""Distributions of demand, reduced to a grid of stock levels in ways that keep their mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammainccinv

from stormstock.arrays import Floats
from stormstock.demand.draws import gamma_at
from stormstock.inputs.records import Product

Spectrum = NDArray[np.complex128]

# Outcomes rarer than this are left off the grid.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Gamma:
    """A gamma distribution given by its mean and standard deviation, which may be zero."""

    mean: float
    sd: float

    @classmethod
    def of_baseline(cls, product: Product, month: int, share: float = 1.0) -> Self:
        """A product's ordinary demand over a share of a calendar month."""
        mean, sd = product.demand_in(month)
        return cls(mean * share, sd * share**0.5 if mean else 0.0)

    @classmethod
    def of_sum(cls, parts: Sequence["Gamma"]) -> Self:
        """With the mean and variance of a sum of independent parts."""
        return cls(sum(part.mean for part in parts), math.hypot(*(part.sd for part in parts)))

    @property
    def most(self) -> float:
        if not self.sd:
            return self.mean
        return float(gammainccinv((self.mean / self.sd) ** 2, NEGLIGIBLE) * self.sd**2 / self.mean)

    def at(self, scores: Floats) -> Floats:
        """The quantiles at standard normal scores."""
        return gamma_at(self.mean, self.sd, scores)

    def on_grid(self, step: float, points: int) -> tuple[float, Floats]:
        """The certain part, and the chances of the rest: second differences of E(D - x)⁺."""
        if not self.sd:
            return self.mean, np.eye(1, points)[0]
        shape, scale = (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        x = step * np.arange(min(int(self.most / step) + 2, points))
        excess = self.mean * gammaincc(shape + 1, x / scale) - x * gammaincc(shape, x / scale)
        exceeds = np.concatenate([[1], -np.diff(excess) / step, [0]])
        return 0.0, np.pad(-np.diff(exceeds), (0, points - len(x)))


def spread(positions: Floats, weights: Floats, points: int) -> Floats:
    """Share each outcome between the two grid points beside it. `weights` has a row a result."""
    positions = np.minimum(positions.round(9), points - 1)
    below = np.minimum(positions.astype(int), points - 2)
    upper = positions - below
    return np.array(
        [
            np.bincount(below, row * (1 - upper), points)
            + np.bincount(below + 1, row * upper, points)
            for row in weights
        ]
    )


def storm_spectrum(
    landfall: Floats, others: Floats, landfalls: Floats, dispersion: float
) -> Spectrum:
    """The Fourier transform of a total surge, a row for each expected number of `landfalls`.

    `landfall` holds the chances of one landfall's surge on the grid, with transform φ, and
    `others` the rates of the other storms' surges, with transform ψ. A negative binomial count
    with mean m and dispersion d, and a Poisson one, give

        (1 − (d − 1)(φ − 1))^(−m / (d − 1)) · exp(ψ − ψ(0))
    """
    one, rest = np.fft.rfft([landfall, others], 2 * len(landfall))
    excess = dispersion - 1
    each = -np.log(1 - excess * (one - 1)) / excess if excess > 1e-6 else one - 1
    return np.exp(np.outer(landfalls, each) + rest - rest[0])


def from_spectrum(spectrum: Spectrum) -> Floats:
    """The chances on the grid, with whatever lies beyond it put at its end."""
    chances, points = np.fft.irfft(spectrum), spectrum.shape[-1] - 1
    chances[..., points - 1] += chances[..., points:].sum(axis=-1)
    return chances[..., :points]
