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
)

_RISING = ("near", *WIND_CLASSES)


@dataclass(frozen=True, eq=False)
class SurgeTable:
    """One product's extra units, as arrays of sites × classes, with NEAR last."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, rows: Iterable[Surge], sites: Sequence[Site], *, near: bool = True) -> Self:
        """A class with no row takes the next lower; a store with no rows takes `*` × its size.

        A business with no stores sells from its depots.
        """
        by_site: dict[str, Floats] = {}
        nothing = np.zeros((len(SURGE_CLASSES), 2))
        for row in sorted(rows, key=lambda row: _RISING.index(row.wind)):
            values = by_site.setdefault(row.site, nothing.copy())
            if near or row.wind != "near":
                values[np.arange(_RISING.index(row.wind) + NEAR, len(WIND_CLASSES))] = (
                    row.mean,
                    row.sd,
                )
        sizes = np.array(ordinary_weights(sites), dtype=float)
        table = sizes[:, None, None] * by_site.get(EVERY_SITE, nothing)
        for n, site in enumerate(sites):
            if site.name in by_site:
                table[n] = by_site[site.name]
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
