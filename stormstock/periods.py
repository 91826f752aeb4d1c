"""The planning calendar: seasons, and the months that are left of one."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date

SEASON_MONTHS = (12, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11)
"""The calendar months of a season, in the order they are planned."""


@dataclass(frozen=True)
class Period:
    """The days from `start` up to, but not including, `end`, all in one calendar month."""

    start: date
    end: date

    @property
    def month(self) -> int:
        return self.start.month

    @property
    def label(self) -> str:
        return f"{self.start.year:04d}-{self.start.month:02d}"

    @property
    def fraction(self) -> float:
        """The share of its calendar month that the period covers."""
        return (self.end - self.start).days / monthrange(self.start.year, self.start.month)[1]


def season_of(day: date) -> int:
    """The season being planned on a day. December belongs to the next one."""
    return day.year + 1 if day.month == 12 else day.year


def next_month(day: date) -> date:
    """The first day of the month after this day's."""
    return date(day.year + day.month // 12, day.month % 12 + 1, 1)


def months_later(day: date, months: int) -> date:
    """The same day of a later month, or its last day if it has too few."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def periods(as_of: date) -> tuple[Period, ...]:
    """The rest of this month, then every month through the season's November."""
    horizon = date(season_of(as_of), 12, 1)
    found = []
    start = as_of
    while start < horizon:
        found.append(Period(start, next_month(start)))
        start = next_month(start)
    return tuple(found)
