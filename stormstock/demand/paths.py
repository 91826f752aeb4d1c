"""Demand as the simulator meets it: the units wanted between one time and another.

`DemandProcess` is what the simulator asks of any demand. This file has the processes for monthly
sample paths and for expected ordinary demand; those for storms are in `storm.py`.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple, Protocol, Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.inputs.records import Product, TimedDemand


class DemandProcess(Protocol):
    """Demand on some equally likely paths. Times are those of `clock.in_hours`."""

    @property
    def paths(self) -> int: ...

    @property
    def changes(self) -> Sequence[float]:
        """The times at which the simulator must stop, because the mix of demand changes."""

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Ordinary demand and surge from `start` until just before `end`, as sites × paths."""


@dataclass(frozen=True)
class KnownDemand:
    """The demand still to come from storms that have already struck. It is the same on every path.

    Each span is a start, a later end, and the units spread evenly between. Times are measured in
    periods: 2.5 is halfway through period 2.
    """

    spans: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def of(cls, to_come: Sequence[TimedDemand], edges: Sequence[float]) -> Self:
        """Split the demand at `edges`, the hours that bound the periods, which differ in length."""
        spans = []
        for t, (start, end) in enumerate(pairwise(edges)):
            for each in to_come:
                if units := each.between(at_hours(start), at_hours(end)):
                    first = max(in_hours(each.starts), start)
                    # Demand at one moment gets a minute, so that it follows a delivery made then.
                    last = min(max(in_hours(each.ends), first + 1 / 60), end)
                    length = end - start
                    spans.append((t + (first - start) / length, t + (last - start) / length, units))
        return cls(tuple(spans))

    def between(self, start: float, end: float) -> float:
        return sum(
            units * max(min(end, last) - max(start, first), 0) / (last - first)
            for first, last, units in self.spans
        )

    def by_period(self, periods: int) -> Floats:
        return np.array([self.between(t, t + 1) for t in range(periods)], dtype=float)


class DemandPaths(NamedTuple):
    """Units wanted, as arrays of paths × periods.

    Ordinary demand is spread evenly over its period. So is the surge, unless `moment` gives the
    share of the period that has passed when it comes. `known` is a part of `ordinary` that has
    times of its own, and that no storm order rescues.
    """

    ordinary: Floats
    surge: Floats
    moment: Floats | None = None
    known: KnownDemand = KnownDemand()

    @property
    def total(self) -> Floats:
        return self.ordinary + self.surge

    def within(self, t: int, start: float, end: float) -> tuple[Floats, Floats]:
        """Each path's ordinary demand and surge in a part of period t, given from 0 to 1."""
        share = end - start
        uneven = self.known.between(t + start, t + end) - share * self.known.between(t, t + 1)
        ordinary = share * self.ordinary[:, t] + uneven
        if self.moment is None or share == 1:
            return ordinary, share * self.surge[:, t]
        comes = (start <= self.moment[:, t]) & (self.moment[:, t] < end)
        return ordinary, comes * self.surge[:, t]

    def between(self, start: float, end: float) -> Floats:
        """Each path's whole demand between two times, measured in periods."""
        total = np.zeros(len(self.surge))
        for t in range(int(start), ceil(end)):
            total += np.add(*self.within(t, max(start - t, 0), min(end - t, 1)))
        return total


def shares_between(periods: int, start: float, end: float) -> Floats:
    """The share of each period that lies between two times, measured in periods."""
    return np.diff(np.clip(np.arange(periods + 1), start, end))


@dataclass(frozen=True, eq=False)
class MonthlyDemand:
    """Sample paths of demand by period. `changes` has the times that bound the periods."""

    units: DemandPaths
    changes: Sequence[float]

    @property
    def paths(self) -> int:
        return len(self.units.surge)

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        t = bisect_right(self.changes, start) - 1
        first, length = self.changes[t], self.changes[t + 1] - self.changes[t]
        ordinary, surge = self.units.within(t, (start - first) / length, (end - first) / length)
        return ordinary[None], surge[None]


@dataclass(frozen=True, eq=False)
class ExpectedDemand:
    """One path, on which ordinary demand is as expected and no storm comes."""

    product: Product
    paths: int = 1
    changes: Sequence[float] = ()

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        units = ordinary_demand(self.product, at_hours(start), at_hours(end))
        return np.full((1, 1), units), np.zeros((1, 1))


def ordinary_demand(product: Product, start: datetime, end: datetime) -> float:
    """The units that ordinary demand is expected to take between two times."""
    first, last = _in_months(start), _in_months(end)
    if not product.seasonal_demand:
        return product.monthly_demand * max(last - first, 0.0)
    units = 0.0
    for month in range(floor(first), ceil(last)):
        mean, _ = product.demand_in((month - 1) % 12 + 1)
        units += mean * max(min(last, month + 1) - max(first, month), 0.0)
    return units


def _in_months(moment: datetime) -> float:
    """A time as a number of calendar months, with a fraction for the part of its own month."""
    first = midnight(moment.date().replace(day=1))
    following = first.replace(year=first.year + first.month // 12, month=first.month % 12 + 1)
    return 12 * first.year + first.month + (moment - first) / (following - first)
