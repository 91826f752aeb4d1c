"""Decides what a period with no row means: that nothing was sold, or that nothing is known.

The same rules apply to a site's total sales and to each product's sales there. A product's
absence counts as zero only if the site's sales are known for that period.
"""

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.windows import DAYS_AFTER, StormCalendar

# A run of absences that should have held this many periods with sales is no run of zeros.
_TOO_MANY_MISSED = 12
_DAYS_CLOSED_AHEAD = 2


def unknown_at_sites(totals: Floats, sites: Ints, calendar: StormCalendar) -> Bools:
    """Where the export has a gap, among all the project's sites × periods."""
    absent = np.isnan(totals)
    zero = _ordinary_zeros(totals, ~calendar.stormy[sites], np.ones_like(absent))
    # No storm closes the sites that it misses. If they are silent too, the export is at fault.
    spared = ~calendar.stormy[sites] & ~zero & _between_first_and_last(~absent)
    export_gap = absent.all(axis=0) & spared.any(axis=0)
    zero |= _storm_closures(absent, sites, calendar) & ~export_gap
    zero |= _weekly_closures(absent, calendar)
    unknown = np.ones_like(calendar.stormy)
    unknown[sites] = absent & ~zero
    return unknown


def with_zeros(units: Floats, sites: Ints, gaps: Bools, calendar: StormCalendar) -> Floats:
    """One product's units, with 0 where no row means no sale. `gaps` is `unknown_at_sites`."""
    absent, known = np.isnan(units), ~gaps[sites]
    if not absent.any():
        return units
    zero = _ordinary_zeros(units, ~calendar.stormy[sites], known)
    zero |= _storm_closures(absent, sites, calendar) | _weekly_closures(absent, calendar)
    return np.where(absent & zero & known, 0.0, units)


def _ordinary_zeros(units: Floats, quiet: Bools, known: Bools) -> Bools:
    """The absences of slow sellers, in an export that leaves out its zeros."""
    absent = np.isnan(units)
    start, stop = _runs(absent)
    zero = np.zeros_like(absent)
    counted = quiet & known & _between_first_and_last(~absent)
    for site, row in enumerate(units):
        usual = row[counted[site]]
        sold, absences = usual[usual > 0], np.isnan(usual).sum()
        writes_zeros = (usual == 0).sum() > absences / 10
        if writes_zeros or not _often_near_zero(sold):
            continue
        missed = (stop[site] - start[site]) * len(sold) / max(len(usual), 1)
        zero[site] = absent[site] & (missed < _TOO_MANY_MISSED)
    return zero


def _often_near_zero(sold: Floats) -> bool:
    """Whether one sale in twenty is of two units or less, or of two cases for what comes so.

    Sales that vary by more than their mean come in lumps, with days of none between them.
    """
    if not len(sold) or sold.std() > sold.mean():
        return True
    case = np.gcd.reduce(np.ceil(sold).astype(np.int64))
    return bool(np.mean(sold <= 2 * case) >= 0.05)


def _storm_closures(absent: Bools, sites: Ints, calendar: StormCalendar) -> Bools:
    """Runs of absences that begin about when the winds do, and end within the window."""
    start, stop = _runs(absent)
    length_days = calendar.periods.length_days
    closed = np.zeros_like(absent)
    blowing = calendar.blowing[sites]
    for site, period in zip(*np.nonzero(absent & blowing), strict=True):
        first, end = start[site, period], stop[site, period]
        begins_with_winds = (period - first) * length_days <= _DAYS_CLOSED_AHEAD
        reopens = end < absent.shape[1] and (end - period) * length_days <= DAYS_AFTER
        if begins_with_winds and reopens and first > 0:
            closed[site, first:end] = True
    return closed


def _weekly_closures(absent: Bools, calendar: StormCalendar) -> Bools:
    """Days of the week on which a site hardly ever sells."""
    weekday = calendar.periods.days % 7
    rows = np.stack([(~absent[:, weekday == day]).sum(axis=1) for day in range(7)], axis=1)
    shut = rows < 0.1 * rows.max(axis=1, keepdims=True)
    return absent & shut[:, weekday] & _between_first_and_last(~absent)


def _runs(absent: Bools) -> tuple[Ints, Ints]:
    """For each absence, the first period of its run and the one after the last."""
    count = absent.shape[1]
    period = np.arange(count)
    start = np.maximum.accumulate(np.where(absent, 0, period + 1), axis=1)
    stop = np.minimum.accumulate(np.where(absent, count, period)[:, ::-1], axis=1)[:, ::-1]
    return start, stop


def _between_first_and_last(present: Bools) -> Bools:
    begun = np.logical_or.accumulate(present, axis=1)
    return begun & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
