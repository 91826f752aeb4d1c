"""One path of demand over many storms, site by site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.paths import DemandProcess
from stormstock.demand.storm import StormDraws, Windows
from stormstock.inputs.records import Product


@dataclass(frozen=True, eq=False)
class SiteSurge:
    """One storm's demand for one product: `units` for each hit of `windows`, at its `site`."""

    site: Ints
    units: Floats
    windows: Windows

    @classmethod
    def of(cls, hits: StormDraws, product: Product, units: Floats, by_site: bool) -> Self:
        """Pooled stock is all at site 0."""
        return cls(hits.site * by_site, units, hits.windows(product))

    @cached_property
    def span(self) -> tuple[float, float]:
        """When the demand begins and ends. With none, it never begins."""
        wanted = self.units[self.windows.hit] > 0
        start, end = self.windows.start[wanted], self.windows.end[wanted]
        return start.min(initial=np.inf), end.max(initial=-np.inf)

    def between(self, start: float, end: float, sites: int) -> Floats:
        """The units wanted at each site."""
        windows = self.windows
        shares = windows.share_before(end) - windows.share_before(start)
        units = self.units[windows.hit] * shares
        return np.bincount(self.site[windows.hit], units, sites).astype(float)


@dataclass(frozen=True, eq=False)
class YearDemand:
    """The storms' demand, beside `pooled` demand of which the sites have these `shares`."""

    pooled: DemandProcess | None
    shares: Floats
    storms: Sequence[SiteSurge]
    paths: int = 1

    @cached_property
    def changes(self) -> Sequence[float]:
        spans = [time for storm in self.storms for time in storm.span if np.isfinite(time)]
        return [*(self.pooled.changes if self.pooled else ()), *spans]

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        pooled = self.pooled.between(start, end) if self.pooled else np.zeros((2, 1, 1))
        ordinary, surge = (units * self.shares[:, None] for units in pooled)
        for storm in self.storms:
            if storm.span[0] < end and start <= storm.span[1]:
                surge[:, 0] += storm.between(start, end, len(self.shares))
        return ordinary, surge
