"""One product's data for the model: the shipments open to it, and scenarios of its demand."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from stormstock.arrays import Bools, Floats, Ints, to_the_minute
from stormstock.demand.storm import StormDraws
from stormstock.inputs.records import Delivery
from stormstock.inventory import lots
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.network import Network
from stormstock.inventory.policy import Run
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.roads import SUPPLIER, Roads, Route, Timetable
from stormstock.policies.storm.shortfall import Shortfall, late_needs, shortfalls
from stormstock.policies.storm.tree import StormTree
from stormstock.policies.storm.trucks import USUAL_FILL, Trip, TruckSlots

# The number of scenarios for each site, and the least and most for all sites together.
SCENARIOS_A_SITE, SCENARIOS_IN_ALL = 60, (300, 700)
# Each site keeps at least this many scenarios at each leaf.
FEWEST_SCENARIOS = 6
# With more lanes than this, a variable for each later run would make the model too slow.
_FEW_LANES = 5
# A store is unlikely to want more than this quantile of its demand.
UNLIKELY = 0.9
# In the recovery, a later purchase for a base is counted on only this long after it is due. Goods
# that all came at the last moment could not share a run with those that were wanted just before.
_MARGIN_HOURS = 12
# Reported needs are worth more the sooner they are met. A unit that is later than each of these
# hours loses a further share of its gain: half for being late at all, and more with each step.
_HOURS_LATE = np.array([0, 3, 6, 9, 12, 18, 24, 36, 48, 72, 96, 120.0])
_LATE_COSTS = np.array([0.5, *[0.1] * 6, *[0.04] * 5])
# Equal shares and deadlines can make a unit worth up to this many times its gain.
_MOST_WORTH = 8
DELAYS = np.array([0, 0.5, 1, 2, 4, 8, 16, 48])
"""The hours at which the cost of being a later stop on a run is worked out."""

LoadKey = tuple[int, int, float]
"""What identifies a load: its lane's two ends, and the hour of leaving."""


class Option(NamedTuple):
    """A shipment that may be made at a node. The model chooses its quantity.

    A purchase has a `delivery`, and its origin is SUPPLIER. Today's transfers get their `run` last.
    """

    node: int
    origin: int
    to: int
    leaves: float
    arrives: float
    unit_cost: float
    delivery: Delivery | None = None
    run: Run | None = None

    @property
    def load(self) -> LoadKey:
        return self.origin, self.to, self.leaves

    def loss(self, position: Position) -> float:
        """What a unit loses if it is never wanted."""
        return position.overage(self.delivery) if self.delivery else self.unit_cost


class Scenarios(NamedTuple):
    """Members that stand for all those with demand at one site, and the chance that each carries.

    A site's losses depend on its own demand alone, so each site has its own. Every leaf keeps
    several, so that no node knows its own future.
    """

    shortfall: Shortfall
    member: Ints
    leaf: Ints
    chance: Floats


@dataclass(frozen=True, eq=False)
class StormContext:
    """What all products share at one decision. Sites are always taken in order of name.

    Attributes:
        routes: By the product's name.
        trips: What a trip along each lane is likely to be.
        booked: The runs that are recorded.
    """

    hits: StormDraws
    tree: StormTree
    network: Network
    timetable: Timetable
    routes: dict[str, list[Route]]
    roads: Roads
    fleet: Fleet
    trips: dict[tuple[int, int], Trip]
    booked: Sequence[Run]

    @cached_property
    def slots(self) -> TruckSlots:
        return TruckSlots.of(self.fleet, self.tree)

    @cached_property
    def small_bases(self) -> list[int]:
        """The bases with so few lanes in use that their later runs are variables of the model."""
        lanes = Counter(origin for origin, _ in self.trips)
        return [base for base in self.slots.bases if 0 < lanes[base] <= _FEW_LANES]


