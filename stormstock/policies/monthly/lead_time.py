"""What it costs that an order must be placed before its lead time's demand is known.

With x in stock, and a demand D to come before the order does, the regret is

    R(x) = min over q of E[ C(q, (x − D)⁺) ]  −  E[ min over q of C(q, (x − D)⁺) ]

where C is the order's price and the cost-to-go that follows. The recursion has the second term, and
R turns it into the first. That is exact while only one order is on its way at a time. With several,
x is the stock once the one before is in, and D also holds what was not foreseen until then.
"""

import math
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.inventory.curve import CostCurves
from stormstock.policies.monthly.terms import Terms

BANDS = 100
"""A distribution over a lead time is summarised by the means of so many equally likely bands."""
# The regret is worked out at stocks that these bands would use up, or bring down to the target.
_KNOTS = [0, 5, 15, 30, 50, 70, 80, 87, 92, 95, 97, 98, 99]
# For the regret, bands are merged from each of these to the next. The high ones matter most.
_MERGED = [0, 1, 4, *range(10, 80, 10), *range(80, 90, 2), *range(90, 100)]
_HALVINGS = 11


@dataclass(frozen=True, eq=False)
class LeadTimeDemand:
    """The `bands` of D for one order, and the chance of each state of the chain on its arrival."""

    order: int
    seen_from: float
    bands: Floats
    states: Floats


def lead_time_demands(
    terms: Terms, wanted: DemandPaths, states: Floats
) -> dict[float, LeadTimeDemand]:
    """For each order that takes time to come. `states` are the chances of each, by period."""
    found = {}
    for t, arrives in enumerate(terms.arrives):
        if arrives > t and terms.limit[t]:
            seen_from = max(t, terms.arrives[t - 1]) if t else 0
            demand = wanted.between(t, arrives) - terms.baseline_between(t, seen_from)
            found[seen_from] = LeadTimeDemand(t, seen_from, bands(demand), states[int(arrives)])
    return found


def regret(terms: Terms, demand: LeadTimeDemand, on_arrival: CostCurves, levels: Floats) -> Floats:
    """R at some stock levels."""
    t, ahead = demand.order, on_arrival.mixed(demand.states[None])
    price, limit = terms.price[t], min(terms.limit[t], ahead.levels[-1])
    target, slopes = ahead.levels[ahead.cheapest(price)[0]], ahead.slopes()[0]
    knots = np.unique(
        np.append(0, demand.bands[_KNOTS] + np.array([[0], [0.5], [1]]) * target).clip(0)
    )
    sizes = np.diff(_MERGED, append=BANDS)
    merged, chances = np.add.reduceat(demand.bands, _MERGED) / sizes, sizes / BANDS
    left = np.maximum(knots[:, None] - merged, 0)
    left += terms.coming_between(demand.seen_from, terms.arrives[t])

    def cost(order: Floats) -> Floats:
        """Of an order that is raised to the smallest allowed, or dropped if that is cheaper."""
        order = np.maximum(order, terms.smallest)
        return price * order + ahead.at(0, left + order)

    knowing = np.clip(target - left, 0, limit)
    low, high = knowing.min(axis=1), knowing.max(axis=1)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        segment = np.searchsorted(ahead.levels[1:-1], left + middle[:, None])
        too_much = slopes[segment] @ chances + price > 0
        low, high = np.where(too_much, low, middle), np.where(too_much, middle, high)
    without = ahead.at(0, left)
    blind = np.minimum(cost(high[:, None]) @ chances, without @ chances)
    informed = np.minimum(cost(knowing), without) @ chances
    return np.interp(levels, knots, np.maximum(blind - informed, 0))


def best_position(on_arrival: CostCurves, meanwhile: Floats, price: float) -> float:
    """The stock and orders to have in all, if one of the demands `meanwhile` comes first."""
    levels = np.unique(on_arrival.levels[:, None] + meanwhile[[0, BANDS // 2, -1]])

    def cheapest(tried: Floats) -> int:
        left = tried[:, None] - meanwhile
        costs = on_arrival.at(0, left) + on_arrival.slopes()[0, 0] * np.minimum(left, 0)
        return int(np.argmin(costs.mean(axis=1) + price * tried))

    # The cost is about convex, so a rough search shows where to look closely.
    stride = math.isqrt(len(levels) // 2) + 1
    near = stride * cheapest(levels[::stride])
    levels = levels[max(near - stride, 0) : near + stride + 1]
    return float(levels[cheapest(levels)])


def bands(values: Floats) -> Floats:
    starts = np.linspace(0, len(values), BANDS + 1).astype(int)
    return np.add.reduceat(np.sort(values), starts[:-1]) / np.diff(starts)
