"""Equal shares in whole packs. These are rows of the integer program in `today.py`.

The plan in fractions gives each site an equal share. Here that is rounded as seats are by largest
remainders: no pack is left behind, and the sites' errors lie within one pack of each other.
Reported needs that fall due at different reviews are rounded together, or the site that is served
last would bear the rounding of all the others.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.policies.storm.problem import StormProblem
from stormstock.policies.storm.recourse import SOME
from stormstock.policies.storm.tree import StormTree

# A unit by which the shares are unequal is so many times as bad as one that is left behind.
_WORSE_THAN_WASTE = 10


def misses(
    model: Any, problem: StormProblem, ideal: Floats, today: Mapping[int, Any], tree: StormTree
) -> Iterator[Any]:
    """The units by which one product's transfers miss each rule.

    `ideal` has the units of every option, and `today` the variables of some, by their numbers.
    """
    pack = problem.position.product.pack_size
    looks_ahead = bool(problem.position.needs) and len(tree.paths) == 1
    counted = np.isin(np.arange(len(ideal)), list(today)) | (looks_ahead & (problem.nodes > 0))
    errors = defaultdict(list)
    for lines in _emptying(problem, ideal * counted):
        # A later load of less than a pack is not counted on.
        sent = [
            today[n] if n in today else pack * model.packs.add() if ideal[n] >= pack else 0
            for n in lines
        ]
        if ideal[lines].max() >= pack:
            yield pack * math.floor(ideal[lines].sum() / pack + SOME) - sum(sent)
        for n, units in zip(lines, sent, strict=True):
            errors[problem.options[n].to].append(units - ideal[n])
    if errors:
        least = -model.stray.add()
        yield from (_WORSE_THAN_WASTE * (least - sum(each)) for each in errors.values())
        yield from (_WORSE_THAN_WASTE * (sum(each) - least - pack) for each in errors.values())


def _emptying(problem: StormProblem, units: Floats) -> Iterator[list[int]]:
    """The options of each site that sends all it can spare, if that goes to several places."""
    by_origin = defaultdict(list)
    for n in np.flatnonzero((units > SOME) & ~problem.is_purchase).tolist():
        by_origin[problem.options[n].origin].append(n)
    for origin, own in by_origin.items():
        last = np.array([max(problem.options[n].leaves for n in own)])
        if own[1:] and units[own].sum() + SOME > problem.spare(origin, problem.nodes[:1], last):
            yield own
