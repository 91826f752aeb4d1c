"""What a product costs to buy, to keep and to lack, and what it is worth when left over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.curve import CostCurves
from stormstock.periods import SEASON_MONTHS, Period

SELLING_MONTHS = 6
# Each month that a leftover waits costs at least this share of its price. Otherwise a product
# with no holding cost would be bought in bulk on the faintest threat.
LEAST_HOLDING = 0.01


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
        leftovers: If that worth falls as more is left, the cost (below 0) of each amount.
        relief: How much less a unit of surge costs when short, as storm orders rescue some.
        surge_only: A lost ordinary sale is no shortage, and costs only what a leftover is worth.
    """

    holding: Floats
    shortage: Floats
    salvage: float
    leftovers: CostCurves | None = None
    relief: float = 0.0
    surge_only: bool = False

    @classmethod
    def by_month(cls, product: Product, periods: Sequence[Period], relief: float = 0) -> "Costs":
        return Costs(
            holding=np.array([product.holding_cost * period.fraction for period in periods]),
            shortage=np.full(len(periods), float(product.shortage_cost)),
            # Were a leftover worth more than a sale, costs would not be convex.
            salvage=min(product.salvage_value, product.shortage_cost - relief),
            relief=relief,
        )

    @classmethod
    def of_one_storm(cls, product: Product, leftovers: CostCurves | None = None) -> Self:
        """One period, too short for holding to matter. Routine restocking is no part of it."""
        shortage, salvage = np.array([product.shortage_cost]), product.salvage_value
        salvage = -float(leftovers.slopes()[0, 0]) if leftovers else salvage
        return cls(
            holding=np.zeros(1),
            shortage=shortage,
            salvage=salvage,
            leftovers=leftovers,
            surge_only=True,
        )

    def of_shortage(self, period: int, ordinary: Floats | float, surge: Floats) -> Floats:
        """The cost of so many units short of each kind of demand."""
        cost = (self.shortage[period] - self.relief) * surge
        return cost + (self.salvage if self.surge_only else self.shortage[period]) * ordinary

    def worth_of(self, left: Floats) -> Floats:
        """The worth of so many units left after the last period."""
        return -self.leftovers.at(0, left) if self.leftovers else self.salvage * left


def after_the_season(product: Product, salvage: float, most: float) -> CostCurves | None:
    """Minus the worth of November's leftovers to ordinary demand, which goes on until May.

    A unit saves a purchase, less its holding until then, and is worth between `salvage` and `most`.
    """
    if not product.monthly_demand:
        return None
    months = SEASON_MONTHS[:SELLING_MONTHS]
    worth = [product.price(month) - n * product.holding_cost for n, month in enumerate(months)]
    slopes = np.clip(np.minimum.accumulate([*worth, salvage]), salvage, max(most, salvage))
    return CostCurves.from_slopes(product.monthly_demand * np.arange(len(slopes) + 1), -slopes)
