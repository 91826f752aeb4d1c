"""The orders of a planner who knew a past season's demand in advance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.demand.paths import DemandPaths
from stormstock.inventory.policy import Policy
from stormstock.policies.monthly.curve import CostCurves
from stormstock.policies.monthly.order_model import Branches
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.shared_model import Share, solve_shared
from stormstock.policies.monthly.terms import Month
from stormstock.scenarios.tree import ScenarioTree


def hindsight(season: SeasonAhead, demand: Sequence[DemandPaths]) -> Policy[Month]:
    """The best orders for the demand that came, within every limit but packs and minimums."""
    shares = []
    for product, terms, wanted in zip(season.project.products, season.terms, demand, strict=True):
        tree = ScenarioTree.independent(([units], [1]) for units in wanted.total[0])
        salvage = CostCurves(np.array([0, 1e9]), np.array([[0, -1e9 * terms.salvage]]))
        branches = Branches(tree, np.append(0, wanted.surge), terms.favouring_later(), salvage)
        floors = [np.zeros((0, 2))] * tree.periods
        shares.append(Share(replace(product, pack_size=1, min_order=0), branches, floors))
    budgets = np.append(season.limits.budgets, np.inf)
    plan = solve_shared(shares, budgets, season.limits.space, gap=1e-6, seconds=10)
    pairs = list(zip(season.terms, plan.orders, strict=True))
    return lambda month, _: [terms.purchase(month.index, by[month.index]) for terms, by in pairs]
