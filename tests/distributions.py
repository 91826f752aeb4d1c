"""Compare distributions of counts."""

import numpy as np

from stormstock.hazard.season.counts import padded


def largest_gap(first, second):
    """The most that two distributions differ in the probability of any one count."""
    length = max(len(first), len(second))
    return float(np.abs(padded(first, length) - padded(second, length)).max())
