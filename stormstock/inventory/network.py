"""The sites that hold stock, the lanes between them, and how stores draw on their depots."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Delivery, name_ranks, ordinary_weights

# The hours, cost, min_space and max_space between sites that no lane joins.
_NO_LANE = (np.inf, 0, 0, np.inf)


@dataclass(frozen=True, eq=False)
class Network:
    """Sites are numbered as in sites.csv. The lanes' arrays are origins × destinations.

    Attributes:
        ranks: Each site's place in order of name. Ties go by it, and not by the order of the rows.
        hours: How long a move takes, or infinity where there is no lane.
        cost: Of moving one unit of space.
    """

    is_depot: Bools
    ranks: Ints
    hours: Floats
    cost: Floats
    min_space: Floats
    max_space: Floats

    @classmethod
    def of(cls, project: Project) -> Self:
        """The project's network. Pooled stock is one depot with no lanes.

        A lane that names both its ends replaces one that has `*` for either.
        """
        if not project.by_site:
            return cls(
                np.ones(1, dtype=bool),
                np.zeros(1, dtype=np.int64),
                *np.reshape(_NO_LANE, (4, 1, 1)),
            )
        sites = len(project.sites)
        number: dict[str, int | slice] = {site.name: n for n, site in enumerate(project.sites)}
        number[EVERY_SITE] = slice(None)
        table = np.tile(_NO_LANE, (sites, sites, 1))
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
        return cls(is_depot, np.array(name_ranks(project.sites)), *np.moveaxis(table, 2, 0).copy())

    @property
    def receivers(self) -> Ints:
        """The sites that take suppliers' deliveries: the depots or, with none, all of them."""
        return np.flatnonzero(self.is_depot | ~self.is_depot.any())

    def among(self, is_open: Bools) -> Self:
        """The network with no depot or lane at the sites that are shut."""
        hours = np.where(is_open[:, None] & is_open, self.hours, np.inf)
        return replace(self, is_depot=self.is_depot & is_open, hours=hours)

    def delivers(self, delivery: Delivery, site: int) -> bool:
        """Whether a supplier's freight can go to a site."""
        return delivery.direct or bool(self.is_depot[site]) or not self.is_depot.any()

    @cached_property
    def hubs(self) -> Bools:
        """The sites that pass stock on: depots, and stores that lead where no depot does."""
        joined = np.isfinite(self.hours) & (self.max_space > 0)
        remote = self.is_depot.any() & ~self.is_depot & ~joined[self.is_depot].any(axis=0)
        return self.is_depot | joined[:, remote].any(axis=1)

    @cached_property
    def can_share(self) -> Bools:
        """The sites that others can draw on. So can a business's only site."""
        lanes = np.isfinite(self.hours) & (self.max_space > 0)
        return np.logical_or(lanes.any(axis=1), len(lanes) == 1)

    @property
    def home(self) -> Ints:
        """For each site, the depot with the quickest lane to it, or itself if no depot has one."""
        hours = np.where(self.is_depot[:, None], self.hours, np.inf)
        by_name = self.ranks.argsort()
        own = self.is_depot | np.isinf(hours).all(axis=0)
        return np.where(own, np.arange(len(own)), by_name[hours[by_name].argmin(axis=0)])


@dataclass(frozen=True, eq=False)
class Restocking:
    """How ordinary demand is met when each site has its own stock.

    Routine deliveries to stores are not planned here. Instead a store may sell from its depot's
    stock, which keeps the store at its target for as long as the depot has any.

    Attributes:
        home: For each site, the number of its depot, or its own number if it has none.
        targets: The stock that each site is kept at, as sites or as sites × paths.
    """

    home: Ints
    targets: Floats

    def serve(self, stock: Floats, wanted: Floats) -> Floats:
        """Sell from `stock`, in place, and return the units short. All are sites × paths.

        A store takes its stock above its target, then its depot's, then the rest of its own. A
        depot with too little gives each of its stores the same share of what they ask.
        """
        spare = np.clip(stock - self.targets.reshape(len(stock), -1), 0, wanted)
        stock -= spare
        short = wanted - spare

        asked = np.zeros_like(stock)
        np.add.at(asked, self.home, short)
        given = np.minimum(asked, stock)
        stock -= given
        short *= 1 - np.divide(given, asked, out=np.zeros_like(stock), where=asked > 0)[self.home]

        rest = np.minimum(short, stock)
        stock -= rest
        return short - rest


def ordinary_shares(project: Project) -> Floats:
    """Each site's share of ordinary demand."""
    weights = np.array(ordinary_weights(project.sites), dtype=float)
    return weights / weights.sum()
