"""One product's share of the shared model: its own Pyomo model, compiled and ready to be joined.

Stating a model takes longer than solving it, so each product's is stated where it is planned, in
any process, and only its matrices travel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, ConstraintList, ObjectiveList, VarList, quicksum

from stormstock.arrays import Floats
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.policies.highs import Program, standard_form
from stormstock.policies.monthly.order_model import Branches, add_product, add_whole_lots
from stormstock.scenarios.tree import ScenarioTree

_FRACTILES = (0.3, 0.6, 0.8, 0.92, 0.97, 0.99, 0.998)


@dataclass(frozen=True, eq=False)
class ByNode:
    """A quantity at each node of the tree: `weights` x + `constant`, for the variables x."""

    weights: Floats
    constant: Floats

    def at(self, values: Floats) -> Floats:
        return self.weights @ values + self.constant


@dataclass(frozen=True, eq=False)
class Share:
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
    order: ByNode
    stock: ByNode
    fullest: ByNode
    in_packs: Sequence[bool]

    @classmethod
    def of(cls, product: Product, branches: Branches, floors: Sequence[Floats] = ()) -> Self:
        """`floors` are those of `shortage_floors`, if the tree's demand is not certain."""
        # Python would otherwise search a growing model for garbage again and again.
        with PauseGC():
            model = _model(product, branches, floors)
            form = standard_form(model)
        weights, constants = np.split(form.c.toarray()[1:], 3), np.split(form.c_offset[1:], 3)
        order, stock, fullest = map(ByNode, weights, constants)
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
        """Values for the integer variables. Ordering less breaks no limit, so they are a plan."""
        packs = lots.round_down(self.product, self.order.at(values)[0]) // self.product.pack_size
        return [packs if counted else min(packs, 1) for counted in self.in_packs]

    def by_period(self, quantity: ByNode, values: Floats) -> Floats:
        """A quantity's expected value in each of the tree's periods."""
        expected = self.tree.probability * quantity.at(values)
        return np.bincount(self.tree.depth, expected).astype(float)


def shortage_floors(demand: Floats) -> list[Floats]:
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
    """Pyomo compiles each objective to a row of weights: the cost, then the `ByNode`s."""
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
