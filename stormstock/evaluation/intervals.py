"""90% intervals by the percentile bootstrap, for figures made from totals over storms or seasons.

scipy.stats.bootstrap does not serve: it gives no interval if a figure is undefined in even one
resample, as a replay's score is when only false alarms are drawn.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from stormstock.arrays import Floats

RESAMPLES = 2000

Interval = tuple[float, float]


def resampled_totals(cases: Floats, seed: int = 0) -> Iterator[Floats]:
    """Sums over the first axis, with the cases drawn again with replacement. One gives none."""
    count = len(cases)
    if count > 1:
        for times in np.random.default_rng(seed).multinomial(count, [1 / count] * count, RESAMPLES):
            yield np.tensordot(times, cases, 1)


def interval(figures: Iterable[float | None]) -> Interval | None:
    """The middle 90% of a figure's values in the resamples where it is defined."""
    defined = [figure for figure in figures if figure is not None]
    if not defined:
        return None
    low, high = np.quantile(defined, [0.05, 0.95]).tolist()
    return low, high
