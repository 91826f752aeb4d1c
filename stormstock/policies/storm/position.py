"""A product's inventory position at a review: its stock, what is coming, and what was bought.

Hours count from the review. Pooled stock is all at site 0.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Bools, Floats, to_the_minute
from stormstock.clock import HOUR, at_hours
from stormstock.demand.paths import ordinary_demand
from stormstock.demand.storm import SiteNeed
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory import lots
from stormstock.inventory.costs import Costs, purchase_price
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.policy import InventoryState, Shipment

# With stock by site, ordinary demand until this hour is set aside before the storm's is met.
ORDINARY_HOURS = 72.0
_NO_CHANGES = np.zeros(0), np.zeros(0)


@dataclass(frozen=True, eq=False)
class Position:
    """What the model needs to know of one product.

    What was recorded at this very decision is treated just as the model treats its own shipments,
    so that asking again asks for nothing more.

    Attributes:
        stock: By site at the hour `counted`, less what is set aside for ordinary demand.
        shipments: Those that the count does not hold, with like rows joined.
        bought: The purchases for this storm, wherever they are by now.
        max_orders: The most orders that the storm may have, if there is a limit.
        needs: What sites have reported, less what they have since handed out.
        priorities: By site, the weight on its shortages, where that is not 1.
        equal_shares: Scarce stock is to meet the same share of each site's need.
        supplier_minimum: The least value of an order to the product's supplier.
        at_salvage: Leftovers are worth their `salvage_value`, whatever the ordinary demand.
    """

    product: Product
    surge: SurgeTable
    deliveries: tuple[Delivery, ...]
    now: datetime
    stock: Floats
    counted: float = 0.0
    shipments: tuple[Shipment, ...] = ()
    bought: tuple[Shipment, ...] = ()
    max_orders: int | None = None
    pooled: bool = True
    needs: tuple[SiteNeed, ...] = ()
    priorities: Mapping[int, float] = field(default_factory=dict)
    equal_shares: bool = False
    supplier_minimum: float = 0.0
    at_salvage: bool = False

    @classmethod
    def of(
        cls,
        project: Project,
        network: Network,
        product: Product,
        state: InventoryState,
        now: float,
        bought: Sequence[Shipment] = (),
        needs: Sequence[SiteNeed] = (),
    ) -> Self:
        stock = state.stock[:, 0].copy()
        freights = sorted(project.deliveries_of(product), key=lambda each: each.name)
        supplier = project.supplier_named(product.supplier)
        sites = project.sites if project.by_site else ()
        position = cls(
            product=product,
            surge=SurgeTable.for_product(project, product),
            deliveries=tuple(freights),
            now=at_hours(now),
            stock=stock,
            counted=float(to_the_minute(state.counted_at - now)),
            shipments=_as_loaded(
                _joined((replace(s, delivery=None, unit_cost=0) for s in state.shipments), now),
                stock,
            ),
            bought=_joined([*bought, *(each for each in state.shipments if each.delivery)], now),
            max_orders=project.settings.storm.max_orders,
            pooled=not project.by_site,
            needs=_outstanding(needs, state, now, pooled=not project.by_site),
            priorities={n: site.priority for n, site in enumerate(sites) if site.priority != 1},
            equal_shares=project.by_site and project.settings.storm.share == "equal",
            supplier_minimum=supplier.min_order_value if supplier else 0.0,
        )
        if position.pooled:
            return position
        there = np.maximum(position.before_today._in_stock_or_sent(), 0)[:, None]
        hours, left = ORDINARY_HOURS - position.counted, there.copy()
        wanted = position.ordinary_per_hour * hours * ordinary_shares(project)[:, None]
        Restocking(network.home, there[:, 0]).serve(left, wanted)
        return replace(position, stock=stock - (there - left)[:, 0])

    @cached_property
    def before_today(self) -> Self:
        """The position without what has been recorded of this decision."""
        return replace(
            self,
            shipments=tuple(each for each in self.shipments if not is_todays(each)),
            bought=tuple(each for each in self.bought if not is_todays(each)),
        )

    @property
    def has_acted_today(self) -> bool:
        return any(map(is_todays, self.shipments))

    @cached_property
    def costs(self) -> Costs:
        return Costs.of_one_storm(self.product, None if self.at_salvage else self.now.month)

    @cached_property
    def ordinary_per_hour(self) -> float:
        return ordinary_demand(self.product, self.now, self.now + HOUR)

    @property
    def gain(self) -> float:
        """What a unit saves if it meets demand: the shortage cost, less a leftover's worth."""
        return float(self.costs.shortage[0] - self.costs.salvage)

    def gain_at(self, site: int) -> float:
        """`gain`, with a site's priority. With equal shares, that weighs on its share instead."""
        priority = 1 if self.equal_shares else self.priorities.get(site, 1)
        weighted = priority * float(self.costs.shortage[0]) - self.costs.salvage
        return max(weighted, min(self.gain, 0))

    @property
    def scale(self) -> float:
        """A typical cost of a unit, for tolerances. It is above 0 even for donated goods."""
        return max(self.unit_cost(), 1e-3 * self.gain, 1e-6)

    def unit_cost(self, delivery: Delivery | None = None) -> float:
        return purchase_price(self.product, self.now.month, delivery)

    def overage(self, delivery: Delivery | None = None) -> float:
        """The overage cost: what is lost on a unit that is bought and then left over."""
        return max(self.unit_cost(delivery) - self.costs.salvage, 0)

    @property
    def spent(self) -> float:
        return sum(float(each.quantity) * each.unit_cost for each in self.bought)

    @property
    def allocation_left(self) -> float:
        """The units that the supplier will still sell for this storm."""
        if (allocation := self.product.storm_allocation) is None:
            return math.inf
        return max(allocation - sum(float(each.quantity) for each in self.bought), 0)

    def ends_allocation(self, units: int) -> bool:
        """Whether the supplier would sell no further order after one of so many units."""
        return self.allocation_left - units < lots.smallest_order(self.product)

    @property
    def orders_left(self) -> float:
        """How many more orders `max_orders` allows.

        An order is all that is bought at one time by one freight, wherever it goes.
        """
        placed = len({(each.leaves, each.arrives) for each in self.bought})
        return math.inf if self.max_orders is None else max(self.max_orders - placed, 0)

    @property
    def has_supplied_all_needs(self) -> bool:
        """Whether earlier decisions sent something to every site that has reported a need."""
        today = defaultdict[int, float](float)
        for each in filter(is_todays, self.shipments):
            today[each.to] += float(each.quantity)
        wanting = [need for need in self.needs if need.units]
        return bool(wanting) and all(need.sent > today[need.site] + 0.5 for need in wanting)

    def changes_at(self, site: int) -> tuple[Floats, Floats]:
        """When the known shipments change a site's stock, in order, and by how much."""
        return self._changes.get(site, _NO_CHANGES)

    def supply_before(self, site: int, hours: Floats) -> Floats:
        """A site's stock with all that has come and gone before each hour, and nothing sold."""
        times, units = self.changes_at(site)
        return self.stock[site] + np.append(0, units.cumsum())[times.searchsorted(hours)]

    def uncommitted(self, site: int, hours: Floats) -> Floats:
        """What a site could send at each hour, and still load the transfers that are recorded."""
        times, units = self.changes_at(site)
        levels = self.stock[site] + np.append(0, units.cumsum())
        # Changes at one moment happen together, so the levels between them do not count.
        levels[1:-1][np.diff(times) == 0] = np.inf
        return np.minimum.accumulate(levels[::-1])[::-1][times.searchsorted(hours, "right")]

    @property
    def total(self) -> float:
        """The stock at all sites, with all that is on order or on the road."""
        return float(self.stock.sum() + sum(s.quantity for s in self.shipments if s.origin is None))

    @property
    def ever_stocked(self) -> Bools:
        """Which sites have any of the product, or will get some."""
        coming = [each.to for each in self.shipments]
        return (self.stock > 0) | np.isin(np.arange(len(self.stock)), coming)

    @cached_property
    def _changes(self) -> dict[int, tuple[Floats, Floats]]:
        changes = defaultdict(list)
        for each in self.shipments:
            changes[each.to].append((each.arrives, float(each.quantity)))
            if each.origin is not None:
                changes[each.origin].append((each.leaves, -float(each.quantity)))
        in_order = {site: np.array(sorted(pairs)) for site, pairs in changes.items()}
        return {site: (pairs[:, 0], pairs[:, 1]) for site, pairs in in_order.items()}

    def _in_stock_or_sent(self) -> Floats:
        """By site: the stock with what has arrived by now, less all that is to leave."""
        stock = self.stock.copy()
        for each in self.shipments:
            stock[each.to] += each.quantity * (each.arrives <= 0)
            if each.origin is not None:
                stock[each.origin] -= each.quantity
        return stock


