"""Fit the products' plans into the monthly budget and the storage space."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Outcome, simulate
from stormstock.parallel import Executor, for_each
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import fill_basis, tuning_paths, with_dearer_shortage
from stormstock.policies.monthly.first_order import branches_of
from stormstock.policies.monthly.order_up_to import Limits, OrderUpTo, Targets, WithinLimits
from stormstock.policies.monthly.product_plan import OrderPlan, plan_product
from stormstock.policies.monthly.season_tree import SeasonTree
from stormstock.policies.monthly.shared_model import Binding, Share, shortage_floors, solve_shared
from stormstock.policies.monthly.terms import Month, Terms

log = logging.getLogger(__name__)

# The shared model has about this many leaves and segments in all, but a few for every product.
LEAVES_IN_ALL, SEGMENTS_IN_ALL, FEWEST_SEGMENTS = 128, 4000, 24
# A limit that fewer paths than this would break, in a month that the tree covers, does not bind.
RARELY = 0.02
# Up to this many products, the solve is exact and fill rates get more rounds.
FEW_PRODUCTS = 30
# A fill rate that is missed by less than this, which is within sampling error, counts as met.
NEAR_FILL_RATE = 0.002


@dataclass(frozen=True, eq=False)
class Solution:
    """The products' plans within the shared limits, and what they would be with none.

    Attributes:
        objective: Of the order model, summed over the products.
        gap: How far from optimal the orders may be, as a share.
    """

    constrained: list[OrderPlan]
    unconstrained: list[OrderPlan]
    objective: float
    gap: float = 0.0
    binding: Sequence[Binding] = ()

    @property
    def held(self) -> bool:
        """Whether the plans were fitted to the shared limits."""
        return self.constrained is not self.unconstrained


def simulate_within(
    limits: Limits, context: PlanningContext, plans: Sequence[OrderPlan]
) -> list[Outcome]:
    """Follow the plans through the out-of-sample seasons."""
    policy = WithinLimits([plan.rule(context) for plan in plans], limits)
    return policy.simulate([plan.wanted for plan in plans])


@dataclass(frozen=True, eq=False)
class Usage:
    """What plans made alone would use: `spend` and `space` are periods × paths."""

    spend: Floats
    space: Floats

    @classmethod
    def of(cls, context: PlanningContext, plans: Sequence[OrderPlan]) -> Self:
        spend, space = np.zeros((2, len(context.periods), len(context.out_of_sample.states)))
        usage = cls(spend, space)
        for plan in plans:
            policy = partial(usage._record, WithinLimits([plan.rule(context)]), plan.terms)
            simulate([plan.terms.item(plan.wanted)], policy, plan.terms.months())
        return usage

    def breaks(self, limits: Limits, depth: int) -> bool:
        """Whether a limit is often broken in a tree's months, or on average in any."""
        over = (self.spend > limits.budgets[:, None] + 1e-6) | (self.space > limits.space + 1e-6)
        usually = self.spend.mean(axis=1) > limits.budgets
        usually |= self.space.mean(axis=1) > limits.space
        return bool((over[: depth + 1].mean(axis=1) > RARELY).any() or usually.any())

    def _record(
        self, policy: WithinLimits, terms: Terms, month: Month, states: Sequence[InventoryState]
    ) -> list[list[Shipment]]:
        t, [order] = month.index, policy.orders(month.index, states)
        self.spend[t] += terms.price_on(t) * order
        fullest = np.maximum(states[0].stock[0], terms.left_on_arrival(t, states[0]) + order)
        self.space[t] += terms.space * fullest
        return [terms.purchase(t, order)]


