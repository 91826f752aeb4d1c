"""The playbook: what a capable planner does without stormstock.

It keeps a fixed reserve, and in a storm reads only NHC's track and cone. From a set time before the
demand, it buys and pushes what the sites in the cone would lack if the storm struck them. It looks
again at each advisory, so a site that enters the cone late is still served, by quicker freight.

It keeps to the same packs, minimums, budgets and trucks as stormstock. It minds the winds only at a
load's destination, and not on the road, which favours it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product as combinations
from typing import NamedTuple

import numpy as np

from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.cone import in_cone
from stormstock.hazard.hits import Hits
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project
from stormstock.inventory import lots
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.policy import InventoryState, Run, Shipment
from stormstock.policies.storm.briefing import Briefing
from stormstock.policies.storm.dispatch import shared_cost
from stormstock.policies.storm.policy import StormPolicy, booked_runs
from stormstock.policies.storm.position import Position
from stormstock.policies.storm.shortfall import shortfalls


class PlaybookSettings(NamedTuple):
    """The few things that a planner settles in advance.

    Attributes:
        hours: How long before a site's demand to act.
        margin_nmi: How far outside the cone a site still counts.
        share: Of a struck site's demand, how much to provide for.
        reserve: The stock kept for storms, in average seasons' demand. A replay has no use for it.
    """

    hours: int = 84
    margin_nmi: int = 60
    share: float = 0.5
    reserve: float = 0.0

    @property
    def name(self) -> str:
        return "playbook " + " ".join(f"{each:g}" for each in self)


# Each list starts with the default, which therefore wins when there is nothing to choose by.
_CHOICES = (84, 120, 60, 36), (60, 0, 120), (0.5, 0.125, 0.25, 1), (0, 0.5, 1, 2)
TRIED_IN_YEARS = [PlaybookSettings(*each) for each in combinations(*_CHOICES)]
TRIED_IN_STORMS = [each for each in TRIED_IN_YEARS if not each.reserve]


@dataclass(frozen=True, eq=False)
class Playbook:
    """The playbook's policy in storms.

    Attributes:
        threatened: By storm, the sites in its cone and those that it has reached, on the clock.
    """

    project: Project
    settings: PlaybookSettings
    threatened: dict[str, Hits] = field(default_factory=dict)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> list[list[Shipment]]:
        hits, now = self._read_the_cone(briefing), briefing.time
        lead = self.settings.hours + max(p.needed_hours_before for p in self.project.products)
        if not (briefing.calendar.decides_now and (hits.arrival_hours <= now + lead).any()):
            return [[] for _ in states]
        storm = StormDraws.of_hits(hits, self.project, 0, np.random.default_rng(0)).shifted(-now)
        leaves = float(briefing.calendar.decisions[0])
        positions = self._planner.positions(briefing, states)
        needs = [_Need(self._as_assumed(each, storm), storm, self._fleet) for each in positions]
        bought = _purchases(needs, leaves, self._planner.budget_left(positions))
        lines = [line for need in needs for line in need.pushes(leaves)]
        moved = _Loading(lines, self._fleet, leaves, booked_runs(briefing, states)).shipments()
        return [[_on_the_clock(s, now) for s in (*bought[need], *moved[need])] for need in needs]

    def _read_the_cone(self, briefing: Briefing) -> Hits:
        advisory = briefing.advisory
        issued = in_hours(advisory.issued)
        cone = in_cone(advisory, self.project.sites, self.settings.margin_nmi)
        rows = {
            site: (site, wind_class, issued + arrives, issued + ends)
            for site, wind_class, arrives, ends in _rows(cone)
        }
        if before := self.threatened.get(advisory.storm):
            rows |= {row[0]: row for row in _rows(before) if row[2] <= issued}
        site, classes, arrives, ends = np.reshape(sorted(rows.values()), (-1, 4)).T
        site = site.astype(np.int64)
        hits = Hits(1, 0 * site, site, classes.astype(np.int64), arrives, ends)
        self.threatened[advisory.storm] = hits
        return hits

    def _as_assumed(self, position: Position, storm: StormDraws) -> Position:
        """With certain demand at the sites whose set time has come, and none at the others."""
        starts = storm.arrival_hours - position.product.needed_hours_before
        due = np.bincount(storm.site, starts <= self.settings.hours, len(self.project.sites))
        mean = self.settings.share * position.surge.mean * due[:, None]
        return replace(position, surge=SurgeTable(mean, 0 * mean))

    @cached_property
    def _planner(self) -> StormPolicy:
        """Only for its account of the stock and the budget."""
        return StormPolicy(self.project)

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet.of(self.project, self._planner.network)


def _rows(hits: Hits) -> Iterator[tuple[int, int, float, float]]:
    columns = hits.site, hits.wind_class, hits.arrival_hours, hits.end_hours
    return zip(*(each.tolist() for each in columns), strict=True)


def _on_the_clock(shipment: Shipment, now: float) -> Shipment:
    run = shipment.run and shipment.run.shifted(now)
    return replace(shipment, leaves=now + shipment.leaves, arrives=now + shipment.arrives, run=run)


class _Line(NamedTuple):
    """Some units of one product, to go from one site to another."""

    need: "_Need"
    origin: int
    to: int
    units: int

    @property
    def space(self) -> float:
        return self.units * self.need.position.product.space


class _Need:
    """What the threatened sites lack of one product. Hours count from the briefing."""

    def __init__(self, position: Position, storm: StormDraws, fleet: Fleet) -> None:
        self.position, self._network = position, fleet.network
        self._gales = {site: (arrives, ends) for site, _, arrives, ends in _rows(storm)}
        found = sorted(shortfalls(position, storm), key=lambda each: each.span[0].item())
        self._wanted = {each.site: each.wanted.item() for each in found}
        self._lacks: dict[tuple[int, float], float] = {}
        self._short = {each.site: each for each in found}
        self._short = {site: each for site, each in self._short.items() if self._lack(site, 0)}

    def orders(self, leaves: float, money: float) -> Iterator[Shipment]:
        """Each unit that no other site can spare comes by the cheapest freight that is in time."""
        position, product, network = self.position, self.position.product, self._network
        if not self._short:
            return
        freights = [d for d in position.deliveries if position.unit_cost(d) < product.shortage_cost]
        freights.sort(key=lambda each: (each.premium, each.lead_time_hours))
        home, in_time = network.home, np.zeros((len(freights), len(network.ranks)))
        for row, freight in zip(in_time, freights, strict=True):
            for site in self._short:
                to = site if network.delivers(freight, site) else home[site]
                onward = 0 if to == site else network.hours[to, site] + ADVISORY_HOURS / 2
                row[to] += self._lack(site, leaves + freight.lead_time_hours + onward)
        senders = np.isfinite(network.hours[:, list(self._short)]).any(axis=1)
        spare = sum(self._spare(site, np.inf) for site in np.flatnonzero(senders).tolist())
        lacking = sum(self._lack(site, leaves) for site in self._short) - spare
        bought, orders_left = 0, position.orders_left
        for row, freight in zip(in_time, freights, strict=True):
            units, price = min(row.sum(), lacking) - bought, position.unit_cost(freight)
            if units < lots.smallest_order(product) / 2 or not orders_left:
                continue
            most = freight.max_quantity, position.allocation_left - bought, money / (price or 1e-9)
            units = lots.round_down(product, min(lots.round_up(product, units), *most))
            packs = lots.apportion(units // product.pack_size, row)
            arrives = leaves + freight.lead_time_hours
            for to in np.flatnonzero(packs).tolist():
                quantity = product.pack_size * packs.item(to)
                yield Shipment(quantity, leaves, arrives, price, to, delivery=freight)
            bought, money, orders_left = bought + units, money - units * price, orders_left - 1

    def pushes(self, leaves: float) -> Iterator[_Line]:
        """The sites that want it soonest come first, and each draws on its nearest sources."""
        hours, pack, spare = self._network.hours, self.position.product.pack_size, {}
        for site in self._short:
            sent, (gales_begin, gales_end) = 0, self._gales.get(site, (np.inf, np.inf))
            for origin in hours[:, site].argsort(kind="stable").tolist():
                if (arrives := leaves + hours.item(origin, site)) == np.inf:
                    break
                if gales_begin < arrives and leaves < gales_end:
                    continue
                if origin not in spare:
                    spare[origin] = int(self._spare(origin, leaves) / pack)
                if (
                    packs := min(round(self._lack(site, arrives) / pack) - sent, spare[origin])
                ) > 0:
                    yield _Line(self, origin, site, packs * pack)
                    sent, spare[origin] = sent + packs, spare[origin] - packs

    def _lack(self, site: int, hour: float) -> float:
        """The units that would be short, of those that are wanted at an hour or later."""
        shortfall, only_member = self._short[site], np.zeros(1, dtype=np.int64)
        if shortfall.is_covered:
            return 0.0
        # All the hours before the demand begins have one answer.
        hour = max(hour, shortfall.span[0].item())
        if (site, hour) not in self._lacks:
            self._lacks[site, hour] = shortfall.short_from(only_member, np.array([hour])).item()
        return self._lacks[site, hour]

    def _spare(self, site: int, hour: float) -> float:
        """A store in the cone keeps all that it has, and a depot what it will sell itself."""
        if site in self._gales and not self._network.is_depot[site]:
            return 0.0
        units = self.position.uncommitted(site, np.array([hour])).item()
        return max(units - self._wanted.get(site, 0), 0)


def _purchases(needs: Sequence[_Need], leaves: float, money: float) -> dict[_Need, list[Shipment]]:
    """Money goes first where it gains most. An order below its supplier's minimum waits."""
    orders, value = {}, defaultdict[str | None, float](float)
    for need in sorted(needs, key=lambda each: -each.position.gain / each.position.scale):
        orders[need] = list(need.orders(leaves, money))
        spend = sum(float(each.quantity) * each.unit_cost for each in orders[need])
        value[need.position.product.supplier] += spend
        money -= spend
    return {
        need: own if value[need.position.product.supplier] >= need.position.supplier_minimum else []
        for need, own in orders.items()
    }


