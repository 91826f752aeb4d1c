"""All that is known at a review. A live run, a replay and a backtest all build it here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from stormstock.arrays import Bools
from stormstock.clock import HOUR, at_minute, in_hours
from stormstock.demand.storm import LONGEST_WAIT_HOURS, SiteNeed, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.advised_track import possible_winds_along, winds_along
from stormstock.hazard.wind.ensemble import HORIZON_HOURS as FORECAST_HOURS
from stormstock.hazard.wind.ensemble import official_forecast, simulate
from stormstock.hazard.wind.field import Footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.policy import Review, Run, Shipment
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.calendar import Calendar
from stormstock.policies.storm.roads import Roads
from stormstock.policies.storm.tree import StormTree, build_storm_tree
from stormstock.results.storm import THREATENING

MEMBERS = 4000
# Two days past NHC's forecast, so that a slow member still arrives and slow freight is weighed.
HORIZON_HOURS = 168
# An order that arrives later than this is too late for the storm.
LOOK_AHEAD_HOURS = 14 * 24
# A storm is simulated if its forecast gales pass within this margin of a site. That allows for it
# to grow, and for about twice NHC's mean error of track.
_MARGIN_NMI, _MARGIN_NMI_PER_HOUR = 300.0, 3.0


@dataclass(frozen=True, eq=False)
class StormForecast:
    """Equally likely storms at the sites and on the roads, and the tree of what will be known.

    Hours count from the time of the briefing.
    """

    hits: StormDraws
    tree: StormTree
    roads: Roads


@dataclass(frozen=True, eq=False)
class Briefing(Review):
    """What a storm policy is told. `forecast` is None if no site can want anything.

    Attributes:
        is_open: Something may still be wanted after the next review.
        bought: By product, the purchases for this storm in the planner's records. A simulation
            has none: its purchases are the shipments in the stock's state that name a freight.
        runs: Likewise the runs in the planner's records.
        needs: By product, what sites have reported.
    """

    advisory: Advisory
    forecast: StormForecast | None
    intensity: IntensityFit
    calendar: Calendar
    is_open: bool = True
    bought: Mapping[str, Sequence[Shipment]] = field(default_factory=dict)
    runs: Sequence[Run] = ()
    needs: Mapping[str, Sequence[SiteNeed]] = field(default_factory=dict)
    # No count is taken at an advisory: early sales depend on the winds to come, so it would reveal
    # the future to the policy.
    counts_stock: ClassVar[bool] = False

    @property
    def next_review(self) -> float | None:
        """When to ask again, on the simulator's clock."""
        return self.time + self.calendar.next_review if self.is_open else None

    @cached_property
    def hits_on_the_clock(self) -> StormDraws | None:
        return self.forecast.hits.shifted(self.time) if self.forecast else None

    def highest_chance(self, wind_class: int = 0) -> float:
        """The chance at the most threatened site of such winds, already or within five days."""
        if self.forecast is None:
            return 0.0
        hits = self.forecast.hits
        counted = (hits.wind_class >= wind_class) & (hits.arrival_hours <= FORECAST_HOURS)
        return float(np.bincount(hits.site[counted]).max(initial=0) / hits.members)

    def without_roads(self, pooled: Project) -> Self:
        """The same, for the business with its stock pooled."""
        if not (forecast := self.forecast):
            return self
        roads = Roads.of(pooled, forecast.hits, None, self.time)
        return replace(self, forecast=replace(forecast, roads=roads))

    def as_last_decision(self) -> Self:
        """The same briefing, as if no later review would follow."""
        if not (forecast := self.forecast):
            return self
        return replace(self, forecast=replace(forecast, tree=forecast.tree.root_only()))


def simulate_storm(
    project: Project, advisory: Advisory, model: WindModel, members: int | None = None
) -> SiteWinds:
    """The one ensemble behind a project's advice, its chances of wind and its map."""
    ensemble = simulate(advisory, model, members or MEMBERS, HORIZON_HOURS, project.settings.seed)
    return SiteWinds(ensemble, *coordinates(project.sites), near=project.has_near_demand)


