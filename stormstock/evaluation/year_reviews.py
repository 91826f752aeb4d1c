"""The moments of a past year at which stock is counted or ordered, in order of time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from stormstock.clock import in_hours, midnight
from stormstock.demand.storm import StormDraws
from stormstock.evaluation.replay import PastStorm
from stormstock.evaluation.replay_briefing import can_reach, threat_then
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.noaa.advisory import Advisory
from stormstock.policies.monthly.context import sample_seasons
from stormstock.policies.monthly.planner import PATHS, SeasonAhead
from stormstock.policies.monthly.terms import Month
from stormstock.policies.rules.single_order import REAL_THREAT
from stormstock.policies.storm.planner import Briefing
from stormstock.policies.storm.valuation import SeasonValue, rest_of_season
from stormstock.policies.year.policy import Count, Decision

RESTOCKING_HOURS = 72.0


@dataclass(frozen=True, eq=False)
class YearReviews:
    """Months, advisories and counts. Each ensemble is made only when its turn comes.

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
        events: list[tuple[float, Month | tuple[PastStorm, Advisory] | None]] = [
            *((month.time, month) for month in months),
            *((in_hours(a.issued), (storm, a)) for storm in self.storms for a in storm.advisories),
            *((time, None) for time in np.arange(edges[0], edges[-1], RESTOCKING_HOURS).tolist()),
        ]
        value_on, threatened_until = cache(self._value_on), -np.inf
        for time, event in sorted(events, key=lambda event: event[0]):
            if not edges[0] <= time < edges[-1]:
                continue
            occasion = self._briefing(*event, value_on) if isinstance(event, tuple) else event
            if isinstance(occasion, Briefing) and occasion.highest_chance() >= REAL_THREAT:
                threatened_until = time + ADVISORY_HOURS
            if event and not occasion:
                continue
            if time == edges[0] or not any(start < time <= end for start, end in self.selling):
                yield Count(time, calm=not event and time > threatened_until)
            if occasion:
                yield Decision(time, occasion, self._passed(time))

    def _briefing(
        self,
        storm: PastStorm,
        advisory: Advisory,
        value_on: Callable[[datetime], Callable[[Product], Costs]],
    ) -> Briefing | None:
        """None if no site is threatened."""
        project = self.season.project
        if advisory.storm not in self.hits and not can_reach(project, advisory):
            return None
        if not (threat := threat_then(project, advisory, storm.fixes, storm.model, storm.members)):
            return None
        # The season's outlook changes slowly, so leftovers are valued once a week.
        day = advisory.issued.date()
        value = value_on(midnight(day.replace(day=day.day - (day.day - 1) % 7)))
        return Briefing(in_hours(advisory.issued), advisory, threat, storm.intensity, value)

    def _value_on(self, now: datetime) -> Callable[[Product], Costs]:
        """What the monthly plan, on what it knew that month, made of leftovers and shortages."""
        project = self.season.project
        project = replace(project, settings=project.settings.with_paths(PATHS))
        fit, exposure = self.season.known_on(now.date().replace(day=1))
        rest, whole = sample_seasons(project, fit, rest_of_season(now), exposure), None
        if any(product.min_fill_rate for product in project.products):
            whole = sample_seasons(project, fit, self.season.first_day, exposure)
        value, costs = SeasonValue(now, rest, whole), dict[str, Costs]()

        def costs_of(product: Product) -> Costs:
            if product.name not in costs:
                costs[product.name] = value.costs(product)
            return costs[product.name]

        return costs_of

    def _passed(self, time: float) -> dict[str, StormDraws]:
        passed = {}
        for storm, hits in self.hits.items():
            if (ended := hits.end_hours <= time).any():
                kept: dict[str, Any] = {
                    name: values[ended]
                    for name, values in vars(hits).items()
                    if isinstance(values, np.ndarray) and not name.startswith("_")
                }
                # The scores would say how much really sold.
                kept["score"] = np.zeros(ended.sum())
                passed[storm] = StormDraws(members=1, **kept)
        return passed
