"""One order model for all products, joined by the monthly budget and the storage space.

    minimise  Σ each product's cost + Σ probability · penalty · over
    so that   Σ price · order ≤ budget            at each node of the tree
              Σ space · fullest − over ≤ space    likewise

Stock and open orders may be over the space already, so going over is dear and not barred.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from stormstock.arrays import Floats
from stormstock.policies.monthly.prices import Group, allot
from stormstock.policies.monthly.share import Share
from stormstock.scenarios.tree import ScenarioTree

LimitName = Literal["monthly_budget", "space"]
# Stock over the space costs this many times the dearest shortage that the space could prevent.
_OVERFLOW_PENALTY = 20
# More products than this are solved in groups, among which prices divide the limits.
GROUP_SIZE = 150


@dataclass(frozen=True)
class Binding:
    """A limit that holds the plan back in a period, and the saving from one more unit of it."""

    limit: LimitName
    period: int
    used: float
    worth: float


@dataclass(frozen=True, eq=False)
class SharedPlan:
    """For each product, today's order and its expected stock and order in the tree's periods."""

    quantities: list[int]
    stock: list[Floats]
    orders: list[Floats]
    binding: list[Binding]
    objective: float
    gap: float


def solve_shared(
    shares: Sequence[Share], budgets: Floats, space: float, gap: float, seconds: float
) -> SharedPlan:
    """Find whole orders for today within the limits. `budgets` has a value for each period."""
    tree = max((share.tree for share in shares), key=lambda tree: tree.periods)
    nodes, scale = len(tree.parent), float(np.median([share.scale for share in shares]))
    penalty = np.append(np.full(nodes, np.inf), _overflow_cost(shares) * tree.probability) / scale
    # With a long lead time the tree can end at the horizon, which is in no period.
    limits = np.append(np.append(budgets, np.inf)[tree.depth], np.full(nodes, space))
    fixed = _fixed_usage(shares, nodes)

    count = math.ceil(len(shares) / GROUP_SIZE)
    dealt = [shares[n::count] for n in range(count)]
    groups = [
        Group([s.program.over(scale) for s in own], _usage(own, nodes), penalty) for own in dealt
    ]
    allotment = allot(groups, limits - fixed, penalty)

    values: dict[Share, Floats] = {}
    cost, bound = 0.0, allotment.bound
    for own, group, allowed in zip(dealt, groups, allotment.allowed, strict=True):
        group.within(allowed)
        start = np.concatenate(list(map(Share.rounded_down, own, group.values())), dtype=float)
        reached, floor = group.solver.make_whole(start, gap, seconds / count)
        values.update(zip(own, group.values(), strict=True))
        # A group's own search proves nothing about other ways to divide the limits.
        cost, bound = cost + reached, floor if count == 1 else bound

    used = fixed + sum(group.proposal().used for group in groups)
    binding = _binding(tree, used, scale * allotment.prices, scale)
    return SharedPlan(
        quantities=[round(share.order.at(values[share])[0]) for share in shares],
        stock=[share.by_period(share.stock, values[share]) for share in shares],
        orders=[share.by_period(share.order, values[share]) for share in shares],
        binding=[each for each in binding if each.period < len(budgets)],
        objective=scale * cost,
        gap=max(cost - bound, 0.0) / max(abs(cost), 1e-9),
    )


def _usage(shares: Sequence[Share], nodes: int) -> sparse.csc_array:
    """The spend at each node and then the space, as weights of the products' variables."""
    blocks = []
    for share in shares:
        # A product that is planned for fewer periods has only the tree's first nodes.
        own, weights = len(share.price), np.zeros((2, nodes, len(share.program.cost)))
        weights[0, :own] = share.price[:, None] * share.order.weights
        weights[1, :own] = share.product.space * share.fullest.weights
        blocks.append(weights.reshape(2 * nodes, -1))
    return sparse.csc_array(np.hstack(blocks))


def _fixed_usage(shares: Sequence[Share], nodes: int) -> Floats:
    """The same rows, for the stock and open orders that no variable stands for."""
    fixed = np.zeros((2, nodes))
    for share in shares:
        fixed[1, : len(share.price)] += share.product.space * share.fullest.constant
    return fixed.ravel()


def _overflow_cost(shares: Sequence[Share]) -> float:
    bulky = [share for share in shares if share.product.space]
    dearest = max((share.dearest_shortage / share.product.space for share in bulky), default=0)
    return _OVERFLOW_PENALTY * dearest


def _binding(tree: ScenarioTree, used: Floats, worth: Floats, scale: float) -> list[Binding]:
    # Less worth than this is only the nudge that breaks ties.
    least: dict[LimitName, float] = {"monthly_budget": 1e-3, "space": 1e-3 * scale}
    found = []
    for name, uses, worths in zip(least, np.split(used, 2), np.split(worth, 2), strict=True):
        for period in range(tree.periods + 1):
            nodes = tree.depth == period
            if (saving := float(worths[nodes].sum())) > least[name]:
                expected = float(tree.probability[nodes] @ uses[nodes])
                found.append(Binding(name, period, expected, saving))
    return found
