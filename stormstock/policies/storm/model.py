"""The multistage stochastic program, in Pyomo: what to buy and move at each node of the tree.

    minimise  Σ chance × (what purchases lose if left over + lanes' costs)     over the options
            + Σ chance × (shortage cost − worth of a leftover) × units lost    over the scenarios
            + Σ chance × what leftovers lose by being many                     over the leaves

A scenario loses at least its demand before each delivery, less all the supply that came before it.
That difference is a gap. Few of the gaps can be the widest, and only those get rows.

Each constraint is a function that gives its rows, and the model's component takes its name. A new
limit is one more function, named in LIMITS. `today.py` applies the same limits to today's decision
in whole packs.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.core import (
    Block,
    ConcreteModel,
    ConstraintList,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
)
from pyomo.core.expr import LinearExpression
from scipy.sparse import coo_array, hstack

from stormstock.arrays import Bools, Floats, Ints
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inventory import lots
from stormstock.policies.highs import MatrixRows
from stormstock.policies.storm.later_runs import DOUBT, LaterRuns
from stormstock.policies.storm.position import is_todays
from stormstock.policies.storm.problem import Option, StormContext, StormProblem
from stormstock.policies.storm.tree import StormTree
from stormstock.policies.storm.trucks import handling

NOTHING = -1
"""In place of a total: no option has reached or left the site yet."""

Row = Any
"""One of Pyomo's inequalities."""

# Ties go to waiting: each hour of acting sooner costs this share of the price.
_EARLINESS = 2e-6
# But where the chance of demand is at least _SURE, putting a shipment off costs _PUTTING_OFF of the
# price. So what is sure to be needed goes now and in one piece, not a little at each advisory.
# In the recovery it waits all the same, for fresh counts and needs.
_PUTTING_OFF, _SURE = 0.0015, 0.8
# A purchase that finds its depot shut costs this share more, so an open one is preferred.
_FINDS_SHUT = 0.005
# A gap of more packs than this is hardly changed by rounding, so it gets no rounding cut.
_FEW_PACKS = 40
# With a fleet the program is solved many times, so it gets those cuts only for so many sites.
_FEW_SITES = 8
# With equal shares, the worst-off so much of the need has its shortage counted again, at
# _UNFAIRNESS of the gain for each tail. Where there are needs, that must outweigh being late.
_TAILS, _UNFAIRNESS, _UNFAIRNESS_OF_NEEDS = (0.1, 0.5, 0.9), 0.4, 1.4
# If there is stock enough, a site is badly off only once this share of its need goes unmet.
_TOLERATED = 0.1
# Leftovers are valued exactly at these supplies beyond today's, as shares of a leaf's worst demand.
_LEFTOVER_POINTS = np.array([0, 0.1, 0.25, 0.45, 0.7, 1, 2])


@dataclass(frozen=True, eq=False)
class Capacity:
    """What some products may use of the limits that all share.

    Attributes:
        budget: The money that they may still spend on this storm.
        lane_share: Their share of each lane's `max_space` at later decisions.
        booked: By lane, the space that is recorded for this decision already, by any product.
        call_shares: For each site, their share of a later run's call there.
    """

    budget: float
    lane_share: float
    booked: dict[tuple[int, int], float]
    call_shares: Floats


@dataclass(frozen=True, eq=False)
class Quantities:
    """A product's problem, with a variable or an expression for the units of each option.

    Attributes:
        block: Its part of the model, to which constraints may add variables of their own.
    """

    problem: StormProblem
    units: Sequence[Any]
    block: Any

    def signed(self, options: Ints, signs: Floats) -> list[Any]:
        """The units of some options, negative where they leave a site."""
        pairs = zip(options.tolist(), signs.tolist(), strict=True)
        return [self.units[n] if sign > 0 else -self.units[n] for n, sign in pairs]

    def __iter__(self) -> Iterator[tuple[Option, Any]]:
        return zip(self.problem.options, self.units, strict=True)


class _Total(NamedTuple):
    """The net units that a site has got so far on one path: an `earlier` total, and some options.

    Attributes:
        signs: For each option, 1 if it arrives at the site and -1 if it leaves.
        least: It is below zero only at a site that can send its stock away.
    """

    earlier: int
    options: Ints
    signs: Floats
    least: float


