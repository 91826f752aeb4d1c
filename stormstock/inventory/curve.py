"""Piecewise linear costs of a stock level. They are convex, unless there is a minimum order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints

# A stock level far beyond any real one.
_FAR = 2.0**60


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Costs (curves × levels) at rising stock levels from 0. The last slope goes on for ever."""

    levels: Floats
    costs: Floats

    @classmethod
    def from_slopes(cls, levels: Floats, slopes: Floats) -> Self:
        """One curve from 0, with a slope between each level and the next."""
        return cls(levels, np.append(0, np.cumsum(slopes * np.diff(levels)))[None])

    def at(self, curve: int, stock: Floats) -> Floats:
        """One curve's cost at any stock levels."""
        levels, costs = self._extended
        return np.interp(stock, levels, costs[curve])

    @cached_property
    def _extended(self) -> tuple[Floats, Floats]:
        """With one more level, further along the last slope than any stock will be."""
        levels, costs = self.levels, self.costs
        slope = (costs[:, -1:] - costs[:, -2:-1]) / (levels[-1] - levels[-2])
        further = costs[:, -1:] + slope * _FAR
        return np.concatenate([levels, levels[-1:] + _FAR]), np.concatenate([costs, further], 1)

    def slopes(self) -> Floats:
        """The cost of one more unit, between each level and the next."""
        return np.diff(self.costs) / np.diff(self.levels)

    def cheapest(self, price: float) -> Ints:
        """For each curve, the index of its order-up-to level at a price."""
        return np.argmin(self.costs + price * self.levels, axis=1)

    def mixed(self, shares: Floats) -> Self:
        """One curve for each row of `shares`: the mean of these curves with those weights."""
        return type(self)(self.levels, shares @ self.costs)

    def thinned(self, count: int, price: float) -> Self:
        """The same curves on about `count` levels, which are closest together near zero.

        Each curve's order-up-to level at `price` is kept too.
        """
        last = len(self.levels) - 1
        places = np.union1d(np.rint(last * np.linspace(0, 1, count) ** 2), self.cheapest(price))
        return type(self)(self.levels[places.astype(int)], self.costs[:, places.astype(int)])

    def simplified(self, count: int, price: float) -> Self:
        """The same curves on about `count` levels, chosen where their mean bends most.

        Each curve's order-up-to level at `price` is always kept.
        """
        mean = self.costs.mean(axis=0)
        last = len(self.levels) - 1
        kept = {0, last - 1, last, *self.cheapest(price).tolist()}
        for _ in range(count - len(kept)):
            places = sorted(kept)
            error = np.abs(np.interp(self.levels, self.levels[places], mean[places]) - mean)
            if error.max() <= 1e-10 * np.abs(mean).max():
                break
            kept.add(int(error.argmax()))
        places = sorted(kept)
        return type(self)(self.levels[places], self.costs[:, places])
