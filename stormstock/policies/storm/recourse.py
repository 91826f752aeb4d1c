"""Solve the program for a group of products, with today's shipments free, fixed or barred.

Comparing the plan in which a product ships today with that in which it waits decides whether it
acts. Quantities here may be fractions of packs; `today.py` rounds today's to whole packs.

No path may have more orders than `[storm] max_orders`. A count of orders is not linear, and a
binary variable for each would make the program too slow. So schedules are drawn up one order at a
time, each at the best time and by the best freight for the shortage that is left. For one order of
pooled stock that is exact. The program then sets the quantities.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC

from stormstock.arrays import Bools, Floats, Ints
from stormstock.policies.highs import Basis, Program, Solver, standard_form
from stormstock.policies.storm.model import Capacity, tree_model
from stormstock.policies.storm.problem import StormContext, StormProblem
from stormstock.policies.storm.tree import StormTree
from stormstock.policies.storm.trucks import handling

# An order that another will follow is taken to be this share of what it would be on its own.
_KEPT_TO = 1 / 3

# A product waits unless today's shipments save LEAST_SAVING of what its expected demand costs to
# buy. Any saving will do if they are its first today, and exceed _LARGE of that demand.
LEAST_SAVING, _LARGE = 0.002, 0.1
# The tolls on a unit, as shares of its gain, at which a product's demand for trucks is found.
_TOLLS = (0, 0.025, 0.1, 0.35)
# On a run that is paid for, goods still pay this share of a trip, so the nearer base sends them.
_RIDING = 0.02
_FLEET_ROWS = ("fleet_capacity", "later_fleet_capacity")
SOME = 1e-4
"""Fewer units than this are the solver's rounding."""


class RecourseSolution(NamedTuple):
    """A solution. The lists have an array for each product, with a value for each of its options.

    Attributes:
        slopes: The reduced costs: what one more unit of each option would add.
        trucks: 2 × slots: the trucks that are out, in all and on later transfers alone.
    """

    cost: float
    units: list[Floats]
    slopes: list[Floats]
    trucks: Floats


class Verdict(NamedTuple):
    """How one product's shipments today compare with the alternative.

    Attributes:
        acts: Whether to ship it today.
        other: The best plan in which it waits, if it acts. If not, the best with no later purchase.
        saving: What acting saves over waiting.
        held_by_budget: Whether more of it would be bought with more money.
    """

    acts: bool
    other: RecourseSolution
    saving: float = 0.0
    held_by_budget: bool = False


class Solved(NamedTuple):
    """One product's units of each option, in the advised plan and in the one that was rejected.

    Attributes:
        money_left: What its group may still spend after today.
        too_small: Shipments would pay today, but not in whole packs and minimums.
    """

    units: Floats
    rejected: Floats
    held_by_budget: bool = False
    money_left: float = np.inf
    too_small: bool = False


