"""Choose today's orders for all of a project's products.

The recursion shows what each product would do alone. If that breaks no shared limit and risk is not
weighed, the order model is solved for each. Otherwise it is solved for all of them together, with
the tree run on to the end of the season.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stormstock.inputs.records import OpenOrder
from stormstock.inventory.simulator import Outcome
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies import highs
from stormstock.policies.monthly.context import MANY_PRODUCTS, PlanningContext
from stormstock.policies.monthly.in_sample import InSample
from stormstock.policies.monthly.joint import Binding, JointSolution, solve_jointly
from stormstock.policies.monthly.limits import Allowed
from stormstock.policies.monthly.order_model import OrderModel
from stormstock.policies.monthly.order_up_to import WithinLimits
from stormstock.policies.monthly.product_plan import OrderPlan, on_tree, on_whole_tree, prepare
from stormstock.policies.monthly.schedule import Schedule, targets_of
from stormstock.policies.monthly.service import dearest_shortage
from stormstock.policies.monthly.stages import ProductTree

log = logging.getLogger(__name__)

# Up to this many products, the search for whole packs is closer and service levels get more rounds.
FEW_PRODUCTS = 30
# A limit does not bind if later orders would pass it by less than the first share of it, on
# average, and cutting them would add less than the second share to the cost.
_SLIGHTLY, _CHEAPLY = 0.005, 0.002


@dataclass(frozen=True, eq=False)
class Solution:
    """The products' plans with the shared limits and risk, and what they would be with neither.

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
        """Whether the products were solved together."""
        return self.constrained is not self.unconstrained


def choose_orders(context: PlanningContext, executor: Executor = serial) -> Solution:
    """The best orders, but none of a product whose order for today is already placed in full.

    The tree and the packs are approximate, so planning again after accepting can find a little
    more to buy. To prevent that, the plan is also solved without today's orders, and a product
    gets no more if they cover what that plan asks for.
    """
    solution, placed = solve(context, executor), _placed_today(context)
    if not (placed and any(plan.quantity for plan in solution.constrained)):
        return solution
    project, todays = context.project, set(placed)
    price = {plan.product.name: plan.terms.price[0] for plan in solution.constrained}
    project = replace(
        project,
        open_orders=tuple(order for order in project.open_orders if order not in todays),
        spent_this_season=project.spent_this_season
        - sum(order.quantity * price[order.product] for order in placed),
    )
    before = solve(replace(context, project=project), executor)
    lacking = Counter({plan.product.name: plan.quantity for plan in before.constrained})
    for order in placed:
        lacking[order.product] -= int(order.quantity)

    def settled(plans: Sequence[OrderPlan]) -> list[OrderPlan]:
        return [p if lacking[p.product.name] > 0 else replace(p, quantity=0) for p in plans]

    constrained = settled(solution.constrained)
    alone = solution.unconstrained if solution.held else constrained
    return replace(solution, constrained=constrained, unconstrained=alone)


def solve(
    context: PlanningContext, executor: Executor = serial, alone: list[OrderPlan] | None = None
) -> Solution:
    """`alone` are the products' own plans, if they are known already."""
    project = context.project
    if alone is None:
        work = partial(prepare, context)
        alone = for_each(work, project.products, executor, "products planned")
    if not (project.settings.plan.risk_aversion or _a_limit_binds(context, alone)):
        alone = for_each(partial(solve_alone, context), alone, executor, "orders solved", 0.3)
        return Solution(alone, alone, sum(plan.objective for plan in alone))
    work_out = partial(on_whole_tree, context)
    return solve_together(context, alone, for_each(work_out, alone, executor, "trees built", 0.3))


def solve_alone(context: PlanningContext, plan: OrderPlan) -> OrderPlan:
    """Solve the order model for a product that nothing ties to others.

    The tree need only reach the order's arrival, since the cost-to-go knows the rest.
    """
    scale = plan.terms.scale
    model = OrderModel([on_tree(context, plan, plan.leaves)], context.tree.branching, scale)
    # Every level is a whole lot, and the relaxation has its optimum at one of them.
    objective = scale * highs.solve(model.model, relaxed=True)
    quantity = model.products[0].quantity
    cost, least = plan.true_cost(np.array([quantity, plan.quantity])).tolist()
    return replace(
        plan, quantity=quantity, objective=objective, reduction_loss=max(cost - least, 0)
    )


def solve_together(
    context: PlanningContext, alone: list[OrderPlan], planned: Sequence[ProductTree]
) -> Solution:
    """Solve all products in one model, on the whole tree."""
    trial = InSample(context, alone)
    if context.project.settings.plan.risk_aversion and not _a_limit_binds(context, alone):
        # The worst seasons are those of most demand. So unless a limit comes to bind, caution never
        # calls for a smaller order. That floor also keeps the service levels, unpriced.
        floored = [
            replace(each, least_order=own.quantity, extra_shortage=0.0)
            for each, own in zip(planned, alone, strict=True)
        ]
        if not (solution := _solve_for_service(context, trial, alone, floored)).binding:
            return solution
    return _solve_for_service(context, trial, alone, planned)


