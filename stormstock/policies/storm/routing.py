"""Today's runs for the sites that have trucks: a vehicle routing problem with profits.

1. The groups of products share out the trucks of later decisions, the most valuable for their
   space first.
2. Each group says what it would gain by sending more or less to each site today.
3. A small integer program chooses among the safe runs, to gain the most over what they cost.

`today.py` then loads those runs in whole packs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import (
    ConcreteModel,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    UnitInterval,
    VarList,
)

from stormstock.arrays import Floats
from stormstock.inventory.policy import Run
from stormstock.parallel import Executor, for_each
from stormstock.policies import highs
from stormstock.policies.storm.model import Row, add_rows, weighted
from stormstock.policies.storm.problem import DELAYS, LoadKey, StormContext
from stormstock.policies.storm.recourse import SOME, Recourse

# A run is extended to one of the so many nearest further stops.
_NEIGHBOURS = 4
# For each site that wants a load, so many runs of each length are weighed, the most promising.
_RUNS_A_SITE = 3
# The goods for one load are ranked by their worth for their space, and then joined in so many lots.
_LOTS = 5
# The search ends within this share of one run's cost from the best, or after so many nodes.
_NEAR_ENOUGH, _MOST_NODES = 0.1, 60
# So many choices of runs are tried on the tree, or half as many at this effort of `for_each`.
_TRIALS, _HALVES_THE_TRIALS = 8, 120
# Once runs are recorded for a decision, a further one must gain this many times its cost.
_SECOND_THOUGHTS = 1.5
# In the recovery a run counts at this many times its cost, so one that can wait for news does.
_BEFORE_THE_NEWS = 1.3


class _Trial(NamedTuple):
    """Some runs, the groups' programs held to them, and the expected cost of it all."""

    cost: float
    groups: list[Recourse]
    runs: list[Run]


class Parcel(NamedTuple):
    """Some units of an option, which is known by the numbers of its group, its product and itself.

    Attributes:
        worth: What it gains to send them today.
    """

    option: tuple[int, int, int]
    units: float
    space: float
    worth: float

    def space_for_worth(self) -> float:
        return self.space / max(self.worth, 1e-12)


@dataclass(frozen=True)
class Wanted:
    """What is worth sending on one load, with the most valuable for its space first.

    Attributes:
        delay_costs: What is lost if it comes later than a direct truck would, by each of DELAYS.
    """

    parcels: list[Parcel]
    delay_costs: Floats

    @property
    def space(self) -> float:
        return sum(each.space for each in self.parcels)

    def worth_of(self, space: float) -> float:
        """Of the best parcels that fit in so much space."""
        return float(np.dot([each.worth for each in self.parcels], self.taken(space)))

    def taken(self, space: float) -> Floats:
        """The share of each parcel that goes, if there is so much space."""
        sizes = np.array([each.space for each in self.parcels]) + 1e-12
        return np.clip((space + 1e-6 - sizes.cumsum() + sizes) / sizes, 0, 1)

    def lots(self, most: float) -> Iterator[tuple[float, float]]:
        """The space and worth of a few lots, up to the `most` space that could be sent."""
        edges = np.unique(np.cumsum([each.space for each in self.parcels]).clip(0, most))
        worths = np.array([self.worth_of(edge) for edge in edges.tolist()])
        # Lots end where the worth and the space together have risen by a further step.
        progress = edges / max(edges[-1], 1e-12) + worths / max(worths[-1], 1e-12)
        ends = np.unique(progress.searchsorted(np.linspace(0, 1, _LOTS + 1)[1:] * progress[-1]))
        sizes, gains = np.diff(edges[ends], prepend=0), np.diff(worths[ends], prepend=0)
        return zip(sizes.tolist(), gains.tolist(), strict=True)


