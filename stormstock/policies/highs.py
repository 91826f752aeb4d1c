"""Solve a linear Pyomo model with HiGHS.

Pyomo compiles the model to matrices, and HiGHS takes them whole. On the many small models of a
plan, that is several times faster than passing it a row at a time through `SolverFactory`.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.repn.plugins.standard_form import (
    BoundType,
    LinearStandardFormCompiler,
    RowEntry,
    StandardFormFormat,
)
from scipy.sparse import csc_array, csr_array, vstack

from stormstock.arrays import Floats, Ints
from stormstock.errors import StormstockError

# Solves that run at once in the threads of one process hang.
_ONE_AT_A_TIME = threading.Lock()
_Status = highspy.HighsModelStatus
_IN_BASIS = {int(each): each for each in highspy.HighsBasisStatus.__members__.values()}

# These help in a long search, but take a third of the time of a storm's many short ones.
_FOR_LONG_SEARCHES = (
    "mip_heuristic_run_feasibility_jump",
    "mip_detect_symmetry",
    "mip_allow_restart",
)


@dataclass(frozen=True)
class Basis:
    """Where a solve ended, from which a Solver in any process can start.

    HiGHS's own form cannot be pickled and is slow to convert, so it becomes bytes only if sent.
    """

    held: highspy.HighsBasis | tuple[bytes, bytes]

    def for_highs(self) -> highspy.HighsBasis:
        if not isinstance(self.held, tuple):
            return self.held
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = ([_IN_BASIS[n] for n in each] for each in self.held)
        basis.valid, basis.alien = True, False
        return basis

    def __reduce__(self) -> tuple[type, tuple[tuple[bytes, bytes]]]:
        if isinstance(held := self.held, tuple):
            return Basis, (held,)
        return Basis, ((bytes(map(int, held.col_status)), bytes(map(int, held.row_status))),)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost` · x + `constant`, with x within `bounds` and `matrix` x within `row_bounds`.

    A row of bounds is the least and the most. `whole` marks the integer variables.
    """

    cost: Floats
    constant: float
    bounds: Floats
    whole: NDArray[np.bool_]
    matrix: csc_array
    row_bounds: Floats

    @classmethod
    def of(cls, form: Any) -> Self:
        """From a model's `standard_form`, with its first objective."""
        bounds = np.array([column.bounds for column in form.columns], dtype=float)
        sense, rhs = np.array([int(row.bound_type) for row in form.rows]), np.array(form.rhs, float)
        return cls(
            cost=form.c.toarray()[0],
            constant=float(form.c_offset[0]),
            bounds=np.where(np.isnan(bounds), [-np.inf, np.inf], bounds),
            whole=np.array([column.is_integer() for column in form.columns]),
            matrix=form.A,
            row_bounds=np.where([sense > 0, sense < 0], [[-np.inf], [np.inf]], rhs).T,
        )

    def over(self, scale: float) -> Self:
        """With costs in units of `scale`, to keep the solver's numbers near one."""
        return replace(self, cost=self.cost / scale, constant=self.constant / scale)


class MatrixRows(MatrixConstraint):  # type: ignore[misc]
    """The constraint `matrix` × `variables` ≥ `least`, for rows too many for expressions."""

    def __init__(self, matrix: Any, variables: Sequence[Any], least: Floats) -> None:
        rows = csr_array(matrix)
        super().__init__(
            rows.data, rows.indices, rows.indptr, least, [None] * len(least), variables
        )
        self.matrix, self.variables, self.least = rows, variables, least


def standard_form(model: ConcreteModel) -> Any:
    """Pyomo's matrices. They leave out variables that are pinned, or that nothing refers to.

    Pyomo would turn MatrixRows into expressions and back, so they are kept from it and added after.
    """
    ready = [each for each in model.component_objects(Constraint) if isinstance(each, MatrixRows)]
    for each in ready:
        each.deactivate()
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    for each in ready:
        each.activate()
        _append(form, each)
    return form


def _append(form: Any, rows: MatrixRows) -> None:
    """Add rows to a standard form, with a column for each variable that it does not have yet."""
    known = set(map(id, form.columns))
    form.columns += [each for each in rows.variables if id(each) not in known]
    place = {id(variable): n for n, variable in enumerate(form.columns)}
    for matrix in (form.A, form.c):
        matrix.resize(matrix.shape[0], len(place))
    added = rows.matrix
    columns = np.array([place[id(each)] for each in rows.variables])[added.indices]
    added = csr_array((added.data, columns, added.indptr), (len(rows.least), len(place)))
    form.A, form.rhs = csc_array(vstack([form.A, added])), np.append(form.rhs, rows.least)
    form.rows += [RowEntry(rows, BoundType.LOWER)] * len(rows.least)


def solve(
    model: ConcreteModel, within: float = 1e-6, nodes: int | None = None, *, relaxed: bool = False
) -> float:
    """Set the model's variables to their optimal values, and return its objective.

    If it is `relaxed`, whole numbers may be fractions.
    """
    form = standard_form(model)
    solver = Solver(Program.of(form))
    objective = solver.optimise() if relaxed else solver.solve_integer(within, nodes)
    load(model, form, solver.values())
    return objective


