"""The advice's transfers as the trips that a dispatcher sends, and the sites closed to trucks."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import datetime

from stormstock.results.storm import (
    AdviceResult,
    ProductAdvice,
    ShipmentRow,
    SiteChances,
    WindsResult,
)


@dataclass(frozen=True)
class Stop:
    """What comes off at a site. `turn_back` is the last safe time to start home from there."""

    site: str
    arrives: datetime
    shipments: list[ShipmentRow]
    turn_back: datetime | None = None

    @property
    def space(self) -> float:
        return sum(each.space for each in self.shipments)


@dataclass(frozen=True)
class Load:
    """One trip: a run of a site's own truck, which `returns`, or else a hired one to one stop.

    A run has the number that the advice gave it. The others are numbered from 1, by their value.
    """

    number: int
    origin: str
    leaves: datetime
    stops: list[Stop]
    cost: float
    returns: datetime | None = None

    @property
    def is_run(self) -> bool:
        return self.returns is not None

    @property
    def trip(self) -> object:
        """What its recorded lines are known by: a run's number, or a hired truck's way and time."""
        return str(self.number) if self.is_run else (self.origin, self.stops[0].site, self.leaves)

    @property
    def route(self) -> str:
        """Its sites in order, by their codes. Notices use this to recognise a load again."""
        return " to ".join([self.origin, *(stop.site for stop in self.stops)])

    @property
    def ends(self) -> datetime:
        """When a run is back, or a hired truck arrives."""
        return self.returns or self.stops[-1].arrives

    @property
    def shipments(self) -> list[ShipmentRow]:
        return [each for stop in self.stops for each in stop.shipments]

    @property
    def space(self) -> float:
        return sum(stop.space for stop in self.stops)

    @property
    def legs(self) -> list[tuple[str, str, float]]:
        """From, to and the space on board, on the way to each stop."""
        starts = [self.origin, *(stop.site for stop in self.stops)]
        return [
            (starts[n], stop.site, sum(each.space for each in self.stops[n:]))
            for n, stop in enumerate(self.stops)
        ]

    @property
    def leaves_by(self) -> datetime | None:
        """The last safe time to leave, if the storm may close its road."""
        return min((each.leaves_by for each in self.shipments if each.leaves_by), default=None)

    def goes_to(self, sites: Container[str]) -> bool:
        return any(stop.site in sites for stop in self.stops)


def loads(result: AdviceResult) -> list[Load]:
    """The runs by number, and then the other loads by their expected saving."""
    return [*_runs(result), *_hired(result)]


def _runs(result: AdviceResult) -> Iterator[Load]:
    carried = defaultdict(list)
    for each in result.shipments:
        carried[each.run, each.to].append(each)
    for run in sorted(result.runs, key=lambda run: run.run):
        # What the planner has withdrawn is no longer among the shipments.
        if stops := [
            Stop(stop.site, stop.arrives, goods, stop.turn_back)
            for stop in run.stops
            if (goods := carried[run.run, stop.site])
        ]:
            yield Load(run.run, run.origin, run.leaves, stops, run.cost, run.returns)


def _hired(result: AdviceResult) -> Iterator[Load]:
    trips = defaultdict(list)
    for each in result.shipments:
        if each.origin and each.to and each.run is None:
            trips[each.origin, each.to, each.leaves].append(each)
    ranked = sorted(trips.items(), key=lambda trip: -sum(each.saving or 0 for each in trip[1]))
    for number, ((origin, to, leaves), goods) in enumerate(ranked, start=1):
        stop = Stop(to, max(each.arrives for each in goods), goods)
        yield Load(number, origin, leaves, [stop], sum(each.cost for each in goods))


def route_label(route: str, result: AdviceResult) -> str:
    """A `Load.route` as people read it."""
    return " to ".join(map(result.site_label, route.split(" to ")))


def units_moved(result: AdviceResult) -> Counter[str]:
    """The units to transfer, by product."""
    units: Counter[str] = Counter()
    for each in result.shipments:
        if each.origin:
            units[each.product] += each.quantity
    return units


def holds(result: WindsResult) -> list[tuple[datetime, SiteChances]]:
    """The sites that no truck may leave for now, each with when that ends, the soonest first."""
    held = [(site.held_until, site) for site in result.sites if site.held_until]
    return sorted(held, key=lambda pair: pair[0])


def likely_shut(site: SiteChances, time: datetime) -> bool:
    """Whether a time falls in the site's known or likely closure."""
    return site.closed_until is not None and (site.closed_from or time) <= time < site.closed_until


def shut_on_arrival(purchase: ShipmentRow, order: ProductAdvice, result: WindsResult) -> bool:
    """Whether this is a part of a product's order that may find a site shut."""
    if not order.arrives_while_closed:
        return False
    # A pooled order is judged by its main purchase, though no one site need be likely to shut.
    if purchase.to is None and purchase.arrives == order.arrives:
        return True
    sites = (site for site in result.sites if purchase.to in (None, site.site))
    return any(likely_shut(site, purchase.arrives) for site in sites)
