"""The winds that tracks bring to places. Forecasts, scores and past storms all use this.

A place gets 34, 50 or 64 kt if it comes within 0.85 of that wind's radius in its quadrant, since
a radius is the quadrant's greatest reach. Between the radii, and inward to the eyewall, the wind
follows a power of the distance, as in equation 3.1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.storm.radii import THRESHOLDS_KT, max_wind_radius_nmi
from stormstock.storm.tracks import NMI_PER_DEGREE, Tracks, offset_nmi

REACH = 0.85
CLASS_FLOORS_KT = (34, 64, 83, 96, 113, 137)
"""The least wind of each class in surge.csv: a tropical storm, then categories 1 to 5."""

_FLOORS_KT = np.array([*THRESHOLDS_KT, np.inf], dtype=np.float32)
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Footprint:
    """Arrays of members × places.

    Attributes:
        peak_kt: The highest wind, or 0 where it stays below 34 kt.
        arrival_hours: When 34-kt winds begin, or infinity.
    """

    peak_kt: Floats
    arrival_hours: Floats


def wind_class(peak_kt: Floats) -> Ints:
    """The place of each wind in CLASS_FLOORS_KT, or -1 below them all."""
    return np.searchsorted(CLASS_FLOORS_KT, peak_kt, side="right") - 1


def footprint(tracks: Tracks, lat: Floats, lon: Floats) -> Footprint:
    """Follow every member past every place.

    Each leg between two steps is tested where it passes nearest, so however fast a storm moves,
    it skips no place.
    """
    lat, lon = np.asarray(lat, dtype=np.float32), np.asarray(lon, dtype=np.float32)
    members = len(tracks.lat)
    peak = np.zeros((members, len(lat)), dtype=np.float32)
    arrival = np.full(peak.shape, np.inf, dtype=np.float32)
    legs = _Legs(tracks)
    places = _unit_vectors(lat, lon)
    for rows, place in legs.near(places):
        wind, hours = legs.pass_by(rows, lat[place], lon[place])
        cells = (rows % members) * len(lat) + place
        np.maximum.at(peak.ravel(), cells, wind)
        np.minimum.at(arrival.ravel(), cells, hours)
    return Footprint(peak, arrival)


class _Legs:
    """The tracks as flat arrays, step after step: a row's leg ends one row of members later."""

    def __init__(self, tracks: Tracks) -> None:
        self.members = members = len(tracks.lat)
        self.lat, self.lon, self.wind = (
            np.ascontiguousarray(array.T, dtype=np.float32).ravel()
            for array in (tracks.lat, tracks.lon, tracks.wind_kt)
        )
        self.hours = np.repeat(tracks.hours.astype(np.float32), members)
        radii = np.ascontiguousarray(tracks.radii_nmi.transpose(2, 3, 1, 0), dtype=np.float32)
        self.radii = np.float32(REACH) * radii.reshape(len(THRESHOLDS_KT), 4, -1)
        # Wherever a stronger wind reaches, so do the weaker ones.
        for weaker in (1, 0):
            np.maximum(self.radii[weaker], self.radii[weaker + 1], out=self.radii[weaker])

    def near(self, places: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of the pairs of leg and place that are close enough to need a look."""
        start, end = slice(None, -self.members), slice(self.members, None)
        east, north = offset_nmi(self.lat[start], self.lon[start], self.lat[end], self.lon[end])
        widest = self.radii[0].max(axis=0)
        reach = np.maximum(widest[start], widest[end])
        live = np.flatnonzero(reach > 0)
        # The margin allows for single precision, and for the plane that stands in for the globe.
        margin = 1.02 * (reach + np.hypot(east, north) / 2)[live] + 5
        least_cosine = np.cos(np.radians(margin / NMI_PER_DEGREE))
        middles = _unit_vectors(
            (self.lat[start] + self.lat[end])[live] / 2, (self.lon[start] + self.lon[end])[live] / 2
        )
        batch = max(_PAIRS_AT_ONCE // max(len(places), 1), 1)
        for first in range(0, len(live), batch):
            part = slice(first, first + batch)
            close = np.flatnonzero(middles[part] @ places.T > least_cosine[part, None])
            leg, place = np.divmod(close, max(len(places), 1))
            yield live[part][leg], place

    def pass_by(self, rows: Ints, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The wind that each leg brings to its place, and when 34 kt begins there."""
        ends = rows + self.members
        east, north = offset_nmi(self.lat[rows], self.lon[rows], lat, lon)
        east_end, north_end = offset_nmi(self.lat[ends], self.lon[ends], lat, lon)
        run_east, run_north = east - east_end, north - north_end
        length2 = np.maximum(run_east**2 + run_north**2, np.float32(1e-6))
        abeam = (east * run_east + north * run_north) / length2
        share = np.clip(abeam, 0, 1)

        def nearest(values: Floats, offset: Ints | int = 0) -> Floats:
            first = values[rows + offset]
            return first + share * (values[ends + offset] - first)

        to_east, to_north = east - share * run_east, north - share * run_north
        distance = np.sqrt(to_east**2 + to_north**2) + np.float32(1e-3)
        quadrant = _quadrant(to_east >= 0, to_north >= 0) * len(self.lat)
        radii = np.array([nearest(threshold.ravel(), quadrant) for threshold in self.radii])
        wind = _wind_at(distance, radii, nearest(self.wind), lat)

        miss2 = east**2 + north**2 - abeam**2 * length2
        entry = np.clip(abeam - np.sqrt(np.maximum(radii[0] ** 2 - miss2, 0) / length2), 0, share)
        hours = self.hours[rows] + entry * (self.hours[ends] - self.hours[rows])
        return wind, np.where(wind > 0, hours, np.float32(np.inf))


def _wind_at(distance: Floats, radii: Floats, strongest: Floats, lat: Floats) -> Floats:
    """The wind at each distance from a centre, given the radii (thresholds × places)."""
    wind = np.zeros(len(distance), dtype=np.float32)
    hit = np.flatnonzero(distance <= radii[0])
    distance, strongest = distance[hit], strongest[hit]
    band = (distance <= radii[1, hit]).astype(np.int64) + (distance <= radii[2, hit])
    outer = radii[band, hit]
    inner = np.where(band < 2, radii[np.minimum(band + 1, 2), hit], 0)
    eyewall = np.minimum(max_wind_radius_nmi(strongest, lat[hit]), 0.6 * outer)
    inner = np.where(inner > 0, inner, eyewall)
    low = _FLOORS_KT[band]
    high = np.clip(strongest, low, _FLOORS_KT[band + 1] - np.float32(0.1))
    depth = np.minimum(np.log(outer / distance) / np.maximum(np.log(outer / inner), 1e-6), 1)
    wind[hit] = low * (high / low) ** depth
    return wind


def _quadrant(east: Bools, north: Bools) -> Ints:
    """0 to 3 for NE, SE, SW and NW."""
    return 2 * ~east + (east != north)


def _unit_vectors(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
