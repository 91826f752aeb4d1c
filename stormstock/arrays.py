"""Short names for the array types that the models pass around, and the rounding of their hours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def to_the_minute(hours: Floats | float) -> Floats:
    """Shipments are recorded to the minute, and must mean the same when they are read back."""
    return np.rint(60 * np.asarray(hours)) / 60
