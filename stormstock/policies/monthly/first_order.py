"""Today's order of a product that shares no limit with the others."""

import numpy as np

from stormstock.policies.monthly.order_model import Branches, solve_tree
from stormstock.policies.monthly.problem import Problem
from stormstock.policies.monthly.season_tree import SeasonTree

# The model's size: slices of the cost of stock, shared among the leaves.
SEGMENTS, FEWEST_SEGMENTS = 400, 14
# The most that reducing the tree may add to the true cost of the first order, as a share.
TOLERATED_LOSS = 0.0005


def first_order(problem: Problem, tree: SeasonTree) -> tuple[int, float]:
    """Solve the order model. Returns the order, and what reduction adds to its true cost.

    A small tree understates how far demand can stray over several months. That matters when one
    order must last through them, and the recursion shows when it does. The months after today
    then all recombine, as those beyond the tree's leaves always do.
    """
    best = problem.best_order()
    least = float(problem.true_cost(np.array(best)))
    # A fill rate holds for the recursion's order, and might not for one a little smaller.
    depths = (
        (0,) if problem.demand.product.min_fill_rate else (tree.depth_for(problem.terms.lead), 0)
    )
    for depth in depths:
        quantity = problem.in_packs(solve_tree(branches_of(problem, tree.cut(depth))).order[0])
        loss = max(float(problem.true_cost(np.array(quantity))) - least, 0.0)
        if loss <= TOLERATED_LOSS * abs(least):
            return quantity, loss
    # Large minimums make the cost of stock far from convex, which only the recursion can follow.
    return best, 0.0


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
