"""One order model for all products, joined by the monthly budget and the storage space.

    minimise  Σ each product's cost + Σ probability · penalty · over
    so that   Σ price · order ≤ budget            at each node of the tree
              Σ space · fullest − over ≤ space    likewise

Stock and open orders may be over the space already, so going over is penalised and not barred.

The model is block-angular: each product has a block of its own, and only these limits link the
blocks. `BlockBuilder` chooses the common tree and what a product may spend beyond it, and compiles
the product's Pyomo model to a `ProductBlock`. Building a model takes longer than solving it, so
that is done in whichever process plans the product, and only the matrices are sent back.
`solve_shared` links the blocks and solves them, and `PreparedProduct.fit` puts the answer into each
product's plan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, ConstraintList, ObjectiveList, VarList, quicksum
from scipy import sparse

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.policies.highs import Program, standard_form
from stormstock.policies.monthly.context import PlanningContext
from stormstock.policies.monthly.cost_to_go import Problem
from stormstock.policies.monthly.fill_rate import with_dearer_shortage
from stormstock.policies.monthly.order_model import (
    Branches,
    add_product,
    add_whole_lots,
    branches_of,
)
from stormstock.policies.monthly.order_up_to import Limits, Targets
from stormstock.policies.monthly.prices import Subproblem, allot
from stormstock.policies.monthly.product_plan import OrderPlan, plan_product
from stormstock.policies.monthly.season_tree import SeasonTree
from stormstock.policies.monthly.terms import Terms
from stormstock.scenarios.tree import ScenarioTree

# The quantiles of a month's demand at which the expected shortage gets a tangent.
_FRACTILES = (0.3, 0.6, 0.8, 0.92, 0.97, 0.99, 0.998)

LimitName = Literal["monthly_budget", "space"]
# Stock over the space costs this many times the dearest shortage that the space could prevent.
_OVERFLOW_PENALTY = 20
# More products than this are solved in groups, among which prices divide the limits.
GROUP_SIZE = 150

# The shared model has about this many leaves and segments in all, but a few for every product.
LEAVES_IN_ALL, SEGMENTS_IN_ALL, FEWEST_SEGMENTS = 128, 4000, 24


@dataclass(frozen=True, eq=False)
class _ByNode:
    """A quantity at each node of the tree: `weights` x + `constant`, for the variables x."""

    weights: Floats
    constant: Floats

    def at(self, values: Floats) -> Floats:
        return self.weights @ values + self.constant


@dataclass(frozen=True, eq=False)
class ProductBlock:
    """A product's program, and the quantities in it that the shared limits and the plan refer to.

    Attributes:
        scale: A typical cost of a unit.
        price: What is paid for a unit ordered at each node.
        fullest: The most in stock during the period after a node.
        in_packs: For each integer variable, whether it counts today's packs. The other kind says
            whether there are any.
    """

    product: Product
    scale: float
    dearest_shortage: float
    tree: ScenarioTree
    program: Program
    price: Floats
    order: _ByNode
    stock: _ByNode
    fullest: _ByNode
    in_packs: Sequence[bool]

    @classmethod
    def of(cls, product: Product, branches: Branches, floors: Sequence[Floats] = ()) -> Self:
        """`floors` are those of `_shortage_floors`, if the tree's demand is not certain."""
        # Python would otherwise search a growing model for garbage again and again.
        with PauseGC():
            model = _model(product, branches, floors)
            form = standard_form(model)
        weights, constants = np.split(form.c.toarray()[1:], 3), np.split(form.c_offset[1:], 3)
        order, stock, fullest = map(_ByNode, weights, constants)
        in_packs = [column is model.packs for column in form.columns if column.is_integer()]
        return cls(
            product=product,
            scale=branches.terms.scale,
            dearest_shortage=float(branches.terms.shortage.max()),
            tree=branches.tree,
            program=Program.of(form),
            price=branches.when_ordered(branches.terms.real_price),
            order=order,
            stock=stock,
            fullest=fullest,
            in_packs=in_packs,
        )

    def rounded_down(self, values: Floats) -> list[int]:
        """A feasible start for the integer variables: rounding an order down breaks no limit."""
        packs = lots.round_down(self.product, self.order.at(values)[0]) // self.product.pack_size
        return [packs if counted else min(packs, 1) for counted in self.in_packs]

    def by_period(self, quantity: _ByNode, values: Floats) -> Floats:
        """A quantity's expected value in each of the tree's periods."""
        expected = self.tree.probability * quantity.at(values)
        return np.bincount(self.tree.depth, expected).astype(float)


