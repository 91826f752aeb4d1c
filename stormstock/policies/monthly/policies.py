"""The ways of ordering that a backtest compares. Each says what to order in a month."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import midnight
from stormstock.demand.grids import Gamma
from stormstock.demand.monthly import DemandPaths, MonthDemand
from stormstock.hazard.season.exposure import Exposure
from stormstock.hazard.season.fitting import SeasonFit
from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder, Product
from stormstock.periods import Period
from stormstock.policies.monthly.base_stock import GRID_POINTS, work_backwards
from stormstock.policies.monthly.context import PlanningContext, sample_seasons
from stormstock.policies.monthly.curve import CostCurves
from stormstock.policies.monthly.evaluation import Shelf, fit_to_limits
from stormstock.policies.monthly.limits import Limits
from stormstock.policies.monthly.order_model import Branches
from stormstock.policies.monthly.plan import choose_orders
from stormstock.policies.monthly.shared_model import Share, solve_shared
from stormstock.policies.monthly.terms import Terms
from stormstock.scenarios.tree import ScenarioTree

Policy = Callable[[int, Sequence[Shelf]], Sequence[float]]
"""From the number of a month and each product's shelf, to each product's order."""

JUNE = 6
"""Its place among a season's months, which start with December."""
_FILL_RATE_PATHS = 2000


@dataclass(frozen=True, eq=False)
class Planner:
    """stormstock itself, planning afresh each month on what was known by then."""

    project: Project
    periods: Sequence[Period]
    known: Callable[[date], tuple[SeasonFit, Exposure]]

    def __call__(self, t: int, shelves: Sequence[Shelf]) -> list[float]:
        pairs = list(zip(self.project.products, shelves, strict=True))
        # What would arrive after November is for the next season, which is scored apart.
        products = tuple(
            replace(product, on_hand=float(shelf.stock[0]), counted_on=None)
            for product, shelf in pairs
            if t + product.lead_time_months < len(self.periods)
        )
        coming = tuple(
            OpenOrder(product.name, float(units[0]), midnight(self.periods[arrives].start))
            for product, shelf in pairs
            for arrives, units in shelf.on_order.items()
            if arrives < len(self.periods)
        )
        ordered = {}
        if products:
            settings, today = self.project.settings, self.periods[t].start
            fewer = settings.plan.model_copy(update={"paths": _FILL_RATE_PATHS})
            settings = settings.model_copy(update={"plan": fewer})
            project = replace(
                self.project, products=products, open_orders=coming, settings=settings
            )
            fit, exposure = self.known(today)
            fitted = choose_orders(
                PlanningContext.reduced_from(sample_seasons(project, fit, today, exposure))
            )
            ordered = {draft.product.name: draft.quantity for draft in fitted.constrained}
        return [ordered.get(product.name, 0) for product, _ in pairs]


class Reserve:
    """Have a fixed reserve for storms in stock by June, and keep ordinary trade supplied.

    Only the reserve's size is naive. It is bought in the cheapest months, and trade has its best
    safety stock. What storms take from the reserve is not replaced.
    """

    def __init__(
        self, products: Sequence[Product], terms: Sequence[Terms], reserves: Floats, limits: Limits
    ) -> None:
        self._products, self._reserves, self._limits = products, reserves, limits
        self._targets = [*map(_targets_with_reserve, products, terms, reserves)]

    def __call__(self, t: int, shelves: Sequence[Shelf]) -> list[float]:
        orders = [np.array([self._wanted(n, t, shelf)]) for n, shelf in enumerate(shelves)]
        spaces = [product.space for product in self._products]
        fit_to_limits(t, shelves, spaces, orders, self._limits.budgets[t], self._limits.space)
        packs = [
            order[0] / p.pack_size + 1e-9 for order, p in zip(orders, self._products, strict=True)
        ]
        whole = [int(count) * p.pack_size for count, p in zip(packs, self._products, strict=True)]
        return [
            units * (units >= p.min_order) for units, p in zip(whole, self._products, strict=True)
        ]

    def _wanted(self, n: int, t: int, shelf: Shelf) -> float:
        product, arrives = self._products[n], t + shelf.terms.lead
        if arrives >= shelf.periods:
            return 0.0
        target = self._targets[n][arrives] + shelf.terms.lead * product.monthly_demand
        if arrives > JUNE:
            target += max(self._reserves[n] - shelf.surge_so_far(t)[0], 0)
        lack = min(target - shelf.position(t)[0], shelf.terms.limit[arrives])
        if lack < 0.5:
            return 0.0
        packs = math.ceil(max(lack, product.min_order) / product.pack_size)
        return float(min(packs * product.pack_size, shelf.terms.limit[arrives]))


def _targets_with_reserve(product: Product, terms: Terms, reserve: float) -> Floats:
    """The best targets if the reserve were certain to be wanted in June."""
    baseline, periods = Gamma.of_baseline(product, 1), len(terms.price)
    step = max(Gamma.of_baseline(product, periods).most + reserve, 1.0) / (GRID_POINTS - 2)
    certain, chances = baseline.on_grid(step, GRID_POINTS)
    months = [
        MonthDemand(certain + reserve * (t == JUNE), step, chances[None], chances)
        for t in range(periods)
    ]
    only_state = np.ones((periods, 1, 1))
    return work_backwards(terms.favouring_later(), months, step, only_state).targets[:, 0]


def newsvendor_quantity(terms: Terms, past_seasons: Floats) -> float:
    """The critical fractile of past seasons' surge, bought at its cheapest before June.

    A unit that is sold is held until about September, and one that is not until November.
    """
    to_september = np.cumsum(terms.holding[: JUNE + 3][::-1])[::-1]
    price = (terms.price[: JUNE + 1] + to_september[: JUNE + 1]).min()
    under = terms.shortage[-1] - terms.relief - price
    over = max(price + terms.holding[JUNE + 3 :].sum() - terms.salvage, 0)
    if under <= 0:
        return 0.0
    return float(np.quantile(past_seasons, under / (under + over), method="inverted_cdf"))


def hindsight(
    products: Sequence[Product],
    terms: Sequence[Terms],
    demand: Sequence[DemandPaths],
    limits: Limits,
) -> Policy:
    """The best orders for the demand that came, within every limit but packs and minimums."""
    shares = []
    for product, each, wanted in zip(products, terms, demand, strict=True):
        tree = ScenarioTree.independent(([units], [1]) for units in wanted.total[0])
        salvage = CostCurves(np.array([0, 1e9]), np.array([[0, -1e9 * each.salvage]]))
        branches = Branches(tree, np.append(0, wanted.surge), each.favouring_later(), salvage)
        floors = [np.zeros((0, 2))] * tree.periods
        shares.append(Share(replace(product, pack_size=1, min_order=0), branches, floors))
    budgets = np.append(limits.budgets, np.inf)
    plan = solve_shared(shares, budgets, limits.space, gap=1e-6, seconds=10)
    return lambda t, _: [orders[t] for orders in plan.orders]
