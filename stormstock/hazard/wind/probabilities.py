"""Chances of wind at places."""

import numpy as np
import polars as pl

from stormstock.hazard.wind.field import Footprint
from stormstock.hazard.wind.radii import THRESHOLDS_KT


def site_chances(winds: Footprint) -> pl.DataFrame:
    """For each place: p34, p50 and p64, when 34-kt winds may begin, and how strong they may get.

    Of the members that bring them, a tenth have by `earliest_hours` and half by `likely_hours`,
    and half reach `likely_peak_kt`.
    """
    chances = {f"p{kt}": (winds.peak_kt >= kt).mean(axis=0) for kt in THRESHOLDS_KT}
    arrivals = np.sort(winds.arrival_hours, axis=0)
    hits, places = np.isfinite(arrivals).sum(axis=0), np.arange(arrivals.shape[1])
    times = {
        name: np.where(hits, arrivals[(share * hits).astype(int), places], np.nan).astype(float)
        for name, share in (("earliest_hours", 0.1), ("likely_hours", 0.5))
    }
    strongest_first = np.sort(winds.peak_kt, axis=0)[::-1]
    peak = np.where(hits, strongest_first[hits // 2, places], np.nan).astype(float)
    return pl.DataFrame(chances | times | {"likely_peak_kt": peak}, nan_to_null=True)
