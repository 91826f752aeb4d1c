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
    places = shortfall.place(arrival_hours(case, threat))
    unit_costs = np.array([case.unit_cost(delivery) for delivery in case.deliveries], dtype=float)
    limits = np.array([delivery.max_quantity for delivery in case.deliveries], dtype=float)
    fewer = after_an_order(case, np.arange(orders_allowed(case, threat) + 1))
    ordered, spent, served, first_hours = _place_orders(
        (policy.levels, policy.advisories, policy.order_to, policy.freight, fewer),
        (threat.hours, threat.outlooks),
        (places, limits, unit_costs),
        shortfall.reachable,
    )
    saving = shortfall.benefit(case, ordered, served) - spent
    return Rollout(ordered, served, saving, first_hours)


@compiled
def _place_orders(
    policy: tuple[Floats, Ints, Ints, Ints, Ints],
    threat: tuple[Floats, Ints],
    deliveries: tuple[Ints, Floats, Floats],
    reachable: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each member: the units ordered, their cost, the units served, and the first hour."""
    levels, advisories, order_to, freight, fewer = policy
    hours, outlooks = threat
    places, limits, unit_costs = deliveries
    members = outlooks.shape[1]
    ordered, spent, served = np.zeros(members), np.zeros(members), np.zeros(members)
    first_hours = np.full(members, np.inf)
    level, left = np.zeros(members, np.uint32), np.full(members, len(fewer) - 1, np.uint32)
    orders, size = np.zeros(members, np.uint32), (len(advisories), members)
    quantities, arrivals = np.empty(size), np.empty(size, np.int64)
    for row in range(len(advisories)):
        k = advisories[row]
        for m in range(members):
            outlook = np.uint32(outlooks[k, m])
            y = order_to[row, left[m], outlook, level[m]]
            if y > 0:
                by = freight[row, left[m], outlook, level[m]]
                units = min(levels[y] - ordered[m], limits[by])
                quantities[orders[m], m], arrivals[orders[m], m] = units, places[k, by]
                ordered[m] += units
                spent[m] += units * unit_costs[by]
                first_hours[m] = min(first_hours[m], hours[k])
                # The nearest level stands for an amount that a freight's limit has cut short.
                while y > 0 and ordered[m] <= (levels[y - 1] + levels[y]) / 2:
                    y -= 1
                level[m], left[m], orders[m] = y, fewer[left[m]], orders[m] + 1

    # Orders serve at most what comes before any arrival plus what is reachable from it on.
    # The least of those bounds is met.
    for m in range(members):
        served[m] = ordered[m]
        for each in range(orders[m]):
            bound = reachable[arrivals[each, m], m]
            for other in range(orders[m]):
                bound += quantities[other, m] * (arrivals[other, m] < arrivals[each, m])
            served[m] = min(served[m], bound)
    return ordered, spent, served, first_hours


def best_by_outlook(plans: list[Rollout], threat: Threat) -> Rollout:
    """Of plans that order nothing now, the best for each outlook of the next advisory."""
    means = np.array([threat.means(1, plan.saving) for plan in plans])
    best, members = means.argmax(axis=0)[threat.outlooks[1]], np.arange(threat.hits.members)
    mixed = Rollout(*np.array([[*vars(plan).values()] for plan in plans])[best, :, members].T)
    # The choice by outlook can fit the studied members' noise, and then does worse overall.
    return max([mixed, *plans], key=lambda plan: plan.saving.mean())
