"""stormstock's storm policy: from a briefing and the stock, to today's shipments.

The table in docs/architecture.md says what each file of this folder does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stormstock.inputs.project import Project
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.briefing import Briefing, Forecast
from stormstock.policies.storm.groups import Group, in_groups
from stormstock.policies.storm.intensity_rule import advise_all_by_intensity
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.problem import Problem, Setting, routes_for
from stormstock.policies.storm.recourse import Recourse, Solved
from stormstock.policies.storm.roads import Stopped, TruckTimes, stopped_loads, truck_times
from stormstock.policies.storm.today import in_whole_packs


class StormAdvice(NamedTuple):
    """The advice on each product and, with stock by site, the trucks' times to each site.

    Attributes:
        stopped: The recorded loads that must not leave when they are due to.
    """

    products: list[Advice]
    trucks: Sequence[TruckTimes] = ()
    stopped: Sequence[Stopped] = ()


@dataclass(frozen=True, eq=False)
class StormPolicy:
    """The one policy behind a live run, a replay and a backtest.

    Attributes:
        advised: What it has advised at each advisory so far.
    """

    project: Project
    executor: Executor = serial
    advised: list[StormAdvice] = field(default_factory=list)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> list[Sequence[Shipment]]:
        self.advised.append(self.advise(briefing, states))
        return [each.shipments for each in self.advised[-1].products]

    def advise(self, briefing: Briefing, states: Sequence[InventoryState]) -> StormAdvice:
        """Advise on each of the project's products, given its state."""
        project, positions = self.project, self.positions(briefing, states)
        lacks = [project.lack_for_storms(product) for product in project.products]
        assessed = [position for position, lack in zip(positions, lacks, strict=True) if not lack]
        budget = self.budget_left(positions)
        if project.settings.storm.method == "intensity" and not project.by_site:
            found = StormAdvice(
                advise_all_by_intensity(assessed, briefing, project.settings, budget)
            )
        elif briefing.forecast:
            found = self.solve(assessed, briefing.forecast, budget)
        else:
            found = StormAdvice([_unthreatened(position) for position in assessed])
        advice = iter(found.products)
        return found._replace(
            products=[
                Advice("not_assessed", reason=lack) if lack else next(advice) for lack in lacks
            ]
        )

    def positions(self, briefing: Briefing, states: Sequence[InventoryState]) -> list[Position]:
        project, bought = self.project, briefing.bought
        return [
            Position.of(
                project, self.network, product, state, briefing.time, bought.get(product.name, ())
            )
            for product, state in zip(project.products, states, strict=True)
        ]

    def budget_left(self, positions: Sequence[Position]) -> float:
        if (budget := self.project.settings.limits.storm_budget) is None:
            return math.inf
        return max(budget - sum(position.spent for position in positions), 0)

    def solve(
        self, positions: Sequence[Position], forecast: Forecast, budget: float
    ) -> StormAdvice:
        """Solve the program for some products, which may spend so much between them."""
        network, hits = self.network, forecast.hits
        routes = {each.product.name: routes_for(each, hits, network) for each in positions}
        every_route = sorted({route for each in routes.values() for route in each})
        timetable = forecast.roads.timetable(every_route, forecast.tree)
        setting = Setting(hits, forecast.tree, network, timetable, routes)

        groups = in_groups(positions, hits, network, budget)
        effort = max((len(group.positions) for group in groups), default=1) * len(network.ranks)
        if self.project.by_site:
            advice = _solve_together(groups, setting, self.executor, effort)
        else:
            # Groups of pooled products share nothing today, so each is finished on its own.
            work = partial(_solve_together, setting=setting, executor=serial, effort=0)
            alone = [[group] for group in groups]
            advice = {}
            for each in for_each(work, alone, self.executor, "models solved", effort):
                advice |= each
        stocked = np.flatnonzero(sum((p.ever_stocked for p in positions), network.is_depot))
        products = [advice[position.product.name] for position in positions]
        if not self.project.by_site:
            return StormAdvice(products)
        recorded = [each for position in positions for each in position.shipments]
        return StormAdvice(
            products,
            truck_times(forecast.roads, timetable, stocked),
            stopped_loads(forecast.roads, forecast.tree, recorded),
        )

    @cached_property
    def network(self) -> Network:
        return Network.of(self.project)


def _solve_together(
    groups: Sequence[Group], setting: Setting, executor: Executor, effort: float
) -> dict[str, Advice]:
    """The advice on each product, by its name. `effort` is that of solving one group."""
    relaxed = for_each(partial(_relax, setting=setting), groups, executor, "models solved", effort)
    solved = [recourse for _, recourse in relaxed if recourse]
    chosen = in_whole_packs(solved, setting, executor, effort)

    plans = [(problem, Solved(np.zeros(0), np.zeros(0))) for idle, _ in relaxed for problem in idle]
    for recourse, plan in zip(solved, chosen, strict=True):
        plans += zip(recourse.problems, recourse.by_product(plan), strict=True)
    describe = partial(_describe, setting=setting)
    return dict(for_each(describe, plans, executor, "products costed", effort / 20))


def _relax(group: Group, setting: Setting) -> tuple[list[Problem], Recourse | None]:
    """The problems in which no shipment could pay, and the solved program of the others."""
    problems = [
        Problem.of(position, setting, group.capacity.budget) for position in group.positions
    ]
    idle = [problem.without_scenarios() for problem in problems if not problem.options]
    others = [problem for problem in problems if problem.options]
    return idle, Recourse.solved(others, setting, group.capacity) if others else None


def _describe(plan: tuple[Problem, Solved], setting: Setting) -> tuple[str, Advice]:
    return plan[0].position.product.name, advise(*plan, setting)


def _unthreatened(position: Position) -> Advice:
    cost = -float(position.costs.worth_of(np.array(position.total)))
    return Advice(
        "none",
        cost_now=cost,
        cost_waiting=cost,
        chance_of_running_out=0.0,
        expected_short=0.0,
        expected_demand=0.0,
    )
