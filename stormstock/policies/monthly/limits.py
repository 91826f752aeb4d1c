"""Fit the products' plans into the monthly budget and the storage space."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.parallel import Executor, for_each
from stormstock.periods import Period
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.evaluation import Outcome, RuledShelf, Targets, run_together
from stormstock.policies.monthly.first_order import branches_of
from stormstock.policies.monthly.product_plan import Draft, with_dearer_shortage
from stormstock.policies.monthly.season_tree import SeasonTree
from stormstock.policies.monthly.shared_model import Binding, Share, shortage_floors, solve_shared

log = logging.getLogger(__name__)

# The shared model has about this many leaves and slices in all, but a few for every product.
LEAVES_IN_ALL, SEGMENTS_IN_ALL, FEWEST_SEGMENTS = 128, 4000, 24
# A limit that fewer paths than this would break, in a month that the tree covers, does not bind.
RARELY = 0.02
# Up to this many products, the solve is exact and fill rates get more rounds.
FEW_PRODUCTS = 30


@dataclass(frozen=True, eq=False)
class Limits:
    """The budget left in each period, and the space. Either may be infinite."""

    budgets: Floats
    space: float

    @classmethod
    def of(cls, project: Project, periods: Sequence[Period]) -> Self:
        """A monthly order that is already placed has used its month's budget."""
        limits = project.settings.limits
        budget = math.inf if limits.monthly_budget is None else limits.monthly_budget
        left = {period.label: budget for period in periods}
        for product in project.products:
            for order in project.orders_of(product):
                if order.placed and not order.storm and f"{order.placed:%Y-%m}" in left:
                    left[f"{order.placed:%Y-%m}"] -= order.quantity * product.price(
                        order.placed.month
                    )
        space = math.inf if limits.space is None else limits.space
        return cls(np.maximum(list(left.values()), 0.0), space)

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self.budgets).any() or math.isfinite(self.space))

    def run(self, shelves: Sequence[RuledShelf], drafts: Sequence[Draft]) -> list[Outcome]:
        spaces = [draft.product.space for draft in drafts]
        return run_together(shelves, spaces, self.budgets, self.space)

    def would_bind(self, context: PlanningContext, drafts: Sequence[Draft]) -> bool:
        """Whether plans made alone would often break a limit."""
        spend, stored = np.zeros((2, len(self.budgets), len(context.out_of_sample.baseline)))
        for draft in drafts:
            shelf = draft.shelf(context)
            for t in range(shelf.periods):
                order = shelf.order_wanted(t)
                spend[t] += shelf.price(t) * order
                stored[t] += draft.product.space * (shelf.stock + (not draft.terms.lead) * order)
                shelf.run_period(t, order)
        over = (spend > self.budgets[:, None] + 1e-6) | (stored > self.space + 1e-6)
        covered = over[: context.tree.depth + 1]
        usually = (spend.mean(axis=1) > self.budgets) | (stored.mean(axis=1) > self.space)
        return bool((covered.mean(axis=1) > RARELY).any() or usually.any())


@dataclass(frozen=True, eq=False)
class Fitted:
    """Plans within the limits, the limits that bind, and how far from optimal it may be."""

    drafts: list[Draft]
    binding: list[Binding]
    gap: float


