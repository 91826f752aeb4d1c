"""The demand that stock and open orders leave unmet, and how much of it a new order can reach.

This is the simulator's answer for every member at once, and a test holds it to the simulator.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.clock import HOUR
from stormstock.compiled import compiled
from stormstock.demand.storm import StormDraws, Windows
from stormstock.demand.surge import SurgeTable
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
    if not case.is_touched_by(hits):
        nothing = np.zeros(hits.members)
        left = np.maximum(supply[-1] - _ordinary_sales(case, nothing), 0)
        return Shortfall(hours, np.zeros((len(hours), hits.members)), nothing, nothing, left)

    starts, pieces = _by_member(hits, hits.windows(case.product))
    times = np.concatenate([[case.stock_hours], hours, [max(pieces.end.max(), hours[-1]) + 1]])
    table, first, last = _surge_by(times, units_of(case.surge, hits), starts, **vars(pieces))
    # A member that wants nothing has its stock valued when a typical one would start to want it.
    struck = np.isfinite(first)
    first[~struck] = last[~struck] = np.median(first[struck]) if struck.any() else 0
    ordinary = float(case.ordinary_per_hour), first, last, _ordinary_sales(case, first)
    wanted, short, left = _serve(times, supply, ordinary, table)
    lost = table[1:-1]
    return Shortfall(hours, np.subtract(short, lost, out=lost), wanted, short, left)


@lru_cache(maxsize=1)
def units_of(surge: SurgeTable, hits: StormDraws) -> Floats:
    """Each hit's demand, kept while its product is being advised on."""
    return surge.units(hits)


@lru_cache(maxsize=8)
def _by_member(hits: StormDraws, windows: Windows) -> tuple[Ints, Windows]:
    """Where each member's pieces of demand start, and the pieces in that order."""
    member = hits.member[windows.hit]
    order = member.argsort(kind="stable")
    starts = np.append(0, np.bincount(member, minlength=hits.members).cumsum())
    return starts, Windows(*(values[order] for values in vars(windows).values()))


@compiled
def _surge_by(
    times: Floats, units: Floats, starts: Ints, hit: Ints, start: Floats, end: Floats, share: Floats
) -> tuple[Floats, Floats, Floats]:
    """The surge so far (times × members), and when each member's begins and ends after times[0].

    It is piecewise linear in time. Each piece of demand changes its slope and its intercept where
    it starts and ends, so running totals of those changes give it at every time.
    """
    members, since = len(starts) - 1, times[0]
    surge, first, last = np.empty((len(times), members)), np.empty(members), np.empty(members)
    slopes, intercepts = np.zeros(len(times)), np.zeros(len(times))

    # The search for the first time after a moment starts from that for its whole hour.
    origin = since - 1
    hourly = np.empty(int(times[-2] - origin) + 1, np.uint32)
    for hour in range(len(hourly)):
        hourly[hour] = (times <= origin + hour).sum()

    def row_after(moment: float) -> np.uint32:
        row: np.uint32 = hourly[np.uint32(min(max(moment - origin, 0), len(hourly) - 1))]
        while times[row] <= moment:
            row = np.uint32(row + 1)
        return row

    for m in range(members):
        earliest, latest = np.inf, -np.inf
        for n in range(np.uint32(starts[m]), np.uint32(starts[m + 1])):
            amount, begins, ends = units[np.uint32(hit[n])] * share[n], start[n], end[n]
            if amount > 0 and ends >= since:
                earliest, latest = min(earliest, begins), max(latest, ends)
            closes = row_after(ends)
            if ends - begins >= 1e-6:
                opens, rate = row_after(begins), amount / (ends - begins)
                slopes[opens] += rate
                slopes[closes] -= rate
                intercepts[opens] -= rate * begins
                amount += rate * begins
            intercepts[closes] += amount
        first[m], last[m] = max(earliest, since), latest
        slope = intercept = 0.0
        for row in range(len(times)):
            slope, intercept = slope + slopes[row], intercept + intercepts[row]
            surge[row, m] = slope * times[row] + intercept
            slopes[row] = intercepts[row] = 0
    return surge, first, last


@compiled
def _serve(
    times: Floats, supply: Floats, ordinary: tuple[float, Floats, Floats, Floats], table: Floats
) -> tuple[Floats, Floats, Floats]:
    """The units wanted, short and left in each member.

    `table` comes with the surge by each time. From its second row on, it is overwritten with the
    units lost by then, which is quicker than filling a second table.
    """
    per_hour, first, last, sold = ordinary
    wanted, short, left = np.zeros(len(sold)), np.zeros(len(sold)), np.zeros(len(sold))
    counted = table[0].copy()
    for row in range(1, len(times)):
        hour, supplied, units = times[row], supply[row - 1], table[row]
        for m in range(len(sold)):
            wanted[m] = np.rint(1e6 * max(units[m] - counted[m], 0)) / 1e6
            demand = wanted[m] + per_hour * (min(max(hour, first[m]), last[m]) - first[m])
            gap = demand - max(supplied - sold[m], 0)
            units[m] = short[m] = max(short[m], gap)
            left[m] = short[m] - gap
    return wanted, short, left


def _ordinary_sales(case: Case, hours: Floats) -> Floats:
    """The units that ordinary demand has taken by each hour. Empty shelves sell nothing."""
    sold, stock, since = np.zeros(len(hours)), case.stock, case.stock_hours
    for until, quantity in (*case.arrivals, (LOOK_AHEAD / HOUR, 0.0)):
        sold += np.minimum(case.ordinary_per_hour * (np.clip(hours, since, until) - since), stock)
        stock = max(stock - case.ordinary_per_hour * (until - since), 0) + quantity
        since = until
    return sold