@dataclass(frozen=True, eq=False)
class Recourse:
    """A group's program, solved with fractions of packs. It can be sent to another process.

    Attributes:
        columns: For each product, the program's variable for each option.
        rows: The program's rows of some of the model's constraints, by name.
        scale: The money that one unit of the program's cost stands for.
        schedules: For each product, the options that each of its schedules of orders bars.
        barred: For each product, the options that are ruled out.
        best: The plan with today's shipments free, for the products that act.
        waiting: The plan with none today, once the products have been `judged`.
    """

    problems: Sequence[StormProblem]
    capacity: Capacity
    program: Program
    columns: list[Ints]
    rows: dict[str, Ints]
    scale: float
    basis: Basis
    schedules: list[list[Bools]]
    barred: list[Bools]
    best: RecourseSolution
    waiting: RecourseSolution
    verdicts: Sequence[Verdict] = ()

    @classmethod
    def solved(
        cls, problems: Sequence[StormProblem], context: StormContext, capacity: Capacity
    ) -> Self:
        """Build the program, and solve it as if the group had all of the trucks."""
        with PauseGC():
            model = tree_model(problems, context, capacity)
            form = standard_form(model)
        place = {id(variable): n for n, variable in enumerate(form.columns)}
        columns = [
            np.array([place[id(each)] for each in block.units.values()], dtype=np.int64)
            for block in model.product.values()
        ]
        rows = {
            name: np.flatnonzero([row.constraint.parent_component() is own for row in form.rows])
            for name in ("storm_budget", *_FLEET_ROWS)
            if (own := model.component(name)) is not None and len(own)
        }
        scale = min(problem.position.scale for problem in problems) / 100
        program = Program.of(form).over(scale)
        search = _Search(program, columns, rows, scale)
        # Until its turn comes, each product keeps to a schedule of orders that has none today.
        schedules = [_schedules(problem, context) for problem in problems]
        best = search.solve(barred := [each[0] for each in schedules])
        problems, basis = (
            [problem.without_scenarios() for problem in problems],
            search.solver.basis(),
        )
        return cls(
            problems, capacity, program, columns, rows, scale, basis, schedules, barred, best, best
        )

    def judged(self, tree: StormTree) -> Self:
        """Try each product in turn with nothing shipped today."""
        if self.verdicts:
            return self
        search, barred, verdicts = self._search(), list(self.barred), []
        best = search.solve(barred)
        for n, problem in enumerate(self.problems):
            verdict, best, barred[n] = _judge(search, barred, n, problem, self.schedules[n], best)
            verdicts.append(verdict)
        idle = [each | (p.nodes == 0) for each, p in zip(self.barred, self.problems, strict=True)]
        waiting = best
        if any(each.acts for each in verdicts):
            waiting = search.solve(idle) if len(verdicts) > 1 else verdicts[0].other
        basis = search.solver.basis()
        if "storm_budget" in self.rows:
            held = _held_by_budget(search, self.rows["storm_budget"], self.problems, tree)
            verdicts = [v._replace(held_by_budget=h) for v, h in zip(verdicts, held, strict=True)]
        return replace(
            self, basis=basis, barred=barred, best=best, waiting=waiting, verdicts=verdicts
        )

    def dearer(self, surcharges: Sequence[Floats]) -> Self:
        """With more to pay for a unit of each product's options, in expectation."""
        cost = self.program.cost.copy()
        cost[np.concatenate(self.columns)] += np.concatenate(surcharges) / self.scale
        return replace(self, program=replace(self.program, cost=cost))

    def with_trucks(self, free: Floats) -> tuple[Self, Floats]:
        """The best plan with so many trucks in each slot, and the worth of one more in each."""
        if not (self.best.trucks[0] > np.maximum(free - SOME, SOME)).any():
            return self, 0 * free
        return self._bounded("fleet_capacity", free).resolved()

    def resolved(self) -> tuple[Self, Floats]:
        """With the best plan for the program as it now is, and a truck's worth in each slot."""
        search = self._search()
        best, duals = search.solve(self.barred), self.scale * search.solver.duals()
        prices = duals[self.rows["fleet_capacity"]] + duals[self.rows["later_fleet_capacity"]]
        return replace(self, best=best, basis=search.solver.basis()), prices.clip(0)

    @property
    def todays_trucks(self) -> Floats:
        """For each slot, the trucks that the best plan's transfers of today keep out."""
        return self.best.trucks[0] - self.later_trucks

    @property
    def later_trucks(self) -> Floats:
        return self.best.trucks[1]

    def on_paid_runs(self, tree: StormTree) -> Self:
        """The program for loading today's runs, whose cost and trucks are reckoned outside it."""
        changes = [
            np.where(p.on_run, handling(p.position, tree) - (1 - _RIDING) * p.unit_costs, 0.0)
            for p in self.problems
        ]
        return self._bounded("fleet_capacity", np.inf).dearer(changes)

    def within(self, later_trucks: Floats, most: Sequence[Floats] = ()) -> Self:
        """With a quota of later trucks, and the `most` of each of today's options that fits."""
        program = self._bounded("later_fleet_capacity", later_trucks).program
        bounds = program.bounds.copy()
        for problem, columns, units in zip(self.problems, self.columns, most, strict=False):
            [options] = np.nonzero(problem.on_run)
            bounds[columns[options], 1] = units[options]
        return replace(self, program=replace(program, bounds=bounds))

    def worth_of_sending(self) -> tuple[Self, list[tuple[Floats, Floats]]]:
        """For each product, the steps of its demand curve for space on today's runs.

        The program is solved at rising tolls on those options. What it gives up between two tolls
        is a step: some units of each option, and what one of those units is worth.
        """
        riding = [own[p.on_run] for own, p in zip(self.columns, self.problems, strict=True)]
        gains = np.array([max(problem.position.gain, 1e-9) for problem in self.problems])
        search, basis, sent, costs = self._search(), self.basis, list[list[Floats]](), []
        for toll in (*_TOLLS, np.inf) if any(map(len, riding)) else ():
            barred, cost = self.barred, self.program.cost.copy()
            if toll == np.inf:
                barred = [each | p.on_run for each, p in zip(barred, self.problems, strict=True)]
            for columns, gain in zip(riding, gains * (toll if toll < np.inf else 0), strict=True):
                cost[columns] += gain / self.scale
            search.solver.change(cost, np.zeros(0, dtype=np.int64), np.zeros(0))
            plan = search.solve(barred)
            basis = search.solver.basis() if not sent else basis
            sent.append([u * p.on_run for u, p in zip(plan.units, self.problems, strict=True)])
            volume = gains @ [units.sum() for units in sent[-1]]
            costs.append((plan.cost - (toll * volume if volume > 0 else 0), volume))
            if volume <= SOME * gains.min():
                break
        if len(sent) < 2:
            return self, [(np.zeros((0, p.todays)), np.zeros(0)) for p in self.problems]
        lost, given_up = np.diff(costs, axis=0).T
        least, most = np.array([_TOLLS, (*_TOLLS[1:], np.inf)])[:, : len(lost)]
        share = np.clip(lost / np.maximum(-given_up, 1e-9), least, most)
        steps = []
        for n, problem in enumerate(self.problems):
            units = np.array([each[n][: problem.todays] for each in sent])
            # Goods may move from one lane to another as the toll rises, but a curve only falls.
            falling = np.maximum.accumulate(units[::-1])[::-1]
            steps.append((-np.diff(falling, axis=0), share * gains[n]))
        return replace(self, basis=basis), steps

    def _bounded(self, name: str, trucks: Floats | float) -> Self:
        row_bounds = self.program.row_bounds.copy()
        row_bounds[self.rows[name], 0] = -trucks
        return replace(self, program=replace(self.program, row_bounds=row_bounds))

    def _search(self) -> "_Search":
        search = _Search(self.program, self.columns, self.rows, self.scale)
        search.solver.start_from(self.basis)
        return search

    @property
    def least_saving(self) -> float:
        """What further shipments must save in whole packs, where some are recorded already."""
        return sum(
            LEAST_SAVING * problem.value
            for problem, verdict in zip(self.problems, self.verdicts, strict=True)
            if verdict.acts and problem.position.has_acted_today
        )

    def by_product(self, plan: RecourseSolution) -> Iterator[Solved]:
        """If a plan ships a product today the alternative was to wait, and otherwise to act."""
        left = self.capacity.budget - sum(
            option.unit_cost * units
            for problem, quantities in zip(self.problems, plan.units, strict=True)
            for option, units in zip(problem.options[: problem.todays], quantities, strict=False)
            if option.delivery
        )
        for n, (problem, verdict) in enumerate(zip(self.problems, self.verdicts, strict=True)):
            dropped = verdict.acts and bool(plan.units[n][: problem.todays].sum() < SOME)
            rejected = self.best if dropped else verdict.other
            yield Solved(plan.units[n], rejected.units[n], verdict.held_by_budget, left, dropped)

    def todays_units(self, plan: RecourseSolution) -> list[Floats]:
        return [units[: p.todays] for p, units in zip(self.problems, plan.units, strict=True)]

    def following(
        self, today: Sequence[Floats], *, or_more: bool = False
    ) -> tuple[RecourseSolution, Self]:
        """The best plan after these shipments today, and the program ready to go on from it."""
        search = self._search()
        plan = search.solve(self.barred, today, or_more=or_more)
        return plan, replace(self, basis=search.solver.basis())


