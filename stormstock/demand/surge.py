"""The extra demand that winds bring to sites, by surge.csv."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.draws import Draws
from stormstock.inputs.records import EVERY_SITE, WIND_CLASSES, Site, Surge


@dataclass(frozen=True, eq=False)
class SurgeTable:
    """One product's extra units, as arrays of sites × wind classes."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, rows: Iterable[Surge], sites: Sequence[Site]) -> Self:
        """A class with no row takes the next lower; a site with no rows takes those of `*`."""
        by_site: dict[str, Floats] = {}
        for row in sorted(rows, key=lambda row: WIND_CLASSES.index(row.wind)):
            values = by_site.setdefault(row.site, np.zeros((len(WIND_CLASSES), 2)))
            values[WIND_CLASSES.index(row.wind) :] = row.mean, row.sd
        otherwise = by_site.get(EVERY_SITE, np.zeros((len(WIND_CLASSES), 2)))
        table = np.array([by_site.get(site.name, otherwise) for site in sites])
        table = table.reshape(len(sites), len(WIND_CLASSES), 2)
        return cls(table[..., 0].copy(), table[..., 1].copy())

    def units(self, draws: Draws) -> Floats:
        """The demand of each hit."""
        return draws.units(self.mean, self.sd)
