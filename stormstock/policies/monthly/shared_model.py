"""One order model for all products, joined by the monthly budget and the storage space.

    minimise  Σ each product's cost + Σ probability · penalty · over
    so that   Σ price · order ≤ budget            at each node of the tree
              Σ space · fullest − over ≤ space    likewise

Stock and open orders may be over the space already, so going over is dear and not barred.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from stormstock.arrays import Floats
from stormstock.policies.monthly.highs import Program, Solver
from stormstock.policies.monthly.share import Share
from stormstock.scenarios.tree import ScenarioTree

LimitName = Literal["monthly_budget", "space"]
# Stock over the space costs this many times the dearest shortage that the space could prevent.
_OVERFLOW_PENALTY = 20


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
    scale = float(np.median([share.terms.scale for share in shares]))
    ends = np.cumsum([len(share.program.cost) for share in shares])
    usage, fixed = _usage(shares, len(tree.parent))
    # With a long lead time the tree can end at the horizon, which is in no period.
    allowed = np.append(np.append(budgets, np.inf)[tree.depth], np.full(len(tree.parent), space))
    program = _joined(shares, usage, allowed - fixed, tree, scale)
    solver = Solver(program)

    def by_product() -> list[tuple[Share, Floats]]:
        return list(zip(shares, np.split(solver.values(), ends), strict=False))

    bound = solver.optimise()
    worth = -scale * solver.duals()[-len(allowed) :]
    start = [value for share, values in by_product() for value in share.rounded_down(values)]
    reached = solver.make_whole(np.array(start, dtype=float), bound, gap, seconds)

    found, used = by_product(), usage @ solver.values()[: ends[-1]] + fixed
    return SharedPlan(
        quantities=[round(share.order.at(values)[0]) for share, values in found],
        stock=[share.by_period(share.stock, values) for share, values in found],
        orders=[share.by_period(share.order, values) for share, values in found],
        binding=[each for each in _binding(tree, used, worth, scale) if each.period < len(budgets)],
        objective=scale * float(program.cost @ solver.values() + program.constant),
        gap=reached,
    )


def _usage(shares: Sequence[Share], nodes: int) -> tuple[sparse.csc_array, Floats]:
    """The spend at each node and then the space, as weights of all variables and a fixed part."""
    blocks, fixed = [], np.zeros((2, nodes))
    for share in shares:
        # A product that is planned for fewer periods has only the tree's first nodes.
        own, weights = len(share.price), np.zeros((2, nodes, len(share.program.cost)))
        weights[0, :own] = share.price[:, None] * share.order.weights
        weights[1, :own] = share.product.space * share.fullest.weights
        fixed[1, :own] += share.product.space * share.fullest.constant
        blocks.append(weights.reshape(2 * nodes, -1))
    return sparse.csc_array(np.hstack(blocks)), fixed.ravel()


def _joined(
    shares: Sequence[Share],
    usage: sparse.csc_array,
    allowed: Floats,
    tree: ScenarioTree,
    scale: float,
) -> Program:
    """The products' programs side by side. The limits are the last rows, and `over` comes last."""
    programs, nodes = [share.program for share in shares], len(tree.parent)
    bulky = [share for share in shares if share.product.space]
    dearest = max((share.terms.shortage.max() / share.product.space for share in bulky), default=0)
    penalty = _OVERFLOW_PENALTY * dearest * tree.probability
    own, over = sparse.block_diag([p.matrix for p in programs]), -np.eye(2 * nodes, nodes, -nodes)
    limits = np.column_stack([np.full(2 * nodes, -np.inf), allowed])
    return Program(
        cost=np.concatenate([*(p.cost for p in programs), penalty]) / scale,
        constant=sum(p.constant for p in programs) / scale,
        bounds=np.vstack([*(p.bounds for p in programs), np.tile([0, np.inf], (nodes, 1))]),
        whole=np.concatenate([*(p.whole for p in programs), np.zeros(nodes, dtype=bool)]),
        matrix=sparse.bmat([[own, None], [usage, over]], format="csc"),
        row_bounds=np.vstack([*(p.row_bounds for p in programs), limits]),
    )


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
