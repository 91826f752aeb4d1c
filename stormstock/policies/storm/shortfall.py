"""The demand that stock and open orders leave unmet, and how much of it a new order can reach.

This is the simulator's answer for every member at once, and a test holds it to the simulator.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from stormstock.arrays import Floats, Ints
from stormstock.clock import HOUR
from stormstock.compiled import compiled
from stormstock.demand.storm import StormDraws, Windows
from stormstock.inventory.roll_forward import LOOK_AHEAD
from stormstock.policies.storm.case import Case


@dataclass(frozen=True, eq=False)
class Shortfall:
    """What happens in each member with no new order.

    Attributes:
        hours: Rising times at which an order might arrive.
        reachable: Hours × members: the units short that are wanted at that hour or later.
        wanted: The storm's demand at all sites, since the count.
        short: All the units short.
        left: The units left when the storm's demand is over.
    """

    hours: Floats
    reachable: Floats
    wanted: Floats
    short: Floats
    left: Floats

    def place(self, hours: Floats | float) -> Ints:
        """Where times stand in `hours`."""
        return np.asarray(np.searchsorted(self.hours, hours))

    def after(self, units: Floats | float, hour: float) -> Self:
        """What is still short once an order comes, at one of `hours`."""
        place = self.place(hour)
        rest = np.maximum(self.reachable[place] - units, 0)
        served = self.reachable[place] - rest
        reachable = np.empty_like(self.reachable)
        np.subtract(self.reachable[:place], served, out=reachable[:place])
        np.minimum(self.reachable[place:], rest, out=reachable[place:])
        left = self.left + units - served
        return replace(self, reachable=reachable, short=self.short - served, left=left)

    def served(self, arriving: Floats) -> Floats:
        """The units short that new orders (hours × members) would supply.

        For any hour, that is at most what arrives before it plus what is reachable from it on.
        The least of those bounds is met.
        """
        arrived, least = np.zeros(len(self.short)), np.full(len(self.short), np.inf)
        # Less is reachable as time goes on, so the least bound is at an hour with an arrival.
        for place in np.flatnonzero(arriving.any(axis=1)):
            np.minimum(least, arrived + self.reachable[place], out=least)
            arrived += arriving[place]
        return np.minimum(least, arrived)

    def benefit(self, case: Case, ordered: Floats | float, served: Floats) -> Floats:
        """What new orders are worth before they are paid for: in sales, and as leftovers."""
        worth = case.costs.worth_of
        more = worth(self.left + ordered - served) - worth(self.left)
        return case.costs.shortage[0] * served + more


def shortfall_of(case: Case, hits: StormDraws, arrival_hours: Floats) -> Shortfall:
    """Serve every member's demand. `arrival_hours` are the times that new orders could come."""
    coming_hours, coming = np.array(case.arrivals).reshape(-1, 2).T
    hours = np.unique(np.concatenate([[0], arrival_hours, coming_hours]))
    supply = case.stock + np.append(0, (coming_hours <= hours[:, None]) @ coming)
    if not case.surge.mean[hits.sites_reached].any():
        nothing = np.zeros(hits.members)
        left = np.maximum(supply[-1] - _ordinary_sales(case, nothing), 0)
        return Shortfall(hours, np.zeros((len(hours), hits.members)), nothing, nothing, left)

    units, windows = case.surge.units(hits), hits.windows(case.product)
    # Row 0 is the time from the count until hours[0], and row j + 1 begins at hours[j].
    first, last = demand_span(case, hits, units)
    ends = np.concatenate([[case.stock_hours], hours, [max(last.max(), hours[-1]) + 1]])
    by_hit = _changes(tuple(ends.tolist()), windows, _Key(hits.member), hits.members)
    changes = (by_hit @ units).reshape(2, -1, hits.members)
    ordinary = first, last, _ordinary_sales(case, first)
    lost, (surge, left) = np.zeros((len(supply), hits.members)), np.zeros((2, hits.members))
    _serve(ends, changes, supply, float(case.ordinary_per_hour), ordinary, (lost, surge, left))
    short = lost[-1]
    return Shortfall(hours, short - lost[:-1], surge, short, left)