class _Search:
    """One program kept in the solver, so that each solve is warm-started from the last."""

    def __init__(
        self, program: Program, columns: list[Ints], rows: dict[str, Ints], scale: float
    ) -> None:
        fleet = np.array([n for name in _FLEET_ROWS for n in rows.get(name, ())], dtype=np.int64)
        self._trucks = -program.matrix[fleet]
        self.solver, self.cost, self._bounds = Solver(program), program.cost, program.bounds
        self._columns, self._scale = columns, scale
        self.solver.favour_cheap_steps()

    def solve(
        self, barred: Sequence[Bools], today: Sequence[Floats] = (), *, or_more: bool = False
    ) -> RecourseSolution:
        """Solve with some of each product's options barred, and perhaps today's units fixed."""
        least, most = self._bounds.T.copy()
        for columns, options in zip(self._columns, barred, strict=True):
            most[columns[options]] = 0
        for columns, units in zip(self._columns, today, strict=False):
            own = columns[: len(units)]
            least[own] = units
            most[own] = np.maximum(most[own], units) if or_more else units
        self.solver.bound(least, most)
        cost = self._scale * self.solver.optimise()
        values, slopes = self.solver.values(), self._scale * self.solver.reduced_costs()
        return RecourseSolution(
            cost,
            [values[c] for c in self._columns],
            [slopes[c] for c in self._columns],
            (self._trucks @ values).reshape(2, -1),
        )


