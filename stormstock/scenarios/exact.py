"""The best scenarios to keep: equation 4.20 of Taskin (2008), which is the p-median problem.

    minimise over sets K of `keep` rows:  sum over i of  p_i * min over j in K of |x_i - x_j|

Where subsets are few enough to list, a tie goes to the lowest rows. Otherwise the answer is one
of the optima, and the same one each time.
"""

from itertools import combinations, islice
from math import comb

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.errors import InputError, StormstockError
from stormstock.scenarios.distances import first_minimum, pairwise
from stormstock.scenarios.forward import selections

MAX_ROWS = 120
MAX_ROWS_ON_A_LINE = 1_000

# Up to this many distance look-ups, enumerating subsets is faster than starting a solver.
_MAX_LOOKUPS = 2_000_000


def check_size(points: Floats) -> None:
    """Refuse a set whose optimum could take minutes or hours to prove."""
    count, width = points.shape
    if count > (MAX_ROWS_ON_A_LINE if width == 1 else MAX_ROWS):
        raise InputError(
            f'{count:,} scenarios are too many for method "exact", which takes at most {MAX_ROWS} '
            f'({MAX_ROWS_ON_A_LINE:,} if each is a single value); use "forward" or "backward"'
        )


def best_rows(points: Floats, probabilities: Floats, keep: int) -> Ints:
    """The `keep` rows with the least distance, ascending."""
    count, width = points.shape
    if comb(count, keep) * keep * count <= _MAX_LOOKUPS:
        return _by_enumeration(points, probabilities, keep)
    if width == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return np.sort(order[_along_a_line(points[order], probabilities[order], keep)])
    return _by_integer_program(points, probabilities, keep)


def _by_enumeration(points: Floats, probabilities: Floats, keep: int) -> Ints:
    subsets = np.array(list(combinations(range(len(points)), keep)))
    costs = pairwise(points, points)[subsets].min(axis=1) @ probabilities
    return subsets[first_minimum(costs)]


def _along_a_line(points: Floats, probabilities: Floats, keep: int) -> Ints:
    """Dynamic programming over ascending values, where each kept row serves an unbroken run."""
    count = len(points)
    moves = pairwise(points, points) * probabilities
    below = np.tri(count, k=-1, dtype=np.bool_)
    # left[j, s] is the cost of moving rows s..j up to j; right[e, j], of moving j..e down to j.
    left = np.tril(moves)[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
    right = np.triu(moves).cumsum(axis=1).T.copy()
    left[below.T] = right[below.T] = np.inf

    each = np.arange(count)
    served = np.append(0.0, np.full(count, np.inf))  # The least cost of the first s rows.
    choices = []
    for _ in range(keep):
        to_centre = left + served[:-1]
        starts = to_centre.argmin(axis=1)
        to_end = right + to_centre[each, starts]
        centres = to_end.argmin(axis=1)
        served = np.append(np.inf, to_end[each, centres])
        choices.append((starts, centres))

    kept, end = [], count - 1
    for starts, centres in reversed(choices):
        kept.append(centres[end])
        end = starts[centres[end]] - 1
    return np.array(kept)


def _by_integer_program(points: Floats, probabilities: Floats, keep: int) -> Ints:
    """With y_j = 1 if row j is kept, and z_ij the share of row i that moves to it:

    minimise sum p_i |x_i - x_j| z_ij  where  sum_j z_ij = 1,  z_ij <= y_j,  sum_j y_j = keep.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    greedy_rows, greedy_distances = zip(
        *islice(selections(points, probabilities), keep), strict=True
    )
    ceiling = greedy_distances[-1]
    if ceiling == 0:
        return np.sort(greedy_rows)

    # HiGHS has absolute tolerances near 1e-6, which must be tiny beside the optimum.
    moves = pairwise(points, points) * probabilities[:, None] / ceiling
    # No optimum makes a move that alone costs more than the whole greedy answer.
    sources, targets = np.nonzero(moves <= 1 + 1e-6)
    costs = 1e6 * moves[sources, targets]

    count, pairs = len(points), len(costs)
    choices = sparse.eye_array(count, pairs + count, k=pairs, format="csr")
    shares = sparse.eye_array(pairs, pairs + count, format="csr")
    share_totals = sparse.eye_array(count, format="csr")[sources].T @ shares
    is_choice = np.append(np.zeros(pairs), np.ones(count))
    result = milp(
        np.append(costs, np.zeros(count)),
        integrality=is_choice,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(share_totals, 1, 1),
            LinearConstraint(shares - choices[targets], ub=0),
            LinearConstraint(is_choice, keep, keep),
        ],
        options={"mip_rel_gap": 0},
    )
    if not result.success:
        raise StormstockError(f"The exact reduction could not be solved: {result.message}")
    return np.flatnonzero(result.x[pairs:] > 0.5)