def is_todays(shipment: Shipment) -> bool:
    """Whether it was placed at this decision. An order with no `placed` leaves as it arrives."""
    return shipment.leaves == 0 or 0 < shipment.leaves < shipment.arrives


def _outstanding(
    needs: Sequence[SiteNeed], state: InventoryState, now: float, *, pooled: bool
) -> tuple[SiteNeed, ...]:
    """The needs in hours from `now`, each less its part of what has been handed out.

    That is whatever was sent to a site since its report, and is neither there nor on the way.
    """
    handed_out, found = dict[int, float](), []
    for need in sorted(needs, key=lambda need: need.due):
        if (site := 0 if pooled else need.site) not in handed_out:
            coming = sum(float(each.quantity) for each in state.shipments if each.to == site)
            handed_out[site] = max(need.sent - coming - state.stock[site, 0], 0)
        met = min(handed_out[site], need.units)
        handed_out[site] -= met
        due, since = to_the_minute(np.array([need.due, need.replaces_from]) - now).tolist()
        found.append(need._replace(units=need.units - met, met=met, due=due, replaces_from=since))
    return tuple(found)


def _joined(shipments: Iterable[Shipment], now: float) -> tuple[Shipment, ...]:
    """Merge like shipments, and sort them, with times in hours from `now`.

    The advice then does not depend on how the planner split or ordered the rows.
    """
    units: dict[tuple[float, float, int, int | None, float, Delivery | None], float]
    units = defaultdict(float)
    for each in shipments:
        leaves, arrives = to_the_minute(np.array([each.leaves, each.arrives]) - now).tolist()
        units[leaves, arrives, each.to, each.origin, each.unit_cost, each.delivery] += float(
            each.quantity
        )
    return tuple(
        Shipment(units[key], key[0], key[1], key[4], key[2], key[3], key[5])
        for key in sorted(units, key=lambda key: (*key[:3], -1 if key[3] is None else key[3]))
        if units[key] > 0
    )


def _as_loaded(shipments: Sequence[Shipment], stock: Floats) -> tuple[Shipment, ...]:
    """The shipments, with each transfer cut to what its origin has when it leaves."""
    left, loaded = stock.copy(), [each for each in shipments if each.origin is None]
    coming = defaultdict(list)
    for each in loaded:
        coming[each.to].append(each)
    for each in shipments:
        if each.origin is not None:
            came = sum(s.quantity for s in coming[each.origin] if s.arrives <= each.leaves)
            units = min(float(each.quantity), max(left[each.origin] + came, 0))
            left[each.origin] -= units
            loaded.append(replace(each, quantity=units))
            coming[each.to].append(loaded[-1])
    return tuple(loaded)
