"""Choose today's orders for all of a project's products."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from stormstock.inputs.records import OpenOrder, Product
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.monthly.context import MANY_PRODUCTS, PlanningContext
from stormstock.policies.monthly.limits import Solution, Usage, fit_within
from stormstock.policies.monthly.order_up_to import Limits
from stormstock.policies.monthly.product_plan import OrderPlan, estimate_product, solve_product
from stormstock.policies.monthly.shared_model import BlockBuilder

_SAMPLED_PRODUCTS = 60


def choose_orders(context: PlanningContext, executor: Executor = serial) -> Solution:
    """The best orders, but none of a product whose order for today is already placed in full.

    The tree, the packs and the shares of the budget are approximate, so planning again after
    accepting can find a little more to buy. To prevent that, the plan is also solved without
    today's orders, and a product gets no more if they cover what that plan asks for.
    """
    solution, placed = solve(context, executor), _placed_today(context)
    if not (placed and any(plan.quantity for plan in solution.constrained)):
        return solution
    todays = set(placed)
    others = tuple(order for order in context.project.open_orders if order not in todays)
    before = solve(replace(context, project=replace(context.project, open_orders=others)), executor)
    lacking = Counter({plan.product.name: plan.quantity for plan in before.constrained})
    for order in placed:
        lacking[order.product] -= int(order.quantity)

    def settled(plans: Sequence[OrderPlan]) -> list[OrderPlan]:
        return [p if lacking[p.product.name] > 0 else replace(p, quantity=0) for p in plans]

    constrained = settled(solution.constrained)
    alone = solution.unconstrained if solution.held else constrained
    return replace(solution, constrained=constrained, unconstrained=alone)


def solve(
    context: PlanningContext, executor: Executor = serial, estimates: list[OrderPlan] | None = None
) -> Solution:
    """Solve each product alone or, if their plans would break a shared limit, all in one model.

    `estimates` are the products' own plans, if they are known already.
    """
    products, limits = context.project.products, Limits.of(context.project, context.periods)
    if limits.any and not estimates and len(products) > MANY_PRODUCTS:
        some, share = _sample(context)
        theirs = Limits(limits.budgets * share, limits.space * share)
        if Usage.of(context, some).breaks(theirs, context.tree.depth):
            builder = BlockBuilder.of(context, some, theirs)
            both = for_each(builder.plan_and_prepare, products, executor, "products planned")
            return fit_within(limits, builder, [p for p, _ in both], [each for _, each in both])
    # Where the limits plainly bind, quick estimates spare a solve for each product.
    for method in (estimate_product, solve_product) if limits.any else (solve_product,):
        if estimates and method is estimate_product:
            alone = estimates
        else:
            alone = for_each(partial(method, context), products, executor, "products planned")
        if limits.any and Usage.of(context, alone).breaks(limits, context.tree.depth):
            builder = BlockBuilder.of(context, alone, limits)
            jobs = [(plan.product, plan.extra_shortage) for plan in alone]
            prepared = for_each(builder.prepare, jobs, executor, "products prepared")
            return fit_within(limits, builder, alone, prepared)
    return Solution(alone, alone, sum(each.objective for each in alone))


def _sample(context: PlanningContext) -> tuple[list[OrderPlan], float]:
    """The plans of a few products of every size, and their share of the business.

    If these already strain their share of a limit, the others need not be planned without it.
    """

    def turnover(product: Product) -> float:
        return product.unit_cost * sum(product.demand_in(month)[0] for month in range(1, 13)) + 1e-9

    products = sorted(context.project.products, key=turnover)
    stride = len(products) // _SAMPLED_PRODUCTS
    some = products[stride // 2 :: stride]
    share = sum(map(turnover, some)) / sum(map(turnover, products))
    return [estimate_product(context, product) for product in some], share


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
