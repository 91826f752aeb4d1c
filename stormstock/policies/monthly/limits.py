"""Fit the products' plans into the monthly budget and the storage space."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stormstock.arrays import Floats
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Outcome, simulate
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.fill_rate import fill_basis, tuning_paths
from stormstock.policies.monthly.order_up_to import Limits, OrderUpTo, WithinLimits
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.policies.monthly.shared_model import (
    Binding,
    BlockBuilder,
    PreparedProduct,
    solve_shared,
)
from stormstock.policies.monthly.terms import Month, Terms

log = logging.getLogger(__name__)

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
    limits: Limits, builder: BlockBuilder, plans: list[OrderPlan], prepared: list[PreparedProduct]
) -> Solution:
    """Solve all products in one model, and again with dearer shortages if fill rates fail."""
    context, few = builder.context, len(plans) <= FEW_PRODUCTS
    seconds, gaps = context.project.settings.plan.time_limit_seconds, FillRateGaps(context, plans)
    unrationed = replace(builder, allowance=math.inf)
    tried: list[tuple[float, Solution]] = []
    for rounds_left in reversed(range(8 if few else 2)):
        log.info("Solving the orders within the shared limits")
        blocks = [each.block for each in prepared]
        shared = solve_shared(blocks, limits.budgets, limits.space, 1e-6 if few else 2e-3, seconds)
        fitted = list(
            map(
                PreparedProduct.fit, prepared, plans, shared.quantities, shared.stock, shared.orders
            )
        )
        wanting = gaps.within(limits, fitted)
        lack = sum(wanting.values())
        # If every product falls short, raising their shortage costs cannot free anything for them.
        stuck = len(wanting) == len(plans) and tried and lack > tried[-1][0] - 1e-3
        tried.append((lack, Solution(fitted, plans, shared.objective, shared.gap, shared.binding)))
        if stuck or not (wanting and rounds_left):
            break
        for n, gap in wanting.items():
            # Take a small step for a near miss, or products would outbid each other in every round.
            step = 0.3 if few and gap < 0.01 else 1.0
            terms, extra = plans[n].terms, prepared[n].extra_shortage
            dearer = extra + step * (2 * extra + (terms.shortage[0] or terms.scale))
            prepared[n] = unrationed.prepare((plans[n].product, dearer))
    return min(tried, key=lambda each: each[0])[1]


class FillRateGaps:
    """How far the shared limits keep products below their least fill rates, on the tuning paths."""

    def __init__(self, context: PlanningContext, plans: Sequence[OrderPlan]) -> None:
        self._context = context
        promised = [n for n, p in enumerate(plans) if p.product.min_fill_rate and p.within_reach]
        demands = [context.demand(p.product, p.terms.known) for p in plans if promised]
        self._wanted = [demand.on(tuning_paths(context)) for demand in demands]
        self._bases = {n: fill_basis(context, demands[n], self._wanted[n]) for n in promised}

    def within(self, limits: Limits, plans: Sequence[OrderPlan]) -> dict[int, float]:
        """By the number of each product that falls short, if these plans are followed."""
        if not self._bases:
            return {}
        states = tuning_paths(self._context).states
        rules = [OrderUpTo(plan.terms, plan.quantity, plan.targets, states) for plan in plans]
        outcomes = WithinLimits(rules, limits).simulate(self._wanted)
        gaps = {
            n: outcomes[n].short.mean() / max(basis, 1e-9)
            - (1 - (plans[n].product.min_fill_rate or 0))
            for n, basis in self._bases.items()
        }
        return {n: gap for n, gap in gaps.items() if gap > NEAR_FILL_RATE}
