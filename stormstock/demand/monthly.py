"""A product's demand in each month of the plan: as sample paths, and as distributions.

Demand is ordinary trade, which is gamma-distributed, plus the surge of the month's storms. A
storm's surge is that of the sites in its footprint, plus `surge_per_landfall` if it lands.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.grids import NEGLIGIBLE, Gamma, from_spectrum, spread, storm_spectrum
from stormstock.demand.paths import DemandPaths
from stormstock.hazard.season.sampling import SeasonPaths, Seasons
from stormstock.inputs.records import Product

# A month without storms gets a finer grid of its own if it spans only a few steps of the season's.
_COARSE_STEPS, _FINE_POINTS = 16, 256
_SURVEY_POINTS = 512


@dataclass(frozen=True, eq=False)
class MonthDemand:
    """A month's demand: `certain` units plus k × `step`, with `chances[state, k]`.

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

    @cached_property
    def by_event(self) -> Floats:
        """The surge of each storm that the exposure holds."""
        return self.product.surge_per_landfall * self.seasons.exposure.landfalling + self.at_sites

    def on(self, paths: SeasonPaths) -> DemandPaths:
        """Demand on sampled seasons, which may run on past this product's last period."""
        periods = self.seasons.chain.periods
        ordinary = np.empty((len(paths.baseline), len(periods)), order="F")
        ordinary[:, 0] = self._ordinary(periods[0].fraction).at(paths.baseline[:, 0])
        ordinary[:, 1:] = self._ordinary(1).at(paths.baseline[:, 1 : len(periods)])
        return DemandPaths(ordinary, paths.total(self.by_event)[:, : len(periods)])

    def mean(self) -> DemandPaths:
        """Expected demand, as one path."""
        months = np.array([[period.fraction for period in self.seasons.chain.periods]])
        surge = self.seasons.expected_events @ self.by_event
        return DemandPaths(self.product.monthly_demand * months, surge[None])

    def grid_step(self, points: int, beyond: float = 0) -> float:
        """The finest step at which `points` stock levels span any season's demand, and `beyond`.

        Costs bend at whole multiples of a fixed surge, so the step divides it where it can.
        """
        months = sum(period.fraction for period in self.seasons.chain.periods)
        step = max(self._ordinary(months).most + self._most_surge() + beyond, 1.0) / (points - 2)
        lump = self.product.surge_per_landfall or self.product.monthly_demand
        return lump / (lump // step) if lump >= step else step

    def by_month(self, step: float, points: int) -> list[MonthDemand]:
        """Each period's demand in each state of the chain."""
        chain, (shares, rates) = self.seasons.chain, self.seasons.by_period
        stormy = self.seasons.expected_events @ self.by_event > 0
        one, others = (
            iter(spread(self.by_event / step, weights[stormy], points))
            for weights in (shares, rates)
        )
        fractions = {period.fraction for period in chain.periods}
        calm = {fraction: self._calm_month(fraction, step, points) for fraction in fractions}
        baseline = {
            fraction: self._ordinary(fraction).on_grid(step, points) for fraction in fractions
        }
        months = []
        for t, period in enumerate(chain.periods):
            if not stormy[t]:
                months.append(calm[period.fraction])
                continue
            certain, ordinary = baseline[period.fraction]
            storms = storm_spectrum(next(one), next(others), chain.landfalls[t], chain.dispersion)
            chances = from_spectrum(storms * np.fft.rfft(ordinary, 2 * points))
            months.append(MonthDemand(certain, step, chances, ordinary))
        return months

    def _calm_month(self, fraction: float, step: float, points: int) -> MonthDemand:
        baseline = self._ordinary(fraction)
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
        total = from_spectrum(storm_spectrum(one, others, landfalls.sum(), chain.dispersion))
        return float(step * (np.searchsorted(total[0].cumsum(), 1 - 10 * NEGLIGIBLE) + 2))

    def _ordinary(self, months: float) -> Gamma:
        return Gamma.of_baseline(self.product, months)
