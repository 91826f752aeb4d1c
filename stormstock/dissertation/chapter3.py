"""Chapter 3: the order for five sites, each of which a hurricane may or may not hit."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.stats import norm

from stormstock.policies.storm.mixture import MixtureOrder, mixture_order
from stormstock.results.evaluation import Figure

PRICE, HOLDING, SHORTAGE = 20.0, 15.0, 100.0
# Table 3.4, as (missed, hit) × sites. It does not say if a spread is a variance or an sd.
MEANS = np.array([[500, 550, 600, 650, 700], [1000, 1500, 2000, 2500, 3000]])
SPREADS = np.array([[25, 30, 35, 40, 45], [100, 125, 150, 175, 200]])
# The examples that order at once: their first row of Table 3.3, and Table 3.5's order and cost.
EXAMPLES = {
    1: ((0.6, 0.62, 0.64, 0.66, 0.68), 8567.79, 198_995),
    2: ((0.2, 0.22, 0.24, 0.26, 0.28), 6299.83, 140_188),
    4: ((0.9, 0.6, 0.45, 0.7, 0.85), 8619.32, 174_569),
}


def figures() -> Iterator[Figure]:
    for reading, power in (("variance", 1), ("sd", 2)):
        for example, (chances, quantity, cost) in EXAMPLES.items():
            name, best = f"3.17, example {example}, {reading}", _order(chances, power)
            note = f"reads Table 3.4's second parameter as the {reading}"
            yield Figure(f"{name}: order", quantity, best.quantity, note)
            note = "the printed cost is below the optimum" if cost < best.expected_cost else ""
            yield Figure(f"{name}: expected cost", cost, best.expected_cost, note)


def _order(chances: Sequence[float], power: int) -> MixtureOrder:
    """Mix the 2ⁿ patterns of independent hits. A spread raised to `power` is a variance."""
    sites = np.arange(len(chances))
    hits = np.array(list(product((0, 1), repeat=len(sites))))
    weights = np.where(hits, chances, np.subtract(1, chances)).prod(axis=1)
    totals = [
        norm(MEANS[hit, sites].sum(), np.sqrt((SPREADS[hit, sites] ** power).sum())) for hit in hits
    ]
    return mixture_order(weights, totals, PRICE, HOLDING, SHORTAGE)
