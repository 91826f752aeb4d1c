"""Today's shipments in whole packs, for all products together: an integer program.

It has the tree model's limits, and those that only whole numbers can state: minimum orders,
suppliers' minimums, minimum loads and the space on each run. What follows from today's shipments is
too large to search in whole numbers, so it enters as in Benders decomposition. Each candidate is
tried on the tree, and gives a cut: a plane below the true cost. Cuts say little at first, so the
search also pays for straying from the best plan in fractions, and pays less at each round.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    VarList,
)

from stormstock.arrays import Bools, Floats
from stormstock.inventory import lots
from stormstock.inventory.policy import Run
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies import highs
from stormstock.policies.storm.equal_packs import misses
from stormstock.policies.storm.model import (
    LIMITS,
    Quantities,
    Row,
    add_rows,
    storm_budget,
    weighted,
)
from stormstock.policies.storm.position import is_todays
from stormstock.policies.storm.problem import LoadKey, Option, StormContext, StormProblem
from stormstock.policies.storm.recourse import SOME, Recourse, RecourseSolution
from stormstock.policies.storm.routing import loads_of

ROUNDS, _FEWEST_ROUNDS, _FURTHER_SEARCHES = 12, 4, 2
# Trips and minimums can keep whole packs far from the ideal, so a search also ends after so many
# rounds that gain nothing.
_PATIENCE = 3
# The search ends when it can gain no more than this share of what the expected demand costs.
TOLERANCE = 0.001
# Large catalogues get fewer rounds: half as many at this much effort, in the units of `for_each`.
_HALVES_THE_ROUNDS = 300
_MOST_NODES = 200
# A search among more shipments than this would take many minutes. So it starts from the answer in
# fractions, and ends within this share of its cost.
_MOST_SEARCHED_FREELY, _NEAR_ENOUGH = 1500, 0.01
# Each unit away from the fractional plan is assumed to cost at least this share of its price.
_LEAST_STRAYING = 0.01
# Each unit by which whole packs spoil equal shares costs this many times its gain.
_UNEQUAL = 10

Loading = dict[tuple[str, Option], dict[int, int]]
"""For a product and one of its options, the units on each run, by the run's place in its list."""


def in_whole_packs(
    groups: Sequence[Recourse],
    runs: Sequence[Run],
    context: StormContext,
    executor: Executor = serial,
    effort: float = 1,
) -> tuple[list[RecourseSolution], Loading]:
    """For each group, the plan that follows the best shipments found for today."""
    plans, loading = {n: group.waiting for n, group in enumerate(groups)}, Loading()
    suppliers = _suppliers_in_use(groups)
    if acting := [
        n
        for n, group in enumerate(groups)
        if any(verdict.acts for verdict in group.verdicts)
        or any(problem.position.product.supplier in suppliers for problem in group.problems)
    ]:
        # Asking again must gain more than the first search, among all products, could have missed.
        problems = [problem for group in groups for problem in group.problems]
        is_again = any(problem.position.has_acted_today for problem in problems)
        margin = is_again * TOLERANCE * sum(problem.value for problem in problems)
        search = _Benders([groups[n] for n in acting], runs, margin, context, executor, effort)
        search.improve()
        for _ in range(min(search.rounds, _FURTHER_SEARCHES)):
            if not (search.look_for_more() and search.improve()):
                break
        plans |= zip(acting, search.plans, strict=True)
        loading = search.loading
    return list(plans.values()), loading


