"""Cut the orders of a simulated month until they fit a budget or a space."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats


class Claim(NamedTuple):
    """One product's order on each path.

    Attributes:
        use: Of the limit, by one unit.
        margin: What a unit saves by being there when it is wanted.
        urgent: Whether the order is for a least fill rate.
        for_baseline: Gives the units that ordinary demand needs, on each path.
    """

    order: Floats
    use: float
    margin: float
    urgent: bool
    for_baseline: Callable[[], Floats]


def ration(claims: Sequence[Claim], allowed: Floats | float) -> None:
    """Cut orders in place. Urgent ones are served first, then ordinary demand, then reserves.

    Among equals, the share that is cut is in step with what a unit uses for each 1 that it saves.
    So bulky, cheap goods make room, and batteries hardly do.
    """
    claims = sorted((each for each in claims if each.use), key=lambda each: each.use / each.margin)
    tight = np.flatnonzero(sum(each.use * each.order for each in claims) > allowed)
    if not (claims and len(tight)):
        return
    use = np.array([[each.use] for each in claims])
    burden = use / [[each.margin] for each in claims]
    wanted = use * [each.order[tight] for each in claims]
    urgent = wanted * [[each.urgent] for each in claims]
    ordinary = np.minimum(wanted - urgent, use * [each.for_baseline()[tight] for each in claims])

    left, granted = np.broadcast_to(allowed, claims[0].order.shape)[tight], np.zeros(wanted.shape)
    for tier in (urgent, ordinary, wanted - urgent - ordinary):
        served = _cut(tier, burden, left)
        granted += served
        left = left - served.sum(axis=0)
    for claim, units in zip(claims, granted / use, strict=True):
        claim.order[tight] = units


def _cut(wanted: Floats, burden: Floats, allowed: Floats) -> Floats:
    """Claims × paths, each less the share `rate` × `burden`, at the least rate that fits.

    The claims come in rising order of burden, so those that keep anything are the first k. Each k
    gives a rate at which they would just fit, and the true rate is the highest of these.
    """
    if (wanted.sum(axis=0) <= allowed).all():
        return wanted
    over = wanted.cumsum(axis=0) - np.maximum(allowed, 0)
    rate = (over / np.maximum((burden * wanted).cumsum(axis=0), 1e-100)).max(axis=0)
    return wanted * np.clip(1 - burden * rate, 0, 1)
