"""Fill the trucks: give scarce stock and room to the units that gain most by going now."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.inventory.network import Network
from stormstock.policies.network.routes import Source
from stormstock.policies.storm.case import Case

Lane = tuple[int, int]
# Goods with no `space` would travel free, so their trip must save what this much space costs.
_UNMEASURED_LOAD = 6


class Offer(NamedTuple):
    """A block of units that a source could send to a site now. Worths are for one unit.

    Attributes:
        source: Its place in the product's sources.
        saving: What sending it is expected to save, after the lane and any purchase.
        advantage: Over the best slower way to fill the block: holding back, or buying.
        due: Whether it is worth sending on its own. Otherwise it only fills up a small load.
    """

    source: int
    site: int
    block: int
    units: int
    saving: float
    advantage: float
    due: bool


@dataclass(frozen=True, eq=False)
class Offers:
    """One product's offers.

    Attributes:
        margins: For each source that is a store: quantiles of what its own demand would leave.
    """

    case: Case
    sources: Sequence[Source]
    offers: Sequence[Offer]
    margins: dict[int, Floats]


class Line(NamedTuple):
    """An offer, as far as it is taken."""

    product: int
    offer: Offer
    units: int


def load(products: Sequence[Offers], network: Network) -> list[Line]:
    """Take the offers in order of advantage, within every stock, budget and lane's limits."""

    def rank(pair: tuple[int, Offer]) -> tuple[bool, float]:
        """Stock that is owned already goes before what would have to be bought."""
        product, offer = products[pair[0]], pair[1]
        bought = product.sources[offer.source].delivery is not None
        return bought, -offer.advantage / (product.case.product.space or 1e-6)

    ranked = sorted(
        ((n, offer) for n, each in enumerate(products) for offer in each.offers), key=rank
    )
    barred: set[Lane] = set()
    while True:
        loader = _Loader(products, network, barred)
        for n, offer in ranked:
            if offer.due:
                loader.take(n, offer)
        small = loader.below_their_least()
        for n, offer in ranked if small else ():
            if (lane := loader.lane_of(n, offer)) in small and lane:
                loader.take(n, offer, up_to=network.min_space[lane])
        # A load that stays too small, or loses by being made up, frees its stock for other lanes.
        failed = loader.below_their_least() | {
            lane for lane in small if loader.advantage[lane] <= 0
        }
        failed |= loader.not_worth_a_trip()
        if not failed:
            return loader.lines
        barred |= failed


class _Loader:
    def __init__(self, products: Sequence[Offers], network: Network, barred: set[Lane]) -> None:
        self._products, self._network, self._barred = products, network, barred
        self._budgets = [each.case.budget for each in products]
        self._taken: dict[tuple[int, object], float] = defaultdict(float)
        self._filled: dict[tuple[int, int, int], int] = defaultdict(int)
        self._space: dict[Lane, float] = defaultdict(float)
        self.advantage: dict[Lane, float] = defaultdict(float)
        self.saving: dict[Lane, float] = defaultdict(float)
        self.lines: list[Line] = []

    def lane_of(self, n: int, offer: Offer) -> Lane | None:
        origin = self._products[n].sources[offer.source].site
        return None if origin is None or origin == offer.site else (origin, offer.site)

    def below_their_least(self) -> set[Lane]:
        least = self._network.min_space
        return {lane for lane, space in self._space.items() if 0 < space < least[lane] - 1e-9}

    def not_worth_a_trip(self) -> set[Lane]:
        """No truck goes for less than it would charge to carry one unit of space."""
        return {
            lane
            for lane, saving in self.saving.items()
            if saving < self._network.cost[lane] * (1 if self._space[lane] else _UNMEASURED_LOAD)
        }

    def take(self, n: int, offer: Offer, up_to: float = np.inf) -> None:
        """Load as much of an offer as is allowed, and as brings its lane's load up to `up_to`."""
        case, source = self._products[n].case, self._products[n].sources[offer.source]
        lane, pack, space = self.lane_of(n, offer), case.product.pack_size, case.product.space
        # All the routes of one freight share its limit.
        supply = n, source.delivery or offer.source
        most = min(
            offer.units - self._filled[n, offer.site, offer.block],
            source.units - self._taken[supply],
        )
        price = case.unit_cost(source.delivery) if source.delivery else 0
        if price:
            most = min(most, self._budgets[n] / price)
        if lane and space:
            room = (self._network.max_space[lane] - self._space[lane]) / space
            most = min(
                most, room, pack * np.ceil((up_to - self._space[lane]) / space / pack - 1e-9)
            )
        if (
            not source.delivery
            and (margins := self._products[n].margins.get(source.site or 0)) is not None
        ):
            # A store gives up a unit only if it is less likely to be missed than it saves.
            margin = margins[int(np.clip(offer.saving / case.gain, 0, 1) * (len(margins) - 1) / 2)]
            most = min(most, margin - self._taken[n, ("site", source.site)])
        if (units := int(most / pack + 1e-9) * pack) <= 0 or lane in self._barred:
            return
        self._filled[n, offer.site, offer.block] += units
        self._taken[supply] += units
        self._taken[n, ("site", source.site)] += units
        self._budgets[n] -= units * price
        if lane:
            self._space[lane] += units * space
            self.advantage[lane] += units * offer.advantage
            self.saving[lane] += units * offer.saving
        self.lines.append(Line(n, offer, units))
