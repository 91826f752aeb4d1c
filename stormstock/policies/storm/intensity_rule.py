"""Order or wait by the chance that a storm becomes extreme (Taskin 2008, chapter 2).

The track plays no part: every site has its `cat4` demand if the storm becomes extreme and its
`cat1` demand if not. There is one order, so when to place it is an optimal stopping problem, solved
by backward induction over that chance.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.special import gammaincc, gammainccinv

from stormstock.arrays import Bools, Floats
from stormstock.clock import in_hours
from stormstock.demand.paths import ExpectedDemand
from stormstock.hazard.wind.intensity import STEP_HOURS, IntensityFit, age_steps, chance_extreme
from stormstock.inputs.records import WIND_CLASSES, Delivery
from stormstock.inputs.settings import Settings
from stormstock.inventory import lots
from stormstock.inventory.policy import Shipment
from stormstock.inventory.simulator import Inventory, Item
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Advice, purchase
from stormstock.policies.storm.briefing import LOOK_AHEAD_HOURS, Briefing
from stormstock.policies.storm.calendar import Calendar
from stormstock.policies.storm.mixture import least_that_is
from stormstock.policies.storm.position import Position

CHANCES = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2
"""The chances at which later updates are valued, closest together near 0 and 1."""

_KINDS = [WIND_CLASSES.index("cat1"), WIND_CLASSES.index("cat4")]
# Later orders are chosen among the quantiles of demand that have these chances of being exceeded.
_TAILS = np.concatenate([[1e-6, 1e-3, 0.005], np.linspace(0.02, 0.98, 25), [0.995]])
# A saving of less money than this is rounding.
_NOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class _Demand:
    """Regular and extreme demand over all sites, each a gamma, and the supply that meets it."""

    shape: Floats
    scale: Floats
    supply: float

    @classmethod
    def of(cls, position: Position, correlation: float) -> Self:
        """With correlation r between sites, a total has variance r (Σ sd)² + (1 − r) Σ sd²."""
        mean, sd = position.surge.mean[:, _KINDS].sum(axis=0), position.surge.sd[:, _KINDS]
        variance = correlation * sd.sum(axis=0) ** 2 + (1 - correlation) * (sd**2).sum(axis=0)
        # A gamma this narrow stands in for demand that is certain, or nil.
        mean = np.maximum(mean, 1e-12)
        shape = mean**2 / np.maximum(variance, (1e-9 * mean) ** 2)
        return cls(shape[:, None], (mean / shape)[:, None], _supply(position))

    def chance_over(self, orders: Floats | float) -> Floats:
        """P(X > supply + Q), as kinds × orders."""
        return gammaincc(self.shape, (self.supply + orders) / self.scale)

    def short(self, orders: Floats | float) -> Floats:
        """E(X − supply − Q)⁺, as kinds × orders."""
        level = self.supply + orders
        above = self.shape * self.scale * gammaincc(self.shape + 1, level / self.scale)
        return above - level * self.chance_over(orders)

    def quantiles(self) -> Floats:
        """Orders that span the likely needs of both kinds of storm."""
        return np.maximum(gammainccinv(self.shape, _TAILS) * self.scale - self.supply, 0).ravel()


@dataclass(frozen=True, eq=False)
class _Offers:
    """The best order at each update and chance: arrays of updates × chances."""

    saving: Floats
    quantity: Floats
    freight: Floats


def advise_all_by_intensity(
    positions: Sequence[Position], briefing: Briefing, settings: Settings, budget: float
) -> list[Advice]:
    """The budget goes first to the products whose shortage costs most for their price."""
    advice = {}
    for position in sorted(
        positions, key=lambda p: (p.unit_cost() / max(p.costs.shortage[0], 1e-9), p.product.name)
    ):
        rule = partial(
            advise_by_intensity, position, briefing.advisory, briefing.intensity, settings
        )
        found = rule()
        if _money_needed(found, position) > budget:
            found = replace(rule(budget), held_by_budget=True)
        advice[position], budget = found, max(budget - _money_needed(found, position), 0)
    value = defaultdict[str | None, float](float)
    for position in positions:
        value[position.product.supplier] += advice[position].spend
    return [
        _on_terms(advice[each], each, briefing.calendar, value[each.product.supplier])
        for each in positions
    ]


def _on_terms(advice: Advice, position: Position, calendar: Calendar, value: float) -> Advice:
    """The rule takes one product at a time, and at once. Its order is held to the planner's terms.

    `value` is that of all of today's orders from its supplier.
    """
    if not advice.shipments:
        return advice
    hour, unplaced = (
        float(calendar.decisions[0]),
        replace(advice, shipments=(), savings=(), site_shares=()),
    )
    if value < position.supplier_minimum:
        return replace(unplaced, action="none", reason="it would be below the supplier's minimum")
    if not calendar.decides_now:
        waits = replace(unplaced, action="wait", reason=None, chance_of_order=1.0)
        return replace(waits, decide_by_hours=hour, ready_quantity=advice.quantity)
    placed = (
        replace(s, leaves=s.leaves + hour, arrives=s.arrives + hour) for s in advice.shipments
    )
    return replace(advice, shipments=tuple(placed))


def _money_needed(advice: Advice, position: Position) -> float:
    """The money for an order now, or for the one that is likely later."""
    return advice.spend + (advice.ready_quantity or 0) * position.unit_cost()


def advise_by_intensity(
    position: Position,
    advisory: Advisory,
    intensity: IntensityFit,
    settings: Settings,
    budget: float = np.inf,
) -> Advice:
    """Order if that saves more than waiting is expected to."""
    # The dissertation's leftovers are worth their salvage, however many there are.
    position = replace(position, at_salvage=True)
    storm, chance = settings.storm, chance_extreme(advisory, intensity)
    need, kinds = _Demand.of(position, settings.surge.correlation), np.array([1 - chance, chance])
    never = _cost_of_no_order(position, need, kinds)
    running_out = float(kinds @ need.chance_over(0.5)[:, 0])
    none = Advice(
        "none",
        cost_now=never,
        cost_waiting=never,
        chance_of_running_out=running_out,
        expected_demand=float(kinds @ (need.shape * need.scale)[:, 0]),
    )
    none = replace(none, expected_short=float(kinds @ need.short(0)[:, 0]))
    if position.bought:
        return replace(none, reason="the intensity rule's one order for this storm is placed")

    # Today's chance is added as a last column, so that its own figures are not interpolated.
    chances, first = np.append(CHANCES, chance), age_steps(advisory)
    updates = 0 if advisory.is_last else storm.updates_ahead
    moves = [_grid_moves(intensity, first + update) for update in range(updates)]
    if moves:
        moves[0] = moves[0].copy()
        moves[0][-1] = _moves(intensity, first, chances[-1:])
    offers = _offers(position, need, chances, 1 + storm.price_rise * np.arange(updates + 1), budget)
    ordering, waiting = _backward_induction(offers.saving, moves, storm.disruption_chance)
    points = cutting_points(CHANCES, ordering[0, :-1], waiting[0, :-1])
    advice = replace(
        none,
        cost_now=never - float(ordering[0, -1]),
        cost_waiting=never - float(waiting[0, -1]),
        cutting_point=min(points, key=lambda point: abs(point - chance), default=None),
    )
    placed = _when_placed(ordering > waiting + _NOTHING, moves)
    if not placed.any() or max(ordering[0, -1], waiting[0, -1]) <= _NOTHING:
        costly = "an order would cost more than it is likely to save"
        return replace(advice, reason=costly if running_out >= 0.005 else None)
    advice = _with_risks(advice, need, chances, offers, placed, storm.disruption_chance)
    return (
        _order(advice, position, offers, kinds)
        if placed[0].any()
        else _wait(advice, offers, placed)
    )


def _backward_induction(
    savings: Floats, moves: Sequence[Floats], disruption: float
) -> tuple[Floats, Floats]:
    """The expected savings of ordering and of waiting, as updates × chances (2.18 and 2.26).

        ordering(t, p) = (1 − z) S(t, p)
        waiting(t, p)  = (1 − z) E[max(ordering, waiting)(t + 1, p') | p]

    S is what the best order saves, `moves[t]` holds P(p' | p), and z is the chance of a
    disruption, which stops that update's order and all later ones.
    """
    ordering, waiting = (1 - disruption) * savings, np.zeros_like(savings)
    for update in reversed(range(len(moves))):
        best = np.maximum(ordering[update + 1], waiting[update + 1])
        waiting[update] = (1 - disruption) * (moves[update] @ best)
    return ordering, waiting


def cutting_points(chances: Floats, ordering: Floats, waiting: Floats) -> list[float]:
    """The chances at which ordering and waiting change places (2.21 and 2.27)."""
    lead = ordering - waiting - _NOTHING
    before = np.flatnonzero(np.diff(lead > 0))
    share = lead[before] / (lead[before] - lead[before + 1])
    return (chances[before] + share * np.diff(chances)[before]).tolist()


def _supply(position: Position) -> float:
    """Stock after ordinary trade up to now, with all open orders. Empty shelves sell nothing."""
    now = in_hours(position.now)
    orders = [
        Shipment(each.quantity, now, now + min(each.arrives, 0))
        for each in position.shipments
        if each.arrives < LOOK_AHEAD_HOURS
    ]
    demand, edges = ExpectedDemand(position.product), (now + position.counted, np.inf)
    inventory = Inventory(Item(demand, position.costs, edges, position.stock.tolist(), orders))
    inventory.advance(now)
    return inventory.stock.item()


def _cost_of_no_order(position: Position, need: _Demand, kinds: Floats) -> float:
    short = need.short(0)
    left = need.supply - need.shape * need.scale + short
    cost = position.costs.of_shortage(0, 0, short) - position.costs.worth_of(left)
    return float(kinds @ cost[:, 0])


def _moves(intensity: IntensityFit, step: int, chances: Floats) -> Floats:
    """The transition matrix P(p' | p) of the chance from one update to the next.

    A p' between two of CHANCES is split between them, which keeps its mean.
    """
    after, likely = intensity.next_chances(chances, step)
    place = np.interp(after, CHANCES, np.arange(len(CHANCES)))
    below, rows = place.astype(int), np.arange(len(chances))[:, None]
    moves = np.zeros((len(chances), len(CHANCES) + 1))
    np.add.at(moves, (rows, below), likely * (1 - place + below))
    np.add.at(moves, (rows, below + 1), likely * (place - below))
    return moves


@lru_cache(maxsize=256)
def _grid_moves(intensity: IntensityFit, step: int) -> Floats:
    """The moves from CHANCES, with an empty row for today's chance."""
    return np.pad(_moves(intensity, step, CHANCES), ((0, 1), (0, 0)))


def _offers(
    position: Position, need: _Demand, chances: Floats, price_factors: Floats, budget: float
) -> _Offers:
    """Maximise S = (s − v) E[units that Q serves] − (c − v) Q, where v is the salvage value."""
    kinds, salvage = np.column_stack([1 - chances, chances]), position.costs.salvage
    quantiles, shape = need.quantiles(), (len(price_factors), len(chances))
    best = _Offers(np.zeros(shape), np.zeros(shape), np.zeros(shape))
    # Fastest first, so that it wins a tie.
    for freight, delivery in sorted(
        enumerate(position.deliveries), key=lambda x: x[1].lead_time_hours
    ):
        today = _fractile(position, need, delivery, kinds[-1], float(quantiles.max()))
        orders = _allowed(position, delivery, np.append(quantiles, today), budget)
        worth = position.gain * (need.short(0) - need.short(orders))
        outlay = np.outer(position.unit_cost(delivery) * price_factors - salvage, orders)
        expected = kinds @ worth
        # An update at a time keeps the arrays small, which is faster.
        choice = np.array([(expected - spent).argmax(axis=1) for spent in outlay])
        saving = expected[np.arange(len(chances)), choice] - np.take_along_axis(outlay, choice, 1)
        better = saving > best.saving + _NOTHING
        best.saving[better], best.quantity[better] = saving[better], orders[choice[better]]
        best.freight[better] = freight
    return best


def _fractile(
    position: Position, need: _Demand, delivery: Delivery, kinds: Floats, most: float
) -> float:
    """Equation 2.19, with a holding cost of −v: P(X > supply + Q) = (c − v) / (s − v)."""
    gain, loss = position.gain, position.overage(delivery)
    return least_that_is(
        lambda units: gain * (kinds @ need.chance_over(units)).item() <= loss, 0, most, within=0.25
    )


def _allowed(position: Position, delivery: Delivery, quantities: Floats, budget: float) -> Floats:
    """The quantities to try: 0, and the orders that can be placed either side of each one given."""
    most = min(
        delivery.max_quantity,
        position.allocation_left,
        budget / max(position.unit_cost(delivery), 1e-9),
    )
    orders = {
        order
        for units in set(quantities.tolist())
        for order in lots.either_side(position.product, units, most)
    }
    return np.array([0, *sorted(orders)], dtype=float)


def _when_placed(orders_at: Bools, moves: Sequence[Floats]) -> Floats:
    """The probability that the rule orders at each update and chance, disruption aside."""
    undecided, placed = np.zeros(orders_at.shape[1]), np.zeros(orders_at.shape)
    undecided[-1] = 1
    for update, ordering in enumerate(orders_at):
        placed[update] = undecided * ordering
        if update < len(moves):
            undecided = (undecided - placed[update]) @ moves[update]
    return placed


def _with_risks(
    advice: Advice,
    need: _Demand,
    chances: Floats,
    offers: _Offers,
    placed: Floats,
    disruption: float,
) -> Advice:
    """Add the chances of running out and of an order that disruption stops."""
    update, column = np.nonzero(placed)
    arrives = placed[update, column] * (1 - disruption) ** (update + 1)
    orders, which = np.unique(offers.quantity[update, column], return_inverse=True)
    # Less than half a unit short is rounding.
    regular, extreme = (need.chance_over(0.5) - need.chance_over(orders + 0.5))[:, which]
    averted = arrives @ (regular + chances[column] * (extreme - regular))
    regular, extreme = (need.short(0) - need.short(orders))[:, which]
    served = arrives @ (regular + chances[column] * (extreme - regular))
    return replace(
        advice,
        expected_short=max((advice.expected_short or 0) - float(served), 0),
        chance_of_running_out=max((advice.chance_of_running_out or 0) - float(averted), 0),
        chance_too_late=float(placed.sum() - arrives.sum()),
    )


def _order(advice: Advice, position: Position, offers: _Offers, kinds: Floats) -> Advice:
    delivery, by_site = (
        position.deliveries[int(offers.freight[0, -1])],
        position.surge.mean[:, _KINDS],
    )
    wanted, quantity = by_site @ kinds, int(offers.quantity[0, -1])
    return replace(
        advice,
        action="order",
        shipments=(purchase(position, quantity, delivery),),
        ends_allocation=position.ends_allocation(quantity),
        savings=(None,),
        site_shares=tuple((wanted / max(wanted.sum(), 1e-12)).tolist()),
        reason=f"{delivery.name} has the lowest expected cost; the intensity rule ignores the "
        f"track, so check that {delivery.lead_time_hours:g} hours is soon enough",
    )


def _wait(advice: Advice, offers: _Offers, placed: Floats) -> Advice:
    share = placed / placed.sum()
    by_size = np.argsort(offers.quantity, axis=None)
    median = by_size[np.searchsorted(share.ravel()[by_size].cumsum(), 0.5)]
    return replace(
        advice,
        action="wait",
        decide_by_hours=float(STEP_HOURS * np.searchsorted(share.sum(axis=1).cumsum(), 0.25)),
        ready_quantity=int(offers.quantity.ravel()[median]),
        chance_of_order=min(float(placed.sum()), 1.0),
    )