@dataclass(frozen=True, eq=False)
class StormProblem:
    """One product's part of the program.

    Attributes:
        options: In order of node, so today's come first.
        reserves: By site and node, the stock that a site keeps for its own demand.
        demand: The mean of the storm's demand since the count.
        deadlines: Further scenarios, whose losses are the reported needs that are met late.
        delay_costs: For each option that would go on one of today's runs, by its number, what it
            loses by arriving later by each of DELAYS.
        too_dear: A purchase could pay, but the budget does not run to its smallest order.
    """

    position: Position
    options: list[Option]
    scenarios: list[Scenarios]
    reserves: dict[int, Floats]
    demand: float
    deadlines: Sequence[Scenarios] = ()
    delay_costs: Mapping[int, Floats] = field(default_factory=dict)
    too_dear: bool = False

    @classmethod
    def of(cls, position: Position, context: StormContext, budget: float) -> Self:
        routes = context.routes[position.product.name]
        found = sorted(
            shortfalls(position, context.hits), key=lambda s: context.network.ranks[s.site]
        )
        count = np.clip(SCENARIOS_A_SITE * len(found), *SCENARIOS_IN_ALL)
        scenarios = _sample(found, context.tree, int(count))
        senders = {route.origin for route in routes}
        reserves = {each.site: _reserve(each, context) for each in found if each.site in senders}
        demand = sum(float(each.wanted.mean()) for each in found)
        known = cls(position, [], scenarios, reserves, demand, _deadlines(position, context))
        lister = _Options(known, context, budget)
        options = lister.all(routes)
        delay_costs = {
            n: _delay_costs(option, known)
            for n, option in enumerate(options)
            if not (option.node or option.delivery) and context.fleet.is_base(option.origin)
        }
        return replace(known, options=options, delay_costs=delay_costs, too_dear=lister.too_dear)

    def without_scenarios(self) -> Self:
        """Drop the scenarios, which take much memory and are not needed once the model is built."""
        return replace(self, scenarios=[], deadlines=())

    def spare(self, site: int, nodes: Ints, hours: Floats) -> Floats:
        """What a site can send in whole packs at some nodes and hours, with no new supply."""
        kept = self.reserves[site][nodes] if site in self.reserves else 0
        units, pack = self.position.uncommitted(site, hours) - kept, self.position.product.pack_size
        return pack * np.floor(np.maximum(units, 0) / pack + 1e-9)

    @cached_property
    def todays(self) -> int:
        """How many of the options are today's."""
        return sum(option.node == 0 for option in self.options)

    @cached_property
    def is_purchase(self) -> Bools:
        return np.array([option.origin == SUPPLIER for option in self.options], dtype=bool)

    @cached_property
    def unit_costs(self) -> Floats:
        return np.array([option.unit_cost for option in self.options], dtype=float)

    @cached_property
    def on_run(self) -> Bools:
        """Which options would go on one of today's runs."""
        return np.isin(np.arange(len(self.options)), list(self.delay_costs))

    def on_later_run(self, context: StormContext) -> Bools:
        """Which options would go on one of the runs of `later_runs.py`."""
        origins = [option.origin for option in self.options]
        return (self.nodes > 0) & np.isin(origins, context.small_bases)

    def trucks_taken(self, context: StormContext) -> csr_array:
        """Slots × options: the trucks that a unit keeps out, unless its run is counted instead."""
        fleet, trips = context.fleet, np.zeros((len(self.options), 4))
        for n, each in enumerate(self.options):
            if not each.delivery and fleet.is_base(each.origin):
                returns = each.leaves + context.trips[each.origin, each.to].hours
                trips[n] = each.node, each.origin, each.leaves, returns
        share = self.position.product.space / (USUAL_FILL * fleet.truck.space)
        return context.slots.taken(trips, share * (trips[:, 3] > 0) * ~self.on_later_run(context))

    @cached_property
    def nodes(self) -> Ints:
        return np.array([option.node for option in self.options], dtype=np.int64)

    @cached_property
    def orders(self) -> list[list[int]]:
        """The purchases by their order: all that is bought at one node and time, by one freight."""
        orders = defaultdict(list)
        for n, option in enumerate(self.options):
            if option.delivery:
                orders[option.node, option.leaves, option.delivery].append(n)
        return list(orders.values())

    @property
    def value(self) -> float:
        """What the demand would cost to buy: the yardstick for small savings."""
        return self.demand * self.position.scale

    def expected_purchases(self, units: Floats, tree: StormTree) -> float:
        return float((units * self.is_purchase) @ tree.chance[self.nodes])

    def changes_at(self, site: int) -> tuple[Floats, Ints, Floats]:
        """In order of time: when an option would change a site's stock, which, and by 1 or -1."""
        sites, hours, numbers, signs = self._changes
        own = slice(sites.searchsorted(site), sites.searchsorted(site, "right"))
        return hours[own], numbers[own].astype(np.int64), signs[own]

    @cached_property
    def _changes(self) -> Floats:
        """Rows of sites, hours, options and signs, in that order of sorting."""
        origin, to, leaves, arrives = np.reshape([each[1:5] for each in self.options], (-1, 4)).T
        numbers, ones = np.arange(len(to)), np.ones(len(to))
        changes = np.hstack([[to, arrives, numbers, ones], [origin, leaves, numbers, -ones]])
        return changes[:, np.lexsort(changes[::-1])]


