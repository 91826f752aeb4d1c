"""Where a product's stock is, what each site lacks, and when the sites are shut.

Hours count from the advisory.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.clock import in_hours
from stormstock.compiled import compiled
from stormstock.demand.storm import StormDraws, Windows, known_closures
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.restocking import Restocking, ordinary_shares
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.threat import Threat

# Ordinary demand until this hour is set aside before any stock is counted on for the storm.
ORDINARY_HOURS = 72.0


@dataclass(frozen=True, eq=False)
class Scene:
    """What all products share at an advisory. The closures are members × sites."""

    network: Network
    threat: Threat
    closed_from: Floats
    closed_until: Floats
    ordinary_shares: Floats
    _chances_shut: dict[tuple[int, float], float] = field(
        default_factory=dict, init=False, repr=False
    )

    @classmethod
    def of(cls, project: Project, network: Network, threat: Threat, now: float) -> Self:
        hits = threat.hits
        # Each site's members lie together in memory, as most questions are about one site.
        known = known_closures(project.sites) - now
        closed = np.repeat(known[..., None], hits.members, axis=2).swapaxes(1, 2)
        shut = np.isfinite(hits.closed_until)
        closed[:, hits.member[shut], hits.site[shut]] = (
            hits.closed_from[shut],
            hits.closed_until[shut],
        )
        return cls(network, threat, closed[0], closed[1], ordinary_shares(project))

    @property
    def is_last(self) -> bool:
        return len(self.threat.hours) == 1

    @property
    def next_advisory(self) -> float:
        """A shipment must leave before this, which is never on a last advisory."""
        return np.inf if self.is_last else float(self.threat.hours[1])

    def open_at(
        self, site: Ints | int, hour: Floats | float, member: Ints | slice = slice(None)
    ) -> Floats:
        """The hour itself or, where the site is shut then, that of its reopening."""
        shut, reopens = self.closed_from[member, site], self.closed_until[member, site]
        return np.where((shut <= hour) & (hour < reopens), reopens, hour)

    def chance_shut(self, site: int, hour: float) -> float:
        """Products ask about the same few hours, so the answers are kept."""
        if (site, hour) not in self._chances_shut:
            self._chances_shut[site, hour] = float(np.mean(self.open_at(site, hour) > hour))
        return self._chances_shut[site, hour]


class Lot(NamedTuple):
    """Units that are at a site from some hour on."""

    site: int
    hour: float
    units: float


@dataclass(frozen=True, eq=False)
class Position:
    """One product's stock by site.

    Attributes:
        stock: By site: the count, less ordinary demand and all that has been sent away. It is
            below 0 where what was sent has yet to come in.
        inbound: What arrives after the count.
    """

    case: Case
    stock: Floats
    inbound: tuple[Lot, ...]

    @classmethod
    def of(cls, case: Case, state: InventoryState, scene: Scene) -> Self:
        counted = cls(case, state.stock[:, 0].copy(), ()).after(state.shipments)
        arrived = counted.supply_by(0)
        rest = np.maximum(arrived, 0)[:, None]
        hours = ORDINARY_HOURS - case.stock_hours
        wanted = case.ordinary_per_hour * hours * scene.ordinary_shares[:, None]
        Restocking(scene.network.home, rest[:, 0].copy()).serve(rest, wanted)
        return replace(counted, stock=counted.stock - (np.maximum(arrived, 0) - rest[:, 0]))

    def after(self, shipments: Sequence[Shipment]) -> Self:
        """The position once some more shipments are made."""
        stock, now = self.stock.copy(), in_hours(self.case.now)
        for shipment in shipments:
            if shipment.origin is not None:
                stock[shipment.origin] -= shipment.quantity
        coming = (Lot(s.to, s.arrives - now, float(s.quantity)) for s in shipments)
        return replace(self, stock=stock, inbound=(*self.inbound, *coming))

    def buying(self, quantity: int, delivery: Delivery, site: int) -> Self:
        """The position once an order is placed for a site."""
        inbound = (*self.inbound, Lot(site, delivery.lead_time_hours, quantity))
        return replace(self, case=self.case.after_ordering(quantity, delivery), inbound=inbound)

    def supply_by(self, hour: float) -> Floats:
        """By site, the stock with all that arrives by an hour."""
        supply = self.stock.copy()
        for lot in self.inbound:
            supply[lot.site] += lot.units * (lot.hour <= hour)
        return supply

    def lots(self) -> list[Lot]:
        """What each site has now or will get, and has not promised away."""
        supply = self.supply_by(0)
        lots = [Lot(site, 0.0, units) for site, units in enumerate(supply.tolist()) if units > 0]
        for site, hour, units in sorted(self.inbound, key=lambda lot: lot.hour):
            if hour > 0:
                supply[site] += units
                lots.append(Lot(site, hour, min(units, supply[site])))
        return [lot for lot in lots if lot.units > 0]


@dataclass(frozen=True, eq=False)
class Needs:
    """The hits at which a site's own supply falls short. Arrays have a value for each.

    Attributes:
        wanted: Members × sites: the storm's demand since the count, whether or not it is met.
        sold: By site, the part of that which has come already, on average.
    """

    position: Position
    member: Ints
    site: Ints
    units: Floats
    windows: Windows
    wanted: Floats
    sold: Floats

    @classmethod
    def of(cls, position: Position, hits: StormDraws) -> Self:
        case, sites = position.case, len(position.stock)
        units, windows = case.surge.units(hits), hits.windows(case.product)
        every = cls(position, hits.member, hits.site, units, windows, units[:0], units[:0])
        wanted = np.zeros((hits.members, sites), order="F")
        wanted[hits.member, hits.site] = every._wanted_before(np.inf)
        sold = np.bincount(hits.site, every._wanted_before(0.0), sites) / hits.members
        return replace(every.among(every.short > 1e-6), wanted=wanted, sold=sold)

    def among(self, kept: Bools) -> Self:
        """Only some of the hits, picked by a mask."""
        if kept.all():
            return self
        pieces, number = kept[self.windows.hit], np.cumsum(kept) - 1
        hit, start, end, share = (array[pieces] for array in vars(self.windows).values())
        member, site, units = self.member[kept], self.site[kept], self.units[kept]
        windows = Windows(number[hit], start, end, share)
        return replace(self, member=member, site=site, units=units, windows=windows)

    @cached_property
    def short(self) -> Floats:
        """The units short if nothing more is sent."""
        return self._lost_before(np.inf)

    def reachable(self, hour: Floats | float) -> Floats:
        """The units short that are wanted at an hour or later. Each hit may have its own hour."""
        return self.short - self._lost_before(hour)

    def by_member(self, units: Floats) -> Floats:
        return _sums(self.member, units, len(self.wanted))

    def by_site(self, units: Floats) -> Floats:
        """The mean over the members."""
        return np.bincount(self.site, units, self.wanted.shape[1]) / len(self.wanted)

    def _lost_before(self, hour: Floats | float) -> Floats:
        """What is lost is the greatest gap so far between demand and supply."""
        supply, lost, later = self._arrivals
        for arrives, units, gap in later:
            lost = np.maximum(lost, gap * (arrives <= hour))
            supply = supply + units * (arrives <= hour)
        return _greater_gap(lost, self._wanted_before(hour), supply)

    @cached_property
    def _arrivals(self) -> tuple[Floats, Floats, list[tuple[Floats, Floats, Floats]]]:
        """The supply and the loss by now, and then each later arrival's hour, units and gap."""
        supply, lost, later = self.position.stock[self.site], np.zeros(len(self.site)), []
        by_site: dict[int, list[Lot]] = {}
        needy = set(np.flatnonzero(np.bincount(self.site)).tolist())
        for lot in sorted(self.position.inbound, key=lambda lot: lot.hour):
            if lot.site in needy:
                by_site.setdefault(lot.site, []).append(lot)
        so_far = supply
        for turn in range(max(map(len, by_site.values()), default=0)):
            table = np.zeros((2, len(self.position.stock)))
            table[0] = -np.inf
            for site, lots in by_site.items():
                table[:, site] = lots[turn][1:] if turn < len(lots) else (-np.inf, 0)
            arrives, units = table[:, self.site]
            gap = np.maximum(self._wanted_before(arrives) - np.maximum(so_far, 0), 0)
            so_far = so_far + units
            if (arrives > 0).any():
                later.append((arrives, units, gap))
            else:
                supply, lost = supply + units, np.maximum(lost, gap)
        return supply, lost, later

    def _wanted_before(self, hour: Floats | float) -> Floats:
        """Since the count."""
        hours = np.full(len(self.units), hour) if np.ndim(hour) == 0 else hour
        since = float(self.position.case.stock_hours)
        return _units_between(self.units, since, np.asarray(hours, float), **vars(self.windows))


@compiled
def _units_between(
    units: Floats, since: float, hours: Floats, hit: Ints, start: Floats, end: Floats, share: Floats
) -> Floats:
    """Of each hit's units, those that are wanted from `since` until its own hour."""
    shares = np.zeros(len(units))
    for n in range(len(hit)):
        each, rate = np.uint32(hit[n]), 1 / max(end[n] - start[n], 1e-9)
        elapsed, counted = (hours[each] - start[n]) * rate, (since - start[n]) * rate
        shares[each] += share[n] * max(min(elapsed, 1) - max(counted, 0), 0)
    shares *= units
    return shares


@compiled
def _greater_gap(lost: Floats, wanted: Floats, supply: Floats) -> Floats:
    """What is `lost` so far or, if greater, what the supply lacks. Numba makes this one pass."""
    return np.maximum(lost, wanted - np.maximum(supply, 0))


@compiled
def _sums(group: Ints, units: Floats, groups: int) -> Floats:
    """`np.bincount`, but quicker where neighbours are in the same group."""
    sums, current, total = np.zeros(groups), 0, 0.0
    for n in range(len(group)):
        if group[n] != current:
            sums[current] += total
            current, total = group[n], 0.0
        total += units[n]
    sums[current] += total
    return sums
