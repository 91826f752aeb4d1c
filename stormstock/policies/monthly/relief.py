"""How much of a storm's shortfall the orders placed during the storm can still meet.

Each part of the demand window is a newsvendor problem with several chances to order, as the
forecast sharpens and the freight gets dearer. Each freight is used at the last advisory that gets
it there in time. The sites and lanes enter through a few averages. See docs/methods/plan.md.

The forecast of demand is revised by lognormal factors of mean 1 (the multiplicative martingale
model of forecast evolution). Everything then scales with the forecast, so the only state is the
cover: the units ordered so far, over the forecast of demand.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stormstock.arrays import Floats
from stormstock.hazard.hits import coordinates
from stormstock.hazard.warning import (
    GULF_WEST_OF,
    chance_of_less_warning,
    forecast_variances,
    overlap,
    variance_at,
)
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Product
from stormstock.inventory.costs import LEAST_HOLDING
from stormstock.inventory.network import Network

# Distances between stores are taken from a sample of at most this many.
_MOST_STORES = 300

# The grid of the cover, and the step to which a revision's variance is rounded for caching.
_COVER = np.append(0, 2.0 ** np.linspace(-4, 5, 46))
_VARIANCE_STEP = 0.005

_WINDOW_PARTS = 6
# The winds may come sooner than forecast, so an order allows this share more time.
_TIME_MARGIN = 0.15
# A freight with a `max_quantity` can be used again at every advisory. A day's repeats are modelled
# as one order, on each of this many days.
_REPEATS, _DAYS_REPEATED = 24 / ADVISORY_HOURS, 4


@dataclass(frozen=True)
class Relief:
    """What storm orders do for one product.

    Attributes:
        share: Of the units that the stock lacks in a storm, those that arrive in time.
        saving: How much less a unit that the stock lacks then costs, on average.
        spend: What storm orders pay for each such unit, with what they buy and do not sell.
    """

    share: float = 0.0
    saving: float = 0.0
    spend: float = 0.0


@dataclass(frozen=True)
class Stage:
    """One chance to order. Each array has a value for each of several separate problems.

    Attributes:
        overage: What a unit bought now loses if it is left over.
        most: The largest order, as a share of the forecast.
        variance: Of log(demand ÷ forecast) at this stage.
        chance: That this stage is open. If it is, so are all later ones.
    """

    overage: float
    most: float
    variance: Floats
    chance: Floats


class _Freight(NamedTuple):
    """A freight's hours to a store, its overage cost, and its limit as a share of storm demand."""

    hours: float
    overage: float
    most: float


@dataclass(frozen=True, eq=False)
class _Layout:
    """What the sites and lanes, taken together, mean for orders placed during a storm.

    Means are over the stores, by size. A project with none is taken as a single place.

    Attributes:
        variances, store_variances: Of the forecast of all stores' demand, and of one store's.
        sites_hit: Among how many stores a storm's demand is shared, in effect.
        in_gulf: The share of the stores that are on the Gulf, where storms give less warning.
        lane_hours, lane_cost: From a store's depot, or 0 if no depot is in the way.
    """

    by_site: bool
    variances: Floats
    store_variances: Floats
    sites_hit: float = 1
    mean_size: float = 1
    in_gulf: float = 0.5
    lane_hours: float = 0
    lane_cost: float = 0

    @staticmethod
    def of(project: Project) -> "_Layout":
        """The same object for all projects with the same sites and lanes."""
        return _layout(_Places(project.by_site, project.sites, project.lanes, project))


@dataclass(frozen=True)
class _Places:
    """A cache key that leaves the sites and lanes out of its hash, which would be too slow."""

    by_site: bool
    sites: tuple[object, ...] = field(hash=False)
    lanes: tuple[object, ...] = field(hash=False)
    project: Project = field(compare=False)


def relief_of(project: Project, product: Product) -> Relief:
    """Storm orders give relief only where the product has freight to come by."""
    settings, deliveries = project.settings, project.deliveries_of(product)
    margin = max(product.shortage_cost - product.unit_cost, 0)
    if not deliveries:
        return Relief()
    if not settings.plan.relief_by_product:
        share = settings.plan.storm_order_relief
        return Relief(share, share * margin, share * product.unit_cost)

    layout, price = _Layout.of(project), product.unit_cost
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
    share, gain, bought = _solve(
        _worth_using(freights, worth), worth, timing, noise, layout, settings.storm.max_orders
    )
    # A least fill rate may have raised `worth` above the real shortage cost. That part of the gain
    # is not money, so take it out.
    saving = gain - share * (worth + leftover - product.shortage_cost)
    spend = share * worth - gain + bought * leftover
    return Relief(share, min(max(saving, 0.0), margin), max(spend, 0.0))


