"""What a storm that has not yet formed may bring to the sites, by climatology.

NHC gives the chance that it forms, and when. What it does next is taken from the past storms that
formed near there at that time of year, each shifted a little at random as in the monthly plan.
Nothing here knows of this week's weather, which is what will steer the real storm.
"""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, partial
from typing import Self

import numpy as np
import polars as pl
from scipy.ndimage import minimum_filter

from stormstock.arrays import Floats, Ints
from stormstock.hazard.hits import Hits
from stormstock.hazard.season import catalogue
from stormstock.hazard.season.catalogue import Catalogue
from stormstock.hazard.season.exposure import shift_count, shifted_hits
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.probabilities import EARLIEST
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.noaa.outlook_text import Disturbance

HORIZON_HOURS = 240
"""Gales count if they come within ten days. A storm further off gives days of advisories."""

# A past storm's weight falls off like a bell curve, with these standard deviations.
LIKE_NMI, LIKE_DAYS = 200.0, 30.0
# Where few storms have formed, the curve is widened until so many lie within two of them.
FEWEST_ALIKE = 60
# A storm that forms further from a site than a past one did takes longer to come, at this speed.
SPEED_KT = 12.0
# Each shift of a storm is also faster or slower, with this standard deviation in the logarithm.
PACE_SD = 0.2

_CYCLONES = ("TD", "TS", "HU", "SD", "SS")
# Arrival is mapped by whole degrees, each of which is this many cells of the catalogue's grid.
_COARSE = round(1 / catalogue.STEP_DEGREES)
_STEP_HOURS, _NEVER = 3, 255
_SOON_HOURS = 48