def routes_for(position: Position, hits: StormDraws, fleet: Fleet) -> list[Route]:
    """The ways to get a product to the sites that may want it, and to the hubs that supply them.

    Of the lanes into a site, only the most promising few are weighed.
    """
    if position.pooled:
        return []
    network, ranks = fleet.network, fleet.network.ranks
    wants, hubs = np.zeros(len(ranks), dtype=bool), network.hubs
    wants[hits.sites_reached] = position.surge.mean[hits.sites_reached].any(axis=1)
    wants[[need.site for need in position.needs if need.units]] = True
    if not wants.any():
        return []
    earlier, by_name = position.before_today, ranks.argsort().tolist()
    stock = np.array(
        [earlier.uncommitted(site, np.array([np.inf]))[0] for site in range(len(ranks))]
    )
    routes = []
    for to in (site for site in by_name if wants[site] or hubs[site]):
        open_ = np.isfinite(network.hours[:, to]) & (network.max_space[:, to] > 0)
        open_ &= fleet.trucks > 0
        chosen: set[int] = set()
        for senders in (hubs & open_, ~hubs & open_ & (stock >= position.product.pack_size)):
            origins = np.flatnonzero(senders)
            for merit, count in ((network.hours[:, to], 2), (network.cost[:, to], 1), (-stock, 1)):
                best = np.lexsort((ranks[origins], network.hours[origins, to], merit[origins]))
                chosen.update(origins[best[:count]].tolist())
        origins_by_name = sorted(chosen, key=lambda site: ranks[site])
        routes += [
            Route(origin, to, float(network.hours[origin, to])) for origin in origins_by_name
        ]
        if wants[to] or not network.is_depot[to]:
            leads = {
                each.lead_time_hours for each in position.deliveries if network.delivers(each, to)
            }
            routes += [Route(SUPPLIER, to, hours) for hours in sorted(leads)]
    return routes


def _reserve(shortfall: Shortfall, context: StormContext) -> Floats:
    """The stock that a site keeps back at each node.

    A hub may send all that it has not sold, and a store only what it is unlikely to need.
    """
    tree = context.tree
    reserve = np.full(len(tree.stage), shortfall.past.mean())
    for node in range(len(reserve) * (not context.network.hubs[shortfall.site])):
        reserve[node] = reserve[tree.parent[node]] if node else np.inf
        if tree.has_news[node] or not node:
            members = (tree.node_of[tree.stage[node]] == node) & tree.grown_on
            reserve[node] = min(np.quantile(shortfall.wanted[members], UNLIKELY), reserve[node])
    return reserve


def _sample(found: Sequence[Shortfall], tree: StormTree, count: int) -> list[Scenarios]:
    """Sample each site's scenarios systematically, favouring large demands, and reweight them.

    The picks do not depend on the stock, so a little more stock changes the advice only a little.
    """
    sizes = [np.sqrt(each.wanted) * tree.grown_on for each in found]
    step, sampled = sum(size.sum() for size in sizes) / count, []
    for shortfall, size in zip(found, sizes, strict=True):
        hit, members, chances = np.flatnonzero(size), [], []
        order = hit[np.lexsort((shortfall.span[0][hit], size[hit].round(6), tree.leaf_of[hit]))]
        for part in np.split(order, np.flatnonzero(np.diff(tree.leaf_of[order])) + 1):
            if len(part):
                running = size[part].cumsum()
                picks = max(round(running[-1] / step), FEWEST_SCENARIOS)
                marks = (np.arange(picks) + 0.5) * running[-1] / picks
                # Each member's chance goes to the pick whose stretch it lies in.
                stretch = ((running - size[part] / 2) * picks / running[-1]).astype(np.int64)
                picked, place = np.unique(running.searchsorted(marks), return_inverse=True)
                members.append(part[picked])
                chances.append(np.bincount(place[stretch], minlength=len(picked)))
        chance = np.concatenate([[], *chances]) / tree.grown_on.sum()
        member = np.concatenate([order[:0], *members])
        sampled.append(Scenarios(shortfall, member, tree.leaf_of[member], chance))
    return sampled


