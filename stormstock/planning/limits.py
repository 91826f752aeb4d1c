"""Fit the products' plans into the monthly budget and the storage space."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.planning.draft import Draft, with_dearer_shortage
from stormstock.planning.evaluation import Outcome, Shelf, Targets, run_together
from stormstock.planning.product_plan import branches_of
from stormstock.planning.season_tree import SeasonTree
from stormstock.planning.setting import Setting
from stormstock.planning.shared_model import Binding, Share, shortage_floors, solve_shared
from stormstock.progress import counted

log = logging.getLogger(__name__)

# The shared model has about this many leaves and slices in all, but a few for every product.
LEAVES_IN_ALL, SLICES_IN_ALL, FEWEST_SLICES = 128, 4000, 24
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
    def of(cls, setting: Setting) -> Self:
        """A monthly order that is already placed has used its month's budget."""
        project, limits = setting.project, setting.project.settings.limits
        budget = math.inf if limits.monthly_budget is None else limits.monthly_budget
        left = {period.label: budget for period in setting.periods}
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

    def run(self, shelves: Sequence[Shelf], drafts: Sequence[Draft]) -> list[Outcome]:
        spaces = [draft.product.space for draft in drafts]
        return run_together(shelves, spaces, self.budgets, self.space)

    def would_bind(self, setting: Setting, drafts: Sequence[Draft]) -> bool:
        """Whether plans made alone would often break a limit."""
        spend, stored = np.zeros((2, len(self.budgets), len(setting.fresh.trade)))
        for draft in drafts:
            shelf = draft.shelf(setting)
            for t in range(shelf.periods):
                order = shelf.order_wanted(t)
                spend[t] += shelf.price(t) * order
                stored[t] += draft.product.space * (shelf.stock + (not draft.terms.lead) * order)
                shelf.run_period(t, order)
        over = (spend > self.budgets[:, None] + 1e-6) | (stored > self.space + 1e-6)
        covered = over[: setting.tree.depth + 1]
        usually = (spend.mean(axis=1) > self.budgets) | (stored.mean(axis=1) > self.space)
        return bool((covered.mean(axis=1) > RARELY).any() or usually.any())


@dataclass(frozen=True, eq=False)
class Fitted:
    """Plans within the limits, the limits that bind, and how far from optimal it may be."""

    drafts: list[Draft]
    binding: list[Binding]
    gap: float


def fit_within(limits: Limits, setting: Setting, drafts: Sequence[Draft]) -> Fitted:
    """Solve all products in one model, and again with dearer shortages if fill rates fail."""
    few, seconds = len(drafts) <= FEW_PRODUCTS, setting.project.settings.plan.time_limit_seconds
    tree, caps = _shared_tree(setting, drafts, limits), _shares_of_budget(drafts, limits)
    slices = max(SLICES_IN_ALL // len(drafts), FEWEST_SLICES)
    parts = [
        _part(setting, draft, tree, cap, slices)
        for draft, cap in counted(list(zip(drafts, caps, strict=True)), "products prepared")
    ]
    for rounds_left in reversed(range(8 if few else 2)):
        log.info("Solving the orders within the shared limits")
        shares = [share for share, _ in parts]
        plan = solve_shared(shares, limits.budgets, limits.space, 1e-6 if few else 2e-3, seconds)
        fitted = [
            _following(draft, plan.quantities[n], plan.stock[n], plan.orders[n])
            for n, (_, draft) in enumerate(parts)
        ]
        wanting = _short_of_fill_rate(limits, setting, fitted) if rounds_left else []
        if not wanting:
            break
        for n in wanting:
            dearer = 3 * fitted[n].extra_shortage + fitted[n].terms.shortage[0]
            parts[n] = _part(
                setting, replace(drafts[n], extra_shortage=dearer), tree, caps[n], slices
            )
    return Fitted(fitted, plan.binding, plan.gap)


def _shared_tree(setting: Setting, drafts: Sequence[Draft], limits: Limits) -> SeasonTree:
    """Through the arrival of May's orders or, in the season, as little as the limits need."""
    longest, tree = max(draft.terms.lead for draft in drafts), setting.tree
    if tree.months_before_season:
        depth = tree.months_before_season + longest
    else:
        depth = longest if math.isfinite(limits.space) else 0
    leaves = min(max(LEAVES_IN_ALL // len(drafts), 1), setting.project.settings.plan.scenarios)
    return tree.regrown(min(depth, len(setting.periods)), leaves)


def _shares_of_budget(drafts: Sequence[Draft], limits: Limits) -> Floats:
    """Beyond the tree, each product may spend a share of the budget in step with its demand."""
    worth = np.array([draft.fill_basis * draft.product.unit_cost for draft in drafts]) + 1e-9
    return worth / worth.sum() * limits.budgets.max()


def _part(
    setting: Setting, draft: Draft, tree: SeasonTree, spend: float, slices: int
) -> tuple[Share, Draft]:
    problem = with_dearer_shortage(setting.problem(draft.product), draft.extra_shortage)
    limit, beyond = problem.terms.limit.copy(), max(tree.depth, draft.terms.lead) + 1
    limit[beyond:] = np.minimum(limit, spend / np.maximum(problem.terms.price, 1e-9))[beyond:]
    problem = replace(problem, terms=replace(problem.terms, limit=limit))
    branches = branches_of(problem, tree, slices)
    floors = shortage_floors(problem.wanted.total[:, : branches.tree.periods])
    # The caps only stand in for the budget while planning. The costing shares out the real one.
    targets = problem.targets()
    most = draft.targets.most if draft.terms.lead else draft.terms.limit
    planned = replace(
        draft, targets=Targets(targets.position, most), target_stock=problem.policy.targets
    )
    return Share(draft.product, branches, floors), planned


def _following(draft: Draft, quantity: int, stock: Floats, orders: Floats) -> Draft:
    """In the tree's months, later orders aim at what the shared model expects."""
    lead, position, most = (
        draft.terms.lead,
        draft.targets.position.copy(),
        draft.targets.most.copy(),
    )
    target_stock = draft.target_stock.copy()
    for t in range(lead + 1, min(len(stock), len(position))):
        on_order = orders[max(t - 2 * lead + 1, 0) : t - lead + 1].sum()
        coming = draft.terms.supply[t - lead + 1 : t + 1].sum() + on_order
        position[t], target_stock[t], most[t] = (
            stock[t - lead] + coming,
            stock[t],
            draft.terms.limit[t],
        )
    return replace(
        draft, quantity=quantity, targets=Targets(position, most), target_stock=target_stock
    )


def _short_of_fill_rate(limits: Limits, setting: Setting, drafts: Sequence[Draft]) -> list[int]:
    if not any(draft.product.min_fill_rate for draft in drafts):
        return []
    outcomes = limits.run([draft.shelf(setting) for draft in drafts], drafts)
    return [
        n
        for n, (draft, outcome) in enumerate(zip(drafts, outcomes, strict=True))
        if draft.fill_rate(outcome) < (draft.product.min_fill_rate or 0) - 1e-4
    ]
