"""What stormstock asks of Pyomo and HiGHS, held to what they really do."""

import pickle
from itertools import product

import highspy
import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, ConstraintList, Integers, Objective, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy.sparse import csc_array

from stormstock.policies import highs


@pytest.mark.parametrize("seed", range(10))
def test_matrix_rows_give_the_optimum_of_the_same_rows_written_out(seed):
    rng = np.random.default_rng(seed)
    matrix, least = rng.uniform(0.1, 1, (8, 5)), rng.uniform(1, 5, 8)
    # The last variable is free of charge and in no other row, so only the matrix knows of it.
    prices, order = rng.uniform(1, 2, 4).tolist(), rng.permutation(5).tolist()

    def cost(as_matrix):
        model = ConcreteModel()
        model.x = Var(range(5), bounds=lambda _, n: (0, 1 if n == 4 else 100))
        model.cost = Objective(expr=sum(price * model.x[n] for n, price in enumerate(prices)))
        model.rows, variables = ConstraintList(), [model.x[n] for n in order]
        model.rows.add(model.x[0] <= model.x[1])
        if as_matrix:
            model.first = highs.MatrixRows(matrix[:3], variables, least[:3])
            model.rest = highs.MatrixRows(matrix[3:], variables, least[3:])
        else:
            for row, bound in zip(matrix.tolist(), least.tolist(), strict=True):
                model.rows.add(sum(a * x for a, x in zip(row, variables, strict=True)) >= bound)
        return highs.solve(model)

    assert cost(as_matrix=True) == pytest.approx(cost(as_matrix=False)), (
        "Pyomo's standard form or MatrixConstraint has changed. Mend _append in policies/highs.py."
    )
    assert cost(as_matrix=True) > 0


def test_pyomos_standard_form_has_the_parts_that_are_read():
    mend = "Pyomo's standard form has changed. Mend Program.of, and its readers in policies/."
    model = ConcreteModel()
    model.x, model.y = Var(bounds=(1, None)), Var(domain=Integers, bounds=(None, 9))
    terms = map(MonomialTermExpression, [(2, model.x), (3, model.y)])
    model.cost = Objective(expr=LinearExpression([7, *terms]))
    model.most = Constraint(expr=model.x + model.y <= 4)
    model.least = Constraint(expr=model.x - model.y >= -5)
    model.same = Constraint(expr=model.x + 2 * model.y == 6)
    form = highs.standard_form(model)
    program = highs.Program.of(form)
    assert [row.constraint.name for row in form.rows] == ["most", "least", "same"], mend
    assert [column.name for column in form.columns] == ["x", "y"], mend
    assert (program.cost.tolist(), program.constant) == ([2, 3], 7), mend
    assert program.bounds.tolist() == [[1, np.inf], [-np.inf, 9]], mend
    assert program.whole.tolist() == [False, True], mend
    assert program.matrix.format == "csc", mend
    assert program.matrix.toarray().tolist() == [[1, 1], [1, -1], [1, 2]], mend
    assert program.row_bounds.tolist() == [[-np.inf, 4], [-5, np.inf], [6, 6]], mend


def knapsack(seed=0, items=10):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(1, 9, (3, items))
    return highs.Program(
        cost=-rng.uniform(1, 9, items),
        constant=100.0,
        bounds=np.tile([0.0, 1.0], (items, 1)),
        whole=np.ones(items, bool),
        matrix=csc_array(weights),
        row_bounds=np.column_stack([np.full(3, -np.inf), weights.sum(axis=1) / 2]),
    )


def searched(program, seconds):
    solver = highs.Solver(program)
    solver.optimise()
    return solver, *solver.make_whole(np.zeros(len(program.cost)), 0.0, seconds)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_all_whole_choices(seed):
    program, choices = knapsack(seed), np.array([*product([0, 1], repeat=10)])
    fit = choices[(choices @ program.matrix.T <= program.row_bounds[:, 1]).all(axis=1)]
    solver, cost, bound = searched(program, 60)
    assert [cost, bound] == pytest.approx([100 + min(fit @ program.cost)] * 2)
    assert cost == pytest.approx(100 + solver.values() @ program.cost)


def test_only_the_search_has_a_limit_of_time_and_its_clock_starts_at_zero(monkeypatch):
    run, runs = highspy.Highs.run, []

    def watched(solver):
        options = solver.getOptions()
        runs.append((options.time_limit, solver.getRunTime(), options.mip_rel_gap))
        assert not options.output_flag
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    solver, *_ = searched(knapsack(), 60)
    solver.optimise()
    assert [limit for limit, *_ in runs] == [np.inf, np.inf, 60, np.inf]
    assert runs[2] == (60, 0, 0)


def test_a_search_that_is_given_no_time_keeps_its_start():
    solver, cost, bound = searched(knapsack(), 0)
    assert cost == 100 and not solver.values().any()
    assert bound == pytest.approx(highs.Solver(knapsack()).optimise())


def test_highs_takes_every_option_and_a_saved_basis(monkeypatch):
    """It answers an unknown option with a status, and would carry on without it."""
    set_option = highspy.Highs.setOptionValue

    def checked(solver, name, value):
        status = set_option(solver, name, value)
        assert status == highspy.HighsStatus.kOk, f"HiGHS refuses {name}. Mend policies/highs.py."

    monkeypatch.setattr(highspy.Highs, "setOptionValue", checked)
    first, second = highs.Solver(knapsack()), highs.Solver(knapsack())
    first.favour_cheap_steps()
    first.start_from_interior()
    first.optimise()
    second.start_from(pickle.loads(sent := pickle.dumps(first.basis())))
    assert pickle.dumps(second.basis()) == sent, "HiGHS's basis has changed. Mend highs.Basis."
    assert second.solve_integer(nodes=1000) == pytest.approx(searched(knapsack(), 60)[1])
