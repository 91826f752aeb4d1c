"""The demand that stock and open orders leave unmet, and how much of it a new order can reach.

A site wants its surge `needed_hours_before` the 34-kt winds begin there. Ordinary demand until
then comes off the stock first. The rest serves the sites in the order that the winds reach them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.clock import HOUR
from stormstock.demand.draws import Draws
from stormstock.policies.storm.case import LOOK_AHEAD, Case


@dataclass(frozen=True, eq=False)
class Shortfall:
    """What happens in each member with no new order.

    Attributes:
        hours: Rising times at which an order might arrive.
        reachable: Hours × members: the units short that are wanted at that hour or later.
        wanted: The surge at all sites.
        short: All the units short.
        cost: Of the units short, less the salvage of those left.
    """

    hours: Floats
    reachable: Floats
    wanted: Floats
    short: Floats
    cost: Floats

    def place(self, hours: Floats | float) -> Ints:
        """Where times stand in `hours`."""
        return np.asarray(np.searchsorted(self.hours, hours))

    def after(self, units: float, hour: float) -> Self:
        """What is still short once an order comes, at one of `hours`. `cost` is not updated."""
        place = self.place(hour)
        rest = np.maximum(self.reachable[place] - units, 0)
        served = self.reachable[place] - rest
        reachable = np.vstack(
            [self.reachable[:place] - served, np.minimum(self.reachable[place:], rest)]
        )
        return replace(self, reachable=reachable, short=self.short - served)

    def served(self, arriving: Floats) -> Floats:
        """The units short that new orders (hours × members) would supply.

        For any hour, that is at most what arrives before it plus what is reachable from it on.
        The least of those bounds is met.
        """
        arrived = arriving.cumsum(axis=0)
        return np.minimum((arrived - arriving + self.reachable).min(axis=0), arrived[-1])


def site_demand(case: Case, hits: Draws) -> tuple[Floats, Floats]:
    """The units that each hit wants, and the hour that it wants them."""
    due = hits.arrival_hours - case.product.needed_hours_before
    units = case.surge.units(hits)
    # A count taken after the winds came, and the customers too, already allows for them.
    return units * (np.maximum(due, hits.arrival_hours) >= case.stock_hours), due


def shortfall_of(case: Case, hits: Draws, arrival_hours: Floats) -> Shortfall:
    """Serve every member's demand. `arrival_hours` are the times that new orders could come."""
    units, due = site_demand(case, hits)
    coming_hours, coming = np.array(case.arrivals).reshape(-1, 2).T
    hours = np.unique(np.concatenate([[0], arrival_hours, coming_hours]))
    # Row 0 is the time before hours[0], and row j + 1 begins at hours[j].
    cell = np.searchsorted(hours, due, side="right") * hits.members + hits.member
    wanted = np.bincount(cell, units, (len(hours) + 1) * hits.members).reshape(-1, hits.members)
    wanted = wanted.cumsum(axis=0, dtype=float)

    first_due = np.full(hits.members, np.inf)
    np.minimum.at(first_due, hits.member, np.where(units > 0, due, np.inf))
    # A member that wants nothing is charged the same trade as a typical one that does.
    struck = np.isfinite(first_due)
    first_due[~struck] = np.median(first_due[struck]) if struck.any() else 0
    supply = case.stock + np.append(0, (coming_hours <= hours[:, None]) @ coming)
    supply = np.maximum(supply[:, None] - _ordinary_sales(case, first_due), 0)

    lost = np.maximum.accumulate(np.maximum(wanted - supply, 0), axis=0)
    short = lost[-1]
    left = supply[-1] - (wanted[-1] - short)
    cost = case.costs.of_shortage(0, 0, short) - case.costs.worth_of(left)
    return Shortfall(hours, short - lost[:-1], wanted[-1], short, cost)


def _ordinary_sales(case: Case, hours: Floats) -> Floats:
    """The units that ordinary trade has taken by each hour. Empty shelves sell nothing."""
    sold, stock, since = np.zeros(len(hours)), case.stock, case.stock_hours
    for until, quantity in (*case.arrivals, (LOOK_AHEAD / HOUR, 0.0)):
        sold += np.minimum(case.ordinary_per_hour * (np.clip(hours, since, until) - since), stock)
        stock = max(stock - case.ordinary_per_hour * (until - since), 0) + quantity
        since = until
    return sold
