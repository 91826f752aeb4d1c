"""Solve the tree's program for a group of products, with today's shipments free, fixed or barred."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC

from stormstock.arrays import Bools, Floats, Ints
from stormstock.policies.highs import Basis, Program, Solver, standard_form
from stormstock.policies.storm.model import Capacity, tree_model
from stormstock.policies.storm.problem import Problem, Setting
from stormstock.policies.storm.tree import StormTree

# Acting today must save this share of what a product's expected demand costs to buy.
LEAST_SAVING = float(os.environ.get("LEAST", 0.002))
SOME = 1e-4
"""Fewer units than this are the solver's rounding."""


class Plan(NamedTuple):
    """A solution. The lists have an array for each product, with a value for each of its options.

    Attributes:
        slopes: The cost of one more unit.
    """

    cost: float
    units: list[Floats]
    slopes: list[Floats]


class Verdict(NamedTuple):
    """How one product's shipments today compare with the alternative.

    Attributes:
        acts: Whether to ship it today.
        other: The best plan in which it waits, if it acts. If not, the best with no later purchase.
        saving: What acting saves over waiting.
        held_by_budget: Whether more of it would be bought with more money.
    """

    acts: bool
    other: Plan
    saving: float = 0.0
    held_by_budget: bool = False


@dataclass(frozen=True, eq=False)
class Recourse:
    """A group's program, solved with fractions of packs. It can be sent to another process.

    Attributes:
        columns: For each product, the program's variable for each option.
        scale: The money that one unit of the program's cost stands for.
        best: The plan with today's shipments free, for the products that act.
        waiting: The plan with none today.
    """

    problems: Sequence[Problem]
    capacity: Capacity
    tree: StormTree
    program: Program
    columns: list[Ints]
    scale: float
    basis: Basis
    best: Plan
    waiting: Plan
    verdicts: list[Verdict]

    @classmethod
    def solved(cls, problems: Sequence[Problem], setting: Setting, capacity: Capacity) -> Self:
        """Solve it, and try each product in turn with nothing shipped today."""
        with PauseGC():
            model = tree_model(problems, setting, capacity)
            form = standard_form(model)
        place = {id(variable): n for n, variable in enumerate(form.columns)}
        columns = [
            np.array([place[id(each)] for each in block.units.values()], dtype=np.int64)
            for block in model.product.values()
        ]
        scale = min(max(p.position.unit_cost(), 1e-3 * p.position.gain) for p in problems) / 100
        program = Program.of(form).over(scale)
        search = _Search(problems, setting.tree, program, columns, scale)

        barred = np.zeros(len(program.cost), dtype=bool)
        best, verdicts = search.solve(barred), []
        for n, problem in enumerate(problems):
            today, later = np.zeros((2, len(barred)), dtype=bool)
            today[columns[n][: problem.todays]] = True
            later[columns[n][problem.is_purchase & (problem.nodes > 0)]] = True
            acts = bool((best.units[n][: problem.todays] > SOME).any())
            waiting = search.solve(barred | today) if acts else best
            if (not acts or problem.position.max_orders) and later.any():
                at_once = search.solve(barred | later)
                # With few orders allowed, the search may have passed over one large order today.
                best = min(best, at_once, key=lambda plan: plan.cost)
            else:
                at_once = best
            if (saving := waiting.cost - best.cost) > LEAST_SAVING * problem.value:
                verdicts.append(Verdict(True, waiting, saving))
            else:
                verdicts.append(Verdict(False, at_once))
                best, barred = waiting, barred | today

        for n, problem in enumerate(problems):
            barred[columns[n][: problem.todays]] = True
        waiting = search.solve(barred) if any(each.acts for each in verdicts) else best
        basis = search.solver.basis()
        if rows := [
            n
            for n, row in enumerate(form.rows)
            if row.constraint.parent_component() is model.storm_budget
        ]:
            search.solver.change(program.cost, np.array(rows), np.full(len(rows), np.inf))
            free = search.solve(np.zeros_like(barred))
            for n, problem in enumerate(problems):
                more, now = (
                    problem.expected_purchases(plan.units[n], setting.tree) for plan in (free, best)
                )
                verdicts[n] = verdicts[n]._replace(held_by_budget=more > 1.02 * now + 0.5)
        return cls(
            problems,
            capacity,
            setting.tree,
            program,
            columns,
            scale,
            basis,
            best,
            waiting,
            verdicts,
        )

    def following(self, today: Sequence[Floats]) -> tuple[Plan, Self]:
        """The best plan after these shipments today, and the same program ready to go on from it."""
        search = _Search(self.problems, self.tree, self.program, self.columns, self.scale)
        search.solver.start_from(self.basis)
        fixed, least = (
            np.zeros(len(self.program.cost), dtype=bool),
            np.zeros(len(self.program.cost)),
        )
        for columns, units in zip(self.columns, today, strict=True):
            fixed[columns[: len(units)]], least[columns[: len(units)]] = True, units
        return search.solve(fixed, least), replace(self, basis=search.solver.basis())


class _Search:
    """One program in the solver, so that each solve starts from the last."""

    def __init__(
        self,
        problems: Sequence[Problem],
        tree: StormTree,
        program: Program,
        columns: list[Ints],
        scale: float,
    ) -> None:
        self.solver = Solver(program)
        self._problems, self._tree, self._columns, self._scale = problems, tree, columns, scale

    def solve(self, fixed: Bools, at: Floats | float = 0.0) -> Plan:
        """Solve with some variables fixed, barring orders until no path has too many."""
        least, most = np.where(fixed, at, 0.0), np.where(fixed, at, np.inf)
        while True:
            self.solver.bound(least, most)
            cost, values = self._scale * self.solver.optimise(), self.solver.values()
            excess = [
                columns[option]
                for problem, columns in zip(self._problems, self._columns, strict=True)
                for option in _orders_beyond_the_limit(problem, values[columns], self._tree)
            ]
            if not excess:
                slopes = self._scale * self.solver.reduced_costs()
                return Plan(cost, *([each[c] for c in self._columns] for each in (values, slopes)))
            most[excess] = 0


def _orders_beyond_the_limit(problem: Problem, units: Floats, tree: StormTree) -> list[int]:
    """The options to bar for `[storm] max_orders`, or none if the plan keeps to it.

    A count of orders is not linear. So each path keeps today's and then its largest orders, and
    the rest are barred where a path is full.
    """
    if (limit := problem.position.orders_left) == np.inf:
        return []
    placed, others, too_many = np.zeros(len(tree.paths)), [], False
    sizes = tree.chance[problem.nodes] * units
    for order in sorted(problem.orders, key=lambda o: (problem.nodes[o[0]] > 0, -sizes[o].sum())):
        paths, used = tree.passes[:, problem.nodes[order[0]]], units[order].sum() > SOME
        if used and placed[paths].max() < limit:
            placed += paths
        else:
            others.append((paths, order))
            too_many |= bool(used)
    full = (order for paths, order in others if too_many and placed[paths].max() >= limit)
    return [option for order in full for option in order]
