"""What a solved tree means for one product: order, wait or do nothing, and the figures for it.

The figures are out of sample: `_Costing` follows the plan through the members of the ensemble that
the tree was not grown on.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import in_hours
from stormstock.inputs.records import Delivery
from stormstock.inventory import lots
from stormstock.inventory.network import Network
from stormstock.inventory.policy import Shipment
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.problem import Option, StormContext, StormProblem
from stormstock.policies.storm.recourse import SOME, Solved
from stormstock.policies.storm.roads import SUPPLIER
from stormstock.policies.storm.shortfall import Shortfall, shortfalls
from stormstock.results.storm import REAL_CHANCE

Action = Literal["order", "wait", "none", "not_assessed"]
_NEARLY_ALL = 0.9
# A shortage of less than this many units is rounding.
_HALF_A_UNIT = 0.5
# An arrival is flagged if this share of the demand is expected at sites that are shut by then.
SHUT_SHARE = 0.35


class Shortage(NamedTuple):
    """The mean units short at a site: with no new shipment, with today's, and with later ones.

    `share_met` is the part of its `need`, the demand to come, that is met with all of them.
    """

    site: int
    before: float
    after: float
    at_last: float
    need: float
    share_met: float


@dataclass(frozen=True)
class Advice:
    """What to do about one product. Chances and costs allow for the shipments that may follow.

    `action` is about buying. Stock may be moved whatever it is.

    Attributes:
        shipments: Today's purchases and transfers, on the simulator's clock.
        later: In the recovery, those that are expected to follow.
        savings: For each of today's, what it is expected to save, where that can be told.
        cost_now: The expected cost of today's shipments and what follows them or, if there are
            none, of buying today all that will be bought.
        cost_waiting: The expected cost of the best plan that ships nothing today.
        chance_too_late: That some of the order misses demand that it would have met today.
        decide_by_hours: When waiting: the hour by which a quarter of the members that lead to an
            order have placed it.
        ready_quantity: When waiting: the usual total ordered in the storms that call for any.
        chance_of_order: When waiting: that the storm calls for an order at all.
        site_shares: With an order: the share of it that each site gets or, if stock is pooled, is
            likely to want.
        expected_demand: The storm's demand since the count, whether or not it is met.
        already_short: The part of `expected_short` that was wanted before now.
        reopens_hours: If an order arrives while the sites that it is for are shut, when they are
            likely to reopen.
        held_by_budget: Without the storm's budget, more would be bought.
        ends_allocation: Today's order leaves too little of `storm_allocation` for another.
        top_up_chance: With an order: that later advisories call for more.
        top_up_quantity: The usual total of those later orders.
        reason: Why a product is not assessed, or why a shortage draws no order. The intensity
            rule also says here why an order goes by its freight.
        cutting_point: By the intensity rule: the nearest chance of becoming extreme at which
            ordering and waiting cost the same, if there is one.
    """

    action: Action
    shipments: tuple[Shipment, ...] = ()
    later: tuple[Shipment, ...] = ()
    savings: tuple[float | None, ...] = ()
    shortages: tuple[Shortage, ...] = field(default=(), repr=False)
    cost_now: float | None = None
    cost_waiting: float | None = None
    chance_of_running_out: float | None = None
    chance_too_late: float | None = None
    decide_by_hours: float | None = None
    ready_quantity: int | None = None
    chance_of_order: float | None = None
    site_shares: tuple[float, ...] = field(default=(), repr=False)
    reason: str | None = None
    cutting_point: float | None = None
    expected_short: float | None = None
    expected_demand: float | None = None
    reopens_hours: float | None = None
    held_by_budget: bool = False
    ends_allocation: bool = False
    top_up_chance: float | None = None
    top_up_quantity: int | None = None
    already_short: float | None = None

    @property
    def purchases(self) -> list[Shipment]:
        return [each for each in self.shipments if each.delivery]

    @property
    def quantity(self) -> int:
        """The units to buy today, by every freight."""
        return sum(int(each.quantity) for each in self.purchases)

    @property
    def spend(self) -> float:
        return sum(float(each.quantity) * each.unit_cost for each in self.purchases)

    @property
    def main_purchase(self) -> Shipment | None:
        """The largest of today's."""
        return max(self.purchases, key=lambda each: float(each.quantity), default=None)

    @property
    def delivery(self) -> Delivery | None:
        return self.main_purchase.delivery if self.main_purchase else None


