"""When the planner acts and when to ask again: at advisories, at decision times, or daily."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from stormstock.arrays import Floats, to_the_minute
from stormstock.clock import HOUR, in_hours
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.inputs.project import Project, project_timezone
from stormstock.noaa.advisory import Advisory
from stormstock.results.storm import OLD_AFTER

# With no decision times, the recovery is reviewed at this local time, after the night's exports.
DAILY_REVIEW = "07:00"
# NHC's regular advisories come at 03:00 UTC, and every six hours from then.
_FIRST_ADVISORY_UTC = 3
_DAYS_AHEAD = 45


@dataclass(frozen=True, eq=False)
class Calendar:
    """Hours count from the time that the advice is for.

    Attributes:
        decisions: The hours at which the planner acts, from 0 on.
        next_review: When to ask again. Decisions before that are today's.
        strict: Nothing is ordered and no truck leaves between two decisions.
        in_recovery: No further advisory is expected.
    """

    decisions: Floats
    next_review: float
    strict: bool = False
    in_recovery: bool = False

    @classmethod
    def of(cls, project: Project, advisory: Advisory, now: datetime) -> Self:
        """A storm whose next advisory is long overdue is taken to have had its last."""
        times = project.settings.storm.decision_times
        if not (advisory.is_last or now - advisory.issued >= OLD_AFTER):
            due = _next_advisory(advisory, now)
            if times:
                return cls(_daily(project, times, now), due, strict=True)
            return cls(np.append(0, np.arange(due, 24 * _DAYS_AHEAD, ADVISORY_HOURS)), due)
        decisions = _daily(project, times or [DAILY_REVIEW], now)
        if not times:
            decisions = np.union1d(0, decisions)
        # A decision that is only hours away is advised on now, as it would be on an advisory.
        next_review = float(decisions[int(decisions[0] < ADVISORY_HOURS)])
        return cls(decisions, next_review, strict=bool(times), in_recovery=True)

    @classmethod
    def every(cls, hours: float) -> Self:
        """A decision now, and then so often."""
        return cls(np.arange(0, 24.0 * _DAYS_AHEAD, hours), hours)

    @property
    def decides_now(self) -> bool:
        """Whether the planner acts before the next review."""
        return bool(self.decisions[0] < self.next_review)

    def next_decision(self, hours: Floats | float) -> Floats:
        """The first decision at or after each hour, or infinity if that is weeks away."""
        return np.append(self.decisions, np.inf)[self.decisions.searchsorted(hours - 1e-6)]

    def leaving(self, ready: Floats) -> Floats:
        """The first hour at which a shipment that is ready at each hour may leave."""
        return self.next_decision(ready) if self.strict else ready


def _next_advisory(advisory: Advisory, now: datetime) -> float:
    """A special advisory comes between two regular ones, and does not put off the next."""
    first = _FIRST_ADVISORY_UTC if advisory.is_special else in_hours(advisory.issued)
    return ADVISORY_HOURS - float(to_the_minute(in_hours(now) - first)) % ADVISORY_HOURS


def _daily(project: Project, times: Sequence[str], now: datetime) -> Floats:
    """The hours from now until each of these local times, on each day to come."""
    zone = ZoneInfo(project_timezone(project))
    first = now.astimezone(zone).date()
    moments = (
        datetime.combine(first + timedelta(day), time.fromisoformat(each), zone)
        for day in range(_DAYS_AHEAD)
        for each in times
    )
    hours = np.unique(to_the_minute(np.array([(each - now) / HOUR for each in moments])))
    return hours[hours >= 0]
