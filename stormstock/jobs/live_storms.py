"""Share the stock between storms that threaten at once: the first to arrive is served first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from stormstock.clock import HOUR
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.wind.field import wind_class
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Product
from stormstock.inventory.storm_sales import Sale, after_sales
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
            names = listed(list(dict.fromkeys(order.product for order in coming)))
            text += f" The order of {names} advised for it is counted as coming: place it too."
        project = replace(project, open_orders=(*project.open_orders, *coming))
        return self._less_demand(project, now), Alert("other_storm", text)

    def _less_demand(self, project: Project, now: datetime) -> Project:
        demand = self.demand
        counts = [
            replace(count, counted_on=count.counted_on or now.date())
            if demand.get(product.name)
            else count
            for product in project.products
            for count in project.counts_of(product)
        ]
        sales = {
            product.name: self._sales(project, product, units, now)
            for product in project.products
            if (units := demand.get(product.name))
        }
        return after_sales(project.with_counts(counts, project.open_orders), sales)

    def _sales(self, project: Project, product: Product, units: float, now: datetime) -> list[Sale]:
        """With stock by site, the units are shared out by each site's wind chances and surge."""
        lasts, first = (
            (product.window_hours - product.needed_hours_before) * HOUR,
            _arrival(self.advice),
        )
        if not project.by_site:
            return [Sale(max(first + lasts, now), units, EVERY_SITE)]
        names = (site.name for site in project.sites)
        means = dict(zip(names, SurgeTable.for_product(project, product).mean, strict=True))
        sites = [site for site in self.advice.sites if site.site in means]
        weights = [
            (site.p34 - site.p64) * means[site.site][0]
            + site.p64
            * means[site.site][max(int(wind_class(np.array(site.likely_peak_kt or 0))), 1)]
            for site in sites
        ]
        total = sum(weights)
        return [
            Sale(
                max((site.likely_arrival or first) + lasts, now), units * weight / total, site.site
            )
            for site, weight in zip(sites, weights, strict=True)
            if weight
        ]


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
