"""The one estimator of stock: run the simulator from the counts, with demand as expected.

Plans, advice and backtests all use it. Times are those of `clock.in_hours`, and pooled stock is a
single site, 0.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.clock import at_hours
from stormstock.demand.paths import ordinary_demand
from stormstock.demand.storm import LONGEST_WAIT_HOURS, SiteSurge, StormDraws, known_closures
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Closures, Inventory, Item

# No storm's demand began longer ago than this, so an older count is first rolled forward to here.
LOOK_BACK_HOURS = 10 * 24.0
# Enough of an ensemble's members to give its mean demand.
_MEMBERS_IN_MEAN = 400


@dataclass(frozen=True, eq=False)
class Counts:
    """One product's count at each site, the time of each, and the shipments that they do not hold.

    A transfer has an `origin` only if that site's count still holds the goods. If the count at its
    destination holds them too, it `arrives` at infinity, so that it only comes off the origin.

    Attributes:
        surge_before: The units that storms had called for by the counts.
    """

    units: Floats
    times: Floats
    shipments: tuple[Shipment, ...] = ()
    surge_before: Floats | float = 0.0

    @classmethod
    def of(cls, state: InventoryState) -> Self:
        """A count that the simulator took, with the shipments made since."""
        times = np.full(len(state.stock), state.counted_at)
        return cls(state.stock[:, 0], times, state.shipments, state.surge_before)


@dataclass(frozen=True, eq=False)
class Estimator:
    """A business and the storms that have struck it, as they are known at the time `now`.

    Attributes:
        storms: The winds that each storm brought, as one member.
    """

    project: Project
    storms: Sequence[StormDraws]
    now: float

    def estimate(
        self, product: Product, counts: Counts, at: float, live: StormDraws | None = None
    ) -> InventoryState:
        """Each site's stock at a time, before anything arrives or leaves at that very moment.

        `live` is the ensemble of a storm that is still blowing, whose mean demand comes off too.
        A count that is later than `at` stands as it is.
        """
        state = InventoryState(
            at, counts.units[:, None].copy(), counts.shipments, counts.surge_before
        )
        if (start := counts.times.min()) < at:
            recounts: dict[float, dict[int, float]] = defaultdict(dict)
            for site, time in enumerate(np.minimum(counts.times, at).tolist()):
                recounts[time][site] = counts.units[site]
            item = self.expected(product, counts.units, start, live)
            state = _simulated(replace(item, recounts=recounts), state)
        return _without_counted_transfers(state)

    def expected(
        self, product: Product, units: Floats, start: float, live: StormDraws | None = None
    ) -> Item:
        """For the simulator: a product with so many units at each site, and demand as expected."""
        storms = [*self.storms, *([_sample(live)] if live else [])]
        surges = [self.surge(product, storm) for storm in storms]
        demand = _Expected(product, self._shares, self.closures, surges, self.project.by_site)
        restocking = Restocking(self._home, units) if self.project.by_site else None
        return replace(self._item(product, demand, start, units), restocking=restocking)

    def before_storm(
        self,
        product: Product,
        counts: Counts,
        live: StormDraws | None = None,
        first_served: Sequence[SiteSurge] = (),
    ) -> InventoryState:
        """The stock that a storm policy starts from: that at the latest count.

        The policy takes the `live` storm's demand off from then, since that differs from member
        to member. What other storms are yet to take is set aside, and so is `first_served`.
        """
        at = max(counts.times.max(), self.now - LOOK_BACK_HOURS)
        return self.set_aside(product, self.estimate(product, counts, at, live), first_served)

    def set_aside(
        self, product: Product, state: InventoryState, more: Sequence[SiteSurge] = ()
    ) -> InventoryState:
        """The stock and shipments, less what the storms are still expected to take of them."""
        start, surges = state.counted_at, [*(self.surge(product, s) for s in self.storms), *more]
        if not (surges := [surge for surge in surges if surge.span[1] >= start]):
            return state
        end, nowhere = max(surge.span[1] for surge in surges) + 1e-3, 0 * self._shares

        def run(wanted: Sequence[SiteSurge]) -> InventoryState:
            demand = _Expected(product, nowhere, {}, wanted, self.project.by_site)
            item = self._item(product, demand, start, state.stock[:, 0])
            return _simulated(item, replace(state, counted_at=end))

        calm, stormy = run(()), run(surges)
        sold = calm.after_transfers() - stormy.after_transfers()
        return replace(_less(state, sold), surge_before=stormy.surge_before)

    def surge(self, product: Product, storm: StormDraws) -> SiteSurge:
        """A storm's demand at the means of surge.csv. What really sold is not known."""
        mean = SurgeTable.for_product(self.project, product).mean
        units = mean[storm.site, storm.wind_class] / storm.members
        return SiteSurge.of(storm, product, units, self.project.by_site)

    @cached_property
    def closures(self) -> Closures:
        """Those of the storms and of sites.csv. One that gives no start is taken to start now."""
        closures = closures_in(self.storms)
        for site, (shut, reopens) in enumerate(known_closures(self.project.sites).T.tolist()):
            if reopens < np.inf:
                shut = shut if shut > -np.inf else min(self.now, reopens)
                closures.setdefault(site, []).append((shut, reopens))
        return {site: _joined(spans) for site, spans in closures.items()}

    @cached_property
    def network(self) -> Network:
        return Network.of(self.project)

    @cached_property
    def _home(self) -> Ints:
        """The depot that refills each store without a record. A site with none is its own."""
        if self.project.settings.stock.restocking == "recorded":
            return np.arange(len(self.project.sites))
        return self.network.home

    @cached_property
    def _shares(self) -> Floats:
        return ordinary_shares(self.project) if self.project.sites else np.ones(1)

    def _item(self, product: Product, demand: "_Expected", start: float, units: Floats) -> Item:
        closures = self.closures if self.project.by_site else {}
        costs = Costs.of_one_storm(product)
        return Item(demand, costs, (start, np.inf), units.tolist(), closures=closures)


