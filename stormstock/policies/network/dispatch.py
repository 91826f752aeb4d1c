"""One advisory's shipments for all products: propose them one by one, then fill the trucks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import in_hours
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import Shipment
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.network.loads import Line, load
from stormstock.policies.network.offers import SURELY, Proposal, propose
from stormstock.policies.network.position import Needs, Position, Scene
from stormstock.policies.storm.advice import SHUT_SHARE, Advice
from stormstock.policies.storm.planner import purchase


@dataclass(frozen=True, eq=False)
class Dispatch:
    """One product's advice and shipments. Shortages are by site, as in a Proposal.

    Attributes:
        savings: For each shipment, what it is expected to save, where that is known.
    """

    advice: Advice
    shipments: list[Shipment]
    savings: list[float | None]
    short: Floats
    short_after: Floats
    at_last: Floats


def dispatch(
    positions: Sequence[Position],
    scene: Scene,
    value: Callable[[Product], Costs] | None = None,
    executor: Executor = serial,
) -> list[Dispatch]:
    """What to buy and move now. `value` gives a product's costs as the season has them."""
    work = partial(propose, scene=scene, value=value)
    proposals = for_each(work, positions, executor, "products assessed")
    lines: list[list[Line]] = [[] for _ in proposals]
    for line in load([each.offers for each in proposals], scene.network):
        lines[line.product].append(line)
    return [_dispatch(*each, scene) for each in zip(positions, proposals, lines, strict=True)]


def _dispatch(before: Position, proposal: Proposal, lines: list[Line], scene: Scene) -> Dispatch:
    case = proposal.offers.case
    orders = [
        (replace(purchase(case, each.quantity, each.delivery), to=receiver), None)
        for receiver, each in proposal.orders
        if each.delivery
    ]
    made = _merged([*orders, *_shipments(proposal, _in_whole_orders(proposal, lines), scene)])
    shipments = [shipment for shipment, _ in made]
    after = proposal.short
    if shipments:
        needs = Needs.of(before.after(shipments), scene.threat.hits)
        after = needs.by_site(needs.short)
    at_last = after if scene.is_last else np.minimum(proposal.at_last, after)
    # The stopping problems only price the stock, so they can count on more than there is.
    lacking = sum(each.expected_short or 0 for _, each in proposal.orders) - at_last.sum()
    at_last = at_last + (after - at_last) * np.clip(
        lacking / max((after - at_last).sum(), 1e-9), 0, 1
    )
    advice = _advice(proposal, shipments, float(at_last.sum()), scene)
    return Dispatch(
        advice, shipments, [saving for _, saving in made], proposal.short, after, at_last
    )


def _in_whole_orders(proposal: Proposal, lines: list[Line]) -> list[Line]:
    """Raise each freight's purchases to the supplier's minimum if that pays, or else drop them."""
    case, sources = proposal.offers.case, proposal.offers.sources
    kept = [line for line in lines if not sources[line.offer.source].delivery]
    orders_left = case.orders_left
    for delivery in case.deliveries:
        same = [line for line in lines if sources[line.offer.source].delivery == delivery]
        units, saving = (
            sum(each.units for each in same),
            sum(e.units * e.offer.saving for e in same),
        )
        extra = max(lots.smallest_order(case.product) - units, 0)
        allowed = units + extra in case.fitted(units + extra, delivery) and orders_left != 0
        if same and allowed and saving > extra * case.overage(delivery):
            kept += [same[0]._replace(units=same[0].units + extra), *same[1:]]
            orders_left = orders_left and orders_left - 1
    return kept