class _Benders:
    """The search for some groups. `plans` has the best so far for each, starting from waiting.

    A plan replaces waiting only if it is cheaper by the `margin`.
    """

    def __init__(
        self,
        groups: list[Recourse],
        runs: Sequence[Run],
        margin: float,
        context: StormContext,
        executor: Executor,
        effort: float,
    ) -> None:
        self._groups, self._runs, self._context = groups, runs, context
        self.loading = Loading()
        self._for_each = partial(
            for_each, executor=executor, what="plans tried", effort=effort / 10
        )
        self.rounds = max(round(ROUNDS / (1 + len(groups) * effort / _HALVES_THE_ROUNDS)), 1)
        self._tolerance = TOLERANCE * sum(p.value for group in groups for p in group.problems)
        self._cuts = [
            [group.best, group.waiting, *(each.other for each in group.verdicts if each.acts)]
            for group in groups
        ]
        self.plans = [group.waiting for group in groups]
        self._cost = sum(group.waiting.cost - group.least_saving for group in groups) - margin

    def improve(self) -> bool:
        """Try whole packs near the groups' best plans in fractions. Returns whether that gained."""
        before = self._cost
        ideal, tolerance, surcharges = self._ideal(), self._tolerance, 0.0
        gained_at = 0
        for number in range(self.rounds):
            if number > max(gained_at + _PATIENCE, _FEWEST_ROUNDS):
                break
            master = _Master(self._groups, self._runs, self._cuts, self._context, 0.5**number)
            promised = ideal + master.solve(within=tolerance / 40)
            if promised > self._cost - tolerance / 4 and number >= _FEWEST_ROUNDS:
                break
            plans = self._try(master.today(), or_more=False)
            if (cost := sum(plan.cost for plan in plans) + master.surcharges()) < self._cost:
                self.plans, self._cost, surcharges = plans, cost, master.surcharges()
                self.loading, gained_at = master.loading(), number
            # Keep searching while there are tiny loads: they cost little, but are not worth a
            # truck.
            if self._cost - ideal <= tolerance and not (surcharges and number + 1 < _FEWEST_ROUNDS):
                break
        return self._cost < before

    def look_for_more(self) -> bool:
        """Whether further shipments would pay on top of the best. If so, they are the new ideal.

        A load that is filled to its minimum can take stock that was meant for another site.
        """
        today = [
            group.todays_units(plan) for group, plan in zip(self._groups, self.plans, strict=True)
        ]
        worth_it = sum(plan.cost for plan in self.plans) - self._tolerance
        if worth_it <= self._ideal() or not any(units.any() for each in today for units in each):
            return False
        more = self._try(today, or_more=True)
        self._groups = [replace(g, best=plan) for g, plan in zip(self._groups, more, strict=True)]
        return self._ideal() < worth_it

    def _ideal(self) -> float:
        return sum(group.best.cost for group in self._groups)

    def _try(self, today: Sequence[list[Floats]], *, or_more: bool) -> list[RecourseSolution]:
        trials = list(zip(self._groups, today, strict=True))
        tried = self._for_each(partial(_follow, or_more=or_more), trials)
        self._groups = [group for _, group in tried]
        for cuts, (plan, _) in zip(self._cuts, tried, strict=True):
            cuts.append(plan)
        return [plan for plan, _ in tried]


def _follow(
    trial: tuple[Recourse, list[Floats]], *, or_more: bool
) -> tuple[RecourseSolution, Recourse]:
    return trial[0].following(trial[1], or_more=or_more)


