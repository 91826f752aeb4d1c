"""What one product costs to buy, keep and lack, period by period."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import in_hours, midnight
from stormstock.demand.paths import DemandPaths, MonthlyDemand, ordinary_demand
from stormstock.inputs.records import OpenOrder, Product
from stormstock.inventory import lots
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import Review, Shipment
from stormstock.inventory.roll_forward import stock_at
from stormstock.inventory.simulator import Item
from stormstock.periods import Period

# An order looks dearer by this share of the highest price for each period that it comes early.
EARLINESS = 1e-5


@dataclass(frozen=True, eq=False)
class Month(Review):
    """The start of the period with this number."""

    index: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms(Costs):
    """The data of equation 4.2, the order model, besides demand. Arrays are by period.

    Orders are listed under the period in which they arrive, `lead` periods after they are placed.

    Attributes:
        price: The cost of a unit that arrives at the period's start.
        limit: The most that can arrive then.
        supply: Units that come at the period's start without a new order: today's stock in the
            first period, and open orders.
        baseline: The expected ordinary demand.
        edges: When each period starts, and last the horizon.
        smallest: The smallest order, other than none.
        earliness: The part of `price` that is not paid, and only breaks ties.
    """

    price: Floats
    limit: Floats
    supply: Floats
    baseline: Floats = field(default_factory=lambda: np.zeros(0))
    edges: Sequence[float] = ()
    lead: int = 0
    smallest: float = 0.0
    space: float = 0.0
    earliness: Floats | float = 0.0

    @property
    def periods(self) -> int:
        return len(self.price)

    def months(self) -> list[Month]:
        return [Month(time, t) for t, time in enumerate(self.edges[:-1])]

    def item(self, demand: DemandPaths) -> Item:
        """The product as the simulator takes it."""
        coming = [
            Shipment(units, self.edges[0], self.edges[t])
            for t, units in enumerate(self.supply.tolist())
            if t and units
        ]
        return Item(MonthlyDemand(demand, self.edges), self, self.edges, [self.supply[0]], coming)

    def can_order(self, t: int) -> bool:
        """Whether an order placed in period t arrives before the horizon."""
        return t + self.lead < self.periods

    def price_on(self, t: int) -> float:
        """The price of a unit ordered in period t."""
        return float(self.price[t + self.lead]) if self.can_order(t) else 0.0

    def purchase(self, t: int, quantity: Floats | float) -> list[Shipment]:
        """The shipment, if any, of an order placed in period t."""
        if not (self.can_order(t) and np.any(quantity)):
            return []
        return [Shipment(quantity, self.edges[t], self.edges[t + self.lead], self.price_on(t))]

    def favouring_later(self) -> Self:
        """The same terms, with ties between periods broken in favour of ordering later."""
        earliness = EARLINESS * self.scale * np.arange(len(self.price), 0, -1)
        return replace(self, price=self.price + earliness, earliness=earliness)

    @property
    def real_price(self) -> Floats:
        return self.price - self.earliness

    @property
    def scale(self) -> float:
        """A typical cost, which keeps the solver's numbers near one."""
        return float(self.price.max() or self.shortage.max() or 1.0)


def terms_of(
    product: Product, orders: Sequence[OpenOrder], periods: Sequence[Period], relief: float = 0
) -> Terms:
    """Lay a product and its open orders out over the plan's periods."""
    lead = product.lead_time_months
    ordering = [periods[max(t - lead, 0)] for t in range(len(periods))]
    smallest = lots.smallest_order(product)
    placed: dict[str, float] = defaultdict(float)
    for order in orders:
        if order.placed and not order.storm:
            placed[f"{order.placed:%Y-%m}"] += order.quantity
    limits = [max(product.order_limit(p.month) - placed[p.label], 0.0) for p in ordering]
    limits = [limit if limit >= smallest else 0.0 for limit in limits]
    return Terms(
        price=np.array([product.price(period.month) for period in ordering], dtype=float),
        limit=np.array([0.0] * lead + limits[lead:]),
        supply=_supply(product, orders, periods),
        baseline=np.array([product.monthly_demand * period.fraction for period in periods]),
        edges=[in_hours(midnight(day)) for day in (*(p.start for p in periods), periods[-1].end)],
        lead=lead,
        smallest=smallest,
        space=product.space,
        **vars(Costs.by_month(product, periods, relief)),
    )


def _supply(product: Product, orders: Sequence[OpenOrder], periods: Sequence[Period]) -> Floats:
    """Today's stock and the open orders, by the period from whose start they count.

    An order serves only the demand after it arrives. So of one that comes within a period, only
    the ordinary demand still to come counts for that period. One that comes in its first days
    counts in full, unless the shelves would be empty by then.
    """
    supply = np.zeros(len(periods) + 1)
    supply[0] = stock_at(product, orders, midnight(periods[0].start))
    for t, period in enumerate(periods):
        start, end = midnight(period.start), midnight(period.end)
        for order in (order for order in orders if start < order.arrives <= end):
            in_time = ordinary_demand(product, order.arrives, end)
            earlier = [other for other in orders if other.arrives < order.arrives]
            bridged = not in_time or stock_at(product, earlier, order.arrives)
            soon = order.arrives - start <= (end - start) / 4
            in_time = order.quantity if soon and bridged else min(in_time, order.quantity)
            supply[t : t + 2] += in_time, order.quantity - in_time
    return supply[:-1]
