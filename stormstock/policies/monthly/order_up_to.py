"""Monthly orders as a policy: top the stock up to a target, within the shared limits.

Each product's rule proposes an order. If together they break the budget or the space, `ration` cuts
them until they fit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.demand.paths import DemandPaths
from stormstock.inputs.project import Project
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Outcome, simulate
from stormstock.periods import Period
from stormstock.policies.monthly.terms import Month, Terms

# In rationing, a unit's margin is taken as at least this share of its price.
_LEAST_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Limits:
    """The budget left in each period, and the space. Either may be infinite."""

    budgets: Floats
    space: float

    @classmethod
    def of(cls, project: Project, periods: Sequence[Period]) -> Self:
        """A monthly order that is already placed has used its month's budget."""
        limits = project.settings.limits
        budget = math.inf if limits.monthly_budget is None else limits.monthly_budget
        left = {period.label: budget for period in periods}
        for product in project.products:
            for order in project.orders_of(product):
                if order.placed and not order.storm and (month := f"{order.placed:%Y-%m}") in left:
                    left[month] -= order.quantity * product.price(order.placed.month)
        space = math.inf if limits.space is None else limits.space
        return cls(np.maximum(list(left.values()), 0.0), space)

    @property
    def any(self) -> bool:
        return bool(np.isfinite(self.budgets).any() or math.isfinite(self.space))


@dataclass(frozen=True, eq=False)
class Targets:
    """The targets of the orders that follow today's, by the period in which they are placed.

    Attributes:
        position: Periods × states: the stock, with all that is on order, to order up to.
        most: For each period, the largest order.
        reorder_gap: For each period, how far below the target the stock must be to draw an order.
        urgent: Whether these orders go before others when a limit is short.
    """

    position: Floats
    most: Floats
    reorder_gap: Floats
    urgent: bool = False


class ProductRule(Protocol):
    """How one product would be ordered if it shared no limit."""

    @property
    def terms(self) -> Terms: ...

    @property
    def urgent(self) -> bool: ...

    def order(self, t: int, state: InventoryState) -> Floats:
        """The units to order on each path at the start of period t."""


@dataclass(frozen=True, eq=False)
class OrderUpTo:
    """Place a given first order, if any, and then follow targets.

    `states` is paths × periods: the state of the Markov chain, on which the target depends.
    """

    terms: Terms
    first: float | None
    targets: Targets
    states: Ints

    @property
    def urgent(self) -> bool:
        return self.targets.urgent

    def order(self, t: int, state: InventoryState) -> Floats:
        terms, targets = self.terms, self.targets
        if t == 0 and self.first is not None:
            return np.full(len(self.states), float(self.first))
        lack = targets.position[t][self.states[:, t]] - state.position(terms.hour(terms.arrives[t]))
        order = np.maximum(np.minimum(lack, targets.most[t]), terms.smallest)
        return np.minimum(order, terms.limit[t]) * (lack > targets.reorder_gap[t] + 1e-6)


@dataclass(frozen=True, eq=False)
class WithinLimits:
    """The policy of each product's own rule, with orders cut to fit the shared limits."""

    rules: Sequence[ProductRule]
    limits: Limits | None = None

    def __call__(self, month: Month, states: Sequence[InventoryState]) -> list[list[Shipment]]:
        pairs = zip(self.rules, self.orders(month.index, states), strict=True)
        return [rule.terms.purchase(month.index, order) for rule, order in pairs]

    def orders(self, t: int, states: Sequence[InventoryState]) -> list[Floats]:
        """Each product's order on each path."""
        rows = [
            _Row(
                rule, state, rule.order(t, state) if rule.terms.can_order(t) else 0 * state.stock[0]
            )
            for rule, state in zip(self.rules, states, strict=True)
        ]
        if self.limits and self.limits.space < math.inf:
            bulky = [row for row in rows if row.rule.terms.space and t < row.rule.terms.periods]
            _fit_to_space(t, bulky, self.limits.space)
        if self.limits and self.limits.budgets[t] < math.inf:
            spends = [
                _claim(t, row, row.rule.terms.price_on(t))
                for row in rows
                if row.rule.terms.can_order(t)
            ]
            ration(spends, self.limits.budgets[t])
        return [row.order for row in rows]

    def simulate(self, demand: Sequence[DemandPaths]) -> list[Outcome]:
        """Follow the rules to each product's horizon."""
        terms = [rule.terms for rule in self.rules]
        items = [each.item(units) for each, units in zip(terms, demand, strict=True)]
        return simulate(items, self, max(terms, key=lambda each: each.periods).months())


class _Row(NamedTuple):
    rule: ProductRule
    state: InventoryState
    order: Floats


class Claim(NamedTuple):
    """One product's claim on a shared limit: its order on each path.

    Attributes:
        use: How much of the limit one unit takes.
        margin: What a unit saves by being there when it is wanted.
        urgent: Whether the order is for a least fill rate.
        for_baseline: Gives the units that ordinary demand needs, on each path.
    """

    order: Floats
    use: float
    margin: float
    urgent: bool
    for_baseline: Callable[[], Floats]


def _fit_to_space(t: int, rows: Sequence[_Row], space: float) -> None:
    """Cut orders to fit the space beside the stock that is expected when they arrive."""
    room, room_later = np.full((2, rows[0].state.stock.shape[1] if rows else 0), float(space))
    at_once: list[Claim] = []
    later: list[Claim] = []
    for row in rows:
        terms = row.rule.terms
        room -= terms.space * row.state.stock.sum(axis=0)
        room_later -= terms.space * terms.left_on_arrival(t, row.state)
        if terms.can_order(t):
            (later if terms.lead else at_once).append(_claim(t, row, terms.space))
    ration(at_once, room)
    ration(later, room_later)


def _claim(t: int, row: _Row, use: float) -> Claim:
    terms = row.rule.terms
    # A product that is stocked for its fill rate alone may have no shortage cost.
    margin = max(float(terms.shortage[t] - terms.price[t]), _LEAST_MARGIN * terms.scale)
    for_baseline = partial(terms.lacking_for_baseline, t, row.state)
    return Claim(row.order, use, margin, row.rule.urgent, for_baseline)


def ration(claims: Sequence[Claim], allowed: Floats | float) -> None:
    """Cut orders in place. Urgent ones are served first, then ordinary demand, then reserves.

    Within each tier, the share that is cut is proportional to a unit's use of the limit divided by
    its margin. So bulky, cheap goods are cut most, and batteries hardly at all.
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
    """Cut each of claims × paths by the share rate × `burden`, at the least rate that fits.

    The claims come in rising order of burden, so those that keep anything are the first k. Each k
    gives a rate at which they would just fit, and the true rate is the highest of these.
    """
    if (wanted.sum(axis=0) <= allowed).all():
        return wanted
    over = wanted.cumsum(axis=0) - np.maximum(allowed, 0)
    rate = (over / np.maximum((burden * wanted).cumsum(axis=0), 1e-100)).max(axis=0)
    return wanted * np.clip(1 - burden * rate, 0, 1)
