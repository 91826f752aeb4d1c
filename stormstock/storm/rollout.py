"""Follow a policy through every member, to see what it really saves."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.storm.case import Case
from stormstock.storm.induction import Policy, after_an_order, arrival_hours, orders_allowed
from stormstock.storm.shortfall import Shortfall
from stormstock.storm.threat import Threat


@dataclass(frozen=True)
class Order:
    """So many units, by the freight at that place in the case's deliveries."""

    quantity: int
    freight: int


@dataclass(frozen=True, eq=False)
class Rollout:
    """For each member: units ordered and served, the saving, and the hour of the first order."""

    ordered: Floats
    served: Floats
    saving: Floats
    first_hours: Floats


def roll_out(
    case: Case, threat: Threat, shortfall: Shortfall, policy: Policy, now: Order | None
) -> Rollout:
    """Place `now`, if anything, and do as the policy says at the later advisories."""
    members, salvage = threat.hits.members, case.product.salvage_value
    places = shortfall.place(arrival_hours(case, threat))
    unit_costs = np.array([case.unit_cost(delivery) for delivery in case.deliveries])
    limits = np.array([delivery.max_quantity for delivery in case.deliveries])
    arriving = np.zeros(shortfall.reachable.shape)
    ordered, spent = np.zeros(members), np.zeros(members)
    first_hours, left = np.full(members, np.inf), np.full(members, orders_allowed(case, threat))

    def place(k: int, who: Ints, units: Floats | int, freight: Ints | int) -> None:
        arriving[places[k, freight], who] += units
        ordered[who] += units
        spent[who] += units * unit_costs[freight]
        first_hours[who] = np.minimum(first_hours[who], threat.hours[k])
        left[who] = after_an_order(case, left[who])

    if now:
        place(0, np.arange(members), now.quantity, now.freight)
    for k, (order_to, freights) in enumerate(zip(policy.order_to, policy.freight, strict=True), 1):
        level = np.searchsorted((policy.levels[:-1] + policy.levels[1:]) / 2, ordered)
        state = left, threat.outlooks[k], level
        who = np.flatnonzero(order_to[state] > level)
        freight, target = freights[state][who], policy.levels[order_to[state][who]]
        place(k, who, np.minimum(target - ordered[who], limits[freight]), freight)

    served = shortfall.served(arriving)
    saving = (case.product.shortage_cost - salvage) * served + salvage * ordered - spent
    return Rollout(ordered, served, saving, first_hours)
