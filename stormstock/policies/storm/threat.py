"""What a storm may do to the sites, and when the planner will know more."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS, Ensemble, simulate
from stormstock.hazard.wind.field import Footprint
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.outlooks import group_members, targets_of

MEMBERS = 4000
# Two days past NHC's forecast, so that a slow member still arrives and slow freight is weighed.
HORIZON_HOURS = 168


class Lineup(NamedTuple):
    """Members in the order of their outlooks, each one's rank in that, and where outlooks start."""

    members: Ints
    ranks: Ints
    starts: Ints


@dataclass(frozen=True, eq=False)
class Threat:
    """Equally likely storms, and what can be told of them at each advisory.

    Attributes:
        hours: The times of this advisory, 0, and of those to come.
        outlooks: Advisories × members. Members with the same number look alike at that advisory,
            so a decision then must be the same for them all.
        studied: Outlooks and later decisions are worked out on the first so many members alone.
            A policy flatters the storms that it was made for and falls short on others, so its
            mean over both halves is about fair.
    """

    hits: StormDraws
    hours: Floats
    outlooks: Ints
    studied: int

    @cached_property
    def most_outlooks(self) -> int:
        return int(self.outlooks.max()) + 1

    @cached_property
    def lineups(self) -> list[Lineup]:
        """Those of the studied members, at each advisory."""
        outlooks = self.outlooks[:, : self.studied]
        return [
            Lineup(members, members.argsort(), np.append(0, np.bincount(outlook).cumsum()))
            for outlook, members in zip(outlooks, outlooks.argsort(kind="stable"), strict=True)
        ]

    def means(self, advisory: int, values: Floats) -> Floats:
        """The mean of the studied members' values, in each outlook of an advisory."""
        outlook = self.outlooks[advisory, : self.studied]
        return np.bincount(outlook, values[: self.studied]) / np.bincount(outlook)


def simulate_at(
    advisory: Advisory, project: Project, model: WindModel, members: int, seed: int
) -> SiteWinds:
    """Simulate the storm for as long as a decision looks ahead."""
    ensemble = simulate(advisory, model, members, HORIZON_HOURS, seed)
    return SiteWinds(ensemble, *coordinates(project.sites), near=project.has_near_demand)


def threat_from(
    simulated: SiteWinds, project: Project, advisory: Advisory, so_far: Footprint | None, seed: int
) -> Threat:
    """`so_far` is what the storm has brought already: one member, at hours below 0."""
    ensemble, winds = simulated.ensemble, simulated.whole_footprint()
    if so_far:
        winds = winds.merged(so_far)
    members, rng = len(winds.peak_kt), np.random.default_rng([seed, 1])
    hits = StormDraws.of_hits(Hits.of(winds), project, in_hours(advisory.issued), rng)
    outlooks = [np.zeros(members, dtype=np.int64)]
    # After NHC's last advisory there is nothing to wait for.
    if len(hits.member) and not advisory.is_last:
        targets = targets_of(hits, len(project.sites))[: members // 2]
        outlooks += [group_members(known, targets) for known in features_to_come(ensemble, hits)]
    hours = ADVISORY_HOURS * np.arange(float(len(outlooks)))
    return Threat(hits, hours, np.array(outlooks), members // 2)


def features_to_come(ensemble: Ensemble, hits: StormDraws) -> Floats:
    """Advisories × members × features: the errors known by then, for the hours that matter."""
    early, late, last = np.quantile(np.maximum(hits.arrival_hours, 0), [0.2, 0.8, 0.95])
    # The centre, and with it the worst wind, comes some hours after the first gale.
    known = np.dstack([ensemble.known_errors(hour) for hour in (early + 6, late + 12)])
    return known[: int(last + 24) // ADVISORY_HOURS]
