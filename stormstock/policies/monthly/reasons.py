"""Say in a few words why an order is what it is."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stormstock.arrays import Floats
from stormstock.inventory.simulator import Outcome
from stormstock.inventory.spoilage import keeps_under_a_month
from stormstock.periods import Period
from stormstock.policies.monthly.product_plan import OrderPlan
from stormstock.text import day_and_month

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
    if keeps_under_a_month(product):
        keeps = f"will sell in the {product.shelf_life_days:g} days that it keeps"
        if quantity:
            return Reason("this month", f"only what {keeps}")
        if plan.terms.on_hand or plan.terms.coming:
            return Reason("enough", f"no more {keeps}")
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
    first, main = _later_orders(plan, orders[:count])
    following = f"next order in {names[first]}" if first else ""
    if main > first and orders[main] > max(quantity, 2 * orders[first]):
        following += f", main order in {names[main]}"
    if quantity:
        purpose = f"for {names[lead] if lead else 'this month'}"
        if plan.terms.arrives[0] > lead:
            placed = periods[first].start if first else periods[0].end
            purpose = f"to last until {day_and_month(product.arrives_on(placed))}"
            purpose += "" if first else " at least"
        return Reason("this month", "; ".join(filter(None, [purpose, following])))
    if following:
        return Reason("waiting", f"wait: {following}")
    return Reason("enough", "more stock would not pay")


def _later_orders(plan: OrderPlan, orders: Floats) -> tuple[int, int]:
    """The periods of the next order and of the first large one, or 0 if none is expected.

    These are means over many seasons, so a trace that only a rare season orders is passed over.
    """
    terms, most = plan.terms, orders[1:].max(initial=0)
    if most < 0.5:
        return 0, 0
    usual = min(terms.baseline.mean() or most, most)
    real = min(max(0.5, 0.1 * usual, 0.5 * terms.smallest), most)
    large = max(real, 0.5 * most)
    return 1 + int(np.argmax(orders[1:] >= real)), 1 + int(np.argmax(orders[1:] >= large))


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
