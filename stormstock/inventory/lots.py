"""Lot sizes: an order is whole packs, and either nothing or at least the supplier's minimum."""

import math

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inputs.records import Product

# A solver's 11.9999999 packs are 12.
_ROUNDING = 1e-6


def smallest_order(product: Product) -> int:
    """The fewest whole packs that meet the minimum, in units."""
    return product.pack_size * max(math.ceil(product.min_order / product.pack_size), 1)


def round_down(product: Product, units: float) -> int:
    """The largest order of at most so many units, which may be none."""
    quantity = math.floor(units / product.pack_size + _ROUNDING) * product.pack_size
    return quantity if quantity >= smallest_order(product) else 0


def round_up(product: Product, units: float) -> int:
    """The smallest order of at least so many units, other than none."""
    quantity = math.ceil(units / product.pack_size - _ROUNDING) * product.pack_size
    return max(quantity, smallest_order(product))


def either_side(product: Product, units: float, most: float = math.inf) -> list[int]:
    """The nearest orders below and above a quantity that are within a limit, other than none."""
    near = {round_down(product, min(units, most))}
    near.add(round_down(product, min(round_up(product, units), most)))
    return sorted(near - {0})


def apportion(count: int, weights: Floats) -> Ints:
    """Whole numbers in proportion to weights that add up to a count, by largest remainder."""
    exact = count * weights / (weights.sum() or 1)
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: count - whole.sum()]] += 1
    return whole
