"""Share a storm's budget among the products, by what each unit of money is likely to save."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.inventory import lots
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.shortfall import shortfall_of
from stormstock.policies.storm.threat import Threat

_STEPS = 40


def share_budget(cases: Sequence[Case], threat: Threat | None, budget: float) -> list[Case]:
    """The cases, each with the most that it may spend from now on. Each advisory shares anew."""
    steps = [(*step, n) for n, case in enumerate(cases) if threat for step in _steps(case, threat)]
    shares, stopped = np.zeros(len(cases)), set()
    for _, cost, n in sorted(steps, key=lambda step: -step[0]):
        if n in stopped:
            continue
        if cost <= budget or shares[n]:
            shares[n] += min(cost, budget)
            budget -= min(cost, budget)
        else:  # Too little is left for this product's smallest order.
            stopped.add(n)
    # What no shortage calls for is shared too, so that an ample budget holds nothing down.
    shares += budget / max(len(cases), 1)
    return [replace(case, budget=share) for case, share in zip(cases, shares.tolist(), strict=True)]


def _steps(case: Case, threat: Threat) -> list[tuple[float, float]]:
    """Ever larger orders, each as the shortage cost averted by a unit of money, and its cost."""
    if not case.deliveries:
        return []
    leads = np.array([delivery.lead_time_hours for delivery in case.deliveries])
    shortfall = shortfall_of(case, threat.hits, leads)
    reach, prices = (
        shortfall.reachable[shortfall.place(leads)],
        [*map(case.unit_cost, case.deliveries)],
    )
    best = int(np.argmax((case.costs.shortage[0] - np.array(prices)) * reach.sum(axis=1)))
    if case.orders_left == 0 or not reach[best].any():
        return []
    needs = np.quantile(reach[best][reach[best] > 0], np.linspace(0, 1, _STEPS))
    sizes = np.unique([0, *(lots.round_up(case.product, units) for units in needs)])
    served = np.minimum(reach[best], sizes[:, None]).mean(axis=1)
    costs = np.diff(sizes) * prices[best]
    returns = case.costs.shortage[0] * np.diff(served) / np.maximum(costs, 1e-9)
    return list(zip(returns.tolist(), costs.tolist(), strict=True))
