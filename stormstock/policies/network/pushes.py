"""Send a unit to a site now, or hold it back: an optimal stopping problem for each unit.

The x-th unit that a site lacks is worth sending if it is wanted, and is in by then. At advisory k
with outlook i, sending it by a route earns

    (shortage − salvage) × P(wanted and in time | i) − the route's cost − E(λ | i)

and holding it earns the expected best of the next advisory. The sites compete for the stock only
through λ, the worth of a unit at its depot. It is a Lagrange multiplier for each depot, member and
advisory, raised wherever the sites would ask for more than there is by then.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from stormstock.arrays import Floats, Ints
from stormstock.policies.network.position import Needs, Scene
from stormstock.policies.network.push_loops import choose_routes, cut_into_blocks, send_more
from stormstock.policies.network.routes import Route

STEPS = 6
"""A site's units are weighed in about three times so many blocks."""
# The first advisories are all weighed, and after them every other one.
_EVERY_ADVISORY_UNTIL = 8
_MOST_HITS, _FEWEST_MEMBERS = 12_000, 400
# The subgradient method's steps, as shares of a unit's gain.
_PRICE_STEPS = (0.35, 0.25, 0.2, 0.15, 0.12, 0.09, 0.06, 0.04)
# Below the whole gain, so that a unit which is sure to sell is always worth sending.
_HIGHEST_PRICE = 0.9
# A prime, since the members come in opposite pairs.
_PRICES = 7


@dataclass(frozen=True, eq=False)
class Supply:
    """The stock that the sites draw on. Arrays have a value for each member.

    Attributes:
        lots: Each as its site, hour and units, which may differ by member.
        replaced: Whether later orders are expected, so that a unit held back saves a purchase.
        rebuyable: The units that could still be bought in time, at `rebuying_cost` over salvage,
            and that would be in at the hour `rebought_from`.
    """

    lots: list[tuple[int, Floats | float, Floats]]
    replaced: Floats
    rebuyable: Floats
    rebuying_cost: float
    rebought_from: float


@dataclass(frozen=True, eq=False)
class Pushes:
    """What a unit of each block earns. Arrays are sites in need × blocks.

    Attributes:
        units: The size of each block, in whole packs.
        chance: That the block is wanted at all.
        saving: By each of today's routes, on a first axis.
        now: The same, less λ.
        later: If it is held back.
        served: The share that is expected to be wanted and in time, with the better of the two.
    """

    units: Floats
    chance: Floats
    saving: Floats
    now: Floats
    later: Floats
    served: Floats