def closures_in(storms: Sequence[StormDraws]) -> dict[int, list[tuple[float, float]]]:
    """By site, when these storms shut it and when it reopens."""
    closures = defaultdict(list)
    for hits in storms:
        for site, shut, reopens in zip(hits.site, hits.closed_from, hits.closed_until, strict=True):
            if shut < reopens:
                closures[int(site)].append((float(shut), float(reopens)))
    return dict(closures)


def site_counts(project: Project, product: Product) -> Floats:
    """What stock.csv gives for each site."""
    counts = {row.site: row.on_hand for row in project.stock_of(product)}
    return np.array([counts.get(site.name, 0) for site in project.sites], dtype=float)


@dataclass(frozen=True, eq=False)
class _Expected:
    """One path of demand: the storms' `surges`, and ordinary demand in the sites' `shares`.

    Ordinary demand at a shut site waits for it to reopen, for LONGEST_WAIT_HOURS at most.
    """

    product: Product
    shares: Floats
    closures: Mapping[int, Sequence[tuple[float, float]]]
    surges: Sequence[SiteSurge]
    by_site: bool
    paths: int = 1

    @cached_property
    def changes(self) -> Sequence[float]:
        spans = [*(surge.span for surge in self.surges), *(span for _, span in self._shut)]
        return [time for span in spans for time in span if np.isfinite(time)]

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        whole = self._ordinary(start, end)
        ordinary = self.shares * whole
        # The simulator stops at every change, so a site is either shut throughout or open.
        for site, (shut, reopens) in self._shut:
            if shut <= start < reopens:
                ordinary[site] -= self.shares[site] * whole
            elif start == reopens:
                waited = self._ordinary(max(shut, reopens - LONGEST_WAIT_HOURS), reopens)
                ordinary[site] += self.shares[site] * waited
        if not self.by_site:
            ordinary = ordinary.sum(keepdims=True)
        surge = np.zeros(len(ordinary))
        for storm in self.surges:
            if storm.span[0] < end and start <= storm.span[1]:
                surge += storm.between(start, end, len(surge))
        return ordinary[:, None], surge[:, None]

    def _ordinary(self, start: float, end: float) -> float:
        return ordinary_demand(self.product, at_hours(start), at_hours(end))

    @cached_property
    def _shut(self) -> list[tuple[int, tuple[float, float]]]:
        if not self.product.has_ordinary_demand:
            return []
        return [(site, span) for site, spans in self.closures.items() for span in spans]


def _simulated(item: Item, goal: InventoryState) -> InventoryState:
    """Run an item to the time of `goal`. Those of its shipments that begin later are kept as is."""
    at = goal.counted_at
    begun = [(each.arrives if each.origin is None else each.leaves) < at for each in goal.shipments]
    made = [each for each, due in zip(goal.shipments, begun, strict=True) if due]
    inventory = Inventory(replace(item, under_way=[each for each in made if each.origin is None]))
    inventory.send([each for each in made if each.origin is not None])
    inventory.advance(at)
    inventory.count()
    state = inventory.state
    later = (each for each, due in zip(goal.shipments, begun, strict=True) if not due)
    surge = goal.surge_before + state.surge_before
    return InventoryState(at, state.stock, (*state.shipments, *later), surge)


def _without_counted_transfers(state: InventoryState) -> InventoryState:
    """Drop the transfers that the count at their destination holds, once off their origin."""
    stock = state.stock.copy()
    for each in state.shipments:
        if each.arrives == np.inf and each.origin is not None:
            stock[each.origin] = np.maximum(stock[each.origin] - each.quantity, 0)
    coming = tuple(each for each in state.shipments if each.arrives < np.inf)
    return replace(state, stock=stock, shipments=coming)


def _less(state: InventoryState, sold: Floats) -> InventoryState:
    """Take so many units from each site: first its stock, and then what is sent to it."""
    stock, shipments = state.stock.copy(), sorted(state.shipments, key=lambda each: each.arrives)

    def take(site: int, units: float) -> None:
        taken = min(units, stock[site].item())
        stock[site] -= taken
        for n, _ in enumerate(shipments):
            each = shipments[n]
            if each.to == site and (part := min(units - taken, float(each.quantity))) > 1e-9:
                shipments[n], taken = replace(each, quantity=each.quantity - part), taken + part
                if each.origin is not None:
                    take(each.origin, part)

    for site in np.flatnonzero(sold > 1e-9).tolist():
        take(site, sold[site])
    return replace(state, stock=stock, shipments=tuple(s for s in shipments if s.quantity > 1e-9))


@lru_cache(maxsize=1)
def _sample(ensemble: StormDraws) -> StormDraws:
    members = min(ensemble.members, _MEMBERS_IN_MEAN)
    return ensemble.only(ensemble.member < members, members)


def _joined(spans: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Closures that overlap, as one."""
    joined: list[tuple[float, float]] = []
    for shut, reopens in sorted(spans):
        if joined and shut <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(reopens, joined[-1][1])
        else:
            joined.append((shut, reopens))
    return joined