class _Master:
    """The Benders master problem. Its cost is relative to that of the best fractional plans."""

    def __init__(
        self,
        groups: Sequence[Recourse],
        runs: Sequence[Run],
        cuts: Sequence[Sequence[RecourseSolution]],
        context: StormContext,
        straying: float,
    ) -> None:
        self._groups, self._context = groups, context
        model = self._model = ConcreteModel()
        model.packs, model.flag = VarList(within=NonNegativeIntegers), VarList(within=Binary)
        for name in ("held", "surcharge", "stray", "recourse"):
            model.add_component(name, VarList(within=NonNegativeReals))
        self._chosen = _candidates(groups)
        self._products = [
            [self._in_packs(group, n, chosen) for n, chosen in enumerate(by_product)]
            for group, by_product in zip(groups, self._chosen, strict=True)
        ]
        products = [product for by_group in self._products for product in by_group]
        shared = replace(groups[0].capacity, budget=math.inf)
        for limit in LIMITS:
            if limit is not storm_budget:
                add_rows(model, limit, products, context, shared)
        self._loads = _lines_by_load(products)
        add_rows(model, self.storm_budget)
        add_rows(model, self.minimum_loads)
        add_rows(model, self.equal_rounding)
        self._on_runs: dict[tuple[str, Option], dict[int, Any]] = {}
        add_rows(model, self.run_capacity, products, runs)
        for constraint in (self.minimum_orders, self.supplier_minimums, self.one_way):
            add_rows(model, constraint, products)
        self._costs = [model.recourse.add() for _ in groups]
        add_rows(model, self.benders_cuts, cuts)
        add_rows(model, self.straying, straying)
        model.cost = Objective(expr=sum(model.recourse.values()) + sum(model.surcharge.values()))

    def solve(self, within: float) -> float:
        if len(self._model.packs) > _MOST_SEARCHED_FREELY:
            within = max(within, _NEAR_ENOUGH * highs.solve(self._model, relaxed=True))
            self._cap_transfers()
        return highs.solve(self._model, within, _MOST_NODES)

    def _cap_transfers(self) -> None:
        """Let no transfer do more than round up, unless its load has yet to reach its minimum."""
        for (origin, to, _), lines in self._loads.items():
            space = sum(each * units() for each, units in lines)
            if not SOME < space < self._context.network.min_space[origin, to]:
                for _, units in lines:
                    packs = _packs(units)
                    packs.setub(math.ceil(packs.value - SOME))

    def today(self) -> list[list[Floats]]:
        """By group and product, the units of each of today's options."""
        found: list[list[Floats]] = []
        for group, products, chosen in zip(self._groups, self._products, self._chosen, strict=True):
            found.append([np.zeros(problem.todays) for problem in group.problems])
            for units, product, options in zip(found[-1], products, chosen, strict=True):
                pack = product.problem.position.product.pack_size
                units[options] = [pack * round(each() / pack) for each in product.units]
        return found

    def loading(self) -> Loading:
        return {
            line: {run: round(units()) for run, units in by_run.items() if units() > 0.5}
            for line, by_run in self._on_runs.items()
        }

    def surcharges(self) -> float:
        """What small loads pay beyond their space."""
        return round(float(sum(each.value for each in self._model.surcharge.values())), 4)

    def storm_budget(self) -> Iterator[Row]:
        """Each group keeps within its share."""
        for group, products in zip(self._groups, self._products, strict=True):
            yield from storm_budget(products, self._context, group.capacity)

    def minimum_orders(self, products: Sequence[Quantities]) -> Iterator[Row]:
        """An order is nothing or at least `min_order`."""
        for product in products:
            terms = product.problem.position.product
            smallest = lots.smallest_order(terms)
            for order in product.problem.orders if smallest > terms.pack_size else ():
                units, placed = [product.units[n] for n in order], self._model.flag.add()
                yield sum(units) >= smallest * placed
                yield from (each <= _most(each) * placed for each in units)

    def minimum_loads(self) -> Iterator[Row]:
        """A load is nothing or at least its lane's `min_space`, and a hired one pays a charge."""
        network, fleet = self._context.network, self._context.fleet
        for (origin, to, _), lines in self._loads.items():
            least, cost = network.min_space[origin, to], network.cost[origin, to]
            charge = 0 if fleet.is_base(origin) else fleet.truck.least_charge
            if not (least or charge):
                continue
            sent, space = self._model.flag.add(), sum(each * units for each, units in lines if each)
            yield from (units <= _most(units) * sent for _, units in lines)
            if least and any(each for each, _ in lines):
                yield space >= least * sent
            if charge:
                yield self._model.surcharge.add() >= charge * sent - cost * space

    def supplier_minimums(self, products: Sequence[Quantities]) -> Iterator[Row]:
        """All that is ordered from a supplier at one time is nothing, or at least its minimum."""
        orders = defaultdict(list)
        for product in products:
            position = product.problem.position
            for option, units in product if position.supplier_minimum else ():
                if option.delivery:
                    order = position.product.supplier, position.supplier_minimum, option.leaves
                    orders[order].append((option.unit_cost, units))
        for (_, minimum, _), lines in orders.items():
            placed = self._model.flag.add()
            yield weighted(*zip(*lines, strict=True)) >= minimum * placed
            yield from (units <= _most(units) * placed for _, units in lines)

    def run_capacity(self, products: Sequence[Quantities], runs: Sequence[Run]) -> Iterator[Row]:
        """A base's transfers go on the runs that stop where they are for, and overload none."""
        serving, carried = defaultdict(list), defaultdict(list)
        for n, run in enumerate(runs):
            for load in loads_of(run):
                serving[load].append(n)
        for product in products:
            terms = product.problem.position.product
            for option, units in product:
                if option.delivery or not self._context.fleet.is_base(option.origin):
                    continue
                parts = dict.fromkeys(serving[option.load], units)
                if len(parts) != 1:
                    parts = {n: terms.pack_size * self._model.packs.add() for n in parts}
                    yield units == sum(parts.values())
                self._on_runs[terms.name, option] = parts
                for n, part in parts.items() if terms.space else ():
                    carried[n].append(terms.space * part)
        yield from (sum(each) <= self._context.fleet.truck.space for each in carried.values())

    def one_way(self, products: Sequence[Quantities]) -> Iterator[Row]:
        """A product does not go both ways between two sites, counting what is recorded today."""
        for product in products:
            lanes = defaultdict(list)
            for option, units in product:
                lanes[option.origin, option.to].append(units)
            recorded = {
                (s.origin, s.to) for s in product.problem.position.shipments if is_todays(s)
            }
            for (origin, to), out in lanes.items():
                if (to, origin) in recorded:
                    yield sum(out) <= 0
                elif origin < to and (back := lanes.get((to, origin))):
                    goes_out = self._model.flag.add()
                    yield from (units <= _most(units) * goes_out for units in out)
                    yield from (units <= _most(units) * (1 - goes_out) for units in back)

    def equal_rounding(self) -> Iterator[Row]:
        """Whole packs keep equal shares. Other limits may rule that out, so it is a penalty."""
        for g, group in enumerate(self._groups):
            for n, (problem, ideal) in enumerate(
                zip(group.problems, group.best.units, strict=True)
            ):
                if problem.position.equal_shares:
                    today = dict(zip(self._chosen[g][n], self._products[g][n].units, strict=True))
                    price = _UNEQUAL * problem.position.gain
                    for miss in misses(self._model, problem, ideal, today, self._context.tree):
                        yield self._model.surcharge.add() >= price * miss

    def benders_cuts(self, cuts: Sequence[Sequence[RecourseSolution]]) -> Iterator[Row]:
        """A group's cost is above the plane through each plan that has been tried."""
        for g, group in enumerate(self._groups):
            for plan in cuts[g]:
                height, terms = plan.cost - group.best.cost, []
                for n, product in enumerate(self._products[g]):
                    todays = group.problems[n].todays
                    height -= float(plan.slopes[n][:todays] @ plan.units[n][:todays])
                    terms.append(weighted(plan.slopes[n][self._chosen[g][n]], product.units))
                yield self._costs[g] >= height + sum(terms)

    def straying(self, weight: float) -> Iterator[Row]:
        """A group's cost is also above a guess at the cost of leaving its best fractional plan."""
        for g, group in enumerate(self._groups):
            estimate = []
            for n, product in enumerate(self._products[g]):
                chosen = self._chosen[g][n]
                ideals, slopes = group.best.units[n][chosen], group.best.slopes[n][chosen].clip(0)
                for k, steps in enumerate(_steps_away(group, n, chosen)):
                    lengths, prices = np.transpose(steps)
                    strays = [self._model.stray.add() for _ in steps]
                    for stray, length in zip(strays, lengths.tolist(), strict=True):
                        stray.setub(abs(length))
                    away = product.units[k] - ideals[k]
                    yield away == weighted(np.sign(lengths), strays)
                    estimate.append(slopes[k] * away + weighted(weight * prices, strays))
            yield self._costs[g] >= sum(estimate)

    def _in_packs(self, group: Recourse, n: int, chosen: list[int]) -> Quantities:
        """A product's candidate shipments.

        Each may pass its ideal by enough to reach a minimum, or to make up for another that does.
        """
        problem, units = group.problems[n], []
        product, options = problem.position.product, [problem.options[k] for k in chosen]
        lanes = self._context.network.min_space
        space = max((lanes[o.origin, o.to] for o in options if not o.delivery), default=0)
        minimum = max(lots.smallest_order(product), space / product.space if product.space else 0)
        for option, ideal in zip(options, group.best.units[n][chosen].tolist(), strict=True):
            packs, most = self._model.packs.add(), 2 * ideal + minimum
            if option.delivery and option.unit_cost:
                most += problem.position.supplier_minimum / option.unit_cost
            packs.setub(math.ceil(most / product.pack_size) + 1)
            units.append(product.pack_size * packs)
        return Quantities(replace(problem, options=options), units, self._model)