def with_runs(
    groups: Sequence[Recourse], context: StormContext, executor: Executor, effort: float
) -> tuple[list[Recourse], list[Run]]:
    """Choose today's runs, and hold each group's program to the space that it gets on them."""
    slots = context.slots
    free = slots.free(context.booked)
    groups, prices = _in_turn(groups, free)
    later = np.array([group.later_trucks for group in groups])
    today = np.sum([group.todays_trucks for group in groups], axis=0)
    quotas = _quotas(later, np.maximum(free - today, 0), groups)
    groups = [g.on_paid_runs(context.tree).within(q) for g, q in zip(groups, quotas, strict=True)]
    asked = for_each(Recourse.worth_of_sending, groups, executor, "loads valued", effort / 3)
    groups = [group for group, _ in asked]

    wanted = _by_load(groups, [steps for _, steps in asked])
    routing, tried = _Routing(wanted, context), dict[tuple[Run, ...], _Trial]()
    for _ in range(max(round(_TRIALS / (1 + len(groups) * effort / _HALVES_THE_TRIALS)), 1)):
        runs, space = routing.solve(prices, unlike=list(tried))
        most = _most_units(groups, wanted, runs, space, context)
        quotas = _quotas(later, slots.free([*context.booked, *runs]), groups)
        loaded = [g.within(q, m) for g, q, m in zip(groups, quotas, most, strict=True)]
        solved = for_each(Recourse.resolved, loaded, executor, "runs tried", effort / 10)
        cost = sum(group.best.cost for group, _ in solved) + routing.cost_beyond_the_tree(runs)
        tried[tuple(runs)] = _Trial(cost, [group for group, _ in solved], runs)
        # A truck that is still out at a later decision may be missed more or less than thought.
        found = np.max([own for _, own in solved], axis=0) * (slots.taken_by(runs).sum(axis=1) > 0)
        prices += (found - prices) / (len(tried) + 2)
        if not routing.has_others(list(tried)):
            break
    best = min(tried.values(), key=lambda trial: trial.cost)
    return best.groups, best.runs


def _in_turn(groups: Sequence[Recourse], free: Floats) -> tuple[list[Recourse], Floats]:
    """Let each group take of the trucks that are left. Returns a truck's price in each slot too."""
    taken, prices = list(groups), np.zeros(len(free))
    for n in sorted(range(len(groups)), key=lambda n: -_worth_for_space(groups[n])):
        taken[n], own_prices = groups[n].with_trucks(free)
        free = np.maximum(free - taken[n].todays_trucks - taken[n].later_trucks, 0)
        # A group that finds no truck left may put any price on one, so the lowest counts.
        prices = np.where(
            (prices > 0) & (own_prices > 0), np.minimum(prices, own_prices), prices + own_prices
        )
    return taken, prices


def _worth_for_space(group: Recourse) -> float:
    return sum(p.demand * p.position.gain for p in group.problems) / max(_bulk(group), 1e-9)


def _bulk(group: Recourse) -> float:
    return sum(problem.demand * problem.position.product.space for problem in group.problems)


def _quotas(planned: Floats, free: Floats, groups: Sequence[Recourse]) -> Floats:
    """Groups × slots: the trucks that each planned on, cut or raised to those that are free."""
    total, bulk = planned.sum(axis=0), np.array([_bulk(group) for group in groups]) + 1e-9
    spare = np.outer(bulk / bulk.sum(), np.maximum(free - total, 0))
    return planned * np.minimum(free / np.maximum(total, 1e-12), 1) + spare


def _by_load(
    groups: Sequence[Recourse], steps: Sequence[list[tuple[Floats, Floats]]]
) -> dict[LoadKey, Wanted]:
    """Gather what each product would send. `steps` are those of `Recourse.worth_of_sending`."""
    parcels = defaultdict[LoadKey, list[Parcel]](list)
    delays = defaultdict[LoadKey, Floats](lambda: 0 * DELAYS)
    for g, group in enumerate(groups):
        for p, (problem, (units, worths)) in enumerate(zip(group.problems, steps[g], strict=True)):
            product = problem.position.product
            for n in np.flatnonzero(units.sum(axis=0) >= product.pack_size / 4).tolist():
                load = problem.options[n].load
                parcels[load] += [
                    Parcel((g, p, n), some, some * product.space, some * worth)
                    for some, worth in zip(units[:, n].tolist(), worths.tolist(), strict=True)
                    if some > SOME
                ]
                delays[load] += np.minimum(problem.delay_costs[n], units[:, n] @ worths)
    return {
        load: Wanted(sorted(some, key=Parcel.space_for_worth), delays[load])
        for load, some in parcels.items()
    }


def _most_units(
    groups: Sequence[Recourse],
    wanted: Mapping[LoadKey, Wanted],
    runs: Sequence[Run],
    space: Sequence[Sequence[float]],
    context: StormContext,
) -> list[list[Floats]]:
    """By group and product, the most of each of today's options that its runs have room for."""
    given, spare = defaultdict[LoadKey, float](float), defaultdict[LoadKey, float](float)
    for run, drops in zip(runs, space, strict=True):
        for load, drop in zip(loads_of(run), drops, strict=True):
            given[load] += drop
            spare[load] += max(context.fleet.truck.space - sum(drops), 0)
    most = [
        [
            np.array(
                [
                    (spare[o.load] + 1e-9) / max(problem.position.product.space, 1e-18)
                    if o.load in given
                    else 0
                    for o in problem.options[: problem.todays]
                ]
            )
            for problem in group.problems
        ]
        for group in groups
    ]
    for load, room in given.items():
        for parcel, share in zip(wanted[load].parcels, wanted[load].taken(room), strict=True):
            g, p, n = parcel.option
            most[g][p][n] += share * parcel.units
    return most


