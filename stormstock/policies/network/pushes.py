"""Send a unit to a site now, or hold it back: an optimal stopping problem for each unit.

The x-th unit that a site lacks is worth sending if it is wanted, and is in by then. At advisory k
with outlook i, sending it by a route earns

    (shortage − salvage) × P(wanted and in time | i) − the route's cost − E(λ | i)

and holding it earns the expected best of the next advisory. The sites compete for the stock only
through λ, the worth of a unit at the depot. It is a Lagrange multiplier for each member and
advisory, raised wherever the sites would ask for more than there is by then.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from stormstock.arrays import Floats, Ints
from stormstock.policies.network.position import Needs, Scene
from stormstock.policies.network.routes import Route

STEPS = 6
"""A site's units are weighed in about three times so many blocks."""
# The first advisories are all weighed, and after them every other one.
_EVERY_ADVISORY_UNTIL = 8
_MOST_HITS, _FEWEST_MEMBERS = 12_000, 400
# The subgradient method's steps, as shares of a unit's gain.
_PRICE_STEPS = (0.35, 0.25, 0.18, 0.12, 0.08, 0.05, 0.03)
# Below the whole gain, so that a unit which is sure to sell is always worth sending.
_HIGHEST_PRICE = 0.9


@dataclass(frozen=True, eq=False)
class Supply:
    """The stock that the sites draw on. Arrays have a value for each member.

    Attributes:
        lots: Each as its hour and its units, which may differ by member.
        replaced: Whether later orders are expected, so that a unit held back saves a purchase.
        rebuyable: The units that could still be bought in time, at `rebuying_cost` over salvage.
    """

    lots: list[tuple[Floats | float, Floats]]
    replaced: Floats
    rebuyable: Floats
    rebuying_cost: float


@dataclass(frozen=True, eq=False)
class Pushes:
    """What a unit of each block earns. Arrays are sites in need × blocks.

    Attributes:
        units: The size of each block, in whole packs.
        chance: That the block is wanted at all.
        now: By each of today's routes, on a first axis.
        price: The part of `now` that is λ, for a route from stock.
        later: If it is held back.
        served: The share that is expected to be wanted and in time, with the better of the two.
    """

    units: Floats
    chance: Floats
    now: Floats
    price: float
    later: Floats
    served: Floats


def weigh(
    needs: Needs, scene: Scene, sites: Ints, today: list[Route], later: list[Route], supply: Supply
) -> Pushes:
    """Solve the stopping problems of all the sites in need, and find the stock's price."""
    threat, gain = scene.threat, needs.position.case.gain
    members = int(threat.hits.members * _MOST_HITS / max(len(needs.member), 1))
    members = min(max(members, _FEWEST_MEMBERS), threat.studied if later else threat.hits.members)
    blocks = _Blocks(
        needs.among((needs.member < members) & np.isin(needs.site, sites)),
        scene,
        sites,
        today + later,
    )
    stages = [_Stage(blocks, 0, today, members)]
    for k in range(1, len(threat.hours) if later else 1):
        if k <= _EVERY_ADVISORY_UNTIL or k % 2 == 0:
            if not (stage := _Stage(blocks, k, later, members)).in_time.any():
                break
            stages.append(stage)
    moves = [a.means @ b.belongs for a, b in pairwise(stages)]

    until = np.array([*(threat.hours[stage.advisory] for stage in stages[1:]), np.inf])[:, None]
    available = np.zeros((len(stages), members))
    for hour, units in supply.lots:
        available += units[:members] * (np.broadcast_to(hour, len(units))[:members] < until)
    floor = supply.replaced[:members] * min(supply.rebuying_cost, _HIGHEST_PRICE * gain)
    # With no later chance to send, holding a unit back is worth nothing.
    prices = np.tile(floor, (len(stages), 1)) * (len(stages) > 1)
    for step in _PRICE_STEPS if len(stages) > 1 else ():
        _, _, sent = _induct(stages, moves, prices, gain)
        excess = np.maximum.accumulate((sent - available)[::-1])[::-1]
        if step == _PRICE_STEPS[0] and excess.max() <= 0:
            break
        prices += step * gain * np.tanh(4 * excess / (available + sent + 1))
        rebought = (excess <= supply.rebuyable[:members]) & (until >= until[-1])
        highest = np.where(rebought, supply.rebuying_cost, np.inf).clip(max=_HIGHEST_PRICE * gain)
        prices = np.clip(prices, floor, np.maximum(highest, floor))
    holding, served, _ = _induct(stages, moves, prices, gain)
    now = stages[0].earnings(prices[0], gain)[:, 0]
    chance = stages[0].by_outlook(blocks.share(np.zeros(len(blocks.need))))[0]
    return Pushes(blocks.units, chance, now, float(prices[0].mean()), holding, served)


