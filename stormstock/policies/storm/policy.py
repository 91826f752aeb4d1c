"""stormstock's storm policy: from a briefing and the stock, to today's shipments.

position.py   where each product stands, and shortfall.py what each site would lack
tree.py       what later advisories will show, and roads.py when trucks can leave
problem.py    the shipments open to a product at each node, and its scenarios of demand
model.py      the program in Pyomo, which recourse.py solves in fractions of packs
today.py      today's shipments in whole packs, for all products together
advice.py     what the solved tree means, costed on other members
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inputs.records import SURGE_CLASSES
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.briefing import Briefing, Forecast
from stormstock.policies.storm.intensity_rule import advise_all_by_intensity
from stormstock.policies.storm.model import Capacity
from stormstock.policies.storm.position import Position, is_todays
from stormstock.policies.storm.problem import Problem, Setting, routes_for
from stormstock.policies.storm.recourse import Recourse, Solved
from stormstock.policies.storm.roads import Route, TruckTimes, truck_times
from stormstock.policies.storm.today import in_whole_packs

# Products that share a limit are solved in groups of at most so many products × sites.
_GROUP_SIZE, _MOST_IN_A_GROUP = 200, 20


class StormAdvice(NamedTuple):
    """The advice on each product and, with stock by site, the trucks' times to each site."""

    products: list[Advice]
    trucks: Sequence[TruckTimes] = ()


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
        routes = [routes_for(position, hits, network) for position in positions]
        every_route = sorted({route for each in routes for route in each})
        timetable = forecast.roads.timetable(every_route, forecast.tree)
        setting = Setting(hits, forecast.tree, network, timetable)

        groups = _groups(positions, routes, setting, budget)
        effort = max((len(group.positions) for group in groups), default=1) * len(network.ranks)
        if self.project.by_site:
            advice = _solve_together(groups, setting, self.executor, effort)
        else:
            # Groups of pooled products share nothing today, so each is finished on its own.
            work = partial(_solve_together, setting=setting, executor=serial, effort=0)
            found = for_each(
                work, [[each] for each in groups], self.executor, "models solved", effort
            )
            advice = {name: each for by_name in found for name, each in by_name.items()}
        stocked = np.flatnonzero(sum((p.ever_stocked for p in positions), network.is_depot))
        trucks = truck_times(forecast.roads, timetable, stocked) if self.project.by_site else ()
        return StormAdvice([advice[position.product.name] for position in positions], trucks)

    @cached_property
    def network(self) -> Network:
        return Network.of(self.project)


class _Group(NamedTuple):
    """Products that are solved in one model, each with its routes."""

    positions: list[Position]
    routes: list[list[Route]]
    capacity: Capacity


def _groups(
    positions: Sequence[Position], routes: Sequence[list[Route]], setting: Setting, budget: float
) -> list[_Group]:
    """Products that share no limit stand alone. Otherwise they are one group, if that is not huge.

    Several groups are dealt a like mix of products, and share the limits by their likely needs.
    """
    booked: dict[tuple[int, int], float] = defaultdict(float)
    for position in positions:
        for each in filter(is_todays, position.shipments):
            if each.origin is not None:
                booked[each.origin, each.to] += float(each.quantity) * position.product.space
    limited = budget < math.inf or np.isfinite(setting.network.max_space).any()
    size = (
        int(np.clip(_GROUP_SIZE // len(setting.network.ranks), 1, _MOST_IN_A_GROUP))
        if limited
        else 1
    )
    demand = _likely_demand(positions, setting.hits)
    order = sorted(
        np.flatnonzero(demand).tolist(),
        key=lambda n: (
            positions[n].gain / max(positions[n].unit_cost(), 1e-9),
            positions[n].product.name,
        ),
    )
    count = math.ceil(len(order) / size)
    members = [order[first::count] for first in range(count)]

    lacking = np.maximum(2 * demand - [each.before_today.total for each in positions], demand / 10)
    money = _shares(members, lacking * [each.unit_cost() for each in positions])
    space = _shares(members, demand * [each.product.space for each in positions])
    # Shares are of the budget as it stood before today's records, so asking again moves no money.
    recorded = np.array(
        [
            sum(positions[n].spent - positions[n].before_today.spent for n in each)
            for each in members
        ]
    )
    budgets = np.full(len(members), math.inf)
    if budget < math.inf:
        budgets = np.maximum(money * (budget + recorded.sum()) - recorded, 0)
        budgets *= min(budget / max(budgets.sum(), 1e-9), 1)
    untouched = [([n], 0.0, 0.0) for n in np.flatnonzero(demand == 0).tolist()]
    return [
        _Group(
            [positions[n] for n in numbers],
            [routes[n] for n in numbers],
            Capacity(most, share, booked),
        )
        for numbers, most, share in (
            *zip(members, budgets.tolist(), space.tolist(), strict=True),
            *untouched,
        )
    ]


def _likely_demand(positions: Sequence[Position], hits: StormDraws) -> Floats:
    """Each product's mean demand over the whole storm."""
    if not positions:
        return np.zeros(0)
    chances = np.zeros_like(positions[0].surge.mean)
    np.add.at(chances, (hits.site, hits.wind_class % len(SURGE_CLASSES)), 1 / hits.members)
    return np.array([(chances * position.surge.mean).sum() for position in positions])


def _shares(members: Sequence[Sequence[int]], weights: Floats) -> Floats:
    totals = np.array([weights[list(each)].sum() for each in members]) + 1e-12
    return totals / totals.sum()


def _solve_together(
    groups: Sequence[_Group], setting: Setting, executor: Executor, effort: float
) -> dict[str, Advice]:
    """The advice on each product, by its name."""
    relaxed = for_each(partial(_relax, setting=setting), groups, executor, "models solved", effort)
    solved = [recourse for _, recourse in relaxed if recourse]
    nothing = Solved(np.zeros(0), np.zeros(0))
    plans = [(problem, nothing) for idle, _ in relaxed for problem in idle]
    for recourse, plan in zip(
        solved, in_whole_packs(solved, setting, executor, effort), strict=True
    ):
        plans += zip(recourse.problems, recourse.by_product(plan), strict=True)
    advice = for_each(
        partial(_describe, setting=setting), plans, executor, "products costed", effort / 20
    )
    return {
        problem.position.product.name: each
        for (problem, _), each in zip(plans, advice, strict=True)
    }


def _relax(group: _Group, setting: Setting) -> tuple[list[Problem], Recourse | None]:
    """The problems in which no shipment could pay, and the solved program of the others."""
    problems = [
        Problem.of(*each, setting) for each in zip(group.positions, group.routes, strict=True)
    ]
    idle = [problem.without_scenarios() for problem in problems if not problem.options]
    others = [problem for problem in problems if problem.options]
    return idle, Recourse.solved(others, setting, group.capacity) if others else None


def _describe(plan: tuple[Problem, Solved], setting: Setting) -> Advice:
    return advise(*plan, setting)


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
