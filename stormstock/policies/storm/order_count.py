"""Which purchases to allow, so that no path has more orders than `[storm] max_orders`.

A count of orders is not linear, and a flag for each would make the program too slow. So schedules
are drawn up one order at a time, each at the best time and by the best freight for the shortage
that is left. For one order of pooled stock that is exact. The program then sets the quantities.
"""

import numpy as np

from stormstock.arrays import Bools, Floats
from stormstock.policies.storm.problem import Problem, Setting

# An order that another will follow is smaller than if it stood alone: about this share.
_KEPT_TO = 1 / 3


def schedules(problem: Problem, setting: Setting) -> list[Bools]:
    """The options that each schedule bars. The first has no order today, and the others have."""
    if problem.position.orders_left == np.inf or not problem.orders:
        return [np.zeros(len(problem.options), dtype=bool)]
    scheduler, found = _Scheduler(problem, setting), []
    today = [n for n, order in enumerate(problem.orders) if problem.nodes[order[0]] == 0]
    for first in (None, *today):
        found.append(problem.is_purchase.copy())
        for n in scheduler.orders(first):
            found[-1][problem.orders[n]] = False
    return found


class _Scheduler:
    """Orders are numbered as in `problem.orders`. Stock by site is treated as if it were pooled."""

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self._position, self._tree = problem.position, setting.tree
        self._orders = [problem.options[order[0]] for order in problem.orders]
        members = np.flatnonzero(self._tree.grown_on)
        nodes = self._tree.node_of[:, members]
        self._members = [np.flatnonzero(nodes[k] == n) for n, k in enumerate(self._tree.stage)]
        hours, self._column = np.unique([o.arrives for o in self._orders], return_inverse=True)
        sites = [each.shortfall for each in problem.scenarios]
        self._short: Floats = np.sum([each.short_from(members, hours) for each in sites], axis=0)
        if not self._position.pooled:
            lacking = (
                np.sum([each.wanted[members] for each in sites], axis=0) - self._position.total
            )
            self._short = np.minimum(self._short, np.maximum(lacking, 0)[:, None])

    def orders(self, first: int | None) -> set[int]:
        """Those of the schedule that begins with one of today's orders, or with none of them."""
        short, chosen = self._short.copy(), set[int]()
        for turn in range(int(self._position.orders_left)):
            allowed = [
                n
                for n, order in enumerate(self._orders)
                if n not in chosen and (order.node or first is not None)
            ]
            picks = [first] if first is not None and not turn else self._stop(allowed, short)
            for n in picks:
                self._serve(n, short)
            chosen.update(picks)
            if not picks:
                break
        return chosen

    def _stop(self, allowed: list[int], short: Floats) -> list[int]:
        """The best one order on each path, as in optimal stopping: back from the leaves."""
        best: dict[int, tuple[float, list[int]]] = {}
        for n in allowed:
            node, saving = self._orders[n].node, self._newsvendor(n, short)[1]
            if saving > best.get(node, (0, []))[0]:
                best[node] = saving, [n]
        savings, picks = np.zeros(len(self._members)), [list[int]() for _ in self._members]
        for node in reversed(range(len(savings))):
            if node in best and best[node][0] > savings[node] * (1 + 1e-9):
                savings[node], picks[node] = best[node]
            if node:
                savings[self._tree.parent[node]] += savings[node]
                picks[self._tree.parent[node]] += picks[node]
        return picks[0]

    def _newsvendor(self, n: int, short: Floats) -> tuple[float, float]:
        """An order's best quantity, and what it saves over all of its node's members."""
        position, order = self._position, self._orders[n]
        assert order.delivery
        needs = short[self._members[order.node], self._column[n]]
        overage = position.overage(order.delivery)
        place = min(int(len(needs) * max(1 - overage / position.gain, 0)), len(needs) - 1)
        most = min(order.delivery.max_quantity, position.allocation_left)
        units = min(float(np.partition(needs, place)[place]), most)
        return units, position.gain * np.minimum(needs, units).sum() - overage * units * len(needs)

    def _serve(self, n: int, short: Floats) -> None:
        """Take what an order serves off the units that are short from each hour on, in place."""
        members, column = self._members[self._orders[n].node], self._column[n]
        needs = short[members, column, None]
        served = np.minimum(needs, self._newsvendor(n, short)[0] * _KEPT_TO)
        short[members, :column] -= served
        short[members, column:] = np.minimum(short[members, column:], needs - served)
