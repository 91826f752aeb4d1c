"""The extra demand that winds bring to sites, by surge.csv."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import gammainccinv, ndtr

from stormstock.arrays import Floats, Ints
from stormstock.inputs.records import EVERY_SITE, WIND_CLASSES, Site, Surge

_SCORES = np.linspace(-4.5, 4.5, 181)
_LOG_SPREADS = np.linspace(np.log(0.005), np.log(20), 416)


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

    def units(self, site: Ints, wind_class: Ints, score: Floats) -> Floats:
        """The gamma-distributed demand of each hit, at a standard normal score."""
        cell = site * len(WIND_CLASSES) + wind_class
        units = self.mean.ravel()[cell]
        if not self.sd.any():
            return units
        spread = np.maximum(self.sd, 1e-9) / np.maximum(self.mean, 1e-9)
        row = np.where(self.sd > 0, _nearest(np.log(spread), _LOG_SPREADS), len(_LOG_SPREADS))
        return units * _gamma_quantiles()[row.ravel()[cell], _nearest(score, _SCORES)]


def _nearest(values: Floats, grid: Floats) -> Ints:
    return np.clip((values - grid[0]) / (grid[1] - grid[0]) + 0.5, 0, len(grid) - 1).astype(int)


@cache
def _gamma_quantiles() -> Floats:
    """Of gammas with mean 1, by sd and score: exact ones are slow. The last row has no spread."""
    variance = np.exp(2 * _LOG_SPREADS)[:, None]
    quantiles = gammainccinv(1 / variance, ndtr(-_SCORES)) * variance
    return np.vstack([quantiles, np.ones(len(_SCORES))])