class _PlanOutcome(NamedTuple):
    """What a plan comes to: its mean cost, the units short in each member, and by site."""

    cost: float
    short: Floats
    by_site: Floats


class _Costing:
    """Costs plans on the held-out members.

    A plan is the units of each of a product's options. Arrays have a value for each member.

    Attributes:
        wanted: The storm's demand since the count.
    """

    def __init__(self, problem: StormProblem, context: StormContext) -> None:
        self._problem, self._tree, self._sites = problem, context.tree, len(context.network.ranks)
        self._members = np.flatnonzero(context.tree.costed_on)
        self._leaf = context.tree.leaf_of[self._members]
        self._on_path = context.tree.passes[:, problem.nodes]
        self._shortfalls = shortfalls(problem.position, context.hits)
        self._nothing = np.zeros(len(self._members))
        self._short_from: dict[float, Floats] = {}
        self.wanted = sum((each.wanted[self._members] for each in self._shortfalls), self._nothing)

    def results(self, plans: Sequence[Floats]) -> list[_PlanOutcome]:
        position, units = self._problem.position, np.array(plans)
        short = np.zeros((len(plans), len(self._members)))
        by_site = np.zeros((len(plans), self._sites))
        for shortfall in self._shortfalls:
            lost = self._lost(shortfall, units)
            short += lost
            by_site[:, shortfall.site] = lost.mean(axis=1)

        taken = sum((each.taken[self._members] for each in self._shortfalls), self._nothing)
        prices, results = self._problem.unit_costs, []
        for plan, lost, at_sites in zip(units, short, by_site, strict=True):
            left = np.maximum(position.total + self.bought(plan) - taken + lost, 0)
            spent = (self._on_path @ (prices * plan))[self._leaf]
            cost = spent + position.costs.shortage[0] * lost - position.costs.worth_of(left)
            results.append(_PlanOutcome(float(cost.mean()), lost, at_sites))
        return results

    def bought(self, plan: Floats) -> Floats:
        return (self._on_path @ (plan * self._problem.is_purchase))[self._leaf]

    def first_order(self, plan: Floats) -> Floats:
        """The hour of each member's first purchase."""
        placed = self._on_path & self._problem.is_purchase & (plan > SOME)
        hours = self._tree.windows[0, self._problem.nodes]
        return np.where(placed, hours, np.inf).min(axis=1)[self._leaf]

    def short_from(self, hour: float) -> Floats:
        """With no new shipment, the units short that are wanted at an hour or later."""
        if hour not in self._short_from:
            parts = (s.short_from(self._members, np.array([hour]))[:, 0] for s in self._shortfalls)
            self._short_from[hour] = sum(parts, self._nothing)
        return self._short_from[hour]

    def short_at(self, site: int, hour: float) -> float:
        """The mean of `short_from` at one site."""
        own = (each for each in self._shortfalls if each.site == site)
        return sum(float(each.short_from(self._members, np.array([hour])).mean()) for each in own)

    def shortages(self, *results: _PlanOutcome) -> Iterator[Shortage]:
        """Those of the sites that have any, under each of three plans."""
        for each in self._shortfalls:
            before, after, at_last = (float(result.by_site[each.site]) for result in results)
            if before or after or at_last:
                need = float(each.need[self._members].mean())
                unmet = at_last - float(each.lost_by_now(self._members).mean())
                share = float(np.clip(1 - unmet / need, 0, 1)) if need > SOME else 1.0
                yield Shortage(each.site, before, after, at_last, need, share)

    def _lost(self, shortfall: Shortfall, plans: Floats) -> Floats:
        """Plans × members, at one site."""
        hours, options, signs = self._problem.changes_at(shortfall.site)
        used = (plans[:, options] > SOME).any(axis=0)
        hours, options, signs = hours[used], options[used], signs[used]
        checkpoints = shortfall.checkpoints(hours[signs > 0])
        hit = np.flatnonzero(shortfall.wanted[self._members])
        gaps = shortfall.gaps(self._members[hit], checkpoints)
        came = signs[:, None] * (hours[:, None] < checkpoints)
        lost = np.zeros((len(plans), len(self._members)))
        for n, plan in enumerate(plans):
            supply = (self._on_path[:, options] * plan[options]) @ came
            lost[n, hit] = (gaps - supply[self._leaf[hit]]).max(axis=1, initial=0)
        return lost


