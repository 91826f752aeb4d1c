"""What to buy, and to which depot: the pooled induction, on demand net of the stores' stock.

A depot must have a unit one lane's time before its store wants it, and must be open to forward it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.inputs.records import Product
from stormstock.policies.network.position import Lot, Needs, Scene
from stormstock.policies.network.pushes import Stopping
from stormstock.policies.storm.advice import Advice, advise_on
from stormstock.policies.storm.induction import arrival_hours
from stormstock.policies.storm.shortfall import Shortfall

_RECEIVERS_COMPARED = 5
# The hour that stands for stock which is in place already, and may be nearer than the depot.
_IN_PLACE = -1.0


@dataclass(frozen=True, eq=False)
class Purchase:
    """The advice for the sites that one receiver supplies. Arrays have a value for each member.

    Attributes:
        later: The units that later advisories are expected to order.
        later_from: The first hour at which any of them could be in.
        rebuyable: The shortfall that the quickest order at the next advisory would reach.
    """

    receiver: int
    advice: Advice
    later: Floats
    later_from: Floats
    rebuyable: Floats


def purchases(needs: Needs, scene: Scene, stopping: Stopping | None) -> list[Purchase]:
    """One decision if some receiver reaches every site in need, and else one for each region."""
    position, found = needs.position, []
    case, lots = position.case, position.lots()
    spare = _spare(needs, lots)
    requests = cache(stopping.requests) if stopping else None
    for receiver, region in _regions(needs, scene):
        here = needs.among(region[needs.site])
        local = case
        if receiver not in scene.network.receivers:
            local = replace(local, deliveries=tuple(d for d in case.deliveries if d.direct))
        if not local.deliveries:
            continue
        hours = arrival_hours(local, scene.threat)
        gross = _gross_shortfall(here, scene, receiver, lots, hours.ravel())
        in_reach = _in_reach(here, scene, lots)
        net = _less_stock(gross, lots, in_reach, np.copy(spare))
        lanes = _from(scene.network.hours, receiver)[here.site]
        if requests and (
            guessed := _guessed_share(case.product, float(np.average(lanes, weights=here.short)))
        ):
            asked = requests() * here.short.sum() / needs.short.sum()
            need = gross.reachable[0]
            gross = _as_requested(gross, need + guessed * np.maximum(asked - need, 0))
        advice, plan = advise_on(local, scene.threat, _less_stock(gross, lots, in_reach, spare))
        reach = net.reachable[net.place(hours.min())]
        short = net.short - (np.minimum(plan.ordered, reach) if plan else 0)
        advice = replace(
            advice,
            chance_of_running_out=float(np.mean(short >= 0.5)),
            expected_short=float(short.mean()),
        )
        quickest = hours[:2].min(axis=1)[-1]
        later = plan.ordered - advice.quantity if plan else np.zeros(len(gross.short))
        later_from = (
            np.maximum(plan.first_hours + hours.min(), quickest) if plan else later + np.inf
        )
        rebuyable = gross.reachable[gross.place(quickest)] * (local.orders_left != 0)
        found.append(Purchase(receiver, advice, later, later_from, rebuyable))
        if advice.delivery:
            spend = advice.quantity * case.unit_cost(advice.delivery)
            case = replace(case, budget=case.budget - spend)
    return found


def _guessed_share(product: Product, lane_hours: float) -> float:
    """The share of a site's demand that must leave the depot before its winds are known.

    For that share, a depot must stock what the sites will ask for on a guess, which is more than
    they turn out to want. With instant lanes nothing is sent on a guess.
    """
    ahead = product.needed_hours_before + lane_hours
    return float(np.clip(ahead / max(product.window_hours, 1e-9), 0, 1)) if lane_hours else 0.0


def _from(lanes: Floats, origin: int) -> Floats:
    """An origin's row of a lanes' array, with 0 for itself."""
    return np.where(np.arange(len(lanes)) == origin, 0, lanes[origin])


def _spare(needs: Needs, lots: list[Lot]) -> Floats:
    """Members × lots: what is left of each after its own site's demand."""
    own, spare = np.copy(needs.wanted), np.zeros((len(needs.wanted), len(lots)), order="F")
    for n, lot in enumerate(lots):
        spare[:, n] = np.maximum(lot.units - own[:, lot.site], 0)
        own[:, lot.site] -= lot.units - spare[:, n]
    return spare


