"""A scenario tree: the ways in which demand can unfold, one period at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stormstock.arrays import Floats, Ints
from stormstock.errors import InputError

MAX_NODES = 1_000_000


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """One entry for each node, parents before their children.

    Node 0 is today. A node at `depth` d is the moment when the demand of d periods is known.

    Attributes:
        parent: The node that each one follows; -1 for the root.
        depth: The number of periods that have passed.
        probability: The chance of reaching the node.
        demand: The demand of the period that leads to the node; 0 for the root.
    """

    parent: Ints
    depth: Ints
    probability: Floats
    demand: Floats

    @classmethod
    def independent(cls, periods: Iterable[tuple[ArrayLike, ArrayLike]]) -> Self:
        """Build the full tree of independent periods, each a pair (demands, probabilities)."""
        parent, depth = [np.array([-1])], [np.array([0])]
        probability, demand = [np.ones(1)], [np.zeros(1)]
        nodes = 1
        for number, pair in enumerate(periods, start=1):
            demands, chances = _checked(number, pair)
            parents = np.arange(nodes - len(parent[-1]), nodes)
            nodes += len(parents) * len(demands)
            if nodes > MAX_NODES:
                raise InputError(
                    f"By period {number} the tree has more than {MAX_NODES:,} nodes. "
                    "Thin each period's demands with reduce_scenarios."
                )
            parent.append(np.repeat(parents, len(demands)))
            depth.append(np.full(len(parent[-1]), number))
            probability.append(np.outer(probability[-1], chances).ravel())
            demand.append(np.tile(demands, len(parents)))
        if nodes == 1:
            raise InputError("A scenario tree needs at least one period.")
        return cls(*map(np.concatenate, (parent, depth, probability, demand)))

    @property
    def periods(self) -> int:
        """The number of periods whose demand the tree holds."""
        return int(self.depth[-1])

    @property
    def leaves(self) -> Ints:
        """The nodes at the end of the last period."""
        return np.flatnonzero(self.depth == self.periods)


def _checked(number: int, pair: tuple[ArrayLike, ArrayLike]) -> tuple[Floats, Floats]:
    try:
        demands, chances = (np.asarray(part, dtype=float) for part in pair)
    except (TypeError, ValueError):
        raise InputError(f"Period {number} must be a pair (demands, probabilities).") from None
    if demands.ndim != 1 or demands.shape != chances.shape:
        raise InputError(f"Period {number} needs a list of demands and one probability for each.")
    if not np.all(np.isfinite(demands) & (demands >= 0)):
        raise InputError(f"The demands of period {number} must be finite and not negative.")
    if not (np.all(chances >= 0) and abs(chances.sum() - 1) < 1e-6):
        raise InputError(f"The probabilities of period {number} must be 0 or more and sum to 1.")
    return demands, chances
