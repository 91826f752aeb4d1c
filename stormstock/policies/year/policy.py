"""Join a monthly policy and a storm policy, and show each only what it could have known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from stormstock.demand.storm import StormDraws
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.network import Network, ordinary_shares
from stormstock.inventory.policy import InventoryState, Policy, Review, Shipment
from stormstock.inventory.year import site_counts
from stormstock.policies.monthly.placement import Placement, apportion
from stormstock.policies.monthly.planner import Planner
from stormstock.policies.monthly.terms import Month
from stormstock.policies.storm.briefing import Briefing
from stormstock.policies.year import routine
from stormstock.policies.year.estimate import after_storms, with_loads_delivered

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
    """The count that a storm's orders rest on, with the other shipments since, and its own."""

    states: list[InventoryState]
    own: Shipments


@dataclass(eq=False)
class WholeYear:
    """Order by the month, act on each advisory, and restock the stores between storms.

    A storm keeps to one count from its first shipment, or from when its sales could begin.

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
            self._latest = [with_loads_delivered(state) for state in states]
            made = self._restock() if review.calm and self.project.by_site else [[] for _ in states]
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

    def _restock(self) -> Shipments:
        shipments = []
        for product, count in zip(self.project.products, self._latest, strict=True):
            placement = self._placement(product)
            targets = placement.targets if placement else site_counts(self.project, product)
            shipments.append(routine.restock(self._network, count, targets))
        return shipments

    def _order_for_month(self, month: Month, passed: Mapping[str, StormDraws]) -> Shipments:
        project, storms = self.project, list(passed.values())
        states = [
            after_storms(project, product, state, storms, month.time, ordinary=True)
            for product, state in zip(project.products, self._latest, strict=True)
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
        weights = routine.by_size(self._network, ordinary_shares(self.project), state, units)
        if placement and placement.order.any():
            weights = placement.order.astype(float)
        return routine.split(order, apportion(units, weights))

    def _act_on(self, briefing: Briefing, passed: Mapping[str, StormDraws]) -> Shipments:
        name, products = briefing.advisory.storm, self.project.products
        storm = self._storms.get(name) or _Storm(self._latest, [[] for _ in products])
        others = [hits for other, hits in passed.items() if other != name]
        states = []
        for n in self._advised:
            state = after_storms(
                self.project, products[n], storm.states[n], others, briefing.time, ordinary=False
            )
            states.append(replace(state, shipments=(*state.shipments, *storm.own[n])))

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