class Stopping:
    """The stopping problems of all the sites in need, by today's routes and by later ones."""

    def __init__(
        self, needs: Needs, scene: Scene, sites: Ints, today: list[Route], later: list[Route]
    ) -> None:
        threat, self._gain = scene.threat, needs.position.case.gain
        members = int(threat.hits.members * _MOST_HITS / max(len(needs.member), 1))
        members = min(
            max(members, _FEWEST_MEMBERS), threat.studied if later else threat.hits.members
        )
        studied = needs.among((needs.member < members) & np.isin(needs.site, sites))
        self._needs, self._sites, self._members = needs, sites, members
        self._blocks = blocks = _Blocks(studied, scene, sites, today + later)
        self._pools = int(blocks.pool_of.max()) + 1
        self._stages = stages = [_Stage(blocks, 0, today, members)]
        for k in range(1, len(threat.hours) if later else 1):
            if k <= _EVERY_ADVISORY_UNTIL or k % 2 == 0:
                if not (stage := _Stage(blocks, k, later, members)).in_time.any():
                    break
                stages.append(stage)
        self._moves = [a.means @ b.belongs for a, b in pairwise(stages)]
        self._until = np.array([*(threat.hours[stage.advisory] for stage in stages[1:]), np.inf])

    def requests(self) -> Floats:
        """What the sites ask for in each member, at a price that is drawn for the member.

        The prices are spread evenly from 0 to a unit's gain. To value every unit asked for at
        that gain is then, on average, to value each at the most that its site would pay for it.
        """
        members = np.arange(len(self._needs.wanted))
        units = np.zeros(len(members))
        for n in range(_PRICES):
            price = self._gain * (n + 0.5) / _PRICES
            _, _, asked = self._induct(
                np.full((self._pools, len(self._stages), self._members), price)
            )
            units[n::_PRICES] = self._sent(asked, members[n::_PRICES])[:, -1].sum(axis=0)
        return units

    def solve(self, supply: Supply) -> Pushes:
        """Find the price of each pool's stock, and what each block earns at those prices."""
        stages, members, gain, until = self._stages, self._members, self._gain, self._until[:, None]
        available = np.zeros((self._pools, len(stages), members))
        for site, hour, units in supply.lots:
            arrived = np.broadcast_to(hour, len(units))[:members] < until
            available[self._blocks.pool_of[site]] += units[:members] * arrived
        highest = _HIGHEST_PRICE * gain
        floor = supply.replaced[:members] * min(supply.rebuying_cost, highest)
        # With no later chance to send, holding a unit back is worth nothing.
        prices = np.broadcast_to(floor * (len(stages) > 1), available.shape).copy()
        for step in _PRICE_STEPS if len(stages) > 1 else ():
            sent = self._sent(self._induct(prices)[2], np.arange(members))
            excess = np.maximum.accumulate((sent - available)[:, ::-1], axis=1)[:, ::-1]
            if step == _PRICE_STEPS[0] and excess.max() <= 0:
                break
            scale = (available + sent).sum(axis=0) + 1
            prices += step * gain * np.clip(3 * excess / scale, -1, 1)
            rebought = (excess <= supply.rebuyable[:members]) & (until > supply.rebought_from)
            ceiling = np.where(rebought, min(supply.rebuying_cost, highest), highest)
            # A unit that is there sooner can do all that a later one can, so it is worth no less.
            prices = np.maximum.accumulate(np.clip(prices, floor, ceiling)[:, ::-1], axis=1)[
                :, ::-1
            ]
        holding, served, _ = self._induct(prices)
        blocks, today = self._blocks, stages[0]
        now, free = (today.earnings(each[:, 0], gain)[:, 0] for each in (prices, 0 * prices))
        chance = today.by_outlook(blocks.share(np.zeros(len(blocks.need))))[0]
        return Pushes(blocks.units, chance, free, now, holding, served)

    def _induct(self, prices: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """What holding earns now, the share served, and what each stage asks of each pool.

        `prices` are pools × stages × members. What is asked is outlooks × sites × pools.
        """
        value: Floats = np.zeros(self._stages[-1].in_time.shape[1:], dtype=np.float32)
        served = holding = value
        asked: list[Floats] = []
        for n, stage in reversed(list(enumerate(self._stages))):
            if n < len(self._moves):
                holding, served = (
                    np.tensordot(self._moves[n], each, 1) for each in (value, served)
                )
            value, served = holding.copy(), served.copy()
            asked.insert(0, np.zeros((*value.shape[:2], self._pools), dtype=np.float32))
            routes = stage.in_time, stage.costs(prices[:, n]), stage.pool
            choose_routes(self._gain, routes, self._blocks.units, value, served, asked[0])
        return holding[0], served[0], asked

    def _sent(self, asked: list[Floats], members: Ints) -> Floats:
        """Pools × stages × members: the units sent so far. What a site has is not sent again."""
        outlooks = self._blocks.scene.threat.outlooks
        had = np.zeros((len(members), len(self._sites)), dtype=np.float32)
        sent = np.zeros((len(asked), self._pools, len(members)), dtype=np.float32)
        for stage, units, more in zip(self._stages, asked, sent, strict=True):
            total = units.sum(axis=2)
            shares = (units / np.maximum(total, 1e-9)[..., None]).swapaxes(1, 2).copy()
            send_more(outlooks[stage.advisory, members], total, shares, had, more)
        return sent.cumsum(axis=0).swapaxes(0, 1)


class _Blocks:
    """Each site's need, as far as any route can reach it, cut into blocks of whole packs."""

    def __init__(self, needs: Needs, scene: Scene, sites: Ints, routes: list[Route]) -> None:
        self.needs, self.scene, self.place = needs, scene, np.searchsorted(sites, needs.site)
        # Each depot's stock is a pool with its own price, and all the stores' is one more.
        self.pool_of = np.cumsum(scene.network.is_depot) * scene.network.is_depot
        soonest = np.min([route.ready + route.hours for route in routes], axis=0)[self.place]
        self.need = needs.reachable(soonest)
        urgent = self.need - needs.reachable(soonest + min(scene.next_advisory, 24))
        pack = needs.position.case.product.pack_size
        levels = np.zeros((len(sites), 3 * STEPS + 1))
        for part, units in enumerate((self.need, urgent)):
            columns = slice(1 + part * STEPS, 1 + (part + 1) * STEPS)
            levels[:, columns] = _quantiles(units[units > 0], self.place[units > 0], len(sites))
        levels[:, -STEPS:] = levels[:, [STEPS]] * (np.arange(1, STEPS + 1) / (STEPS + 1)) ** 1.5
        self.levels = (pack * np.ceil(np.sort(levels) / pack - 1e-6)).astype(np.float32)
        self.units = np.diff(self.levels)

    def share(self, missed: Floats) -> Floats:
        """Hits × blocks: the units that are wanted, but not among the first `missed`."""
        units = np.empty((len(self.need), self.units.shape[1]), dtype=np.float32)
        low, high = (each.astype(np.float32) for each in (missed, self.need))
        cut_into_blocks(self.levels, self.place, low, high, units)
        return units


def _quantiles(units: Floats, place: Ints, sites: int) -> Floats:
    """Sites × STEPS: evenly spread quantiles of each site's units, or 0 if it has none."""
    counts = np.bincount(place, minlength=sites)[:, None]
    ranks = np.floor((counts - 1) * ((np.arange(STEPS) + 0.94) / STEPS)).astype(np.int64)
    rising = np.append(units[np.lexsort((units, place))], 0)
    return rising[np.where(counts > 0, counts.cumsum(axis=0) - counts + ranks, -1)]


class _Stage:
    """One advisory. `in_time` is routes × outlooks × sites × blocks."""

    def __init__(self, blocks: _Blocks, advisory: int, routes: list[Route], members: int) -> None:
        threat, needs = blocks.scene.threat, blocks.needs
        self.blocks, self.advisory, self.routes = blocks, advisory, routes
        shape = len(routes), len(blocks.units)
        # By route and site: the pool drawn on, or -1 for a purchase, and the cost of the way.
        pools = [np.where(each.from_stock, blocks.pool_of[each.origin], -1) for each in routes]
        costs = [np.where(np.isfinite(each.hours), each.cost, np.inf) for each in routes]
        self.pool = np.array(pools, dtype=np.int64).reshape(shape)
        self._costs = np.array(costs, dtype=np.float32).reshape(shape)
        self.outlook = threat.outlooks[advisory, :members]
        sizes = np.bincount(self.outlook, minlength=threat.outlooks[advisory].max() + 1).clip(1)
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

    def costs(self, prices: Floats) -> Floats:
        """Outlooks × routes × sites: of sending a unit, with λ. `prices` are pools × members."""
        price = self.means @ prices.T.astype(np.float32)
        return self._costs + price.take(self.pool, axis=1) * (self.pool >= 0)

    def earnings(self, prices: Floats, gain: float) -> Floats:
        """Of sending a unit, in the shape of `in_time`."""
        return np.float32(gain) * self.in_time - self.costs(prices).swapaxes(0, 1)[..., None]
