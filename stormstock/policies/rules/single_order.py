"""Simple storm rules: one order of each product at most, differing in when they place it."""

import numpy as np

from stormstock.inputs.project import Project
from stormstock.inventory.policy import Policy
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.first_order import best_single_order
from stormstock.policies.storm.intensity_rule import advise_by_intensity
from stormstock.policies.storm.planner import Briefing, EachProduct, order_or_wait
from stormstock.policies.storm.threat import Threat

# The chance of 34-kt winds, at some site, that makes a threat real.
REAL_THREAT = 0.10


def never(project: Project) -> Policy[Briefing]:
    return lambda _, states: [[] for _ in states]


def at_first_threat(project: Project) -> Policy[Briefing]:
    def decide(case: Case, briefing: Briefing) -> Advice:
        if briefing.threat and briefing.highest_chance() >= REAL_THREAT:
            return _order_if_it_pays(case, briefing.threat)
        return Advice("wait")

    return EachProduct(project, decide, max_orders=1)


def at_fixed_time(project: Project, hours: float) -> Policy[Briefing]:
    def decide(case: Case, briefing: Briefing) -> Advice:
        if briefing.threat and hours_until_wanted(case, briefing.threat) <= hours:
            return _order_if_it_pays(case, briefing.threat)
        return Advice("wait")

    return EachProduct(project, decide, max_orders=1)


def at_best_time(project: Project) -> Policy[Briefing]:
    return EachProduct(project, order_or_wait, max_orders=1)


def by_intensity(project: Project) -> Policy[Briefing]:
    """This rule ignores the track, so it acts on storms that can reach no site too."""

    def decide(case: Case, briefing: Briefing) -> Advice:
        return advise_by_intensity(case, briefing.advisory, briefing.intensity, project.settings)

    return EachProduct(project, decide, max_orders=1)


def _order_if_it_pays(case: Case, threat: Threat) -> Advice:
    order = best_single_order(case, threat)
    return Advice("order", *order) if order else Advice("wait")


def hours_until_wanted(case: Case, threat: Threat) -> float:
    """When the first site wants the product: the median over the members in which any does."""
    hits, windows = threat.hits, threat.hits.windows(case.product)
    wanted = case.surge.units(hits)[windows.hit] > 0
    first = np.full(hits.members, np.inf)
    np.minimum.at(first, hits.member[windows.hit[wanted]], windows.start[wanted])
    first = first[np.isfinite(first)]
    return float(np.median(first)) if len(first) else np.inf
