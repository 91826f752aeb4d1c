"""Share the stock between storms that threaten at once: the first to arrive is served first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from stormstock.clock import HOUR
from stormstock.inputs.project import Project
from stormstock.inventory.roll_forward import after_sale
from stormstock.jobs.storm_orders import unrecorded_orders
from stormstock.results.alerts import Alert
from stormstock.results.storm import THREATENING, AdviceResult, WindsResult
from stormstock.storage import results
from stormstock.storage.summaries import Summary
from stormstock.text import listed

SAME_TIME = timedelta(days=1)


@dataclass(frozen=True)
class OtherStorm:
    """The latest advice on another storm that threatens the sites."""

    id: str
    advice: AdviceResult
    comes_first: bool

    @property
    def demand(self) -> dict[str, float]:
        """The units set aside for it, by product. Older advice does not record them."""
        entries = self.advice.advice if self.comes_first else ()
        return {e.product: e.expected_demand for e in entries if e.expected_demand is not None}

    def served(
        self, project: Project, accepted: Sequence[str], now: datetime
    ) -> tuple[Project, Alert]:
        """The project once this storm has had its share, and a warning that says what was done."""
        other = f"{self.advice.name} ({self.advice.storm}) threatens the sites too"
        if not self.demand:
            why = "its advice gives no demand" if self.comes_first else "should arrive later"
            text = (
                f"{other}, but {why}. The two storms draw on the same stock, and this advice "
                f"counts on all of it. Advise on {self.advice.name} again after this."
            )
            return project, Alert("other_storm", text)
        coming = unrecorded_orders(project, self.advice, accepted)
        text = (
            f"{other}, and should arrive first. The two storms draw on the same stock, so its "
            f"expected demand, as of its advisory {self.advice.advisory}, has been taken off."
        )
        if coming:
            names = listed([order.product for order in coming])
            text += f" The order of {names} advised for it is counted as coming: place it too."
        project = replace(project, open_orders=(*project.open_orders, *coming))
        return self._less_demand(project, now), Alert("other_storm", text)

    def _less_demand(self, project: Project, now: datetime) -> Project:
        products, open_orders, demand = [], [], self.demand
        for product in project.products:
            orders = project.orders_of(product)
            if units := demand.get(product.name):
                lasts = (product.window_hours - product.needed_hours_before) * HOUR
                ends = max(_arrival(self.advice) + lasts, now)
                dated = replace(product, counted_on=product.counted_on or now.date())
                product, orders = after_sale(dated, orders, units, ends)
            products.append(product)
            open_orders += orders
        return replace(project, products=tuple(products), open_orders=tuple(open_orders))


def other_storms(
    project: Project, winds: WindsResult, history: Sequence[Summary]
) -> list[OtherStorm]:
    """Those that threaten beside the storm of `winds`, in order of arrival."""
    if not winds.threatens:
        return []
    # Oldest first, so that each storm is left with its latest.
    latest = {
        past.storm: past
        for past in reversed(history)
        if past.storm and past.storm != winds.storm and abs(past.time - winds.issued) < SAME_TIME
    }
    others = []
    for summary in latest.values():
        advice = results.stored(project.folder, summary.id, AdviceResult)
        if advice.threatens:
            first = (_arrival(advice), advice.storm) < (_arrival(winds), winds.storm)
            others.append(OtherStorm(summary.id, advice, first))
    return sorted(others, key=lambda other: _arrival(other.advice))


def _arrival(winds: WindsResult) -> datetime:
    """When gales are likely to reach the first of the threatened sites."""
    threatened = (site for site in winds.sites if site.p34 >= THREATENING)
    return min(site.likely_arrival or winds.issued for site in threatened)