def load(model: ConcreteModel, form: Any, values: Floats) -> None:
    """Give a model's variables the values of its standard form's columns."""
    for variable in model.component_data_objects(Var):
        variable.set_value(variable.lb, skip_validation=True)
    for column, value in zip(form.columns, values.tolist(), strict=True):
        column.set_value(value, skip_validation=True)


class Solver:
    """One program in HiGHS, to be solved first with fractions allowed and then in whole numbers."""

    def __init__(self, program: Program) -> None:
        self._program, self._whole = program, np.flatnonzero(program.whole).astype(np.int32)
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        matrix, (rows, columns) = program.matrix, program.matrix.shape
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        self._highs.passModel(
            *(columns, rows, matrix.nnz, *form, program.constant, program.cost),
            *(*program.bounds.T, *program.row_bounds.T),
            *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, np.int32)),
        )

    def change(self, cost: Floats, rows: Ints, most: Floats) -> None:
        """New costs, and new upper bounds on some rows. The next solve starts from the last."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        for row, bound in zip(rows.tolist(), most.tolist(), strict=True):
            self._highs.changeRowBounds(row, -np.inf, bound)

    def favour_cheap_steps(self) -> None:
        """Turn presolve off and use Devex pricing, which is about 3 times as fast for storms."""
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def start_from_interior(self) -> None:
        """Find a first basis by the interior-point method, for the simplex method to go on from."""
        self._highs.setOptionValue("solver", "ipm")
        self._run()
        self._highs.setOptionValue("solver", "choose")

    def bound(self, least: Floats, most: Floats) -> None:
        """New bounds on all the variables. The next solve starts from the last."""
        self._highs.changeColsBounds(len(least), np.arange(len(least), dtype=np.int32), least, most)

    def basis(self) -> Basis:
        return Basis(self._highs.getBasis())

    def start_from(self, basis: Basis) -> None:
        self._highs.setBasis(basis.for_highs())

    def optimise(self) -> float:
        """Return the least cost: of the LP relaxation, until integrality has been turned on."""
        out_of_nodes = (ended := self._run()) == _Status.kSolutionLimit
        if ended != _Status.kOptimal and not (
            out_of_nodes and self._highs.getSolution().value_valid
        ):
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            raise StormstockError(f"HiGHS found no best plan: {status}.")
        self._best = self._highs.getSolution()
        return float(self._highs.getObjectiveValue())

    def solve_integer(self, within: float = 1e-6, nodes: int | None = None) -> float:
        """Solve with whole numbers wherever the program asks for them, and return the cost.

        The search ends `within` so much of the least cost, or after so many `nodes`. Unlike a limit
        of time, that gives the same answer on any machine.
        """
        if len(self._whole):
            self._make_integer(gap=1e-7)
            self._highs.setOptionValue("mip_abs_gap", within)
        if nodes:
            self._highs.setOptionValue("mip_max_nodes", nodes)
            for option in _FOR_LONG_SEARCHES:
                self._highs.setOptionValue(option, False)
        return self.optimise()

    def values(self) -> Floats:
        """The values of the variables, in the best solution so far."""
        return np.array(self._best.col_value)

    def duals(self) -> Floats:
        """After `optimise`, for each row: the cost of one more on its right side."""
        return np.array(self._best.row_dual)

    def reduced_costs(self) -> Floats:
        """After `optimise`, for each variable: the cost of one more of it."""
        return np.array(self._best.col_dual)

    def make_whole(self, start: Floats, gap: float, seconds: float) -> tuple[float, float]:
        """After `optimise`, search from feasible integer values until within `gap` of the best.

        Returns the best solution's cost, and a lower bound on the optimum.
        """
        whole, bound = self._whole, float(self._highs.getObjectiveValue())
        self._highs.changeColsBounds(len(whole), whole, start, start)
        cost = self.optimise()
        if cost - bound > gap * abs(cost):
            self._highs.changeColsBounds(len(whole), whole, *self._program.bounds[whole].T.copy())
            self._make_integer(gap)
            search = self._search(seconds)
            if search.getSolution().value_valid and search.getObjectiveValue() <= cost:
                self._best, cost = search.getSolution(), search.getObjectiveValue()
            bound = max(bound, search.getInfo().mip_dual_bound)
        return cost, bound

    def _search(self, seconds: float) -> Any:
        """Search from the best solution so far, on a copy whose clock starts at zero.

        HiGHS counts a limit of time from its first solve for an LP, but from this one for a MIP,
        and a search may involve both. Only on a new solver are the two the same.
        """
        search = highspy.Highs()
        search.passOptions(self._highs.getOptions())
        search.setOptionValue("time_limit", float(seconds))
        search.passModel(self._highs.getLp())
        search.setSolution(self._best)
        with _ONE_AT_A_TIME:
            search.run()
        return search

    def _make_integer(self, gap: float) -> None:
        count = len(self._whole)
        self._highs.changeColsIntegrality(count, self._whole, np.ones(count, np.uint8))
        self._highs.setOptionValue("mip_rel_gap", gap)

    def _run(self) -> Any:
        with _ONE_AT_A_TIME:
            self._highs.run()
            # A solve that starts from the last one can stall on rounding. A fresh start does not.
            if self._highs.getModelStatus() == _Status.kUnknown:
                self._highs.clearSolver()
                self._highs.run()
        return self._highs.getModelStatus()
