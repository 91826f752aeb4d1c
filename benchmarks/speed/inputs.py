"""The inputs that stormstock and its peers share, the same on every run."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FORWARD_KEEP, BACKWARD_KEEP = 200, 50
PRICES, HOLDING, SHORTAGE = (30.0, 45.0, 70.0, 120.0), (3.0, 4.0, 7.0, 60.0), 300.0


def scenarios(count: int) -> tuple[Floats, Floats]:
    """Six months of skewed demand in each row, and unequal probabilities."""
    random = np.random.default_rng(0)
    values, weights = random.gamma(4, 250, (count, 6)), random.uniform(0.5, 1.5, count)
    return values, weights / weights.sum()


def periods(leaves: int) -> list[tuple[Floats, Floats]]:
    """Demands and their chances in four periods: six in each, or more in the last to fit."""
    random = np.random.default_rng(0)
    return [
        (np.sort(random.uniform(600, 1200, count)), random.dirichlet(np.full(count, 8.0)))
        for count in (6, 6, 6, leaves // 6**3)
    ]


def coastal_sites(count: int) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in and around the northern Gulf, where the demo's storm goes."""
    random = np.random.default_rng(0)
    return random.uniform(26, 31, count), random.uniform(-96, -80, count)
