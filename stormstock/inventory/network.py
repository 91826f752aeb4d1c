"""The sites that hold stock, and the lanes between them, as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE


@dataclass(frozen=True, eq=False)
class Network:
    """Sites are numbered as in sites.csv. The lanes' arrays are origins × destinations.

    Attributes:
        hours: How long a move takes, or infinity where there is no lane.
        cost: Of moving one unit of space.
    """

    is_depot: Bools
    hours: Floats
    cost: Floats
    min_space: Floats
    max_space: Floats

    @classmethod
    def of(cls, project: Project) -> Self:
        """A lane that names both its ends replaces one that has `*` for either."""
        sites = len(project.sites)
        number: dict[str, int | slice] = {site.name: n for n, site in enumerate(project.sites)}
        number[EVERY_SITE] = slice(None)
        table = np.tile([np.inf, 0, 0, np.inf], (sites, sites, 1))
        for lane in sorted(
            project.lanes, key=lambda each: (each.origin != EVERY_SITE) + (each.to != EVERY_SITE)
        ):
            table[number[lane.origin], number[lane.to]] = (
                lane.hours,
                lane.cost,
                lane.min_space,
                lane.max_space,
            )
        table[np.arange(sites), np.arange(sites), 0] = np.inf
        is_depot = np.array([site.kind == "depot" for site in project.sites], dtype=bool)
        return cls(is_depot, *np.moveaxis(table, 2, 0).copy())

    @property
    def receivers(self) -> Ints:
        """The sites that take suppliers' deliveries: the depots or, with none, all of them."""
        return np.flatnonzero(self.is_depot | ~self.is_depot.any())

    @property
    def home(self) -> Ints:
        """For each site, the depot with the quickest lane to it. With none, it is its own."""
        hours = np.where(self.is_depot[:, None], self.hours, np.inf)
        own = self.is_depot | np.isinf(hours).all(axis=0)
        return np.where(own, np.arange(len(own)), hours.argmin(axis=0))