@compiled
def _serve(
    ends: Floats,
    changes: Floats,
    supply: Floats,
    per_hour: float,
    ordinary: tuple[Floats, Floats, Floats],
    results: tuple[Floats, Floats, Floats],
) -> None:
    """Fill in the units lost by each of `ends` but the first, the surge, and the units left.

    The surge so far is piecewise linear in time. Each piece of demand changes its slope and its
    intercept where it starts and ends, so running totals of those `changes` give it at every hour.
    """
    first, last, sold = ordinary
    lost, surge, left = results
    slope, intercept, counted = np.zeros(len(first)), np.zeros(len(first)), np.zeros(len(first))
    for row in range(len(ends)):
        hour = ends[row]
        for m in range(len(first)):
            slope[m] += changes[0, row, m]
            intercept[m] += changes[1, row, m]
            so_far = np.rint(1e6 * max(slope[m] * hour + intercept[m], 0)) / 1e6
            if row == 0:
                counted[m] = so_far
                continue
            surge[m] = so_far - counted[m]
            wanted = surge[m] + per_hour * (min(max(hour, first[m]), last[m]) - first[m])
            gap = wanted - max(supply[row - 1] - sold[m], 0)
            lost[row - 1, m] = max(lost[max(row - 2, 0), m], gap)
            left[m] = lost[row - 1, m] - gap


def demand_span(case: Case, hits: StormDraws, units: Floats) -> tuple[Floats, Floats]:
    """For each member, when its storm demand since the count begins and ends."""
    windows = hits.windows(case.product)
    first, last = np.full(hits.members, np.inf), np.full(hits.members, -np.inf)
    pieces = windows.hit, windows.start, windows.end
    _widen(first, last, pieces, hits.member, units, float(case.stock_hours))
    # A member that wants nothing has its stock valued when a typical one would start to want it.
    struck = np.isfinite(first)
    first[~struck] = last[~struck] = np.median(first[struck]) if struck.any() else 0
    return first, last


@compiled
def _widen(
    first: Floats,
    last: Floats,
    pieces: tuple[Ints, Floats, Floats],
    member: Ints,
    units: Floats,
    since: float,
) -> None:
    """Stretch each member's span over those of its pieces of demand that end after `since`."""
    hit, start, end = pieces
    for n in range(len(hit)):
        if units[hit[n]] > 0 and end[n] >= since:
            m = member[hit[n]]
            first[m], last[m] = min(first[m], max(start[n], since)), max(last[m], end[n])


@dataclass(frozen=True)
class _Key:
    """An array as the key of a cache, by its identity."""

    array: Ints

    def __hash__(self) -> int:
        return id(self.array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and other.array is self.array


@lru_cache(maxsize=8)
def _changes(hours: tuple[float, ...], windows: Windows, group: _Key, groups: int) -> csr_array:
    """The matrix from hits' units to the changes in slope and intercept. Products share it."""
    length, size = windows.end - windows.start, (len(hours) + 1) * groups
    at_once = length < 1e-6
    rate = np.where(at_once, 0, windows.share / np.maximum(length, 1e-6))
    starts, ends = (
        np.searchsorted(hours, times, side="right") * groups + group.array[windows.hit]
        for times in (windows.start, windows.end)
    )
    values = [rate, -rate, -rate * windows.start, rate * windows.start + windows.share]
    rows = np.concatenate([starts, ends, size + starts, size + ends])
    shape = 2 * size, len(group.array)
    changes = csr_array((np.concatenate(values), (rows, np.tile(windows.hit, 4))), shape)
    changes.eliminate_zeros()
    return changes


def _ordinary_sales(case: Case, hours: Floats) -> Floats:
    """The units that ordinary demand has taken by each hour. Empty shelves sell nothing."""
    sold, stock, since = np.zeros(len(hours)), case.stock, case.stock_hours
    for until, quantity in (*case.arrivals, (LOOK_AHEAD / HOUR, 0.0)):
        sold += np.minimum(case.ordinary_per_hour * (np.clip(hours, since, until) - since), stock)
        stock = max(stock - case.ordinary_per_hour * (until - since), 0) + quantity
        since = until
    return sold