def advise(problem: StormProblem, solved: Solved, context: StormContext) -> Advice:
    """Say what to do about a product today, and what is likely to follow."""
    position = problem.position
    units = np.where(solved.units > SOME, solved.units, 0)
    today, costing = np.where(problem.nodes == 0, units.round(), 0), _Costing(problem, context)
    idle, after, plan, alternative = costing.results([0 * units, today, units, solved.rejected])
    later = costing.bought(units - today)
    made = [(problem.options[n], int(today[n])) for n in np.flatnonzero(today).tolist()]
    ordered = sum(quantity for option, quantity in made if option.delivery)
    buys_later = later >= _HALF_A_UNIT
    usual = _usual_order(position, later[buys_later], ordered, solved.money_left)
    waits = not ordered and usual and _chance(after.short) >= REAL_CHANCE
    if not (ordered or waits) and buys_later.any():
        plan = after  # No figure may count on orders that the advice does not mention.

    # The model found its plan the cheaper, so if the alternative looks cheaper here, that is
    # sampling error.
    costs = plan.cost, max(alternative.cost, plan.cost)
    advice = Advice(
        "none",
        shipments=tuple(_shipment(position, *each) for each in made),
        later=tuple(_in_packs(problem, units, context.network))
        if context.tree.calendar.in_recovery and plan is not after
        else (),
        savings=_savings(position, made, idle.by_site - after.by_site),
        shortages=() if position.pooled else tuple(costing.shortages(idle, after, plan)),
        cost_now=costs[not made],
        cost_waiting=costs[bool(made)],
        chance_of_running_out=_chance(plan.short),
        expected_short=float(plan.short.mean()),
        expected_demand=float(costing.wanted.mean()),
        already_short=float((idle.short - costing.short_from(0)).mean()),
        held_by_budget=solved.held_by_budget or problem.too_dear,
    )
    if ordered and (main := advice.main_purchase):
        arrives = main.arrives - in_hours(position.now)
        missed = np.minimum(costing.short_from(0), ordered) - costing.short_from(arrives)
        return replace(
            _on_arrival(advice, position, context),
            action="order",
            ends_allocation=position.ends_allocation(ordered),
            chance_too_late=_chance(missed),
            top_up_chance=_chance_of_an_order(position, later) if usual else 0.0,
            top_up_quantity=usual,
        )
    if waits:
        served = idle.short - plan.short
        return replace(
            advice,
            action="wait",
            chance_too_late=_chance(np.minimum(costing.short_from(0), later) - served),
            decide_by_hours=float(
                np.quantile(costing.first_order(units)[buys_later], 0.25, method="lower")
            ),
            ready_quantity=usual,
            chance_of_order=float(buys_later.mean()),
        )
    if _chance(plan.short) < REAL_CHANCE:
        return advice
    if solved.too_small:
        return replace(
            advice, reason="what would help is too little for a minimum order or a truck"
        )
    unmoved = None if position.pooled else _why_no_trip(advice, problem, context, costing)
    return replace(advice, reason=_why_no_order(advice, position, costing, unmoved))


def purchase(position: Position, quantity: int, delivery: Delivery) -> Shipment:
    """An order of pooled stock, placed now."""
    now = in_hours(position.now)
    price = position.unit_cost(delivery)
    return Shipment(quantity, now, now + delivery.lead_time_hours, price, delivery=delivery)


