"""Today's order of a product that shares no limit with the others, from the Pyomo model."""

from typing import NamedTuple

import numpy as np

from stormstock.policies.monthly.order_model import Branches, solve_tree
from stormstock.policies.monthly.problem import Problem
from stormstock.policies.monthly.season_tree import SeasonTree

# The model's size: linear segments of the cost-to-go, shared among the leaves.
SEGMENTS, FEWEST_SEGMENTS = 400, 14
# The most that reducing the tree may add to the true cost, as a share of the first order's worth.
TOLERATED_LOSS = 0.0005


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
