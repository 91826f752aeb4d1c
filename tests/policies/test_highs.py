"""Rows given as a matrix mean what the same rows would as expressions."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, ConstraintList, Objective, Var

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

    assert cost(as_matrix=True) == pytest.approx(cost(as_matrix=False))
    assert cost(as_matrix=True) > 0
