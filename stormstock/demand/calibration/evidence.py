"""A permutation test of whether storms moved a product's sales more than ordinary dates do.

The same rise is measured at the storms' dates and at every other date, so no distribution is
assumed: bulk orders, holidays and launches raise the bar by as much as they raise ordinary dates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.excess import weekday_means
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, Hit, Periods

# Days before and after the winds: a last rush, a week of preparing, the aftermath, and repairs.
_SPANS = ((3, -1), (6, 1), (0, 4), (-1, 14))
_REACH = 15  # No span reaches more periods from the winds.
_FLANK_DAYS, _LEAST_FLANK_DAYS = 21, 5
_LEAST_OTHER_DAYS = 42
# The test is strict, since a large catalogue gives many chances to mistake noise for a surge.
_SHARE_OF_DATES_BEATEN = 0.99
_MARGIN = 1.3  # So that the largest of a few similar bulk orders does not pass by chance.
_LEAST_SCORE = 2.5  # In standard deviations, for a history with few other dates.
_HOLIDAY_RISE = 2.0  # A holiday may add twice the ordinary sales, and fall on one storm by chance.


def shows_surge(
    units: Floats, quiet: Bools, sites: Ints, hits: Sequence[Hit], periods: Periods
) -> bool:
    """Whether the rise at the hits is significant.

    `units` and `quiet` are sites × periods, with NaN units for the unknown.
    """
    place = np.searchsorted(sites, [hit.site for hit in hits])
    winds = np.array([periods.nearest(hit.day) for hit in hits]).clip(0, periods.count - 1)
    # On square roots, several busy days count for more than one order as large as them all.
    roots = _Sales(np.sqrt(np.maximum(units, 0)), quiet, periods)
    spans = [periods.around(periods.first_day, *days) for days in _SPANS]
    scores = np.array([_scores(roots, span, place, winds) for span in spans])

    others = np.fmax.reduce(scores[:, 1:])
    others = others[~np.isnan(others)]
    if len(others) * periods.length_days < _LEAST_OTHER_DAYS:
        return False
    bar = max(_MARGIN * np.quantile(others, _SHARE_OF_DATES_BEATEN), _LEAST_SCORE)
    least_rise = _HOLIDAY_RISE / len({hit.storm for hit in hits})
    for span, score in zip(spans, scores, strict=True):
        if score[0] - _in_other_years(score, periods) > bar:
            sold, ordinary = _units_at(units, roots, span, place, winds)
            if sold > (1 + least_rise) * ordinary:
                return True
    return False


class _Sales:
    """A product's sales as levels: sums over some periods, divided by their weekdays' weights."""

    def __init__(self, values: Floats, quiet: Bools, periods: Periods) -> None:
        self.quiet, self.known, self.periods = quiet, ~np.isnan(values), periods
        self.values = np.where(self.known, values, 0)
        usual = weekday_means(self.values * quiet, quiet, periods)
        self.average = usual.mean(axis=1, keepdims=True, dtype=np.float32)
        # The weight is never zero, as a site may open for a storm on a day that it is usually shut.
        self.weight = (0.8 * usual / (self.average + 1e-9) + 0.2) * self.known
        place, date = np.arange(len(values))[:, None], np.arange(periods.count)
        self.ordinary = self.flank_level(self.values, place, date).astype(np.float32)
        summed = np.array([self.values, self.weight, self.known, self.known & ~quiet], np.float32)
        self.sums = np.pad(summed, ((0, 0), (0, 0), (_REACH + 1, _REACH))).cumsum(
            axis=2, dtype=np.float32
        )

    def flank_level(self, values: Floats, place: Ints, date: Ints) -> Floats:
        """The level of the quiet weeks before a date's window or after it, whichever is higher.

        So a launch, a last sale or the climb to a season is no rise. NaN if either side is lacking.
        """
        count, length = self.periods.count, self.periods.length_days
        window = self.periods.around(self.periods.first_day, DAYS_BEFORE, DAYS_AFTER)
        # All the quiet periods in one line, site after site. `seen` gives a date's place in it.
        sold, weight, seen = map(
            _running, (values[self.quiet], self.weight[self.quiet], self.quiet)
        )
        first, before, after, last = (
            seen[place * count + np.clip(edge, 0, count)]
            for edge in (0, date + window.start, date + window.stop, count)
        )

        def level(start: Ints, stop: Ints) -> Floats:
            found = (sold[stop] - sold[start]) / (weight[stop] - weight[start] + 1e-9)
            return np.where((stop - start) * length < _LEAST_FLANK_DAYS, np.nan, found)

        flank = _FLANK_DAYS // length
        return np.maximum(
            level(np.maximum(before - flank, first), before),
            level(after, np.minimum(after + flank, last)),
        )

    def rises(self, span: range) -> tuple[Floats, Bools]:
        """How far the level in `span` around each date is above ordinary, and if all is quiet."""
        start, stop = (
            slice(_REACH + edge, _REACH + edge + self.periods.count)
            for edge in (span.start, span.stop)
        )
        sold, weight, known, stormy = self.sums[..., stop] - self.sums[..., start]
        # Sales are more uneven where they are higher.
        rise = (sold - weight * self.ordinary) / (self.ordinary + self.average + 1e-9)
        rise[2 * known < len(span)] = np.nan
        return rise, (stormy == 0) & ~np.isnan(rise)


def _scores(sales: _Sales, span: range, place: Ints, winds: Ints) -> Floats:
    """The rise over all hits in standard deviations, had the storms come 0, 1... periods later."""
    rise, quiet = sales.rises(span)
    dates = quiet.sum(axis=1, keepdims=True).clip(1)
    rise -= np.where(quiet, rise, 0).sum(axis=1, keepdims=True) / dates
    ordinary = np.where(quiet, rise, 0)
    spread = np.sqrt((ordinary**2).sum(axis=1, keepdims=True) / dates) + 0.01
    ordinary /= spread
    sums, counts = (
        sliding_window_view(np.tile(each, 2), rise.shape[1], axis=1)[place, winds].sum(
            axis=0, dtype=np.float32
        )
        for each in (ordinary, quiet)
    )
    actual = rise[place, winds] / spread[place, 0]
    sums[0], counts[0] = np.nansum(actual), (~np.isnan(actual)).sum()
    scores = sums / np.sqrt(counts.clip(1))
    scores[2 * counts < max(counts[0], 1)] = np.nan
    others = scores[1:][~np.isnan(scores[1:])]
    # The standard deviation is above 1 where the sites' sales are correlated.
    return scores / max(others.std() if len(others) else 1, 1)


def _in_other_years(scores: Floats, periods: Periods) -> float:
    """The usual score on the storms' anniversaries, which a yearly holiday would raise."""
    years = np.arange(1, periods.count * periods.length_days // 365 + 1)
    shifts = np.round(years * 365.25 / periods.length_days).astype(int)
    shifts = shifts[shifts < periods.count - DAYS_AFTER // periods.length_days]
    # Shifts wrap around, so the same dates in earlier years are counted from the end.
    found = scores[np.r_[shifts, -shifts]]
    found = found[~np.isnan(found)]
    return max(float(found.mean()), 0) if len(found) else 0.0


def _units_at(
    units: Floats, sales: _Sales, span: range, place: Ints, winds: Ints
) -> tuple[float, float]:
    """What was sold in `span` around the hits, and what is ordinary for those periods."""
    cells = place[:, None], (winds[:, None] + np.array(span)).clip(0, units.shape[1] - 1)
    ordinary = sales.flank_level(units, place, winds)[:, None] * sales.weight[cells]
    counted = sales.known[cells] & ~np.isnan(ordinary)
    return float(units[cells][counted].sum()), float(ordinary[counted].sum())


def _running(values: Floats | Bools) -> Any:
    """The sum before each value, row after row, and the whole sum last."""
    return np.r_[0, values.cumsum()]
