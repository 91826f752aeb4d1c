"""What the sites and lanes, taken together, mean for orders placed during a storm."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.hits import coordinates
from stormstock.hazard.warning import GULF_WEST_OF, forecast_variances, overlap
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.inputs.project import Project
from stormstock.inventory.network import Network

_MOST_STORES = 300


@dataclass(frozen=True, eq=False)
class Layout:
    """Means are over the stores, by size. A project with none is taken as a single place.

    Attributes:
        variances, store_variances: Of the forecast of all stores' demand, and of one store's.
        sites_hit: Among how many stores a storm's demand is shared, in effect.
        in_gulf: The share of the stores that are on the Gulf, where storms give less warning.
        lane_hours, lane_cost: From a store's depot, or 0 if no depot is in the way.
    """

    by_site: bool
    variances: Floats
    store_variances: Floats
    sites_hit: float = 1
    mean_size: float = 1
    in_gulf: float = 0.5
    lane_hours: float = 0
    lane_cost: float = 0

    @staticmethod
    def of(project: Project) -> "Layout":
        """The same object for all projects with the same sites and lanes."""
        return _layout(_Places(project.by_site, project.sites, project.lanes, project))


@dataclass(frozen=True)
class _Places:
    """A cache key. Hashing every site and lane for each product would cost more than its relief."""

    by_site: bool
    sites: tuple[object, ...] = field(hash=False)
    lanes: tuple[object, ...] = field(hash=False)
    project: Project = field(compare=False)


@lru_cache(maxsize=4)
def _layout(places: _Places) -> Layout:
    project = places.project
    alone = forecast_variances(np.zeros((1, 1)), np.ones(1))
    sizes = np.array([site.size * (site.kind == "store") for site in project.sites])
    if not sizes.any():
        return Layout(False, alone, alone)

    stores, hours, cost = np.flatnonzero(sizes), 0.0, 0.0
    if project.by_site:
        network = Network.of(project)
        served = stores[network.home[stores] != stores]
        lanes, shares = (network.home[served], served), sizes[served] / sizes.sum()
        hours, cost = float(shares @ network.hours[lanes]), float(shares @ network.cost[lanes])

    every = -(-len(stores) // _MOST_STORES)
    sample = stores[::every]
    lat, lon = (degrees[sample] for degrees in coordinates(project.sites))
    apart, weights = np.hypot(*offset_nmi(lat[:, None], lon[:, None], lat, lon)), sizes[sample]
    together = overlap(apart)
    sites_hit = every * weights @ together @ weights / (weights**2 @ together.diagonal())
    return Layout(
        by_site=project.by_site,
        variances=forecast_variances(apart, weights),
        store_variances=alone,
        sites_hit=float(sites_hit),
        mean_size=float(sizes[stores].mean()),
        in_gulf=float(np.average(lon < GULF_WEST_OF, weights=weights)),
        lane_hours=hours,
        lane_cost=cost,
    )
