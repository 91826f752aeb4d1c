"""Where one product stands when an advisory comes. Hours count from the advisory."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from stormstock.clock import midnight
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.roll_forward import ordinary_demand, stock_at

# An earlier count is rolled forward to here, before any winds of the present storm.
LOOK_BACK = timedelta(days=10)
# Orders that arrive later than this have nothing to do with the storm.
LOOK_AHEAD = timedelta(days=14)
HOUR = timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Case:
    """A product's costs, stock and freight.

    Attributes:
        price: This month's unit cost, before any premium.
        stock: Units in stock at `stock_hours`, which is now or earlier.
        arrivals: The hour and quantity of each open order that comes after that, in order.
        orders_left: How many more orders this storm may have, or None for any number.
        orders_placed: How many open orders were placed for this storm.
    """

    product: Product
    surge: SurgeTable
    deliveries: tuple[Delivery, ...]
    price: float
    stock: float = 0.0
    stock_hours: float = 0.0
    arrivals: tuple[tuple[float, float], ...] = ()
    ordinary_per_hour: float = 0.0
    orders_left: int | None = None
    orders_placed: int = 0

    def unit_cost(self, delivery: Delivery) -> float:
        return self.price * (1 + delivery.premium)

    def fitted(self, quantity: float, delivery: Delivery) -> list[int]:
        """The orders that packs, the minimum and the freight allow, either side of a quantity."""
        pack = self.product.pack_size
        least = self.product.smallest_order // pack
        most = delivery.max_quantity // pack if math.isfinite(delivery.max_quantity) else math.inf
        packs = {max(min(near(quantity / pack), most), least) for near in (math.floor, math.ceil)}
        return sorted(int(count) * pack for count in packs if count <= most)


def case_of(project: Project, product: Product, storm: str, now: datetime) -> Case:
    """Gather what the project's files say of a product."""
    orders, most = project.orders_of(product), project.settings.storm.max_orders
    counted = midnight(product.counted_on or now.date())
    since = min(max(counted, now - LOOK_BACK), now)
    coming = [order for order in orders if since < order.arrives < now + LOOK_AHEAD]
    placed = sum(order.storm == storm for order in orders)
    return Case(
        product=product,
        surge=SurgeTable.of(project.surge_of(product), project.sites),
        deliveries=project.deliveries_of(product),
        price=product.price(now.month),
        stock=stock_at(product, orders, since),
        stock_hours=(since - now) / HOUR,
        arrivals=tuple(sorted(((order.arrives - now) / HOUR, order.quantity) for order in coming)),
        ordinary_per_hour=ordinary_demand(product, now, now + HOUR),
        orders_left=None if most is None else max(most - placed, 0),
        orders_placed=placed,
    )
