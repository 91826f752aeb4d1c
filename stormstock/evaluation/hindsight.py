"""The orders of a planner who knew a past season's or storm's demand in advance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.policy import InventoryState, Policy, Shipment
from stormstock.policies.monthly.order_model import Branches
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.share import Share
from stormstock.policies.monthly.shared_model import solve_shared
from stormstock.policies.monthly.terms import Month
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.planner import Briefing, purchase
from stormstock.policies.storm.shortfall import shortfall_of
from stormstock.scenarios.tree import ScenarioTree


def hindsight(season: SeasonAhead, demand: Sequence[DemandPaths]) -> Policy[Month]:
    """The best orders for the demand that came, within every limit but packs and minimums."""
    shares = []
    for product, terms, wanted in zip(season.project.products, season.terms, demand, strict=True):
        tree = ScenarioTree.independent(([units], [1]) for units in wanted.total[0])
        branches = Branches(tree, np.append(0, wanted.surge), terms.favouring_later(), terms.ending)
        shares.append(Share.of(replace(product, pack_size=1, min_order=0), branches))
    plan = solve_shared(shares, season.limits.budgets, season.limits.space, gap=1e-6, seconds=10)
    pairs = list(zip(season.terms, plan.orders, strict=True))
    return lambda month, _: [terms.purchase(month.index, by[month.index]) for terms, by in pairs]


def storm_foresight(project: Project, hits: StormDraws) -> Policy[Briefing]:
    """Know the storm from its first advisory, but obey lead times, lots and freight limits.

    Each unit comes by the cheapest freight that is in time. The storm budget does not bind.
    """

    def orders(product: Product, state: InventoryState, now: float) -> list[Shipment]:
        case = Case.of(project, product, state, now, 0, None)
        leads = np.array([delivery.lead_time_hours for delivery in case.deliveries])
        shortfall, shipments = shortfall_of(case, hits.shifted(-now), leads), []
        for delivery in sorted(case.deliveries, key=case.unit_cost):
            need = shortfall.reachable[shortfall.place(delivery.lead_time_hours)].item()
            savings = {
                units: case.gain * min(units, need) - case.overage(delivery) * units
                for units in (0, *case.fitted(need, delivery))
            }
            if quantity := max(savings, key=savings.__getitem__):
                shortfall = shortfall.after(quantity, delivery.lead_time_hours)
                shipments.append(purchase(case, quantity, delivery))
        return shipments

    return lambda briefing, states: [
        orders(product, state, briefing.time)
        for product, state in zip(project.products, states, strict=True)
    ]
