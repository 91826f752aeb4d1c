"""One product's ordering problem, worked backwards from the horizon."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import Demand, MonthDemand
from stormstock.demand.paths import DemandPaths
from stormstock.hazard.season.sampling import SeasonPaths
from stormstock.inventory import lots
from stormstock.inventory.curve import CostCurves
from stormstock.inventory.simulator import Inventory
from stormstock.policies.monthly.base_stock import GRID_POINTS, BaseStock, work_backwards
from stormstock.policies.monthly.lead_time import BANDS, bands, best_position, lead_time_demands
from stormstock.policies.monthly.order_up_to import Targets
from stormstock.policies.monthly.terms import Terms

# Over a lead time, costs are averaged at one in so many of the levels.
_THINNING = 7


@dataclass(frozen=True, eq=False)
class Problem:
    """A product's terms and demand.

    Attributes:
        paths: The seasons that the tree is made from.
        points: The number of stock levels that the recursion weighs.
    """

    terms: Terms
    demand: Demand
    paths: SeasonPaths
    points: int = GRID_POINTS

    @cached_property
    def wanted(self) -> DemandPaths:
        return self.demand.on(self.paths)

    @cached_property
    def policy(self) -> BaseStock:
        terms, seasons = self.terms.favouring_later(), self.demand.seasons
        step = self.demand.grid_step(self.points, terms.ending.levels[-2])
        parts = [(each.period, each.share) for each in terms.steps]
        unknown = self.demand.on_grid(parts, step, self.points)
        demands = [
            replace(each, certain=each.certain + self.demand.known.between(*times))
            for each, times in zip(unknown, terms.steps, strict=True)
        ]
        lead_times = lead_time_demands(terms, self.wanted, seasons.states) if terms.lead else {}
        return work_backwards(
            terms, demands, step, seasons.chain.transitions, lead_times, self.points
        )

    @cached_property
    def today(self) -> tuple[Terms, CostCurves]:
        """Today's order as the only choice: terms, and the true cost of the stock after it."""
        terms = self.terms
        if not terms.lead:
            return terms, self.policy.cost_to_go[0].mixed(self.demand.seasons.states[:1])
        # What will be left when the order arrives does not depend on the order.
        inventory = Inventory(terms.item(self.wanted))
        inventory.advance(terms.hour(terms.arrives[0]))
        ahead, left = self._on_arrival(0), bands(inventory.stock[0])
        orders = np.append(0, ahead.levels[:, None] - left[[0, BANDS // 2, -1]]).clip(0)
        orders = np.unique(np.append(orders, orders.max() + 1).round(6))
        costs = ahead.at(0, orders[:, None] + left).mean(axis=1)
        at_once = replace(terms, arrives=range(terms.periods), on_hand=0.0, coming={})
        return at_once, CostCurves(orders, costs[None])

    def true_cost(self, order: Floats) -> Floats:
        """The expected cost of an order now and the best ones after it, less a constant."""
        terms, ahead = self.today
        return terms.favouring_later().price[0] * order + ahead.at(0, terms.on_hand + order)

    def in_packs(self, order: float) -> int:
        """The cheaper of the orders on either side that packs and the supplier allow."""
        product, limit = self.demand.product, self.terms.limit[0]
        choices = np.array([lots.round_down(product, min(order, limit))])
        choices = np.append(choices, lots.either_side(product, order, limit))
        return int(choices[self.true_cost(choices).argmin()])

    def best_order(self) -> int:
        """Today's order by the recursion alone: a yardstick for the model, never published."""
        terms, ahead = self.today
        # Later minimums can make the cost dip more than once, so every level is tried.
        orders = ahead.levels - terms.on_hand
        if np.isfinite(terms.limit[0]):
            orders = np.append(orders, terms.limit[0])
        orders = np.clip(orders, terms.smallest, max(terms.limit[0], terms.smallest))
        choices = np.array([0, self.in_packs(orders[self.true_cost(orders).argmin()])])
        return int(choices[self.true_cost(choices).argmin()])

    def targets(self) -> Targets:
        """The rule for later orders.

        With a lead time, stock and orders together are topped up to cover the demand until the
        order arrives as well. No order exceeds the target, since lost demand does not come back.
        """
        terms, targets = self.terms, self.policy.targets
        if not terms.lead:
            return Targets(targets, terms.limit, self.policy.reorder_gap)
        position, prices = np.zeros(targets.shape), terms.favouring_later().price
        for t in np.flatnonzero(terms.limit).tolist():
            ahead = self._on_arrival(t)
            meanwhile = bands(self.wanted.between(t, terms.arrives[t]))
            position[t] = best_position(ahead, meanwhile, prices[t])
        position[np.isinf(targets)] = np.inf
        most = np.minimum(terms.limit, targets.max(axis=1))
        return Targets(position, most, self.policy.reorder_gap)

    def target_stock(self) -> Floats:
        """By period and state, the stock to have once its last order is in; infinite with none."""
        stock = np.full(self.policy.targets.shape, np.inf)
        for t in filter(self.terms.can_order, range(self.terms.periods)):
            stock[int(self.terms.arrives[t])] = self.policy.targets[t]
        return stock

    def targets_for_mean_demand(self) -> Targets:
        """The rule of a planner who takes every month's expected demand as certain."""
        means, terms, certain = self.demand.mean(), self.terms, np.eye(1, 2)
        step = max(means.total.sum() + terms.ending.levels[-2], 1.0) / (self.points - 2)
        demands = [
            MonthDemand(means.between(*each).item(), step, certain, certain[0])
            for each in terms.steps
        ]
        stock = work_backwards(
            terms.favouring_later(),
            demands,
            step,
            np.ones((terms.periods, 1, 1)),
            points=self.points,
        )
        position = stock.targets + [means.between(t, at) for t, at in enumerate(terms.arrives)]
        most = np.minimum(terms.limit, stock.targets[:, 0])
        return Targets(np.tile(position, self.demand.seasons.chain.states), most, stock.reorder_gap)

    def _on_arrival(self, t: int) -> CostCurves:
        """The cost of the stock once order t is in, as seen from today, on fewer levels."""
        arrives, price = self.terms.arrives[t], self.terms.favouring_later().price[t]
        shares = self.demand.seasons.states[[int(arrives)]]
        return (
            self.policy.cost_to_go[arrives].mixed(shares).thinned(self.points // _THINNING, price)
        )
