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
        reachable = np.vstack(
            [self.reachable[:place] - served, np.minimum(self.reachable[place:], rest)]
        )
        left = self.left + units - served
        return replace(self, reachable=reachable, short=self.short - served, left=left)

    def served(self, arriving: Floats) -> Floats:
        """The units short that new orders (hours × members) would supply.

        For any hour, that is at most what arrives before it plus what is reachable from it on.
        The least of those bounds is met.
        """
        arrived = arriving.cumsum(axis=0)
        return np.minimum((arrived - arriving + self.reachable).min(axis=0), arrived[-1])

    def benefit(self, case: Case, ordered: Floats | float, served: Floats) -> Floats:
        """What new orders are worth before they are paid for: in sales, and as leftovers."""
        worth = case.costs.worth_of
        more = worth(self.left + ordered - served) - worth(self.left)
        return case.costs.shortage[0] * served + more


def shortfall_of(case: Case, hits: StormDraws, arrival_hours: Floats) -> Shortfall:
    """Serve every member's demand. `arrival_hours` are the times that new orders could come."""
    units, windows = case.surge.units(hits), hits.windows(case.product)
    coming_hours, coming = np.array(case.arrivals).reshape(-1, 2).T
    hours = np.unique(np.concatenate([[0], arrival_hours, coming_hours]))

    # Row 0 is the time from the count until hours[0], and row j + 1 begins at hours[j].
    first, last = demand_span(case, hits, units)
    ends = np.concatenate([[case.stock_hours], hours, [max(last.max(), hours[-1]) + 1]])
    surge = wanted_before(ends, windows, hits.member, hits.members, units)
    surge = surge[1:] - surge[0]
    wanted = surge + case.ordinary_per_hour * (np.clip(ends[1:, None], first, last) - first)

    supply = case.stock + np.append(0, (coming_hours <= hours[:, None]) @ coming)
    supply = np.maximum(supply[:, None] - _ordinary_sales(case, first), 0)
    lost = np.maximum.accumulate(np.maximum(wanted - supply, 0), axis=0)
    short = lost[-1]
    return Shortfall(hours, short - lost[:-1], surge[-1], short, supply[-1] - wanted[-1] + short)


def demand_span(case: Case, hits: StormDraws, units: Floats) -> tuple[Floats, Floats]:
    """For each member, when its storm demand since the count begins and ends."""
    windows = hits.windows(case.product)
    counts = (units[windows.hit] > 0) & (windows.end >= case.stock_hours)
    member = hits.member[windows.hit[counts]]
    first, last = np.full(hits.members, np.inf), np.full(hits.members, -np.inf)
    np.minimum.at(first, member, np.maximum(windows.start[counts], case.stock_hours))
    np.maximum.at(last, member, windows.end[counts])
    # A member that wants nothing has its stock valued when a typical one would start to want it.
    struck = np.isfinite(first)
    first[~struck] = last[~struck] = np.median(first[struck]) if struck.any() else 0
    return first, last


def wanted_before(
    hours: Floats, windows: Windows, group: Ints, groups: int, units: Floats
) -> Floats:
    """Rising hours × groups: the demand of each group's hits that comes before each hour.

    The sum is piecewise linear in time. Each piece of demand changes its slope and its intercept
    where it starts and ends, so running totals of those changes give it at every hour.
    """
    by_hit = _changes(tuple(hours.tolist()), windows, _Key(group), groups)
    slope, intercept = (by_hit @ units).reshape(2, -1, groups)[:, :-1].cumsum(axis=1)
    return np.maximum(slope * hours[:, None] + intercept, 0).round(6)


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
    """The matrix from the hits' units to those changes. Products with one timing share it."""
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
