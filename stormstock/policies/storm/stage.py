"""One advisory of the backward induction, as compiled loops. induction.py explains the method."""

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.compiled import compiled

# The places of S, F and M in a future, which is members × 3 × levels.
SERVED, FIRST_REACH, MONEY = range(3)
# Savings closer than this share of all that is at stake are a tie, and a tie means wait.
# Between two orders it means the larger, which leaves less to a second order.
_TIE = 1e-5
# Members are weighed so many at a time, which the processor does in a few instructions.
_BATCH = 32


@compiled
def add_money(outlook: Ints, future: Floats, totals: Floats) -> None:
    """Add each member's M to its outlook's `totals`, which are outlooks × levels."""
    for member in range(len(outlook)):
        total, money = totals[outlook[member]], future[member, MONEY]
        for x in range(len(total)):
            total[x] += money[x]


@compiled
def decide(
    gain: float,
    outlook: Ints,
    levels: Floats,
    outlay: Floats,
    choices: Ints,
    reach: Floats,
    need: Floats,
    money_totals: tuple[Floats, Floats],
    waiting: Floats,
    ordering: Floats,
    order_to: Ints,
    freight: Ints,
) -> None:
    """Fill in `order_to` and `freight`, by outlook and level, wherever an order beats waiting.

    Args:
        outlook: Each member's.
        outlay: Freight × level before × level after.
        choices: The freight that is worth weighing.
        reach: Freight × members: the shortfall that an order placed now can reach.
        need: The shortfall that any order can reach.
        money_totals: Those of `add_money`, for the two futures.
        waiting: The future if nothing is ordered now.
        ordering: The future after an order now.
    """
    outlooks, count = order_to.shape
    sizes, shorts = np.zeros(outlooks, np.int64), np.zeros(outlooks, np.int64)
    short = np.empty((outlooks, len(outlook)), np.int32)
    money_waiting, money = money_totals
    for member in range(len(outlook)):
        group, in_reach = outlook[member], False
        sizes[group] += 1
        # Only members with a shortfall still in reach can be served, and they are often few.
        for each in range(len(reach)):
            in_reach |= reach[each, member] > 0
        short[group, shorts[group]] = member
        shorts[group] += in_reach

    batch = np.zeros((4 * count + 1, _BATCH), np.float32)
    later, first_reach, with_all, added, reached = 0, count, 2 * count, 3 * count, 4 * count
    tie = _TIE * abs(gain) * levels[-1]
    for group in range(outlooks):
        served_waiting, served = np.zeros(count), np.zeros((len(choices), count, count))
        for first in range(0, shorts[group], _BATCH):
            size = min(_BATCH, shorts[group] - first)
            for j in range(size):
                member = short[group, first + j]
                most = need[member]
                for x in range(count):
                    served_waiting[x] += min(levels[x] + waiting[member, SERVED, x], most)
                    batch[later + x, j] = ordering[member, SERVED, x]
                    batch[first_reach + x, j] = ordering[member, FIRST_REACH, x]
                    batch[with_all + x, j] = min(levels[x] + ordering[member, SERVED, x], most)
            for x in range(count):
                for j in range(size, _BATCH):
                    batch[with_all + x, j] = 0
            for n in range(len(choices)):
                for j in range(size):
                    batch[reached, j] = reach[choices[n], short[group, first + j]]
                for y in range(1, count):
                    for j in range(_BATCH):
                        units = batch[reached, j]
                        batch[added + y, j] = min(
                            batch[later + y, j] + units, max(batch[first_reach + y, j], units)
                        )
                    for x in range(y):
                        total = np.float32(0)
                        for j in range(_BATCH):
                            total += min(batch[with_all + y, j], levels[x] + batch[added + y, j])
                        served[n, x, y] += total

        share = 1 / max(sizes[group], 1)
        for x in range(count):
            best = (gain * served_waiting[x] + money_waiting[group, x]) * share
            for n in range(len(choices)):
                for y in range(count - 1, x, -1):
                    saving = (gain * served[n, x, y] + money[group, y]) * share
                    saving -= outlay[choices[n], x, y]
                    if saving > best + tie:
                        best = saving
                        order_to[group, x], freight[group, x] = y, choices[n]


@compiled
def carry_back(
    outlook: Ints,
    levels: Floats,
    outlay: Floats,
    reach: Floats,
    waiting: Floats,
    ordering: Floats,
    order_to: Ints,
    freight: Ints,
) -> None:
    """Turn `waiting` into the future with this advisory's orders. It may be `ordering` itself."""
    for member in range(len(outlook)):
        group = outlook[member]
        # Levels go upwards, so the higher one that an order leads to is not yet overwritten.
        for x in range(len(levels)):
            y, by = order_to[group, x], freight[group, x]
            if y == x:
                continue
            served, units = ordering[member, SERVED, y], reach[by, member]
            first_reach = max(ordering[member, FIRST_REACH, y], units)
            waiting[member, SERVED, x] = min(
                served + min(levels[y] - levels[x], units), first_reach
            )
            waiting[member, FIRST_REACH, x] = first_reach
            waiting[member, MONEY, x] = ordering[member, MONEY, y] - outlay[by, x, y]
