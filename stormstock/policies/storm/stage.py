"""One advisory of the backward induction, as compiled loops. induction.py explains the method.

Members stand in the order of their outlooks, so each innermost loop runs over neighbours in
memory, which the processor takes several at a time. For that, indices must be unsigned, or Numba
would allow for their counting from the end.
"""

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.compiled import compiled

# The places of S, F and M in a future, which is 3 × levels × members.
SERVED, FIRST_REACH, MONEY = range(3)
# Savings closer than this share of all that is at stake are a tie, and a tie means wait.
# Between two orders it means the larger, which leaves less to a second order.
_TIE = 1e-5


@compiled
def reordered(values: Floats, order: Ints) -> Floats:
    """`values.take(order, axis=-1)`, but several times quicker."""
    result = np.empty_like(values)
    before, after = values.reshape(-1, len(order)), result.reshape(-1, len(order))
    sources = order.astype(np.uint32)
    for row in range(len(before)):
        for m in range(len(sources)):
            after[row, m] = before[row, sources[m]]
    return result


@compiled
def decide(
    gain: float,
    choices: Ints,
    need: Floats,
    starts: Ints,
    levels: Floats,
    outlay: Floats,
    reach: Floats,
    waiting: Floats,
    ordering: Floats,
    order_to: Ints,
    freight: Ints,
) -> None:
    """Fill in `order_to` and `freight`, by outlook and level, wherever an order beats waiting.

    Args:
        choices: The freight that is worth weighing.
        need: The shortfall that any order can reach.
        starts: Where each outlook's members begin, and where the last one's end.
        outlay: Freight × level before × level after.
        reach: Freight × members: the shortfall that an order placed now can reach.
        waiting: The future if nothing is ordered now.
        ordering: The future after an order now.
    """
    count, tie = len(levels), _TIE * abs(gain) * levels[-1]
    money, served = np.empty(count), np.empty((len(reach), count))
    for group in range(len(starts) - 1):
        members = range(np.uint32(starts[group]), np.uint32(starts[group + 1]))
        share = 1 / max(len(members), 1)
        for x in range(count - 1, -1, -1):
            # Sums in single precision would be quicker, but their rounding tips close choices.
            waits = money_waits = orders = money_orders = 0.0
            for m in members:
                waits += min(levels[x] + waiting[SERVED, x, m], need[m])
                orders += min(levels[x] + ordering[SERVED, x, m], need[m])
                money_waits += waiting[MONEY, x, m]
                money_orders += ordering[MONEY, x, m]
            best = float((gain * waits + money_waits) * share)
            served[:, x], money[x] = orders, money_orders
            for by in choices:
                for y in range(count - 1, x, -1):
                    # An order up to y serves no more from x than it did from a higher level, so
                    # most orders are ruled out by that figure, without a pass over the members.
                    to_beat = best + tie + outlay[by, x, y]
                    if gain >= 0 and (gain * served[by, y] + money[y]) * share <= to_beat:
                        continue
                    total = 0.0
                    for m in members:
                        later, units = ordering[SERVED, y, m], reach[by, m]
                        added = min(later + units, max(ordering[FIRST_REACH, y, m], units))
                        total += min(levels[y] + later, need[m], levels[x] + added)
                    served[by, y] = total
                    saving = (gain * total + money[y]) * share
                    if saving > to_beat:
                        best = saving - outlay[by, x, y]
                        order_to[group, x], freight[group, x] = y, by


@compiled
def carry_back(
    starts: Ints,
    levels: Floats,
    outlay: Floats,
    reach: Floats,
    waiting: Floats,
    ordering: Floats,
    order_to: Ints,
    freight: Ints,
) -> None:
    """Turn `waiting` into the future with this advisory's orders. It may be `ordering` itself."""
    for group in range(len(starts) - 1):
        members = range(np.uint32(starts[group]), np.uint32(starts[group + 1]))
        # Levels go upwards, so the higher one that an order leads to is not yet overwritten.
        for x in range(len(levels)):
            y, by = order_to[group, x], freight[group, x]
            if not y:
                continue
            quantity, cost = levels[y] - levels[x], outlay[by, x, y]
            for m in members:
                served, units = ordering[SERVED, y, m], reach[by, m]
                first_reach = max(ordering[FIRST_REACH, y, m], units)
                waiting[SERVED, x, m] = min(served + min(quantity, units), first_reach)
                waiting[FIRST_REACH, x, m] = first_reach
                waiting[MONEY, x, m] = ordering[MONEY, y, m] - cost
