"""Fast forward selection (Heitsch and Römisch 2003).

With gap_i the distance from row i to the nearest row kept so far, each step keeps the row u that
minimises

    cost(u) = sum over i of  p_i * min(gap_i, |x_i - x_u|).

Small sets hold every distance in a matrix. Large sets reach the same rows without one: what u would
gain can only shrink as others are kept, so an old gain is a ceiling on the new one, and only rows
whose ceiling beats the best gain found need another look (Minoux's lazy greedy rule).

Quick bounds leave few rows to be priced exactly. They come from single-precision matrix products,
which are many times faster than differences. Every rounding error is pushed to the safe side, so a
loose bound costs time but never changes the answer.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stormstock.arrays import Floats, Ints
from stormstock.scenarios.distances import TIE, blocks, expected, first_minimum, pairwise

_Singles = NDArray[np.float32]

_EPSILON = float(np.finfo(np.float32).eps)
# Covers what underflows in single precision, given values of order one.
_UNDERFLOW = 1e-18
# Sums run over at most this many terms in single precision, which limits their relative error.
_TERMS = 4096
_SUM_ERROR = _TERMS * _EPSILON
# How many candidates share one search for nearby points.
_GROUP = 32
# Dividing by the square of a smaller number could overflow.
_LEAST_REACH = 1e-16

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
    order = _spatial_order(points[rows])
    return rows[order], totals[order]


def _spatial_order(points: Floats) -> Ints:
    """An order of the rows in which any short run lies close together, as in a k-d tree."""
    if len(points) <= 64:
        return np.arange(len(points))
    order = np.argsort(points[:, points.var(axis=0).argmax()])
    halves = np.array_split(order, 2)
    return np.concatenate([half[_spatial_order(points[half])] for half in halves])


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


# The bounds, in single precision.


def cost_floors(candidates: Floats, points: Floats, probabilities: Floats) -> Floats:
    """For each candidate u, a lower bound on the sum of p_i * |x_i - u|."""
    left, right = _factors(candidates, points)
    weights = probabilities.astype(np.float32)
    costs = np.zeros(len(candidates))
    for rows, columns in _tiles(len(candidates), len(points)):
        squares = _product(left[rows], right[:, columns]).clip(0, np.inf)
        costs[rows] += np.sqrt(squares, out=squares) @ weights[columns]
    return costs * (1 - _SUM_ERROR) - _UNDERFLOW


def gain_ceilings(
    candidates: Floats, points: Floats, probabilities: Floats, gaps: Floats
) -> Floats:
    """For each candidate u, an upper bound on the sum of p_i * max(0, gap_i - |x_i - u|)."""
    # A point adds nothing if the box around the candidates is further away than its gap.
    outside = np.clip(points, candidates.min(axis=0), candidates.max(axis=0))
    outside -= points
    near = np.flatnonzero(np.einsum("ij,ij->i", outside, outside) < gaps * gaps)

    # With each distance as a share of the point's gap, a term is p_i * gap_i * max(0, 1 - share).
    reach = gaps[near] * (1 + 4 * _EPSILON) + _LEAST_REACH
    left, right = _factors(candidates, points.T.take(near, axis=1).T)
    right *= (1 / reach**2).astype(np.float32)
    weights = (probabilities[near] * reach).astype(np.float32)
    gains = np.zeros(len(candidates))
    for rows, columns in _tiles(len(candidates), len(near)):
        squares = _product(left[rows], right[:, columns])
        # Few points are within reach of any in a group, and only they need square roots.
        reached = np.flatnonzero(squares.min(axis=0) < 1)
        shares = np.sqrt(squares.take(reached, axis=1).clip(0, 1))
        gains[rows] += (1 - shares) @ weights[columns][reached]
    return gains * (1 + _SUM_ERROR) + _UNDERFLOW


def _factors(candidates: Floats, points: Floats) -> tuple[_Singles, _Singles]:
    """Matrices whose product is at most each |u - x|², which is (-2u, 1, |u|²) · (x, |x|², 1)."""
    # The terms cancel for close pairs, leaving an error in proportion to |u|² + |x|². Moving the
    # origin to the candidates makes it small, and shrinking those terms makes it one-sided.
    origin = candidates.mean(axis=0)
    width = points.shape[1]
    shrink = 1 - (2 * width + 12) * _EPSILON

    def lifted(vectors: Floats) -> _Singles:
        terms = np.ones((width + 2, len(vectors)), dtype=np.float32)
        np.subtract(vectors.T, origin[:, None], out=terms[:width])
        terms[width] = shrink * np.einsum("ij,ij->j", terms[:width], terms[:width])
        return terms

    left = lifted(candidates)[[*range(width), width + 1, width]].T.copy()
    left[:, :width] *= -2
    return left, lifted(points)


def _tiles(candidates: int, points: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of the product, in pieces that stay in the processor's cache."""
    for columns in blocks(points, 1, _TERMS):
        for rows in blocks(candidates, 1, _GROUP):
            yield rows, columns


def _product(left: _Singles, right: _Singles) -> _Singles:
    """A matrix product in pieces small enough that OpenBLAS keeps each on one thread.

    Its threads gain little here, and on a busy machine their waiting is ten times the work.
    """
    product = np.empty((len(left), right.shape[1]), dtype=np.float32)
    for columns in blocks(right.shape[1], left.size, 2**18):
        np.matmul(left, right[:, columns], out=product[:, columns])
    return product
