"""The extra demand that winds bring to sites, by surge.csv."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.draws import Draws
from stormstock.hazard.wind.field import NEAR
from stormstock.inputs.project import Project
from stormstock.inputs.records import (
    EVERY_SITE,
    SURGE_CLASSES,
    WIND_CLASSES,
    Product,
    Site,
    Surge,
    ordinary_weights,
    stores_of,
)

_RISING = ("near", *WIND_CLASSES)


@dataclass(frozen=True, eq=False)
class SurgeTable:
    """One product's extra units, as arrays of sites × classes, with NEAR last."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, rows: Iterable[Surge], sites: Sequence[Site], *, near: bool = True) -> Self:
        """A class with no row takes the next lower, and a store with no rows takes those of `*`.

        They are scaled by its size or, if they are per 1,000 people, by its population. A business
        with no stores sells from its depots.
        """
        sizes = np.array(ordinary_weights(sites), dtype=float)
        table = np.zeros((len(sites), len(SURGE_CLASSES), 2))
        rows = sorted(rows, key=lambda row: _RISING.index(row.wind))
        named = {row.site for row in rows}
        own = {site.name: n for n, site in enumerate(sites) if site.name in named}
        others = np.array([site.name not in named for site in sites]) if own else slice(None)
        for row in rows:
            if row.wind == "near" and not near:
                continue
            lowest = _RISING.index(row.wind) + NEAR
            classes = slice(None) if lowest == NEAR else slice(lowest, len(WIND_CLASSES))
            if row.site == EVERY_SITE:
                scale = _by_population(row, sites) if row.per_1000_people else sizes
                table[others, classes] = scale[others, None, None] * (row.mean, row.sd)
            elif row.site in own:
                table[own[row.site], classes] = row.mean, row.sd
        return cls(table[..., 0].copy(), table[..., 1].copy())

    @classmethod
    def for_product(cls, project: Project, product: Product) -> Self:
        """A near miss brings demand only for a product that is wanted before the winds."""
        return cls.of(
            project.surge_of(product), project.sites, near=product.needed_hours_before > 0
        )

    def units(self, draws: Draws) -> Floats:
        """The demand of each hit."""
        return draws.units(self.mean, self.sd)


def _by_population(row: Surge, sites: Sequence[Site]) -> Floats:
    """Each site's demand as a multiple of the mean of a `*` row that is per 1,000 people."""
    if not (row.mean and row.per_1000_people):
        return np.zeros(len(sites))
    people = {site.name: site.population or 0 for site in stores_of(sites)}
    thousands = np.array([people.get(site.name, 0) for site in sites]) / 1000
    return thousands * row.per_1000_people / row.mean
