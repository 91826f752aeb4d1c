"""The order model, equation 4.2, with variables for each node of the tree.

    minimise  Σ probability · (price · order + holding · left + shortage · short)
    so that   left = the parent's left + supply + the order arriving − demand + short

One order for each node is all that non-anticipation asks. Where the tree stops before the
horizon, each leaf's stock also pays a convex cost, made of slices with rising slopes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Var, quicksum

from stormstock.arrays import Floats
from stormstock.policies.monthly import highs
from stormstock.policies.monthly.curve import CostCurves
from stormstock.policies.monthly.terms import Terms
from stormstock.scenarios.tree import ScenarioTree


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

    def when_ordered(self, by_arrival: Floats) -> Floats:
        """For each node, the value for an order placed there, or 0 if it would come too late."""
        in_time = by_arrival[self.terms.lead : self.tree.periods + 1]
        return np.append(in_time, np.zeros(self.terms.lead + 1))[self.tree.depth]


@dataclass(frozen=True, eq=False)
class TreeSolution:
    """What is ordered at each node, and what is left and short on reaching it."""

    order: Floats
    left: Floats
    short: Floats


def solve_tree(branches: Branches, first_order: float | None = None) -> TreeSolution:
    """Find one product's best orders."""
    model = ConcreteModel()
    add_product(model, branches)
    model.objective = Objective(expr=model.cost / branches.terms.scale)
    if first_order is not None:
        model.order[0].bounds = (first_order, first_order)
    highs.solve(model)
    return TreeSolution(*map(values_of, (model.order, model.left, model.short)))


def values_of(variable: Var) -> Floats:
    return np.array([entry.value for entry in variable.values()], dtype=float)


def add_product(block: Any, branches: Branches) -> None:
    """State one product's variables, constraints and `cost` on a Pyomo block."""
    tree, terms, ahead = branches.tree, branches.terms, branches.ahead
    nodes, leaves = range(len(tree.parent)), tree.leaves.tolist()
    parent, demand, surge = (array.tolist() for array in (tree.parent, tree.demand, branches.surge))
    stormy = [n for n in nodes if terms.relief and surge[n]]
    limit, placed_at = branches.when_ordered(terms.limit).tolist(), tree.ancestors(terms.lead)
    supply = np.append(terms.supply, 0)[tree.depth].tolist()
    holding, shortage = (np.append(0, cost)[tree.depth] for cost in (terms.holding, terms.shortage))
    widths = [*np.diff(ahead.levels)[:-1].tolist(), None]
    segments = range(len(widths))
    # A cost ahead of nothing at all, as in the dissertation, needs no slices.
    sliced = leaves if ahead.slopes().any() else []

    block.order = Var(nodes, bounds=lambda _, n: (0, limit[n]))
    block.left = Var(nodes, bounds=lambda _, n: (0, None if n else 0))
    block.short = Var(nodes, bounds=lambda _, n: (0, demand[n]))
    block.surge_short = Var(stormy, bounds=lambda _, n: (0, surge[n]))
    block.slice = Var(sliced, segments, bounds=lambda _, n, k: (0, widths[k]))

    def stock_after_arrivals(_: Any, n: int) -> Any:
        arriving = block.order[placed_at[n]] if placed_at[n] >= 0 else 0
        return block.left[n] + arriving + supply[n]

    def demand_is_met_or_lost(_: Any, n: int) -> Any:
        # Pyomo compiles one flat sum much faster than an equation of nested ones.
        return block.stock[parent[n]].expr + block.short[n] - block.left[n] == demand[n]

    def only_a_shortage_is_relieved(_: Any, n: int) -> Any:
        return block.surge_short[n] <= block.short[n]

    def slices_make_up_the_stock(_: Any, n: int) -> Any:
        return quicksum(block.slice[n, k] for k in segments) == block.stock[n]

    def expected(variable: Var, costs: Floats) -> Any:
        pairs = zip(costs.ravel().tolist(), variable.values(), strict=True)
        return quicksum(cost * entry for cost, entry in pairs if cost)

    block.stock = Expression(nodes, rule=stock_after_arrivals)
    block.balance = Constraint(nodes[1:], rule=demand_is_met_or_lost)
    block.relief = Constraint(stormy, rule=only_a_shortage_is_relieved)
    block.ending = Constraint(sliced, rule=slices_make_up_the_stock)
    chance = tree.probability
    block.cost = Expression(
        expr=expected(block.order, chance * branches.when_ordered(terms.price))
        + expected(block.left, chance * holding)
        + expected(block.short, chance * shortage)
        + expected(block.surge_short, chance[stormy] * -terms.relief)
        + expected(block.slice, chance[sliced, None] * ahead.slopes()[: len(sliced)])
        + float(chance[leaves] @ ahead.costs[:, 0])
    )
