"""The monthly order model in Pyomo: equation 4.2, with variables for each node of the tree.

    minimise  Σ probability · (price · order + holding · left + shortage · short)
    so that   left = the parent's left + deliveries − spoiled − demand + short

One order for each node is all that non-anticipativity asks. Where the tree stops before the
horizon, each leaf's stock also pays a convex cost-to-go, made of linear segments with rising
slopes.

`first_order` solves it for a product that shares no limit with the others. `shared_model.py` joins
the models of products that do.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeIntegers,
    Objective,
    Var,
    quicksum,
)

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.inventory.curve import CostCurves
from stormstock.policies import highs
from stormstock.policies.monthly.cost_to_go import Problem
from stormstock.policies.monthly.season_tree import SeasonTree
from stormstock.policies.monthly.terms import Terms
from stormstock.scenarios.tree import ScenarioTree

# The model's size: linear segments of the cost-to-go, shared among the leaves.
SEGMENTS, FEWEST_SEGMENTS = 400, 14
# The most that reducing the tree may add to the true cost, as a share of the first order's worth.
TOLERATED_LOSS = 0.0005


@dataclass(frozen=True, eq=False)
class Branches:
    """One product on a tree.

    Attributes:
        surge: The part of each node's demand that storms bring.
        ahead: A curve for each leaf: the cost of its stock from then on.
    """

    tree: ScenarioTree
    surge: Floats
    terms: Terms
    ahead: CostCurves

    def when_ordered(self, by_order: Floats) -> Floats:
        """For each node, the value for an order placed there, or 0 if it arrives past the tree."""
        in_tree = np.where(np.less_equal(self.terms.arrives, self.tree.periods), by_order, 0)
        return np.append(in_tree, 0)[self.tree.depth]

    def deliveries(self, block: Any, node: int, *, within: bool) -> list[tuple[float, Any]]:
        """What arrives at a node or else `within` the period after it, by share of that period."""
        found = []
        for share, t, units in self._by_period[self._depth[node]]:
            if bool(share) == within:
                placed_at = node
                for _ in range(0 if t is None else self._depth[node] - t):
                    placed_at = self.tree.parent[placed_at]
                found.append((share, units if t is None else block.order[int(placed_at)]))
        return found

    @cached_property
    def _depth(self) -> list[int]:
        return self.tree.depth.tolist()

    @cached_property
    def _by_period(self) -> list[list[tuple[float, int | None, float]]]:
        """Each delivery in order of time: the share of its period, and its order or else units."""
        terms = self.terms
        deliveries: list[tuple[float, int | None, float]] = [
            (0, None, terms.on_hand),
            *((time, None, units) for time, units in terms.coming.items()),
            *((time, t, 0.0) for t, time in enumerate(terms.arrives) if terms.can_order(t)),
        ]
        deliveries.sort(key=lambda delivery: delivery[0])
        return [
            [(time - period, t, units) for time, t, units in deliveries if int(time) == period]
            for period in range(self.tree.periods + 1)
        ]


@dataclass(frozen=True, eq=False)
class OrderModelSolution:
    """What is ordered at each node, and what is left and short on reaching it."""

    order: Floats
    left: Floats
    short: Floats
    objective: float


class FirstOrder(NamedTuple):
    """The order, the model's objective, and how much more it truly costs than the best order."""

    quantity: int
    objective: float
    loss: float


def first_order(problem: Problem, tree: SeasonTree) -> FirstOrder:
    """Solve the order model, on a smaller tree and more exactly until the recursion agrees.

    A reduced tree understates how far demand can stray over several months, which matters when
    one order must last through them. The tree is then cut back to today, so that the cost-to-go
    covers every later month. Large minimum orders make that cost far from convex, which takes
    integer variables to follow.
    """
    product, best = problem.demand.product, problem.best_order()
    least = float(problem.true_cost(np.array(best)))
    # However small the loss, an order must not cost more than ordering nothing would.
    at_stake = min(abs(least), best * problem.terms.scale)
    tolerated = min(TOLERATED_LOSS * at_stake, float(problem.true_cost(np.array(0))) - least) + 1e-9

    def judged(quantity: int, objective: float) -> FirstOrder:
        loss = max(float(problem.true_cost(np.array(quantity)) - least), 0.0)
        return FirstOrder(quantity, objective, loss)

    # A fill rate was tuned on the cost-to-go, and might not hold for a tree's smaller order.
    for depth in (0,) if product.min_fill_rate else (tree.depth_for(problem.terms.lead), 0):
        solution = solve_tree(branches_of(problem, tree.cut(depth)))
        found = judged(problem.in_packs(solution.order[0]), solution.objective)
        if found.loss <= tolerated:
            return found
    solution = solve_tree(branches_of(problem, tree.cut(0)), in_lots_of=product)
    return judged(round(solution.order[0]), solution.objective)