def _candidates(groups: Sequence[Recourse]) -> list[list[list[int]]]:
    """By group and product: today's options that are on a load, or to a site, that is in use.

    A product that would wait may still help an order to reach its supplier's minimum.
    """

    def kind(option: Option) -> LoadKey | int:
        return option.to if option.delivery else option.load

    def is_open(problem: StormProblem, barred: Bools, n: int) -> bool:
        position = problem.position
        fills = position.product.supplier in suppliers and position.orders_left == math.inf
        return not barred[n] or (fills and bool(problem.is_purchase[n]))

    suppliers = _suppliers_in_use(groups)
    in_use = {
        kind(problem.options[n])
        for group in groups
        for problem, units in zip(group.problems, group.best.units, strict=True)
        for n in np.flatnonzero(units[: problem.todays] > SOME).tolist()
    }
    return [
        [
            [
                n
                for n in range(problem.todays)
                if is_open(problem, barred, n) and kind(problem.options[n]) in in_use
            ]
            for problem, barred in zip(group.problems, group.barred, strict=True)
        ]
        for group in groups
    ]


def _suppliers_in_use(groups: Sequence[Recourse]) -> set[str | None]:
    """Those with a minimum, from which the plans in fractions buy today."""
    return {
        problem.position.product.supplier
        for group in groups
        for problem, units in zip(group.problems, group.best.units, strict=True)
        if problem.position.supplier_minimum
        if (units * problem.is_purchase)[: problem.todays].sum() > SOME
    }