def _deadlines(position: Position, context: StormContext) -> list[Scenarios]:
    """At each leaf, a scenario for each step of lateness, with its cost in place of a chance."""
    tree = context.tree
    leaf, step = np.indices((len(tree.paths), len(_HOURS_LATE))).reshape(2, -1)
    weight = tree.chance[tree.paths[leaf, -1]] * _LATE_COSTS[step]
    late = sorted(late_needs(position, _HOURS_LATE), key=lambda s: context.network.ranks[s.site])
    return [Scenarios(shortfall, step, leaf, weight) for shortfall in late]


def _delay_costs(option: Option, problem: StormProblem) -> Floats:
    """The worth of the demand that would find no stock while a site waits for a late truck."""
    costs = 0 * DELAYS
    for shortfall, member, _, chance in (*problem.scenarios, *problem.deadlines):
        if shortfall.site == option.to and len(member):
            short = chance @ shortfall.short_from(member, option.arrives + DELAYS)
            costs = costs + problem.position.gain_at(option.to) * (short[0] - short)
    return costs


class _Options:
    """Lists every shipment that the roads allow and that could pay for itself.

    With stock by site, that would be too many. So where nothing limits a shipment's size, a node
    gets it only if it has news, goods or an open road that its parent had not.
    """

    def __init__(self, problem: StormProblem, context: StormContext, budget: float) -> None:
        self._problem, self._position = problem, problem.position
        self._budget, self.too_dear = budget, False
        self._context, self._tree = context, context.tree
        self._could_pay = _CouldPay(problem.position, problem.scenarios, context)
        self._start, self._end = context.tree.windows
        self._nodes = np.arange(len(self._start))
        # The first stage to come has every option, so that waiting is always weighed. So has each
        # review of the recovery, which brings news that the tree does not show.
        self._has_news = context.tree.has_news | (context.tree.stage <= 1)
        self._has_news |= context.tree.calendar.in_recovery
        self._due: dict[int, set[tuple[int, float]]] = defaultdict(set)

    def all(self, routes: Sequence[Route]) -> list[Option]:
        """Purchases, then transfers to hubs, and then those that pass all of this on."""
        purchases, hubs = list(self._purchases(routes)), self._context.network.hubs
        if not (lanes := [route for route in routes if route.origin != SUPPLIER]):
            return sorted(purchases, key=lambda option: option.node)
        for each in self._position.shipments:
            self._expect(0, each.to, each.arrives, at_once=hubs[each.to] and each.origin is None)
        for option in purchases:
            self._expect(option.node, option.to, option.arrives, at_once=hubs[option.to])
        to_hubs = [option for lane in lanes if hubs[lane.to] for option in self._along(lane)]
        for option in to_hubs:
            self._expect(option.node, option.to, option.arrives, at_once=False)
        onward = [option for lane in lanes if not hubs[lane.to] for option in self._along(lane)]
        return sorted([*purchases, *to_hubs, *onward], key=lambda option: option.node)

    def _purchases(self, routes: Sequence[Route]) -> Iterator[Option]:
        position, network = self._position, self._context.network
        smallest, pack = lots.smallest_order(position.product), position.product.pack_size
        direct = [route for route in routes if route.origin == SUPPLIER]
        # Freight to a depot is the supplier's to route, unless customers are served there.
        depots = set(np.flatnonzero(network.is_depot).tolist()) - {route.to for route in direct}
        fills = position.supplier_minimum > 0 and any(
            len(s.member) for s in self._problem.scenarios
        )
        for delivery in position.deliveries if position.orders_left else ():
            if min(delivery.max_quantity, position.allocation_left) < smallest:
                continue
            hours, price = delivery.lead_time_hours, position.unit_cost(delivery)
            ways = [
                (to, self._tree.calendar.leaving(self._start), smallest)
                for to in sorted(depots, key=self._context.network.ranks.take)
            ]
            ways += [
                (
                    route.to,
                    self._context.timetable.departures(route, self._nodes, self._start),
                    pack,
                )
                for route in direct
                if route.hours == hours and network.delivers(delivery, route.to)
            ]
            for to, leaves, least in ways:
                arrives, kept = to_the_minute(leaves + hours), leaves < self._end
                if self._tree.calendar.in_recovery and self._context.fleet.is_base(to):
                    arrives = arrives + _MARGIN_HOURS * (self._nodes > 0)
                if delivery.max_quantity == np.inf and not position.pooled:
                    kept &= self._has_news | ~kept[self._tree.parent]
                pays = self._could_pay(to, self._nodes, arrives, least, position.overage(delivery))
                # Today, even what does not pay may be the best way to reach a supplier's minimum.
                pays[0] |= fills and to in depots
                kept &= pays
                if kept.any() and smallest * price > self._budget + 1e-6:
                    self.too_dear = True
                    break
                for node in np.flatnonzero(kept).tolist():
                    yield Option(
                        node, SUPPLIER, to, leaves.item(node), arrives.item(node), price, delivery
                    )

    def _along(self, lane: Route) -> Iterator[Option]:
        network, timetable = self._context.network, self._context.timetable
        is_open = timetable.departures(lane, self._nodes, self._start) < self._end
        own_trucks = self._context.fleet.is_base(lane.origin)
        if not own_trucks and self._costs_more_than_going_without(lane):
            return
        is_limited = own_trucks or network.max_space[lane.origin, lane.to] < np.inf
        at_start = np.flatnonzero(self._has_news | ~is_open[self._tree.parent] | is_limited)
        moments = self._due[lane.origin] | {(n, self._start.item(n)) for n in at_start.tolist()}
        nodes, ready = (np.array(each) for each in zip(*moments, strict=True))
        leaves = timetable.departures(lane, nodes, ready)
        arrives, product = to_the_minute(leaves + lane.hours), self._position.product
        later = float(self._context.trips[lane[:2]].unit_cost(self._position))
        today = later if own_trucks else float(network.cost[lane.origin, lane.to]) * product.space
        # What rides on a truck that goes anyway costs nothing more.
        rides_later = lane.origin in self._context.small_bases
        least_cost = np.where(nodes, 0 if rides_later else later, 0 if own_trucks else today)
        kept = (leaves < self._end[nodes]) & self._could_pay(
            lane.to, nodes, arrives, product.pack_size, least_cost
        )
        if not network.hubs[lane.origin]:
            kept &= self._problem.spare(lane.origin, nodes, leaves) >= product.pack_size
        rows = zip(nodes[kept].tolist(), leaves[kept].tolist(), arrives[kept].tolist(), strict=True)
        for node, leaving, arriving in sorted(set(rows)):
            yield Option(node, lane.origin, lane.to, leaving, arriving, later if node else today)

    def _costs_more_than_going_without(self, lane: Route) -> bool:
        """The costs of lateness are there to hasten a trip, and must not justify one."""
        position, trip = self._position, self._context.trips[lane[:2]]
        is_dear = trip.overhead * position.gain > position.gain_at(lane.to)
        return trip.overhead > 1 and is_dear and not position.equal_shares

    def _expect(self, node: int, to: int, hour: float, *, at_once: bool) -> None:
        """Note when goods that a node sends to a site can be sent on.

        That is as they arrive, if `at_once` or if they come today, and else at the next stage.
        """
        stage = max(int(self._tree.hours.searchsorted(hour, "right")) - 1, 0)
        if stage and not at_once and stage + 1 < len(self._tree.hours):
            stage = int(self._tree.hours.searchsorted(hour))
        later = np.flatnonzero((self._tree.stage == stage) & self._tree.leads_to[:, node])
        self._due[to].update((n, max(hour, self._tree.hours.item(stage))) for n in later.tolist())


