"""The order model as the dissertation states it (equation 4.2): no opening stock, no salvage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stormstock.arrays import Floats
from stormstock.errors import InputError
from stormstock.inventory.curve import CostCurves
from stormstock.policies.monthly.order_model import Branches, solve_tree
from stormstock.policies.monthly.terms import Terms
from stormstock.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Orders:
    """The best orders on a tree.

    Attributes:
        first_order: The quantity to order now.
        expected_cost: The expected cost of all orders, holding and shortages.
        by_node: The quantity to order at each node of the tree.
    """

    first_order: float
    expected_cost: float
    by_node: Floats


def solve_orders(
    tree: ScenarioTree,
    unit_cost: ArrayLike,
    holding_cost: ArrayLike,
    shortage_cost: ArrayLike,
    *,
    first_order: float | None = None,
) -> Orders:
    """Find the orders with the least expected cost. Demand that is not met is lost.

    Each cost is one number, or one for each period. Give `first_order` to fix it and find what
    it costs.
    """
    periods = tree.periods
    terms = Terms(
        price=_for_each_period("unit_cost", unit_cost, periods),
        limit=np.full(periods, np.inf),
        holding=_for_each_period("holding_cost", holding_cost, periods),
        shortage=_for_each_period("shortage_cost", shortage_cost, periods),
        arrives=range(periods),
        salvage=0.0,
    )
    if first_order is not None and not 0 <= first_order < np.inf:
        raise InputError("first_order must be finite and not negative.")
    worthless = CostCurves(np.array([0.0, 1.0]), np.zeros((len(tree.leaves), 2)))
    branches = Branches(tree, 0 * tree.demand, terms.favouring_later(), worthless)
    best = solve_tree(branches, first_order)
    costs = (
        np.append(terms.price, 0)[tree.depth] * best.order
        + np.append(0, terms.holding)[tree.depth] * best.left
        + np.append(0, terms.shortage)[tree.depth] * best.short
    )
    return Orders(float(best.order[0]) + 0.0, float(tree.probability @ costs), best.order)


def _for_each_period(name: str, cost: ArrayLike, periods: int) -> Floats:
    try:
        costs = np.broadcast_to(np.asarray(cost, dtype=float), periods)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or {periods}: one for each period.") from None
    if not np.all(np.isfinite(costs) & (costs >= 0)):
        raise InputError(f"{name} must be finite and not negative.")
    return costs