@dataclass(frozen=True, eq=False)
class PreparedProduct:
    """A product's block, and its order-up-to targets for the periods beyond the tree."""

    block: ProductBlock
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
class BlockBuilder:
    """Builds each product's block of the shared model, on a tree that all have in common.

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

    def prepare(self, planned: tuple[Product, float]) -> PreparedProduct:
        """A product that has been planned alone, with its `extra_shortage`."""
        product, extra_shortage = planned
        problem = self.context.problem(product)
        problem = replace(problem, terms=replace(problem.terms, limit=self._limit(problem)))
        problem = with_dearer_shortage(problem, extra_shortage)
        return self._prepared(problem, extra_shortage, problem.targets())

    def plan_and_prepare(self, product: Product) -> tuple[OrderPlan, PreparedProduct]:
        """Both from one recursion, within the product's allowance."""
        alone = self.context.problem(product)
        plan, problem = plan_product(self.context, alone, self._limit(alone))
        most = problem.policy.targets.max(axis=1) if alone.terms.lead else np.inf
        targets = replace(plan.targets, most=np.minimum(alone.terms.limit, most))
        return replace(plan, targets=targets), self._prepared(problem, plan.extra_shortage, targets)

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

    def _prepared(
        self, problem: Problem, extra_shortage: float, targets: Targets
    ) -> PreparedProduct:
        segments = max(SEGMENTS_IN_ALL // len(self.context.project.products), FEWEST_SEGMENTS)
        branches = branches_of(problem, self.tree, segments)
        floors = _shortage_floors(problem.wanted.total[:, : branches.tree.periods])
        block = ProductBlock.of(problem.demand.product, branches, floors)
        return PreparedProduct(block, extra_shortage, targets.position, problem.target_stock())


@dataclass(frozen=True)
class Binding:
    """A limit that holds the plan back in a period, and the saving from one more unit of it."""

    limit: LimitName
    period: int
    used: float
    worth: float


@dataclass(frozen=True, eq=False)
class SharedPlan:
    """For each product, today's order and its expected stock and order in the tree's periods."""

    quantities: list[int]
    stock: list[Floats]
    orders: list[Floats]
    binding: list[Binding]
    objective: float
    gap: float


# Preparing one product.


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


def _shortage_floors(demand: Floats) -> list[Floats]:
    """For each period of paths × periods, tangents (a, b) so that E(D − y)⁺ ≥ a E[D] − b y.

    A small tree averages demand, and alone would see no need for safety stock.
    """
    floors, paths = [], len(demand)
    months = np.sort(demand.T)
    for month, fractiles in zip(months, np.quantile(months, _FRACTILES, axis=1).T, strict=True):
        cuts = np.unique(np.searchsorted(month, fractiles, side="right"))
        cuts, tails = cuts[cuts < paths], month[::-1].cumsum()[::-1]
        floors.append(np.column_stack([tails[cuts] / tails[0], 1 - cuts / paths]))
    return floors


def _model(product: Product, branches: Branches, floors: Sequence[Floats]) -> ConcreteModel:
    """One product's model, with an extra objective for each quantity that a `ProductBlock` needs.

    Pyomo compiles each objective to a row of weights: the cost first, and then the order, the stock
    and the fullest stock at each node.
    """
    model = ConcreteModel()
    add_product(model, branches)
    add_whole_lots(model, branches, product)
    if floors:
        _add_safety_stock(model, branches, floors)
    model.fullest, model.peaks = VarList(bounds=(0, None)), ConstraintList()
    fullest = [_fullest(model, branches, n) if product.space else 0 for n in model.stock]
    model.rows = ObjectiveList()
    for quantity in (model.cost, *model.order.values(), *model.stock.values(), *fullest):
        model.rows.add(quantity)
    return model


def _add_safety_stock(model: Any, branches: Branches, floors: Sequence[Floats]) -> None:
    tree = branches.tree
    model.safety = ConstraintList()
    for n in np.flatnonzero(tree.depth < tree.periods).tolist():
        children = np.flatnonzero(tree.parent == n)
        chances = tree.probability[children] / tree.probability[n]
        mean = float(chances @ tree.demand[children])
        short = quicksum(
            p * model.short[c] for p, c in zip(chances.tolist(), children.tolist(), strict=True)
        )
        # Before a delivery, only the earlier supply serves that share of the period's demand.
        supply = model.stock[n]
        for passed, units in [*branches.deliveries(model, n, within=True), (1.0, 0.0)]:
            for a, b in floors[tree.depth[n]].tolist():
                model.safety.add((a * passed * mean, short + b * supply, None))
            supply = supply + units


def _fullest(model: Any, branches: Branches, node: int) -> Any:
    """The most in stock during the period after a node, if ordinary demand is as expected."""
    period = branches.tree.depth[node]
    later = branches.deliveries(model, node, within=True) if period < branches.tree.periods else []
    if not later:
        return model.stock[node]
    fullest, supply = model.fullest.add(), model.stock[node]
    model.peaks.add(fullest >= supply)
    for passed, units in later:
        supply = supply + units
        model.peaks.add(fullest >= supply - passed * float(branches.terms.baseline[period]))
        model.peaks.add(fullest >= units)
    return fullest


# Solving all products together.


def solve_shared(
    blocks: Sequence[ProductBlock], budgets: Floats, space: float, gap: float, seconds: float
) -> SharedPlan:
    """Find whole orders for today within the limits. `budgets` has a value for each period."""
    tree = max((block.tree for block in blocks), key=lambda tree: tree.periods)
    nodes, scale = len(tree.parent), float(np.median([block.scale for block in blocks]))
    penalty = np.append(np.full(nodes, np.inf), _overflow_cost(blocks) * tree.probability) / scale
    # With a long lead time the tree can end at the horizon, which is in no period.
    limits = np.append(np.append(budgets, np.inf)[tree.depth], np.full(nodes, space))
    fixed = _fixed_usage(blocks, nodes)

    count = math.ceil(len(blocks) / GROUP_SIZE)
    dealt = [blocks[n::count] for n in range(count)]
    groups = [
        Subproblem([s.program.over(scale) for s in own], _usage(own, nodes), penalty)
        for own in dealt
    ]
    allotment = allot(groups, limits - fixed, penalty)

    values: dict[ProductBlock, Floats] = {}
    cost, bound = 0.0, allotment.bound
    for own, group, allowed in zip(dealt, groups, allotment.allowed, strict=True):
        group.within(allowed)
        start = np.concatenate(
            list(map(ProductBlock.rounded_down, own, group.values())), dtype=float
        )
        reached, floor = group.solver.make_whole(start, gap, seconds / count)
        values.update(zip(own, group.values(), strict=True))
        # One group's bound holds only for its own part of the limits, so with several groups the
        # decomposition's bound is kept.
        cost, bound = cost + reached, floor if count == 1 else bound

    used = fixed + sum(group.proposal().used for group in groups)
    binding = _binding(tree, used, scale * allotment.prices, scale)
    return SharedPlan(
        quantities=[round(block.order.at(values[block])[0]) for block in blocks],
        stock=[block.by_period(block.stock, values[block]) for block in blocks],
        orders=[block.by_period(block.order, values[block]) for block in blocks],
        binding=[each for each in binding if each.period < len(budgets)],
        objective=scale * cost,
        gap=max(cost - bound, 0.0) / max(abs(cost), 1e-9),
    )


def _usage(blocks: Sequence[ProductBlock], nodes: int) -> sparse.csc_array:
    """The spend at each node and then the space, as weights of the products' variables."""
    columns = []
    for block in blocks:
        # A product that is planned for fewer periods has only the tree's first nodes.
        own, weights = len(block.price), np.zeros((2, nodes, len(block.program.cost)))
        weights[0, :own] = block.price[:, None] * block.order.weights
        weights[1, :own] = block.product.space * block.fullest.weights
        columns.append(weights.reshape(2 * nodes, -1))
    return sparse.csc_array(np.hstack(columns))


def _fixed_usage(blocks: Sequence[ProductBlock], nodes: int) -> Floats:
    """The same rows, for the stock and open orders that no variable stands for."""
    fixed = np.zeros((2, nodes))
    for block in blocks:
        fixed[1, : len(block.price)] += block.product.space * block.fullest.constant
    return fixed.ravel()


def _overflow_cost(blocks: Sequence[ProductBlock]) -> float:
    bulky = [block for block in blocks if block.product.space]
    dearest = max((block.dearest_shortage / block.product.space for block in bulky), default=0)
    return _OVERFLOW_PENALTY * dearest


def _binding(tree: ScenarioTree, used: Floats, worth: Floats, scale: float) -> list[Binding]:
    # A shadow price below this comes only from the small costs that break ties.
    least: dict[LimitName, float] = {"monthly_budget": 1e-3, "space": 1e-3 * scale}
    found = []
    for name, uses, worths in zip(least, np.split(used, 2), np.split(worth, 2), strict=True):
        for period in range(tree.periods + 1):
            nodes = tree.depth == period
            if (saving := float(worths[nodes].sum())) > least[name]:
                expected = float(tree.probability[nodes] @ uses[nodes])
                found.append(Binding(name, period, expected, saving))
    return found