class _CouldPay:
    """Whether the least shipment could save more than it costs. Most of them cannot.

    At best it serves every unit that is short after it arrives: at its own site or, if that is a
    hub, at any.
    """

    def __init__(self, position: Position, scenarios: Sequence[Scenarios], context: StormContext):
        self._tree, self._hubs = context.tree, context.network.hubs
        self._gain = max([position.gain, *map(position.gain_at, position.priorities)])
        self._gain *= _MOST_WORTH if position.equal_shares or position.needs else 1
        columns = [np.zeros((5, 0))]
        for shortfall, member, leaf, chance in scenarios:
            short = shortfall.gaps(member, shortfall.checkpoints(np.zeros(0))).max(axis=1)
            site = np.full(len(member), shortfall.site)
            columns.append(
                np.array([site, leaf, chance, short, shortfall.span[1][member]])[:, short > 0]
            )
        self._table = np.hstack(columns)

    def __call__(
        self, to: int, nodes: Ints, arrives: Floats, units: float, cost: Floats | float
    ) -> Bools:
        tree, table = self._tree, self._table
        _, leaf, chance, short, ends = table if self._hubs[to] else table[:, table[0] == to]
        at_leaf = np.arange(len(tree.paths))[:, None] == leaf
        in_time = arrives <= ends[:, None] + 1e-6
        served = (at_leaf * chance * np.minimum(short, units)) @ in_time
        served = np.minimum(served, units * tree.chance[tree.paths[:, -1:]]) * tree.passes[:, nodes]
        return self._gain * served.sum(axis=0) > cost * units * tree.chance[nodes]
