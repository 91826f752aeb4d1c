"""Solve a linear Pyomo model with HiGHS.

Pyomo compiles the model to matrices, and HiGHS takes them whole. On the many small models of a
plan, that is several times faster than passing it a row at a time through `SolverFactory`.
"""

import threading

import highspy
import numpy as np
from pyomo.core import ConcreteModel, Var
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from stormstock.errors import StormstockError

# Solves that run at once in the threads of one process hang.
_ONE_AT_A_TIME = threading.Lock()


def solve(model: ConcreteModel) -> None:
    """Set the model's variables to their optimal values."""
    with _ONE_AT_A_TIME:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        sense = np.array([int(row.bound_type) for row in form.rows])
        bounds = np.array([column.bounds for column in form.columns], dtype=float)
        rhs = np.asarray(form.rhs, dtype=float)

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = form.A.shape
        lp.col_cost_ = form.c.toarray()[0]
        lp.col_lower_ = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        lp.col_upper_ = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        lp.row_lower_ = np.where(sense > 0, -np.inf, rhs)
        lp.row_upper_ = np.where(sense < 0, np.inf, rhs)
        lp.a_matrix_.start_ = form.A.indptr
        lp.a_matrix_.index_ = form.A.indices
        lp.a_matrix_.value_ = form.A.data

        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
        solver.passModel(lp)
        solver.run()
    status = solver.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise StormstockError(f"HiGHS found no best plan: {solver.modelStatusToString(status)}.")
    # The compiler leaves out variables that their bounds pin, or that nothing refers to.
    for variable in model.component_data_objects(Var):
        variable.set_value(variable.lb, skip_validation=True)
    for column, value in zip(form.columns, solver.getSolution().col_value, strict=True):
        column.set_value(value, skip_validation=True)