def _shipments(
    proposal: Proposal, lines: list[Line], scene: Scene
) -> list[tuple[Shipment, float | None]]:
    case, network = proposal.offers.case, scene.network
    now, made = in_hours(case.now), list[tuple[Shipment, float | None]]()
    for _, offer, units in lines:
        source, saving = proposal.offers.sources[offer.source], units * offer.saving
        if source.delivery:
            to = offer.site if source.site is None else source.site
            made.append((replace(purchase(case, units, source.delivery), to=to), saving))
        if source.site is not None and source.site != offer.site:
            hours = float(network.hours[source.site, offer.site])
            leaves = now + _departure(scene, source.hour, hours, offer.site)
            cost = float(network.cost[source.site, offer.site]) * case.product.space
            made.append(
                (Shipment(units, leaves, leaves + hours, cost, offer.site, source.site), saving)
            )
    return made


def _departure(scene: Scene, ready: float, hours: float, site: int) -> float:
    """As soon as the units are ready, unless the truck would only stand outside a shut site."""
    opens = float(np.quantile(scene.open_at(site, ready + hours), 1 - SURELY, method="lower"))
    held = max(np.floor(opens - hours), ready)
    return held if held < scene.next_advisory else ready


def _merged(made: list[tuple[Shipment, float | None]]) -> list[tuple[Shipment, float | None]]:
    """One shipment for each origin, destination, freight and time."""
    alike = defaultdict(list)
    for each, saving in made:
        alike[each.origin, each.to, each.delivery, each.leaves].append((each, saving))
    return [
        (
            replace(same[0][0], quantity=sum(int(each.quantity) for each, _ in same)),
            sum(saving or 0 for _, saving in same) or None,
        )
        for same in alike.values()
    ]


def _advice(proposal: Proposal, shipments: list[Shipment], short: float, scene: Scene) -> Advice:
    """The product's purchases in sum. The chance of running out is at least that of the pool."""
    ranked = sorted(
        (each for _, each in proposal.orders),
        key=lambda a: (a.action != "order", a.action != "wait"),
    )
    advice = ranked[0] if ranked else Advice("none")
    pooled = max((each.chance_of_running_out or 0 for each in ranked), default=0)
    unmet = proposal.chance_short * short / max(proposal.short.sum(), 1e-9)
    advice = replace(
        advice,
        chance_of_running_out=max(pooled, unmet),
        expected_short=short,
        expected_demand=proposal.expected_demand,
        reopens_hours=None,
    )
    if not (bought := [shipment for shipment in shipments if shipment.delivery]):
        return advice
    units = [float(shipment.quantity) for shipment in bought]
    received = np.bincount([shipment.to for shipment in bought], units, len(proposal.short))
    largest = max(bought, key=lambda shipment: float(shipment.quantity))
    hour = largest.arrives - largest.leaves
    reopens = scene.open_at(largest.to, hour)
    shut = np.mean(reopens > hour) > SHUT_SHARE
    return replace(
        advice,
        action="order",
        quantity=sum(int(shipment.quantity) for shipment in bought),
        delivery=largest.delivery,
        reopens_hours=float(np.median(reopens[reopens > hour])) if shut else None,
        site_shares=tuple((received / received.sum()).tolist()),
        decide_by_hours=None,
        ready_quantity=None,
        chance_of_order=None,
        reason=None,
    )


def last_trucks(scene: Scene) -> list[tuple[float, int] | None]:
    """For each site that may be shut: the last hour at which a truck can leave, and from where.

    Nine in ten of the storms that shut the site leave it open for that truck's arrival, and nine
    in ten leave its origin open for its departure.
    """
    network, found = scene.network, list[tuple[float, int] | None]()
    closes = np.where(scene.closed_until > 0, scene.closed_from, np.inf)
    origins = network.receivers
    origin_closes = np.quantile(closes[:, origins], 0.1, axis=0, method="lower")
    for site, hours in enumerate(closes.T):
        hours = hours[np.isfinite(hours)]
        found.append(None)
        if len(hours) >= 0.05 * len(closes):
            latest = np.minimum(
                np.quantile(hours, 0.1) - network.hours[origins, site], origin_closes
            )
            if latest.max() >= 0:
                found[-1] = float(latest.max()), int(origins[latest.argmax()])
    return found
