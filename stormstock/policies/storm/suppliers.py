"""Suppliers' minimums at later decisions. Today's are met exactly, in `today.py`.

The tree buys in fractions, and so may count on a last small order that no supplier would take. Such
an order is charged for what it would have to be filled up with, as in dynamic slope scaling. It
then pays to add it to an order that is placed today.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stormstock.arrays import Floats
from stormstock.policies.storm.recourse import SOME, Recourse
from stormstock.policies.storm.tree import StormTree

# A little less than the whole filling is charged, so that an order which is small either way waits.
_CHARGED = 0.8
# An order is charged for at most this many times its own worth of filling.
_MOST_FILLING = 3


def with_minimums_priced(groups: Sequence[Recourse], tree: StormTree) -> list[Recourse]:
    """The programs, with later purchases dearer where their plans fall short of a minimum."""
    spend = defaultdict[tuple[str | None, float], Floats](lambda: np.zeros(len(tree.stage)))
    for group in groups:
        for problem, units in zip(group.problems, group.best.units, strict=True):
            if minimum := problem.position.supplier_minimum:
                value = units * problem.is_purchase * problem.unit_costs
                supplier = problem.position.product.supplier
                spend[supplier, minimum] += np.bincount(problem.nodes, value, len(tree.stage))
    filling = {name: _filling(by_node, least, tree) for (name, least), by_node in spend.items()}
    return [
        group.dearer(
            [
                filling[p.position.product.supplier][p.nodes] * p.is_purchase * p.position.overage()
                if p.position.supplier_minimum
                else np.zeros(len(p.options))
                for p in group.problems
            ]
        )
        for group in groups
    ]


def _filling(spend: Floats, minimum: float, tree: StormTree) -> Floats:
    """For each node, its chance times the filling that each unit bought there will need."""
    today, total = spend[0], tree.passes @ spend
    # An order today takes what it needs to reach the minimum from those that were to follow.
    later = total - max(today, minimum * (today > SOME))
    later = np.where(total < minimum, total, later)
    lacking = np.where(later > SOME, np.maximum(minimum - later, 0), 0)
    chances = tree.chance[tree.paths[:, -1]]
    filling = (chances * lacking) @ tree.passes / np.maximum((chances * later) @ tree.passes, SOME)
    return _CHARGED * np.minimum(filling, _MOST_FILLING) * (tree.stage > 0) * tree.chance
