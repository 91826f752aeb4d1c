"""What a season would cost a planner who knew its demand in advance."""

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.policies.monthly.terms import Terms


def foresight_cost(terms: Terms, wanted: DemandPaths) -> Floats:
    """The least cost of each path, within the supplier's limits but free of packs and shared ones.

    Charge every unit its holding to the horizon when it comes, and refund the rest when it is
    sold. A sale is then worth less the later it is, so it is best to serve the periods in turn,
    each from the cheapest units that have come by then, and salvage last.
    """
    periods, paths = len(terms.price), len(wanted.surge)
    to_horizon = np.cumsum(terms.holding[::-1])[::-1]
    # Supply is paid for already: using a unit of it costs only its salvage.
    offers = [(terms.salvage, t, terms.supply[t]) for t in range(periods)]
    # So does a unit that is worth buying for its salvage alone.
    unit_costs = terms.price + to_horizon
    bargains = unit_costs < terms.salvage
    offers += [(max(unit_costs[t], terms.salvage), t, terms.limit[t]) for t in range(periods)]
    offers = sorted(offer for offer in offers if offer[2] > 0)
    remaining = [np.full(paths, units) for _, _, units in offers]

    fixed = terms.supply @ (to_horizon - terms.salvage)
    fixed += terms.limit[bargains] @ (unit_costs[bargains] - terms.salvage)
    cost = fixed + wanted.total @ terms.shortage - terms.relief * wanted.surge.sum(axis=1)
    for t in range(periods):
        for demand, discount in ((wanted.ordinary, 0), (wanted.surge, terms.relief)):
            worth, unmet = terms.shortage[t] - discount + to_horizon[t], demand[:, t].copy()
            for (unit_cost, available, _), units in zip(offers, remaining, strict=True):
                if available <= t and unit_cost < worth and unmet.any():
                    sold = np.minimum(unmet, units)
                    units -= sold
                    unmet -= sold
                    cost -= (worth - unit_cost) * sold
    return cost
