"""What a buyer should know about the advised orders before placing them."""

from collections.abc import Iterator, Sequence

from stormstock.inputs.project import Project
from stormstock.policies.storm.advice import REAL_CHANCE, Advice
from stormstock.results.alerts import Alert
from stormstock.text import listed


def advice_alerts(project: Project, advice: Sequence[Advice], spent: float) -> Iterator[Alert]:
    pairs = list(zip(project.products, advice, strict=True))
    if shut := [product.name for product, each in pairs if each.reopens_hours is not None]:
        hours = max(each.reopens_hours or 0 for each in advice)
        yield Alert(
            "arrives_while_closed",
            f"The order of {listed(shut)} is likely to arrive while the sites that want most of it "
            f"are shut, which may last until about {hours:.0f} hours after this advisory. Have it "
            "delivered outside the storm's path, or held until they reopen.",
        )
    own_freight = {delivery.product for delivery in project.deliveries}
    if slow := [
        product.name
        for product, each in pairs
        if each.action in ("order", "wait") and product.lead_time_months
        if product.name not in own_freight
    ]:
        yield Alert(
            "freight_assumed",
            f"A monthly order of {listed(slow)} takes a month or more, but this advice assumes the "
            "freight that delivery.csv gives for all products. If the supplier cannot be so quick, "
            "give the product rows of its own there, under the same names.",
        )
    budget = project.settings.limits.storm_budget
    held = [
        p.name
        for p, a in pairs
        if a.held_by_budget and (a.chance_of_running_out or 0) >= REAL_CHANCE
    ]
    if budget is not None and held:
        yield Alert(
            "storm_budget",
            f"The storm budget of {budget:,.0f}, of which {spent:,.0f} is spent, holds down the "
            f"orders of {listed(held)}. More would be worth buying.",
        )
