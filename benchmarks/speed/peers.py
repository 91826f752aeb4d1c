"""The peers' side of each timed call, run in their own environment."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from speed import inputs
from speed.timing import Work, main


def forward(size: int) -> Work:
    from ScenarioReducer import Fast_forward

    values, chances = inputs.scenarios(size)
    columns = values.T.copy()
    return Work(
        lambda: Fast_forward(columns, chances).reduce(2, inputs.FORWARD_KEEP),
        lambda best: [*best[0].T.ravel().tolist(), *best[1].tolist()],
    )


def backward(size: int) -> Work:
    """Equation 4.25 as it is written: every deletion is priced afresh at every step."""
    values, chances = inputs.scenarios(size)

    def reduce() -> list[float]:
        distances = np.linalg.norm(values[:, None] - values, axis=2)
        is_kept = np.ones(size, dtype=np.bool_)

        def cost_without(row: int) -> float:
            stays = is_kept & (np.arange(size) != row)
            return float(chances[~stays] @ distances[~stays][:, stays].min(axis=1))

        for _ in range(size - inputs.BACKWARD_KEEP):
            cost, row = min((cost_without(row), row) for row in range(size) if is_kept[row])
            is_kept[row] = False
        return [*np.flatnonzero(is_kept).tolist(), cost]

    return Work(reduce, list)


def solve(size: int) -> Work:
    """Equation 4.2 with a model for each scenario, tied together by mpi-sppy."""
    import pyomo.environ as pyo
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils.sputils import create_EF

    periods = inputs.periods(size)
    months = range(len(periods))
    branches = product(*(range(len(demands)) for demands, _ in periods))
    paths = {f"scenario{number}": path for number, path in enumerate(branches)}

    def scenario(name: str) -> Any:
        path, model = paths[name], pyo.ConcreteModel()
        demand, chance = ([float(periods[t][part][path[t]]) for t in months] for part in (0, 1))
        model.order, model.left, model.short = (pyo.Var(months, bounds=(0, None)) for _ in range(3))

        def balance(_: Any, t: int) -> Any:
            before = model.left[t - 1] if t else 0
            return model.left[t] == before + model.order[t] + model.short[t] - demand[t]

        costs = [
            inputs.PRICES[t] * model.order[t]
            + inputs.HOLDING[t] * model.left[t]
            + inputs.SHORTAGE * model.short[t]
            for t in months
        ]
        model.balance = pyo.Constraint(months, rule=balance)
        model.cost = pyo.Objective(expr=sum(costs))
        nodes = ["_".join(["ROOT", *map(str, path[:t])]) for t in months]
        parents, reached = [None, *nodes], [1.0, *chance]
        model._mpisppy_probability = prod(chance)
        model._mpisppy_node_list = [
            ScenarioNode(
                nodes[t],
                reached[t],
                t + 1,
                costs[t],
                [model.order[t]],
                model,
                None,
                None,
                parents[t],
            )
            for t in months
        ]
        return model

    def build_and_solve() -> list[float]:
        whole = create_EF(list(paths), scenario)
        pyo.SolverFactory("appsi_highs").solve(whole)
        return [whole.scenario0.order[0].value, pyo.value(whole.EF_Obj)]

    return Work(build_and_solve, list)


def hurdat2(_: int, file: str) -> Work:
    from hurdat2parser import Hurdat2

    def totals(record: Any) -> list[float]:
        fixes = [fix for storm in record.tc.values() for fix in storm.entry]
        return [
            len(record.tc),
            len(fixes),
            sum(fix.lat for fix in fixes),
            sum(fix.lon + 360 * (fix.lon < -180) for fix in fixes),
            sum(max(fix.wind, 0) for fix in fixes),
            sum(fix.mslp or 0 for fix in fixes),
        ]

    return Work(lambda: Hurdat2(file), totals)


if __name__ == "__main__":
    main(forward, backward, solve, hurdat2)
