"""The moments of a past year at which stock is counted or ordered, in order of time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws
from stormstock.evaluation.replay import PastStorm
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.noaa.advisory import Advisory
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.terms import Month
from stormstock.policies.rules.single_order import REAL_THREAT
from stormstock.policies.storm.briefing import Briefing, can_reach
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
        threatened_until = -np.inf
        for time, event in sorted(events, key=lambda event: event[0]):
            if not edges[0] <= time < edges[-1]:
                continue
            occasion = self._briefing(*event) if isinstance(event, tuple) else event
            if isinstance(occasion, Briefing) and occasion.highest_chance() >= REAL_THREAT:
                threatened_until = time + ADVISORY_HOURS
            if event and not occasion:
                continue
            if time == edges[0] or not any(start < time <= end for start, end in self.selling):
                yield Count(time, calm=not event and time > threatened_until)
            if occasion:
                yield Decision(time, occasion, self._passed(time))

    def _briefing(self, storm: PastStorm, advisory: Advisory) -> Briefing | None:
        """None if no site is threatened."""
        project = self.season.project
        if advisory.storm not in self.hits and not can_reach(project, advisory):
            return None
        briefing = replace(storm, project=project).briefing(advisory)
        return briefing if briefing.forecast else None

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
