"""How much of a storm's shortfall the orders placed during the storm can still meet.

Each part of the demand window is a newsvendor problem, in which each freight is used at the last
advisory that gets it there in time. See docs/relief.md.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.warning import chance_of_less_warning, variance_at
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Product
from stormstock.inventory.costs import LEAST_HOLDING
from stormstock.policies.monthly.layout import Layout
from stormstock.policies.monthly.staged_orders import Stage, staged_orders

_WINDOW_PARTS = 6
_ADVISORY_HOURS = 6
# The winds may come sooner than forecast, so an order allows this share more time.
_TIME_MARGIN = 0.15
# A freight with a largest order can be used at every advisory. Each day's count as one order.
_REPEATS, _DAYS_REPEATED = 24 / _ADVISORY_HOURS, 4


@dataclass(frozen=True)
class Relief:
    """What storm orders do for one product.

    Attributes:
        share: Of the units that the stock lacks in a storm, those that arrive in time.
        saving: How much less a unit that the stock lacks then costs, on average.
    """

    share: float = 0.0
    saving: float = 0.0


class _Freight(NamedTuple):
    """The hours until a store has it, a unit's loss if left over, and its share of a storm."""

    hours: float
    overage: float
    most: float


def relief_of(project: Project, product: Product) -> Relief:
    """Storm orders give relief only where the product has freight to come by."""
    settings, deliveries = project.settings, project.deliveries_of(product)
    margin = max(product.shortage_cost - product.unit_cost, 0)
    if not deliveries:
        return Relief()
    if not settings.plan.relief_by_product:
        return Relief(settings.plan.storm_order_relief, settings.plan.storm_order_relief * margin)

    layout, price = Layout.of(project), product.unit_cost
    leftover = min(product.salvage_value, (1 - LEAST_HOLDING) * price)
    worth = product.shortage_cost - leftover
    if not margin and product.min_fill_rate:
        # The shortage cost at which a newsvendor's critical fractile is the fill rate.
        worth = (price - leftover or 1) / max(1 - product.min_fill_rate, 1e-3)
    if worth <= 0:
        return Relief()

    typical, noise = _typical_demand(project, product, layout)
    freights = [
        _Freight(
            each.lead_time_hours + (0 if each.direct else layout.lane_hours),
            price * (1 + each.premium) + product.space * layout.lane_cost - leftover,
            _REPEATS * each.max_quantity / typical if typical else math.inf,
        )
        for each in deliveries
    ]
    closed = (settings.storm.closed_hours + settings.storm.closed_hours_hurricane) / 2
    timing = product.needed_hours_before, product.window_hours, closed
    share, gain = _solve(
        _worth_using(freights, worth), worth, timing, noise, layout, settings.storm.max_orders
    )
    # The gain is on `worth`, of which only the shortage cost's part is money.
    saving = gain - share * (worth + leftover - product.shortage_cost)
    return Relief(share, min(max(saving, 0.0), margin))


def _typical_demand(project: Project, product: Product, layout: Layout) -> tuple[float, float]:
    """A typical storm's demand, and the variance of its log that no forecast can foresee."""
    rows = project.surge_of(product)
    rows = [row for row in rows if row.wind in ("ts", "cat1")] or rows  # What most sites get.
    if not (total := sum(row.mean for row in rows)):
        return product.surge_per_landfall, 0.0
    sizes = sum(row.mean * (layout.mean_size if row.site == EVERY_SITE else 1) for row in rows)
    correlation = project.settings.surge.correlation
    not_averaged_out = correlation + (1 - correlation) / layout.sites_hit
    spread = sum(row.sd for row in rows) / total
    return layout.sites_hit * sizes / len(rows), round(math.log1p(not_averaged_out * spread**2), 2)


def _worth_using(freights: list[_Freight], worth: float) -> tuple[_Freight, ...]:
    """Slowest first, without those that cannot pay or that a quicker one without limit beats."""
    kept, cheapest = [], worth
    for freight in sorted(freights):
        if freight.overage < cheapest:
            kept.append(freight)
            cheapest = freight.overage if math.isinf(freight.most) else cheapest
    return tuple(reversed(kept))


def _with_earlier_days(freights: tuple[_Freight, ...]) -> list[_Freight]:
    """Add orders on earlier days by each limited freight, until a slower one takes its place."""
    orders, slower = [], math.inf
    for freight in freights:
        days = range(1, _DAYS_REPEATED if math.isfinite(freight.most) else 1)
        earlier = [freight._replace(hours=freight.hours + 24 * day) for day in reversed(days)]
        orders += [*(each for each in earlier if each.hours < slower), freight]
        slower = freight.hours
    return orders


@lru_cache(maxsize=16_384)
def _solve(
    freights: tuple[_Freight, ...],
    worth: float,
    timing: tuple[float, float, float],
    noise: float,
    layout: Layout,
    max_orders: int | None,
) -> tuple[float, float]:
    """The share met and the gain, by the best choice of as many freights as may be used."""
    if not freights:
        return 0.0, 0.0
    stages = []
    for freight in freights if max_orders else _with_earlier_days(freights):
        variance, chance = _outlook(freight.hours, timing, layout)
        most = freight.most / _REPEATS if max_orders else freight.most
        stages.append(Stage(freight.overage, most, variance + noise, chance))
    choices = combinations(stages, min(max_orders or len(stages), len(stages)))
    return max((staged_orders(each, worth) for each in choices), key=lambda found: found[1])


@lru_cache(maxsize=4096)
def _outlook(
    lead_hours: float, timing: tuple[float, float, float], layout: Layout
) -> tuple[Floats, Floats]:
    """At each part's last order: the forecast's variance, and the chance that there is a storm."""
    needed_before, window, closed = timing
    wanted = window * (np.arange(_WINDOW_PARTS) + 0.5) / _WINDOW_PARTS - needed_before
    wanted = np.where(wanted > 0, np.maximum(wanted, closed), wanted)
    ordered = _with_margin(lead_hours - wanted)
    variance = variance_at(ordered, layout.variances)
    if layout.by_site:
        # Goods are sent to a store on a forecast for that store, which is less sure than the total.
        sent = _with_margin(layout.lane_hours - wanted) if layout.lane_hours else ordered
        variance += variance_at(sent, layout.store_variances - layout.variances)
    return variance, 1 - chance_of_less_warning(ordered, layout.in_gulf)


def _with_margin(hours: Floats) -> Floats:
    """Hours before the gales, with the margin and the mean wait between advisories."""
    return hours + _TIME_MARGIN * np.maximum(hours, 0) + _ADVISORY_HOURS / 2