def _induct(
    stages: list["_Stage"], moves: list[Floats], prices: Floats, gain: float
) -> tuple[Floats, Floats, Floats]:
    """What holding earns now, the share served, and stages × members of units sent from stock."""
    value: Floats = np.zeros(stages[-1].in_time.shape[1:], dtype=np.float32)
    served = holding = value
    sending = []
    for n, stage in reversed(list(enumerate(stages))):
        if n < len(moves):
            holding, served = (np.tensordot(moves[n], each, 1) for each in (value, served))
        value, from_stock = holding, np.zeros(holding.shape, dtype=bool)
        earnings = stage.earnings(prices[n], gain)
        for route, earned, in_time in zip(stage.routes, earnings, stage.in_time, strict=True):
            better = earned > value + 1e-4 * gain
            value, served = np.where(better, earned, value), np.where(better, in_time, served)
            from_stock = np.where(better, route.from_stock, from_stock)
        sending.append((stage, from_stock))
    # A block goes once, at the first advisory that sends it.
    gone, sent, blocks = (
        np.zeros((len(prices[0]), value.shape[1]), dtype=np.float32),
        [],
        stages[0].blocks,
    )
    for stage, from_stock in reversed(sending):
        gone = np.maximum(gone, (from_stock * blocks.units).sum(axis=2)[stage.outlook])
        sent.append(gone.sum(axis=1))
    return holding[0], served[0], np.array(sent)


class _Blocks:
    """Each site's need, as far as any route can reach it, cut into blocks of whole packs."""

    def __init__(self, needs: Needs, scene: Scene, sites: Ints, routes: list[Route]) -> None:
        self.needs, self.scene, self.place = needs, scene, np.searchsorted(sites, needs.site)
        soonest = np.min([route.ready + route.hours for route in routes], axis=0)[self.place]
        self.need = needs.reachable(soonest)
        urgent = self.need - needs.reachable(soonest + min(scene.next_advisory, 24))
        pack = needs.position.case.product.pack_size
        levels = np.zeros((len(sites), 3 * STEPS + 1))
        for n in range(len(sites)):
            for part, units in enumerate((self.need, urgent)):
                if len(units := units[(self.place == n) & (units > 0)]):
                    shares = (np.arange(STEPS) + 0.94) / STEPS
                    columns = slice(1 + part * STEPS, 1 + (part + 1) * STEPS)
                    levels[n, columns] = np.quantile(units, shares, method="lower")
        levels[:, -STEPS:] = levels[:, [STEPS]] * (np.arange(1, STEPS + 1) / (STEPS + 1)) ** 1.5
        self.levels = (pack * np.ceil(np.sort(levels) / pack - 1e-6)).astype(np.float32)
        self.units = np.diff(self.levels)
        self._levels_by_hit = self.levels[self.place]

    def share(self, missed: Floats) -> Floats:
        """Hits × blocks: the units that are wanted, but not among the first `missed`."""
        low, high = (each.astype(np.float32)[:, None] for each in (missed, self.need))
        return np.diff(np.minimum(np.maximum(self._levels_by_hit, low), high))


class _Stage:
    """One advisory. `in_time` is routes × outlooks × sites × blocks."""

    def __init__(self, blocks: _Blocks, advisory: int, routes: list[Route], members: int) -> None:
        threat, needs = blocks.scene.threat, blocks.needs
        self.blocks, self.advisory, self.routes = blocks, advisory, routes
        _, self.outlook, sizes = np.unique(
            threat.outlooks[advisory, :members], return_inverse=True, return_counts=True
        )
        self.belongs = np.eye(len(sizes), dtype=np.float32)[self.outlook]
        self.means = (self.belongs / sizes).T.astype(np.float32)
        outlook, hits = self.outlook[needs.member], np.arange(len(needs.member))
        cells, shape = (
            outlook * len(blocks.units) + blocks.place,
            (len(sizes) * len(blocks.units), len(hits)),
        )
        self._sums = csr_array(((1 / sizes[outlook]).astype(np.float32), (cells, hits)), shape)

        self.in_time = np.zeros((len(routes), len(sizes), *blocks.units.shape), dtype=np.float32)
        for chances, route in zip(self.in_time, routes, strict=True):
            arrives = route.arrivals(
                blocks.scene, needs.member, blocks.place, threat.hours[advisory]
            )
            chances[:] = self.by_outlook(blocks.share(blocks.need - needs.reachable(arrives)))

    def by_outlook(self, units: Floats) -> Floats:
        """From hits × blocks of units, to outlooks × sites × blocks of shares of the block."""
        sizes = self.blocks.units
        return (self._sums @ units).reshape(-1, *sizes.shape) / np.maximum(sizes, 1e-9)

    def earnings(self, prices: Floats, gain: float) -> Floats:
        """Of sending a unit, in the shape of `in_time`."""
        earnings, price = np.float32(gain) * self.in_time, (self.means @ prices)[:, None, None]
        for earned, route in zip(earnings, self.routes, strict=True):
            earned -= (
                np.where(np.isfinite(route.hours), route.cost, np.inf)[:, None]
                + price * route.from_stock
            )
        return earnings
