"""What one product costs to buy, keep and lack, period by period."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import midnight
from stormstock.inputs.records import OpenOrder, Product
from stormstock.inventory.roll_forward import ordinary_demand, stock_at
from stormstock.periods import Period

# An order looks dearer by this share of the highest price for each period that it comes early.
EARLINESS = 1e-5


@dataclass(frozen=True, eq=False)
class Terms:
    """The data of equation 4.2 besides demand. Each array has one value for each period.

    Orders are listed under the period in which they arrive, `lead` periods after they are placed.

    Attributes:
        price: The cost of a unit that arrives at the period's start.
        limit: The most that can arrive then.
        holding: The cost of a unit in stock at the period's end.
        shortage: The cost of a unit of the period's demand that is not met.
        supply: Units that come at the period's start without a new order: today's stock in the
            first period, and open orders.
        salvage: The worth of a unit left after the last period.
        relief: How much less a unit of surge costs when short, as storm orders rescue some.
        smallest: The smallest order, other than none.
        earliness: The part of `price` that is not paid, and only breaks ties.
    """

    price: Floats
    limit: Floats
    holding: Floats
    shortage: Floats
    supply: Floats
    salvage: float
    lead: int = 0
    relief: float = 0.0
    smallest: float = 0.0
    earliness: Floats | float = 0.0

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
    """Lay a product and its open orders out over the plan's periods.

    `relief` is the share of a surge's shortfall that orders placed during the storm can meet.
    """
    lead = product.lead_time_months
    ordering = [periods[max(t - lead, 0)] for t in range(len(periods))]
    saving = relief * max(product.shortage_cost - product.unit_cost, 0)
    placed: dict[str, float] = defaultdict(float)
    for order in orders:
        if order.placed and not order.storm:
            placed[f"{order.placed:%Y-%m}"] += order.quantity
    limits = [max(product.order_limit(p.month) - placed[p.label], 0.0) for p in ordering]
    limits = [limit if limit >= product.smallest_order else 0.0 for limit in limits]
    return Terms(
        price=np.array([product.price(period.month) for period in ordering], dtype=float),
        limit=np.array([0.0] * lead + limits[lead:]),
        holding=np.array([product.holding_cost * period.fraction for period in periods]),
        shortage=np.full(len(periods), float(product.shortage_cost)),
        supply=_supply(product, orders, periods),
        # Were a leftover worth more than a sale, costs would not be convex.
        salvage=min(product.salvage_value, product.shortage_cost - saving),
        lead=lead,
        relief=saving,
        smallest=product.smallest_order,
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
