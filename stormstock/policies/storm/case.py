"""Where one product stands when an advisory comes. Hours count from the advisory."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.clock import HOUR, at_hours, in_hours, midnight
from stormstock.demand.paths import ordinary_demand
from stormstock.demand.storm import StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory import lots
from stormstock.inventory.costs import Costs, purchase_price
from stormstock.inventory.policy import InventoryState
from stormstock.inventory.roll_forward import LOOK_AHEAD, as_shipment, stock_at

# An earlier count is rolled forward to here, before any winds of the present storm.
LOOK_BACK = timedelta(days=10)


@dataclass(frozen=True, eq=False)
class Case:
    """A product's costs, stock and freight.

    Attributes:
        stock: Units in stock at `stock_hours`, which is now or earlier.
        arrivals: The hour and quantity of each open order that comes after that, in order.
        orders_left: How many more orders this storm may have, or None for any number.
        orders_placed: How many open orders were placed for this storm.
        budget: The most that may still be spent on the product in this storm.
        season_costs: The costs as the monthly plan sees them, in place of the product's own.
    """

    product: Product
    surge: SurgeTable
    deliveries: tuple[Delivery, ...]
    now: datetime
    stock: float = 0.0
    stock_hours: float = 0.0
    arrivals: tuple[tuple[float, float], ...] = ()
    orders_left: int | None = None
    orders_placed: int = 0
    budget: float = math.inf
    season_costs: Costs | None = None

    @classmethod
    def of(
        cls,
        project: Project,
        product: Product,
        state: InventoryState,
        now: float,
        orders_placed: int,
        max_orders: int | None,
    ) -> Self:
        return cls(
            product=product,
            surge=SurgeTable.for_product(project, product),
            deliveries=project.deliveries_of(product),
            now=at_hours(now),
            stock=float(state.stock.sum()),
            stock_hours=state.counted_at - now,
            arrivals=tuple(
                sorted(
                    (s.arrives - now, float(s.quantity))
                    for s in state.shipments
                    if s.origin is None
                )
            ),
            orders_left=None if max_orders is None else max(max_orders - orders_placed, 0),
            orders_placed=orders_placed,
        )

    @cached_property
    def costs(self) -> Costs:
        return self.season_costs or Costs.of_one_storm(self.product)

    @cached_property
    def ordinary_per_hour(self) -> float:
        return ordinary_demand(self.product, self.now, self.now + HOUR)

    @property
    def gain(self) -> float:
        """What a unit gains by being wanted, over being the first left over."""
        return float(self.costs.shortage[0] - self.costs.salvage)

    def overage(self, delivery: Delivery | None = None) -> float:
        """What a unit loses by being bought, and being the first left over."""
        return self.unit_cost(delivery) - self.costs.salvage

    def unit_cost(self, delivery: Delivery | None = None) -> float:
        return purchase_price(self.product, self.now.month, delivery)

    def is_touched_by(self, hits: StormDraws) -> bool:
        """Whether any member reaches a site at which storms raise the product's demand."""
        return bool(self.surge.mean[hits.sites_reached].any())

    def after_ordering(self, quantity: int, delivery: Delivery) -> Self:
        """The case with one order fewer to place, and that much less to spend."""
        budget = self.budget - quantity * self.unit_cost(delivery)
        return replace(self, orders_left=self.orders_left and self.orders_left - 1, budget=budget)

    def fitted(self, quantity: float, delivery: Delivery) -> list[int]:
        """The orders either side of a quantity that lots, the freight and the budget allow."""
        affordable = self.budget / max(self.unit_cost(delivery), 1e-9)
        return lots.either_side(self.product, quantity, min(delivery.max_quantity, affordable))


def case_of(project: Project, product: Product, storm: str, now: datetime) -> Case:
    """Gather what the project's files say of a product, with its stock as one pool."""
    orders, since = project.orders_of(product), counted_since(product, now)
    coming = (as_shipment(order) for order in orders if since < order.arrives < now + LOOK_AHEAD)
    stock = np.array([[stock_at(product, orders, since)]])
    state = InventoryState(in_hours(since), stock, tuple(coming))
    bought = [order for order in orders if order.storm == storm and not order.origin]
    # One order that is split among sites has a row for each.
    placed = (
        len({(order.placed, order.arrives) for order in bought}) if project.by_site else len(bought)
    )
    return Case.of(
        project, product, state, in_hours(now), placed, project.settings.storm.max_orders
    )


def counted_since(product: Product, now: datetime) -> datetime:
    """From when a storm's demand is not yet in the count."""
    return min(max(midnight(product.counted_on or now.date()), now - LOOK_BACK), now)