def fit_within(
    limits: Limits, context: PlanningContext, drafts: Sequence[Draft], executor: Executor
) -> Fitted:
    """Solve all products in one model, and again with dearer shortages if fill rates fail."""
    few, seconds = len(drafts) <= FEW_PRODUCTS, context.project.settings.plan.time_limit_seconds
    tree, caps = _shared_tree(context, drafts, limits), _shares_of_budget(context, drafts, limits)
    segments = max(SEGMENTS_IN_ALL // len(drafts), FEWEST_SEGMENTS)
    prepare = partial(_part, context, tree, segments)
    jobs = [
        (draft.product, draft.extra_shortage, cap) for draft, cap in zip(drafts, caps, strict=True)
    ]
    parts = for_each(prepare, jobs, executor, "products prepared")
    for rounds_left in reversed(range(8 if few else 2)):
        log.info("Solving the orders within the shared limits")
        shares = [part.share for part in parts]
        plan = solve_shared(shares, limits.budgets, limits.space, 1e-6 if few else 2e-3, seconds)
        fitted = [
            _following(drafts[n], part, plan.quantities[n], plan.stock[n], plan.orders[n])
            for n, part in enumerate(parts)
        ]
        wanting = _short_of_fill_rate(limits, context, fitted) if rounds_left else []
        if not wanting:
            break
        for n in wanting:
            dearer = 3 * parts[n].extra_shortage + drafts[n].terms.shortage[0]
            parts[n] = prepare((drafts[n].product, dearer, limits.budgets.max()))
    return Fitted(fitted, plan.binding, plan.gap)


def _shared_tree(context: PlanningContext, drafts: Sequence[Draft], limits: Limits) -> SeasonTree:
    """Through the arrival of May's orders or, in the season, as little as the limits need."""
    longest, tree = max(draft.terms.lead for draft in drafts), context.tree
    if tree.months_before_season:
        depth = tree.months_before_season + longest
    else:
        depth = longest if math.isfinite(limits.space) else 0
    leaves = min(max(LEAVES_IN_ALL // len(drafts), 1), context.project.settings.plan.scenarios)
    return tree.regrown(min(depth, len(context.periods)), leaves)


def _shares_of_budget(context: PlanningContext, drafts: Sequence[Draft], limits: Limits) -> Floats:
    """Beyond the tree, each product may spend a share of the budget in step with its buying."""
    units = [draft.shelf(context).run().ordered.sum() for draft in drafts]
    worth = np.array([draft.product.unit_cost for draft in drafts]) * units + 1e-9
    return worth / worth.sum() * limits.budgets.max()


@dataclass(frozen=True, eq=False)
class _Part:
    """A product as the shared model sees it, and its targets beyond the tree."""

    share: Share
    extra_shortage: float
    position: Floats
    target_stock: Floats


def _part(
    context: PlanningContext, tree: SeasonTree, segments: int, job: tuple[Product, float, float]
) -> _Part:
    product, extra_shortage, spend = job
    problem = with_dearer_shortage(context.problem(product), extra_shortage)
    terms = problem.terms
    limit, beyond = terms.limit.copy(), max(tree.depth, terms.lead) + 1
    limit[beyond:] = np.minimum(limit, (spend + 1e-9) / (terms.price + 1e-18))[beyond:]
    # A share too small for the smallest order would be saved up for one.
    limit = np.minimum(terms.limit, np.maximum(limit, terms.smallest))
    problem = replace(problem, terms=replace(terms, limit=limit))
    branches = branches_of(problem, tree, segments)
    share = Share(
        product, branches, shortage_floors(problem.wanted.total[:, : branches.tree.periods])
    )
    return _Part(share, extra_shortage, problem.targets().position, problem.policy.targets)


def _following(draft: Draft, part: _Part, quantity: int, stock: Floats, orders: Floats) -> Draft:
    """In the tree's months, later orders aim at what the shared model expects."""
    terms, lead = draft.terms, draft.terms.lead
    position, target_stock, most = (
        part.position.copy(),
        part.target_stock.copy(),
        draft.targets.most.copy(),
    )
    covered = min(len(stock), len(position))
    target_stock[1:covered] = stock[1:covered, None]
    for t in range(lead + 1, covered):
        on_order = orders[max(t - 2 * lead + 1, 0) : t - lead + 1].sum()
        position[t] = stock[t - lead] + terms.supply[t - lead + 1 : t + 1].sum() + on_order
        most[t] = terms.limit[t]
    return replace(
        draft,
        extra_shortage=part.extra_shortage,
        quantity=quantity,
        targets=Targets(position, most, draft.targets.reorder_gap, urgent=part.extra_shortage > 0),
        target_stock=target_stock,
    )


def _short_of_fill_rate(
    limits: Limits, context: PlanningContext, drafts: Sequence[Draft]
) -> list[int]:
    if not any(draft.product.min_fill_rate for draft in drafts):
        return []
    outcomes = limits.run([draft.shelf(context) for draft in drafts], drafts)
    return [
        n
        for n, (draft, outcome) in enumerate(zip(drafts, outcomes, strict=True))
        if draft.fill_rate(outcome) < (draft.product.min_fill_rate or 0) - 1e-4
    ]
