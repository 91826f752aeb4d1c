"""The scenario tree: the ensemble's members, grouped by what later advisories will show of them.

At each stage a node's members may be split on a forecast error that is known by then, and on
nothing else, so no decision can use the future. As in a regression tree, the splits chosen are
those that best tell apart what the storm will do to the sites.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.storm import StormDraws
from stormstock.hazard.hits import Hits
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS, Ensemble
from stormstock.inputs.project import Project
from stormstock.inputs.records import name_ranks
from stormstock.policies.storm.calendar import Calendar

# A stage for every advisory would make the model too large, and above all with stock by site.
STAGE_HOURS = (0, 6, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120, 144, 168, 192, 216, 240, 288)
STAGE_HOURS_BY_SITE = (0, 6, 12, 24, 36, 48, 72, 96, 120, 144, 192, 240)
_MOST_REVIEWS = 24
# A split must explain this share of the variance of the whole ensemble. With stock by site the
# share is larger, and it grows with the number of threatened sites beyond _MANY_SITES.
LEAST_GAIN, LEAST_GAIN_BY_SITE, _MANY_SITES = 0.004, 0.012, 30
# A fleet needs transfers at every node, so its tree has fewer.
_WITH_A_FLEET = 2.5
# It must also explain this many times what chance would, or noise would make waiting look useful.
SIGNIFICANCE = 8.0
FEWEST_MEMBERS = 20
_SPLITS_A_STAGE = 2
_SITES_COMPARED, _COMPONENTS = 100, 12
# By class: roughly how much more a site wants than in a tropical storm. A near miss is last.
_SEVERITY = np.array([1, 4, 4, 6, 6, 6, 0.4])


@dataclass(frozen=True, eq=False)
class StormTree:
    """Nodes are numbered from the root, 0, stage by stage. Today's decision is the root's.

    Attributes:
        hours: When each stage begins, from 0. All but the first begin with a decision.
        node_of: Stages × members: the node that each member has reached.
        grown_on: The members on which the splits and the decisions are chosen.
        costed_on: The held-out members on which decisions are costed, to avoid in-sample bias.
    """

    hours: Floats
    node_of: Ints
    grown_on: Bools
    costed_on: Bools
    calendar: Calendar = field(default_factory=lambda: Calendar.every(ADVISORY_HOURS))

    def root_only(self) -> Self:
        """The tree of a last decision, which must schedule all that remains."""
        return replace(self, hours=self.hours[:1], node_of=self.node_of[:1])

    @cached_property
    def stage(self) -> Ints:
        """The stage of each node."""
        return np.searchsorted(self.node_of.max(axis=1), np.arange(self.node_of.max() + 1))

    @cached_property
    def chance(self) -> Floats:
        """The chance of reaching each node."""
        return np.bincount(self.node_of[:, self.grown_on].ravel()) / self.grown_on.sum()

    @cached_property
    def leaf_of(self) -> Ints:
        """For each member, its leaf. Leaves have numbers of their own, from 0."""
        return self.node_of[-1] - self.node_of[-1].min()

    @cached_property
    def paths(self) -> Ints:
        """Leaves × stages: the nodes on the way to each leaf."""
        return self.node_of[:, np.unique(self.leaf_of, return_index=True)[1]].T

    @cached_property
    def passes(self) -> Bools:
        """Leaves × nodes: whether a node is on the way to a leaf."""
        passes = np.zeros((len(self.paths), len(self.stage)), dtype=bool)
        np.put_along_axis(passes, self.paths, True, axis=1)
        return passes

    @cached_property
    def parent(self) -> Ints:
        """The parent of each node. The root is its own."""
        return self.paths[self.passes.argmax(axis=0), np.maximum(self.stage - 1, 0)]

    @cached_property
    def has_news(self) -> Bools:
        """Whether each node knows more than its parent."""
        return self.chance < self.chance[self.parent]

    @cached_property
    def leads_to(self) -> Bools:
        """Nodes × nodes: whether the second is on the way to the first, or is the first."""
        return self.passes[self.passes.argmax(axis=0)] & (self.stage <= self.stage[:, None])

    @cached_property
    def windows(self) -> Floats:
        """2 × nodes: the hours at which each node's stage begins and ends."""
        return np.array([self.hours, [*self.hours[1:], np.inf]])[:, self.stage]


