"""What a product costs to buy, to keep and to lack, and what it is worth when left over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Delivery, Product
from stormstock.periods import Period


def purchase_price(product: Product, month: int, delivery: Delivery | None = None) -> float:
    """The cost of a unit ordered in a calendar month, with its freight's premium."""
    return product.price(month) * (1 + (delivery.premium if delivery else 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Costs:
    """Each array has a value for each period.

    Attributes:
        holding: The cost of a unit in stock at the period's end.
        shortage: The cost of a unit of the period's demand that is not met.
        salvage: The worth of a unit left after the last period.
        relief: How much less a unit of surge costs when short, as storm orders rescue some.
        surge_only: Ordinary demand takes stock, but its shortages are not counted.
    """

    holding: Floats
    shortage: Floats
    salvage: float
    relief: float = 0.0
    surge_only: bool = False

    @classmethod
    def by_month(cls, product: Product, periods: Sequence[Period], rescued: float = 0) -> "Costs":
        """`rescued` is the share of a surge's shortfall that orders during the storm can meet."""
        relief = rescued * max(product.shortage_cost - product.unit_cost, 0)
        return Costs(
            holding=np.array([product.holding_cost * period.fraction for period in periods]),
            shortage=np.full(len(periods), float(product.shortage_cost)),
            # Were a leftover worth more than a sale, costs would not be convex.
            salvage=min(product.salvage_value, product.shortage_cost - relief),
            relief=relief,
        )

    @classmethod
    def of_one_storm(cls, product: Product) -> Self:
        """One period, too short for holding to matter. Routine restocking is no part of it."""
        shortage, salvage = np.array([product.shortage_cost]), product.salvage_value
        return cls(holding=np.zeros(1), shortage=shortage, salvage=salvage, surge_only=True)

    def of_shortage(self, period: int, ordinary: Floats | float, surge: Floats) -> Floats:
        """The cost of so many units short of each kind of demand."""
        cost = (self.shortage[period] - self.relief) * surge
        return cost if self.surge_only else cost + self.shortage[period] * ordinary

    def worth_of(self, left: Floats) -> Floats:
        """The worth of so many units left after the last period."""
        return self.salvage * left
