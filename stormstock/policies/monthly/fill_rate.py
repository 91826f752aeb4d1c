"""Meet a least fill rate by raising the cost of a shortage until it holds."""

from collections.abc import Callable

# The extra cost is searched between these multiples of the product's price.
_LEAST, _MOST = 2.0**-6, 2.0**14
_HALVINGS = 9
# Of a fill rate that is out of reach, the last tenth of a point would cost without bound.
_NEAR_ENOUGH = 0.001


def extra_shortage_cost(
    fill_rate_with: Callable[[float], float], goal: float, price: float
) -> float:
    """The least extra cost with which the fill rate reaches the goal, or comes nearest."""
    if fill_rate_with(0) >= goal:
        return 0.0
    low, high = _LEAST * price, _MOST * price
    if (best := fill_rate_with(high)) < goal:
        goal = best - _NEAR_ENOUGH
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if fill_rate_with(middle) >= goal else (middle, high)
    return high
