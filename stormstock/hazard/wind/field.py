"""The winds that tracks bring to places. Forecasts, scores and past storms all use this.

A place gets 34, 50 or 64 kt if it comes within 0.85 of that wind's radius in its quadrant, since
a radius is the quadrant's greatest reach. From the 64-kt radius inward to the eyewall, the wind
rises as a power of the distance, as in equation 3.1.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.hazard.wind.tracks import (
    NMI_PER_DEGREE,
    THRESHOLDS_KT,
    Tracks,
    max_wind_radius_nmi,
    offset_nmi,
)

REACH = 0.85
CLASS_FLOORS_KT = (34, 64, 83, 96, 113, 137)
"""The least wind of each class in surge.csv: a tropical storm, then categories 1 to 5."""
NEAR, CALM = -1, -2
"""The classes below those: a near miss, within NEAR_NMI of gales, and no threat at all."""
NEAR_NMI = 100.0

_HURRICANE_KT = THRESHOLDS_KT[-1]
_STEPS_KT = np.array([0, *THRESHOLDS_KT], dtype=np.float32)
_NEVER_IF_CALM = np.array([0, np.inf], dtype=np.float32)
_PAIRS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Footprint:
    """Arrays of members × places. The optional ones are there only if `footprint` was asked.

    Attributes:
        peak_kt: The highest wind. Below hurricane force it is rounded down to 0, 34 or 50.
        arrival_hours: When 34-kt winds begin, or infinity.
        end_hours: When they end, or minus infinity.
        miss_nmi: By how far they miss the place, or infinity if that is more than NEAR_NMI.
        miss_hours: When they come that close.
    """

    peak_kt: Floats
    arrival_hours: Floats
    end_hours: Floats | None = None
    miss_nmi: Floats | None = None
    miss_hours: Floats | None = None

    def classes(self) -> Ints:
        """The place of each peak in CLASS_FLOORS_KT, or NEAR, or CALM."""
        near = False if self.miss_nmi is None else self.miss_nmi <= NEAR_NMI
        return np.where(self.peak_kt > 0, wind_class(self.peak_kt), np.where(near, NEAR, CALM))

    def shifted(self, hours: float) -> "Footprint":
        """The same winds, so many hours later on the clock."""
        arrival, end, miss = (
            None if times is None else times.astype(float) + hours
            for times in (self.arrival_hours, self.end_hours, self.miss_hours)
        )
        return replace(self, arrival_hours=np.asarray(arrival), end_hours=end, miss_hours=miss)

    def merged(self, other: "Footprint") -> "Footprint":
        """These winds, with those of another stretch of the storm. One member may stand for all."""
        peak = np.maximum(self.peak_kt, other.peak_kt, dtype=np.float32)
        arrival = np.minimum(self.arrival_hours, other.arrival_hours, dtype=np.float32)
        whole = replace(self, peak_kt=peak, arrival_hours=arrival)
        if self.end_hours is not None and other.end_hours is not None:
            whole = replace(whole, end_hours=np.maximum(self.end_hours, other.end_hours))
        if self.miss_nmi is not None and other.miss_nmi is not None:
            times = np.asarray(self.miss_hours), np.asarray(other.miss_hours)
            hours = np.where(self.miss_nmi < other.miss_nmi, *times)
            whole = replace(
                whole, miss_nmi=np.minimum(self.miss_nmi, other.miss_nmi), miss_hours=hours
            )
        return whole


def wind_class(peak_kt: Floats) -> Ints:
    """The place of each wind in CLASS_FLOORS_KT, or -1 below them all."""
    return np.searchsorted(CLASS_FLOORS_KT, peak_kt, side="right") - 1


def footprint(
    tracks: Tracks, lat: Floats, lon: Floats, *, ends: bool = False, near: bool = False
) -> Footprint:
    """Follow every member past every place.

    Each leg between two steps is tested where it passes nearest, so however fast a storm moves,
    it skips no place. It takes longer to find when the winds end too, with `ends`, and longer still
    to find that and the near misses, with `near`.
    """
    lat, lon = np.asarray(lat, dtype=np.float32), np.asarray(lon, dtype=np.float32)
    members = len(tracks.lat)
    peak = np.zeros((members, len(lat)), dtype=np.float32)
    arrival = np.full(peak.shape, np.inf, dtype=np.float32)
    end, miss, miss_hours = -arrival, arrival.copy(), arrival.copy()
    legs, ends = _Legs(tracks, NEAR_NMI if near else 0), ends or near
    places = _unit_vectors(lat, lon)
    batch = max(_PAIRS_AT_ONCE // max(len(lat), 1), 1)
    for first in range(0, len(legs.live), batch):
        part = slice(first, first + batch)
        rows = legs.live[part]
        # Legs are in time order, and matter only where they can exceed the peak wind so far.
        closeness = legs.middles[part] @ places.T
        had, (gale, storm, hurricane) = peak[rows % members], legs.least_closeness[:, part, None]
        matters = (closeness > hurricane) | (closeness > storm) & (had < 50)
        matters |= (closeness > gale) & (ends | (had < 34))
        leg, place = np.divmod(np.flatnonzero(matters), max(len(lat), 1))
        if len(leg):
            passed = legs.pass_by(rows[leg], lat[place], lon[place])
            cells = (rows % members)[leg] * len(lat) + place
            np.maximum.at(peak.ravel(), cells, passed.peak_kt)
            np.minimum.at(arrival.ravel(), cells, passed.arrival_hours)
            if ends:
                np.maximum.at(end.ravel(), cells, passed.end_hours)
            if near:
                np.minimum.at(miss.ravel(), cells, passed.miss_nmi)
                closest = passed.miss_nmi == miss.ravel()[cells]
                miss_hours.ravel()[cells[closest]] = passed.miss_hours[closest]
    if near:
        return Footprint(peak, arrival, end, np.where(miss <= NEAR_NMI, miss, np.inf), miss_hours)
    return Footprint(peak, arrival, end if ends else None)


class _Pass(NamedTuple):
    """The fields of a Footprint, for single legs past single places."""

    peak_kt: Floats
    arrival_hours: Floats
    end_hours: Floats
    miss_nmi: Floats
    miss_hours: Floats


class _Legs:
    """The tracks as flat arrays, step after step: a row's leg ends one row of members later."""

    def __init__(self, tracks: Tracks, beyond_gales_nmi: float) -> None:
        self.members = members = len(tracks.lat)
        self.lat, self.lon, self.wind = (
            np.ascontiguousarray(array.T, dtype=np.float32).ravel()
            for array in (tracks.lat, tracks.lon, tracks.wind_kt)
        )
        self.hours = np.repeat(tracks.hours.astype(np.float32), members)
        radii = tracks.radii_nmi.transpose(2, 3, 1, 0)
        radii = np.multiply(radii, REACH, dtype=np.float32, order="C")
        self.radii = radii.reshape(len(THRESHOLDS_KT), 4, -1)
        # Wherever a stronger wind reaches, so do the weaker ones.
        for weaker in (1, 0):
            np.maximum(self.radii[weaker], self.radii[weaker + 1], out=self.radii[weaker])

        start, end = slice(None, -members), slice(members, None)
        widest = self.radii.max(axis=1)
        reach = np.maximum(widest[:, start], widest[:, end])
        self.live = live = np.flatnonzero(reach[0] > 0)
        ends = [values[side][live] for side in (start, end) for values in (self.lat, self.lon)]
        self.middles = _unit_vectors((ends[0] + ends[2]) / 2, (ends[1] + ends[3]) / 2)
        # The margin allows for single precision, and for the plane that stands in for the globe.
        margin = 1.02 * (reach[:, live] + np.hypot(*offset_nmi(*ends)) / 2) + 3
        margin[0] += 1.02 * beyond_gales_nmi
        cosine = np.cos(np.radians(margin / NMI_PER_DEGREE))
        self.least_closeness = np.where(reach[:, live] > 0, cosine, np.float32(2))

    def pass_by(self, rows: Ints, lat: Floats, lon: Floats) -> _Pass:
        """What each leg brings to its place."""
        ends = rows + self.members
        east, north = offset_nmi(self.lat.take(rows), self.lon.take(rows), lat, lon)
        east_end, north_end = offset_nmi(self.lat.take(ends), self.lon.take(ends), lat, lon)
        run_east, run_north = east - east_end, north - north_end
        length2 = np.maximum(run_east**2 + run_north**2, np.float32(1e-6))
        abeam = (east * run_east + north * run_north) / length2
        share = np.clip(abeam, 0, 1)

        def nearest(values: Floats, at: Ints) -> Floats:
            first = values.take(at)
            return first + share * (values[self.members :].take(at) - first)

        to_east, to_north = east - share * run_east, north - share * run_north
        distance = np.sqrt(to_east**2 + to_north**2) + np.float32(1e-3)
        quadrant = rows + _quadrant(to_east >= 0, to_north >= 0) * len(self.lat)
        radii = np.array([nearest(threshold.ravel(), quadrant) for threshold in self.radii])
        wind = _wind_at(distance, radii, nearest(self.wind, rows), lat)

        miss2 = east**2 + north**2 - abeam**2 * length2
        half_chord = np.sqrt(np.maximum(radii[0] ** 2 - miss2, 0) / length2)
        entry, exit_ = np.clip(abeam - half_chord, 0, share), np.clip(abeam + half_chord, share, 1)
        start = self.hours.take(rows)
        span = self.hours.take(ends) - start
        never = _NEVER_IF_CALM.take((wind == 0).view(np.uint8))
        return _Pass(
            wind,
            start + entry * span + never,
            start + exit_ * span - never,
            distance - radii[0],
            start + share * span,
        )


def _wind_at(distance: Floats, radii: Floats, strongest: Floats, lat: Floats) -> Floats:
    """The wind at each distance from a centre, given the radii (thresholds × places)."""
    wind = _STEPS_KT.take((distance <= radii).sum(axis=0, dtype=np.uint8))
    core = np.flatnonzero(wind == _HURRICANE_KT)
    edge, strongest = radii[-1, core], np.maximum(strongest[core], _HURRICANE_KT)
    eyewall = np.minimum(max_wind_radius_nmi(strongest, lat[core]), 0.6 * edge)
    depth = np.minimum(np.log(edge / distance[core]) / np.log(edge / eyewall), 1)
    wind[core] *= (strongest / _HURRICANE_KT) ** depth
    return wind


def _quadrant(east: Bools, north: Bools) -> Ints:
    """0 to 3 for NE, SE, SW and NW."""
    return 2 * ~east + (east != north)


def _unit_vectors(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