@dataclass(frozen=True, eq=False)
class _Gaps:
    """Where each scenario's demand runs ahead of its supply. Arrays are by gap.

    Attributes:
        scenario: Its number among all of the product's, site after site.
        total: The one of `totals` that can fill it.
        units: The demand so far, less the supply that is already known of.
    """

    totals: list[_Total]
    scenario: Ints
    total: Ints
    units: Floats

    @classmethod
    def of(cls, problem: StormProblem, tree: StormTree) -> Self:
        totals: list[_Total] = []
        found, first = [], 0
        for shortfall, members, leaves, _ in (*problem.scenarios, *problem.deadlines):
            hours, options, signs = problem.changes_at(shortfall.site)
            checkpoints = shortfall.checkpoints(hours[signs > 0])
            gaps = shortfall.gaps(members, checkpoints)
            least = -problem.position.total if (signs < 0).any() else 0
            for leaf in np.unique(leaves).tolist():
                path = np.flatnonzero(tree.passes[leaf, problem.nodes[options]])
                at_leaf = np.flatnonzero(leaves == leaf)
                counts, widest, kept = _widest(gaps[at_leaf], checkpoints, hours[path], signs[path])
                numbers, earlier = np.full(len(path) + 1, NOTHING), NOTHING
                for start, end in pairwise(sorted({0, *counts[kept.any(axis=0)].tolist()})):
                    since = path[start:end]
                    totals.append(_Total(earlier, options[since], signs[since], least))
                    numbers[end] = earlier = len(totals) - 1
                row, column = np.nonzero(kept)
                found.append((first + at_leaf[row], numbers[counts[column]], widest[kept]))
            first += len(members)
        return cls(totals, *map(np.concatenate, zip(*found, strict=True)))


def tree_model(
    problems: Sequence[StormProblem], context: StormContext, capacity: Capacity
) -> ConcreteModel:
    """The program for some products, with fractions of packs allowed."""
    model = ConcreteModel()
    model.product, products, costs = Block(range(len(problems))), [], []
    for block, problem in zip(model.product.values(), problems, strict=True):
        block.units = Var(range(len(problem.options)), within=NonNegativeReals)
        losses = np.concatenate(
            [
                each.chance * problem.position.gain_at(each.shortfall.site)
                for each in (*problem.scenarios, *problem.deadlines)
            ]
        )
        block.lost = Var(range(len(losses)), within=NonNegativeReals)
        block.surplus_loss = Var(range(len(context.tree.paths)), within=NonNegativeReals)
        block.held, block.bought = (
            VarList(within=NonNegativeReals),
            VarList(within=NonNegativeReals),
        )
        gaps = _Gaps.of(problem, context.tree)
        block.came = Var(range(len(gaps.totals)))
        for variable, total in zip(block.came.values(), gaps.totals, strict=True):
            variable.setlb(total.least)
        product = Quantities(problem, list(block.units.values()), block)
        add_rows(block, running_totals, product, gaps)
        block.lost_sales = lost_sales(product, gaps)
        if not context.slots.count or len(problem.scenarios) <= _FEW_SITES:
            block.pack_waste = pack_waste(product, gaps)
        add_rows(block, leftover_worth, product, list(block.surplus_loss.values()), context)
        block.unfairness, block.level, block.excess = (
            VarList(within=NonNegativeReals) for _ in range(3)
        )
        add_rows(block, equal_shares, product)
        costs += [
            weighted(_option_costs(problem, context), product.units),
            weighted(losses, block.lost.values()),
            *block.unfairness.values(),
            weighted(context.tree.chance[context.tree.paths[:, -1]], block.surplus_loss.values()),
        ]
        products.append(product)
    for limit in LIMITS:
        add_rows(model, limit, products, context, capacity)
    if context.slots.count:
        model.later = Block()
        units = [(product.problem, product.units) for product in products]
        runs = LaterRuns(model.later, units, context, capacity.call_shares)
        add_rows(model.later, runs.truck_space)
        add_rows(model.later, runs.deliveries)
        model.fleet_capacity = fleet_capacity(products, runs, context, today=True)
        model.later_fleet_capacity = fleet_capacity(products, runs, context, today=False)
        costs.append(weighted(runs.costs, runs.trucks.values()))
    model.cost = Objective(expr=sum(costs))
    return model


