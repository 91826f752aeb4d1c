"""The advice's transfers as the loads that a dispatcher sends, and the sites closed to trucks."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime

from stormstock.results.storm import AdviceResult, ShipmentRow, SiteChances, WindsResult


@dataclass(frozen=True)
class Load:
    """All that leaves one site for another at one time. Number 1 is the most valuable."""

    number: int
    origin: str
    to: str
    leaves: datetime
    shipments: list[ShipmentRow]

    @property
    def route(self) -> str:
        """Its two sites by their codes. Notices use this to recognise a load again."""
        return f"{self.origin} to {self.to}"

    @property
    def arrives(self) -> datetime:
        return max(each.arrives for each in self.shipments)

    @property
    def space(self) -> float:
        return sum(each.space for each in self.shipments)

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.shipments)


def loads(result: AdviceResult) -> list[Load]:
    """The loads by their expected saving or, where it is not known, in the shipments' order."""
    trips = defaultdict(list)
    for each in result.shipments:
        if each.origin and each.to:
            trips[each.origin, each.to, each.leaves].append(each)
    ranked = sorted(trips, key=lambda trip: -sum(each.saving or 0 for each in trips[trip]))
    return [Load(number, *trip, trips[trip]) for number, trip in enumerate(ranked, start=1)]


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
