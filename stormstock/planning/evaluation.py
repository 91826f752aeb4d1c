"""Cost a way of ordering on seasons that played no part in choosing it."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.planning.terms import Terms


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happens on each path: its cost, and by period (paths × periods) the units."""

    cost: Floats
    ordered: Floats
    stocked: Floats
    short: Floats


def simulate(terms: Terms, targets: Floats, demand: Floats) -> Outcome:
    """Order up to `targets` in each path and period, within the supplier's limits."""
    ordered, stocked, short = (np.empty(demand.shape, order="F") for _ in range(3))
    stock, cost = np.zeros(len(demand)), np.zeros(len(demand))
    for t, wanted in enumerate(demand.T):
        stock += terms.supply[t]
        ordered[:, t] = np.clip(targets[:, t] - stock, 0, terms.limit[t])
        stocked[:, t] = stock + ordered[:, t]
        short[:, t] = np.maximum(wanted - stocked[:, t], 0)
        stock = np.maximum(stocked[:, t] - wanted, 0)
        cost += terms.holding[t] * stock
    cost += ordered @ terms.price + short @ terms.shortage - terms.salvage * stock
    return Outcome(cost, ordered, stocked, short)


def foresight_cost(terms: Terms, demand: Floats) -> Floats:
    """The least cost of each path for a planner who knows its demand in advance.

    Charge every unit its holding to the horizon when it comes, and refund the rest when it is
    sold. A sale is then worth less the later it is, so it is best to serve the periods in turn,
    each from the cheapest units that have come by then, and salvage last.
    """
    periods = len(terms.price)
    to_horizon = np.cumsum(terms.holding[::-1])[::-1]
    # Supply is paid for already: using a unit of it costs only its salvage.
    offers = [(terms.salvage, t, terms.supply[t]) for t in range(periods)]
    # So does a unit that is worth buying for its salvage alone.
    unit_costs = terms.price + to_horizon
    bargains = unit_costs < terms.salvage
    offers += [(max(unit_costs[t], terms.salvage), t, terms.limit[t]) for t in range(periods)]
    offers = sorted(offer for offer in offers if offer[2] > 0)
    remaining = [np.full(len(demand), units) for _, _, units in offers]

    fixed = terms.supply @ (to_horizon - terms.salvage)
    fixed += terms.limit[bargains] @ (unit_costs[bargains] - terms.salvage)
    cost = fixed + demand @ terms.shortage
    for t, wanted in enumerate(demand.T):
        worth, unmet = terms.shortage[t] + to_horizon[t], wanted.copy()
        for (unit_cost, available, _), units in zip(offers, remaining, strict=True):
            if available <= t and unit_cost < worth and unmet.any():
                sold = np.minimum(unmet, units)
                units -= sold
                unmet -= sold
                cost -= (worth - unit_cost) * sold
    return cost
