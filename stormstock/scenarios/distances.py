"""Euclidean distances between scenarios, and the rule that settles ties between them."""

from collections.abc import Iterator

import numpy as np

from stormstock.arrays import Floats, Ints

# Distances within this share of each other are equal, so that rounding never decides a tie.
TIE = 1e-10

# A block of this many distances stays in the processor's cache.
BLOCK_SIZE = 2**15


def pairwise(points: Floats, others: Floats) -> Floats:
    """The distance from each of `points` (rows) to each of `others` (columns).

    Working from differences keeps close pairs accurate, and duplicates exactly zero apart.
    """
    squares = np.zeros((len(points), len(others)))
    for column, other_column in zip(points.T, others.T, strict=True):
        difference = column[:, None] - other_column
        difference *= difference
        squares += difference
    return np.sqrt(squares, out=squares)


def blocks(rows: int, columns: int, size: int = BLOCK_SIZE) -> Iterator[slice]:
    """Cut the rows of a matrix that is too large to hold into runs of about `size` entries."""
    step = max(1, size // max(1, columns))
    for start in range(0, rows, step):
        yield slice(start, start + step)


def expected(probabilities: Floats, gaps: Floats) -> float:
    """The mean gap. A dot product would wake BLAS threads, which stall on a busy machine."""
    return float((probabilities * gaps).sum())


def first_minimum(costs: Floats) -> int:
    """The lowest position that ties for the least of these non-negative costs."""
    return int((costs <= costs.min() * (1 + TIE)).argmax())


def nearest_of(points: Floats, others: Floats) -> tuple[Ints, Floats]:
    """For each point, the first of the nearest `others`, and how far away it is."""
    nearest = np.empty(len(points), dtype=np.int64)
    gaps = np.empty(len(points))
    for block in blocks(len(points), len(others)):
        distances = pairwise(points[block], others)
        gaps[block] = distances.min(axis=1)
        nearest[block] = (distances <= gaps[block, None] * (1 + TIE)).argmax(axis=1)
    return nearest, gaps
