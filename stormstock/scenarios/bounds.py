"""Quick bounds on what a scenario is worth, so that few have to be priced exactly.

They come from single-precision matrix products, which are many times faster than differences.
Every rounding error is pushed to the safe side: a loose bound costs time, never the answer.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stormstock.arrays import Floats, Ints
from stormstock.scenarios.distances import blocks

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


def spatial_order(points: Floats) -> Ints:
    """An order of the rows in which any short run lies close together, as in a k-d tree."""
    if len(points) <= 64:
        return np.arange(len(points))
    order = np.argsort(points[:, points.var(axis=0).argmax()])
    halves = np.array_split(order, 2)
    return np.concatenate([half[spatial_order(points[half])] for half in halves])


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