@lru_cache(maxsize=4)
def _layout(places: _Places) -> _Layout:
    project = places.project
    alone = forecast_variances(np.zeros((1, 1)), np.ones(1))
    sizes = np.array([site.size * (site.kind == "store") for site in project.sites])
    if not sizes.any():
        return _Layout(False, alone, alone)

    stores, hours, cost = np.flatnonzero(sizes), 0.0, 0.0
    if project.by_site:
        network = Network.of(project)
        served = stores[network.home[stores] != stores]
        lanes, shares = (network.home[served], served), sizes[served] / sizes.sum()
        hours, cost = float(shares @ network.hours[lanes]), float(shares @ network.cost[lanes])

    every = -(-len(stores) // _MOST_STORES)
    sample = stores[::every]
    lat, lon = (degrees[sample] for degrees in coordinates(project.sites))
    apart, weights = np.hypot(*offset_nmi(lat[:, None], lon[:, None], lat, lon)), sizes[sample]
    together = overlap(apart)
    sites_hit = every * weights @ together @ weights / (weights**2 @ together.diagonal())
    return _Layout(
        by_site=project.by_site,
        variances=forecast_variances(apart, weights),
        store_variances=alone,
        sites_hit=float(sites_hit),
        mean_size=float(sizes[stores].mean()),
        in_gulf=float(np.average(lon < GULF_WEST_OF, weights=weights)),
        lane_hours=hours,
        lane_cost=cost,
    )


def _typical_demand(project: Project, product: Product, layout: _Layout) -> tuple[float, float]:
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


@lru_cache(maxsize=16_384)
def _solve(
    freights: tuple[_Freight, ...],
    worth: float,
    timing: tuple[float, float, float],
    noise: float,
    layout: _Layout,
    max_orders: int | None,
) -> tuple[float, float, float]:
    """`staged_orders`, by the best choice of as many freights as may be used."""
    if not freights:
        return 0.0, 0.0, 0.0
    stages = []
    for freight in freights if max_orders else _with_earlier_days(freights):
        variance, chance = _forecast_at_last_order(freight.hours, timing, layout)
        most = freight.most / _REPEATS if max_orders else freight.most
        stages.append(Stage(freight.overage, most, variance + noise, chance))
    choices = combinations(stages, min(max_orders or len(stages), len(stages)))
    return max((staged_orders(each, worth) for each in choices), key=lambda found: found[1])


def _with_earlier_days(freights: tuple[_Freight, ...]) -> list[_Freight]:
    """Add orders on earlier days by each limited freight, until a slower one takes its place."""
    orders, slower = [], math.inf
    for freight in freights:
        days = range(1, _DAYS_REPEATED if math.isfinite(freight.most) else 1)
        earlier = [freight._replace(hours=freight.hours + 24 * day) for day in reversed(days)]
        orders += [*(each for each in earlier if each.hours < slower), freight]
        slower = freight.hours
    return orders


@lru_cache(maxsize=4096)
def _forecast_at_last_order(
    lead_hours: float, timing: tuple[float, float, float], layout: _Layout
) -> tuple[Floats, Floats]:
    """For each part of the window, at the last order that arrives in time for it.

    Returns the forecast's variance then, and the chance that the storm has formed by then.
    """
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
    return hours + _TIME_MARGIN * np.maximum(hours, 0) + ADVISORY_HOURS / 2


def staged_orders(stages: Sequence[Stage], worth: float) -> tuple[float, float, float]:
    """For each unit of demand: the units that the best policy meets, its gain, and its purchases.

    A unit that meets demand is `worth` so much more than a leftover. Stages are in order of time,
    and the results are means over the problems.
    """
    met = np.tile(np.minimum(_COVER, 1), (len(stages[0].chance), 1))
    ahead = np.stack([met, worth * met, 0 * met], axis=-1)
    problem = np.arange(len(met))[:, None]
    variance_later: Floats = np.zeros(len(met))
    from_nothing = []
    for stage in reversed(stages):
        steps = np.rint((stage.variance - variance_later).clip(0) / _VARIANCE_STEP)
        ahead = np.array([_revision(step) for step in steps.tolist()]) @ ahead
        target = _COVER[(ahead[..., 1] - stage.overage * _COVER).argmax(axis=1), None]
        cover = np.minimum(np.maximum(target, _COVER), _COVER + stage.most)
        place = np.interp(cover, _COVER, np.arange(len(_COVER)))
        below = np.minimum(place.astype(int), len(_COVER) - 2)
        low, high = ahead[problem, below], ahead[problem, below + 1]
        ahead = low + (place - below)[..., None] * (high - low)
        ahead[..., 1] -= stage.overage * (cover - _COVER)
        ahead[..., 2] += cover - _COVER
        from_nothing.append(ahead[:, 0])
        variance_later = stage.variance
    is_first = np.diff([stage.chance for stage in stages], axis=0, prepend=0)
    share, gain, bought = np.einsum("sp,spk->k", is_first[::-1], from_nothing) / len(met)
    return float(share), float(gain), float(bought)


@lru_cache(maxsize=1024)
def _revision(steps: float) -> Floats:
    """The matrix that takes a function of the cover back through one revision of the forecast.

    Outcomes are weighted by their demand, so the cover is multiplied by a lognormal of mean 1.
    The function is linear between the points of _COVER, and level beyond the last.
    """
    if not steps:
        return np.eye(len(_COVER))
    sd, before, point = np.sqrt(steps * _VARIANCE_STEP), _COVER[1:, None], _COVER[1:]
    z = np.log(point / before) / sd
    # The mean of min(new cover, point), from each cover before and for each point.
    capped = np.pad(before * ndtr(z - sd / 2) + point * ndtr(-z - sd / 2), (1, 0))
    beyond = np.diff(capped) / np.diff(_COVER)
    return -np.diff(beyond, prepend=1, append=0)
