"""A whole year as one policy: monthly orders, storm orders, and restocking between storms.

The monthly policy and the storm policy are each shown only what they could have known. Between
storms, monthly orders go to the depots, and the depots restock the stores.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.storm import StormDraws
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.lots import apportion
from stormstock.inventory.network import Network, ordinary_shares
from stormstock.inventory.policy import InventoryState, Policy, Review, Shipment
from stormstock.policies.monthly.placement import Placement
from stormstock.policies.monthly.planner import Planner
from stormstock.policies.monthly.terms import Month
from stormstock.policies.storm.briefing import Briefing
from stormstock.stock.estimate import Counts, Estimator, site_counts

Shipments = list[list[Shipment]]


@dataclass(frozen=True, eq=False)
class Count(Review):
    """A count of the stock, taken while no storm is selling. Stores are restocked if `calm`."""

    calm: bool = False


@dataclass(frozen=True, eq=False)
class Decision(Review):
    """The first of a month, or an advisory. `passed` has, by storm, the winds that have ended."""

    occasion: Month | Briefing
    passed: Mapping[str, StormDraws]
    counts_stock: ClassVar[bool] = False


@dataclass(eq=False)
class _Storm:
    """What the policy remembers of one storm.

    Attributes:
        states: The count that its orders rest on, with the shipments made since for other reasons.
        own: The shipments made for this storm.
    """

    states: list[InventoryState]
    own: Shipments


@dataclass(eq=False)
class WholeYear:
    """Order by the month, act on each advisory, and restock the stores between storms.

    Once a storm has a shipment, or its sales could begin, all its later decisions rest on the same
    count of the stock.

    Attributes:
        storm_rule: Makes the policy for storms, given the products that can be advised on.
    """

    project: Project
    monthly: Policy[Month]
    storm_rule: Callable[[Project], Policy[Briefing]]
    _latest: list[InventoryState] = field(default_factory=list)
    _storms: dict[str, _Storm] = field(default_factory=dict)

    def __call__(self, review: Count | Decision, states: Sequence[InventoryState]) -> Shipments:
        acting = None
        if isinstance(review, Count):
            self._latest = list(states)
            made = (
                self._restock_stores()
                if review.calm and self.project.by_site
                else [[] for _ in states]
            )
        elif isinstance(review.occasion, Month):
            made = self._order_for_month(review.occasion, review.passed)
        else:
            made = self._act_on(review.occasion, review.passed)
            acting = review.occasion.advisory.storm
        self._latest = _with_shipments(self._latest, made)
        for name, storm in self._storms.items():
            if name != acting:
                storm.states = _with_shipments(storm.states, made)
        return made

    def _restock_stores(self) -> Shipments:
        shipments = []
        for product, count in zip(self.project.products, self._latest, strict=True):
            placement = self._placement(product)
            targets = placement.targets if placement else site_counts(self.project, product)
            shipments.append(restock(self._network, count, targets))
        return shipments

    def _order_for_month(self, month: Month, passed: Mapping[str, StormDraws]) -> Shipments:
        project = self.project
        estimator = Estimator(project, list(passed.values()), month.time)
        states = [
            estimator.set_aside(product, estimator.estimate(product, Counts.of(count), month.time))
            for product, count in zip(project.products, self._latest, strict=True)
        ]
        rows = zip(project.products, states, self.monthly(month, states), strict=True)
        return [
            [part for order in orders for part in self._to_depots(product, state, order)]
            for product, state, orders in rows
        ]

    def _to_depots(
        self, product: Product, state: InventoryState, order: Shipment
    ) -> list[Shipment]:
        if not self.project.by_site:
            return [order]
        units, placement = round(float(order.quantity)), self._placement(product)
        weights = _by_size(self._network, ordinary_shares(self.project), state, units)
        if placement and placement.order.any():
            weights = placement.order.astype(float)
        return _split(order, apportion(units, weights))

    def _act_on(self, briefing: Briefing, passed: Mapping[str, StormDraws]) -> Shipments:
        name, products = briefing.advisory.storm, self.project.products
        storm = self._storms.get(name) or _Storm(self._latest, [[] for _ in products])
        others = [hits for other, hits in passed.items() if other != name]
        estimator, states = Estimator(self.project, others, briefing.time), []
        live = briefing.hits_on_the_clock
        for n in self._advised:
            state = estimator.before_storm(products[n], Counts.of(storm.states[n]), live)
            # A shipment that names its freight would be taken for one of this storm's purchases.
            theirs = (replace(each, delivery=None) for each in state.shipments)
            states.append(replace(state, shipments=(*theirs, *storm.own[n])))

        made: Shipments = [[] for _ in products]
        for n, shipments in zip(self._advised, self._in_storms(briefing, states), strict=True):
            made[n] += shipments
            storm.own[n] += shipments
        if any(made) or self._could_be_selling_soon(briefing):
            self._storms[name] = storm
        return made

    def _could_be_selling_soon(self, briefing: Briefing) -> bool:
        lead = max(product.needed_hours_before for product in self.project.products)
        arrivals = briefing.forecast.hits.arrival_hours if briefing.forecast else np.zeros(0)
        return bool((arrivals - lead <= ADVISORY_HOURS).any())

    def _placement(self, product: Product) -> Placement | None:
        """stormstock places its stock. A simple rule keeps the stores as stock.csv has them."""
        planner = self.monthly
        return planner.placements.get(product.name) if isinstance(planner, Planner) else None

    @cached_property
    def _advised(self) -> list[int]:
        lacks = map(self.project.lack_for_storms, self.project.products)
        return [n for n, lack in enumerate(lacks) if not lack]

    @cached_property
    def _in_storms(self) -> Policy[Briefing]:
        products = tuple(self.project.products[n] for n in self._advised)
        return self.storm_rule(replace(self.project, products=products))

    @cached_property
    def _network(self) -> Network:
        return Network.of(self.project)


def _with_shipments(states: Sequence[InventoryState], made: Shipments) -> list[InventoryState]:
    return [
        replace(state, shipments=(*state.shipments, *shipments)) if shipments else state
        for state, shipments in zip(states, made, strict=True)
    ]


def restock(network: Network, count: InventoryState, targets: Floats | Ints) -> list[Shipment]:
    """Bring each store back to its target at no cost. A depot with too little shares it out."""
    stock, home = count.stock[:, 0], network.home
    there = stock.copy()
    for shipment in count.shipments:
        there[shipment.to] += shipment.quantity
    lack = np.maximum(targets - there, 0) * (home != np.arange(len(home)))
    asked = np.bincount(home, lack, len(home))
    units = np.floor(lack * np.minimum(stock / np.maximum(asked, 1e-9), 1)[home] + 1e-6)
    now = count.counted_at
    return [
        Shipment(
            float(units[to]), now, now + network.hours[home[to], to], to=to, origin=int(home[to])
        )
        for to in np.flatnonzero(units).tolist()
    ]


def _by_size(network: Network, shares: Floats, state: InventoryState, quantity: float) -> Floats:
    """How a simple rule splits an order: so that each depot's region has its share of the stock."""
    sites, receives = len(shares), np.isin(np.arange(len(shares)), network.receivers)
    wanted = shares * (state.stock.sum() + quantity)
    lack = np.bincount(network.home, wanted - state.stock[:, 0], sites).clip(0) * receives
    return lack if lack.any() else 1.0 * receives


def _split(order: Shipment, parts: Ints) -> list[Shipment]:
    """An order as a shipment to each site that has a part in it."""
    return [
        replace(order, quantity=float(parts[to]), to=to) for to in np.flatnonzero(parts).tolist()
    ]
