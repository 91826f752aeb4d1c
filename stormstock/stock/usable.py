"""The part of the stock that the monthly plan may count on, since it plans all sites as one.

A store's stock serves other sites only if a lane leads from it. What a store cannot share joins
the plan's supply as that store's own customers come to want it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np

from stormstock.arrays import Bools, Floats
from stormstock.clock import in_hours, midnight
from stormstock.demand.paths import ordinary_demand
from stormstock.demand.storm import LONGEST_WAIT_HOURS, known_closures
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, OpenOrder, Product, Stock
from stormstock.inventory.network import Network, ordinary_shares
from stormstock.periods import next_month, season_of

# No plan looks further ahead.
_MONTHS = 24
# A store may keep this much of its own sales without its stock being called stranded.
_OWN_SALES = timedelta(days=90)
# Storms may strike anywhere, so a store's reserve counts up to this many times its share of all.
_MOST_SHARES_OF_RESERVE = 1.5


def for_plan(
    project: Project, stock: Mapping[str, Floats], orders: Sequence[OpenOrder], day: date
) -> Project:
    """The project with the usable stock at the start of a day as its counts.

    `stock` is by product and site. The purchases in `orders` are still coming as far as they are
    `outstanding`, and the rest of each is there for its month's limits.
    """
    if not project.by_site:
        counts = [Stock(name, EVERY_SITE, units.item()) for name, units in stock.items()]
        return replace(project.with_counts(counts), open_orders=tuple(orders))
    network, counts, freed = Network.of(project), [], []
    for product in project.products:
        own = SiteStock(project, network, product, stock[product.name], midnight(day))
        (_, usable), *later = own.usable_by_month()
        sites = zip(project.sites, usable.tolist(), strict=True)
        counts += [Stock(product.name, site.name, units) for site, units in sites]
        for month, units in later:
            if (more := (units - usable).sum()) > 1e-9:
                site = project.sites[int((units - usable).argmax())].name
                freed.append(OpenOrder(product.name, float(more), month, to=site))
            usable = units
    return replace(project.with_counts(counts), open_orders=(*orders, *freed))


@dataclass(frozen=True, eq=False)
class SiteStock:
    """One product's `units` at each site, at the time `now`."""

    project: Project
    network: Network
    product: Product
    units: Floats
    now: datetime

    def stranded(self, asked_for: Floats, in_storm: Bools) -> Floats:
        """By site: what it will not need itself for months, and no other site can have.

        A site needs what it has `asked_for` and, if it is `in_storm`, all that a storm could take.
        """
        sold = max(self._cover, self._sales_by(self.now + _OWN_SALES))
        reserves = np.where(in_storm, self._worst_surge, self._reserves)
        return np.maximum(self.units - self._usable(self.now, sold, reserves) - asked_for, 0)

    def usable_by_month(self) -> list[tuple[datetime, Floats]]:
        """Now, and at the start of each month until all is usable: the units at each site."""
        june = midnight(date(season_of(self.now.date()), 6, 1))
        start, months = self.now, []
        for _ in range(_MONTHS):
            end = midnight(next_month(start.date()))
            # Before June a store's storm reserve must not stand in for other stores' trade.
            in_reserve = end > june or self._cover >= self._sales_by(june)
            sold = max(self._cover, self._sales_by(end))
            months.append((start, self._usable(start, sold, self._reserves * in_reserve)))
            if np.array_equal(months[-1][1], self.units):
                break
            start = end
        return months

    def _usable(self, time: datetime, sold: float, reserves: Floats) -> Floats:
        """By the time that the whole business has `sold` so many units of ordinary demand."""
        own_use = np.minimum(self.units, self._shares * sold + reserves)
        return np.where(self.network.can_share, self.units, own_use) * ~self._is_shut(time)

    def _is_shut(self, time: datetime) -> Bools:
        """The sites that are shut now, and will stay so for longer than customers wait."""
        shut, reopens = self._closures
        return (shut <= in_hours(self.now)) & (in_hours(time) + LONGEST_WAIT_HOURS < reopens)

    @cached_property
    def _cover(self) -> float:
        """The ordinary sales of the whole business until its first shelf is empty."""
        units = self.units * ~self._is_shut(self.now)
        kept = np.where(self.network.can_share, 0, units)
        sells = self._shares > 0
        most = self._sales_by(self.now + timedelta(days=365))
        sales = np.unique(np.minimum([0, *(kept[sells] / self._shares[sells]), most], most))
        drawn = np.maximum(sales[:, None] * self._shares - kept, 0).sum(axis=1)
        return float(np.interp((units - kept).sum(), drawn.round(9), sales))

    @cached_property
    def _reserves(self) -> Floats:
        """What each site could sell in its worst storm, as far as that is in proportion."""
        worst = self._worst_surge
        in_proportion = worst / (worst.sum() or 1) * self.units.sum()
        return np.minimum(worst, _MOST_SHARES_OF_RESERVE * in_proportion)

    @cached_property
    def _worst_surge(self) -> Floats:
        table = SurgeTable.for_product(self.project, self.product)
        return np.asarray((table.mean + table.sd).max(axis=1))

    @cached_property
    def _shares(self) -> Floats:
        return ordinary_shares(self.project)

    @cached_property
    def _closures(self) -> Floats:
        return known_closures(self.project.sites)

    def _sales_by(self, time: datetime) -> float:
        return ordinary_demand(self.product, self.now, time)
