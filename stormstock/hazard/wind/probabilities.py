"""Chances of wind at places."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from stormstock.arrays import Floats
from stormstock.hazard.wind.ensemble import HORIZON_HOURS, Ensemble
from stormstock.hazard.wind.field import Footprint, footprint
from stormstock.hazard.wind.tracks import THRESHOLDS_KT

EARLIEST = 0.1
"""As in NHC's own products, the earliest likely arrival has one chance in ten of being too late."""


@dataclass(frozen=True, eq=False)
class SiteWinds:
    """One ensemble's winds at some places.

    `chances` cover NHC's 120 hours. Decisions use `whole_footprint`, which covers every hour.
    """

    ensemble: Ensemble
    lat: Floats
    lon: Floats
    near: bool = False

    @property
    def forecast_period(self) -> Ensemble:
        """The same members, with their tracks ended at 120 hours."""
        return replace(self.ensemble, tracks=self.ensemble.tracks.between(0, HORIZON_HOURS))

    @cached_property
    def chances(self) -> pl.DataFrame:
        return site_chances(self._early)

    def whole_footprint(self) -> Footprint:
        late = self.ensemble.tracks.between(HORIZON_HOURS, np.inf)
        return self._early.merged(footprint(late, self.lat, self.lon, ends=True, near=self.near))

    @cached_property
    def _early(self) -> Footprint:
        return footprint(self.forecast_period.tracks, self.lat, self.lon, ends=True, near=self.near)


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
        for name, share in (("earliest_hours", EARLIEST), ("likely_hours", 0.5))
    }
    strongest_first = np.sort(winds.peak_kt, axis=0)[::-1]
    peak = np.where(hits, strongest_first[hits // 2, places], np.nan).astype(float)
    return pl.DataFrame(chances | times | {"likely_peak_kt": peak}, nan_to_null=True)
