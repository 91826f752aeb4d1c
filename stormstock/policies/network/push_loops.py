"""The compiled inner loops of pushes.py. Each fills in its last arrays."""

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.compiled import compiled

# Sending must beat holding back by this share of a unit's gain.
_TIE = 1e-4


@compiled
def choose_routes(
    gain: float,
    routes: tuple[Floats, Floats, Ints],
    units: Floats,
    value: Floats,
    served: Floats,
    asked: Floats,
) -> None:
    """Send each block by its best route, if that beats the `value` of holding it back.

    Args:
        routes: The share in time by route, outlook, site and block; the cost by outlook, route
            and site; and the pool by route and site, which is -1 for a purchase.
        units: Sites × blocks.
        value: Outlooks × sites × blocks, as is `served`.
        asked: Outlooks × sites × pools.
    """
    in_time, costs, pool = routes
    outlooks, sites, blocks = value.shape
    unit_gain, tie = np.float32(gain), np.float32(_TIE * gain)
    for i in range(outlooks):
        for site in range(sites):
            for block in range(blocks):
                best, chosen = value[i, site, block], -1
                for route in range(len(pool)):
                    earned = unit_gain * in_time[route, i, site, block] - costs[i, route, site]
                    if earned > best + tie:
                        best, chosen = earned, route
                if chosen >= 0:
                    value[i, site, block] = best
                    served[i, site, block] = in_time[chosen, i, site, block]
                    if pool[chosen, site] >= 0:
                        asked[i, site, pool[chosen, site]] += units[site, block]


@compiled
def send_more(outlook: Ints, asked: Floats, shares: Floats, had: Floats, sent: Floats) -> None:
    """Top up what each member's sites `had` to what its outlook asks for.

    `asked` is outlooks × sites, `shares` outlooks × pools × sites, and `sent` pools × members.
    """
    nothing = np.float32(0)
    for member in range(len(outlook)):
        i = outlook[member]
        for pool in range(len(sent)):
            total = nothing
            for site in range(had.shape[1]):
                total += max(asked[i, site] - had[member, site], nothing) * shares[i, pool, site]
            sent[pool, member] = total
        for site in range(had.shape[1]):
            had[member, site] = max(had[member, site], asked[i, site])


@compiled
def cut_into_blocks(levels: Floats, site: Ints, low: Floats, high: Floats, units: Floats) -> None:
    """Hits × blocks: the units from `low` to `high` that lie between a site's levels."""
    for hit in range(len(site)):
        below = min(max(levels[site[hit], 0], low[hit]), high[hit])
        for block in range(units.shape[1]):
            above = min(max(levels[site[hit], block + 1], low[hit]), high[hit])
            units[hit, block], below = above - below, above
