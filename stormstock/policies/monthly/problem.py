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
from stormstock.policies.monthly.order_up_to import Targets
from stormstock.policies.monthly.terms import Terms

# A distribution over a lead time is summarised by the means of so many equally likely bands.
_BANDS = 100
_SAMPLED_LEVELS = 300


@dataclass(frozen=True, eq=False)
class Problem:
    """A product's terms and demand. `paths` are the seasons that the tree is made from."""

    terms: Terms
    demand: Demand
    paths: SeasonPaths

    @cached_property
    def wanted(self) -> DemandPaths:
        return self.demand.on(self.paths)

    @cached_property
    def policy(self) -> BaseStock:
        tail = self.terms.leftovers
        step = self.demand.grid_step(GRID_POINTS, tail.levels[-1] if tail else 0)
        months, chain = self.demand.by_month(step, GRID_POINTS), self.demand.seasons.chain
        return work_backwards(self.terms.favouring_later(), months, step, chain.transitions)

    @cached_property
    def today(self) -> tuple[Terms, CostCurves]:
        """Today's order as the only choice: terms, and the true cost of the stock after it."""
        terms, lead = self.terms, self.terms.lead
        if not lead:
            start = np.eye(self.demand.seasons.chain.states)[[self.demand.seasons.chain.start]]
            return terms, self.policy.cost_to_go[0].mixed(start)
        # What will be left when the order arrives does not depend on the order.
        inventory = Inventory(terms.item(self.wanted))
        inventory.advance(terms.edges[lead])
        ahead, left = self._ahead(lead), _bands(inventory.stock[0])
        orders = np.unique(np.append(0, ahead.levels[:, None] - left[[0, _BANDS // 2, -1]]).clip(0))
        costs = ahead.at(0, orders[:, None] + left).mean(axis=1)
        later = {
            name: getattr(terms, name)[lead:] for name in ("price", "limit", "holding", "shortage")
        }
        shifted = replace(terms, **later, supply=np.zeros(len(terms.price) - lead), lead=0)
        return shifted, CostCurves(orders, costs[None])

    def true_cost(self, order: Floats) -> Floats:
        """The expected cost of an order now and the best ones after it, less a constant."""
        terms, ahead = self.today
        return terms.favouring_later().price[0] * order + ahead.at(0, terms.supply[0] + order)

    def in_packs(self, order: float) -> int:
        """The cheaper of the orders on either side that packs and the supplier allow."""
        product, limit = self.demand.product, self.terms.limit[self.terms.lead]
        choices = np.array([lots.round_down(product, min(order, limit))])
        choices = np.append(choices, lots.either_side(product, order, limit))
        return int(choices[self.true_cost(choices).argmin()])

    def best_order(self) -> int:
        """Today's order by the recursion alone: a yardstick for the model, never published."""
        terms, ahead = self.today
        # Later minimums can make the cost dip more than once, so every level is tried.
        orders = ahead.levels - terms.supply[0]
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
        terms, targets, lead = self.terms, self.policy.targets, self.terms.lead
        if not lead:
            return Targets(targets, terms.limit, self.policy.reorder_gap)
        position, prices = np.zeros(targets.shape), terms.favouring_later().price
        for t in range(lead, len(prices)):
            ahead, meanwhile = (
                self._ahead(t),
                _bands(self._total[:, t - lead : t].sum(axis=1)),
            )
            levels = np.unique(ahead.levels[:, None] + meanwhile[[0, _BANDS // 2, -1]])
            arriving = levels[:, None] - meanwhile
            costs = ahead.at(0, arriving) + ahead.slopes()[0, 0] * np.minimum(arriving, 0)
            position[t] = levels[np.argmin(costs.mean(axis=1) + prices[t] * levels)]
        position[np.isinf(targets)] = np.inf
        return Targets(
            position, np.minimum(terms.limit, targets.max(axis=1)), self.policy.reorder_gap
        )

    def targets_for_mean_demand(self) -> Targets:
        """The rule of a planner who takes every month's expected demand as certain."""
        means, terms = self.demand.mean(), self.terms
        step, certain = max(means.total.sum(), 1.0) / (GRID_POINTS - 2), np.eye(1, 2)
        months = [MonthDemand(mean, step, certain, certain[0]) for mean in means.total[0]]
        stock = work_backwards(terms.favouring_later(), months, step, np.ones((len(months), 1, 1)))
        meanwhile = [means.total[0, max(t - terms.lead, 0) : t].sum() for t in range(len(months))]
        position = stock.targets + np.array(meanwhile)[:, None]
        most = np.minimum(terms.limit, stock.targets[:, 0])
        return Targets(np.tile(position, self.demand.seasons.chain.states), most, stock.reorder_gap)

    @cached_property
    def _total(self) -> Floats:
        return self.wanted.total

    def _ahead(self, period: int) -> CostCurves:
        """The cost of a period's stock as seen before its state is known, on fewer levels."""
        shares = self.demand.seasons.states[[period]]
        price = self.terms.favouring_later().price[period]
        return self.policy.cost_to_go[period].mixed(shares).thinned(_SAMPLED_LEVELS, price)


def _bands(values: Floats) -> Floats:
    starts = np.linspace(0, len(values), _BANDS + 1).astype(int)
    return np.add.reduceat(np.sort(values), starts[:-1]) / np.diff(starts)
