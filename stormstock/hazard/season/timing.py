"""When in the season landfalls come."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.periods import Period

SEASON_DAYS = 183
"""June 1 to November 30."""
SMOOTHING_DAYS = 8.0


def landfall_calendar(landfalls: Iterable[date]) -> Floats:
    """The share of landfalls on each day of the season, smoothed with a normal kernel.

    The rare landfall outside the season counts at its nearer end. One more is spread evenly,
    so that no day is taken to be safe.
    """
    days = np.array([_day_of_season(day) for day in landfalls]).clip(0, SEASON_DAYS - 1)
    kernels = np.exp(-(((np.arange(SEASON_DAYS) - days[:, None]) / SMOOTHING_DAYS) ** 2) / 2)
    weights = (kernels / kernels.sum(axis=1, keepdims=True)).sum(axis=0) + 1 / SEASON_DAYS
    return weights / weights.sum()


def period_shares(calendar: Sequence[float], periods: Sequence[Period]) -> Floats:
    """The share of a season's landfalls that falls inside each period."""
    spans = ((_day_of_season(period.start), period.end - period.start) for period in periods)
    shares = [
        sum(calendar[first : first + span.days]) if first >= 0 else 0 for first, span in spans
    ]
    return np.array(shares, dtype=np.float64)


def _day_of_season(day: date) -> int:
    return (day - date(day.year, 6, 1)).days
