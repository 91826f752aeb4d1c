"""Where monthly orders cannot keep up with the calendar, in words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from stormstock.clock import at_hours
from stormstock.inventory.spoilage import keeps_under_a_month
from stormstock.policies.monthly.plan import Plan
from stormstock.policies.monthly.terms import Terms
from stormstock.results.alerts import Alert
from stormstock.text import counted, day_and_month, listed


class Gap(NamedTuple):
    """Empty shelves: from what hour, for how many days, and the units lost."""

    starts: float
    days: float
    units: float


def calendar_alerts(plan: Plan) -> Iterator[Alert]:
    gaps = [(each, gap_before_delivery(each.terms)) for each in plan.products]
    empty = [
        f"{each.product.name} (from {day_and_month(at_hours(gap.starts).date())}, and the "
        f"order comes on {day_and_month(each.arrives_on)}: "
        f"{counted(max(round(gap.days), 1), 'day')} of sales, "
        f"about {counted(max(round(gap.units), 1), 'unit')})"
        for each, gap in gaps
        if gap.days >= 0.5 and gap.units >= 0.5
    ]
    if empty:
        yield Alert(
            "runs_out_before_delivery",
            f"Stock runs out before an order placed today can arrive, for {listed(empty)}. "
            "Open orders are counted in this, so only a quicker delivery can prevent it.",
        )
    perishable = [
        f"{each.product.name} ({counted(each.product.shelf_life_days or 0, 'day')})"
        for each in plan.products
        if keeps_under_a_month(each.product)
    ]
    if perishable:
        yield Alert(
            "short_shelf_life",
            f"What keeps for under a month cannot be bought by the month, and gets no storm "
            f"reserve: {listed(perishable)}. The order covers only what will sell while it keeps, "
            "so go on reordering as you do now. The fill rate and cost count one delivery a month.",
        )


def gap_before_delivery(terms: Terms) -> Gap:
    """What demand goes without, if no new storm comes, before today's order arrives."""
    stock, gap = terms.on_hand, Gap(0.0, 0.0, 0.0)
    cuts = {time for span in (*terms.steps, *terms.known.spans) for time in span[:2]}
    for start, end in pairwise(sorted(cuts)):
        if start >= terms.arrives[0]:
            break
        stock += terms.coming.get(start, 0.0)
        wanted = terms.baseline_between(start, end)
        if wanted > stock:
            hours = (terms.hour(end) - terms.hour(start)) * (1 - stock / wanted)
            starts = gap.starts or terms.hour(end) - hours
            gap = Gap(starts, gap.days + hours / 24, gap.units + wanted - stock)
        stock = max(stock - wanted, 0.0)
    return gap