def _option_costs(problem: StormProblem, context: StormContext) -> Floats:
    """The expected cost of a unit of each option, beyond its worth if it is left over."""
    position, tree, costs = problem.position, context.tree, []
    price = position.scale
    wanted = {
        each.shortfall.site: each.shortfall.wanted[tree.grown_on] > 0 for each in problem.scenarios
    }
    sure = {site for site, members in wanted.items() if members.mean() >= _SURE}
    sure_of_any = np.any([*wanted.values()], axis=0).mean() >= _SURE
    for option, rides in zip(problem.options, problem.on_later_run(context), strict=True):
        cost = option.loss(position)
        if rides:
            cost = DOUBT * cost + handling(position, tree)
        if option.delivery and context.timetable.is_shut(option.to, option.node, option.arrives):
            cost += _FINDS_SHUT * price
        is_sure = sure_of_any if option.delivery else option.to in sure
        is_sure = is_sure and not tree.calendar.in_recovery
        costs.append(cost + _PUTTING_OFF * price * bool(option.node and is_sure))
    decided = tree.windows[0, problem.nodes]
    # Within one decision there is nothing to wait for, so a sooner arrival is the safer.
    delay = np.array([option.arrives for option in problem.options]) - decided
    ties = _EARLINESS * price * (tree.hours[-1] + ADVISORY_HOURS - decided + delay / 20)
    return (costs + ties) * tree.chance[problem.nodes]


def add_rows(block: Any, constraint: Callable[..., Iterable[Row]], *arguments: Any) -> None:
    """Add a constraint to a model, under the name of its function."""
    rows = ConstraintList()
    block.add_component(constraint.__name__, rows)
    for row in constraint(*arguments):
        rows.add(row)


def weighted(weights: Floats | Sequence[float], terms: Iterable[Any]) -> Any:
    return sum(
        weight * term for weight, term in zip(np.asarray(weights).tolist(), terms, strict=True)
    )


# Each product's lost sales and leftovers.


def running_totals(product: Quantities, gaps: _Gaps) -> Iterator[Row]:
    """Define a variable for the net supply so far on each path, to keep `lost_sales` sparse."""
    came = list(product.block.came.values())
    for variable, (earlier, options, signs, _) in zip(came, gaps.totals, strict=True):
        before = [] if earlier == NOTHING else [came[earlier]]
        yield LinearExpression([*before, *product.signed(options, signs), -variable]) == 0


def lost_sales(product: Quantities, gaps: _Gaps) -> MatrixRows:
    """A scenario loses at least each of its gaps, less what has come in time to fill it."""
    return _covers(product.block, gaps.scenario, np.ones(len(gaps.units)), gaps.total, gaps.units)


def pack_waste(product: Quantities, gaps: _Gaps) -> MatrixRows:
    """Mixed-integer rounding cuts: the end of a gap is closed only by a whole further pack.

    They are true of every plan in whole packs, so later stages can be solved in fractions and still
    allow for the waste. With pooled stock, the first pack is a whole minimum order.
    """
    position = product.problem.position
    smallest = lots.smallest_order(position.product)
    pack = np.where(position.pooled & (gaps.units < smallest), smallest, position.product.pack_size)
    cut = (gaps.total != NOTHING) & (pack > 1) & (gaps.units > 0) & (gaps.units < _FEW_PACKS * pack)
    units, pack = gaps.units[cut], pack[cut]
    whole = pack * np.ceil(units / pack - 1e-9)
    weight = pack / np.maximum(units - (whole - pack), 1e-3)
    return _covers(product.block, gaps.scenario[cut], weight, gaps.total[cut], whole)


def _covers(block: Any, scenario: Ints, weight: Floats, total: Ints, least: Floats) -> MatrixRows:
    """For each place in the arrays, the row: weight × lost[scenario] + came[total] ≥ least."""
    row, filled = np.arange(len(least)), total != NOTHING
    lost = coo_array((weight, (row, scenario)), (len(row), len(block.lost)))
    came = coo_array(
        (np.ones(filled.sum()), (row[filled], total[filled])), (len(row), len(block.came))
    )
    return MatrixRows(hstack([lost, came]), [*block.lost.values(), *block.came.values()], least)


