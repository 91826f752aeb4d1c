"""Work backwards over the stock level, month by month.

With stock y after ordering in period t and state i, and demand D, the cost still to come is

    G(t, i, y) = E[ shortage (D - y)⁺ + holding (y - D)⁺ + V(t + 1, j, (y - D)⁺ + supply) ]
    V(t, i, x) = min over x ≤ y ≤ x + limit of  price (y - x) + G(t, i, y)

where j is the chain's next state; a surge short costs less than `shortage` by the relief.
Both are convex, so the best order tops the stock up to a target, as far as the supplier's limit
allows. Where that would be less than the smallest order, the cheaper of that order and none is
placed.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import MonthDemand
from stormstock.inventory.curve import CostCurves
from stormstock.policies.monthly.terms import Terms

GRID_POINTS = 2048


@dataclass(frozen=True, eq=False)
class BaseStock:
    """The result of the recursion.

    Attributes:
        cost_ahead: G for each period, with a curve for each state, and last the salvage.
        targets: The stock to order up to, for each period and state.
        least_lack: For each period, how far below the target the stock must be to draw an order.
    """

    cost_to_go: list[CostCurves]
    targets: Floats
    reorder_gap: Floats


def work_backwards(
    terms: Terms, months: list[MonthDemand], step: float, transitions: Floats
) -> BaseStock:
    """Find the cost of any stock, and the target, for every period and state of the chain."""
    states = len(months[0].chances)
    levels = step * np.arange(GRID_POINTS)
    carried = np.tile(-terms.worth_of(levels), (states, 1))
    cost_to_go = [CostCurves(levels, carried)]
    targets, reorder_gap = np.zeros((len(months), states)), np.zeros(len(months))
    for period in reversed(range(len(months))):
        leftover = CostCurves(levels, carried + terms.holding[period] * levels)
        ahead = _before_demand(months[period], leftover, terms.shortage[period], terms.relief)
        price, limit = terms.price[period], terms.limit[period]
        best = ahead.cheapest(price)
        # A price below the salvage value makes all that the supplier allows worth buying.
        endless = (best == len(ahead.levels) - 1) & np.isfinite(limit)
        targets[period] = np.where(endless, np.inf, ahead.levels[best])
        cost_to_go.insert(0, ahead)
        if period:
            stock = levels + terms.supply[period]
            lack = targets[period, :, None] - stock
            orders = np.where(lack > 0, np.clip(lack, min(terms.smallest, limit), limit), 0)
            costs = np.array([price * q + ahead.at(i, stock + q) for i, q in enumerate(orders)])
            if terms.smallest > step:
                without = np.array([ahead.at(i, stock) for i in range(states)])
                forgone = (without < costs) & (lack < terms.smallest)
                reorder_gap[period] = np.where(forgone, lack, 0).max(axis=1).mean()
                costs = np.minimum(costs, without)
            carried = transitions[period - 1] @ costs
    return BaseStock(cost_to_go, targets, reorder_gap)


def _before_demand(
    demand: MonthDemand, leftover: CostCurves, shortage: float, relief: float
) -> CostCurves:
    """Average over a month's demand the cost of what is short and of what is left over."""
    states, points = demand.chances.shape
    levels = demand.step * np.arange(points)
    short = demand.step * _excess(demand.chances)
    left = np.array([leftover.at(state, levels) for state in range(states)])
    empty = left[:, :1]
    spectrum = np.fft.rfft(demand.chances, 2 * points) * np.fft.rfft(left - empty, 2 * points)
    costs = shortage * short + empty + np.fft.irfft(spectrum)[:, :points]
    if relief:
        costs -= relief * (short - demand.step * _excess(demand.ordinary))
    if points < GRID_POINTS:
        # Past the end of a month's own fine grid, its demand is as good as certain.
        further = leftover.levels + short[0, 0]
        past = further > levels[-1] + demand.step / 2
        levels, costs = (
            np.append(levels, further[past]),
            np.hstack([costs, leftover.costs[:, past]]),
        )
    if not demand.certain:
        return CostCurves(levels, costs)
    with_none = costs[:, :1] + shortage * demand.certain
    return CostCurves(np.append(0, levels + demand.certain), np.hstack([with_none, costs]))


def _excess(chances: Floats) -> Floats:
    """E(D − y)⁺ in steps, for y at each point of the grid."""
    exceeds = np.cumsum(chances[..., ::-1], axis=-1) - chances[..., ::-1]
    return np.cumsum(exceeds, axis=-1)[..., ::-1]
