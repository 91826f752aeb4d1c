"""Solve a linear Pyomo model with HiGHS.

Pyomo compiles the model to matrices, and HiGHS takes them whole. On the many small models of a
plan, that is several times faster than passing it a row at a time through `SolverFactory`.
"""

import threading
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from stormstock.errors import StormstockError

# Solves that run at once in the threads of one process hang.
_ONE_AT_A_TIME = threading.Lock()
_Status = highspy.HighsModelStatus


def solve(model: ConcreteModel) -> float:
    """Set the model's variables to their optimal values, and return its objective."""
    solver = Solver(model)
    objective = solver.solve_exactly()
    solver.load()
    return objective


class Solver:
    """One model in HiGHS, to be solved first with fractions allowed and then in whole numbers."""

    def __init__(self, model: ConcreteModel) -> None:
        self._model = model
        self._form = form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        sense = np.array([int(row.bound_type) for row in form.rows])
        bounds = np.array([column.bounds for column in form.columns], dtype=float)
        self._bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        rhs = np.asarray(form.rhs, dtype=float)

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = form.A.shape
        lp.col_cost_, lp.offset_ = form.c.toarray()[0], float(form.c_offset[0])
        lp.col_lower_, lp.col_upper_ = self._bounds.T.copy()
        lp.row_lower_ = np.where(sense > 0, -np.inf, rhs)
        lp.row_upper_ = np.where(sense < 0, np.inf, rhs)
        lp.a_matrix_.start_ = form.A.indptr
        lp.a_matrix_.index_ = form.A.indices
        lp.a_matrix_.value_ = form.A.data

        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._highs.passModel(lp)

    def optimise(self) -> float:
        """Return the least cost. Fractions are allowed until a method below bars them."""
        if self._run() != _Status.kOptimal:
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            raise StormstockError(f"HiGHS found no best plan: {status}.")
        self._best = self._highs.getSolution()
        return float(self._highs.getObjectiveValue())

    def solve_exactly(self) -> float:
        """Solve with whole numbers wherever the model asks for them, and return the cost."""
        whole = np.flatnonzero([column.is_integer() for column in self._form.columns])
        if len(whole):
            self._make_integer(whole.astype(np.int32), gap=1e-7)
        return self.optimise()

    def duals(self) -> dict[int, float]:
        """After `optimise`, by each constraint's id: the cost of one more on its right side."""
        pairs = zip(self._form.rows, self._best.row_dual, strict=True)
        return {id(row.constraint): dual for row, dual in pairs}

    def make_whole(
        self, start: Sequence[tuple[Any, float]], bound: float, gap: float, seconds: float
    ) -> float:
        """From feasible values of the integer variables, search until within `gap` of `bound`.

        Returns how far from optimal the best solution may be, as a share.
        """
        places = {id(column): place for place, column in enumerate(self._form.columns)}
        pairs = [(places[id(column)], value) for column, value in start if id(column) in places]
        whole = np.array([place for place, _ in pairs], dtype=np.int32)
        values = np.array([value for _, value in pairs], dtype=float)
        self._highs.changeColsBounds(len(whole), whole, values, values)
        cost = self.optimise()
        if cost - bound > gap * abs(cost):
            self._highs.changeColsBounds(len(whole), whole, *self._bounds[whole].T.copy())
            self._make_integer(whole, gap)
            self._highs.setSolution(self._best)
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
            self._run()
            if self._highs.getSolution().value_valid and self._highs.getObjectiveValue() <= cost:
                self._best, cost = self._highs.getSolution(), self._highs.getObjectiveValue()
            bound = max(bound, self._highs.getInfo().mip_dual_bound)
        return max(cost - bound, 0.0) / max(abs(cost), 1e-9)

    def load(self) -> None:
        """Set the model's variables to the best solution so far."""
        # The compiler leaves out variables that their bounds pin, or that nothing refers to.
        for variable in self._model.component_data_objects(Var):
            if variable.value is None:
                variable.set_value(variable.lb, skip_validation=True)
        for column, value in zip(self._form.columns, self._best.col_value, strict=True):
            column.set_value(value, skip_validation=True)

    def _make_integer(self, columns: NDArray[np.int32], gap: float) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._highs.setOptionValue("mip_rel_gap", gap)

    def _run(self) -> Any:
        with _ONE_AT_A_TIME:
            self._highs.run()
        return self._highs.getModelStatus()
