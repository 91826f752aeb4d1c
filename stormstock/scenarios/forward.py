"""Fast forward selection (Heitsch and Römisch 2003)."""

from collections.abc import Iterator

import numpy as np

from stormstock.arrays import Floats
from stormstock.scenarios.distances import first_minimum, pairwise


def selections(points: Floats, probabilities: Floats) -> Iterator[tuple[int, float]]:
    """Yield every row in order of selection, with the distance once it is kept."""
    distances = pairwise(points, points)
    kept = np.zeros(len(points), dtype=np.bool_)
    for _ in range(len(points)):
        costs = distances @ probabilities
        costs[kept] = np.inf
        row = first_minimum(costs)
        yield row, float(costs[row])
        kept[row] = True
        np.minimum(distances, distances[row].copy(), out=distances)