def branches_of(problem: Problem, tree: SeasonTree, segments: int = SEGMENTS) -> Branches:
    """Put a product's demand on a tree, and the cost of its stock at the leaves."""
    tree = tree.cut(len(problem.terms.price))
    scenarios, surge = (
        tree.branching.tree(units) for units in (problem.wanted.total, problem.wanted.surge)
    )
    if scenarios.periods:
        terms, ahead = problem.terms, problem.policy.cost_to_go[scenarios.periods]
    else:
        terms, ahead = problem.today
    terms = terms.favouring_later()
    price = terms.price[min(scenarios.periods, len(terms.price) - 1)]
    ahead = ahead.simplified(max(segments // len(scenarios.leaves), FEWEST_SEGMENTS), price)
    return Branches(
        scenarios,
        surge.demand,
        terms,
        ahead.mixed(tree.leaf_states) if scenarios.periods else ahead,
    )


def solve_tree(
    branches: Branches, first_order: float | None = None, *, in_lots_of: Product | None = None
) -> OrderModelSolution:
    """Find one product's best orders.

    `in_lots_of` is for a tree of today alone. The order is then in the product's whole lots, and
    the cost-to-go need not be convex.
    """
    model = ConcreteModel()
    add_product(model, branches)
    model.objective = Objective(expr=model.cost / branches.terms.scale)
    if in_lots_of:
        add_whole_lots(model, branches, in_lots_of)
        _fill_segments_in_order(model, branches, in_lots_of.pack_size)
    if first_order is not None:
        model.order[0].bounds = (first_order, first_order)
    objective = branches.terms.scale * highs.solve(model)
    order, left, short = map(_values_of, (model.order, model.left, model.short))
    return OrderModelSolution(order, left, short, objective)


def add_product(block: Any, branches: Branches) -> None:
    """State one product's variables, constraints and `cost` on a Pyomo block."""
    tree, terms, ahead = branches.tree, branches.terms, branches.ahead
    nodes, leaves = range(len(tree.parent)), tree.leaves.tolist()
    demand, surge = tree.demand.tolist(), branches.surge.tolist()
    stormy = [n for n in nodes if terms.relief and surge[n]]
    limit = branches.when_ordered(terms.limit).tolist()
    holding, shortage = (np.append(0, cost)[tree.depth] for cost in (terms.holding, terms.shortage))
    widths = [*np.diff(ahead.levels)[:-1].tolist(), None]
    segments = range(len(widths))
    # A cost-to-go that is flat, as in the dissertation, needs no segments.
    segmented = leaves if ahead.slopes().any() else []

    block.order = Var(nodes, bounds=lambda _, n: (0, limit[n]))
    block.left = Var(nodes, bounds=lambda _, n: (0, None if n else 0))
    block.short = Var(nodes, bounds=lambda _, n: (0, demand[n]))
    block.surge_short = Var(stormy, bounds=lambda _, n: (0, surge[n]))
    block.spoiled = Var(nodes[1:] if terms.spoilage else [], bounds=(0, None))
    block.segment = Var(segmented, segments, bounds=lambda _, n, k: (0, widths[k]))

    def stock_after_arrivals(_: Any, n: int) -> Any:
        return block.left[n] + sum(
            units for _, units in branches.deliveries(block, n, within=False)
        )

    def demand_is_met_or_lost(_: Any, n: int) -> Any:
        return _supply_in_period(block, branches, n) + block.short[n] - block.left[n] == demand[n]

    def only_a_shortage_is_relieved(_: Any, n: int) -> Any:
        return block.surge_short[n] <= block.short[n]

    def segments_make_up_the_stock(_: Any, n: int) -> Any:
        return quicksum(block.segment[n, k] for k in segments) == block.stock[n]

    def expected(variable: Var, costs: Floats) -> Any:
        pairs = zip(costs.ravel().tolist(), variable.values(), strict=True)
        return quicksum(cost * entry for cost, entry in pairs if cost)

    block.stock = Expression(nodes, rule=stock_after_arrivals)
    block.in_time = ConstraintList()
    block.balance = Constraint(nodes[1:], rule=demand_is_met_or_lost)
    block.relief = Constraint(stormy, rule=only_a_shortage_is_relieved)
    block.ending = Constraint(segmented, rule=segments_make_up_the_stock)
    chance = tree.probability
    block.cost = Expression(
        expr=expected(block.order, chance * branches.when_ordered(terms.price))
        + expected(block.left, chance * holding)
        + expected(block.short, chance * shortage)
        + expected(block.surge_short, chance[stormy] * -terms.relief)
        + expected(block.segment, chance[segmented, None] * ahead.slopes()[: len(segmented)])
        + float(chance[leaves] @ ahead.costs[:, 0])
    )


def _supply_in_period(block: Any, branches: Branches, node: int) -> Any:
    """The supply in the period before a node. Adds the rows for late deliveries and spoilage."""
    parent, demand = int(branches.tree.parent[node]), float(branches.tree.demand[node])
    # Pyomo compiles one flat sum much faster than an equation of nested ones.
    supply, passed = block.stock[parent].expr, 0.0
    for passed, units in branches.deliveries(block, parent, within=True):
        # A delivery cannot serve the demand that comes before it.
        block.in_time.add(block.short[node] + supply >= passed * demand)
        supply = supply + units
    if node in block.spoiled:
        keeps, share = list(branches.terms.spoilage.values())[branches.tree.depth[parent]]
        block.in_time.add(block.spoiled[node] >= share * (supply - passed * demand - keeps))
        supply = supply - block.spoiled[node]
    return supply


def add_whole_lots(block: Any, branches: Branches, product: Product) -> None:
    """Today's order is whole packs, and either nothing or at least the minimum."""
    pack = product.pack_size
    least = lots.smallest_order(product) // pack
    # With no supplier's limit, the most that any season could want bounds the order.
    ample = branches.ahead.levels[-1] + branches.tree.demand.max() * branches.tree.periods
    limit = block.order[0].ub
    most = (
        math.ceil(ample / pack) + least
        if limit is None
        else lots.round_down(product, limit) // pack
    )
    block.packs = Var(domain=NonNegativeIntegers, bounds=(0, most))
    block.in_packs = Constraint(expr=block.order[0] == pack * block.packs)
    if least > 1:
        block.any = Var(domain=Binary)
        block.at_least = Constraint(expr=block.packs >= least * block.any)
        block.or_nothing = Constraint(expr=block.packs <= most * block.any)


def _fill_segments_in_order(block: Any, today: Branches, pack_size: int) -> None:
    """Where the slope falls, a binary variable stops the cheaper segments from filling first."""
    levels, slopes = today.ahead.levels, today.ahead.slopes()[0]
    bends = [0, *(np.flatnonzero(np.diff(slopes) < -1e-9 * today.terms.scale) + 1).tolist()]
    most = today.terms.on_hand + block.packs.ub * pack_size + levels[-1]
    widths = np.diff([*levels[bends], most]).tolist()
    runs = (
        [
            quicksum(block.segment[0, k] for k in range(first, last))
            for first, last in pairwise([*bends, len(slopes)])
        ]
        if len(bends) > 1
        else []
    )
    block.reached = Var(range(1, len(runs)), domain=Binary)
    block.in_order = ConstraintList()
    for run, reached in block.reached.items():
        block.in_order.add(runs[run - 1] >= widths[run - 1] * reached)
        block.in_order.add(runs[run] <= widths[run] * reached)


def _values_of(variable: Var) -> Floats:
    return np.array([entry.value for entry in variable.values()], dtype=float)