def _regions(needs: Needs, scene: Scene) -> Iterator[tuple[int, Bools]]:
    """Cover the sites in need with receivers, the one that reaches most of the need first."""
    need, receivers = needs.by_site(needs.short), scene.network.receivers
    hours = np.array([_from(scene.network.hours, receiver) for receiver in receivers.tolist()])
    while need.any():
        covered = np.isfinite(hours) @ need
        if not covered.any():  # Only freight that goes straight to a store can help.
            site = int(need.argmax())
            yield site, np.arange(len(need)) == site
            need[site] = 0
            continue
        best = np.flatnonzero(covered >= covered.max() * (1 - 1e-9))
        nearest = best[np.argsort(np.nan_to_num(hours[best], posinf=0) @ need, kind="stable")]
        receiver = _best_receiver(needs, scene, receivers[nearest[:_RECEIVERS_COMPARED]], need > 0)
        region = np.isfinite(_from(scene.network.hours, receiver)) & (need > 0)
        yield receiver, region
        need[region] = 0


def _best_receiver(needs: Needs, scene: Scene, receivers: Ints, sites: Bools) -> int:
    """The one through which an order placed now would save most, over all its freight."""
    case = needs.position.case

    def saving(receiver: int) -> float:
        hours = _from(scene.network.hours, receiver)[needs.site]
        gain = case.gain - _from(scene.network.cost, receiver)[needs.site] * case.product.space
        leaves = (scene.open_at(receiver, d.lead_time_hours) for d in case.deliveries)
        gain *= sites[needs.site]
        return sum(float(needs.reachable(each[needs.member] + hours) @ gain) for each in leaves)

    return max(receivers.tolist(), key=saving) if len(receivers) > 1 else int(receivers[0])


def _gross_shortfall(
    needs: Needs, scene: Scene, receiver: int, lots: list[Lot], arrivals: Floats
) -> Shortfall:
    """What the sites lack, by the hour at which a unit must be at the receiver to meet it."""
    lane = _from(scene.network.hours, receiver)
    stocked = [scene.network.hours[lot.site] for lot in lots if not lot.hour]
    quickest = np.min([lane, *stocked], axis=0)
    hours = np.unique([0.0, *arrivals.tolist(), *(lot.hour for lot in lots)])
    reachable = np.zeros((len(hours) + 1, len(needs.wanted)))
    reachable[0] = needs.by_member(needs.reachable(quickest[needs.site]))
    on_the_road = lane[needs.site]
    for row, hour in enumerate(hours.tolist(), start=1):
        leaves = scene.open_at(receiver, hour)[needs.member]
        reachable[row] = needs.by_member(needs.reachable(leaves + on_the_road))
        if not reachable[row].any():
            break
    wanted = needs.wanted[:, np.isfinite(lane)].sum(axis=1)
    short = needs.by_member(needs.short)
    return Shortfall(np.append(_IN_PLACE, hours), reachable.round(6), wanted, short, 0 * short)


def _as_requested(gross: Shortfall, requests: Floats) -> Shortfall:
    """The sites' requests in place of their demand: due when it is or, with none, would be."""
    reachable = np.where(
        gross.reachable[0] > 0, gross.reachable, gross.reachable.mean(axis=1)[:, None]
    )
    return replace(
        gross, reachable=reachable * requests / np.maximum(reachable[0], 1e-9), short=requests
    )


def _in_reach(needs: Needs, scene: Scene, lots: list[Lot]) -> Floats:
    """Members × lots: the share of the shortfall that a lot's lanes reach."""
    needy = np.bincount(needs.site, minlength=needs.wanted.shape[1]) > 0
    short = np.zeros((needy.sum(), len(needs.wanted)))
    short[needy.cumsum()[needs.site] - 1, needs.member] = needs.short
    # A member with no demand may still have asked for units on a guess, and takes the usual shares.
    short = np.where(short.any(axis=0), short, short.mean(axis=1, keepdims=True))
    lanes = np.isfinite(scene.network.hours[[lot.site for lot in lots]][:, needy])
    return (lanes.astype(float) @ (short / short.sum(axis=0))).T


def _less_stock(
    shortfall: Shortfall, lots: list[Lot], in_reach: Floats, spare: Floats
) -> Shortfall:
    """Meet it from the other sites' spare stock, as far as lanes allow, and use that up."""
    usable, left = np.minimum(spare, in_reach * shortfall.short[:, None]), spare.sum(axis=1)
    hours = np.array([lot.hour or _IN_PLACE for lot in lots])
    for hour in np.unique(hours).tolist():
        offered = usable[:, hours == hour]
        rest = shortfall.after(offered.sum(axis=1), hour)
        used = shortfall.short - rest.short
        spare[:, hours == hour] -= offered * (used / np.maximum(offered.sum(axis=1), 1e-9))[:, None]
        shortfall, left = rest, left - used
    return replace(shortfall, left=np.maximum(left, 0))
