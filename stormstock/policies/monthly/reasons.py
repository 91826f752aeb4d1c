"""Say in a few words why an order is what it is."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stormstock.inventory.simulator import Outcome
from stormstock.periods import Period
from stormstock.policies.monthly.product_plan import OrderPlan

Kind = Literal["early", "this month", "waiting", "enough", "unavailable", "limited"]


@dataclass(frozen=True)
class Reason:
    kind: Kind
    text: str


def reason_for(plan: OrderPlan, periods: Sequence[Period], outcome: Outcome, alone: int) -> Reason:
    """Read the reason off the plan. `alone` is what the order would be with no shared limit."""
    product, quantity, lead = plan.product, plan.quantity, int(plan.terms.arrives[0])
    count = sum(map(plan.terms.can_order, range(plan.terms.periods)))
    prices, limits, orders = plan.terms.price[:count], plan.terms.limit[:count], outcome.ordered
    names = [month_name[period.month] for period in periods]
    later = np.arange(1, len(prices))
    if limits[0] < plan.terms.smallest:
        return Reason("unavailable", "supplier has too few to sell this month")
    if quantity < 0.95 * alone - product.pack_size or alone > quantity == 0:
        return Reason("limited", "held down by the budget or space")
    if quantity > 1.05 * alone + product.pack_size:
        return Reason("early", "buy early: later months are at their limit")
    if _is_for_later(plan):
        dearer, rationed = later[prices[later] > prices[0]], later[np.isfinite(limits[later])]
        if len(dearer) and not (len(rationed) and rationed[0] < dearer[0]):
            return Reason("early", f"buy early: dearer from {names[dearer[0]]}")
        if len(rationed):
            return Reason("early", f"buy early: rationed from {names[rationed[0]]}")
    if quantity + product.pack_size > limits[0]:
        return Reason("this month", "all that the supplier allows")
    due = later[orders[later] >= max(0.5, 0.5 * orders[later].max(initial=0))]
    if quantity:
        rest = f"; more in {names[due[0]]}" if len(due) and orders[due[0]] > quantity else ""
        return Reason("this month", f"for {names[lead] if lead else 'this month'}{rest}")
    if len(due):
        return Reason("waiting", f"wait: main order in {names[due[0]]}")
    return Reason("enough", "more stock would not pay")


def _is_for_later(plan: OrderPlan) -> bool:
    """Whether the order brings more than the time until the next one would call for."""
    terms, product, lead = plan.terms, plan.product, int(plan.terms.arrives[0])
    margin = max(terms.shortage[0] + plan.extra_shortage - terms.price[0], 1e-9)
    next_arrives = [*terms.arrives, terms.periods][1]
    wanted = plan.wanted.between(0, next_arrives) + terms.bridge.mean * (
        next_arrives == terms.periods
    )
    enough = np.quantile(wanted, margin / (margin + terms.holding[lead]))
    supply = terms.on_hand + terms.coming_between(0, terms.arrives[0]) + plan.quantity
    forced = plan.quantity == plan.terms.smallest or not plan.quantity
    return bool(not forced and supply > 1.05 * enough + product.pack_size)
