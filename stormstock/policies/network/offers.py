"""One product at one advisory: its purchases, and the moves that it offers for today's trucks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.policies.network.loads import Offer, Offers
from stormstock.policies.network.position import Needs, Position, Scene
from stormstock.policies.network.purchases import Purchase, purchases
from stormstock.policies.network.pushes import Pushes, Stopping, Supply
from stormstock.policies.network.routes import (
    Route,
    Source,
    routes_to,
    stock_sources,
    supplier_sources,
)
from stormstock.policies.storm.advice import SHUT_SHARE, Advice, is_all_clear

# A site that is short in fewer members than this gets no truck.
_LEAST_CHANCE = 0.005
# Waiting gains nothing if it gains less than this share of a unit's price.
_TIE = 0.005
_LATER_ROUTES = 3
SURELY = 0.9
# Stock is scarce if its price at the depot is above this share of a unit's gain.
_SCARCE = 0.1


@dataclass(frozen=True, eq=False)
class Proposal:
    """What one product asks for.

    Attributes:
        orders: The advice on today's orders to the depots, each with its receiver.
        short: By site, the units likely to be short with no new shipment.
        at_last: By site, the same with today's shipments and the later ones.
    """

    orders: list[tuple[int, Advice]]
    offers: Offers
    short: Floats
    at_last: Floats
    chance_short: float
    expected_demand: float


def propose(
    position: Position, scene: Scene, value: Callable[[Product], Costs] | None = None
) -> Proposal:
    """Decide the orders to the depots, and then weigh each move against holding the stock back."""
    needs = Needs.of(position, scene.threat.hits)
    short, chance = needs.by_site(needs.short), float(np.mean(needs.by_member(needs.short) >= 0.5))
    case = position.case
    if chance and value:
        case = replace(case, season_costs=value(case.product))
        needs = replace(needs, position=replace(position, case=case))
    demand = float(needs.wanted.sum(axis=1).mean())
    nothing = Proposal([], Offers(case, [], [], {}), short, short, chance, demand)
    if is_all_clear(case, chance) or case.gain <= 0:
        return nothing

    moves = _Moves.of(needs, scene)
    # On a last advisory, a purchase is allotted to its site at once, and so is one of the offers.
    bought = [] if scene.is_last else purchases(needs, scene, moves.stopping)
    orders = [(each.receiver, each.advice) for each in bought]
    for receiver, advice in orders:
        if advice.delivery:
            needs = Needs.of(
                needs.position.buying(advice.quantity, advice.delivery, receiver), scene.threat.hits
            )
            # Most orders change neither a site's need nor what can leave today.
            if receiver in moves.sites or advice.delivery.lead_time_hours < scene.next_advisory:
                moves = _Moves.of(needs, scene)
    if not moves.stopping:
        return replace(nothing, orders=orders)

    stock = stock_sources(needs, scene, needs.position.lots())
    pushes = moves.stopping.solve(_supply(needs, scene, stock, bought))
    at_last = needs.by_site(needs.short)
    at_last[moves.sites] -= (pushes.served * pushes.units).sum(axis=1)
    # What a receiver buys for itself is decided already.
    decided = [receiver for receiver, _ in orders]
    offered = [
        offer
        for offer in _offers(pushes, moves, needs, scene)
        if not (offer.site in decided and moves.sources[offer.source].delivery)
    ]
    offers = Offers(needs.position.case, moves.sources, offered, _margins(needs, stock))
    return replace(nothing, orders=orders, offers=offers, at_last=np.maximum(at_last, 0))


def _margins(needs: Needs, stock: list[Source]) -> dict[int, Floats]:
    """For each store with stock to send: the percentiles of what its own demand would leave."""
    supply = needs.position.supply_by(np.inf)
    return {
        site: np.quantile(supply[site] - needs.wanted[:, site], np.linspace(0, 1, 101))
        for site in {source.site or 0 for source in stock}
        if needs.wanted[:, site].any()
    }


class _Moves(NamedTuple):
    """The sites in need, the sources that can send today, and the routes from them."""

    sites: Ints
    sources: list[Source]
    today: list[Route]
    stopping: Stopping | None

    @classmethod
    def of(cls, needs: Needs, scene: Scene) -> "_Moves":
        last, case = scene.is_last, needs.position.case
        sites = np.flatnonzero(needs.by_site(np.ones(len(needs.site))) >= _LEAST_CHANCE)
        stock = stock_sources(needs, scene, needs.position.lots())
        supplier = supplier_sources(needs, scene, forwarded=last)
        sources = [*(each for each in stock if each.hour < scene.next_advisory), *supplier]
        today, later = routes_to(sites, sources, needs, scene), []
        if not last:
            spare = [each for each in stock if np.median(needs.wanted[:, each.site]) < each.units]
            if case.deliveries and case.orders_left != 0:
                soonest = min(delivery.lead_time_hours for delivery in case.deliveries)
                spare += [Source(site, soonest, 0) for site in scene.network.receivers.tolist()]
            first = {each.site: each for each in sorted(spare, key=lambda each: -each.hour)}
            later = routes_to(sites, [*first.values(), *supplier], needs, scene, most=_LATER_ROUTES)
        stopping = Stopping(needs, scene, sites, today, later) if today + later else None
        return cls(sites, sources, today, stopping)


def _supply(needs: Needs, scene: Scene, stock: list[Source], bought: list[Purchase]) -> Supply:
    case, nothing = needs.position.case, np.zeros(len(needs.wanted))
    own, lots = needs.wanted - needs.sold, []
    for source in stock:
        used = np.clip(own[:, source.site], 0, source.units)
        own[:, source.site] -= used
        lots.append((source.site or 0, source.hour, source.units - used))
    later = [(each.receiver, each.later_from, each.later) for each in bought]
    quickest = min(case.deliveries, key=lambda each: each.lead_time_hours, default=None)
    return Supply(
        [*lots, *later],
        replaced=np.sign(sum((each.later for each in bought), nothing)),
        rebuyable=sum((each.rebuyable for each in bought), nothing),
        rebuying_cost=case.overage(quickest),
        rebought_from=scene.next_advisory + (quickest.lead_time_hours if quickest else np.inf),
    )


def _offers(pushes: Pushes, moves: _Moves, needs: Needs, scene: Scene) -> Iterator[Offer]:
    tie = _TIE * needs.position.case.unit_cost()
    routes, sites = moves.today, moves.sites
    in_stock = sum(source.units for source in moves.sources if not source.delivery)
    too_little = pushes.units[pushes.chance > 0.5].sum() > in_stock
    bought = [now for now, route in zip(pushes.now, routes, strict=True) if not route.from_stock]
    for saving, now, route in zip(pushes.saving, pushes.now, routes, strict=True):
        advantage = now - np.max([pushes.later, *(bought if route.from_stock else ())], axis=0)
        # Stock that is ready goes first where later stock, or a purchase, would serve least well.
        slower = [
            np.where((other.ready > route.ready)[:, None], each, 0)
            for each, other in zip(pushes.now, routes, strict=True)
        ]
        regret = (
            np.minimum(advantage, now - np.max(slower, axis=0)) if route.from_stock else advantage
        )
        can_help = (pushes.units > 0) & (pushes.chance >= _LEAST_CHANCE) & (saving > 0)
        for place in np.flatnonzero(can_help.any(axis=1)).tolist():
            site = int(sites[place])
            # When waiting is as good, the truck goes now, unless stock is scarce or the site shut.
            shut = scene.chance_shut(site, route.ready[place] + route.hours[place]) > SHUT_SHARE
            if shut and _as_good_next_time(scene, route, place, site):
                continue
            scarce = saving[place].max() - now[place].max() > _SCARCE * needs.position.case.gain
            patient = (shut or scarce or too_little) and pushes.later[place].any()
            due = (now[place] > tie) & (advantage[place] > (tie if patient else -tie))
            for block in np.flatnonzero(can_help[place]).tolist():
                worths = float(saving[place, block]), float(regret[place, block])
                units = int(pushes.units[place, block])
                yield Offer(int(route.source[place]), site, block, units, *worths, bool(due[block]))


def _as_good_next_time(scene: Scene, route: Route, place: int, site: int) -> bool:
    """Whether a truck sent at the next advisory would nearly always be unloaded just as soon."""
    if scene.is_last:
        return False
    members = np.arange(len(scene.closed_from))
    places = np.full(len(members), place)
    now, later = (
        scene.open_at(site, route.arrivals(scene, members, places, hour))
        for hour in (0, scene.next_advisory)
    )
    return bool(np.mean(later <= now) >= SURELY)
