"""Say in a few words why an order is what it is."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stormstock.arrays import Floats
from stormstock.planning.terms import Terms
from stormstock.season.months import Period

Kind = Literal["early", "this month", "waiting", "enough", "unavailable"]


@dataclass(frozen=True)
class Reason:
    kind: Kind
    text: str


def reason_for(terms: Terms, periods: Sequence[Period], orders: Floats, demand: Floats) -> Reason:
    """Read the reason off the expected `orders` by period and this month's `demand` by path."""
    names = [month_name[period.month] for period in periods]
    later = np.arange(1, len(periods))
    if terms.limit[0] < 1:
        return Reason("unavailable", "supplier has none to sell this month")
    margin = max(terms.shortage[0] - terms.price[0], 1e-9)
    for_this_month = np.quantile(demand, margin / (margin + terms.holding[0]))
    if orders[0] and terms.supply[0] + orders[0] > 1.05 * for_this_month + 1:
        dearer = later[terms.price[later] > terms.price[0]]
        rationed = later[np.isfinite(terms.limit[later])]
        if len(dearer) and not (len(rationed) and rationed[0] < dearer[0]):
            return Reason("early", f"buy early: dearer from {names[dearer[0]]}")
        if len(rationed):
            return Reason("early", f"buy early: rationed from {names[rationed[0]]}")
    if orders[0] + 1 > terms.limit[0]:
        return Reason("this month", "all that the supplier allows")
    due = later[orders[later] >= max(0.5, 0.5 * orders[later].max(initial=0))]
    if orders[0]:
        rest = f"; more in {names[due[0]]}" if len(due) and orders[due[0]] > orders[0] else ""
        return Reason("this month", f"for this month{rest}")
    if len(due):
        return Reason("waiting", f"wait: main order in {names[due[0]]}")
    return Reason("enough", "more stock would not pay")
