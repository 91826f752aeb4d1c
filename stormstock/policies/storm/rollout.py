"""Follow a policy through every member, to see what it really saves."""

from dataclasses import astuple, dataclass

import numpy as np

from stormstock.arrays import Floats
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

    for k, order_to in sorted(policy.order_to.items()):
        level = np.searchsorted((policy.levels[:-1] + policy.levels[1:]) / 2, ordered)
        state = left, threat.outlooks[k], level
        who = np.flatnonzero(order_to[state] > level)
        freight, target = policy.freight[k][state][who], policy.levels[order_to[state][who]]
        units = np.minimum(target - ordered[who], limits[freight])
        arriving[places[k, freight], who] += units
        ordered[who] += units
        spent[who] += units * unit_costs[freight]
        first_hours[who] = np.minimum(first_hours[who], threat.hours[k])
        left[who] = after_an_order(case, left[who])

    served = shortfall.served(arriving)
    saving = shortfall.benefit(case, ordered, served) - spent
    return Rollout(ordered, served, saving, first_hours)


def best_by_outlook(plans: list[Rollout], threat: Threat) -> Rollout:
    """Of plans that order nothing now, the best for each outlook of the next advisory."""
    means = np.array([threat.means(1, plan.saving) for plan in plans])
    best, members = means.argmax(axis=0)[threat.outlooks[1]], np.arange(threat.hits.members)
    mixed = Rollout(*np.array([astuple(plan) for plan in plans])[best, :, members].T)
    # The choice by outlook can fit the studied members' noise, and then does worse overall.
    return max([mixed, *plans], key=lambda plan: plan.saving.mean())