def loads_of(run: Run) -> list[LoadKey]:
    return [(run.origin, stop, run.leaves) for stop in run.stops]


class _Routing:
    """How many trucks to send on each candidate run, and the space for each of its stops."""

    def __init__(self, wanted: Mapping[LoadKey, Wanted], context: StormContext) -> None:
        ranks = context.network.ranks
        by_name = sorted(wanted, key=lambda load: (ranks[load[0]], ranks[load[1]], load[2]))
        self._wanted = {load: wanted[load] for load in by_name}
        self._context, self._fleet = context, context.fleet
        self._markup = _BEFORE_THE_NEWS if context.tree.calendar.in_recovery else 1
        self._markup *= _SECOND_THOUGHTS if any(run.leaves >= 0 for run in context.booked) else 1
        self._runs = self._candidates()

    def cost_beyond_the_tree(self, runs: Sequence[Run]) -> float:
        """The runs' hours, and the waiting of their later stops."""
        return sum(self._runs[run] for run in runs)

    def has_others(self, tried: Sequence[Sequence[Run]]) -> bool:
        """Whether some choice is sure to be left: no run at all, or a single one."""
        return bool(self._runs) and (
            () not in tried or any((run,) not in tried for run in self._runs)
        )

    def solve(
        self, prices: Floats, unlike: Sequence[Sequence[Run]]
    ) -> tuple[list[Run], list[list[float]]]:
        """The runs, one for each truck, and the space that each drops at its stops.

        A run pays the `prices` of the slots that it takes. The choice is `unlike` some others.
        """
        if not self._runs:
            return [], []
        slots, tree = self._context.slots, self._context.tree
        # Today's own trucks are counted exactly, and so need no price.
        displaced = (prices * np.tile(tree.stage > 0, len(slots.bases))) @ slots.taken_by(
            list(self._runs)
        )
        costs = {
            run: cost + more
            for (run, cost), more in zip(self._runs.items(), displaced.tolist(), strict=True)
        }
        model, truck = ConcreteModel(), self._fleet.truck
        model.trucks = VarList(within=NonNegativeIntegers)
        model.drop, model.taken = VarList(within=NonNegativeReals), VarList(within=UnitInterval)
        self._trucks = {run: model.trucks.add() for run in costs}
        self._drops = {run: [model.drop.add() for _ in run.stops] for run in costs}
        self._visits: dict[LoadKey, list[tuple[Any, Any]]] = defaultdict(list)
        for run in costs:
            for load, drop in zip(loads_of(run), self._drops[run], strict=True):
                self._visits[load].append((self._trucks[run], drop))
        self._lots = {
            load: [(*lot, model.taken.add()) for lot in self._wanted[load].lots(self._room(load))]
            for load in self._visits
        }
        for constraint in (self.trucks_out, self.truck_space, self.deliveries):
            add_rows(model, constraint)
        add_rows(model, self.untried, unlike)
        gained = sum(worth * taken for lots in self._lots.values() for _, worth, taken in lots)
        model.cost = Objective(expr=weighted(list(costs.values()), self._trucks.values()) - gained)
        highs.solve(
            model, _NEAR_ENOUGH * max(min(costs.values()), truck.cost_per_hour), _MOST_NODES
        )
        sent = [(run, round(trucks.value)) for run, trucks in self._trucks.items()]
        return (
            [run for run, count in sent for _ in range(count)],
            [
                [d.value / count for d in self._drops[run]]
                for run, count in sent
                for _ in range(count)
            ],
        )

    def trucks_out(self) -> Iterator[Row]:
        """Whenever a truck leaves, no more are out than its base has."""
        booked = self._context.booked
        departures = [(run.origin, run.leaves) for run in (*self._trucks, *booked)]
        for origin, hour in dict.fromkeys(departures):
            if out := [n for r, n in self._trucks.items() if r.origin == origin and r.is_out(hour)]:
                yield sum(out) <= self._fleet.free(origin, hour, booked)

    def truck_space(self) -> Iterator[Row]:
        for run, drops in self._drops.items():
            yield sum(drops) <= self._fleet.truck.space * self._trucks[run]

    def deliveries(self) -> Iterator[Row]:
        """A site gets what its trucks drop there. Even goods that take no space need a truck."""
        for load, lots in self._lots.items():
            trucks, drops = zip(*self._visits[load], strict=True)
            yield sum(space * taken for space, _, taken in lots) == sum(drops)
            yield from (taken <= sum(trucks) for *_, taken in lots)
            if (least := self._context.network.min_space[load[:2]]) and self._wanted[load].space:
                yield from (sum(drops) >= least * taken for *_, taken in lots)

    def untried(self, choices: Sequence[Sequence[Run]]) -> Iterator[Row]:
        """A choice that has been tried loses a truck, or gains one on another run."""
        for runs in choices:
            signs = [1 if run in runs else -1 for run in self._trucks]
            yield weighted(signs, self._trucks.values()) <= len(runs) - 1

    def _room(self, load: LoadKey) -> float:
        """The most space that one load could have."""
        lane, booked = self._context.network.max_space[load[:2]], self._context.booked
        return float(
            min(lane, self._fleet.truck.space * self._fleet.free(load[0], load[2], booked))
        )

    def _candidates(self) -> dict[Run, float]:
        """The safe runs that could pay, with their costs. Longer ones grow from shorter ones."""
        stops, found = defaultdict(list), dict[Run, float]()
        for origin, to, leaves in self._wanted:
            if self._room((origin, to, leaves)):
                stops[origin, leaves].append(to)
        for (origin, leaves), sites in stops.items():
            runs = self._costed([self._fleet.run(origin, [site], leaves) for site in sites])
            found |= runs
            for _ in range(self._fleet.truck.max_stops - 1):
                runs = self._best(self._longer(runs, sites), _RUNS_A_SITE)
                found |= runs
        return {
            run: cost
            for run, cost in found.items()
            if self._worth(run) > cost and self._has_truck(run)
        }

    def _has_truck(self, run: Run) -> bool:
        """Whether a truck stays free for it, though recorded runs may leave while it is out."""
        booked = self._context.booked
        hours = (each.leaves for each in booked if run.is_out(each.leaves))
        return all(self._fleet.free(run.origin, hour, booked) for hour in hours)

    def _longer(self, runs: Mapping[Run, float], sites: Sequence[int]) -> dict[Run, float]:
        """The safe runs with one more stop, each in the cheapest order of those tried."""
        fleet, tried = self._fleet, {}
        for run in runs:
            others = [site for site in sites if site not in run.stops]
            others.sort(key=lambda site: min(fleet.driving(stop, site) for stop in run.stops))
            for site in others[:_NEIGHBOURS]:
                for place in range(len(run.stops) + 1):
                    stops = (*run.stops[:place], site, *run.stops[place:])
                    tried[stops] = fleet.run(run.origin, stops, run.leaves)
        context, best = self._context, dict[frozenset[int], tuple[Run, float]]()
        safe = context.roads.safe_runs(list(tried.values()), context.timetable)
        for run, cost in self._costed(safe).items():
            if cost < best.get(stops_made := frozenset(run.stops), (run, math.inf))[1] - 1e-6:
                best[stops_made] = run, cost
        return dict(best.values())

    def _best(self, costs: Mapping[Run, float], count: int) -> dict[Run, float]:
        """For each site, its so many cheapest runs and as many that promise the most."""
        kept = {}
        promise = {run: cost - self._worth(run) for run, cost in costs.items()}
        for merit in (costs, promise):
            seen = defaultdict[int, int](int)
            for run in sorted(costs, key=lambda run: round(merit[run], 6)):
                if any(seen[stop] < count for stop in run.stops):
                    kept[run] = costs[run]
                    for stop in run.stops:
                        seen[stop] += 1
        return kept

    def _costed(self, runs: Sequence[Run]) -> dict[Run, float]:
        """A run costs its hours and its stops' waiting. Ties go to fewer stops."""
        costs = {}
        for run in runs:
            costs[run] = self._markup * self._fleet.cost(run) + 1e-3 * len(run.stops)
            for load, arrives in zip(loads_of(run)[1:], run.arrives[1:], strict=True):
                delay = arrives - run.leaves - self._context.network.hours[load[:2]]
                costs[run] += float(np.interp(delay, DELAYS, self._wanted[load].delay_costs))
        return costs

    def _worth(self, run: Run) -> float:
        """The most that a truck on this run could gain."""
        parcels = [parcel for load in loads_of(run) for parcel in self._wanted[load].parcels]
        parcels.sort(key=Parcel.space_for_worth)
        return Wanted(parcels, DELAYS).worth_of(self._fleet.truck.space)
