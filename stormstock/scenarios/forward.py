"""Fast forward selection (Heitsch and Römisch 2003).

With gap_i the distance from row i to the nearest row kept so far, each step keeps the row u that
minimises

    cost(u) = sum over i of  p_i * min(gap_i, |x_i - x_u|).

Small sets hold every distance in a matrix. Large sets reach the same rows without one: what u
would gain can only shrink as others are kept, so an old gain is a ceiling on the new one, and only
rows whose ceiling beats the best gain found need another look (Minoux's lazy greedy rule).
"""

from collections.abc import Iterator

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.scenarios.bounds import cost_floors, gain_ceilings, spatial_order
from stormstock.scenarios.distances import TIE, blocks, expected, first_minimum, pairwise

_MAX_MATRIX_ROWS = 400
# Candidates bounded together: enough to share the set-up, few enough to lie close together.
_BATCH = 256


def selections(points: Floats, probabilities: Floats) -> Iterator[tuple[int, float]]:
    """Yield every row in order of selection, with the distance once it is kept."""
    select = _with_matrix if len(points) <= _MAX_MATRIX_ROWS else _with_bounds
    waiting = np.ones(len(points), dtype=np.bool_)
    for row, distance in select(points, probabilities):
        yield row, distance
        waiting[row] = False
        if distance == 0:
            break
    # Nothing is left to gain, so the remaining rows all tie.
    for row in np.flatnonzero(waiting).tolist():
        yield row, 0.0


def _with_matrix(points: Floats, probabilities: Floats) -> Iterator[tuple[int, float]]:
    gaps_if_kept = pairwise(points, points)
    while True:
        costs = gaps_if_kept @ probabilities
        row = first_minimum(costs)
        yield row, float(costs[row])
        np.minimum(gaps_if_kept, gaps_if_kept[row].copy(), out=gaps_if_kept)


def _with_bounds(points: Floats, probabilities: Floats) -> Iterator[tuple[int, float]]:
    rows, probabilities = _merge_duplicates(points, probabilities)
    points = np.asfortranarray(points[rows])
    gaps = np.full(len(points), np.inf)
    floors = _single_floors(points, probabilities)
    ceilings = np.full(len(points), np.inf)
    priced, costs = _price_contenders(points, probabilities, gaps, floors)
    while True:
        tied = priced[costs <= costs.min() * (1 + TIE)]
        best = tied[rows[tied].argmin()]
        np.minimum(gaps, pairwise(points[[best]], points)[0], out=gaps)
        distance = expected(probabilities, gaps)
        yield int(rows[best]), distance

        ceilings[best] = -np.inf
        _tighten(ceilings, points, probabilities, gaps)
        # Both margins cover the rounding in a difference of two nearly equal sums.
        floors = distance * (1 - TIE) - ceilings
        priced, costs = _price_contenders(points, probabilities, gaps, floors)
        ceilings[priced] = distance * (1 + TIE) - costs


def _merge_duplicates(points: Floats, probabilities: Floats) -> tuple[Ints, Floats]:
    """The first row of each distinct value, in spatial order, and that value's probability."""
    order = np.lexsort(points.T)
    starts = np.flatnonzero(np.append(True, np.diff(points[order], axis=0).any(axis=1)))
    rows, totals = order[starts], np.add.reduceat(probabilities[order], starts)
    order = spatial_order(points[rows])
    return rows[order], totals[order]


def _single_floors(points: Floats, probabilities: Floats) -> Floats:
    """Lower bounds on the cost of keeping each row alone, close for rows that may be the best.

    That cost is convex in the row's value, so its tangent planes rule out most rows at once.
    """
    floors = np.linalg.norm(points - probabilities @ points, axis=1)  # Jensen's inequality.
    least = np.inf
    for _ in range(2 * points.shape[1] + 4):
        offsets = points - points[floors.argmin()]
        distances = np.linalg.norm(offsets, axis=1)
        cost = expected(probabilities, distances)
        slope = -(probabilities / np.where(distances > 0, distances, np.inf)) @ offsets
        np.maximum(floors, cost + offsets @ slope, out=floors)
        least = min(least, cost)
    floors -= TIE * (least + 1e-4)  # For rounding, in the costs and in values of order one.
    hopeful = np.flatnonzero(floors <= least * (1 + TIE))
    floors[hopeful] = cost_floors(points[hopeful], points, probabilities)
    return floors


def _tighten(ceilings: Floats, points: Floats, probabilities: Floats, gaps: Floats) -> None:
    """Renew the highest ceilings, in growing rounds, until no old one tops the renewed ones."""
    stale = np.flatnonzero(ceilings > -np.inf)
    size, highest = 32, 0.0
    while len(stale):
        cutoff = np.partition(ceilings[stale], -size)[-size] if size < len(stale) else -np.inf
        is_due = ceilings[stale] >= cutoff
        due, stale = stale[is_due], stale[~is_due]
        for block in blocks(len(due), 1, _BATCH):
            batch = due[block]
            renewed = gain_ceilings(points[batch], points, probabilities, gaps)
            ceilings[batch] = np.minimum(ceilings[batch], renewed)
        highest = max(highest, ceilings[due].max())
        stale = stale[ceilings[stale] >= highest]
        size *= 8


def _price_contenders(
    points: Floats, probabilities: Floats, gaps: Floats, floors: Floats
) -> tuple[Ints, Floats]:
    """The rows whose floors leave them a chance of the least cost, and their exact costs."""

    def cost(row: int) -> float:
        return expected(probabilities, np.minimum(gaps, pairwise(points[[row]], points)[0]))

    favourite = int(floors.argmin())
    least = cost(favourite)
    costs = {favourite: least}
    rivals = np.flatnonzero(floors <= least * (1 + TIE))
    for row in rivals[np.argsort(floors[rivals])].tolist():
        if row != favourite and floors[row] <= least * (1 + TIE):
            costs[row] = cost(row)
            least = min(least, costs[row])
    return np.array(list(costs)), np.array(list(costs.values()))
