"""A product as the simulator takes it through several storms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.storm import SiteSurge, StormDraws, YearDemand
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.simulator import Item


def year_item(
    project: Project,
    product: Product,
    pooled: Item,
    surges: Sequence[SiteSurge],
    storms: Sequence[StormDraws],
) -> Item:
    """Add storms to a pooled item. With stock by site, spread it over the sites, and shut them."""
    if not project.by_site:
        return replace(pooled, demand=YearDemand(pooled.demand, np.ones(1), surges))
    counts = site_counts(project, product)
    return replace(
        pooled,
        demand=YearDemand(pooled.demand, ordinary_shares(project), surges),
        on_hand=counts.tolist(),
        closures=closures_in(storms),
        restocking=Restocking(Network.of(project).home, counts),
    )


def site_counts(project: Project, product: Product) -> Floats:
    """What stock.csv gives for each site."""
    counts = {row.site: row.on_hand for row in project.stock_of(product)}
    return np.array([counts.get(site.name, 0) for site in project.sites], dtype=float)


def closures_in(storms: Sequence[StormDraws]) -> dict[int, list[tuple[float, float]]]:
    """By site, when these storms shut it and when it reopens."""
    closures = defaultdict(list)
    for hits in storms:
        for site, shut, reopens in zip(hits.site, hits.closed_from, hits.closed_until, strict=True):
            closures[int(site)].append((float(shut), float(reopens)))
    return dict(closures)
