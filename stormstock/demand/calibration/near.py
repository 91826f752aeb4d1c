"""What is bought at a site that a storm threatens and then misses."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from stormstock.arrays import Floats, Ints
from stormstock.demand.calibration.pooling import Pooled
from stormstock.demand.calibration.windows import StormCalendar

_LEAST_STORMS = 3
_LEAST_KNOWN_SHARE = 0.7
_CONFIDENCE = 0.99


@dataclass(frozen=True, eq=False)
class NearSurge:
    """The `near` class: sites × one class, and the near misses behind it."""

    figures: Pooled
    storms_by_site: Counter[int]
    storms: int


def near_surge(
    extra: Floats, sites: Ints, surge: Pooled, calendar: StormCalendar
) -> NearSurge | None:
    """One share of each site's `ts` surge, at most all of it. None if it may well be zero.

    `extra` is sales less baseline, as sites × periods with NaN for the unknown.
    """
    places = {site: place for place, site in enumerate(sites.tolist())}
    misses = [each for each in calendar.misses if each.site in places]
    if not misses:
        return None
    rows = [(places[m.site], m.periods.start, m.periods.stop, len(m.hits)) for m in misses]
    place, start, stop, count = np.array(rows).T
    period = start[:, None] + np.arange((stop - start).max())
    inside = period.clip(0, calendar.periods.count - 1)
    units = np.where(
        (period == inside) & (period < stop[:, None]), extra[place[:, None], inside], np.nan
    )
    known = (~np.isnan(units)).sum(axis=1) / (stop - start)
    kept = known >= _LEAST_KNOWN_SHARE
    names, storm = np.unique(np.array([m.hits[0].storm for m in misses])[kept], return_inverse=True)
    storms = len(names)
    if storms < _LEAST_STORMS:
        return None
    net = np.bincount(storm, np.nansum(units[kept], axis=1) / known[kept])
    if_hit = np.bincount(storm, (surge.mean[place, 0] * count)[kept])
    by_site = Counter(np.repeat(sites[place], count * kept).tolist())
    if not if_hit.any():
        return None
    # The sites of one storm err together, so the error is taken from storm to storm.
    share = net.sum() / if_hit.sum()
    error = np.sqrt(((net - share * if_hit) ** 2).sum() * storms / (storms - 1)) / if_hit.sum()
    if share <= stdtrit(storms - 1, _CONFIDENCE) * error:
        return None
    mean = min(share, 1) * surge.mean[:, :1]
    of_share = stdtrit(storms - 1, 0.95) * error * surge.mean[:, :1]
    margin = np.hypot(of_share, min(share, 1) * (surge.mean - surge.low)[:, :1])
    sd = min(share, 1) * surge.sd[:, :1]
    return NearSurge(Pooled(mean, sd, np.maximum(mean - margin, 0), mean + margin), by_site, storms)