def _judge(
    search: _Search,
    barred: list[Bools],
    n: int,
    problem: StormProblem,
    choices: list[Bools],
    best: RecourseSolution,
) -> tuple[Verdict, RecourseSolution, Bools]:
    """Whether a product is to act today, with the best plan and its barred options from here on."""

    def barring(options: Bools) -> RecourseSolution:
        return search.solve([*barred[:n], options, *barred[n + 1 :]])

    plans = [(best, choices[0]), *((barring(each), each) for each in choices[1:])]
    acting, options = min(plans, key=lambda pair: pair[0].cost)
    # What rides on a run need save no least amount, since the run as a whole was worth sending.
    is_today = (problem.nodes == 0) & ~problem.on_run
    units, idle = acting.units[n][is_today].sum(), choices[0] | is_today
    waiting = barring(idle) if units > SOME else best
    saving = waiting.cost - acting.cost
    is_large = units > _LARGE * problem.demand and not problem.position.has_acted_today
    if units > SOME and saving > (0 if is_large else LEAST_SAVING * problem.value):
        plan, ruled_out = acting, options
    elif waiting.units[n][problem.on_run].sum() > SOME:
        plan, ruled_out = waiting, idle
    else:
        later = problem.is_purchase & ~is_today
        return Verdict(False, barring(later) if later.any() else acting), waiting, idle
    if waiting.units[n][problem.on_run].sum() > SOME:
        waiting = barring(idle | problem.on_run)
    return Verdict(True, waiting, waiting.cost - plan.cost), plan, ruled_out


def _held_by_budget(
    search: _Search, rows: Ints, problems: Sequence[StormProblem], tree: StormTree
) -> list[bool]:
    """For each product, whether more of it would be bought without the budget's rows."""
    nothing_barred = [np.zeros(len(problem.options), dtype=bool) for problem in problems]
    within = search.solve(nothing_barred)
    search.solver.change(search.cost, rows, np.full(len(rows), np.inf))
    free = search.solve(nothing_barred)
    return [
        problem.expected_purchases(more, tree) > 1.02 * problem.expected_purchases(now, tree) + 0.5
        for problem, more, now in zip(problems, free.units, within.units, strict=True)
    ]


