"""A product's demand at each site in each member, and how far its supply falls short.

Demand that finds no stock is lost, so the units lost are the widest gap, at any moment, between
the demand so far and the supply so far. That gap is widest just before a delivery or at the end,
so the model needs no steps of time. A test holds this formula to the simulator.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.storm import TIMINGS_KEPT, StormDraws, Windows
from stormstock.policies.storm.position import Position

END = 1e5
"""An hour after all demand and every delivery."""
# Demand that comes at the very moment of a delivery is met by it.
_JUST_BEFORE = 1e-6


@dataclass(frozen=True, eq=False)
class Shortfall:
    """One product at one site. Demand comes in pieces, each spread from `start` to `end`.

    Attributes:
        members: How many there are in the ensemble.
        member: The one that each piece belongs to.
    """

    position: Position
    site: int
    members: int
    member: Ints
    units: Floats
    start: Floats
    end: Floats

    @cached_property
    def wanted(self) -> Floats:
        """For each member, the storm's demand since the count."""
        return np.bincount(self.member, self.units, self.members).astype(float)

    @cached_property
    def span(self) -> tuple[Floats, Floats]:
        """For each member, when that demand begins and ends. With none, it never begins."""
        first, last = np.full(self.members, END), np.full(self.members, -END)
        # NumPy is thirty times slower here on arrays from another process, unless they are copied.
        np.minimum.at(first, self.member, self.start.astype(float))
        np.maximum.at(last, self.member, self.end.astype(float))
        return first, last

    @cached_property
    def past(self) -> Floats:
        """For each member, the storm's demand between the count and now."""
        elapsed = np.clip(-self.start / np.maximum(self.end - self.start, 1e-9), 0, 1)
        return np.bincount(self.member, self.units * elapsed, self.members).astype(float)

    @cached_property
    def need(self) -> Floats:
        """For each member, the demand to come, with any reported need that has been met."""
        met = sum(each.met for each in self.position.needs if each.site == self.site)
        return self.wanted - self.past + met

    @cached_property
    def taken(self) -> Floats:
        """For each member, all the demand until the storm's is over. The rest is left over."""
        if not (self.position.pooled and self.position.ordinary_per_hour):
            return self.wanted
        first, last = self.span
        # A member with no storm demand has no start, so it takes the median of the others.
        first = np.where(self.wanted > 0, first, np.median(first[self.wanted > 0]))
        during = self.position.ordinary_per_hour * np.maximum(last - first, 0)
        return self.wanted + self._ordinary_sales(first) + during

    @cached_property
    def is_covered(self) -> bool:
        """A quick test that no member can be short. It may miss stock that is enough."""
        position = self.position
        if position.pooled and position.ordinary_per_hour:
            return False
        steady = position.stock[self.site] + position.changes_at(self.site)[1].cumsum()
        return bool(self.wanted.max() <= steady.min(initial=position.stock[self.site]))

    def checkpoints(self, hours: Floats) -> Floats:
        """These hours, with the others at which the gap between demand and supply may be widest."""
        times, units = self.position.changes_at(self.site)
        return np.unique(np.concatenate([hours, times[units > 0], [END]]))

    def gaps(self, members: Ints, hours: Floats) -> Floats:
        """Members × rising hours: the demand before each, less the supply that is known of.

        Before a member's demand has begun there is no gap, however much leaves the site.
        """
        position, demand = self.position, self._demand_before(members, hours - _JUST_BEFORE)
        supply = np.maximum(position.supply_before(self.site, hours), 0)
        first, last = (each[members, None] for each in self.span)
        if position.pooled and position.ordinary_per_hour:
            supply = np.maximum(supply - self._ordinary_sales(first), 0)
            # While the storm's demand lasts, lost ordinary sales count as its shortage too.
            demand += position.ordinary_per_hour * (np.clip(hours, first, last) - first)
        return np.where(first < hours, demand - supply, -np.inf)

    def short_from(self, members: Ints, hours: Floats) -> Floats:
        """Members × hours: with no new shipment, the units short that are wanted then or later."""
        checkpoints, hit = self.checkpoints(hours), np.flatnonzero(self.wanted[members])
        lost = np.maximum.accumulate(np.maximum(self.gaps(members[hit], checkpoints), 0), axis=1)
        short = np.zeros((len(members), len(hours)))
        short[hit] = lost[:, -1:] - lost[:, checkpoints.searchsorted(hours)]
        return short

    def lost_by_now(self, members: Ints) -> Floats:
        """For each of some members, the units that have been short since the count."""
        if self.start.min() >= 0:
            return np.zeros(len(members))
        checkpoints = self.checkpoints(np.zeros(1))
        return self.gaps(members, checkpoints[checkpoints <= 0]).max(axis=1, initial=0)

    def _ordinary_sales(self, until: Floats) -> Floats:
        """What ordinary demand takes from pooled stock by each hour. Empty shelves sell nothing."""
        position, sold = self.position.before_today, np.zeros(until.shape)
        stock, since, rate = position.stock[0], position.counted, position.ordinary_per_hour
        for hour, units in (*zip(*position.changes_at(0), strict=True), (END, 0)):
            hour = max(hour, since)
            sold += np.minimum(rate * (np.clip(until, since, hour) - since), stock)
            stock, since = max(stock - rate * (hour - since), 0) + units, hour
        return sold

    def _demand_before(self, members: Ints, hours: Floats) -> Floats:
        """Members × hours: the storm's demand before each hour.

        It is piecewise linear in time, so running totals of slopes and intercepts give it.
        """
        row = np.full(self.members, -1)
        row[members] = np.arange(len(members))
        kept = np.flatnonzero(row[self.member] >= 0)
        units, start, end = self.units[kept], self.start[kept], self.end[kept]
        rate = np.divide(units, end - start, out=np.zeros(len(kept)), where=end - start > 1e-6)
        shape, cell = (len(members), len(hours) + 1), row[self.member[kept]] * (len(hours) + 1)
        opens, closes = cell + hours.searchsorted(start), cell + hours.searchsorted(end)

        def running(at_start: Floats, at_end: Floats) -> Floats:
            cells = shape[0] * shape[1]
            changes = np.bincount(opens, at_start, cells) + np.bincount(closes, at_end, cells)
            return changes.reshape(shape).cumsum(axis=1)[:, :-1]

        demand = running(rate, -rate) * hours + running(-rate * start, rate * start + units)
        # A member that is asked for twice has its demand in the later row only.
        return demand.round(5)[row[members]]


