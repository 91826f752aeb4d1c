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
    by_storm: dict[str, Floats] = {}
    by_site: Counter[int] = Counter()
    for miss in (each for each in calendar.misses if each.site in places):
        place = places[miss.site]
        units = extra[place, calendar.periods.inside(miss.periods)]
        known = units[~np.isnan(units)]
        if len(known) >= _LEAST_KNOWN_SHARE * len(miss.periods):
            sums = by_storm.setdefault(miss.hits[0].storm, np.zeros(2))
            sums += known.mean() * len(units), surge.mean[place, 0] * len(miss.hits)
            by_site[miss.site] += len(miss.hits)
    storms = len(by_storm)
    if storms < _LEAST_STORMS:
        return None
    net, if_hit = np.array(list(by_storm.values())).T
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
