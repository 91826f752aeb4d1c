"""A product's demand in each month of the plan: as sample paths, and as distributions.

Demand is ordinary demand, gamma-distributed, plus `surge_per_landfall` for each landfall.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

from stormstock.arrays import Floats, Ints
from stormstock.business.records import Product
from stormstock.season.chain import Chain

# Outcomes rarer than this are left off the grid of stock levels.
NEGLIGIBLE = 1e-7
# A month without storms gets a finer grid of its own if it spans only a few steps of the season's.
_COARSE_STEPS, _FINE_POINTS = 16, 128
_SCORES = np.linspace(-5.5, 5.5, 221)


@dataclass(frozen=True, eq=False)
class SeasonPaths:
    """Equally likely seasons, which all products share. Each array is paths × periods.

    Attributes:
        states: The chain's state at the start of the period.
        landfalls: U.S. hurricane landfalls in the period.
        trade: How brisk ordinary trade is, as a standard normal score.
    """

    states: Ints
    landfalls: Ints
    trade: Floats


def sample_seasons(chain: Chain, count: int, rng: np.random.Generator) -> SeasonPaths:
    """Draw seasons by Latin hypercube sampling, so that every month has its share of extremes."""

    def uniforms() -> Floats:
        ranks = np.tile(np.arange(count), (len(chain.periods), 1))
        return (rng.permuted(ranks, axis=1).T + 0.5) / count

    states = chain.sample_states(uniforms())
    return SeasonPaths(states, chain.sample_landfalls(states, rng), ndtri(uniforms()))


@dataclass(frozen=True, eq=False)
class MonthDemand:
    """A month's demand: `certain` units plus k × `step`, with `chances[state, k]`."""

    certain: float
    step: float
    chances: Floats


@dataclass(frozen=True, eq=False)
class Demand:
    """The demand for one product over the periods of a chain."""

    product: Product
    chain: Chain

    def on(self, seasons: SeasonPaths) -> Floats:
        """Units wanted in each path and period."""
        units = self.product.surge_per_landfall * seasons.landfalls.astype(float)
        for fraction, columns in self._columns_by_fraction.items():
            units[:, columns] += self._ordinary(fraction).at(seasons.trade[:, columns])
        return units

    def mean(self) -> Floats:
        """Expected units in each period."""
        landfalls = (self.chain.state_probabilities() * self.chain.landfalls).sum(axis=1)
        ordinary = [self._ordinary(period.fraction).mean for period in self.chain.periods]
        return ordinary + self.product.surge_per_landfall * landfalls

    def grid_step(self, points: int) -> float:
        """The finest step at which `points` stock levels span any season's demand.

        Costs bend at whole multiples of the surge, so the step divides it where it can.
        """
        months = sum(period.fraction for period in self.chain.periods)
        landfalls = np.searchsorted(np.cumsum(self.chain.total_probabilities()), 1 - NEGLIGIBLE)
        most = self._ordinary(months).most + self.product.surge_per_landfall * (landfalls + 1)
        step = max(float(most), 1.0) / (points - 2)
        lump = self.product.surge_per_landfall or self.product.monthly_demand
        return lump / (lump // step) if lump >= step else step

    def by_month(self, step: float, points: int) -> list[MonthDemand]:
        """Each period's demand in each state, reduced to a grid in a way that keeps its mean."""
        ordinary = {
            fraction: self._ordinary(fraction).on_grid(step, points)
            for fraction in self._columns_by_fraction
        }
        months = []
        for number, period in enumerate(self.chain.periods):
            trade = self._ordinary(period.fraction)
            calm = not (self.product.surge_per_landfall and self.chain.landfalls[number].any())
            if calm and trade.sd and trade.most < _COARSE_STEPS * step:
                fine = trade.most / _FINE_POINTS
                chances = np.pad(trade.on_grid(fine, _FINE_POINTS)[1], (0, _FINE_POINTS))
                months.append(MonthDemand(0.0, fine, np.tile(chances, (self.chain.states, 1))))
                continue
            certain, chances = ordinary[period.fraction]
            surge = np.zeros((self.chain.landfalls.shape[1], points))
            for state, row in enumerate(surge):
                counts = self.chain.count_probabilities(number, state)
                units = self.product.surge_per_landfall * np.arange(len(counts))
                row += _spread(units / step, counts, points)
            months.append(MonthDemand(certain, step, _add(surge, chances)))
        return months

    def _ordinary(self, months: float) -> "_Gamma":
        product = self.product
        sd = product.monthly_demand_sd * months**0.5 if product.monthly_demand else 0.0
        return _Gamma(product.monthly_demand * months, sd)

    @cached_property
    def _columns_by_fraction(self) -> dict[float, list[int]]:
        """Whole months have the same ordinary demand, so it is worked out once for them all."""
        columns: dict[float, list[int]] = {}
        for number, period in enumerate(self.chain.periods):
            columns.setdefault(period.fraction, []).append(number)
        return columns


@dataclass(frozen=True)
class _Gamma:
    """A gamma distribution given by its mean and standard deviation, which may be zero."""

    mean: float
    sd: float

    @property
    def most(self) -> float:
        return float(self._exceeded_with(np.array(NEGLIGIBLE))) if self.sd else self.mean

    def at(self, scores: Floats) -> Floats:
        """The quantiles at standard normal scores, from a table, as the exact ones are slow."""
        if not self.sd:
            return np.full(scores.shape, self.mean)
        return np.interp(scores, _SCORES, self._exceeded_with(ndtr(-_SCORES)))

    def on_grid(self, step: float, points: int) -> tuple[float, Floats]:
        """The certain part, and the chances of the rest: second differences of E(D - x)⁺."""
        if not self.sd:
            return self.mean, np.ones(1)
        shape, scale = (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        x = step * np.arange(min(int(self.most / step) + 2, points))
        excess = self.mean * gammaincc(shape + 1, x / scale) - x * gammaincc(shape, x / scale)
        exceeds = np.concatenate([[1], -np.diff(excess) / step, [0]])
        return 0.0, -np.diff(exceeds)

    def _exceeded_with(self, chance: Floats) -> Floats:
        return gammainccinv((self.mean / self.sd) ** 2, chance) * self.sd**2 / self.mean


def _spread(positions: Floats, chances: Floats, points: int) -> Floats:
    """Share each outcome between the two grid points beside it."""
    positions = np.minimum(positions.round(9), points - 1)
    below = np.minimum(positions.astype(int), points - 2)
    upper = (positions - below) * chances
    shared = np.bincount(below, chances - upper, points) + np.bincount(below + 1, upper, points)
    return shared.astype(float)


def _add(first: Floats, second: Floats) -> Floats:
    """The distribution of a sum, with whatever lies beyond the grid put at its end."""
    if len(second) == 1:
        return first
    points = first.shape[-1]
    total = np.fft.irfft(np.fft.rfft(first, 2 * points) * np.fft.rfft(second, 2 * points))
    total[..., points - 1] += total[..., points:].sum(axis=-1)
    return total[..., :points]
