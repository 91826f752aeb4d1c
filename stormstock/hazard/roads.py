"""The way that a truck takes between two places, and when gales blow on it."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from stormstock.arrays import Floats, Ints
from stormstock.hazard.coast import load_coast
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import Tracks, offset_nmi

Place = tuple[float, float]
"""A latitude and a longitude."""

# Water that is about twice this wide, in degrees, is taken to have a bridge.
_SHORE = 0.1
# Ways round a bay are sought on a lattice of this step, this far beyond their two ends.
_LATTICE_STEP, _DETOUR = 0.2, 4.0
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
# Winds are looked up this often along a way, at the nearest point of a grid that ways share.
_EVERY_NMI, _GRID_STEP = 25.0, 0.4


def unsafe_departures(
    tracks: Tracks, trips: Sequence[tuple[Place, Place]], hours: Floats
) -> tuple[Floats, Floats]:
    """Members × trips: the first and last hour of leaving at which a truck meets 34-kt winds.

    The truck takes each trip's `hours` to get there, and as long to come back. Where it is never
    in danger, the first hour is infinity and the last is minus infinity.
    """
    ways = [way(*trip) for trip in trips]
    points = np.concatenate([np.empty((0, 2)), *map(_on_the_grid, ways)])
    places, place = np.unique(points, axis=0, return_inverse=True)
    winds = footprint(tracks, *places.T, ends=True)
    assert winds.end_hours is not None
    first, last = np.empty((2, len(winds.peak_kt), len(trips)), dtype=np.float32)
    starts = np.cumsum([0, *map(len, ways)])
    for n, length in enumerate(hours.tolist()):
        along = place[starts[n] : starts[n + 1]]
        going = np.linspace(0, length, len(along))
        first[:, n] = (winds.arrival_hours[:, along] - (2 * length - going)).min(axis=1)
        last[:, n] = (winds.end_hours[:, along] - going).max(axis=1)
    return first, last


@lru_cache(maxsize=10_000)
def way(start: Place, end: Place) -> Floats:
    """Evenly spaced places on the shortest way over land or, if there is none, the straight one."""
    corners = np.array([start, end])
    if not _land().covers(shapely.linestrings(corners[:, ::-1])):
        corners = np.array([start, *_over_land(start, end), end])
    miles = np.append(0, np.hypot(*offset_nmi(*corners[:-1].T, *corners[1:].T)).cumsum())
    marks = np.linspace(0, miles[-1], int(miles[-1] / _EVERY_NMI) + 2)
    return np.column_stack([np.interp(marks, miles, degrees) for degrees in corners.T])


def _on_the_grid(places: Floats) -> Floats:
    """Snap a route's places to the shared grid, except for its two ends."""
    return np.vstack([places[0], np.rint(places[1:-1] / _GRID_STEP) * _GRID_STEP, places[-1]])


def _over_land(start: Place, end: Place) -> Floats:
    """The lattice points of the shortest way. There are none if the sea lies between the ends."""
    ends = np.array([start, end])
    # Rounded outwards, so that trips in one region share a lattice.
    south, west = _DETOUR * (np.floor(ends.min(axis=0) / _DETOUR) - 1)
    north, east = _DETOUR * (np.ceil(ends.max(axis=0) / _DETOUR) + 1)
    places, miles = _lattice(south, north, west, east)
    if not len(places):
        return places
    first, last = (int(np.hypot(*(places - each).T).argmin()) for each in ends)
    if np.hypot(*(places[[first, last]] - ends).T).max() > 2 * _LATTICE_STEP:
        return places[:0]
    _, before = dijkstra(miles, directed=False, indices=first, return_predecessors=True)
    path = [last]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return places[path[::-1]] if path[-1] == first else places[:0]


@lru_cache(maxsize=64)
def _lattice(south: float, north: float, west: float, east: float) -> tuple[Floats, csr_array]:
    """The points that are on land, and the miles between neighbours."""
    lat, lon = np.mgrid[south:north:_LATTICE_STEP, west:east:_LATTICE_STEP]
    on_land = shapely.contains_xy(_land(), lon, lat)
    places = np.column_stack([lat[on_land], lon[on_land]])
    number = np.full(lat.shape, -1)
    number[on_land] = np.arange(len(places))
    number, (row, column) = np.pad(number, 2, constant_values=-1), np.nonzero(on_land)
    to: Ints = np.concatenate([number[row + 2 + up, column + 2 + across] for up, across in _STEPS])
    origin, to = np.tile(np.arange(len(places)), len(_STEPS))[to >= 0], to[to >= 0]
    miles = np.hypot(*offset_nmi(*places[origin].T, *places[to].T))
    return places, csr_array((miles, (origin, to)), shape=(len(places), len(places)))


@cache
def _land() -> BaseGeometry:
    land = load_coast().land.buffer(_SHORE, quad_segs=2)
    shapely.prepare(land)
    return land
