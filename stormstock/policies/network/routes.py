"""The ways in which a unit can get to a site in need: from another site, or from the supplier."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inputs.records import Delivery
from stormstock.policies.network.position import Lot, Needs, Scene

# For each site, only so many of the quickest sources are weighed, and so many of the cheapest.
QUICKEST, CHEAPEST = 3, 2


@dataclass(frozen=True)
class Source:
    """Units that can leave `site` at `hour`. With a `delivery`, they are yet to be bought.

    A purchase that goes straight to a store has no site.
    """

    site: int | None
    hour: float
    units: float
    delivery: Delivery | None = None


@dataclass(frozen=True, eq=False)
class Route:
    """For each site in need, one of the sources. Arrays have a value for each such site.

    Attributes:
        source: Its place in the list of sources.
        origin: Its site, or -1.
        ready: When the units can leave.
        hours: How long they then take, or infinity if this route does not serve the site.
        cost: Of the lane and, for a purchase, of the unit beyond its worth as a leftover.
        from_stock: Whether the units come out of the stock that all sites draw on.
    """

    source: Ints
    origin: Ints
    ready: Floats
    hours: Floats
    cost: Floats
    from_stock: bool

    def arrivals(self, scene: Scene, member: Ints, place: Ints, decided: float) -> Floats:
        """For hits, given their members and their sites' places: when the units would be in."""
        origin, ready = self.origin[place], self.ready[place]
        ready = np.maximum(ready, decided) if self.from_stock else ready + decided
        return np.where(origin < 0, ready, scene.open_at(origin, ready, member)) + self.hours[place]


def stock_sources(needs: Needs, scene: Scene, lots: list[Lot]) -> list[Source]:
    """The lots that a lane leads from, without what a store has sold, from when it is open."""
    sold, sources = needs.sold.copy(), []
    lanes = np.isfinite(scene.network.hours).sum(axis=1)
    for site, hour, units in lots:
        spare = units - min(sold[site], units)
        sold[site] -= units - spare
        if lanes[site] and spare >= needs.position.case.product.pack_size:
            opens = float(np.quantile(scene.open_at(site, hour), 0.5, method="lower"))
            sources.append(Source(site, opens, spare))
    return sources


def supplier_sources(needs: Needs, scene: Scene, *, forwarded: bool) -> list[Source]:
    """The freight that can go straight to a store and, if `forwarded`, the rest by each depot."""
    case, depots = needs.position.case, np.flatnonzero(scene.network.is_depot).tolist()
    sources = []
    for delivery in case.deliveries if case.orders_left != 0 else ():
        sites: list[int | None] = [None] if delivery.direct or not depots else []
        sites += depots if forwarded else []
        sources += [
            Source(s, delivery.lead_time_hours, delivery.max_quantity, delivery) for s in sites
        ]
    return sources


def routes_to(
    sites: Ints, sources: list[Source], needs: Needs, scene: Scene, *, most: int = 0
) -> list[Route]:
    """The routes worth weighing. With `most`, only so many of them are from stock."""
    if not sources:
        return []
    case, network = needs.position.case, scene.network
    origin = np.array([-1 if each.site is None else each.site for each in sources])
    ready, units = np.array([(each.hour, each.units) for each in sources]).T
    on_the_spot = (origin[:, None] < 0) | (
        (origin[:, None] == sites) & np.array([[bool(s.delivery)] for s in sources])
    )
    hours = np.where(on_the_spot, 0, network.hours[origin][:, sites])
    cost = np.where(on_the_spot, 0, network.cost[origin][:, sites] * case.product.space)
    cost += np.array([[case.overage(each.delivery) if each.delivery else 0.0] for each in sources])

    routes, columns = [], np.arange(len(sites))
    for delivery in dict.fromkeys(each.delivery for each in sources):
        alike = np.flatnonzero([each.delivery == delivery for each in sources])
        # Among equals, depots go first, and then the sites with most to give.
        order = alike[np.lexsort((-units[alike], ~network.is_depot[origin[alike]]))]
        by_time = order[np.argsort((ready[:, None] + hours)[order], axis=0, kind="stable")]
        priced = np.where(np.isfinite(hours), cost, np.inf)
        by_cost = order[np.argsort(priced[order], axis=0, kind="stable")]
        ranks = [by_time[0], by_cost[0], *by_time[1:QUICKEST], *by_cost[1:CHEAPEST]]
        chosen: list[Ints] = []
        for source in ranks:
            repeated = (
                np.any([source == earlier for earlier in chosen], axis=0) if chosen else False
            )
            lane = np.where(repeated, np.inf, hours[source, columns])
            if np.isfinite(lane).any() and not (most and len(chosen) == most):
                chosen.append(source)
                routes.append(
                    Route(
                        source,
                        origin[source],
                        ready[source],
                        lane,
                        cost[source, columns],
                        not delivery,
                    )
                )
    return routes
