"""The trucks that are based at the sites, and the times and cost of a run.

A run leaves its base loaded, makes a few stops and comes back. Its first leg takes the lane's
hours, which include the loading. The other legs are driving alone.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from stormstock.arrays import Floats, to_the_minute
from stormstock.clock import in_hours
from stormstock.inputs.lanes import driving_hours
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, Site
from stormstock.inputs.settings import TruckSettings
from stormstock.inventory.network import Network
from stormstock.inventory.policy import Run


@dataclass(frozen=True, eq=False)
class Fleet:
    """Sites are numbered as in sites.csv.

    Attributes:
        trucks: How many each site has, or infinity if it hires as many as it needs.
    """

    trucks: Floats
    truck: TruckSettings
    network: Network
    sites: Sequence[Site]

    @classmethod
    def of(cls, project: Project, network: Network) -> Self:
        sites = project.sites if project.by_site else ()
        trucks = [math.inf if site.trucks is None else site.trucks for site in sites]
        return cls(np.array(trucks or [math.inf]), project.settings.trucks, network, sites)

    def is_base(self, site: int) -> bool:
        """Whether a site's transfers go on its own trucks."""
        return bool(self.trucks[site] < math.inf)

    def run(self, origin: int, stops: Sequence[int], leaves: float) -> Run:
        """The times of a run that makes these stops in this order."""
        lanes, arrives = self.network.hours[origin], [leaves + self.network.hours[origin, stops[0]]]
        for here, there in pairwise(stops):
            # A slow lane, as by ferry, is no quicker for being reached by way of another stop.
            leg = max(self.driving(here, there), abs(lanes[there] - lanes[here]))
            arrives.append(arrives[-1] + self.truck.unloading_minutes / 60 + leg)
        times = tuple(to_the_minute(np.array(arrives)).tolist())
        return Run(origin, tuple(stops), leaves, times, times[-1] + self.home(stops[-1], origin))

    def home(self, stop: int, origin: int) -> float:
        """The hours from arriving at a last stop to being back at the base."""
        has_lane = np.isfinite(self.network.hours[stop, origin])
        hours = self.driving(stop, origin) if has_lane else self.driving(origin, stop)
        return round(self.truck.unloading_minutes + 60 * hours) / 60

    def driving(self, start: int, end: int) -> float:
        """A lane's hours less the loading or, with no lane, an estimate from the distance."""
        lane, loading = float(self.network.hours[start, end]), self.truck.loading_hours
        estimate = driving_hours(self.sites[start], self.sites[end])
        # A lane that is too quick to hold the usual loading is taken to hold less of it.
        return estimate if lane == math.inf else max(lane - loading, min(lane, estimate))

    def cost(self, run: Run) -> float:
        return self.truck.cost_per_hour * (run.returns - run.leaves)

    def free(self, origin: int, hour: float, booked: Iterable[Run]) -> int:
        """How many of a base's trucks are not out at an hour."""
        out = sum(run.origin == origin and run.is_out(hour) for run in booked)
        return max(int(self.trucks[origin]) - out, 0)

    def recorded(self, orders: Iterable[OpenOrder], space: Mapping[str, float]) -> list[Run]:
        """The runs that these orders are on, given the `space` of a unit of each product.

        A storm's transfer that names no run takes as many trucks as it fills.
        """
        number = {site.name: n for n, site in enumerate(self.sites)}
        trips, runs = defaultdict(list), list[Run]()
        for order in orders:
            origin, load = number.get(order.origin or ""), None if order.run else order.to
            counts = (order.run or order.storm) and order.delivered + order.outstanding
            if origin is not None and self.is_base(origin) and counts:
                trips[origin, in_hours(order.leaves), order.run, load].append(order)
        for (origin, leaves, name, _), lines in trips.items():
            visits = sorted({(in_hours(each.arrives), number[each.to or ""]) for each in lines})
            arrives, stops = zip(*visits, strict=True)
            returns = max(
                time + self.home(stop, origin) for time, stop in visits if time == arrives[-1]
            )
            filled = sum(each.quantity * space[each.product] for each in lines) / self.truck.space
            trucks = 1 if name else max(math.ceil(filled - 1e-6), 1)
            runs += [Run(origin, stops, leaves, arrives, returns)] * trucks
        return runs
