"""One product on the scenario tree: what any stock would cost at each node, and leave for the next.

A stage runs from a delivery or the start of a month to the next. Every sampled path is traded
through it from each of several stock levels, and the outcomes are averaged over each node's paths.
So a node's shortage is that of its whole distribution, tail and all, and not that of its mean.

What the tree gives up is that the paths of a node pool their stock as the next stage begins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from stormstock.arrays import Floats, Ints
from stormstock.demand.paths import DemandPaths
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.inventory.curve import CostCurves
from stormstock.policies.monthly.terms import Step, Terms
from stormstock.scenarios.stagewise import Branching, means_within, shares_within

# The stock levels are those that would meet a stage's demand with these chances.
FRACTILES = np.array([0.03, 0.2, 0.4, 0.58, 0.72, 0.82, 0.89, 0.935, 0.965, 0.983, 0.994, 1])
# Today's order is weighed between those too, and at these multiples of a first guess.
_TODAYS_FRACTILES = np.interp(np.arange(0, 11.5, 0.5), range(12), FRACTILES)
_NEAR = np.array([0.3, 0.6, 0.8, 0.9, 0.96, 1, 1.04, 1.1, 1.2, 1.4, 1.8])
# The cost-to-go adds up to this many levels, at its sharpest bends.
_BENDS = 9
# Up to this many averages are quicker to take with a dense matrix.
_FEW_AVERAGES = 8


class Leaves(NamedTuple):
    """Where a product's tree ends, and the cost-to-go of its stock from then on.

    `states` says which of the curves each path takes.
    """

    time: float
    cost_to_go: CostCurves
    states: Ints | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    """The outcomes of a stage, as arrays of nodes × cells × levels.

    A cell is a set of paths that start with the same stock. An outcome at a node is the sum over
    the cells of the value at each cell's level, between which it is linear.

    Attributes:
        levels: Of the stock that orders decide. Before today's order arrives there is only 0.
        given: By node at the start of the month, the stock that no order decides: what is
            left of today's, until today's order comes.
        left: By cell of the next stage, rather than by node.
        arriving: The order that arrives as the stage starts, and for each cell the share of its
            paths that placed it at each node.
    """

    start: float
    end: float
    levels: Floats
    given: Floats
    cost: Floats
    short: Floats
    surge_short: Floats
    left: Floats
    arriving: tuple[int, Floats] | None

    @property
    def depth(self) -> int:
        """That of the nodes at which the outcomes are known."""
        return math.ceil(self.end)

    @property
    def cells(self) -> int:
        return int(self.cost.shape[1])


@dataclass(frozen=True, eq=False)
class ProductTree:
    """All that the order model knows of a product.

    Attributes:
        extra_shortage: What a unit short counts for, above its cost, to meet a service level.
        least_order: A floor on today's order.
    """

    product: Product
    terms: Terms
    stages: Sequence[Stage]
    extra_shortage: float = 0.0
    least_order: int = 0


def stages_of(
    product: Product,
    terms: Terms,
    wanted: DemandPaths,
    tree: Branching,
    leaves: Leaves,
    guess: float = 0.0,
) -> list[Stage]:
    """A product's stages on the tree's paths. Today's order is weighed finely around `guess`."""
    first = terms.arrives[0]
    times = sorted(t for t in {*range(terms.periods), *terms.arrives} if t < leaves.time)
    times += [leaves.time] * (2 if first == leaves.time else 1)
    stages: list[Stage] = []
    cells, stock = tree.nodes[0], np.full(len(wanted.surge), terms.on_hand, float)
    for start, end in pairwise(times):
        steps = [step for step in terms.steps if start <= step.start < end]
        if start > first:
            stock = _unforeseen(terms, wanted, start, cells)
        is_last = len(stages) == len(times) - 2
        levels: Floats = np.zeros(1)
        if start >= first:
            lack = _lack(terms, wanted, steps) - stock
            levels = _levels(terms, lack, start, leaves.cost_to_go if is_last else None)
        if start == first:
            levels = _in_lots(product, terms, np.append(levels, guess * _NEAR))
        cost, short, surge_short, left = _trade(terms, wanted, steps, levels[:, None] + stock)
        if is_last:
            cost += _cost_to_go(leaves, left)

        nodes = tree.nodes[math.ceil(end)]
        after = _cells_at(end, nodes, wanted) if end > first else tree.nodes[0]
        at_nodes, order = _Averages(nodes, cells), _order_arriving(terms, start)
        stages.append(
            Stage(
                start,
                end,
                levels,
                tree.mean(int(start), stock) * (start <= first),
                at_nodes.of(cost),
                at_nodes.of(short),
                at_nodes.of(surge_short),
                _Averages(after, cells).of(left),
                None if order is None else (order, shares_within(cells, tree.nodes[order])),
            )
        )
        cells, stock = after, left[0]
    return stages


