"""When a product's storm demand starts and how long it lasts, as products.csv has them."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints

_DAYS_OF_DOUBT = 2
_LEAST_SHARE = 2 / 3


@dataclass(frozen=True)
class Timing:
    """In whole days of sales, with the winds taken to begin at noon."""

    needed_hours_before: int
    demand_hours: int


def fit_timing(extra: Floats, first_day: int) -> Timing | None:
    """From extra units as storms × days, which start `first_day` from the winds.

    None unless there are two storms, and leaving out any one gives about the same days.
    None too if those days miss much of the surge, as when it comes both before and after the winds.
    """
    if len(extra) < 2:
        return None
    total = extra.sum(axis=0)
    start, stop = _best_runs(np.vstack([total, total - extra]))
    if total[start[0] : stop[0]].sum() < _LEAST_SHARE * total.sum():
        return None
    # A long tail has no sharp end.
    doubt_of_end = max(_DAYS_OF_DOUBT, (stop[0] - start[0]) / 2)
    if abs(start - start[0]).max() > _DAYS_OF_DOUBT or abs(stop - stop[0]).max() > doubt_of_end:
        return None
    return Timing(12 - 24 * int(first_day + start[0]), 24 * int(stop[0] - start[0]))


def _best_runs(extra: Floats) -> Ints:
    """For each row, the start and stop of the run of even demand that fits by least squares."""
    start, stop = runs = np.array(np.triu_indices(extra.shape[1] + 1, 1))
    sums = np.pad(extra.cumsum(axis=1), ((0, 0), (1, 0)))
    return runs[:, ((sums[:, stop] - sums[:, start]) / np.sqrt(stop - start)).argmax(axis=1)]
