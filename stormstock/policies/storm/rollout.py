"""Follow a policy through every member, to see what it really saves."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.compiled import compiled
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.induction import (
    DecisionTable,
    after_an_order,
    arrival_hours,
    orders_allowed,
)
from stormstock.policies.storm.shortfall import Shortfall
from stormstock.policies.storm.threat import Threat


@dataclass(frozen=True, eq=False)
class Rollout:
    """For each member: units ordered and served, the saving, and the hour of the first order."""

    ordered: Floats
    served: Floats
    saving: Floats
    first_hours: Floats


def roll_out(case: Case, threat: Threat, shortfall: Shortfall, policy: DecisionTable) -> Rollout:
    """Order nothing now, and do as the policy says at the later advisories."""
    members = threat.hits.members
    places = shortfall.place(arrival_hours(case, threat))
    unit_costs = np.array([case.unit_cost(delivery) for delivery in case.deliveries])
    limits = np.array([delivery.max_quantity for delivery in case.deliveries])
    arriving = np.zeros(shortfall.reachable.shape)
    ordered, spent = np.zeros(members), np.zeros(members)
    first_hours, left = np.full(members, np.inf), np.full(members, orders_allowed(case, threat))

    fewer = after_an_order(case, np.arange(left[0] + 1))
    level = np.zeros(members, dtype=np.int64)

    for k, order_to in sorted(policy.order_to.items()):
        _place_orders(
            (policy.levels, order_to, policy.freight[k], fewer),
            (threat.hours[k], threat.outlooks[k]),
            (places[k], limits.astype(float), unit_costs),
            (level, left, ordered, spent, first_hours, arriving),
        )

    served = shortfall.served(arriving)
    saving = shortfall.benefit(case, ordered, served) - spent
    return Rollout(ordered, served, saving, first_hours)


@compiled
def _place_orders(
    policy: tuple[Floats, Ints, Ints, Ints],
    advisory: tuple[float, Ints],
    deliveries: tuple[Ints, Floats, Floats],
    so_far: tuple[Ints, Ints, Floats, Floats, Floats, Floats],
) -> None:
    """Add one advisory's orders to what each member has done `so_far`."""
    levels, order_to, freight, fewer = policy
    hour, outlook = advisory
    places, limits, unit_costs = deliveries
    level, left, ordered, spent, first_hours, arriving = so_far
    for member in range(len(outlook)):
        x, n = level[member], left[member]
        y = order_to[n, outlook[member], x]
        if y > x:
            by = freight[n, outlook[member], x]
            units = min(levels[y] - ordered[member], limits[by])
            arriving[places[by], member] += units
            ordered[member] += units
            spent[member] += units * unit_costs[by]
            first_hours[member] = min(first_hours[member], hour)
            # The nearest level stands for an amount that a freight's limit has cut short.
            while y > 0 and ordered[member] <= (levels[y - 1] + levels[y]) / 2:
                y -= 1
            level[member], left[member] = y, fewer[n]


def best_by_outlook(plans: list[Rollout], threat: Threat) -> Rollout:
    """Of plans that order nothing now, the best for each outlook of the next advisory."""
    means = np.array([threat.means(1, plan.saving) for plan in plans])
    best, members = means.argmax(axis=0)[threat.outlooks[1]], np.arange(threat.hits.members)
    mixed = Rollout(*np.array([[*vars(plan).values()] for plan in plans])[best, :, members].T)
    # The choice by outlook can fit the studied members' noise, and then does worse overall.
    return max([mixed, *plans], key=lambda plan: plan.saving.mean())