class _Loading:
    """Puts lines on trucks, with the goods that gain most for their space first."""

    def __init__(
        self, lines: Sequence[_Line], fleet: Fleet, leaves: float, booked: Sequence[Run]
    ) -> None:
        self._fleet, self._leaves, self._booked = fleet, leaves, list(booked)
        loads = defaultdict(list)
        for line in lines:
            loads[line.origin, line.to].append(line)
        self._loads = {}
        for lane, load in loads.items():
            load.sort(key=lambda each: each.space / each.units / max(each.need.position.gain, 1e-9))
            load, _ = _fitted(load, fleet.network.max_space[lane])
            if load and sum(line.space for line in load) >= fleet.network.min_space[lane]:
                self._loads[lane] = load

    def shipments(self) -> dict[_Need, list[Shipment]]:
        """A trip is made only if its goods would gain more than it costs."""
        made = defaultdict(list)
        while self._loads:
            origin, to = next(iter(self._loads))
            if self._fleet.is_base(origin):
                lines, run = self._fill_a_truck(origin, to)
                cost = self._fleet.cost(run)
            else:
                lines, run = self._loads.pop((origin, to)), None
                cost = self._fleet.network.cost[origin, to] * sum(line.space for line in lines)
                cost = max(cost, self._fleet.truck.least_charge)
            if sum(line.units * line.need.position.gain for line in lines) <= cost:
                continue
            if run and not self._fleet.free(origin, self._leaves, self._booked):
                continue
            if run:
                self._booked.append(run := replace(run, number=len(self._booked) + 1))
            goods = [(line.need.position, line.units) for line in lines]
            for line, unit_cost in zip(lines, shared_cost(cost, goods), strict=True):
                direct = self._leaves + self._fleet.network.hours.item(origin, line.to)
                arrives = run.arrives[run.stops.index(line.to)] if run else direct
                made[line.need].append(
                    Shipment(line.units, self._leaves, arrives, unit_cost, line.to, origin, run=run)
                )
        return made

    def _fill_a_truck(self, origin: int, to: int) -> tuple[list[_Line], Run]:
        """It goes on to the nearest sites that wait for a load, while it has room."""
        fleet, lines, stops = self._fleet, list[_Line](), [to]
        while True:
            room = fleet.truck.space - sum(line.space for line in lines)
            taken, left = _fitted(self._loads[origin, stops[-1]], room)
            lines += taken
            # A pack that is too large for an empty truck is never sent.
            if left and (taken or len(stops) > 1):
                self._loads[origin, stops[-1]] = left
            else:
                del self._loads[origin, stops[-1]]
            waiting = [site for base, site in self._loads if base == origin]
            if left or not waiting or len(stops) == fleet.truck.max_stops:
                made = stops if taken or len(stops) == 1 else stops[:-1]
                return lines, fleet.run(origin, made, self._leaves)
            stops.append(min(waiting, key=lambda site: fleet.driving(stops[-1], site)))


def _fitted(lines: Sequence[_Line], room: float) -> tuple[list[_Line], list[_Line]]:
    """The whole packs that fit in so much space, taken in order, and those that are left."""
    taken, left = [], []
    for line in lines:
        product, units = line.need.position.product, line.units
        if line.space > room:
            units = product.pack_size * math.floor(max(room, 0) / product.space / product.pack_size)
        room -= units * product.space
        taken += [line._replace(units=units)] * (units > 0)
        left += [line._replace(units=line.units - units)] * (units < line.units)
    return taken, left
