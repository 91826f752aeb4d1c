"""One order model for all products, joined by the monthly budget and the storage space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeReals,
    Objective,
    Var,
    VarList,
    quicksum,
    value,
)

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.policies.monthly.highs import Solver
from stormstock.policies.monthly.order_model import Branches, add_product, add_whole_lots
from stormstock.scenarios.tree import ScenarioTree

LimitName = Literal["monthly_budget", "space"]
# Stock over the space costs this many times the dearest shortage that the space could prevent.
_OVERFLOW_PENALTY = 20
_FRACTILES = (0.3, 0.6, 0.8, 0.92, 0.97, 0.99, 0.998)


@dataclass(frozen=True, eq=False)
class Share:
    """One product's part in the model. `floors` are those of `shortage_floors`."""

    product: Product
    branches: Branches
    floors: Sequence[Floats]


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


def shortage_floors(demand: Floats) -> list[Floats]:
    """For each period of paths × periods, tangents (a, b) so that E(D − y)⁺ ≥ a E[D] − b y.

    A small tree averages demand, and alone would see no need for safety stock.
    """
    floors = []
    for month in np.sort(demand, axis=0).T:
        cuts = np.unique(np.searchsorted(month, np.quantile(month, _FRACTILES), side="right"))
        tails = [month[cut:] for cut in cuts if cut < len(month)]
        floors.append(np.array([(t.sum() / month.sum(), len(t) / len(month)) for t in tails]))
    return floors


def solve_shared(
    shares: Sequence[Share], budgets: Floats, space: float, gap: float, seconds: float
) -> SharedPlan:
    """Find whole orders for today within the limits. `budgets` has a value for each period."""
    tree = max((share.branches.tree for share in shares), key=lambda tree: tree.periods)
    scale = float(np.median([share.branches.terms.scale for share in shares]))
    # Python would otherwise search a growing model for garbage again and again.
    with PauseGC():
        model = _build(shares, tree, budgets, space, scale)
        solver = Solver(model)
    bound = solver.optimise()
    duals = solver.duals()
    solver.load()
    pairs = list(zip(model.products.values(), shares, strict=True))
    start = [pair for block, share in pairs for pair in _rounded_down(block, share.product)]
    reached = solver.make_whole(start, bound, gap, seconds)
    solver.load()

    binding = _binding(model, "monthly_budget", tree, duals, scale)
    binding += _binding(model, "space", tree, duals, scale)
    return SharedPlan(
        quantities=[round(block.packs.value) * share.product.pack_size for block, share in pairs],
        stock=[_by_period(block.stock, share.branches.tree) for block, share in pairs],
        orders=[_by_period(block.order, share.branches.tree) for block, share in pairs],
        # With a long lead time the tree can end at the horizon, which is in no period.
        binding=[each for each in binding if each.period < len(budgets)],
        objective=scale * value(model.objective),
        gap=reached,
    )


def _binding(
    model: ConcreteModel, name: LimitName, tree: ScenarioTree, duals: dict[int, float], scale: float
) -> list[Binding]:
    rows, found = model.within_space if name == "space" else model.within_budget, []
    for period in range(tree.periods + 1):
        nodes = [n for n in rows if tree.depth[n] == period]
        worth = -scale * sum(duals.get(id(rows[n]), 0) for n in nodes)
        # Less than this is only the nudge that breaks ties.
        if worth > 1e-3 * (scale if name == "space" else 1):
            used = [value(rows[n].body) + (name == "space") * model.over[n].value for n in nodes]
            found.append(Binding(name, period, float(tree.probability[nodes] @ used), worth))
    return found


def _build(
    shares: Sequence[Share], tree: ScenarioTree, budgets: Floats, space: float, scale: float
) -> ConcreteModel:
    model = ConcreteModel()
    model.products = Block(range(len(shares)))
    pairs = list(zip(model.products.values(), shares, strict=True))
    for block, share in pairs:
        add_product(block, share.branches)
        _add_safety_stock(block, share)
        add_whole_lots(block, share.branches, share.product)
        block.fullest, block.peaks = VarList(bounds=(0, None)), ConstraintList()

    nodes = range(len(tree.parent))
    prices = [share.branches.when_ordered(share.branches.terms.real_price) for share in shares]
    bulky = [(block, share) for block, share in pairs if share.product.space and space < math.inf]
    model.over = Var(nodes, domain=NonNegativeReals)

    def spend_is_within_budget(_: Any, n: int) -> Any:
        spend = [
            float(price[n]) * block.order[n]
            for (block, _), price in zip(pairs, prices, strict=True)
            if n < len(price) and price[n] and block.order[n].ub != 0
        ]
        budget = float(budgets[tree.depth[n]]) if spend else math.inf
        return quicksum(spend) <= budget if budget < math.inf else Constraint.Skip

    def stock_is_within_space(_: Any, n: int) -> Any:
        used = [
            share.product.space * _fullest(block, share.branches, n)
            for block, share in bulky
            if n in block.stock
        ]
        return quicksum(used) - model.over[n] <= space if used else Constraint.Skip

    model.within_budget = Constraint(nodes, rule=spend_is_within_budget)
    model.within_space = Constraint(nodes, rule=stock_is_within_space)
    # Stock and open orders may be over the space already, so going over is dear and not barred.
    dearest = max((s.branches.terms.shortage.max() / s.product.space for _, s in bulky), default=0)
    overflow = quicksum(
        float(_OVERFLOW_PENALTY * dearest * tree.probability[n]) * model.over[n] for n in nodes
    )
    model.objective = Objective(
        expr=(quicksum(block.cost for block, _ in pairs) + overflow) / scale
    )
    return model


def _fullest(block: Any, branches: Branches, node: int) -> Any:
    """The most in stock during the period after a node, if ordinary demand is as expected."""
    period = branches.tree.depth[node]
    later = branches.deliveries(block, node, within=True) if period < branches.tree.periods else []
    if not later:
        return block.stock[node]
    fullest, supply = block.fullest.add(), block.stock[node]
    block.peaks.add(fullest >= supply)
    for passed, units in later:
        supply = supply + units
        block.peaks.add(fullest >= supply - passed * float(branches.terms.baseline[period]))
        block.peaks.add(fullest >= units)
    return fullest


def _add_safety_stock(block: Any, share: Share) -> None:
    tree = share.branches.tree
    block.safety = ConstraintList()
    for n in np.flatnonzero(tree.depth < tree.periods).tolist():
        children = np.flatnonzero(tree.parent == n)
        chances = tree.probability[children] / tree.probability[n]
        mean = float(chances @ tree.demand[children])
        short = quicksum(
            p * block.short[c] for p, c in zip(chances.tolist(), children.tolist(), strict=True)
        )
        # Before a delivery, only the earlier supply serves that share of the period's demand.
        supply = block.stock[n]
        for passed, units in [*share.branches.deliveries(block, n, within=True), (1.0, 0.0)]:
            for a, b in share.floors[tree.depth[n]].tolist():
                block.safety.add(short >= a * passed * mean - b * supply)
            supply = supply + units


def _rounded_down(block: Any, product: Product) -> list[tuple[Any, float]]:
    """Ordering less breaks no limit, so this is always a plan."""
    packs = lots.round_down(product, block.order[0].value) // product.pack_size
    return [(block.packs, packs), *([(block.any, min(packs, 1))] if hasattr(block, "any") else [])]


def _by_period(by_node: Any, tree: ScenarioTree) -> Floats:
    values = np.array([value(entry) for entry in by_node.values()], dtype=float)
    return np.bincount(tree.depth, tree.probability * values).astype(float)
