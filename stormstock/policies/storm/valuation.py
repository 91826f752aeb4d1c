"""What the monthly plan tells storm advice: the worth of leftovers, and the cost of a shortage."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from stormstock.clock import midnight
from stormstock.demand.paths import ordinary_demand
from stormstock.inputs.records import Product
from stormstock.inventory.costs import LEAST_HOLDING, Costs
from stormstock.inventory.curve import CostCurves
from stormstock.inventory.roll_forward import LOOK_AHEAD
from stormstock.periods import season_of
from stormstock.policies.monthly.context import SeasonSample
from stormstock.policies.monthly.fill_rate import fill_rate_penalty

STORM_LASTS = timedelta(days=7)
_LEVELS = 60


@dataclass(frozen=True, eq=False)
class SeasonValue:
    """The monthly plan's view of a storm that is on the map at `now`.

    Attributes:
        rest: The season from STORM_LASTS later.
        whole: The season from its start, if any product has a least fill rate.
    """

    now: datetime
    rest: SeasonSample
    whole: SeasonSample | None

    def costs(self, product: Product) -> Costs:
        if self.whole:
            product = with_fill_rate_penalty(self.whole, product)
        return Costs.of_one_storm(product, self.leftovers(product))

    def leftovers(self, product: Product) -> CostCurves:
        """Minus the worth of stock left after the storm: the plan's cost-to-go, within bounds.

        A unit is worth at least its salvage. It is worth less than its price, because what the
        season alone calls for is the monthly plan's to buy.
        """
        price = product.price(self.now.month)
        holding = max(product.holding_cost, LEAST_HOLDING * price)
        product = replace(product, holding_cost=holding, on_hand=0.0, counted_on=None)
        orders = self.rest.project.orders_of(product)
        later = [order for order in orders if order.arrives >= self.now + LOOK_AHEAD]
        problem = self.rest.problem(product, later)
        curves, state = problem.policy.cost_to_go[0], problem.demand.seasons.chain.start
        levels = curves.levels[-1] * np.linspace(0, 1, _LEVELS) ** 2
        worth = -np.diff(curves.at(state, levels + problem.terms.on_hand)) / np.diff(levels)
        worth = np.minimum.accumulate(np.minimum(worth, price - holding))
        worth = np.maximum(worth, product.salvage_value)
        # Many levels share a bound, and a curve with fewer is quicker to read.
        bends = np.flatnonzero(np.diff(worth, prepend=np.inf))
        return CostCurves.from_slopes(np.append(levels[bends], levels[-1]), -worth[bends])


def rest_of_season(now: datetime) -> date:
    """The day from which the leftovers of a storm that is on the map at `now` are valued."""
    return min((now + STORM_LASTS).date(), date(season_of(now.date()), 11, 30))


def with_fill_rate_penalty(season: SeasonSample, product: Product) -> Product:
    """The product with the shortage cost at which a whole season's plan meets its least fill rate.

    To hold the rate storm by storm would be to buy for a hurricane on a 2% threat.
    """
    if not product.min_fill_rate:
        return product
    start = season.periods[0].start
    stock = ordinary_demand(product, midnight(start), midnight(product.arrives_on(start)))
    problem = season.problem(replace(product, on_hand=stock, counted_on=None), orders=())
    return replace(
        product, shortage_cost=product.shortage_cost + fill_rate_penalty(season, problem)
    )
