"""Prepare products for the shared model: its tree, and what each may spend beyond that tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import with_dearer_shortage
from stormstock.policies.monthly.first_order import branches_of
from stormstock.policies.monthly.order_up_to import Limits, Targets
from stormstock.policies.monthly.problem import Problem
from stormstock.policies.monthly.product_plan import OrderPlan, plan_product
from stormstock.policies.monthly.season_tree import SeasonTree
from stormstock.policies.monthly.share import Share, shortage_floors
from stormstock.policies.monthly.terms import Terms

# The shared model has about this many leaves and segments in all, but a few for every product.
LEAVES_IN_ALL, SEGMENTS_IN_ALL, FEWEST_SEGMENTS = 128, 4000, 24


@dataclass(frozen=True, eq=False)
class Part:
    """A product as the shared model sees it, and its targets beyond the tree."""

    share: Share
    extra_shortage: float
    position: Floats
    target_stock: Floats

    def fit(self, plan: OrderPlan, quantity: int, stock: Floats, orders: Floats) -> OrderPlan:
        """In the tree's months, later orders aim at what the shared model expects."""
        terms, most = plan.terms, plan.targets.most.copy()
        position, target_stock = self.position.copy(), self.target_stock.copy()
        covered = min(len(stock), len(position))
        target_stock[1:covered] = stock[1:covered, None]
        for t in range(1, covered):
            if terms.arrives[t] > len(stock) - 1:
                break
            on_order = sum(orders[k] for k in range(t + 1) if terms.arrives[k] > t)
            position[t] = stock[t] + terms.coming_between(t, terms.arrives[t]) + on_order
            most[t] = terms.limit[t]
        targets = Targets(position, most, plan.targets.reorder_gap, urgent=self.extra_shortage > 0)
        return replace(
            plan,
            extra_shortage=self.extra_shortage,
            quantity=quantity,
            targets=targets,
            target_stock=target_stock,
        )


@dataclass(frozen=True, eq=False)
class Sharing:
    """How products are prepared.

    Attributes:
        allowance: Beyond the tree, a product may spend each month this share of all that it has
            yet to buy.
    """

    context: PlanningContext
    tree: SeasonTree
    allowance: float

    @classmethod
    def of(cls, context: PlanningContext, plans: Sequence[OrderPlan], limits: Limits) -> Self:
        """`plans` may be of only some products, with their share of the `limits`."""
        demands = (float(plan.wanted.total.sum(axis=1).mean()) for plan in plans)
        to_buy = (_to_buy(p.product, p.terms, d) for p, d in zip(plans, demands, strict=True))
        return cls(context, _shared_tree(context, limits), limits.budgets.max() / sum(to_buy))

    def prepare(self, planned: tuple[Product, float]) -> Part:
        """A product that has been planned alone, with its `extra_shortage`."""
        product, extra_shortage = planned
        problem = self.context.problem(product)
        problem = replace(problem, terms=replace(problem.terms, limit=self._limit(problem)))
        problem = with_dearer_shortage(problem, extra_shortage)
        return self._part(problem, extra_shortage, problem.targets())

    def plan_and_prepare(self, product: Product) -> tuple[OrderPlan, Part]:
        """Both from one recursion, within the product's allowance."""
        alone = self.context.problem(product)
        plan, problem = plan_product(self.context, alone, self._limit(alone))
        most = problem.policy.targets.max(axis=1) if alone.terms.lead else np.inf
        targets = replace(plan.targets, most=np.minimum(alone.terms.limit, most))
        return replace(plan, targets=targets), self._part(problem, plan.extra_shortage, targets)

    def _limit(self, problem: Problem) -> Floats:
        """The largest that each order can be, by the supplier and the allowance."""
        terms, budget = problem.terms, self.context.project.settings.limits.monthly_budget
        demand = float(problem.demand.mean().total.sum())
        spend = self.allowance * _to_buy(problem.demand.product, terms, demand)
        spend = min(spend, math.inf if budget is None else budget)
        beyond = np.greater(terms.arrives, max(self.tree.depth, terms.arrives[0]))
        limit = np.where(beyond, (spend + 1e-9) / (terms.price + 1e-18), np.inf)
        # A share too small for the smallest order would be saved up for one.
        return np.minimum(terms.limit, np.maximum(limit, terms.smallest))

    def _part(self, problem: Problem, extra_shortage: float, targets: Targets) -> Part:
        segments = max(SEGMENTS_IN_ALL // len(self.context.project.products), FEWEST_SEGMENTS)
        branches = branches_of(problem, self.tree, segments)
        floors = shortage_floors(problem.wanted.total[:, : branches.tree.periods])
        share = Share.of(problem.demand.product, branches, floors)
        return Part(share, extra_shortage, targets.position, problem.target_stock())


def _shared_tree(context: PlanningContext, limits: Limits) -> SeasonTree:
    """Through the arrival of May's orders or, in the season, as little as the limits need."""
    longest, tree, products = context.longest_lead, context.tree, context.project.products
    if tree.months_before_season:
        depth = tree.months_before_season + longest
    else:
        depth = longest if math.isfinite(limits.space) else 0
    leaves = min(max(LEAVES_IN_ALL // len(products), 1), context.project.settings.plan.scenarios)
    return tree.regrown(min(depth, len(context.periods)), leaves)


def _to_buy(product: Product, terms: Terms, demand: float) -> float:
    return product.unit_cost * max(demand - terms.on_hand - sum(terms.coming.values()), 0) + 1e-9
