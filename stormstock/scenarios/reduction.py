"""Replace many scenarios by a few, as close as possible in the Kantorovich distance.

For a set K of kept rows, that distance is (equation 4.18 of Taskin 2008)

    D = sum over i of  p_i * min over j in K of |x_i - x_j|,

and it is attained by giving each deleted row's probability to its nearest kept row (4.19).
"""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import islice, takewhile
from math import frexp
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from stormstock.arrays import Floats, Ints
from stormstock.errors import InputError
from stormstock.scenarios import backward, exact, forward
from stormstock.scenarios.distances import TIE, expected, nearest_of

# Wide enough for probabilities that were stored in single precision.
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Reduction:
    """The scenarios that stand in for a larger set."""

    kept: Ints
    """Row numbers: in order of selection for the forward method, and otherwise ascending."""
    probabilities: Floats
    """For each kept row, its own probability and that of the rows merged into it."""
    distance: float
    """The Kantorovich distance from the full set, in the units of the values."""
    nearest: Ints
    """For each input row, its position in `kept` after merging. Ties go to the lower row."""


def reduce_scenarios(
    values: ArrayLike,
    probabilities: ArrayLike,
    keep: int | None = None,
    method: str = "forward",
    *,
    tolerance: float | None = None,
) -> Reduction:
    """Choose the scenarios that best stand in for all, and give them the others' probability.

    `values` has a number, or a row of numbers, for each scenario. Give either `keep`, how many
    to keep at most, or `tolerance`, to keep the fewest with which the method comes within that
    share of the best single scenario's distance.

    `method` is "forward" (add the most useful scenario at each step), "backward" (delete the
    least useful) or "exact" (the optimum, for small sets).

    >>> reduce_scenarios([10, 11, 30], [0.2, 0.5, 0.3], keep=2).kept
    array([1, 2])
    """
    points, weights, unit = _read_scenarios(values, probabilities)
    _check_target(keep, tolerance)
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"unknown method {method!r}; choose one of {', '.join(_METHODS)}")

    # Given a count to keep, no distance is small enough to stop early.
    allowed = -np.inf
    if tolerance is not None:
        _, best_single = next(forward.selections(points, weights))
        allowed = tolerance * best_single * (1 + TIE)
    count = None if keep is None else min(int(keep), len(points))
    kept = _METHODS[method](points, weights, count, allowed)
    return _merge(points, weights, kept, unit)


def redistribute(values: ArrayLike, probabilities: ArrayLike, kept: ArrayLike) -> Reduction:
    """The reduction to the given row numbers, which come back ascending."""
    points, weights, unit = _read_scenarios(values, probabilities)
    rows = _read_numbers(kept, "kept")
    if rows.ndim != 1 or not rows.size or np.asarray(kept).dtype.kind not in "iu":
        raise InputError("kept must be a list of one or more whole row numbers")
    if rows.min() < 0 or rows.max() >= len(points):
        raise InputError(f"kept must hold row numbers from 0 to {len(points) - 1}")
    if len(np.unique(rows)) < len(rows):
        raise InputError("kept names a row more than once")
    return _merge(points, weights, np.sort(rows).astype(np.int64), unit)


def _merge(points: Floats, weights: Floats, kept: Ints, unit: float) -> Reduction:
    ascending = np.argsort(kept)
    closest, gaps = nearest_of(points, points[kept[ascending]])
    nearest = ascending[closest]
    # A kept row holds on to its probability, even when a duplicate of it is kept too.
    nearest[kept] = np.arange(len(kept))
    merged = np.bincount(nearest, weights).astype(np.float64)
    return Reduction(kept, merged, expected(weights, gaps) * unit, nearest)


def _forward(points: Floats, weights: Floats, keep: int | None, allowed: float) -> Ints:
    kept = []
    for row, distance in forward.selections(points, weights):
        kept.append(row)
        if len(kept) == keep or distance <= allowed:
            break
    return np.array(kept, dtype=np.int64)


def _backward(points: Floats, weights: Floats, keep: int | None, allowed: float) -> Ints:
    steps = backward.deletions(points, weights)
    if keep is None:
        steps = takewhile(lambda step: step[1] <= allowed, steps)
    else:
        steps = islice(steps, len(points) - keep)
    return np.delete(np.arange(len(points)), [row for row, _ in steps])


def _exact(points: Floats, weights: Floats, keep: int | None, allowed: float) -> Ints:
    def is_enough(count: int) -> bool:
        kept = exact.best_rows(points, weights, count)
        return _merge(points, weights, kept, 1.0).distance <= allowed

    if keep == len(points):
        return np.arange(keep)
    exact.check_size(points)
    if keep is None:
        # The optimum never needs more rows than forward selection does.
        most = len(_forward(points, weights, None, allowed))
        keep = 1 + bisect_left(range(1, most), True, key=is_enough)
    return exact.best_rows(points, weights, keep)


_METHODS = {"forward": _forward, "backward": _backward, "exact": _exact}


def _check_target(keep: object, tolerance: object) -> None:
    if (keep is None) == (tolerance is None):
        raise InputError("give exactly one of keep and tolerance")
    if tolerance is None:
        if isinstance(keep, bool) or not isinstance(keep, Integral) or int(keep) < 1:
            raise InputError(f"keep must be a whole number of at least 1, not {keep!r}")
    elif not isinstance(tolerance, Real) or not 0 <= float(tolerance) < np.inf:
        raise InputError(f"tolerance must be a finite number of at least 0, not {tolerance!r}")


def _read_scenarios(values: ArrayLike, probabilities: ArrayLike) -> tuple[Floats, Floats, float]:
    """The values as rows of a matrix, their probabilities, and the unit of that matrix."""
    points = _read_numbers(values, "values")
    weights = _read_numbers(probabilities, "probabilities")
    if points.ndim not in (1, 2):
        raise InputError(f"values must have one or two dimensions, not {points.ndim}")
    if not points.size:
        raise InputError("values is empty")
    if weights.shape != (len(points),):
        raise InputError(
            f"probabilities must have one number for each of the {len(points)} scenarios, "
            f"but its shape is {weights.shape}"
        )
    if weights.min() < 0:
        raise InputError(f"probabilities must not be negative, as row {weights.argmin()} is")
    if abs(weights.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities must sum to 1, not {weights.sum():.9g}")
    # Dividing by a power of two loses nothing, and keeps squares from overflowing or vanishing.
    unit = 2.0 ** (frexp(np.abs(points).max())[1] - 1)
    # Distances are summed a column at a time, so columns are stored whole.
    return np.asfortranarray(points.reshape(len(points), -1) / unit), weights, unit


def _read_numbers(given: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold only numbers, in rows of equal length") from error
    if not np.isfinite(numbers).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(numbers)))[0, 0]
        raise InputError(f"{name} must be finite, but row {row} holds NaN or infinity")
    return numbers
