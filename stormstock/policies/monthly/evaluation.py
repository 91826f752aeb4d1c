"""Cost a way of ordering on seasons that played no part in choosing it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.monthly import DemandPaths
from stormstock.policies.monthly.terms import Terms


@dataclass(frozen=True, eq=False)
class Targets:
    """A rule for the orders that follow today's, by the period in which they arrive.

    Attributes:
        position: Periods × states: the stock, with all that is on order, to order up to.
        most: For each period, the largest order.
        least_lack: For each period, how far below the target the stock must be to draw an order.
        urgent: Whether these orders go before others when a limit is short.
    """

    position: Floats
    most: Floats
    reorder_gap: Floats
    urgent: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each path's cost and units short, and by period the mean units ordered and in stock."""

    cost: Floats
    short: Floats
    ordered: Floats
    stocked: Floats


class Shelf:
    """One product's stock on every path, stepped through the periods."""

    urgent = False

    def __init__(self, terms: Terms, wanted: DemandPaths) -> None:
        self.terms, self.periods, self._wanted = terms, len(terms.price), wanted
        paths = len(wanted.surge)
        self.stock = np.full(paths, terms.supply[0])
        self.on_order: dict[int, Floats] = {}
        self.outcome = Outcome(*np.zeros((2, paths)), *np.zeros((2, self.periods)))

    def price(self, t: int) -> float:
        return float(self.terms.price[min(t + self.terms.lead, self.periods - 1)])

    def position(self, t: int) -> Floats:
        """The stock, with all that comes by the time an order placed in period t would."""
        coming = self.terms.supply[t + 1 : t + self.terms.lead + 1].sum()
        return self.stock + coming + sum(self.on_order.values())

    def left_on_arrival(self, t: int) -> Floats:
        """The stock to expect when an order placed now arrives, if no storm comes."""
        baseline = self._wanted.ordinary[:, t : t + self.terms.lead].sum(axis=1).mean()
        return np.maximum(self.position(t) - baseline, 0)

    def surge_so_far(self, t: int) -> Floats:
        return self._wanted.surge[:, :t].sum(axis=1)

    def run_period(self, t: int, order: Floats) -> None:
        """Place an order, and trade through period t. Ordinary demand is served before a surge."""
        terms, outcome = self.terms, self.outcome
        outcome.ordered[t] = order.mean()
        if terms.lead:
            self.on_order[t + terms.lead] = order
        else:
            self.stock += order
        outcome.stocked[t] = self.stock.mean()
        cost = self.price(t) * order
        for units, discount in ((self._wanted.ordinary, 0), (self._wanted.surge, terms.relief)):
            short = np.maximum(units[:, t] - self.stock, 0)
            self.stock += short - units[:, t]
            cost += (terms.shortage[t] - discount) * short
            outcome.short[:] += short
        last = t + 1 == self.periods
        outcome.cost[:] += cost + (terms.holding[t] - last * terms.salvage) * self.stock
        if not last:
            self.stock += terms.supply[t + 1] + self.on_order.pop(t + 1, 0)


class RuledShelf(Shelf):
    """A shelf that places a given first order, if any, and then follows targets."""

    def __init__(
        self, terms: Terms, first: float | None, targets: Targets, wanted: DemandPaths, states: Ints
    ) -> None:
        super().__init__(terms, wanted)
        self._first, self._targets, self._states = first, targets, states
        self.urgent = targets.urgent

    def order_wanted(self, t: int) -> Floats:
        """What the rule would order at the start of period t."""
        arrives = t + self.terms.lead
        if arrives >= self.periods:
            return np.zeros(len(self.stock))
        if t == 0 and self._first is not None:
            return np.full(len(self.stock), float(self._first))
        targets, smallest = self._targets, self.terms.smallest
        lack = targets.position[arrives][self._states[:, t]] - self.position(t)
        order = np.maximum(np.minimum(lack, targets.most[arrives]), smallest)
        placed = lack > targets.reorder_gap[arrives] + 1e-6
        return np.minimum(order, self.terms.limit[arrives]) * placed

    def run(self) -> Outcome:
        """Go through all the periods, with no limit shared with other products."""
        for t in range(self.periods):
            self.run_period(t, self.order_wanted(t))
        return self.outcome


def run_together(
    shelves: Sequence[RuledShelf], spaces: Sequence[float], budgets: Floats, space: float
) -> list[Outcome]:
    """Go through the periods within the shared limits."""
    for t in range(max(shelf.periods for shelf in shelves)):
        active = [n for n, shelf in enumerate(shelves) if t < shelf.periods]
        trading, sizes = [shelves[n] for n in active], [spaces[n] for n in active]
        orders = [shelf.order_wanted(t) for shelf in trading]
        fit_to_limits(t, trading, sizes, orders, budgets[t], space)
        for shelf, order in zip(trading, orders, strict=True):
            shelf.run_period(t, order)
    return [shelf.outcome for shelf in shelves]


def fit_to_limits(
    t: int,
    shelves: Sequence[Shelf],
    spaces: Sequence[float],
    orders: Sequence[Floats],
    budget: float,
    space: float,
) -> None:
    """Scale a period's orders down in place: the urgent ones last, and otherwise all alike."""
    rows = list(zip(shelves, spaces, orders, strict=True))
    if space < np.inf:
        bulky = [(shelf, size, order) for shelf, size, order in rows if size]
        room = space - sum(size * shelf.stock for shelf, size, _ in bulky)
        _ration([row for row in bulky if not row[0].terms.lead], room)
        room_later = space - sum(size * shelf.left_on_arrival(t) for shelf, size, _ in bulky)
        _ration([row for row in bulky if row[0].terms.lead], room_later)
    if budget < np.inf:
        _ration([(shelf, shelf.price(t), order) for shelf, _, order in rows], budget)


def _ration(rows: Sequence[tuple[Shelf, float, Floats]], allowed: Floats | float) -> None:
    for urgent in (True, False):
        tier = [(each, order) for shelf, each, order in rows if each and shelf.urgent == urgent]
        used = sum(each * order for each, order in tier)
        share = np.clip(allowed / np.maximum(used, 1e-9), 0, 1)
        for _, order in tier:
            order *= share
        allowed = allowed - share * used