def _solve_for_service(
    context: PlanningContext,
    trial: InSample,
    alone: list[OrderPlan],
    planned: Sequence[ProductTree],
) -> Solution:
    """Solve, and again with dearer shortages while service levels fail."""
    settings, few = context.project.settings.plan, len(alone) <= FEW_PRODUCTS
    tried: list[tuple[float, Solution]] = []
    for _ in range(8 if few else 2):
        log.debug("Solving the orders of all products together")
        found = solve_jointly(
            planned,
            context.tree.branching,
            context.allowed,
            settings.risk_aversion,
            gap=1e-4 if few else 2e-3,
            seconds=settings.time_limit_seconds,
        )
        plans = _best_to_follow(context, trial, alone, planned, found)
        wanting = trial.gaps(context, plans)
        lack = sum(wanting.values())
        # If every product falls short, raising their shortage costs cannot free anything for them.
        stuck = len(wanting) == len(plans) and tried and lack > tried[-1][0] - 1e-3
        tried.append((lack, Solution(plans, alone, found.objective, found.gap, found.binding)))
        # Take a small step for a near miss, or products would outbid each other in every round.
        dearer = {
            n: _with_dearer_shortage(context, planned[n], 0.3 if few and gap < 0.01 else 1.0)
            for n, gap in wanting.items()
        }
        if stuck or all(dearer[n].extra_shortage == planned[n].extra_shortage for n in dearer):
            break
        planned = [dearer.get(n, each) for n, each in enumerate(planned)]
    return min(tried, key=lambda each: each[0])[1]


def follow(
    context: PlanningContext, plans: Sequence[OrderPlan], allowed: Allowed
) -> tuple[list[Outcome], WithinLimits]:
    """Follow the plans through the out-of-sample seasons. The policy has kept the accounts."""
    policy = WithinLimits([plan.rule(context, context.out_of_sample) for plan in plans], allowed)
    return policy.simulate([plan.wanted for plan in plans]), policy


def _a_limit_binds(context: PlanningContext, plans: Sequence[OrderPlan]) -> bool:
    """Whether plans made alone would break a limit today, or by more than a little later."""
    if not context.allowed:
        return False
    cut, policy = follow(context, plans, context.allowed)
    if not any(map(any, policy.asked_over.values())):
        return False
    if any(
        over[0] > 1e-6 or max(over) > _SLIGHTLY * (limit.value(context.project) or 0)
        for limit, over in policy.asked_over.items()
    ):
        return True
    # A rare cut can still be dear, if it falls on a product whose shortage is.
    free, _ = follow(context, plans, {})
    within, without = (float(sum(each.cost.mean() for each in tried)) for tried in (cut, free))
    return within - without > _CHEAPLY * abs(without)


def _best_to_follow(
    context: PlanningContext,
    trial: InSample,
    alone: Sequence[OrderPlan],
    planned: Sequence[ProductTree],
    found: JointSolution,
) -> list[OrderPlan]:
    """The model's orders for today, with the later targets that do best on the tree's seasons.

    The model's targets know the limits and the risk, but its nodes pool their stock. The products'
    own are exact, but know of neither. So both are tried, and the point halfway between.
    """
    free_from = 1 + max((each.period for each in found.binding), default=-1)

    def scheduled(trust: float, own: OrderPlan, each: ProductTree, schedule: Schedule) -> OrderPlan:
        targets, states = own.targets, context.two_seasons.states
        if trust:
            targets = targets_of(schedule, context.tree, targets, states, free_from, trust)
        extra = max(own.extra_shortage, each.extra_shortage)
        return replace(
            own,
            extra_shortage=extra,
            quantity=schedule.quantity,
            targets=replace(targets, urgent=extra > 0),
            target_stock=np.full(own.terms.periods, np.inf),
        )

    def with_trust(trust: float) -> list[OrderPlan]:
        return list(map(partial(scheduled, trust), alone, planned, found.schedules))

    # Each trial of a large catalogue takes seconds, and halfway is seldom far from the best.
    if len(alone) > MANY_PRODUCTS and not context.project.settings.plan.risk_aversion:
        return with_trust(0.5)
    return min(map(with_trust, (1.0, 0.5, 0.0)), key=partial(trial.cost, context))


def _with_dearer_shortage(context: PlanningContext, each: ProductTree, step: float) -> ProductTree:
    extra, terms, product = each.extra_shortage, each.terms, each.product
    # A limit raises what a unit costs, so here it may go further than for the product alone.
    most = 4 * dearest_shortage(context.project, product, terms.scale)
    dearer = extra + step * (2 * extra + (product.shortage_cost or terms.scale))
    return replace(each, extra_shortage=max(min(dearer, most), extra))


def _placed_today(context: PlanningContext) -> list[OpenOrder]:
    """The open orders that accepting a plan of this date would have written."""
    today = context.periods[0].start
    return [
        order
        for product in context.project.products
        for order in context.project.orders_of(product)
        if order.placed and order.placed.date() == today and not order.storm
        if order.outstanding and order.arrives.date() == product.arrives_on(today)
    ]
