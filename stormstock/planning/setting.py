"""What all the products of one plan have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from stormstock.business.project import Project
from stormstock.business.records import Product
from stormstock.planning.problem import Problem
from stormstock.planning.season_tree import SeasonTree, grow_tree
from stormstock.planning.terms import Terms, terms_of
from stormstock.season.demand import Demand
from stormstock.season.exposure import Exposure
from stormstock.season.fit import SeasonFit
from stormstock.season.months import Period
from stormstock.season.outlook import Outlook, season_outlook, with_next_season
from stormstock.season.seasons import SeasonPaths, Seasons
from stormstock.storm.surge import SurgeTable

# With many products there are fewer fresh paths, so that products × paths stays near this.
PATHS_IN_ALL, FEWEST_PATHS = 3_000_000, 300


@dataclass(frozen=True, eq=False)
class Setting:
    """The project, its seasons, the tree, and the fresh paths on which plans are costed.

    Attributes:
        this_season: From the plan's date through November.
        two_seasons: Likewise or, if an order placed now may arrive later, through the next one.
        whole_season: From June through November, against which fill rates are measured.
    """

    project: Project
    outlook: Outlook
    this_season: Seasons
    two_seasons: Seasons
    whole_season: Seasons
    tree: SeasonTree
    fresh: SeasonPaths

    @classmethod
    def of(cls, project: Project, fit: SeasonFit, as_of: date, exposure: Exposure) -> Self:
        outlook, settings = season_outlook(fit, as_of), project.settings
        this = two = Seasons(outlook.chain, exposure)
        longest = max(product.lead_time_months for product in project.products)
        if longest >= len(outlook.chain.periods):
            two = Seasons(with_next_season(outlook.chain, fit), exposure)
        whole = Seasons(season_outlook(fit, date(outlook.season, 6, 1)).chain, exposure)
        paths = min(settings.plan.paths, max(PATHS_IN_ALL // len(project.products), FEWEST_PATHS))
        tree_rng, fresh_rng = np.random.default_rng(settings.seed).spawn(2)
        tree = grow_tree(two, settings.plan, longest, tree_rng)
        return cls(project, outlook, this, two, whole, tree, two.sample(paths, fresh_rng))

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.two_seasons.chain.periods

    def problem(self, product: Product) -> Problem:
        """A product is planned through November of the season in which today's order arrives."""
        project, seasons = self.project, self.this_season
        if product.lead_time_months >= len(seasons.chain.periods):
            seasons = self.two_seasons
        rows = project.surge_of(product)
        demand = Demand(product, seasons, SurgeTable.of(rows, project.sites) if rows else None)
        return Problem(terms_in(project, product, seasons.chain.periods), demand, self.tree.paths)

    def season_demand(self, demand: Demand) -> float:
        """The expected demand that a least fill rate is a share of: never less than a season's."""
        whole = replace(demand, seasons=self.whole_season)
        return float(max(demand.mean().total.sum(), whole.mean().total.sum()))


def terms_in(project: Project, product: Product, periods: Sequence[Period]) -> Terms:
    """A product's terms. Storm orders give relief only where it has freight to come by."""
    relief = project.settings.plan.storm_order_relief if project.deliveries_of(product) else 0
    return terms_of(product, project.orders_of(product), periods, relief)
