"""Simulate a whole past year: orders by the month, and storm orders on each real advisory."""

from bisect import insort
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import itemgetter

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import in_hours
from stormstock.demand.paths import DemandPaths
from stormstock.demand.storm import SiteSurge, StormDraws, YearDemand
from stormstock.demand.surge import SurgeTable
from stormstock.evaluation.past_demand import RecordedStorm
from stormstock.evaluation.replay import PastStorm
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.simulator import Item, Outcome, compare
from stormstock.noaa.advisory import Advisory
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.service import with_service_priced
from stormstock.policies.monthly.terms import Month
from stormstock.policies.rules import (
    FIXED_HOURS,
    MONTHLY_RULES,
    NETWORK_RULES,
    PLANNER,
    STORM_RULES,
)
from stormstock.policies.rules.playbook import TRIED_IN_YEARS, Playbook, PlaybookSettings
from stormstock.policies.rules.reserve import average_season
from stormstock.policies.rules.single_order import REAL_THREAT
from stormstock.policies.storm.briefing import Briefing, can_reach
from stormstock.policies.year import Count, Decision, WholeYear
from stormstock.stock.estimate import closures_in, site_counts

# Between storms, the stock is counted and the stores are restocked this often.
_RESTOCKING_HOURS = 72.0


@dataclass(frozen=True, eq=False)
class YearStorms:
    """A season's storms.

    Attributes:
        recorded: Those that reached a site, with or without advisories.
        advised: Those with advisories, whether or not they came.
        landfall_surge: Products × months: the demand of `surge_per_landfall`, which has no site.
        timings: The fixed-time storm rules that each simple monthly rule is tried with.
        playbooks: The settings that the playbook is tried with.
        true_surge: The real storm demand, as a multiple of what every rule believes.
    """

    recorded: Sequence[RecordedStorm]
    advised: Sequence[PastStorm]
    landfall_surge: Floats
    timings: Sequence[str] = tuple(FIXED_HOURS)
    playbooks: Sequence[PlaybookSettings] = tuple(TRIED_IN_YEARS)
    true_surge: float = 1.0


def play_year(
    season: SeasonAhead, demand: Sequence[DemandPaths], storms: YearStorms
) -> dict[str, list[Outcome]]:
    """Each policy's outcome by product. Only the ordinary part of `demand` is used."""
    project, hits = season.project, {storm.storm: storm.hits for storm in storms.recorded}
    items, selling = [], []
    rows = zip(project.products, season.terms, demand, storms.landfall_surge, strict=True)
    for product, terms, wanted, landfalls in rows:
        table = SurgeTable.for_product(project, product)
        surges = [
            SiteSurge.of(each, product, storms.true_surge * table.units(each), project.by_site)
            for each in hits.values()
        ]
        # Storm orders are played out, so a shortage gets no assumed relief on top.
        pooled = replace(terms, relief=0.0).item(
            wanted._replace(surge=storms.true_surge * landfalls[None])
        )
        items.append(_year_item(project, product, pooled, surges, list(hits.values())))
        selling += [surge.span for surge in surges]

    policies = _policies(season, storms)
    reviews = _YearReviews(season, storms.advised, hits, selling)
    return dict(zip(policies, compare(items, list(policies.values()), reviews), strict=True))


def _policies(season: SeasonAhead, storms: YearStorms) -> dict[str, WholeYear]:
    """stormstock, each simple monthly rule with each storm timing, and each playbook."""
    fit, exposure = season.known_on(season.first_day)
    priced = with_service_priced(season.project, fit, season.first_day, exposure)
    project, policies = replace(season.project, products=priced), {}
    in_storms = NETWORK_RULES if project.by_site else STORM_RULES
    for rule, (_, make) in MONTHLY_RULES.items():
        monthly = make(season)
        names = (
            {PLANNER: PLANNER} if rule == PLANNER else {t: paired(rule, t) for t in storms.timings}
        )
        for storm_rule, name in names.items():
            policies[name] = WholeYear(project, monthly, in_storms[storm_rule])
    reserve = cache(partial(average_season, season))
    for each in storms.playbooks:
        playbook = partial(Playbook, settings=each)
        policies[each.name] = WholeYear(project, reserve(each.reserve), playbook)
    return policies


def paired(rule: str, timing: str) -> str:
    """The name of a simple monthly rule with a fixed-time storm rule."""
    return f"{rule}+{timing}"


def _year_item(
    project: Project,
    product: Product,
    pooled: Item,
    surges: Sequence[SiteSurge],
    storms: Sequence[StormDraws],
) -> Item:
    """Add storms to a pooled item. With stock by site, spread it over the sites, and shut them."""
    if not project.by_site:
        return replace(pooled, demand=YearDemand(pooled.demand, np.ones(1), surges))
    counts = site_counts(project, product)
    return replace(
        pooled,
        demand=YearDemand(pooled.demand, ordinary_shares(project), surges),
        on_hand=counts.tolist(),
        closures=closures_in(storms),
        restocking=Restocking(Network.of(project).home, counts),
    )


@dataclass(frozen=True, eq=False)
class _YearReviews:
    """The reviews of a year in order of time: its months, advisories and counts of the stock.

    An advisory's ensemble is made only when its turn comes.

    Attributes:
        hits: By storm, the winds that came. A review shows only those that have ended.
        selling: When each storm's demand begins and ends. No count is taken in between.
    """

    season: SeasonAhead
    storms: Sequence[PastStorm]
    hits: Mapping[str, StormDraws]
    selling: Sequence[tuple[float, float]]

    def __iter__(self) -> Iterator[Count | Decision]:
        months, edges = self.season.terms[0].months(), self.season.terms[0].edges
        # A month is planned before the day's other events, and its orders restock the stores.
        events: list[tuple[float, Month | tuple[PastStorm, Advisory] | Briefing | None]] = [
            *((month.time, month) for month in months),
            *((in_hours(a.issued), (storm, a)) for storm in self.storms for a in storm.advisories),
            *((time, None) for time in np.arange(edges[0], edges[-1], _RESTOCKING_HOURS).tolist()),
        ]
        events.sort(key=itemgetter(0))
        threatened_until = -np.inf
        while events:
            time, event = events.pop(0)
            if not edges[0] <= time < edges[-1]:
                continue
            if isinstance(event, tuple):
                if not (briefings := self._briefings(*event)):
                    continue
                event, *recovery = briefings
                for review in recovery:
                    insort(events, (review.time, review), key=itemgetter(0))
            if isinstance(event, Briefing) and event.highest_chance() >= REAL_THREAT:
                threatened_until = time + max(event.calendar.next_review, ADVISORY_HOURS)
            if time == edges[0] or not any(start < time <= end for start, end in self.selling):
                yield Count(time, calm=not event and time > threatened_until)
            if event:
                yield Decision(time, event, self._passed(time))

    def _briefings(self, storm: PastStorm, advisory: Advisory) -> list[Briefing]:
        """That on an advisory, and any of the recovery. There are none if no site is threatened."""
        project = self.season.project
        if advisory.storm not in self.hits and not can_reach(project, advisory):
            return []
        briefings = replace(storm, project=project).briefings(advisory)
        return [briefing for briefing in briefings if briefing.forecast]

    def _passed(self, time: float) -> dict[str, StormDraws]:
        """By storm, the hits whose winds have ended by a time."""
        passed = {}
        for storm, hits in self.hits.items():
            if (ended := hits.end_hours <= time).any():
                # The random scores are hidden, or a policy could tell how much really sold.
                passed[storm] = replace(hits.only(ended, 1), score=np.zeros(ended.sum()))
        return passed
