"""Which products are solved in one model, and how groups divide the limits that all share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.storm import StormDraws
from stormstock.inputs.records import SURGE_CLASSES
from stormstock.inventory.network import Network
from stormstock.policies.storm.model import Capacity
from stormstock.policies.storm.position import Position, is_todays

# A model's time grows with the square of its size, so a group has at most so many products, and so
# many products × sites. Lanes alone call for less, since today's loads are chosen for all groups.
_MOST_PRODUCTS, _MOST_CELLS_WITH_BUDGET, _MOST_CELLS_WITH_LANES = 20, 200, 30


class Group(NamedTuple):
    positions: list[Position]
    capacity: Capacity


def in_groups(
    positions: Sequence[Position], hits: StormDraws, network: Network, budget: float
) -> list[Group]:
    """Products that share no limit stand alone. Otherwise they are one group, if that is not huge.

    Several groups are dealt a like mix of products, and share the limits by their likely needs.
    """
    demand, booked = _mean_demand(positions, hits), _booked(positions)
    cells = _MOST_CELLS_WITH_LANES if np.isfinite(network.max_space).any() else 0
    cells = _MOST_CELLS_WITH_BUDGET if budget < math.inf else cells
    size = int(np.clip(cells // len(network.ranks), 1, _MOST_PRODUCTS))
    wanted = sorted(filter(demand.get, positions), key=lambda p: (p.gain / p.scale, p.product.name))
    count = math.ceil(len(wanted) / size)
    groups = [wanted[first::count] for first in range(count)]

    space = _shares([sum(demand[p] * p.product.space for p in group) for group in groups])
    budgets = _budgets(groups, demand, budget)
    return [
        *(Group(group, Capacity(budgets[n], space[n], booked)) for n, group in enumerate(groups)),
        *(Group([each], Capacity(0, 0, booked)) for each in positions if not demand[each]),
    ]


def _budgets(
    groups: Sequence[Sequence[Position]], demand: dict[Position, float], budget: float
) -> Floats:
    """The shares are of the budget before today's records, so that asking again moves no money."""
    if budget == math.inf:
        return np.full(len(groups), math.inf)

    def need(position: Position) -> float:
        """Roughly what a bad storm would call for. Even ample stock may be in the wrong place."""
        lacking = 2 * demand[position] - position.before_today.total
        return max(lacking, demand[position] / 10) * position.unit_cost()

    recorded = np.array([sum(p.spent - p.before_today.spent for p in group) for group in groups])
    shares = _shares([sum(map(need, group)) for group in groups])
    left = np.maximum(shares * (budget + recorded.sum()) - recorded, 0)
    return left * min(budget / max(left.sum(), 1e-9), 1)


def _booked(positions: Sequence[Position]) -> dict[tuple[int, int], float]:
    """By lane, the space that is recorded for this decision already."""
    booked: dict[tuple[int, int], float] = defaultdict(float)
    for position in positions:
        for each in filter(is_todays, position.shipments):
            if each.origin is not None:
                booked[each.origin, each.to] += float(each.quantity) * position.product.space
    return booked


def _mean_demand(positions: Sequence[Position], hits: StormDraws) -> dict[Position, float]:
    """Of the whole storm, whatever the stock."""
    chances = np.zeros((hits.site.max(initial=0) + 1, len(SURGE_CLASSES)))
    np.add.at(chances, (hits.site, hits.wind_class), 1 / hits.members)
    return {each: float((chances * each.surge.mean[: len(chances)]).sum()) for each in positions}


def _shares(weights: Sequence[float]) -> Floats:
    totals = np.array(weights) + 1e-12
    return totals / totals.sum()
