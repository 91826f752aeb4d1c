"""stormstock's storm policy: from a briefing and the stock, to today's shipments.

The products are put in groups that divide the budget and the lanes. Each group's program is solved
in fractions of packs, and then today's shipments are rounded to whole packs.
docs/methods/storm.md gives the method.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stormstock.arrays import Floats
from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inputs.records import SURGE_CLASSES
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Run, Shipment
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.briefing import Briefing, StormForecast
from stormstock.policies.storm.dispatch import as_dispatched
from stormstock.policies.storm.intensity_rule import advise_all_by_intensity
from stormstock.policies.storm.later_runs import shares_of_calls
from stormstock.policies.storm.model import Capacity
from stormstock.policies.storm.position import Position, is_todays
from stormstock.policies.storm.problem import StormContext, StormProblem, routes_for
from stormstock.policies.storm.recourse import Recourse, Solved
from stormstock.policies.storm.roads import (
    SUPPLIER,
    Stopped,
    TruckTimes,
    stopped_loads,
    truck_times,
)
from stormstock.policies.storm.routing import with_runs
from stormstock.policies.storm.suppliers import with_minimums_priced
from stormstock.policies.storm.today import in_whole_packs
from stormstock.policies.storm.trucks import usual_trips

# A model's time grows with the square of its size, so a group has at most so many products, and so
# many products × sites. If only lanes are shared, groups can be smaller, since today's loads are
# chosen for all groups together anyway.
_MOST_PRODUCTS, _MOST_CELLS_WITH_BUDGET, _MOST_CELLS_WITH_LANES = 20, 200, 30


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
        advised: What it has advised at each review so far.
    """

    project: Project
    executor: Executor = serial
    advised: list[StormAdvice] = field(default_factory=list)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> list[Sequence[Shipment]]:
        if not briefing.calendar.decides_now:
            self.advised.append(StormAdvice([Advice("wait")] * len(states)))
        else:
            self.advised.append(self.advise(briefing, states))
        return [each.shipments for each in self.advised[-1].products]

    def advise(self, briefing: Briefing, states: Sequence[InventoryState]) -> StormAdvice:
        """Advise on each of the project's products, given its state."""
        project, positions = self.project, self.positions(briefing, states)
        lacks = [project.lack_for_storms(product) for product in project.products]
        assessed = [position for position, lack in zip(positions, lacks, strict=True) if not lack]
        budget = self.budget_left(positions)
        # The rule by intensity knows nothing of sites, nor of what they report.
        by_intensity = not (project.by_site or briefing.needs)
        if project.settings.storm.method == "intensity" and by_intensity:
            found = StormAdvice(
                advise_all_by_intensity(assessed, briefing, project.settings, budget)
            )
        elif briefing.forecast:
            found = self.solve(assessed, briefing.forecast, budget, booked_runs(briefing, states))
        else:
            found = StormAdvice([_unthreatened(position) for position in assessed])
        advice = iter(found.products)
        return found._replace(
            products=[
                Advice("not_assessed", reason=lack) if lack else next(advice) for lack in lacks
            ]
        )

    def positions(self, briefing: Briefing, states: Sequence[InventoryState]) -> list[Position]:
        project, bought, needs = self.project, briefing.bought, briefing.needs
        return [
            Position.of(
                project,
                self.network,
                product,
                state,
                briefing.time,
                bought.get(product.name, ()),
                needs.get(product.name, ()),
            )
            for product, state in zip(project.products, states, strict=True)
        ]

    def budget_left(self, positions: Sequence[Position]) -> float:
        left = self.project.budgets_left(sum(position.spent for position in positions))
        return min(left.values(), default=math.inf)

    def solve(
        self,
        positions: Sequence[Position],
        forecast: StormForecast,
        budget: float,
        booked: Sequence[Run] = (),
    ) -> StormAdvice:
        """Solve the program for some products, which may spend so much between them."""
        network, hits = self.network, forecast.hits
        fleet = Fleet.of(self.project, network)
        routes = {each.product.name: routes_for(each, hits, fleet) for each in positions}
        every_route = sorted({route for each in routes.values() for route in each})
        timetable = forecast.roads.timetable(every_route, forecast.tree)
        lanes = [route for route in every_route if route.origin != SUPPLIER]
        trips = usual_trips(lanes, fleet, positions, hits, forecast.tree) if lanes else {}
        context = StormContext(
            hits, forecast.tree, network, timetable, routes, forecast.roads, fleet, trips, booked
        )

        groups = _in_groups(positions, context, budget)
        effort = max((len(group.positions) for group in groups), default=1) * len(network.ranks)
        if self.project.by_site:
            advice = _solve_together(groups, context, self.executor, effort)
        else:
            # Groups of pooled products share nothing today but suppliers.
            work = partial(_solve_together, context=context, executor=serial, effort=0)
            advice = {}
            for each in for_each(
                work, _by_supplier(groups), self.executor, "models solved", effort
            ):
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


