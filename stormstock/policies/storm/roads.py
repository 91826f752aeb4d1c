"""When trucks can leave, at each node of the tree.

A truck is held while its chance of meeting 34-kt winds, going or coming back, is above
`road_risk`. It does not leave a site that is likely to be shut, nor arrive at one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from stormstock.arrays import Floats, Ints, to_the_minute
from stormstock.demand.storm import StormDraws, median_closures
from stormstock.hazard.hits import coordinates
from stormstock.hazard.roads import unsafe_departures
from stormstock.hazard.wind.field import NEAR
from stormstock.hazard.wind.tracks import Tracks
from stormstock.inputs.project import Project
from stormstock.inventory.policy import Run, Shipment
from stormstock.policies.storm.calendar import Calendar
from stormstock.policies.storm.tree import StormTree

SUPPLIER = -1
"""As an origin: freight that goes straight to a store."""
# No simulated gale lasts beyond this hour.
_LAST_HOUR = 400
# A route that is not barred gets a last safe hour only if gales have at least this chance on it.
_WORTH_A_CUT_OFF = 0.05
# That hour is too late for this share of the storms that bring them.
_CUT_OFF_MISSES = 0.1
# Recorded times are rounded, so a hold of no more than these hours stops no load.
_NO_REAL_DELAY = 0.25
# Whoever sends a truck looks about so far ahead: to the end of its trip.
_TRIP_HOURS = 18
# A route can be barred by gales, and by a closure at either end.
_SPELLS = 3


class Route(NamedTuple):
    origin: int
    to: int
    hours: float


@dataclass(frozen=True, eq=False)
class Timetable:
    """The spells in which each route is barred, as arrays of (start, end) × nodes × routes.

    A spell that never comes has infinity for both.

    Attributes:
        column: Each route's place in the arrays.
        gales: When a truck that leaves is too likely to meet gales.
        origin_shut: When its origin is likely to be shut.
        finds_shut: When it would arrive at a site that is likely to be shut.
        closures: When each site is likely to be shut, with sites in place of routes.
    """

    column: dict[Route, int]
    closures: Floats
    gales: Floats
    origin_shut: Floats
    finds_shut: Floats
    calendar: Calendar

    def is_shut(self, site: int, node: int, hour: float) -> bool:
        """Whether a site is likely to be shut. Pooled stock never is."""
        start, end = self.closures[:, node, site] if self.closures.size else (0, 0)
        return bool(start <= hour < end)

    def departures(self, route: Route, nodes: Ints | int, ready: Floats) -> Floats:
        """The first hour at which goods that are ready at some hour can leave, on the calendar."""
        if not self.calendar.strict:
            return self.opens(route, nodes, ready)
        # The decision that follows one spell can fall in another.
        for _ in range(_SPELLS + 1):
            ready = self.calendar.leaving(self.opens(route, nodes, ready))
        return ready

    def opens(self, route: Route, nodes: Ints | int, ready: Floats) -> Floats:
        """The first hour, from `ready` on, at which a route is not barred."""
        spells = (self.gales, self.origin_shut, self.finds_shut)
        barred = [each[:, nodes, self.column[route]] for each in spells]
        barred = [each for each in barred if each[0].min(initial=np.inf) < np.inf]
        # Waiting out one spell can lead into another.
        for start, end in barred * len(barred):
            ready = np.where((start <= ready) & (ready < end), end, ready)
        return to_the_minute(ready)


@dataclass(frozen=True, eq=False)
class Roads:
    """The winds and closures that trucks must allow for. Hours count from the briefing.

    Attributes:
        tracks: Those of the first so many members. Without them, gales are known only at the sites.
        gales, closures: (start, end) × members × sites.
    """

    places: list[tuple[float, float]]
    tracks: Tracks | None
    gales: Floats
    closures: Floats
    risk: float
    _unsafe: dict[Route, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, project: Project, hits: StormDraws, tracks: Tracks | None, now: float) -> Self:
        """Pooled stock has no roads."""
        sites = project.sites if project.by_site else ()
        gales = np.full((2, hits.members, len(sites)), np.inf) * [[[1]], [[-1]]]
        closures = gales
        if sites:
            blown, closures = hits.wind_class != NEAR, hits.closures(sites, now)
            times = hits.arrival_hours[blown], hits.end_hours[blown]
            gales[:, hits.member[blown], hits.site[blown]] = times
        places = list(zip(*(each.tolist() for each in coordinates(sites)), strict=True))
        return cls(
            places, tracks if sites else None, gales, closures, project.settings.storm.road_risk
        )

    @property
    def followed(self) -> int:
        """How many of the members, from the first, are followed along the roads."""
        return len(self.tracks.lat) if self.tracks else self.gales.shape[1]

    def timetable(self, routes: list[Route], tree: StormTree) -> Timetable:
        """When each route is barred at each node, judged by that node's members."""
        unsafe = self.unsafe(routes)
        origin, to = (np.array([each[end] for each in routes], dtype=np.int64) for end in (0, 1))
        spells = np.full((4, 2, len(tree.stage), len(routes)), np.inf)
        closures = np.full((2, len(tree.stage), len(self.places)), np.inf)
        hours = np.array([each.hours for each in routes])
        for node, stage in enumerate(tree.stage.tolist() if self.places else ()):
            if node and not tree.has_news[node]:
                parent = tree.parent[node]
                spells[:, :, node], closures[:, node] = spells[:, :, parent], closures[:, parent]
                continue
            members = tree.node_of[stage] == node
            shut = closures[:, node] = median_closures(self.closures[:, members], self.risk)
            windy = unsafe[:, members[: self.followed]]
            spells[:, :, node] = (
                _too_risky(windy, self.risk),
                _typical(windy),
                np.where(origin == SUPPLIER, np.inf, shut[:, origin]),
                shut[:, to] - hours,
            )
        gales = _as_seen_then(spells[0], spells[1], tree.windows[0, :, None])
        column = {route: n for n, route in enumerate(routes)}
        return Timetable(column, closures, gales, spells[2], spells[3], tree.calendar)

    def safe_runs(self, runs: Sequence[Run], timetable: Timetable) -> list[Run]:
        """Those that are unlikely to find a stop shut, or to meet gales anywhere on their way."""
        ways = [(run.origin, *run.stops, run.origin) for run in runs]
        legs = sorted({Route(*leg, 0) for way in ways for leg in pairwise(way)})
        (first, last), column = self.unsafe(legs), {leg[:2]: n for n, leg in enumerate(legs)}
        safe = []
        for run, way in zip(runs, ways, strict=True):
            times = np.array([run.leaves, *run.arrives, run.returns])
            own = [column[leg] for leg in pairwise(way)]
            meets = ((first[:, own] <= times[1:]) & (times[:-1] <= last[:, own])).any(axis=1)
            stops = zip(run.stops, run.arrives, strict=True)
            if meets.mean() <= self.risk and not any(timetable.is_shut(s, 0, h) for s, h in stops):
                safe.append(run)
        return safe

    def turn_back(self, stop: int, origin: int, arrives: float, hours_home: float) -> float:
        """The last whole hour at which a truck can start home from a stop, or infinity."""
        first, last = self.unsafe([Route(stop, origin, 0)])[:, :, 0]
        if (windy := last >= arrives).mean() < _WORTH_A_CUT_OFF:
            return np.inf
        gales = np.quantile(first[windy], min(self.risk / windy.mean(), _CUT_OFF_MISSES))
        return max(float(np.floor(gales - hours_home)), arrives)

    def unsafe(self, routes: list[Route]) -> Floats:
        """(first, last) × members × routes: the hours of leaving at which a truck meets gales."""
        new = [route for route in routes if route not in self._unsafe]
        if self.tracks and (lanes := [route for route in new if route.origin != SUPPLIER]):
            trips = [(self.places[each.origin], self.places[each.to]) for each in lanes]
            found = unsafe_departures(self.tracks, trips, np.array([each.hours for each in lanes]))
            self._unsafe.update(zip(lanes, np.transpose(found, (2, 0, 1)), strict=True))
        for route in set(new) - set(self._unsafe):
            self._unsafe[route] = self.gales[:, : self.followed, route.to] - route.hours
        shape = (len(routes), 2, self.followed)
        return np.reshape([self._unsafe[route] for route in routes], shape).transpose(1, 2, 0)


