"""Perfect-information benchmarks: the orders of a planner who knew the demand in advance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inventory.policy import InventoryState, Policy, Shipment
from stormstock.policies.monthly.order_model import Branches
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.shared_model import ProductBlock, solve_shared
from stormstock.policies.monthly.terms import Month
from stormstock.policies.storm.briefing import Briefing, StormForecast
from stormstock.policies.storm.policy import StormPolicy
from stormstock.policies.storm.roads import Roads
from stormstock.policies.storm.tree import StormTree
from stormstock.scenarios.tree import ScenarioTree


def hindsight(season: SeasonAhead, demand: Sequence[DemandPaths]) -> Policy[Month]:
    """The best orders for the demand that came, within every limit but packs and minimums."""
    blocks = []
    for product, terms, wanted in zip(season.project.products, season.terms, demand, strict=True):
        tree = ScenarioTree.independent(([units], [1]) for units in wanted.total[0])
        branches = Branches(tree, np.append(0, wanted.surge), terms.favouring_later(), terms.ending)
        blocks.append(ProductBlock.of(replace(product, pack_size=1, min_order=0), branches))
    plan = solve_shared(blocks, season.limits.budgets, season.limits.space, gap=1e-6, seconds=10)
    pairs = list(zip(season.terms, plan.orders, strict=True))
    return lambda month, _: [terms.purchase(month.index, by[month.index]) for terms, by in pairs]


def storm_foresight(project: Project, hits: StormDraws) -> Policy[Briefing]:
    """Know the storm from its first advisory, but obey lead times, lots and freight limits.

    Each unit comes by the cheapest freight that is in time. The storm budget does not bind.
    """

    planner, everyone = StormPolicy(project.with_storm_settings(max_orders=None)), np.ones(1, bool)
    certain = StormTree(np.zeros(1), np.zeros((1, 1), dtype=np.int64), everyone, everyone)

    def policy(briefing: Briefing, states: Sequence[InventoryState]) -> list[Sequence[Shipment]]:
        known = hits.shifted(-briefing.time)
        forecast = StormForecast(known, certain, Roads.of(project, known, None, briefing.time))
        found = planner.solve(planner.positions(briefing, states), forecast, np.inf)
        return [advice.shipments for advice in found.products]

    return policy