def booked_runs(briefing: Briefing, states: Sequence[InventoryState]) -> list[Run]:
    """The runs that are recorded, or that a simulation has sent, in hours from the briefing."""
    sent = dict.fromkeys(each.run for state in states for each in state.shipments if each.run)
    return [run.shifted(-briefing.time) for run in (*briefing.runs, *sent)]


def _unthreatened(position: Position) -> Advice:
    """The advice when the storm can reach no site."""
    cost = -float(position.costs.worth_of(np.array(position.total)))
    return Advice(
        "none",
        cost_now=cost,
        cost_waiting=cost,
        chance_of_running_out=0.0,
        expected_short=0.0,
        expected_demand=0.0,
    )


class _ProductGroup(NamedTuple):
    """The products of one model, and their part of the shared limits."""

    positions: list[Position]
    capacity: Capacity


def _in_groups(
    positions: Sequence[Position], context: StormContext, budget: float
) -> list[_ProductGroup]:
    """Group the products, with one model for each group.

    Products that share no limit stand alone. Otherwise they are one group, unless that is too
    large. Several groups each get a similar mix of products, and divide the limits by their likely
    needs. But groups take turns at a fleet, so there the products of like worth go together.
    """
    demand, booked = _mean_demand(positions, context.hits), _booked(positions)
    network = context.network
    wanted = sorted(filter(demand.get, positions), key=lambda p: (p.gain / p.scale, p.product.name))
    has_lane_limits = np.isfinite(network.max_space).any()
    cells = _MOST_CELLS_WITH_LANES if has_lane_limits or context.slots.count else 0
    cells = _MOST_CELLS_WITH_BUDGET if budget < math.inf else cells
    size = int(np.clip(cells // len(network.ranks), 1, _MOST_PRODUCTS))
    if context.slots.count and not has_lane_limits and budget == math.inf:
        wanted.sort(key=lambda p: -p.product.space / max(p.gain, 1e-9))
        groups = [wanted[first : first + size] for first in range(0, len(wanted), size)]
    else:
        count = math.ceil(len(wanted) / size)
        groups = [wanted[first::count] for first in range(count)]

    space = _shares([sum(demand[p] * p.product.space for p in group) for group in groups])
    budgets = _budgets(groups, demand, budget)
    calls = shares_of_calls(groups, context)
    return [
        *(
            _ProductGroup(group, Capacity(budgets[n], space[n], booked, calls[n]))
            for n, group in enumerate(groups)
        ),
        *(
            _ProductGroup([each], Capacity(0, 0, booked, np.zeros(0)))
            for each in positions
            if not demand[each]
        ),
    ]


def _by_supplier(groups: Sequence[_ProductGroup]) -> list[list[_ProductGroup]]:
    """The groups, joined wherever they buy from the same supplier and it has a minimum."""
    rows, columns, numbers = [], [], dict[str | None, int]()
    for n, group in enumerate(groups):
        for position in (each for each in group.positions if each.supplier_minimum):
            rows.append(n)
            columns.append(numbers.setdefault(position.product.supplier, n))
    links = coo_array((np.ones(len(rows)), (rows, columns)), (len(groups), len(groups)))
    joined = defaultdict(list)
    for group, label in zip(groups, connected_components(links)[1].tolist(), strict=True):
        joined[label].append(group)
    return list(joined.values())


def _budgets(
    groups: Sequence[Sequence[Position]], demand: dict[Position, float], budget: float
) -> Floats:
    """Each group's part of the budget, by its likely need.

    The parts are worked out as if nothing had been recorded today, so that asking again after
    accepting moves no money between groups.
    """
    if budget == math.inf:
        return np.full(len(groups), math.inf)

    def need(position: Position) -> float:
        """Roughly what a bad storm would call for. Even ample stock may be in the wrong place."""
        lacking = 2 * demand[position] - position.before_today.total
        return max(lacking, demand[position] / 10) * position.unit_cost()

    recorded = np.array([sum(p.spent - p.before_today.spent for p in group) for group in groups])
    shares = _shares([sum(map(need, group)) for group in groups])
    left = np.maximum(shares * (budget + recorded.sum()) - recorded, 0)
    return left * min(budget / max(left.sum(), 1e-9), 1)


def _booked(positions: Sequence[Position]) -> dict[tuple[int, int], float]:
    """By lane, the space that is recorded for this decision already."""
    booked: dict[tuple[int, int], float] = defaultdict(float)
    for position in positions:
        for each in filter(is_todays, position.shipments):
            if each.origin is not None:
                booked[each.origin, each.to] += float(each.quantity) * position.product.space
    return booked


def _mean_demand(positions: Sequence[Position], hits: StormDraws) -> dict[Position, float]:
    """Each product's expected demand over the whole storm, whatever its stock."""
    chances = np.zeros((hits.site.max(initial=0) + 1, len(SURGE_CLASSES)))
    np.add.at(chances, (hits.site, hits.wind_class), 1 / hits.members)
    return {
        each: float((chances * each.surge.mean[: len(chances)]).sum())
        + sum(need.units for need in each.needs)
        for each in positions
    }


def _shares(weights: Sequence[float]) -> Floats:
    totals = np.array(weights) + 1e-12
    return totals / totals.sum()


def _solve_together(
    groups: Sequence[_ProductGroup], context: StormContext, executor: Executor, effort: float
) -> dict[str, Advice]:
    """The advice on each product, by its name. `effort` is that of solving one group."""
    relaxed = for_each(partial(_relax, context=context), groups, executor, "models solved", effort)
    solved, runs = [recourse for _, recourse in relaxed if recourse], list[Run]()
    if context.slots.count and solved:
        solved, runs = with_runs(solved, context, executor, effort)
    if any(not each.verdicts for each in solved):
        solved = with_minimums_priced(solved, context.tree)
        judge = partial(Recourse.judged, tree=context.tree)
        solved = for_each(judge, solved, executor, "products weighed", effort / 5)
    chosen, loading = in_whole_packs(solved, runs, context, executor, effort)

    plans = [(problem, Solved(np.zeros(0), np.zeros(0))) for idle, _ in relaxed for problem in idle]
    for recourse, plan in zip(solved, chosen, strict=True):
        plans += zip(recourse.problems, recourse.by_product(plan), strict=True)
    plans = as_dispatched(plans, runs, loading, context)
    sent = dict.fromkeys(each.run for problem, _ in plans for each in problem.options if each.run)
    describe = partial(_describe, context=replace(context, booked=(*context.booked, *sent)))
    return dict(for_each(describe, plans, executor, "products costed", effort / 20))


def _relax(
    group: _ProductGroup, context: StormContext
) -> tuple[list[StormProblem], Recourse | None]:
    """The problems in which no shipment could pay, and the solved program of the others."""
    problems = [
        StormProblem.of(position, context, group.capacity.budget) for position in group.positions
    ]
    idle = [problem.without_scenarios() for problem in problems if not problem.options]
    others = [problem for problem in problems if problem.options]
    if not others:
        return idle, None
    recourse = Recourse.solved(others, context, group.capacity)
    # Whether a product acts may depend on the trucks and the suppliers that it shares with others.
    shares = context.slots.count or any(each.supplier_minimum for each in group.positions)
    return idle, recourse if shares else recourse.judged(context.tree)


def _describe(plan: tuple[StormProblem, Solved], context: StormContext) -> tuple[str, Advice]:
    return plan[0].position.product.name, advise(*plan, context)