@dataclass(frozen=True, eq=False)
class Formations:
    """Where and when each past storm formed, and how long its gales then took to reach each place.

    Attributes:
        day: Of the year.
        steps: Storms × whole degrees north × east: the time, in steps of three hours.
    """

    ids: tuple[str, ...]
    lat: Floats
    lon: Floats
    day: Ints
    steps: Ints

    @classmethod
    def of(cls, fixes: pl.DataFrame) -> Self:
        """From HURDAT2. A storm forms with its first fix as a depression or more."""
        formed = first_fixes(fixes)
        by_storm = catalogue.fixes_by_storm(fixes)
        steps = [_arrival_steps(by_storm[row["storm"]], row["time"]) for row in formed.to_dicts()]
        lat, lon = (np.rint(2 * formed[name].to_numpy()) / 2 for name in ("lat", "lon"))
        day = formed["time"].dt.ordinal_day().to_numpy().astype(np.int64)
        return cls(tuple(formed["storm"]), lat, lon, day, np.array(steps))

    @cached_property
    def seasons(self) -> Ints:
        return np.array([int(storm[-4:]) for storm in self.ids])

    def weights(
        self, lat: Floats, lon: Floats, day: date, without_season: int | None = None
    ) -> Floats:
        """Points × storms: how well each stands for a storm that forms there. Rows sum to 1."""
        miles = np.hypot(*offset_nmi(lat[:, None], lon[:, None], self.lat, self.lon))
        days = (self.day - day.timetuple().tm_yday + 182) % 365 - 182
        apart = np.hypot(miles / LIKE_NMI, days / LIKE_DAYS)
        apart[:, self.seasons == without_season] = np.inf
        width = np.maximum(np.sort(apart, axis=1)[:, [FEWEST_ALIKE - 1]] / 2, 1)
        weights = np.exp(-((apart / width) ** 2) / 2)
        return weights / weights.sum(axis=1, keepdims=True)

    def hours_to(self, storm: int, cells: Ints) -> Floats:
        """From a storm's formation until its gales reach cells of the catalogue's grid."""
        row, column = (np.array(np.divmod(cells, catalogue.COLUMNS)) + _COARSE // 2) // _COARSE
        return self.steps[storm, row, column] * float(_STEP_HOURS)


def first_fixes(fixes: pl.DataFrame) -> pl.DataFrame:
    """For each storm of the catalogue's seasons, the fix at which it formed."""
    wanted = pl.col("status").is_in(_CYCLONES) & (pl.col("season") >= catalogue.FIRST_SEASON)
    return fixes.filter(wanted).sort("storm", "time").unique("storm", keep="first").sort("storm")


def _arrival_steps(fixes: pl.DataFrame, formed: datetime) -> Ints:
    """A place that the gales only come near has the time at which they are closest."""
    rows, columns = (np.arange(n // _COARSE + 1) for n in (catalogue.ROWS, catalogue.COLUMNS))
    lat, lon = np.meshgrid(catalogue.SOUTH + rows, catalogue.WEST + columns, indexing="ij")
    hits = Hits.of(footprint(catalogue.track_of(fixes), lat.ravel(), lon.ravel(), near=True))
    hours = hits.arrival_hours - (formed - fixes["time"][0]).total_seconds() / 3600
    steps = np.full(lat.shape, _NEVER, dtype=np.uint8)
    steps.flat[hits.site] = np.clip(np.rint(hours / _STEP_HOURS), 0, _NEVER - 1)
    # A near miss may lie just beyond the last whole degree that has a time.
    return np.where(steps == _NEVER, minimum_filter(steps, size=3), steps)


@dataclass(frozen=True, eq=False)
class Climatology:
    """What the past storms brought to the sites at `lat` and `lon`.

    Attributes:
        hits: Its members are the storms' shifts, in order. Hours count from formation.
        paces: For each member, a factor on its hours.
    """

    formations: Formations
    hits: Hits
    paces: Floats
    lat: Floats
    lon: Floats

    @classmethod
    def at(
        cls, formations: Formations, past: Catalogue, lat: Floats, lon: Floats, *, seed: int
    ) -> Self:
        storms, shifts = {each.id: each for each in past.storms}, shift_count(len(lat))
        parts = []
        for number, storm in enumerate(storms[each] for each in formations.ids):
            classes_at = past.footprints[storm.digest].at
            hours_at = partial(formations.hours_to, number)
            own = shifted_hits(storm, classes_at, lat, lon, seed=seed, near=True, hours_at=hours_at)
            member = own.member + shifts * number
            parts.append((member, own.site, own.wind_class, own.arrival_hours))
        member, site, wind_class, hours = map(np.concatenate, zip(*parts, strict=True))
        hits = Hits(shifts * len(parts), member, site, wind_class, hours, hours)
        paces = np.random.default_rng(seed).lognormal(0, PACE_SD, hits.members)
        return cls(formations, hits, paces, lat, lon)

    def like(
        self, lat: Floats, lon: Floats, shares: Floats, day: date, without_season: int | None = None
    ) -> tuple[Floats, Hits]:
        """For a storm that forms at one of some points: each member's weight, and its hits."""
        past, hits, shifts = self.formations, self.hits, shift_count(len(self.lat))
        by_point = shares[:, None] * past.weights(lat, lon, day, without_season)
        weights = by_point.sum(axis=0)
        # Storms × sites: from the points that each storm stands for, and from where it did form.
        miles = by_point.T @ self._miles_from(lat, lon) / np.maximum(weights, 1e-300)[:, None]
        further = (miles - self._miles_from(past.lat, past.lon))[hits.member // shifts, hits.site]
        hours = np.maximum(hits.arrival_hours + further / SPEED_KT, 0) * self.paces[hits.member]
        return np.repeat(weights / shifts, shifts), replace(
            hits, arrival_hours=hours, end_hours=hours
        )

    def _miles_from(self, lat: Floats, lon: Floats) -> Floats:
        return np.hypot(*offset_nmi(lat[:, None], lon[:, None], self.lat, self.lon))


@dataclass(frozen=True, eq=False)
class Prospect:
    """One disturbance, and the `weights` and `hits` of the members that stand for it.

    The hits' hours count from formation, and all others from the outlook's issue.
    """

    disturbance: Disturbance
    weights: Floats
    hits: Hits
    sites: int

    def formed_by(self, hours: Floats) -> Floats:
        """NHC's chances of formation, each spread evenly over its days."""
        return np.interp(hours, *self._formation)

    def site_chances(self) -> pl.DataFrame:
        """For each site, the chance `p34` of gales, and their `earliest` and `likely` hours."""
        hits, hours = self.hits, np.arange(HORIZON_HOURS + 1.0)
        kept = (hits.wind_class >= 0) & (hits.arrival_hours < HORIZON_HOURS)
        # Sites × hours: once a storm forms, the chance that its gales take so long to come.
        travel = np.zeros((self.sites, len(hours)))
        cells = hits.site[kept], hits.arrival_hours[kept].astype(np.int64)
        np.add.at(travel, cells, self.weights[hits.member[kept]])
        by_then = travel @ self.formed_by(hours - hours[:, None])
        p34 = by_then[:, -1]
        earliest, likely = ((by_then < s * p34[:, None]).sum(axis=1) for s in (EARLIEST, 0.5))
        return pl.DataFrame({"p34": p34, "earliest": earliest, "likely": likely})

    @cached_property
    def chance_anywhere(self) -> float:
        """The chance of gales at one site or more."""
        return float(self.weights @ self._in_time)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Hits, Floats]:
        """Equally likely storms that do bring gales to a site, and the hour at which each forms."""
        share = np.cumsum(self.weights * self._in_time)
        chosen = share.searchsorted(share[-1] * (np.arange(count) + rng.random()) / count)
        hours, chances = self._formation
        forms = np.interp(rng.random(count) * self._in_time[chosen], chances, hours)

        hits = self.hits
        starts, ends = hits.member.searchsorted(chosen), hits.member.searchsorted(chosen, "right")
        rows = np.concatenate([np.arange(*each) for each in zip(starts, ends, strict=True)])
        member = np.repeat(np.arange(count), ends - starts)
        arrival = hits.arrival_hours[rows] + forms[member]
        return Hits(count, member, hits.site[rows], hits.wind_class[rows], arrival, arrival), forms

    @cached_property
    def _in_time(self) -> Floats:
        """For each member, the chance that it forms soon enough for its gales to reach a site."""
        hits, first = self.hits, np.full(self.hits.members, np.inf)
        gales = hits.wind_class >= 0
        np.minimum.at(first, hits.member[gales], np.floor(hits.arrival_hours[gales]))
        return self.formed_by(HORIZON_HOURS - first)

    @property
    def _formation(self) -> tuple[Floats, Floats]:
        own = self.disturbance
        hours = np.array([0, _SOON_HOURS, 24 * own.days], dtype=float)
        return hours, np.array([0, own.chance_soon, own.chance_later])
