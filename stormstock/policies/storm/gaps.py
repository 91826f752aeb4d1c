"""Where each scenario's demand runs ahead of its supply, as a table for the model's rows.

A scenario loses at least its demand before each delivery, less all that came before it. Few of
those gaps can be the widest, and only they are kept.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.policies.storm.problem import Problem
from stormstock.policies.storm.tree import StormTree

NOTHING = -1
"""In place of a total: no option has reached or left the site yet."""


class Total(NamedTuple):
    """The net units that a site has got so far on one path: an `earlier` total, and some options.

    Attributes:
        signs: For each option, 1 if it arrives at the site and -1 if it leaves.
        least: It is below zero only at a site that can send its stock away.
    """

    earlier: int
    options: Ints
    signs: Floats
    least: float


@dataclass(frozen=True, eq=False)
class Gaps:
    """The arrays have a value for each gap.

    Attributes:
        scenario: Its number among all of the product's, site after site.
        total: The one of `totals` that can fill it.
        units: The demand so far, less the supply that is already known of.
    """

    totals: list[Total]
    scenario: Ints
    total: Ints
    units: Floats

    @classmethod
    def of(cls, problem: Problem, tree: StormTree) -> Self:
        totals: list[Total] = []
        found, first = [], 0
        for shortfall, members, _ in problem.scenarios:
            hours, options, signs = problem.changes_at(shortfall.site)
            checkpoints = shortfall.checkpoints(hours[signs > 0])
            gaps, leaves = shortfall.gaps(members, checkpoints), tree.leaf_of[members]
            least = -problem.position.total if (signs < 0).any() else 0
            for leaf in np.unique(leaves).tolist():
                path = np.flatnonzero(tree.passes[leaf, problem.nodes[options]])
                at_leaf = np.flatnonzero(leaves == leaf)
                counts, widest, kept = _widest(gaps[at_leaf], checkpoints, hours[path], signs[path])
                numbers, earlier = np.full(len(path) + 1, NOTHING), NOTHING
                for start, end in pairwise(sorted({0, *counts[kept.any(axis=0)].tolist()})):
                    since = path[start:end]
                    totals.append(Total(earlier, options[since], signs[since], least))
                    numbers[end] = earlier = len(totals) - 1
                row, column = np.nonzero(kept)
                found.append((first + at_leaf[row], numbers[counts[column]], widest[kept]))
            first += len(members)
        return cls(totals, *map(np.concatenate, zip(*found, strict=True)))


def _widest(
    gaps: Floats, checkpoints: Floats, hours: Floats, signs: Floats
) -> tuple[Ints, Floats, Bools]:
    """Of scenarios × checkpoints, the gaps that matter on a path with shipments at these hours.

    Returns how many shipments come before each column, its widest gaps, and which of them to keep.
    """
    # Of the checkpoints between the same two shipments, only the widest gap matters.
    counts, starts = np.unique(hours.searchsorted(checkpoints), return_index=True)
    widest = np.maximum.reduceat(gaps, starts, axis=1)
    # So does only a gap wider than all before it, unless stock has been sent away.
    before = np.zeros_like(widest)
    before[:, 1:] = np.maximum.accumulate(widest.clip(0), axis=1)[:, :-1]
    has_sent = np.append(False, np.logical_or.accumulate(signs < 0))[counts]
    return counts, widest, (widest > before + 1e-6) | (has_sent & np.isfinite(widest))