def _usual_order(position: Position, totals: Floats, ordered: int, money: float) -> int | None:
    """The median of some totals of later orders, as an order that could be placed."""
    if not len(totals):
        return None
    price = min(map(position.unit_cost, position.deliveries))
    most = min(position.allocation_left - ordered, money / max(price, 1e-9))
    return max(
        lots.either_side(position.product, float(np.median(totals)) - SOME, most), default=None
    )


def _chance_of_an_order(position: Position, later: Floats) -> float:
    """The chance of a later order.

    Later purchases are fractional, so a tenth of the smallest order counts as a chance of a tenth.
    """
    return float(np.minimum(later / lots.smallest_order(position.product), 1).mean())


def _shipment(position: Position, option: Option, quantity: int) -> Shipment:
    now, origin = in_hours(position.now), None if option.delivery else option.origin
    times = now + option.leaves, now + option.arrives
    run = option.run and option.run.shifted(now)
    return Shipment(quantity, *times, option.unit_cost, option.to, origin, option.delivery, run=run)


def _savings(
    position: Position, made: Sequence[tuple[Option, int]], served: Floats
) -> tuple[float | None, ...]:
    """The shipments to a site share the shortage that they avert there, each less its own cost."""
    if position.pooled:
        return (None,) * len(made)
    received = np.bincount([o.to for o, _ in made], [units for _, units in made], len(served))
    return tuple(
        units * (position.gain * served[option.to] / received[option.to] - option.loss(position))
        if served[option.to] > 0
        else None
        for option, units in made
    )


def _in_packs(problem: StormProblem, units: Floats, network: Network) -> Iterator[Shipment]:
    """The later shipments of a single path. What is less than a pack joins the next on its way."""
    position, product = problem.position, problem.position.product
    carried, made = defaultdict[object, float](float), list[tuple[Option, int]]()
    for n in sorted(np.flatnonzero(units).tolist(), key=lambda n: problem.options[n].leaves):
        option = problem.options[n]
        carried[way := (option.origin, option.to, option.delivery)] += units[n]
        most = carried[way]
        if option.delivery:
            most = min(most, option.delivery.max_quantity)
        elif network.max_space[option.origin, option.to] < np.inf:
            most = units[n]
        if option.node and not option.delivery:
            came = sum(q for o, q in made if o.to == option.origin and o.arrives <= option.leaves)
            gone = sum(q for o, q in made if o.origin == option.origin)
            most = min(
                most,
                position.uncommitted(option.origin, np.array([option.leaves]))[0] + came - gone,
            )
        whole = product.pack_size * int(most / product.pack_size + 0.01)
        if whole >= (lots.smallest_order(product) if option.delivery else 1):
            carried[way] -= whole
            if option.delivery:  # The model may have allowed a margin.
                option = option._replace(arrives=option.leaves + option.delivery.lead_time_hours)
            made.append((option, whole))
    return (_shipment(position, option, whole) for option, whole in made if option.node)


def _on_arrival(advice: Advice, position: Position, context: StormContext) -> Advice:
    """Add where the order is wanted, and whether those sites will be shut when it comes."""
    hits, now, main = context.hits, in_hours(position.now), advice.main_purchase
    assert main
    arrives, sites = main.arrives - now, len(position.surge.mean)
    shut = (hits.closed_from <= arrives) & (arrives < hits.closed_until)
    if position.pooled:
        windows, wanted = hits.windows(position.product), position.surge.units(hits)
        to_come = np.bincount(windows.hit, windows.share - windows.share_before(arrives), len(shut))
        by_site = np.bincount(hits.site, wanted * to_come, sites).astype(float) / hits.members
        by_site[[need.site for need in position.needs]] = 0
        for need in position.needs:
            by_site[need.site] += need.units
        # What a shut site wanted earlier counts too, since the truck may well be headed there.
        is_shut = any(u[shut].sum() > SHUT_SHARE * u.sum() for u in (wanted * to_come, wanted))
        reopens = (
            float(np.average(hits.closed_until[shut], weights=wanted[shut])) if is_shut else None
        )
    else:
        bought = advice.purchases
        by_site = np.bincount([s.to for s in bought], [float(s.quantity) for s in bought], sites)
        timetable = context.timetable
        closures = [
            timetable.closures[1, 0, s.to]
            for s in bought
            if timetable.is_shut(s.to, 0, round(s.arrives - now, 6))
        ]
        reopens = float(max(closures)) if closures else None
    shares = tuple((by_site / max(by_site.sum(), 1e-9)).tolist())
    return replace(advice, site_shares=shares, reopens_hours=reopens)