def _steps_away(group: Recourse, n: int, chosen: list[int]) -> Iterator[list[tuple[float, float]]]:
    """A piecewise linear cost of moving each option away from its fractional quantity.

    Each step has a length and a price for a unit. Sending less is priced so that sending nothing
    loses what acting today saves. Sending more soon costs what an unwanted unit would. Neither is
    free, or a shipment that only just pays could be left out, and then be advised on asking again.
    """
    problem, verdict = group.problems[n], group.verdicts[n]
    position, ideal = problem.position, group.best.units[n][chosen]
    losses = np.maximum(-verdict.other.slopes[n][chosen], 1e-9) * np.maximum(ideal, 0)
    least = _LEAST_STRAYING * position.scale
    losses = np.maximum(losses * verdict.saving / max(losses.sum(), 1e-30), least * ideal)
    # Where a run has no room for all that would pay, even the last unit is worth something.
    losses = np.maximum(losses, -group.best.slopes[n][chosen] * ideal * problem.on_run[chosen])
    for number, units, loss in zip(chosen, ideal.tolist(), losses.tolist(), strict=True):
        option = problem.options[number]
        waste = position.overage(option.delivery) + least
        waste = waste if option.delivery else option.unit_cost + waste / 2
        steps = [(max(units / 4, position.product.pack_size), waste / 4), (np.inf, waste)]
        if units > SOME:
            steps += [(-units / 4, 0.4 * loss / units), (-np.inf, 1.2 * loss / units)]
        yield steps if units > SOME else [*steps, (-np.inf, 0)]


def _lines_by_load(products: Sequence[Quantities]) -> dict[LoadKey, list[tuple[float, Any]]]:
    """Each product on each load: the space of one unit, and its units."""
    loads = defaultdict(list)
    for product in products:
        for option, units in product:
            if not option.delivery:
                loads[option.load].append((product.problem.position.product.space, units))
    return loads


def _packs(units: Any) -> Any:
    """The variable in a number of packs times their size."""
    return units if units.is_variable_type() else units.args[1]


def _most(units: Any) -> float:
    """The upper bound of a number of packs times their size."""
    return float(units.ub if units.is_variable_type() else units.args[0] * units.args[1].ub)
