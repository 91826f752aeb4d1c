"""Reduce equally likely sample paths to a tree, one period at a time.

At each period the paths that share a node are reduced among themselves, and those merged into
the same kept path share the next node (Heitsch and Römisch's forward construction).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.scenarios.reduction import reduce_scenarios
from stormstock.scenarios.tree import ScenarioTree

# The slower methods start from this many paths, picked by forward selection.
SHORTLIST = 40


@dataclass(frozen=True, eq=False)
class Branching:
    """Which paths pass through which nodes.

    Attributes:
        parent: The node that each node follows; -1 for the root.
        depth: The number of periods that have passed at each node.
        nodes: For each path and depth, the node that the path is at.
        distance: For each period, the Kantorovich distance from the paths to the nodes, as a
            share of that to the best single node.
    """

    parent: Ints
    depth: Ints
    nodes: Ints
    distance: Floats

    def tree(self, demand: Floats) -> ScenarioTree:
        """The tree in which each node has the mean demand (paths × periods) of its paths."""
        paths, depths = self.nodes.shape
        visits = np.bincount(self.nodes.ravel())
        totals = np.bincount(
            self.nodes[:, 1:].ravel(), demand[:, : depths - 1].ravel(), minlength=len(visits)
        )
        return ScenarioTree(self.parent, self.depth, visits / paths, totals / visits)

    def leaf_shares(self, labels: Ints, count: int) -> Floats:
        """For each leaf, the share of its paths that carry each of `count` labels."""
        leaf = self.nodes[:, -1] - self.nodes[:, -1].min()
        tally = np.zeros((leaf.max() + 1, count))
        np.add.at(tally, (leaf, labels), 1)
        return tally / tally.sum(axis=1, keepdims=True)

    def cut(self, periods: int) -> Self:
        """The same paths through the first so many periods."""
        kept = self.depth <= periods
        nodes, distance = self.nodes[:, : periods + 1], self.distance[:periods]
        return type(self)(self.parent[kept], self.depth[kept], nodes, distance)


def reduce_paths(features: Floats, widths: list[int], method: str) -> Branching:
    """Bundle paths (paths × periods × features) into about `widths[t]` nodes after period t."""
    nodes = np.zeros((len(features), len(widths) + 1), dtype=np.int64)
    parent, depth, distance = [-1], [0], []
    for period, width in enumerate(widths):
        values = features[:, period]
        parents, sizes = np.unique(nodes[:, period], return_counts=True)
        gap = 0.0
        for node, keep in zip(parents, _share_out(width, sizes), strict=True):
            members = np.flatnonzero(nodes[:, period] == node)
            bundle, kept = _bundle(values[members], keep, method)
            gap += np.linalg.norm(values[members] - kept[bundle], axis=1).sum()
            nodes[members, period + 1] = len(parent) + bundle
            parent += [int(node)] * len(kept)
            depth += [period + 1] * len(kept)
        spread = np.linalg.norm(values - np.median(values, axis=0), axis=1).sum()
        distance.append(min(gap / spread, 1.0) if spread else 0.0)
    return Branching(np.array(parent), np.array(depth), nodes, np.array(distance))


def _share_out(width: int, sizes: Ints) -> list[int]:
    """Give each parent one child, and the spare ones to those with the most paths per child."""
    children = np.ones(len(sizes), dtype=np.int64)
    for _ in range(width - len(sizes)):
        children[np.argmax(sizes / children)] += 1
    return children.tolist()


def _bundle(values: Floats, keep: int, method: str) -> tuple[Ints, Floats]:
    """Reduce equally likely rows. Returns each row's bundle, and each bundle's kept row."""
    chances = np.full(len(values), 1 / len(values))
    shortlist = reduce_scenarios(
        values, chances, keep if method == "forward" else max(keep, SHORTLIST)
    )
    candidates = values[shortlist.kept]
    final = reduce_scenarios(candidates, shortlist.probabilities, keep, method)
    used, bundle = np.unique(final.nearest[shortlist.nearest], return_inverse=True)
    return bundle, candidates[final.kept[used]]
