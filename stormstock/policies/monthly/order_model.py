"""The monthly order model in Pyomo: equation 4.2 of Taskin (2008), with limits and risk.

    minimise  (1 − risk_aversion) · mean cost  +  risk_aversion · mean cost of the worst tenth
    so that   a stage's stock = what the stage before left + the order that arrives
              each limit of `limits.py` holds at every node

There is one order of each product at each node, which is all that non-anticipativity asks. A stock
is a sum of segments between the levels of `stages.py`, so its cost and what it leaves are linear.
Where the tree stops before the horizon, the last stage's cost includes the cost-to-go.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import (
    Binary,
    Block,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    Objective,
    Var,
    VarList,
    quicksum,
    value,
)
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stormstock.arrays import Floats
from stormstock.inventory import lots
from stormstock.policies.monthly.limits import Activity, Allowed, Limit
from stormstock.policies.monthly.stages import ProductTree, Stage
from stormstock.scenarios.stagewise import Branching

WORST_SHARE = 0.1
# The mean keeps this weight at the least, or nothing would guide the orders of good seasons.
_LEAST_WEIGHT_OF_MEAN = 0.02
_NEGLIGIBLE = 1e-9
_NO_LIMITS: Mapping[Limit, Any] = {}


class ProductModel:
    """One product's variables and constraints, and its quantities at the nodes of the tree."""

    def __init__(self, block: Any, planned: ProductTree, tree: Branching, capped: bool) -> None:
        """With `capped`, a limit may hold down storm orders, so they are variables too."""
        self.block, self.planned, self.terms = block, planned, planned.terms
        self._tree, self._stages, self._capped = tree, planned.stages, capped
        self._prices = self.terms.favouring_later().price
        block.variables, block.rows = VarList(bounds=(0, None)), ConstraintList()
        ample = sum(stage.levels[-1] for stage in self._stages)
        self._most = np.where(np.isinf(self.terms.limit), ample, self.terms.limit).tolist()
        self.orders = {
            t: self._new([self._most[t]] * shares.shape[1])
            for t, shares in (stage.arriving for stage in self._stages if stage.arriving)
        }
        self._segments = {
            stage: [self._new(_widths(stage)) for _ in range(stage.cells)] for stage in self._stages
        }
        for row in (*self._stock_balance(), *self._whole_lots(), *self._segments_in_order()):
            block.rows.add(row)

    def _stock_balance(self) -> Iterator[Any]:
        for before, stage in zip([None, *self._stages], self._stages, strict=False):
            for cell, segments in enumerate(self._segments[stage]):
                if not segments:
                    continue
                t, shares = stage.arriving or (0, np.zeros((stage.cells, 1)))
                supply = _dot(shares[cell], self.orders[t])
                if before and stage.start > self.terms.arrives[0]:
                    supply += self._outcome(before, before.left[cell])
                yield quicksum(segments) == supply

    def _whole_lots(self) -> Iterator[Any]:
        """Today's order is whole packs, and either nothing or at least the minimum."""
        product, block = self.planned.product, self.block
        pack, least = product.pack_size, lots.smallest_order(product) // product.pack_size
        most = lots.round_down(product, self._most[0]) // pack
        block.packs = Var(
            domain=NonNegativeIntegers, bounds=(self.planned.least_order // pack, most)
        )
        block.any = Var(domain=Binary)
        yield self.orders[0][0] == pack * block.packs
        if least > 1:
            yield block.packs >= least * block.any
            yield block.packs <= most * block.any

    def _segments_in_order(self) -> Iterator[Any]:
        """Later minimum orders put dips in the cost-to-go, and no segment may skip to one.

        So each segment must be at least as full as the next, as a share of its width.
        """
        if (stage := self._stages[-1]).start == self.terms.arrives[0]:
            [segments], widths = self._segments[stage], np.diff(stage.levels).tolist()
            for k in range(len(widths) - 2):
                yield segments[k] / widths[k] >= segments[k + 1] / widths[k + 1]
            if len(widths) > 1:
                yield segments[-2] / widths[-2] >= segments[-1] / widths[-1]

    def expected_cost(self) -> Any:
        chances = self._tree.chances
        costs = [self._prices[t] * _dot(chances(t), orders) for t, orders in self.orders.items()]
        costs += [self._expected(stage, self._cost_of(stage)) for stage in self._stages]
        costs += [-self._saving * _dot(chances(d), each) for d, each in self._storm_orders.items()]
        return quicksum(costs)

    def service_penalty(self) -> Any:
        extra = self.planned.extra_shortage
        return quicksum(self._expected(each, extra * each.short) for each in self._stages if extra)

    def cost(self, depth: int, node: int) -> Any:
        """Of the month that leads to a node, and of the order that is placed there."""
        ending = (stage for stage in self._stages if stage.depth == depth)
        costs = [self._outcome(stage, self._cost_of(stage, node)) for stage in ending]
        if depth in self.orders:
            costs.append(self._prices[depth] * self.orders[depth][node])
        if depth in self._storm_orders:
            costs.append(-self._saving * self._storm_orders[depth][node])
        return quicksum(costs)

    def activity(self, depth: int, node: int) -> Activity:
        return Activity(
            order=self.orders[depth][node] if depth in self.orders else 0.0,
            fullest=self._fullest.get((depth, node), 0.0),
            storm_orders=self._storm_orders[depth][node] if depth in self._storm_orders else 0.0,
        )

    @property
    def quantity(self) -> int:
        """Today's order, once the model is solved."""
        return lots.round_down(self.planned.product, self.orders[0][0].value + 1e-3)

    def positions(self, t: int) -> Floats:
        """By node, once the model is solved: the stock and all that comes by order t."""
        terms, nodes = self.terms, range(len(self.orders[t]))
        position = np.array([value(self._stock(t, node)) for node in nodes])
        for placed in range(t + 1):
            if terms.arrives[placed] > t:
                orders = [each.value for each in self.orders[placed]]
                position += self._tree.came_from(t, placed) @ orders
        return position + terms.coming_between(t, terms.arrives[t])

    def _stock(self, t: int, node: int) -> Any:
        """As a month starts, with that moment's deliveries."""
        stage = next(stage for stage in self._stages if stage.start == t)
        segments = self._segments[stage][min(node, stage.cells - 1)]
        # Pyomo is many times slower to add one of NumPy's numbers than one of Python's.
        return float(stage.given[node]) + quicksum(segments)

    @cached_property
    def _fullest(self) -> dict[tuple[int, int], Any]:
        """By month and node, the most in stock if ordinary demand is as expected."""
        terms, fullest = self.terms, {}
        for t in range(terms.periods if terms.space else 0):
            times = sorted(at for at in {*terms.arrives, *terms.coming} if t < at < t + 1)
            for node in range(len(self._tree.chances(t))):
                supply = fullest[t, node] = self._stock(t, node)
                if times:
                    [most] = self._new([None])
                    fullest[t, node] = most
                    self.block.rows.add(most >= supply)
                for at in times:
                    units = terms.coming.get(at, 0.0) + quicksum(
                        _dot(self._tree.came_from(t, placed)[node], orders)
                        for placed, orders in self.orders.items()
                        if terms.arrives[placed] == at
                    )
                    supply = supply + units
                    self.block.rows.add(most >= supply - terms.baseline_between(t, at))
                    self.block.rows.add(most >= units)
        return fullest

    @cached_property
    def _storm_orders(self) -> dict[int, list[Any]]:
        """By depth and node, what is spent in storms: at most what the shortage calls for."""
        spends: dict[int, list[Any]] = {}
        if not (self._capped and self.terms.storm_price):
            return spends
        for depth in sorted({stage.depth for stage in self._stages if stage.surge_short.any()}):
            stages = [stage for stage in self._stages if stage.depth == depth]
            spends[depth] = self._new([None] * len(self._tree.chances(depth)))
            for node, spend in enumerate(spends[depth]):
                short = quicksum(self._outcome(each, each.surge_short[node]) for each in stages)
                self.block.rows.add(spend <= self.terms.storm_price * short)
        return spends

    @property
    def _saving(self) -> float:
        """What storm orders save, for each unit of money that is spent on them."""
        return self.terms.relief / self.terms.storm_price

    def _cost_of(self, stage: Stage, node: int | slice = slice(None)) -> Floats:
        relief = 0.0 if self._storm_orders else self.terms.relief
        return stage.cost[node] - relief * stage.surge_short[node]

    def _expected(self, stage: Stage, by_node: Floats) -> Any:
        return self._outcome(stage, np.tensordot(self._tree.chances(stage.depth), by_node, 1))

    def _outcome(self, stage: Stage, by_level: Floats) -> Any:
        """The value of cells × levels at the cells' stocks."""
        slopes = (np.diff(by_level) / np.diff(stage.levels)).ravel()
        segments = [each for cell in self._segments[stage] for each in cell]
        return _dot(slopes, segments, float(by_level[:, 0].sum()))

    def _new(self, bounds: Sequence[float | None]) -> list[Any]:
        """Variables from 0 up to each bound."""
        variables = [self.block.variables.add() for _ in bounds]
        for variable, bound in zip(variables, bounds, strict=True):
            variable.setub(bound)
        return variables


class LimitRow(NamedTuple):
    """A limit's constraint at one node: the variable `used` is at most `most`."""

    limit: Limit
    period: int
    chance: float
    used: Any
    most: float
    constraint: Any


class OrderModel:
    """The products' models side by side, joined by the shared limits and by risk."""

    def __init__(
        self,
        planned: Sequence[ProductTree],
        tree: Branching,
        scale: float,
        allowed: Allowed = _NO_LIMITS,
        overflow: Mapping[Limit, float] = _NO_LIMITS,
        risk_aversion: float = 0.0,
    ) -> None:
        """Costs are in units of `scale`. `overflow` is the cost of a unit over a soft limit."""
        self.model = model = ConcreteModel()
        self._tree, self.limit_rows = tree, list[LimitRow]()
        capped = any(limit.accumulates for limit in allowed)
        model.products = Block(range(len(planned)))
        self.products = [
            ProductModel(model.products[n], each, tree, capped) for n, each in enumerate(planned)
        ]
        model.totals, model.adding_up = VarList(), ConstraintList()
        model.over = VarList(bounds=(0, None))

        cost = quicksum(each.expected_cost() for each in self.products)
        if risk := weight_of_worst(risk_aversion):
            cost = (1 - risk) * cost + risk * self._worst_tenth(scale)
        penalties = [each.service_penalty() for each in self.products]
        for limit, left in allowed.items():
            penalties += self._add_limit(limit, left, overflow.get(limit))
        model.objective = Objective(expr=(cost + quicksum(penalties)) / scale)

    def _add_limit(self, limit: Limit, left: Floats, overflow: float | None) -> list[Any]:
        """Add a constraint with the limit's name, and return the penalties for going over it."""
        constraint, penalties = ConstraintList(), []
        self.model.add_component(limit.name, constraint)

        months = int(np.isfinite(left).sum())

        def taken(t: int, node: int) -> Any:
            activities = [each.activity(t, node) for each in self.products]
            if t == months:
                activities = [Activity(storm_orders=each.storm_orders) for each in activities]
            pairs = zip(self.products, activities, strict=True)
            return quicksum(limit.takes(each.terms, t, activity) for each, activity in pairs)

        # The last month's storm orders are known only once it is over.
        depths = months + 1 if limit.accumulates else months
        for t, totals in enumerate(self._totals(taken, depths, limit.accumulates)):
            period = min(t, months - 1)
            for chance, used in zip(self._tree.chances(t).tolist(), totals, strict=True):
                over = 0.0 if overflow is None else self.model.over.add()
                penalties.append(chance * (overflow or 0.0) * over)
                row = constraint.add(used - over <= left[period])
                self.limit_rows.append(LimitRow(limit, t, chance, used, left[period], row))
        return penalties

    def _worst_tenth(self, scale: float) -> Any:
        """The conditional value at risk of the total cost, after Rockafellar and Uryasev (2000)."""
        model, tree = self.model, self._tree

        def cost(t: int, node: int) -> Any:
            return quicksum(each.cost(t, node) for each in self.products) / scale

        totals = self._totals(cost, tree.depth + 1, accumulates=True)[-1]
        chances = tree.chances(tree.depth)
        model.value_at_risk, model.excess = Var(), Var(range(len(totals)), bounds=(0, None))
        model.risk = ConstraintList()
        for total, excess in zip(totals, model.excess.values(), strict=True):
            model.risk.add(excess >= total - model.value_at_risk)
        return scale * (model.value_at_risk + _dot(chances / WORST_SHARE, [*model.excess.values()]))

    def _totals(
        self, amount: Callable[[int, int], Any], depths: int, accumulates: bool
    ) -> list[list[Any]]:
        """By depth and node, a variable for an amount, or for its mean sum so far."""
        totals: list[list[Any]] = []
        for t in range(depths):
            came_from = self._tree.came_from(t, max(t - 1, 0))
            totals.append([self.model.totals.add() for _ in came_from])
            for node, total in enumerate(totals[t]):
                before = _dot(came_from[node], totals[t - 1]) if accumulates and t else 0.0
                self.model.adding_up.add(total == before + amount(t, node))
        return totals


def weight_of_worst(risk_aversion: float) -> float:
    return min(risk_aversion, 1 - _LEAST_WEIGHT_OF_MEAN)


def _widths(stage: Stage) -> list[float | None]:
    """Of a stock's segments. The last has no end."""
    widths = np.diff(stage.levels).tolist()
    return [*widths[:-1], None] if widths else []


def _dot(weights: Floats, variables: Sequence[Any], constant: float = 0.0) -> Any:
    """Σ weight × variable. Pyomo builds one flat sum much faster than it adds terms one by one."""
    places = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)
    pairs = zip(weights[places].tolist(), map(variables.__getitem__, places.tolist()), strict=True)
    return LinearExpression([constant, *map(MonomialTermExpression, pairs)])
