"""A product's demand in each month of the plan: as sample paths, and as distributions.

Demand is ordinary trade, which is gamma-distributed, plus the surge of the month's storms. A
storm's surge is that of the sites in its footprint, plus `surge_per_landfall` if it lands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.grids import NEGLIGIBLE, Gamma, from_spectrum, spread, storm_spectrum
from stormstock.demand.paths import DemandPaths, KnownDemand
from stormstock.hazard.season.sampling import SeasonPaths, Seasons
from stormstock.inputs.records import Product

# A month without storms gets a finer grid of its own if it spans only a few steps of the season's.
_COARSE_STEPS, _FINE_POINTS = 16, 256
_SURVEY_POINTS = 512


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

        Costs bend at whole multiples of a fixed surge, so the step divides it where it can.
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
            storms = storm_spectrum(one[t], share * others[t], landfalls, chain.dispersion)
            chances = from_spectrum(storms * np.fft.rfft(ordinary, 2 * points))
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
        total = from_spectrum(storm_spectrum(one, others, landfalls.sum(), chain.dispersion))
        return float(step * (np.searchsorted(total[0].cumsum(), 1 - 10 * NEGLIGIBLE) + 2))

    @cached_property
    def _baselines(self) -> list[Gamma]:
        periods = self.seasons.chain.periods
        return [Gamma.of_baseline(self.product, each.month, each.fraction) for each in periods]