@lru_cache(maxsize=4)
def shortfalls(position: Position, hits: StormDraws) -> list[Shortfall]:
    """One for each site at which some member brings demand after the count, or that has needs."""
    pieces = defaultdict(list)
    for site, *columns in _modelled(position, hits):
        pieces[site].append(columns)
    everyone = np.arange(hits.members)
    for need in (each for each in position.needs if each.units):
        columns = [np.full(hits.members, each) for each in (need.units, need.lapses, need.lapses)]
        pieces[0 if position.pooled else need.site].append([everyone, *columns])
    return [
        Shortfall(position, site, hits.members, *map(np.concatenate, zip(*parts, strict=True)))
        for site, parts in sorted(pieces.items())
    ]


def late_needs(position: Position, hours_late: Floats) -> Iterator[Shortfall]:
    """For each site, its needs as if they lapsed so many hours after they are due.

    Each number of hours is a member, so what a member loses is the units that are later than that.
    """
    by_site = defaultdict(list)
    for need in (each for each in position.needs if each.units):
        by_site[0 if position.pooled else need.site].append(need)
    for site, needs in by_site.items():
        member = np.tile(np.arange(len(hours_late)), len(needs))
        units = np.repeat([float(each.units) for each in needs], len(hours_late))
        hours = np.concatenate([max(each.due, 0) + hours_late for each in needs])
        yield Shortfall(position, site, len(hours_late), member, units, hours, hours)


def _modelled(position: Position, hits: StormDraws) -> Iterator[tuple[Any, ...]]:
    """Each site's number, and its pieces of the storm's demand up to any report of its needs."""
    if not position.surge.mean[hits.sites_reached].any():
        return
    units, windows = position.surge.units(hits), hits.windows(position.product)
    reported = np.full(len(position.surge.mean), np.inf)
    for need in position.needs:
        reported[need.site] = need.replaces_from
    for site, pieces in _by_site(hits, windows, position.pooled, position.counted).items():
        share, end = pieces.share, pieces.end
        if position.needs:
            until = reported[hits.site[pieces.hit]]
            share, end = pieces.share_before(until), np.minimum(end, until)
        amount = units[pieces.hit] * share
        if amount.any():
            kept = slice(None) if amount.all() else amount > 0
            yield site, hits.member[pieces.hit[kept]], amount[kept], pieces.start[kept], end[kept]


@lru_cache(maxsize=TIMINGS_KEPT)
def _by_site(hits: StormDraws, windows: Windows, pooled: bool, since: float) -> dict[int, Windows]:
    """The pieces of demand from an hour on. Products with the same timing share the answer."""
    share = windows.share - windows.share_before(since)
    site = hits.site[windows.hit] * (not pooled)
    start = np.maximum(windows.start, since)
    order = np.flatnonzero(share > 0)
    order = order[site[order].argsort(kind="stable")]
    sites, starts = np.unique(site[order], return_index=True)
    return {
        number: Windows(windows.hit[part], start[part], windows.end[part], share[part])
        for number, part in zip(sites.tolist(), np.split(order, starts[1:]), strict=False)
    }