def brief(
    project: Project,
    advisories: Sequence[Advisory],
    simulated: SiteWinds,
    model: WindModel,
    intensity: IntensityFit,
    presumed: Footprint | None = None,
    as_of: datetime | None = None,
) -> Briefing:
    """Join the winds that may come to those that came, draw their demand, and grow the tree.

    `simulated` is of the last of the storm's `advisories`. Where some are missing, `presumed` has
    the gales that earlier advice expected by then. The briefing is `as_of` a later time, if given.
    """
    advisory, seed, winds = advisories[-1], project.settings.seed, simulated.whole_footprint()
    places, members = coordinates(project.sites), len(winds.peak_kt)
    for past in (possible_winds_along(advisories, *places, model.fit, members, seed), presumed):
        winds = winds.merged(past) if past else winds
    as_of, rng = as_of or advisory.issued, np.random.default_rng([seed, 1])
    now, elapsed = in_hours(as_of), (as_of - advisory.issued) / HOUR
    hits = StormDraws.of_hits(Hits.of(winds.shifted(-elapsed)), project, now, rng)
    calendar = Calendar.of(project, advisory, as_of)
    due = [in_hours(need.needed_by or as_of) for need in project.needs if need.quantity]
    deadlines = [time + LONGEST_WAIT_HOURS - now for time in due]
    until, likely_until = (max([hour, *deadlines]) for hour in _demand_ends(project, hits))
    is_open = not calendar.in_recovery or likely_until > calendar.next_review
    if not len(hits.member) and until <= 0:
        return Briefing(now, advisory, None, intensity, calendar, is_open)
    tree = build_storm_tree(project, hits, simulated.ensemble, calendar, until, elapsed)
    tracks = simulated.ensemble.tracks.take(int(tree.grown_on.sum())).shifted(-elapsed)
    forecast = StormForecast(
        hits, tree if is_open else tree.root_only(), Roads.of(project, hits, tracks, now)
    )
    return Briefing(now, advisory, forecast, intensity, calendar, is_open)


def _demand_ends(project: Project, hits: StormDraws) -> tuple[float, float]:
    """The hour by which nearly all of the storm's demand is over, if it brings any.

    The second hour is that after which there is no real chance of any.
    """
    wanting: dict[tuple[float, float], tuple[Product, Bools]] = {}
    for product in project.products:
        timing = product.needed_hours_before, product.window_hours
        wanted = SurgeTable.for_product(project, product).mean > 0
        wanting[timing] = product, wanted | wanting.get(timing, (product, False))[1]
    nearly_all, last = [0.0], np.full(hits.members, -1.0)
    for product, wanted in wanting.values():
        windows = hits.windows(product)
        kept = wanted[hits.site, hits.wind_class][windows.hit]
        if kept.any():
            nearly_all.append(float(np.quantile(windows.end[kept], 0.95)))
            np.maximum.at(last, hits.member[windows.hit[kept]], windows.end[kept])
    return max(nearly_all), float(np.quantile(last, 1 - THREATENING))


def briefings_on_past(
    project: Project,
    advisories: Sequence[Advisory],
    model: WindModel,
    intensity: IntensityFit,
    members: int | None = None,
) -> Iterator[Briefing]:
    """The briefing on the latest of these advisories and, after NHC's last, those of the recovery.

    A storm that is far away is not simulated.
    """
    advisory = advisories[-1]
    if not bears_on_sites(project, advisories):
        calendar = Calendar.of(project, advisory, advisory.issued)
        now = in_hours(advisory.issued)
        yield Briefing(now, advisory, None, intensity, calendar, not advisory.is_last)
        return
    simulated = simulate_storm(project, advisory, model, members)
    at = partial(brief, project, advisories, simulated, model, intensity, None)
    yield (briefing := at(advisory.issued))
    while advisory.is_last and briefing.next_review:
        yield (briefing := at(at_minute(briefing.next_review)))


def bears_on_sites(project: Project, advisories: Sequence[Advisory]) -> bool:
    """Whether, at the latest of a storm's advisories, a site may yet want something for it."""
    return can_reach(project, advisories[-1]) or _demand_may_be_to_come(
        project, winds_along(advisories, *coordinates(project.sites))
    )


def can_reach(project: Project, advisory: Advisory) -> bool:
    """Whether the forecast track passes near enough to a site to be worth simulating."""
    forecast = official_forecast(advisory, np.arange(0.0, HORIZON_HOURS + 1, 3))
    lat, lon = coordinates(project.sites)
    distance = np.hypot(*offset_nmi(forecast.lat, forecast.lon, lat[:, None], lon[:, None]))
    all_radii = [advisory.radii_nmi, *(point.radii_nmi for point in advisory.forecast)]
    radius = max(max(radii.get(34, (0,))) for radii in all_radii)
    return bool((distance <= radius + _MARGIN_NMI + _MARGIN_NMI_PER_HOUR * forecast.hours).any())


def _demand_may_be_to_come(project: Project, so_far: Footprint | None) -> bool:
    """What sells after the winds can still be ordered when the storm has left."""
    if so_far is None:
        return False
    hits, settings = Hits.of(so_far), project.settings.storm
    lasts = max(product.window_hours - product.needed_hours_before for product in project.products)
    shut = max(settings.closed_hours, settings.closed_hours_hurricane)
    return lasts > 0 and bool((hits.end_hours + max(lasts, shut) > 0).any())
