"""The order model, equation 4.2, with variables for each node of the tree.

    minimise  Σ probability · (price · order + holding · left + shortage · short)
    so that   left = the parent's left + supply + order − demand + short

One order for each node is all that non-anticipation asks. Where the tree stops before the
horizon, each leaf's stock also pays a convex cost, made of slices with rising slopes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, quicksum

from stormstock.arrays import Floats
from stormstock.planning import highs
from stormstock.planning.curve import CostCurves
from stormstock.planning.terms import Terms
from stormstock.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class TreeSolution:
    """What is ordered at each node, and what is left and short on reaching it."""

    order: Floats
    left: Floats
    short: Floats


def solve_tree(
    tree: ScenarioTree, terms: Terms, ahead: CostCurves, first_order: float | None = None
) -> TreeSolution:
    """Find the best orders. `ahead` has a curve for each leaf: the cost of its stock from then."""
    model = build_model(tree, terms.favouring_later(), ahead)
    if first_order is not None:
        model.order[0].bounds = (first_order, first_order)
    highs.solve(model)
    order, left, short = (
        np.array([entry.value for entry in variable.values()])
        for variable in (model.order, model.left, model.short)
    )
    return TreeSolution(order, left, short)


def build_model(tree: ScenarioTree, terms: Terms, ahead: CostCurves) -> ConcreteModel:
    """State the model in Pyomo."""
    nodes, leaves = range(len(tree.parent)), tree.leaves.tolist()
    parent, demand = tree.parent.tolist(), tree.demand.tolist()
    # Nothing is ordered and nothing comes at the horizon itself.
    price, limit, supply = (
        np.append(values, 0)[tree.depth] for values in (terms.price, terms.limit, terms.supply)
    )
    holding, shortage = (
        np.append(0, values)[tree.depth] for values in (terms.holding, terms.shortage)
    )
    widths = [*np.diff(ahead.levels)[:-1].tolist(), None]
    slices = range(len(widths))

    model = ConcreteModel()
    model.order = Var(nodes, bounds=lambda _, n: (0, float(limit[n])))
    model.left = Var(nodes, bounds=lambda _, n: (0, None if n else 0))
    model.short = Var(nodes, bounds=lambda _, n: (0, demand[n]))
    model.slice = Var(leaves, slices, bounds=lambda _, n, k: (0, widths[k]))

    def stock(n: int) -> Any:
        return model.left[n] + model.order[n] + float(supply[n])

    def demand_is_met_or_lost(_: Any, n: int) -> Any:
        return model.left[n] == stock(parent[n]) + model.short[n] - demand[n]

    def slices_make_up_the_stock(_: Any, n: int) -> Any:
        return quicksum(model.slice[n, k] for k in slices) == stock(n)

    def expected(variable: Var, cost: Floats, probability: Floats) -> Any:
        weights = (probability * cost / terms.scale).ravel().tolist()
        return quicksum(w * entry for w, entry in zip(weights, variable.values(), strict=True))

    model.balance = Constraint(nodes[1:], rule=demand_is_met_or_lost)
    model.ending = Constraint(leaves, rule=slices_make_up_the_stock)
    model.cost = Objective(
        expr=expected(model.order, price, tree.probability)
        + expected(model.left, holding, tree.probability)
        + expected(model.short, shortage, tree.probability)
        + expected(model.slice, ahead.slopes(), tree.probability[leaves, None])
    )
    return model