def _schedules(problem: StormProblem, context: StormContext) -> list[Bools]:
    """The options that each schedule bars. The first has no order today, and the others have."""
    if problem.position.orders_left == np.inf or not problem.orders:
        return [np.zeros(len(problem.options), dtype=bool)]
    scheduler, found = _Scheduler(problem, context), []
    today = [n for n, order in enumerate(problem.orders) if problem.nodes[order[0]] == 0]
    for first in (None, *today):
        found.append(problem.is_purchase.copy())
        for n in scheduler.orders(first):
            found[-1][problem.orders[n]] = False
    return found


class _Scheduler:
    """Chooses a schedule's orders greedily, as if any stock by site were pooled.

    Orders are numbered as in `problem.orders`.
    """

    def __init__(self, problem: StormProblem, context: StormContext) -> None:
        self._position, self._tree = problem.position, context.tree
        self._orders = [problem.options[order[0]] for order in problem.orders]
        members = np.flatnonzero(self._tree.grown_on)
        nodes = self._tree.node_of[:, members]
        self._members = [np.flatnonzero(nodes[k] == n) for n, k in enumerate(self._tree.stage)]
        hours, self._column = np.unique([o.arrives for o in self._orders], return_inverse=True)
        sites = [each.shortfall for each in problem.scenarios]
        self._short: Floats = np.sum([each.short_from(members, hours) for each in sites], axis=0)
        if not self._position.pooled:
            lacking = (
                np.sum([each.wanted[members] for each in sites], axis=0) - self._position.total
            )
            self._short = np.minimum(self._short, np.maximum(lacking, 0)[:, None])

    def orders(self, first: int | None) -> set[int]:
        """The orders of the schedule that begins with today's order `first`, or with none today."""
        short, chosen = self._short.copy(), set[int]()
        for turn in range(int(self._position.orders_left)):
            allowed = [
                n
                for n, order in enumerate(self._orders)
                if n not in chosen and (order.node or first is not None)
            ]
            picks = [first] if first is not None and not turn else self._stop(allowed, short)
            for n in picks:
                self._serve(n, short)
            chosen.update(picks)
            if not picks:
                break
        return chosen

    def _stop(self, allowed: list[int], short: Floats) -> list[int]:
        """The best one order on each path, as in optimal stopping: back from the leaves."""
        best: dict[int, tuple[float, list[int]]] = {}
        for n in allowed:
            node, saving = self._orders[n].node, self._newsvendor(n, short)[1]
            if saving > best.get(node, (0, []))[0]:
                best[node] = saving, [n]
        savings, picks = np.zeros(len(self._members)), [list[int]() for _ in self._members]
        for node in reversed(range(len(savings))):
            if node in best and best[node][0] > savings[node] * (1 + 1e-9):
                savings[node], picks[node] = best[node]
            if node:
                savings[self._tree.parent[node]] += savings[node]
                picks[self._tree.parent[node]] += picks[node]
        return picks[0]

    def _newsvendor(self, n: int, short: Floats) -> tuple[float, float]:
        """An order's best quantity, and what it saves over all of its node's members."""
        position, order = self._position, self._orders[n]
        assert order.delivery
        needs = short[self._members[order.node], self._column[n]]
        overage = position.overage(order.delivery)
        place = min(int(len(needs) * max(1 - overage / position.gain, 0)), len(needs) - 1)
        most = min(order.delivery.max_quantity, position.allocation_left)
        units = min(float(np.partition(needs, place)[place]), most)
        return units, position.gain * np.minimum(needs, units).sum() - overage * units * len(needs)

    def _serve(self, n: int, short: Floats) -> None:
        """Take what an order serves off the units that are short from each hour on, in place."""
        members, column = self._members[self._orders[n].node], self._column[n]
        needs = short[members, column, None]
        served = np.minimum(needs, self._newsvendor(n, short)[0] * _KEPT_TO)
        short[members, :column] -= served
        short[members, column:] = np.minimum(short[members, column:], needs - served)