def fit_within(
    limits: Limits,
    context: PlanningContext,
    plans: list[OrderPlan] | None,
    allowance: float,
    executor: Executor,
) -> Solution:
    """Solve all products in one model, and again with dearer shortages if fill rates fail.

    `plans` are the products' own, if they are known. `allowance` is that of `monthly_allowance`.
    """
    products, seconds = context.project.products, context.project.settings.plan.time_limit_seconds
    few, tree = len(products) <= FEW_PRODUCTS, _shared_tree(context, limits)
    prepare = partial(_part, context, tree, max(SEGMENTS_IN_ALL // len(products), FEWEST_SEGMENTS))
    extras = [plan.extra_shortage for plan in plans] if plans else [None] * len(products)
    jobs = [(product, extra, allowance) for product, extra in zip(products, extras, strict=True)]
    parts = for_each(prepare, jobs, executor, "products prepared")
    plans = plans or [part.plan for part in parts if part.plan]
    tried: list[tuple[float, Solution]] = []
    for rounds_left in reversed(range(8 if few else 2)):
        log.info("Solving the orders within the shared limits")
        shares = [part.share for part in parts]
        shared = solve_shared(shares, limits.budgets, limits.space, 1e-6 if few else 2e-3, seconds)
        fitted = [
            _following(plans[n], part, shared.quantities[n], shared.stock[n], shared.orders[n])
            for n, part in enumerate(parts)
        ]
        wanting = short_of_fill_rate(limits, context, fitted)
        lack = sum(wanting.values())
        # If every product is short, a dearer shortage has no other product's share to take.
        stuck = len(wanting) == len(plans) and tried and lack > tried[-1][0] - 1e-3
        tried.append((lack, Solution(fitted, plans, shared.objective, shared.gap, shared.binding)))
        if stuck or not (wanting and rounds_left):
            break
        for n, gap in wanting.items():
            # A small step for a near miss, lest products outbid each other round after round.
            step = 0.3 if few and gap < 0.01 else 1.0
            terms, extra = plans[n].terms, parts[n].extra_shortage
            dearer = extra + step * (2 * extra + (terms.shortage[0] or terms.scale))
            parts[n] = prepare((plans[n].product, dearer, math.inf))
    return min(tried, key=lambda each: each[0])[1]


def _shared_tree(context: PlanningContext, limits: Limits) -> SeasonTree:
    """Through the arrival of May's orders or, in the season, as little as the limits need."""
    longest, tree, products = context.longest_lead, context.tree, context.project.products
    if tree.months_before_season:
        depth = tree.months_before_season + longest
    else:
        depth = longest if math.isfinite(limits.space) else 0
    leaves = min(max(LEAVES_IN_ALL // len(products), 1), context.project.settings.plan.scenarios)
    return tree.regrown(min(depth, len(context.periods)), leaves)


def monthly_allowance(plans: Sequence[OrderPlan], limits: Limits) -> float:
    """Beyond the tree, a product may spend each month this share of all that it has yet to buy."""
    to_buy = (_to_buy(p.product, p.terms, float(p.wanted.total.sum(axis=1).mean())) for p in plans)
    return float(limits.budgets.max()) / sum(to_buy)


def _to_buy(product: Product, terms: Terms, demand: float) -> float:
    return product.unit_cost * max(demand - terms.on_hand - sum(terms.coming.values()), 0) + 1e-9


@dataclass(frozen=True, eq=False)
class _Part:
    """A product as the shared model sees it, its targets beyond the tree, and perhaps its plan."""

    share: Share
    extra_shortage: float
    position: Floats
    target_stock: Floats
    plan: OrderPlan | None


def _part(
    context: PlanningContext,
    tree: SeasonTree,
    segments: int,
    job: tuple[Product, float | None, float],
) -> _Part:
    """With no extra cost of a shortage given, the product is planned here for the first time."""
    product, extra_shortage, allowance = job
    problem, plan = context.problem(product), None
    terms, budget = problem.terms, context.project.settings.limits.monthly_budget
    spend = allowance * _to_buy(product, terms, float(problem.demand.mean().total.sum()))
    spend = min(spend, math.inf if budget is None else budget)
    beyond = np.greater(terms.arrives, max(tree.depth, terms.arrives[0]))
    limit = np.where(beyond, (spend + 1e-9) / (terms.price + 1e-18), np.inf)
    # A share too small for the smallest order would be saved up for one.
    limit = np.minimum(terms.limit, np.maximum(limit, terms.smallest))
    if extra_shortage is None:
        plan, problem = plan_product(context, problem, limit)
        most = np.minimum(terms.limit, problem.policy.targets.max(axis=1) if terms.lead else np.inf)
        plan = replace(plan, targets=replace(plan.targets, most=most))
        extra_shortage = plan.extra_shortage
    else:
        problem = replace(problem, terms=replace(terms, limit=limit))
        problem = with_dearer_shortage(problem, extra_shortage)
    branches = branches_of(problem, tree, segments)
    share = Share(
        product, branches, shortage_floors(problem.wanted.total[:, : branches.tree.periods])
    )
    position = (plan.targets if plan else problem.targets()).position
    return _Part(share, extra_shortage, position, problem.target_stock(), plan)


def _following(
    plan: OrderPlan, part: _Part, quantity: int, stock: Floats, orders: Floats
) -> OrderPlan:
    """In the tree's months, later orders aim at what the shared model expects."""
    terms = plan.terms
    position, target_stock, most = (
        part.position.copy(),
        part.target_stock.copy(),
        plan.targets.most.copy(),
    )
    covered = min(len(stock), len(position))
    target_stock[1:covered] = stock[1:covered, None]
    for t in range(1, covered):
        if terms.arrives[t] > len(stock) - 1:
            break
        on_order = sum(orders[k] for k in range(t + 1) if terms.arrives[k] > t)
        position[t] = stock[t] + terms.coming_between(t, terms.arrives[t]) + on_order
        most[t] = terms.limit[t]
    return replace(
        plan,
        extra_shortage=part.extra_shortage,
        quantity=quantity,
        targets=Targets(position, most, plan.targets.reorder_gap, urgent=part.extra_shortage > 0),
        target_stock=target_stock,
    )


def short_of_fill_rate(
    limits: Limits, context: PlanningContext, plans: Sequence[OrderPlan]
) -> dict[int, float]:
    """By product, how far the shared limits keep it below its least fill rate, on tuning paths."""
    promised = [
        n for n, plan in enumerate(plans) if plan.product.min_fill_rate and plan.within_reach
    ]
    if not promised:
        return {}
    paths, problems = tuning_paths(context), [context.problem(plan.product) for plan in plans]
    wanted = [problem.demand.on(paths) for problem in problems]
    rules = [OrderUpTo(plan.terms, plan.quantity, plan.targets, paths.states) for plan in plans]
    outcomes = WithinLimits(rules, limits).simulate(wanted)
    gaps = {
        n: outcomes[n].short.mean() / max(fill_basis(context, problems[n], wanted[n]), 1e-9)
        - (1 - (plans[n].product.min_fill_rate or 0))
        for n in promised
    }
    return {n: gap for n, gap in gaps.items() if gap > NEAR_FILL_RATE}