def _order_arriving(terms: Terms, time: float) -> int | None:
    return next((t for t, at in enumerate(terms.arrives) if at == time < terms.periods), None)


def _cells_at(time: float, nodes: Ints, wanted: DemandPaths) -> Ints:
    """Within a month, paths whose storms have come are kept apart from those whose have not."""
    if not time % 1 or wanted.moment is None:
        return nodes
    t = int(time)
    struck = (wanted.moment[:, t] < time - t) & (wanted.surge[:, t] > 0)
    return np.unique(2 * nodes + struck, return_inverse=True)[1]


def _unforeseen(terms: Terms, wanted: DemandPaths, time: float, cells: Ints) -> Floats:
    """Each path's stock above its cell's, from ordinary demand that no order has yet replaced.

    With a lead time, a path that sold 20 more than its cell's mean since the latest order was
    placed has 20 fewer when that order comes.
    """
    placed = max(
        t for t, at in enumerate(terms.arrives) if at <= time and (terms.limit[t] or not t)
    )
    sold = wanted._replace(surge=0 * wanted.surge).between(placed, time)
    return means_within(cells, sold)[cells] - sold


def _lack(terms: Terms, wanted: DemandPaths, steps: Sequence[Step]) -> Floats:
    """On each path, the least stock that would last through some steps."""
    net, most = np.zeros((2, len(wanted.surge)))
    for start, end in steps:
        net += wanted.between(start, end)
        most = np.maximum(most, net)
        net -= terms.coming.get(end, 0.0)
    return most


def _levels(terms: Terms, lack: Floats, start: float, cost_to_go: CostCurves | None) -> Floats:
    """The stock levels at which a stage's outcomes bend most, and beyond them all."""
    fractiles = _TODAYS_FRACTILES if start == terms.arrives[0] else FRACTILES
    levels = np.sort(lack)[(fractiles * (len(lack) - 1)).astype(int)]
    bends = [each.keeps for time, each in terms.spoilage.items() if time == start]
    if cost_to_go:
        bends += (np.median(lack) + cost_to_go.simplified(_BENDS, terms.price[-1]).levels).tolist()
    levels = np.concatenate([[0], levels, bends]).clip(0)
    # The last segment has no end, so it must start beyond every bend of the cost-to-go.
    beyond = (2 * levels.max() + 1) * np.array([1, 2] if cost_to_go else [1])
    return np.unique(np.append(levels, beyond).round(4))


def _in_lots(product: Product, terms: Terms, levels: Floats) -> Floats:
    """The orders that the supplier takes on either side of each level."""
    limit = terms.limit[0]
    tried = [*levels.tolist(), *[limit] * math.isfinite(limit)]
    orders = {order for level in tried for order in lots.either_side(product, level, limit)}
    return np.array([0, *sorted(orders or {1})], dtype=float)


def _trade(
    terms: Terms, wanted: DemandPaths, steps: Sequence[Step], stock: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """From levels × paths of stock: the cost before storm orders, the units short, and the rest."""
    cost, short, surge_short = np.zeros((3, *stock.shape))
    for start, end in steps:
        t = int(start)
        if spoilage := terms.spoilage.get(start):
            stock = stock - spoilage.units(stock)
        ordinary, surge = wanted.within(t, start - t, end - t)
        stock = stock - (ordinary + surge)
        lost = np.maximum(-stock, 0)
        stock += lost
        short += lost
        surge_short += np.minimum(lost, surge)
        cost += terms.shortage[t] * lost
        if end == t + 1:
            cost += terms.holding[t] * stock
        stock += terms.coming.get(end, 0.0)
    return cost, short, surge_short, stock


def _cost_to_go(leaves: Leaves, stock: Floats) -> Floats:
    if leaves.states is None:
        return leaves.cost_to_go.at(0, stock)
    cost = np.empty(stock.shape)
    for state in np.unique(leaves.states).tolist():
        own = leaves.states == state
        cost[:, own] = leaves.cost_to_go.at(state, stock[:, own])
    return cost


class _Averages:
    """Averages over the paths of each group, and says how much of each average a cell gives."""

    def __init__(self, groups: Ints, cells: Ints) -> None:
        self._shape, paths = (groups.max() + 1, cells.max() + 1), len(groups)
        weights, rows = (1 / np.bincount(groups).clip(1))[groups], groups * self._shape[1] + cells
        if (averages := math.prod(self._shape)) <= _FEW_AVERAGES:
            self._weights = np.zeros((averages, paths), order="F")
            self._weights[rows, np.arange(paths)] = weights
        else:
            self._weights = csc_array((weights, rows, np.arange(paths + 1)), (averages, paths))

    def of(self, values: Floats) -> Floats:
        """From levels × paths, to groups × cells × levels."""
        return (self._weights @ values.T).reshape(*self._shape, -1)
