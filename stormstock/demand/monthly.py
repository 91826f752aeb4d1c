"""A product's demand in each month of the plan: as sample paths, and as distributions.

Demand is ordinary trade, which is gamma-distributed, plus the surge of the month's storms. A
storm's surge is that of the sites in its footprint, plus `surge_per_landfall` if it lands.

For dynamic programming, the distributions are discretised on a grid of stock levels in ways that
keep their mean, and are added up by Fourier transform.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammainccinv

from stormstock.arrays import Floats
from stormstock.demand.draws import gamma_at
from stormstock.demand.paths import DemandPaths, KnownDemand
from stormstock.hazard.season.exposure import SeasonPaths, Seasons
from stormstock.inputs.records import Product

Spectrum = NDArray[np.complex128]

# Outcomes rarer than this are left off the grid.
NEGLIGIBLE = 1e-6

# A month without storms gets a finer grid of its own if it spans only a few steps of the season's.
_COARSE_STEPS, _FINE_POINTS = 16, 256
_SURVEY_POINTS = 512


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
        """The demand that is exceeded only with a NEGLIGIBLE chance."""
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


@dataclass(frozen=True, eq=False)
class MonthDemand:
    """Demand in part of a month: `certain` units plus k × `step`, with `chances[state, k]`.

    `ordinary[k]` are the chances if no storm comes.
    """

    certain: float
    step: float
    chances: Floats
    ordinary: Floats


@dataclass(frozen=True, eq=False)
class Demand:
    """The demand for one product over the periods of a chain."""

    product: Product
    seasons: Seasons
    at_sites: Floats | float = 0.0
    """For each of the exposure's events, the surge at all the sites that it reaches."""
    known: KnownDemand = field(default_factory=KnownDemand)

    @cached_property
    def by_event(self) -> Floats:
        """The surge of each storm that the exposure holds."""
        return self.product.surge_per_landfall * self.seasons.exposure.landfalling + self.at_sites

    def on(self, paths: SeasonPaths) -> DemandPaths:
        """Demand on sampled seasons, which may run on past this product's last period."""
        count = len(self._baselines)
        ordinary = np.array(
            [each.at(paths.baseline[:, t]) for t, each in enumerate(self._baselines)]
        )
        surge, known = paths.total(self.by_event)[:, :count], self.known.by_period(count)
        return DemandPaths(ordinary.T + known, surge, paths.moment, self.known)

    def mean(self) -> DemandPaths:
        """Expected demand, as one path."""
        surge = self.seasons.expected_events @ self.by_event
        ordinary = self.known.by_period(len(surge)) + [each.mean for each in self._baselines]
        return DemandPaths(ordinary[None], surge[None], known=self.known)

    def grid_step(self, points: int, beyond: float = 0) -> float:
        """The finest step at which `points` stock levels span any season's demand, and `beyond`.

        The cost-to-go has kinks at whole multiples of a fixed surge, so where it can the step
        divides that surge exactly.
        """
        most = Gamma.of_sum(self._baselines).most + self._most_surge()
        most += self.known.between(0, len(self._baselines))
        step = max(most + beyond, 1.0) / (points - 2)
        lump = self.product.surge_per_landfall or self._baselines[-1].mean
        return lump / (lump // step) if lump >= step else step

    def on_grid(
        self, parts: Sequence[tuple[int, float]], step: float, points: int
    ) -> list[MonthDemand]:
        """Demand that is not `known`, in each state. A part is a period and a share of it."""
        chain, (shares, rates) = self.seasons.chain, self.seasons.by_period
        stormy = np.flatnonzero(self.seasons.expected_events @ self.by_event > 0).tolist()
        one, others = (
            dict(zip(stormy, spread(self.by_event / step, weights[stormy], points), strict=True))
            for weights in (shares, rates)
        )
        calm = cache(partial(self._calm_month, step=step, points=points))
        on_grid = cache(partial(Gamma.on_grid, step=step, points=points))
        months = []
        for t, share in parts:
            period = chain.periods[t]
            baseline = Gamma.of_baseline(self.product, period.month, period.fraction * share)
            if t not in one:
                months.append(calm(baseline))
                continue
            certain, ordinary = on_grid(baseline)
            landfalls = share * chain.landfalls[t]
            storms = _storm_spectrum(one[t], share * others[t], landfalls, chain.dispersion)
            chances = _from_spectrum(storms * np.fft.rfft(ordinary, 2 * points))
            months.append(MonthDemand(certain, step, chances, ordinary))
        return months

    def _calm_month(self, baseline: Gamma, step: float, points: int) -> MonthDemand:
        if not baseline.sd:
            points = 2
        elif baseline.most < _COARSE_STEPS * step:
            step, points = 2 * baseline.most / _FINE_POINTS, _FINE_POINTS
        certain, chances = baseline.on_grid(step, points)
        return MonthDemand(certain, step, np.tile(chances, (self.seasons.chain.states, 1)), chances)

    def _most_surge(self) -> float:
        """The surge that even the busiest outlook hardly ever exceeds, from a rough grid."""
        chain, (shares, rates) = self.seasons.chain, self.seasons.by_period
        if not self.by_event.any():
            return 0.0
        landfalls = chain.landfalls.max(axis=1) + 1e-9
        step = self.by_event.max() * (12 + 6 * landfalls.sum()) / _SURVEY_POINTS
        weights = np.array([landfalls @ shares / landfalls.sum(), rates.sum(axis=0)])
        one, others = spread(self.by_event / step, weights, _SURVEY_POINTS)
        total = _from_spectrum(_storm_spectrum(one, others, landfalls.sum(), chain.dispersion))
        return float(step * (np.searchsorted(total[0].cumsum(), 1 - 10 * NEGLIGIBLE) + 2))

    @cached_property
    def _baselines(self) -> list[Gamma]:
        periods = self.seasons.chain.periods
        return [Gamma.of_baseline(self.product, each.month, each.fraction) for each in periods]


def spread(positions: Floats, weights: Floats, points: int) -> Floats:
    """Split each outcome's weight between its two nearest grid points, for each row of weights."""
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


def _storm_spectrum(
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


def _from_spectrum(spectrum: Spectrum) -> Floats:
    """The chances on the grid, with whatever lies beyond it put at its end."""
    chances, points = np.fft.irfft(spectrum), spectrum.shape[-1] - 1
    chances[..., points - 1] += chances[..., points:].sum(axis=-1)
    return chances[..., :points]
