"""What a shelf life costs. Stock is not tracked by age, so it spoils by the month."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import ordinary_demand
from stormstock.inputs.records import Product, TimedDemand
from stormstock.periods import Period

DAYS_IN_A_MONTH = 30


class Spoilage(NamedTuple):
    """What ordinary demand will use within the shelf life `keeps`. A `share` of the rest spoils."""

    keeps: float
    share: float

    @classmethod
    def of(
        cls, product: Product, moment: datetime, period: Period, to_come: Sequence[TimedDemand] = ()
    ) -> Self:
        """For a period whose deliveries are in at a moment. Demand `to_come` keeps stock too."""
        assert product.shelf_life_days
        life = timedelta(days=product.shelf_life_days)
        share = 1.0 if keeps_under_a_month(product) else min((period.end - period.start) / life, 1)
        known = sum(each.between(moment, moment + life) for each in to_come)
        return cls(ordinary_demand(product, moment, moment + life) + known, share)

    def units(self, stock: Floats) -> Floats:
        return self.share * np.maximum(stock - self.keeps, 0)


def keeps_under_a_month(product: Product) -> bool:
    return bool(product.shelf_life_days and product.shelf_life_days < DAYS_IN_A_MONTH)
