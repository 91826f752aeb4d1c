"""Backward induction over the advisories to come (2.18, 3.16), with orders in stages.

At advisory k, with outlook i and x units ordered so far, the most that can still be saved is

    W(k, i, x) = max over freight f and quantity q, which may be 0, of
        E[ (shortage − salvage) min(q, R, D − x) − (cost of f − salvage) q + W(k + 1, j, x + q) ]

over the members with outlook i, where j is a member's next outlook, D its shortfall, and R the
part of that which freight f still reaches in time.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.storm.case import Case
from stormstock.storm.shortfall import Shortfall
from stormstock.storm.threat import Threat

STEPS = 24
_LEVELS = np.arange(STEPS + 1)
_ADDED = _LEVELS - _LEVELS[:, None]
"""By level before and after an order: its size in steps."""
# Savings closer than this share are a tie, and a tie means wait.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Policy:
    """What to do at each later advisory. Its tables are orders left × outlooks × levels.

    Attributes:
        step: The units between two levels of what has been ordered.
        order_to: For each advisory after this one, the level to order up to.
        freight: Likewise, the place of the freight to use in the case's deliveries.
        later_saving: Orders left × levels: the expected W of the next advisory.
    """

    step: float
    order_to: list[Ints]
    freight: list[Ints]
    later_saving: Floats


def arrival_hours(case: Case, threat: Threat) -> Floats:
    """Advisories × freight choices: when an order would come."""
    return threat.hours[:, None] + [delivery.lead_time_hours for delivery in case.deliveries]


def after_an_order(case: Case, orders_left: Ints) -> Ints:
    """With no limit on orders, the count left stays at 1."""
    return orders_left if case.orders_left is None else np.maximum(orders_left - 1, 0)


def orders_allowed(case: Case, threat: Threat) -> int:
    return 1 if case.orders_left is None else min(case.orders_left, len(threat.hours))


def solve_policy(case: Case, threat: Threat, shortfall: Shortfall) -> Policy:
    """Work back from the last advisory at which an order could help."""
    places = shortfall.place(arrival_hours(case, threat))
    needed = shortfall.reachable[places.min()]
    step = _step(needed[needed > 0])
    reach = np.minimum(np.rint(shortfall.reachable / step), STEPS).astype(np.int64)
    need = reach[places.min()]
    rescue = case.product.shortage_cost - case.product.salvage_value
    outlay = [_outlay(case, choice, step) for choice in range(len(case.deliveries))]
    counts = np.arange(orders_allowed(case, threat) + 1)

    order_to, freight = [], []
    last = max(int(reach.any(axis=1)[places].any(axis=1).sum()) - 1, 0)
    saving = np.zeros((len(counts), threat.moves[last].shape[1], STEPS + 1))
    for k in range(last, 0, -1):
        shares = threat.moves[k].sum(axis=1, keepdims=True)
        saving = (threat.moves[k] / shares) @ saving
        then = saving[after_an_order(case, counts[1:]), :, None, :]
        level, choices = np.broadcast_to(_LEVELS, saving.shape).copy(), np.zeros(saving.shape, int)
        for choice in np.argsort(places[k])[::-1]:
            if not reach[places[k, choice]].any():
                continue
            served = _served(threat.outlooks[k], reach[places[k, choice]], need, len(shares))
            served *= rescue * step / (threat.hits.members * shares[..., None])
            gains = served - outlay[choice] + then
            best = gains.argmax(axis=3)
            gain = np.take_along_axis(gains, best[..., None], axis=3)[..., 0]
            better = gain > saving[1:] + _TIE * abs(rescue) * step
            saving[1:][better], level[1:][better] = gain[better], best[better]
            choices[1:][better] = choice
        order_to.insert(0, level)
        freight.insert(0, choices)
    return Policy(step, order_to, freight, (threat.moves[0] @ saving)[:, 0])


def _step(needs: Floats) -> float:
    """A step that spans nearly every member's need, and lands on each if they are whole lots."""
    if not len(needs):
        return 1.0
    lot = float(np.gcd.reduce(np.rint(needs).astype(np.int64)))
    if lot and needs.max() <= lot * STEPS:
        return lot
    return float(np.quantile(needs, 0.985)) / STEPS


def _outlay(case: Case, choice: int, step: float) -> Floats:
    """By level before and after: an order's cost less its salvage, or infinity if not allowed."""
    delivery, units = case.deliveries[choice], step * _ADDED
    # A limit below one step still lets the freight carry something.
    allowed = (
        (_ADDED > 0)
        & (units >= case.product.min_order)
        & (units <= max(delivery.max_quantity, step))
    )
    return np.where(
        allowed, (case.unit_cost(delivery) - case.product.salvage_value) * units, np.inf
    )


def _served(outlook: Ints, reach: Ints, need: Ints, outlooks: int) -> Floats:
    """Outlooks × level before × level after: the sum over members of min(q, R, D − x).

    Step number y of the stock is sold where D ≥ y, and in time where R ≥ y − x.
    """
    size = STEPS + 1
    cell = (outlook * size + (STEPS - reach)) * size + (STEPS - need)
    tally = np.bincount(cell, minlength=outlooks * size * size).reshape(outlooks, size, size)
    at_least = tally.cumsum(axis=1).cumsum(axis=2)
    sold = at_least[:, STEPS - np.maximum(_ADDED, 0), STEPS - _LEVELS] * (_ADDED > 0)
    return sold.cumsum(axis=2, dtype=float)