def _widest(
    gaps: Floats, checkpoints: Floats, hours: Floats, signs: Floats
) -> tuple[Ints, Floats, Bools]:
    """Of scenarios × checkpoints, the gaps that matter on a path with shipments at these hours.

    Returns how many shipments come before each column, its widest gaps, and which of them to keep.
    """
    # Of the checkpoints between the same two shipments, only the widest gap matters.
    counts, starts = np.unique(hours.searchsorted(checkpoints), return_index=True)
    widest = np.maximum.reduceat(gaps, starts, axis=1)
    # A gap matters only if it is wider than all before it, unless stock has been sent away.
    before = np.zeros_like(widest)
    before[:, 1:] = np.maximum.accumulate(widest.clip(0), axis=1)[:, :-1]
    has_sent = np.append(False, np.logical_or.accumulate(signs < 0))[counts]
    return counts, widest, (widest > before + 1e-6) | (has_sent & np.isfinite(widest))


def leftover_worth(
    product: Quantities, loss: Sequence[Any], context: StormContext
) -> Iterator[Row]:
    """The more that is left, the longer it waits for ordinary demand, and the less it is worth.

    At each leaf the loss is convex in the units bought, and these rows are tangents to it.
    """
    problem, tree = product.problem, context.tree
    position, costs = problem.position, problem.position.costs
    if not (costs.leftovers and problem.is_purchase.any()):
        return
    wanted = sum(each.shortfall.taken for each in problem.scenarios)
    earlier = position.before_today.total
    for leaf, variable in enumerate(loss):
        demand = np.asarray(wanted)[(tree.leaf_of == leaf) & tree.grown_on]
        on_path = np.flatnonzero(problem.is_purchase & tree.passes[leaf, problem.nodes])
        if not len(on_path):
            continue
        bought = product.block.bought.add()
        yield LinearExpression([*(product.units[n] for n in on_path.tolist()), -bought]) == 0
        supplies = earlier + _LEFTOVER_POINTS * max(np.max(wanted) - earlier, 1)
        left = np.maximum(supplies[:, None, None] + [[0], [1]] - demand, 0)
        here, one_more = (costs.salvage * left - costs.worth_of(left)).mean(axis=2).T
        slopes, first = np.unique((one_more - here).round(9), return_index=True)
        for slope, height, supply in zip(slopes, here[first], supplies[first], strict=True):
            if slope > 0:
                at_first = float(height + slope * (position.total - supply))
                yield variable - float(slope) * bought >= at_first


def equal_shares(product: Quantities) -> Iterator[Row]:
    """A further cost on the shortages of the sites that have the least of their need met.

    At each leaf it is the conditional value at risk of the share that goes unmet, over the units of
    need. That is least when all shares are equal, and never falls by leaving a site shorter. There
    are several tails, so that the rest stay equal when some sites are out of reach.
    """
    problem, block, position = product.problem, product.block, product.problem.position
    if not position.equal_shares:
        return
    tolerated = _TOLERATED * (position.before_today.total >= problem.demand)
    # Once all have had their shares, no truck should go for what rounding to packs took from one.
    rounding = position.has_supplied_all_needs * position.product.pack_size
    lost, by_leaf = iter(block.lost.values()), defaultdict(list)
    for shortfall, member, leaves, chance in problem.scenarios:
        own, priority = list(islice(lost, len(member))), position.priorities.get(shortfall.site, 1)
        past, need = shortfall.lost_by_now(member), shortfall.need[member]
        allowed = past + tolerated * need + rounding
        for leaf in np.unique(leaves).tolist():
            at = np.flatnonzero(leaves == leaf)
            unmet = weighted(chance[at], [own[n] for n in at]) - float(chance[at] @ allowed[at])
            by_leaf[leaf].append((priority * unmet, float(chance[at] @ need[at])))
    weight = (_UNFAIRNESS_OF_NEEDS if position.needs else _UNFAIRNESS) * position.gain
    for sites in (sites for sites in by_leaf.values() if len(sites) > 1):
        total = sum(need for _, need in sites)
        for tail in _TAILS if total > 0 else ():
            level, excess = block.level.add(), [block.excess.add() for _ in sites]
            for more, (unmet, site_need) in zip(excess, sites, strict=True):
                yield more >= unmet - site_need / total * level
            yield block.unfairness.add() >= weight * (tail * level + sum(excess))


# The limits on shipments.