class TruckTimes(NamedTuple):
    """When trucks can go to a site. It has a last safe truck, or its trucks are held, or neither.

    Attributes:
        last: The last hour at which one can leave before the storm.
        origin: The site from which that truck, or the first after the hold, would leave.
        held_until: The first hour at which one can leave, if winds keep all from leaving now.
        last_from: By origin, the last hour for each lane that is open now and may not stay so.
    """

    last: float | None = None
    origin: int | None = None
    held_until: float | None = None
    last_from: Mapping[int, float] = {}


class Stopped(NamedTuple):
    """A recorded load that is no longer safe to send at the hour when it `leaves`."""

    route: Route
    leaves: float
    held_until: float


def stopped_loads(roads: Roads, tree: StormTree, recorded: Iterable[Shipment]) -> list[Stopped]:
    """Among the recorded transfers that have yet to leave, the soonest first."""
    loads = sorted(
        {
            (each.leaves, Route(each.origin, each.to, each.arrives - each.leaves))
            for each in recorded
            if each.origin is not None and each.leaves >= 0
        }
    )
    timetable = roads.timetable(sorted({route for _, route in loads}), tree.root_only())
    found = [Stopped(r, hour, float(timetable.opens(r, 0, np.array(hour)))) for hour, r in loads]
    return [each for each in found if each.held_until > each.leaves + _NO_REAL_DELAY]


