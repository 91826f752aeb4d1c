"""Divide limits among groups of programs by putting prices on them (Dantzig–Wolfe decomposition).

The simplex method's time grows with the square of the number of products, so a large catalogue is
solved in groups. Each group proposes its best plan at the limits' current prices. A small master
program finds the cheapest blend of the proposals that keeps the limits, and its dual values are
the next prices. The blend's cost converges to the optimum of a single model of all products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stormstock.arrays import Floats
from stormstock.policies.highs import Program, Solver

# The search ends when the blend is provably within this share of the least cost.
TOLERANCE, _MOST_ROUNDS = 1e-6, 100
# The master's prices oscillate, so each trial gives this weight to the best prices so far.
_SMOOTHING = 0.6


class Proposal(NamedTuple):
    """A group's plan, as the master sees it: its cost, and what it uses of each limit."""

    cost: float
    used: Floats


@dataclass(frozen=True, eq=False)
class Allotment:
    """What each group may use of each limit, the limits' prices, and a lower bound on the cost."""

    allowed: Floats
    prices: Floats
    bound: float


class Subproblem:
    """Programs side by side in one solver, joined by limits on `usage` x.

    `penalty` is the cost of each unit over each limit, and infinite where that is barred.
    """

    def __init__(
        self, programs: Sequence[Program], usage: sparse.csc_array, penalty: Floats
    ) -> None:
        self._usage, self._program = usage, _joined(programs, usage, penalty)
        self._ends = np.cumsum([len(program.cost) for program in programs])
        self._limits = np.arange(len(self._program.row_bounds))[-len(penalty) :]
        self.solver = Solver(self._program)

    def within(self, allowed: Floats) -> float:
        """Solve within limits, and return the cost."""
        return self._solve(allowed, np.zeros(len(allowed)))

    def at(self, prices: Floats) -> float:
        """Solve with no limits, paying for what is used, and return the cost with that payment."""
        return self._solve(np.full(len(prices), np.inf), prices)

    def values(self) -> list[Floats]:
        """Of each program's variables."""
        return np.split(self.solver.values(), self._ends)[:-1]

    def prices(self) -> Floats:
        """After `within`: what one more unit of each limit would save."""
        return np.maximum(-self.solver.duals()[self._limits], 0)

    def proposal(self) -> Proposal:
        own = self.solver.values()[: self._ends[-1]]
        cost = self._program.cost[: len(own)] @ own + self._program.constant
        return Proposal(float(cost), self._usage @ own)

    def _solve(self, allowed: Floats, prices: Floats) -> float:
        payment = np.append(prices @ self._usage, np.zeros(len(prices)))
        self.solver.change(self._program.cost + payment, self._limits, allowed)
        return self.solver.optimise()


def allot(groups: Sequence[Subproblem], allowed: Floats, penalty: Floats) -> Allotment:
    """Divide what is `allowed` so that the groups' costs add up to the least possible."""
    # Equal parts are a plan that keeps the limits, and a first guess at the prices.
    costs = [group.within(allowed / len(groups)) for group in groups]
    best = np.mean([group.prices() for group in groups], axis=0)
    if len(groups) == 1:
        return Allotment(allowed[None], best, costs[0])

    proposals = [[group.proposal()] for group in groups]
    finite, bound, trial = np.isfinite(allowed), -np.inf, best
    for _ in range(_MOST_ROUNDS):
        floor = sum(group.at(trial) for group in groups) - trial[finite] @ allowed[finite]
        if floor > bound:
            best, bound = trial, floor
        for group, own in zip(groups, proposals, strict=True):
            own.append(group.proposal())
        cost, prices, used = _blend(proposals, allowed, penalty)
        if cost - bound <= TOLERANCE * abs(cost):
            break
        trial = _SMOOTHING * best + (1 - _SMOOTHING) * prices

    # What is spare is shared equally. What is over, if only by rounding, is cut in proportion.
    spare = allowed - used.sum(axis=0)
    parts = np.where(spare < 0, (used + 1e-12) / (used + 1e-12).sum(axis=0), 1 / len(groups))
    return Allotment(used + spare * parts, prices, bound)


def _blend(
    proposals: Sequence[Sequence[Proposal]], allowed: Floats, penalty: Floats
) -> tuple[float, Floats, Floats]:
    """Solve the master program: its cost, its prices, and what each group's blend uses."""
    uses = [np.array([each.used for each in own]).clip(0) for own in proposals]
    # Limits may run to billions, and the solver's tolerance is absolute.
    unit = np.vstack(uses).max(axis=0).clip(1)
    usage = sparse.csc_array((np.vstack(uses) / unit).T)
    master = Subproblem(list(map(_weights, proposals)), usage, penalty * unit)
    cost = master.within(allowed / unit)
    used = [weights.clip(0) @ own for weights, own in zip(master.values(), uses, strict=True)]
    return cost, master.prices() / unit, np.array(used)


def _joined(programs: Sequence[Program], usage: sparse.csc_array, penalty: Floats) -> Program:
    """The limits are the last rows, and what is over each of them is in the last columns."""
    count, barred = len(penalty), np.isinf(penalty)
    own = sparse.block_diag([program.matrix for program in programs])
    over = np.column_stack([np.zeros(count), np.where(barred, 0, np.inf)])
    unlimited = np.tile([-np.inf, np.inf], (count, 1))
    return Program(
        cost=np.concatenate([*(p.cost for p in programs), np.where(barred, 0, penalty)]),
        constant=sum(p.constant for p in programs),
        bounds=np.vstack([*(p.bounds for p in programs), over]),
        whole=np.concatenate([*(p.whole for p in programs), np.zeros(count, dtype=bool)]),
        matrix=sparse.bmat([[own, None], [usage, -np.eye(count)]], format="csc"),
        row_bounds=np.vstack([*(p.row_bounds for p in programs), unlimited]),
    )


def _weights(proposals: Sequence[Proposal]) -> Program:
    """A program of weights on the proposals that add up to one.

    Costs are relative to the first proposal's, to keep the numbers small.
    """
    count, first = len(proposals), proposals[0].cost
    return Program(
        cost=np.array([each.cost - first for each in proposals]),
        constant=first,
        bounds=np.tile([0, np.inf], (count, 1)),
        whole=np.zeros(count, dtype=bool),
        matrix=sparse.csc_array(np.ones((1, count))),
        row_bounds=np.ones((1, 2)),
    )
