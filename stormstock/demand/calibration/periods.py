"""The days or weeks that sales are counted in."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from stormstock.arrays import Floats, Ints
from stormstock.errors import InputError

EPOCH = date(1970, 1, 1)
_MOST_YEARS = 60


@dataclass(frozen=True)
class Periods:
    """`count` periods of `length_days` each. Days are numbered from EPOCH."""

    first_day: int
    length_days: int
    count: int

    @classmethod
    def of(cls, sales: pl.DataFrame) -> Self:
        """Weeks if each site's dates nearly all fall on one day of the week, or else days."""
        dates = sales.group_by("day", "site").len().sort("site", "day")
        steps = dates.select(pl.col("day").diff().over("site")).to_series().drop_nulls().to_numpy()
        if len(steps) and np.mean((steps >= 28) & (steps <= 31)) > 0.8:
            raise InputError("These sales are monthly, which hides a storm. Export days or weeks.")
        length = 7 if len(steps) and np.mean(steps % 7 == 0) > 0.9 else 1
        days = dates["day"].to_numpy()
        first, last = int(days.min()), int(days.max())
        if last - first > _MOST_YEARS * 366:
            span = " to ".join(str(EPOCH + timedelta(day)) for day in (first, last))
            raise InputError(f"The sales run from {span}. Correct the dates that are not meant.")
        # The week nearest to the first date, on the weekday that most rows have.
        first += (int(np.bincount((days - first) % length).argmax()) + length // 2) % length
        first -= length // 2
        return cls(first, length, (last - first + length // 2) // length + 1)

    @property
    def days(self) -> Ints:
        """The day that names each period."""
        return self.first_day + self.length_days * np.arange(self.count)

    def day_of(self, period: int) -> date:
        return EPOCH + timedelta(self.first_day + self.length_days * period)

    def nearest(self, day: int) -> int:
        return round((day - self.first_day) / self.length_days)

    def around(self, day: int, before: int, after: int) -> range:
        """The periods that may hold a day in this span. Some may lie outside the history."""
        # A week may be named by its first day or by its last.
        slack = self.length_days - 1
        start, end = day - before - slack - self.first_day, day + after + slack - self.first_day
        return range(-(-start // self.length_days), end // self.length_days + 1)

    def inside(self, span: range) -> slice:
        return slice(min(max(span.start, 0), self.count), max(min(span.stop, self.count), 0))

    def grid(self, sales: pl.DataFrame) -> tuple[Ints, Floats]:
        """The sites in some rows, and their units as sites × periods, with NaN for no row."""
        sites, place = np.unique(sales["site"].to_numpy(), return_inverse=True)
        offset = sales["day"].to_numpy() - self.first_day + self.length_days // 2
        cell, size = place * self.count + offset // self.length_days, len(sites) * self.count
        units = np.bincount(cell, sales["units"].to_numpy(), size).astype(float, copy=False)
        units[np.bincount(cell, minlength=size) == 0] = np.nan
        return sites.astype(np.int64), units.reshape(len(sites), self.count)
