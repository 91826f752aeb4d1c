"""What all the products of one plan share: the sampled seasons and their scenario tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Bools
from stormstock.clock import in_hours, midnight
from stormstock.demand.draws import Draws
from stormstock.demand.monthly import Demand
from stormstock.demand.paths import KnownDemand
from stormstock.demand.storm import LONGEST_WAIT_HOURS, known_closures
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.season.exposure import Exposure, SeasonPaths, Seasons
from stormstock.hazard.season.fitting import SeasonFit
from stormstock.hazard.season.outlook import Outlook, season_outlook, with_next_season
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, Product
from stormstock.periods import Period, season_of
from stormstock.policies.monthly.cost_to_go import GRID_POINTS, Problem
from stormstock.policies.monthly.relief import relief_of
from stormstock.policies.monthly.season_tree import SeasonTree, build_season_tree
from stormstock.policies.monthly.terms import Terms, terms_of

TREE_PATHS = 2000
# With many products there are fewer out-of-sample paths, so that products × paths stays near this.
PATHS_IN_ALL, FEWEST_PATHS = 3_000_000, 300
# Beyond so many products, the recursion weighs fewer stock levels.
MANY_PRODUCTS, _COARSE_POINTS = 300, 512


@dataclass(frozen=True, eq=False)
class SeasonSample:
    """A project's simulated seasons: some to choose the orders on, and others to cost them on.

    Attributes:
        this_season: From the plan's date through November.
        two_seasons: Likewise or, if an order placed now may arrive later, through the next one.
        whole_season: From June through November, against which fill rates are measured.
        draws: The random level of demand at each site, in each storm that a season may bring.
    """

    project: Project
    outlook: Outlook
    this_season: Seasons
    two_seasons: Seasons
    whole_season: Seasons
    in_sample: SeasonPaths
    out_of_sample: SeasonPaths
    draws: Draws

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.two_seasons.chain.periods

    @property
    def longest_lead(self) -> int:
        """The periods that have begun before the last of today's orders arrives."""
        last = max(product.arrives_on(self.periods[0].start) for product in self.project.products)
        return sum(period.start < last for period in self.periods)

    def seasons_of(self, product: Product) -> Seasons:
        """A product is planned through November of the season in which today's order arrives."""
        late = _arrives_next_season(product, self.periods[0].start)
        return self.two_seasons if late else self.this_season

    def problem(self, product: Product, orders: Sequence[OpenOrder] | None = None) -> Problem:
        """One product's inventory problem. `orders`, if given, replace its open orders."""
        terms = terms_in(self.project, product, self.seasons_of(product).chain.periods, orders)
        points = GRID_POINTS if len(self.project.products) <= MANY_PRODUCTS else _COARSE_POINTS
        return Problem(terms, self.demand(product, terms.known), self.in_sample, points)

    def demand(self, product: Product, known: KnownDemand) -> Demand:
        units = SurgeTable.for_product(self.project, product).units(self.draws)
        if (shut := self._shut_all_season).any():
            units = units * ~shut[self.draws.site]
        return Demand(product, self.seasons_of(product), self.draws.by_member(units), known)

    @cached_property
    def _shut_all_season(self) -> Bools:
        """The sites that sites.csv shuts for so long that no storm's customers would wait."""
        shut, reopens = known_closures(self.project.sites)
        first = max(self.periods[0].start, date(self.outlook.season, 6, 1))
        last = in_hours(midnight(self.periods[-1].end)) + LONGEST_WAIT_HOURS
        return (shut <= in_hours(midnight(first))) & (last <= reopens)

    def season_demand(self, demand: Demand) -> float:
        """The expected demand that a least fill rate applies to: at least a whole season's."""
        whole = replace(demand, seasons=self.whole_season, known=KnownDemand())
        return float(max(demand.mean().total.sum(), whole.mean().total.sum()))


def sample_seasons(
    project: Project, fit: SeasonFit, as_of: date, exposure: Exposure
) -> SeasonSample:
    """Draw the rest of the season many times over, from the forecast and the sites' exposure."""
    outlook, settings = season_outlook(fit, as_of), project.settings
    this = two = Seasons(outlook.chain, exposure)
    if any(_arrives_next_season(product, as_of) for product in project.products):
        two = Seasons(with_next_season(outlook.chain, fit), exposure)
    whole = Seasons(season_outlook(fit, date(outlook.season, 6, 1)).chain, exposure)
    paths = min(settings.plan.paths, max(PATHS_IN_ALL // len(project.products), FEWEST_PATHS))
    tree_rng, costing_rng, surge_rng = np.random.default_rng(settings.seed).spawn(3)
    draws = Draws.at(exposure.hits, project.sites, settings.surge.correlation, surge_rng)
    in_sample = two.sample(max(TREE_PATHS, 10 * settings.plan.scenarios), tree_rng)
    out_of_sample = two.sample(paths, costing_rng)
    return SeasonSample(project, outlook, this, two, whole, in_sample, out_of_sample, draws)


@dataclass(frozen=True, eq=False)
class PlanningContext(SeasonSample):
    """The sampled seasons, and the scenario tree that the in-sample ones reduce to."""

    tree: SeasonTree

    @classmethod
    def reduced_from(cls, sample: SeasonSample) -> Self:
        settings = sample.project.settings.plan
        tree = build_season_tree(
            sample.two_seasons, sample.in_sample, settings, sample.longest_lead
        )
        return cls(**vars(sample), tree=tree)


def terms_in(
    project: Project,
    product: Product,
    periods: Sequence[Period],
    orders: Sequence[OpenOrder] | None = None,
) -> Terms:
    """A product's terms. `orders` stand in for its open orders."""
    orders = project.orders_of(product) if orders is None else orders
    return terms_of(
        product,
        orders,
        periods,
        relief_of(project, product).saving,
        project.demand_to_come_of(product),
    )


def _arrives_next_season(product: Product, today: date) -> bool:
    return season_of(product.arrives_on(today)) > season_of(today)
