"""Today's transfers as they will really go: on numbered runs, and at what each trip costs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stormstock.inventory.policy import Run
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.problem import LoadKey, Option, StormContext, StormProblem
from stormstock.policies.storm.recourse import SOME, Solved
from stormstock.policies.storm.today import Loading

Plan = tuple[StormProblem, Solved]


class _Line(NamedTuple):
    """One product's units for one stop of a trip."""

    position: Position
    option: Option
    units: float


def as_dispatched(
    plans: Sequence[Plan], runs: Sequence[Run], loading: Loading, context: StormContext
) -> list[Plan]:
    """The plans, with each of today's transfers replaced by its lines on runs or hired trucks."""
    on_run, hired = defaultdict[int, list[_Line]](list), defaultdict[LoadKey, list[_Line]](list)
    for problem, solved in plans:
        position = problem.position
        for option, units in zip(problem.options[: problem.todays], solved.units, strict=False):
            if option.delivery or units < SOME:
                continue
            if not context.fleet.is_base(option.origin):
                hired[option.load].append(_Line(position, option, round(units)))
            for n, part in loading.get((position.product.name, option), {}).items():
                on_run[n].append(_Line(position, option, part))

    lines = _on_runs(runs, on_run, context)
    for load in hired.values():
        least = context.fleet.truck.least_charge
        by_space = sum(line.units * line.option.unit_cost for line in load)
        lines += load if by_space >= least else _sharing(least, load)
    by_product = defaultdict(list)
    for line in lines:
        by_product[line.position.product.name].append(line)
    return [_with_lines(*plan, by_product[plan[0].position.product.name]) for plan in plans]


def _on_runs(
    runs: Sequence[Run], loads: Mapping[int, Sequence[_Line]], context: StormContext
) -> list[_Line]:
    """Number the runs that carry anything: by time, and then with the most valuable first."""

    def rank(n: int) -> tuple[float, float, int]:
        return runs[n].leaves, -round(sum(e.units * e.position.gain for e in loads[n]), 2), n

    lines = []
    for number, n in enumerate(sorted(loads, key=rank), start=1):
        run = _only_stopping_at({line.option.to for line in loads[n]}, runs[n], context)
        stops = dict(zip(run.stops, run.arrives, strict=True))
        turn_back = (
            context.roads.turn_back(stop, run.origin, hour, context.fleet.home(stop, run.origin))
            for stop, hour in stops.items()
        )
        run = replace(run, number=number, turn_back=tuple(turn_back))
        lines += [
            line._replace(option=line.option._replace(run=run, arrives=stops[line.option.to]))
            for line in _sharing(context.fleet.cost(run), loads[n])
        ]
    return lines


def _only_stopping_at(sites: set[int], run: Run, context: StormContext) -> Run:
    """The run without the stops that get nothing, and at its old times if sooner is unsafe."""
    kept = [n for n, stop in enumerate(run.stops) if stop in sites]
    if len(kept) == len(run.stops):
        return run
    stops = tuple(run.stops[n] for n in kept)
    shorter = context.fleet.run(run.origin, stops, run.leaves)
    is_safe = len(stops) == 1 or context.roads.safe_runs([shorter], context.timetable)
    if is_safe and shorter.returns <= run.returns:
        return shorter
    arrives = tuple(run.arrives[n] for n in kept)
    returns = min(arrives[-1] + context.fleet.home(stops[-1], run.origin), run.returns)
    return replace(run, stops=stops, arrives=arrives, returns=returns)


def shared_cost(cost: float, goods: Sequence[tuple[Position, float]]) -> list[float]:
    """For so many units of each product, what one pays of a trip: by space or else by price."""
    sizes = np.array([position.product.space for position, _ in goods])
    sizes = sizes if sizes.any() else np.array([position.scale for position, _ in goods])
    return (cost * sizes / (sizes @ [units for _, units in goods])).tolist()


def _sharing(cost: float, lines: Sequence[_Line]) -> list[_Line]:
    unit_costs = shared_cost(cost, [(line.position, line.units) for line in lines])
    return [
        line._replace(option=line.option._replace(unit_cost=unit_cost))
        for line, unit_cost in zip(lines, unit_costs, strict=True)
    ]


def _with_lines(problem: StormProblem, solved: Solved, lines: Sequence[_Line]) -> Plan:
    """The lines become further options of today. The old ones stay, for the rejected plan."""
    if not lines:
        return problem, solved
    kept = solved.units * (problem.is_purchase | (problem.nodes > 0))
    options = [*(line.option for line in lines), *problem.options]
    return replace(problem, options=options, delay_costs={}), solved._replace(
        units=np.append([line.units for line in lines], kept),
        rejected=np.append(np.zeros(len(lines)), solved.rejected),
    )