def truck_times(roads: Roads, timetable: Timetable, stocked: Ints) -> list[TruckTimes]:
    """For each site, by the best of its lanes from the `stocked` sites."""
    lanes, found = defaultdict(list), []
    for route in sorted(
        timetable.column, key=lambda route: (route.hours, roads.places[route.origin])
    ):
        if route.origin in stocked:
            lanes[route.to].append(route)
    for site in range(len(roads.places)):
        waits = {route: float(timetable.opens(route, 0, np.zeros(()))) for route in lanes[site]}
        if open_now := [route for route, hours in waits.items() if not hours]:
            cut_offs = {route.origin: _cut_off(roads, timetable, route) for route in open_now}
            origin = max(cut_offs, key=cut_offs.__getitem__)
            times = TruckTimes(last_from={n: h for n, h in cut_offs.items() if h < np.inf})
            is_cut_off = cut_offs[origin] < np.inf
            found.append(
                times._replace(last=cut_offs[origin], origin=origin) if is_cut_off else times
            )
        else:
            first = min(waits, key=waits.__getitem__, default=None)
            found.append(TruckTimes(None, first.origin, waits[first]) if first else TruckTimes())
    # Holds that outlast the forecast are reported only beside shorter ones. Alone they are no news,
    # but beside other sites on hold, a site with no hold would look safe.
    if any(each.held_until and each.held_until < _LAST_HOUR for each in found):
        return found
    return [TruckTimes() if each.held_until else each for each in found]


def _cut_off(roads: Roads, timetable: Timetable, route: Route) -> float:
    """The last whole hour before a route is barred.

    While the storm is too uncertain to bar it, that is the hour which beats nine in ten of the
    members that bring gales to it, if there are enough of those to matter.
    """
    spells = (timetable.gales, timetable.origin_shut, timetable.finds_shut)
    starts = [each[0, 0, timetable.column[route]] for each in spells]
    if (barred := min((hour for hour in starts if hour > 0), default=np.inf)) < np.inf:
        return float(np.ceil(barred) - 1)
    first, last = roads.unsafe([route])[:, :, 0]
    if (
        np.mean(last >= 0) < _WORTH_A_CUT_OFF
        or (hour := np.quantile(first[last >= 0], _CUT_OFF_MISSES)) < 0
    ):
        return np.inf
    return float(np.floor(hour))


def _too_risky(unsafe: Floats, risk: float) -> Floats:
    """(start, end) × routes: the whole hours in which too many of the members meet gales."""
    _, members, routes = unsafe.shape
    member, route = np.nonzero(unsafe[1] >= 0)
    first, after = (
        route * (_LAST_HOUR + 1) + np.clip(np.floor(hours), 0, _LAST_HOUR).astype(np.int64)
        for hours in (unsafe[0, member, route], unsafe[1, member, route] + 1)
    )
    cells = routes * (_LAST_HOUR + 1)
    change = np.bincount(first, minlength=cells) - np.bincount(after, minlength=cells)
    risky = change.reshape(routes, _LAST_HOUR + 1).cumsum(axis=1) > risk * members
    spell = [risky.argmax(axis=1), _LAST_HOUR + 1 - risky[:, ::-1].argmax(axis=1)]
    return np.where(risky.any(axis=1), spell, np.inf)


def _typical(unsafe: Floats) -> Floats:
    """(start, end) × routes: the medians among the members that bring gales to each."""
    windy = unsafe[1] >= 0
    ranked = np.sort(np.where(windy, unsafe, np.inf), axis=1)
    return ranked[:, (windy.sum(axis=0) - 1) // 2, np.arange(unsafe.shape[2])]


def _as_seen_then(risky: Floats, typical: Floats, hours: Floats) -> Floats:
    """Narrow the spells of later nodes towards the typical one. Today's stay as they are.

    A node's members bring gales at many different hours, and to avoid them all would shut a road
    for days. By then the timing will be known, since its error grows in step with the time ahead.
    """
    with np.errstate(invalid="ignore"):
        doubt = np.nan_to_num(np.maximum((typical - risky) * [[[1]], [[-1]]], 0), posinf=0)
    return risky + np.floor(doubt * hours / (hours + _TRIP_HOURS)) * [[[1]], [[-1]]]