def stock_on_hand(
    products: Sequence[Quantities], context: StormContext, _: Capacity
) -> Iterator[Row]:
    """A site sends no more than has reached it, less what it keeps for its own demand.

    This is an inventory balance, from each moment at which the site sends to the next.
    """
    tree = context.tree
    for product in products:
        problem = product.problem
        for site in dict.fromkeys(each.origin for each in problem.options if not each.delivery):
            hours, options, signs = problem.changes_at(site)
            nodes, terms = problem.nodes[options], product.signed(options, signs)
            node, hour = np.unique([nodes[signs < 0], hours[signs < 0]], axis=1)
            so_far = tree.leads_to[node.astype(int)][:, nodes] & (hours <= hour[:, None])
            follows = np.tril(tree.leads_to[np.ix_(*[node.astype(int)] * 2)], -1)
            spare = problem.spare(site, node.astype(int), hour)
            held = [product.block.held.add() for _ in spare]
            for n, earlier in enumerate(follows):
                since, carried, more = so_far[n], [], spare[n]
                for last in np.flatnonzero(earlier)[-1:]:
                    since, carried, more = since & ~so_far[last], [held[last]], more - spare[last]
                flows = [terms[each] for each in np.flatnonzero(since).tolist()]
                yield sum([*carried, *flows], -held[n]) == -float(more)


def freight_capacity(products: Sequence[Quantities], *_: object) -> Iterator[Row]:
    """A freight carries at most its `max_quantity` at one decision."""
    for product in products:
        loads, recorded = defaultdict(list), product.problem.position.bought
        for option, units in product:
            if option.delivery and option.delivery.max_quantity < np.inf:
                loads[option.node, option.delivery].append(units)
        for (node, freight), load in loads.items():
            booked = sum(s.quantity for s in recorded if is_todays(s) and s.delivery == freight)
            yield sum(load) <= max(freight.max_quantity - (0 if node else booked), 0)


def storm_allocation(
    products: Sequence[Quantities], context: StormContext, _: Capacity
) -> Iterator[Row]:
    """On every path through the tree, a supplier sells no more than its allocation."""
    for product in products:
        if (most := product.problem.position.allocation_left) < np.inf:
            bought = [(option.node, units) for option, units in product if option.delivery]
            yield from (total <= most for total in _on_each_path(bought, context))


def storm_budget(
    products: Sequence[Quantities], context: StormContext, capacity: Capacity
) -> Iterator[Row]:
    """On every path through the tree, all purchases together stay within the budget."""
    if capacity.budget < np.inf:
        spend = [
            (option.node, option.unit_cost * units)
            for product in products
            for option, units in product
            if option.delivery and option.unit_cost
        ]
        yield from (total <= capacity.budget for total in _on_each_path(spend, context))


def lane_capacity(
    products: Sequence[Quantities], context: StormContext, capacity: Capacity
) -> Iterator[Row]:
    """A lane carries at most its `max_space` at one decision.

    A later stage may span several decisions, and has the capacity of them all.
    """
    loads, tree, most = defaultdict(list), context.tree, context.network.max_space
    for product in products:
        space = product.problem.position.product.space
        for option, units in product if space else ():
            if not option.delivery and most[option.origin, option.to] < np.inf:
                loads[option.node, (option.origin, option.to)].append(space * units)
    decisions = np.diff(tree.calendar.decisions.searchsorted(tree.hours), prepend=0)[tree.stage]
    decisions = np.maximum(decisions, 1)
    for (node, lane), load in loads.items():
        today = max(most[lane] - capacity.booked.get(lane, 0), 0)
        yield sum(load) <= (most[lane] * capacity.lane_share * decisions[node] if node else today)


def fleet_capacity(
    products: Sequence[Quantities], runs: LaterRuns, context: StormContext, *, today: bool
) -> MatrixRows:
    """In each slot, no more of a base's trucks are out on average than it has.

    Once today's runs are chosen they count as booked, and the rows without `today` take over.
    """
    problems = [product.problem for product in products]
    taken = hstack([each.trucks_taken(context) for each in problems], format="csr")
    counted = np.concatenate([(each.nodes > 0) | today for each in problems])
    units = [each for product in products for each in product.units]
    out, free = hstack([taken * counted, runs.taken]), context.slots.free(context.booked)
    return MatrixRows(-out, [*units, *runs.trucks.values()], -free)


LIMITS = (stock_on_hand, freight_capacity, storm_allocation, storm_budget, lane_capacity)


def _on_each_path(terms: Sequence[tuple[int, Any]], context: StormContext) -> Iterator[Any]:
    """The sum of the terms at the nodes of each path. Paths that have the same terms give one."""
    nodes = [node for node, _ in terms]
    for on_path in np.unique(context.tree.passes[:, nodes], axis=0) if terms else ():
        if on_path.any():
            yield sum(terms[n][1] for n in np.flatnonzero(on_path).tolist())
