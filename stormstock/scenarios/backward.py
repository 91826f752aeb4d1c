"""Simultaneous backward reduction: equation 4.25 of Taskin (2008).

With J the rows deleted so far, each step deletes the row l that minimises

    sum over i in J + {l} of  p_i * min over j not in J + {l} of |x_i - x_j|.

Deleting l moves only the rows whose nearest kept row is l, each to its second nearest. So those
two neighbours of every row price all deletions at once, and few of them change in a step.
"""

from collections.abc import Iterator

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.scenarios.distances import blocks, expected, first_minimum, pairwise


def deletions(points: Floats, probabilities: Floats) -> Iterator[tuple[int, float]]:
    """Yield all rows but one in order of deletion, with the distance once each is gone."""
    count = len(points)
    kept = np.arange(count)
    neighbours = np.empty((2, count), dtype=np.int64)
    gaps = np.empty((2, count))
    stale = np.arange(count)
    while len(kept) > 1:
        neighbours[:, stale], gaps[:, stale] = _two_nearest(points, stale, kept)
        rises = np.bincount(neighbours[0], probabilities * (gaps[1] - gaps[0]), minlength=count)
        costs = expected(probabilities, gaps[0]) + rises[kept]
        position = first_minimum(costs)
        row = int(kept[position])
        yield row, float(costs[position])
        kept = np.delete(kept, position)
        stale = np.flatnonzero((neighbours == row).any(axis=0))


def _two_nearest(points: Floats, rows: Ints, kept: Ints) -> tuple[Ints, Floats]:
    """The nearest and second nearest kept row to each of `rows`, and how far away they are."""
    # Duplicates are deleted from the lowest row up. Pointing at the highest ones spares all the
    # others a new search after each deletion.
    kept = kept[::-1]
    kept_points = points.take(kept, axis=0)
    neighbours = np.empty((2, len(rows)), dtype=np.int64)
    gaps = np.empty((2, len(rows)))
    for block in blocks(len(rows), len(kept)):
        distances = pairwise(points[rows[block]], kept_points)
        each = np.arange(len(distances))
        for rank in range(2):
            closest = distances.argmin(axis=1)
            neighbours[rank, block] = kept[closest]
            gaps[rank, block] = distances[each, closest]
            distances[each, closest] = np.inf
    return neighbours, gaps