def _why_no_trip(
    advice: Advice, problem: StormProblem, context: StormContext, costing: _Costing
) -> str | None:
    """Why spare stock does not go today to a site that will be short, if it could come in time."""
    position, fleet, calendar = problem.position, context.fleet, context.tree.calendar
    short, root = {each.site: each.at_last for each in advice.shortages}, np.zeros(1, np.int64)
    called_at = {stop for run in context.booked if run.leaves >= 0 for stop in run.stops}
    called_at |= {each.to for each in advice.shipments}
    costs, is_stuck, could_pay = [], False, False
    for lane in context.routes[position.product.name]:
        if lane.origin == SUPPLIER or lane.to in called_at or short.get(lane.to, 0) < _HALF_A_UNIT:
            continue
        hours = context.timetable.departures(lane, root, calendar.decisions[:1])
        if (leaves := hours.item()) >= calendar.next_review:
            continue
        units = min(problem.spare(lane.origin, root, hours).item(), short[lane.to])
        if units < _HALF_A_UNIT:
            continue
        if (units := min(units, costing.short_at(lane.to, leaves + lane.hours))) < _HALF_A_UNIT:
            continue
        if not fleet.is_base(lane.origin):
            by_space = context.network.cost[lane[:2]] * position.product.space * units
            costs.append(max(fleet.truck.least_charge, by_space))
        elif fleet.free(lane.origin, leaves, context.booked):
            costs.append(fleet.cost(fleet.run(lane.origin, [lane.to], leaves)))
        else:
            is_stuck = True
            continue
        could_pay |= units * position.gain_at(lane.to) > costs[-1]
    if could_pay:
        return "the spare stock is kept for other sites or later trips, or would not make a load"
    if costs:
        least = float(f"{min(costs):.2g}")
        return (
            f"a trip to bring spare stock would cost more (about {least:,.0f} at the least) than "
            "it is expected to save"
        )
    return "no truck is free to bring the spare stock" if is_stuck else None


def _why_no_order(
    advice: Advice, position: Position, costing: _Costing, unmoved: str | None
) -> str:
    """`unmoved` is why spare stock that could come in time is not sent, if there is any."""
    if (advice.already_short or 0) > _NEARLY_ALL * (advice.expected_short or 0):
        return "nearly all of that shortage is past"
    is_enough = not position.pooled and (
        position.total >= np.quantile(costing.wanted, 1 - REAL_CHANCE)
    )
    if is_enough and not advice.held_by_budget:
        unmoved = unmoved or "not all of it can reach the sites in time"
        return f"there is stock enough, though {unmoved}"
    return ", and ".join(filter(None, [_why_not_bought(advice, position, costing), unmoved]))


def _why_not_bought(advice: Advice, position: Position, costing: _Costing) -> str:
    smallest = lots.smallest_order(position.product)
    usable = [each for each in position.deliveries if each.max_quantity >= smallest]
    if advice.held_by_budget:
        return "the storm budget is spent, or kept for orders that save more"
    if position.orders_left == 0:
        return "this storm's orders are used up ([storm] max_orders)"
    if position.allocation_left < smallest:
        return "the supplier's allocation for this storm is used up (storm_allocation)"
    if not usable:
        return "no freight can carry its smallest order"
    fastest = min(delivery.lead_time_hours for delivery in usable)
    if costing.short_from(fastest).sum() < costing.short_from(position.counted).sum() / 2:
        return "an order is unlikely to arrive in time"
    return "an order would save little or nothing over its cost"


def _chance(units: Floats) -> float:
    return float(np.mean(units >= _HALF_A_UNIT))
