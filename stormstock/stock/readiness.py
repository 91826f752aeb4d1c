"""How the stock stands against a storm that has not yet formed.

This is a warning and chooses no order, so it is simpler than storm advice: stock that can be moved
is taken to reach whichever site wants it, and only what has come by the start of the demand counts.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import HOUR, in_hours
from stormstock.demand.draws import Draws
from stormstock.demand.paths import ordinary_demand
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.formation import HORIZON_HOURS
from stormstock.hazard.wind.probabilities import EARLIEST
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Delivery, Product
from stormstock.inventory.network import ordinary_shares
from stormstock.results.outlook import Buying, CountToRefresh, Readiness
from stormstock.stock.account import Account

WORTH_LISTING = 0.1
"""A product is listed, or said to be too late to buy, at over this chance."""
FRESH_FOR = timedelta(days=3)


@dataclass(frozen=True, eq=False)
class ReadinessCheck:
    """The stock, and equally likely storms that each reach a site. Hours count from the account's.

    Attributes:
        forms: The hour at which each storm forms, and so has its first advisory.
    """

    account: Account
    storms: Draws
    forms: Floats

    def products(self) -> list[Readiness]:
        """Those that may run short. The hardest to buy in time come first."""
        found = filter(None, map(self._readiness, _with_storm_demand(self.account.project)))
        return sorted(
            found,
            key=lambda e: (
                e.buying != "too_late",
                e.buying != "express",
                -e.chance_short,
                e.product,
            ),
        )

    def counts(self, listed: Sequence[Readiness]) -> Iterator[CountToRefresh]:
        """The counts that are days old, at the depots and then at the likeliest sites.

        One with no date is as old as the first run that saw it. Before any run, it may be any age.
        """
        account, now = self.account, self.account.now
        project = account.project if account.runs else account.as_read
        rank = {each.product: number for number, each in enumerate(listed)}
        products = sorted(_with_storm_demand(project), key=lambda p: rank.get(p.name, len(rank)))
        old = defaultdict(list)
        for count in (count for product in products for count in project.counts_of(product)):
            if not count.counted_on or now - count.counted_on > FRESH_FOR:
                old[count.site].append(count)
        for site in self._sites_to_count() if project.by_site else [None]:
            if counts := old[site or EVERY_SITE]:
                times = [count.counted_on for count in counts if count.counted_on]
                oldest = min(times) if len(times) == len(counts) else None
                yield CountToRefresh(
                    site=site, products=tuple(e.product for e in counts), counted_on=oldest
                )

    def _sites_to_count(self) -> list[str]:
        storms, sites = self.storms, self.account.project.sites
        hit = (
            np.bincount(storms.site[storms.wind_class >= 0], minlength=len(sites)) / storms.members
        )
        rank = hit + 2 * self.account.estimator.network.is_depot
        return [sites[n].name for n in np.argsort(-rank, kind="stable") if rank[n] >= WORTH_LISTING]

    def _readiness(self, product: Product) -> Readiness | None:
        storms, project = self.storms, self.account.project
        units = SurgeTable.for_product(project, product).units(storms)
        begins, wanted = np.full(storms.members, float(HORIZON_HOURS)), units > 0
        np.minimum.at(begins, storms.member[wanted], storms.arrival_hours[wanted])
        begins -= product.needed_hours_before
        short = self._short(product, units, begins)
        is_short = short >= 0.5
        if is_short.mean() <= WORTH_LISTING:
            return None

        warning = begins - self.forms
        freights = sorted(
            project.deliveries_of(product), key=lambda e: (e.premium, e.lead_time_hours)
        )
        quickest = min(freights, key=lambda each: each.lead_time_hours, default=None)
        needs_express, too_late = (
            float((is_short & (short > self._in_time(product, some, warning))).mean())
            for some in (freights[:1], freights)
        )
        bad_case = np.quantile(short, 1 - WORTH_LISTING, method="inverted_cdf")
        lacking = product.pack_size * math.ceil(bad_case / product.pack_size)
        needed_in = np.quantile(begins[is_short], EARLIEST)
        state, now = self.account.states[product.name], self.account.now
        allowed = np.quantile(warning[is_short], EARLIEST) - self._onward_hours
        buying: Buying = "express" if needs_express > WORTH_LISTING else "in_time"
        supplier = project.supplier_named(product.supplier)
        return Readiness(
            product=product.name,
            description=product.description,
            supplier=product.supplier,
            supplier_email=supplier.email if supplier else None,
            stock=state.after_transfers().sum(),
            on_order=sum(float(each.quantity) for each in state.shipments if each.is_purchase),
            chance_short=is_short.mean(),
            short=lacking,
            cost=lacking * product.price(now.month),
            chance_needs_express=needs_express,
            chance_too_late=too_late,
            hours_allowed=max(math.floor(allowed), 0),
            lead_hours=freights[0].lead_time_hours if freights else None,
            express=quickest.name if quickest else None,
            express_hours=quickest.lead_time_hours if quickest else None,
            order_by=self._order_by(freights[0], needed_in) if freights else None,
            express_by=self._order_by(quickest, needed_in) if quickest else None,
            buying="too_late" if too_late > WORTH_LISTING else buying,
        )

    def _short(self, product: Product, units: Floats, begins: Floats) -> Floats:
        """For each storm, the units of its demand that find no stock."""
        account, storms, now = self.account, self.storms, self.account.now
        state = account.estimator.set_aside(product, account.states[product.name])
        stock = np.tile(state.after_transfers(), (storms.members, 1))
        for order in (each for each in state.shipments if each.is_purchase):
            stock[order.arrives - in_hours(now) <= begins, order.to] += order.quantity
        per_hour = ordinary_demand(product, now, now + HORIZON_HOURS * HOUR) / HORIZON_HOURS
        stock -= per_hour * np.maximum(begins, 0)[:, None] * self._ordinary_shares
        np.subtract.at(stock, (storms.member, storms.site * account.project.by_site), units)
        usable = np.where(account.estimator.network.can_share, stock, np.minimum(stock, 0))
        return np.clip(-usable.sum(axis=1), 0, storms.by_member(units))

    def _in_time(self, product: Product, freights: Sequence[Delivery], warning: Floats) -> Floats:
        """For each storm, the most that these freights can bring once it has an advisory."""
        most = np.zeros(len(warning))
        for freight in freights:
            most += np.where(self._hours(freight) <= warning, freight.max_quantity, 0)
        allocation = product.storm_allocation
        return most if allocation is None else np.minimum(most, allocation)

    def _order_by(self, freight: Delivery, needed_in: float) -> datetime:
        return self.account.now + math.floor(needed_in - self._hours(freight)) * HOUR

    def _hours(self, freight: Delivery) -> float:
        """From an order until the goods are at the stores."""
        return freight.lead_time_hours + self._onward_hours * (not freight.direct)

    @cached_property
    def _onward_hours(self) -> float:
        """From a depot to the stores that the storms reach, on average."""
        network = self.account.estimator.network
        hours = network.hours[network.home, np.arange(len(network.home))]
        hours = np.where(np.isfinite(hours), hours, 0)
        return float(hours[self.storms.site * self.account.project.by_site].mean())

    @cached_property
    def _ordinary_shares(self) -> Floats:
        project = self.account.project
        return ordinary_shares(project) if project.by_site else np.ones(1)


def _with_storm_demand(project: Project) -> list[Product]:
    return [each for each in project.products if any(row.mean for row in project.surge_of(each))]