def build_storm_tree(
    project: Project,
    hits: StormDraws,
    ensemble: Ensemble,
    calendar: Calendar,
    until: float,
    elapsed: float = 0.0,
) -> StormTree:
    """Grow the tree on half of the members, with stages `until` an hour.

    The advisory behind the `ensemble` is `elapsed` hours old. In the recovery the tree is a single
    path, since what will be learnt then is not about the winds.
    """
    grown_on = np.arange(hits.members) < (hits.members + 1) // 2
    stages = [np.zeros(hits.members, dtype=np.int64)]
    hours, share = np.array(STAGE_HOURS, dtype=float), LEAST_GAIN
    if project.by_site:
        hours = np.array(STAGE_HOURS_BY_SITE, dtype=float)
        share = LEAST_GAIN_BY_SITE * max(len(hits.sites_reached) / _MANY_SITES, 1)
        share *= _WITH_A_FLEET if any(site.trucks for site in project.sites) else 1
    if calendar.in_recovery:  # With one path, every review can be a stage.
        hours = np.union1d(0, calendar.decisions[calendar.decisions >= calendar.next_review])
        hours = hours[:_MOST_REVIEWS]
    else:
        hours = np.union1d(0, calendar.next_decision(hours[1:] - hours[1] + calendar.next_review))
    hours = hours[: max(hours.searchsorted(until), 2)]
    if calendar.in_recovery or not len(hits.member):
        stages += [stages[0] + n for n in range(1, len(hours))]
        return StormTree(hours, np.array(stages), grown_on, ~grown_on, calendar)
    targets, known = _targets(project, hits), _known_errors(ensemble, hits, elapsed)
    least = share * (targets[grown_on] ** 2).sum()
    for hour in hours[1:]:
        group = stages[-1] - stages[-1].min()
        advisory = max(int(hour + elapsed + 1e-6) // ADVISORY_HOURS - 1, 0)
        for _ in range(_SPLITS_A_STAGE if advisory < len(known) else 0):
            group = _split(group, known[advisory], targets, grown_on, least)
        stages.append(stages[-1].max() + 1 + group)
    return StormTree(hours, np.array(stages), grown_on, ~grown_on, calendar)


def _split(group: Ints, known: Floats, targets: Floats, grown_on: Bools, least: float) -> Ints:
    """Split each group in two where that explains at least so much of the targets' squares."""
    split = group.copy()
    for number in range(group.max() + 1):
        members = np.flatnonzero((group == number) & grown_on)
        if len(members) < 2 * FEWEST_MEMBERS:
            continue
        centred = targets[members] - targets[members].mean(axis=0)
        squares = (centred**2).sum()
        if squares <= least:
            continue
        order = known[members].argsort(axis=0, kind="stable")
        ranked = np.take_along_axis(known[members], order, axis=0)
        below = np.arange(1, len(members))[:, None]
        above = len(members) - below
        gain = (centred[order].cumsum(axis=0)[:-1] ** 2).sum(axis=2) * (1 / below + 1 / above)
        gain *= (np.minimum(below, above) >= FEWEST_MEMBERS) & (np.diff(ranked, axis=0) > 0)
        place, kind = np.unravel_index(gain.argmax(), gain.shape)
        if gain[place, kind] > max(least, SIGNIFICANCE * squares / len(members)):
            split[(group == number) & (known[:, kind] > ranked[place, kind])] = split.max() + 1
    return split


def _known_errors(ensemble: Ensemble, hits: Hits, elapsed: float) -> Floats:
    """Advisories × members × kinds: the errors known by then, for the hours that matter."""
    early, late, last = np.quantile(np.maximum(hits.arrival_hours + elapsed, 0), [0.2, 0.8, 0.95])
    # The centre, and with it the worst wind, comes some hours after the first gale.
    known = np.dstack([ensemble.known_errors(hour) for hour in (early + 6, late + 12)])
    return known[: int(last + 24) // ADVISORY_HOURS]


def _targets(project: Project, hits: Hits) -> Floats:
    """Members × measures of what the storm does, centred: what the splits should tell apart.

    Pooled stock needs to know how hard the sites are hit in all, and stock by site which of them.
    Both need to know when.
    """
    weight = _SEVERITY[hits.wind_class]
    gales = np.bincount(hits.member, np.minimum(weight, 1), hits.members).astype(float)
    severity = np.bincount(hits.member, weight, hits.members).astype(float)
    total_hours = np.bincount(hits.member, np.minimum(weight, 1) * hits.arrival_hours, hits.members)
    hours = total_hours / np.maximum(gales, 1e-9)
    lateness = severity * np.clip(hours - np.average(hours, weights=severity), -36, 36)
    measures: list[tuple[float, Floats]] = [(1, severity), (0.5, gales), (0.7, lateness)]
    if project.by_site:
        measures = [(1, _pattern(hits, name_ranks(project.sites))), (0.25, lateness)]
    return np.column_stack([share * _standardised(each) for share, each in measures])


def _pattern(hits: Hits, ranks: list[int]) -> Floats:
    """Members × principal components of how hard each site is hit."""
    threatened, column = np.unique(np.array(ranks)[hits.site], return_inverse=True)
    pattern = np.zeros((hits.members, len(threatened)))
    pattern[hits.member, column] = np.minimum(_SEVERITY[hits.wind_class], _SEVERITY[1])
    some = _standardised(pattern[:, :: len(threatened) // _SITES_COMPARED + 1])
    return some @ np.linalg.eigh(some.T @ some)[1][:, -_COMPONENTS:]


def _standardised(values: Floats) -> Floats:
    """Centred, and scaled so that the variances of the columns come to 1 between them."""
    return (values - values.mean(axis=0)) / max(np.sqrt(values.var(axis=0).sum()), 1e-6)
