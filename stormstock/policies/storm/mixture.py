"""The best single order when demand is a mixture (Taskin 2008, equations 2.19 and 3.17)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stormstock.arrays import Floats
from stormstock.errors import InputError

# A frozen scipy.stats distribution. That module is slow to import, so only its methods are used.
Distribution = Any

# Integrals are cut at these quantiles from either end, to fit a distribution of any width.
_TAILS = np.append(np.geomspace(1e-14, 0.01, 37), np.linspace(0.02, 0.5, 49))
# A discrete distribution with more values than this is as good as smooth.
_MOST_VALUES = 1_000_000


@dataclass(frozen=True)
class MixtureOrder:
    """An order, and the expected cost of buying it, of units left and of units short."""

    quantity: float
    expected_cost: float


def mixture_order(
    weights: ArrayLike,
    distributions: Iterable[Distribution],
    unit_cost: float,
    holding_cost: float,
    shortage_cost: float,
) -> MixtureOrder:
    """The order Q ≥ 0 that minimises c Q + h E(Q − X)⁺ + s E(X − Q)⁺.

    With probability qₖ, demand X has the distribution Fₖ. Q is the least for which

        Σ qₖ Fₖ(Q) ≥ (s − c) / (s + h),

    or 0 if s ≤ c. `distributions` are frozen scipy.stats ones, continuous or discrete.
    A negative `holding_cost` is a salvage value.
    """
    parts = _checked_parts(weights, distributions)
    _check_costs(unit_cost, holding_cost, shortage_cost)
    quantity = 0.0
    if shortage_cost > unit_cost:
        quantity = _fractile(parts, (shortage_cost - unit_cost) / (shortage_cost + holding_cost))
    left = sum(weight * _units_left(part, quantity) for weight, part in parts)
    mean = sum(weight * part.mean() for weight, part in parts)
    short = max(mean - quantity + left, 0)
    cost = unit_cost * quantity + holding_cost * left + shortage_cost * short
    return MixtureOrder(quantity, float(cost))


def least_that_is(
    enough: Callable[[float], bool], low: float, high: float, within: float = 0.0
) -> float:
    """The least quantity from `low` to `high` that is enough, or `high` if none is.

    Bisection, as the steps and flat stretches of a mixture defeat faster methods.
    """
    if enough(low):
        return low
    while high - low > within and low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _fractile(parts: list[tuple[float, Distribution]], ratio: float) -> float:
    # The mixture's fractile lies among those of its parts.
    own = [max(float(part.ppf(ratio)), 0.0) for _, part in parts]
    if not math.isfinite(max(own)):
        raise InputError(
            "No order is large enough: demand has no upper limit and a unit left costs nothing. "
            "Raise unit_cost or holding_cost."
        )
    return least_that_is(
        lambda units: sum(weight * part.cdf(units) for weight, part in parts) >= ratio,
        min(own),
        max(own),
    )


def _units_left(part: Distribution, quantity: float) -> float:
    """E(Q − X)⁺, which is the integral of F up to Q."""
    cuts, (nodes, weights) = _cuts(part), np.polynomial.legendre.leggauss(8)
    cuts = np.append(cuts[cuts < quantity], quantity)
    halves = np.diff(cuts) / 2
    return float(halves @ part.cdf(cuts[:-1, None] + np.outer(halves, nodes + 1)) @ weights)


def _cuts(part: Distribution) -> Floats:
    """Rising values at which to split the integral, between which F is flat or smooth."""
    listed = getattr(getattr(part, "dist", part), "xk", None)
    if listed is not None:
        return listed - listed[0] + part.support()[0]
    cuts = np.append(part.ppf(_TAILS), part.isf(_TAILS))
    cuts = np.unique(cuts[np.isfinite(cuts)])
    if hasattr(part, "pmf") and cuts[-1] - cuts[0] < _MOST_VALUES:
        return np.arange(cuts[0], cuts[-1] + 1)
    return cuts


def _checked_parts(
    weights: ArrayLike, distributions: Iterable[Distribution]
) -> list[tuple[float, Distribution]]:
    """Each distribution that has any weight, with that weight."""
    try:
        chances, parts = np.asarray(weights, dtype=float), list(distributions)
    except (TypeError, ValueError):
        raise InputError("weights must be a list of numbers, and distributions a list.") from None
    if not parts or chances.shape != (len(parts),):
        raise InputError(
            f"Give a flat list of weights, one for each distribution: "
            f"there are {chances.size} weights and {len(parts)} distributions."
        )
    if not (chances >= 0).all() or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"weights must be 0 or more and sum to 1; they sum to {chances.sum():g}.")
    for place, part in enumerate(parts):
        _check_distribution(part, f"distributions[{place}]")
    shares = (chances / chances.sum()).tolist()
    return [(share, part) for share, part in zip(shares, parts, strict=True) if share > 0]


def _check_distribution(part: Distribution, name: str) -> None:
    unfit = f"{name} must be one frozen scipy distribution, such as scipy.stats.norm(98, 15)."
    if not all(hasattr(part, method) for method in ("cdf", "ppf", "isf", "mean")):
        raise InputError(unfit)
    try:
        with np.errstate(invalid="ignore"):
            mean = float(part.mean()) if np.ndim(part.ppf(0.5)) == 0 else None
    except TypeError:
        raise InputError(unfit) from None
    # A bare `norm` would pass for N(0, 1). One made from listed values needs no freezing.
    if mean is None or (hasattr(part, "freeze") and not {"xk", "_histogram"} & set(dir(part))):
        raise InputError(unfit)
    if not math.isfinite(mean):
        raise InputError(f"{name} has no finite mean. Check its parameters; a scale must exceed 0.")


def _check_costs(unit_cost: float, holding_cost: float, shortage_cost: float) -> None:
    costs = {"unit_cost": unit_cost, "holding_cost": holding_cost, "shortage_cost": shortage_cost}
    for name, cost in costs.items():
        if not (isinstance(cost, Real) and math.isfinite(cost)):
            raise InputError(f"{name} must be a finite number, not {cost!r}.")
    if unit_cost < 0 or shortage_cost < 0:
        raise InputError("unit_cost and shortage_cost must be 0 or more.")
    if unit_cost + holding_cost < 0:
        raise InputError("holding_cost is below -unit_cost, so each unit left would make a profit.")
