"""Work backwards over the stock level, from one delivery or month's end to the one before.

With stock y after a delivery in step t and state i, and demand D, the cost still to come is

    G(t, i, y) = E[ shortage (D - y)⁺ + holding (y - D)⁺ + V(t + 1, j, (y - D)⁺ + open orders) ]
    V(t, i, x) = min over x ≤ y ≤ x + limit of  price (y - x) + G(t, i, y)

where j is the chain's next state; a surge short costs less than `shortage` by the relief.
Both are convex, so the best order tops the stock up to a target, as far as the supplier's limit
allows. Where that would be less than the smallest order, the cheaper of that order and none is
placed.

V picks the order on seeing x, the stock that it finds on arrival. An order with a lead time must be
placed before x is known, and `lead_time.py` adds what that costs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import MonthDemand
from stormstock.inventory.curve import CostCurves
from stormstock.inventory.spoilage import Spoilage
from stormstock.policies.monthly.lead_time import LeadTimeDemand, regret
from stormstock.policies.monthly.terms import Terms

GRID_POINTS = 2048


@dataclass(frozen=True, eq=False)
class BaseStock:
    """The result of the recursion.

    Attributes:
        cost_to_go: G by the time at which a step starts, with a curve for each state, and the
            cost at the horizon.
        targets: The stock to order up to, for each order and state.
        reorder_gap: For each order, how far below the target the stock must be to draw one.
    """

    cost_to_go: dict[float, CostCurves]
    targets: Floats
    reorder_gap: Floats


def work_backwards(
    terms: Terms,
    demands: Sequence[MonthDemand],
    step: float,
    transitions: Floats,
    lead_times: Mapping[float, LeadTimeDemand] | None = None,
    points: int = GRID_POINTS,
) -> BaseStock:
    """Find the cost of any stock, and each order's target, in every state of the chain.

    `demands` are those of the terms' steps. `lead_times` are by the time that each is seen from.
    """
    states = len(demands[0].chances)
    levels = np.union1d(step * np.arange(points), terms.ending.levels[1:] + 1e-6 * step)
    carried = CostCurves(levels, np.tile(terms.ending.at(0, levels), (states, 1)))
    cost_to_go: dict[float, CostCurves] = {terms.periods: carried}
    targets, reorder_gap = np.zeros((terms.periods, states)), np.zeros(terms.periods)
    orders = {time: t for t, time in enumerate(terms.arrives)}
    for (start, end), demand in reversed(list(zip(terms.steps, demands, strict=True))):
        period = int(start)
        if end == period + 1:
            moved = transitions[period] @ carried.costs if end < terms.periods else carried.costs
            carried = CostCurves(carried.levels, moved + terms.holding[period] * carried.levels)
        ahead = _before_demand(demand, carried, terms.shortage[period], terms.relief, points)
        if meanwhile := (lead_times or {}).get(start):
            on_arrival = cost_to_go[terms.arrives[meanwhile.order]]
            ahead = CostCurves(
                ahead.levels, ahead.costs + regret(terms, meanwhile, on_arrival, ahead.levels)
            )
        if spoilage := terms.spoilage.get(start):
            ahead = _before_spoiling(ahead, spoilage)
        cost_to_go[start] = ahead

        supply = terms.coming.get(start, 0.0)
        above = ahead.levels[ahead.levels > supply + 1e-6 * step]
        stock = np.concatenate([[supply], above, [max(ahead.levels[-1], supply) + step]])
        costs = np.array([ahead.at(state, stock) for state in range(states)])
        if (t := orders.get(start)) is not None:
            targets[t] = _targets(ahead, terms.price[t], terms.limit[t])
            costs, reorder_gap[t] = _before_ordering(terms, t, ahead, targets[t], stock, costs)
        carried = CostCurves(stock - supply, costs)
    return BaseStock(cost_to_go, targets, reorder_gap)


def _targets(ahead: CostCurves, price: float, limit: float) -> Floats:
    best = ahead.cheapest(price)
    # A price below the salvage value makes all that the supplier allows worth buying.
    endless = (best == len(ahead.levels) - 1) & np.isfinite(limit)
    return np.where(endless, np.inf, ahead.levels[best])


def _before_ordering(
    terms: Terms, t: int, ahead: CostCurves, targets: Floats, stock: Floats, without: Floats
) -> tuple[Floats, float]:
    """V at each level of `stock`, given its cost `without` an order; and the reorder gap."""
    lack, limit = targets[:, None] - stock, terms.limit[t]
    orders = np.where(lack > 0, np.clip(lack, min(terms.smallest, limit), limit), 0)
    costs = np.array([terms.price[t] * q + ahead.at(i, stock + q) for i, q in enumerate(orders)])
    if terms.smallest <= stock[-1] / len(stock):
        return costs, 0.0
    forgone = (without < costs) & (lack < terms.smallest)
    return np.minimum(costs, without), float(np.where(forgone, lack, 0).max(axis=1).mean())


def _before_spoiling(ahead: CostCurves, spoilage: Spoilage) -> CostCurves:
    apart = ~np.isclose(ahead.levels, spoilage.keeps)
    levels = np.union1d(
        ahead.levels[apart], [spoilage.keeps, 2 * max(ahead.levels[-1], spoilage.keeps)]
    )
    kept = levels - spoilage.units(levels)
    return CostCurves(levels, np.array([ahead.at(i, kept) for i in range(len(ahead.costs))]))


def _before_demand(
    demand: MonthDemand, leftover: CostCurves, shortage: float, relief: float, season_points: int
) -> CostCurves:
    """Average over a month's demand the cost of what is short and of what is left over."""
    states, points = demand.chances.shape
    if demand.chances[:, 0].min() == 1:
        return _before_certain_demand(demand.certain, leftover, shortage)
    levels = demand.step * np.arange(points)
    short = demand.step * _excess(demand.chances)
    left = np.array([leftover.at(state, levels) for state in range(states)])
    empty = left[:, :1]
    spectrum = np.fft.rfft(demand.chances, 2 * points) * np.fft.rfft(left - empty, 2 * points)
    costs = shortage * short + empty + np.fft.irfft(spectrum)[:, :points]
    if relief:
        costs -= relief * (short - demand.step * _excess(demand.ordinary))
    if points < season_points:
        # Past the end of a month's own fine grid, its demand is as good as certain.
        further = leftover.levels + short[0, 0]
        past = further > levels[-1] + demand.step / 2
        levels, costs = (
            np.append(levels, further[past]),
            np.hstack([costs, leftover.costs[:, past]]),
        )
    return _before_certain_demand(demand.certain, CostCurves(levels, costs), shortage)


def _before_certain_demand(units: float, leftover: CostCurves, shortage: float) -> CostCurves:
    if not units:
        return leftover
    with_none = leftover.costs[:, :1] + shortage * units
    return CostCurves(np.append(0, leftover.levels + units), np.hstack([with_none, leftover.costs]))


def _excess(chances: Floats) -> Floats:
    """E(D − y)⁺ in steps, for y at each point of the grid."""
    exceeds = np.cumsum(chances[..., ::-1], axis=-1) - chances[..., ::-1]
    return np.cumsum(exceeds, axis=-1)[..., ::-1]
