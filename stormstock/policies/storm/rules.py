"""The ordering rules that a replay compares. Each is a function of a case and a briefing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stormstock.hazard.wind.ensemble import HORIZON_HOURS
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.inputs.settings import Settings
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.first_order import best_single_order
from stormstock.policies.storm.intensity_rule import advise_by_intensity
from stormstock.policies.storm.shortfall import site_demand
from stormstock.policies.storm.threat import Threat

PLANNER, NEVER, HINDSIGHT = "stormstock", "never", "hindsight"
FIXED_HOURS = {f"fixed_{hours}h": hours for hours in (96, 72, 48, 24)}
# The chance of 34-kt winds, at some site, that makes a threat real.
REAL_THREAT = 0.10


@dataclass(frozen=True, eq=False)
class Briefing:
    """All that a rule may know at an advisory. `threat` is None if no site can be reached."""

    advisory: Advisory
    threat: Threat | None
    intensity: IntensityFit
    settings: Settings

    def highest_chance(self, wind_class: int = 0) -> float:
        """The chance at the most threatened site of such winds, already or within five days."""
        if self.threat is None:
            return 0.0
        hits = self.threat.hits
        counted = (hits.wind_class >= wind_class) & (hits.arrival_hours <= HORIZON_HOURS)
        return float(np.bincount(hits.site[counted]).max(initial=0) / hits.members)


@dataclass(frozen=True)
class Rule:
    """A way to decide, and the most orders of a product that it may place in one storm."""

    decide: Callable[[Case, Briefing], Advice]
    max_orders: int | None = 1


def rules_for(settings: Settings) -> dict[str, Rule]:
    """Every rule by name. Hindsight is not one: it needs what no briefing holds."""
    return {
        PLANNER: Rule(order_or_wait, settings.storm.max_orders),
        NEVER: Rule(never),
        "first_threat": Rule(at_first_threat),
        **{name: Rule(partial(at_fixed_time, hours=hours)) for name, hours in FIXED_HOURS.items()},
        "single_order": Rule(order_or_wait),
        "intensity": Rule(by_intensity),
    }


def order_or_wait(case: Case, briefing: Briefing) -> Advice:
    return advise(case, briefing.threat) if briefing.threat else Advice("none")


def never(case: Case, briefing: Briefing) -> Advice:
    return Advice("none")


def at_first_threat(case: Case, briefing: Briefing) -> Advice:
    if briefing.threat and briefing.highest_chance() >= REAL_THREAT:
        return _order_if_it_pays(case, briefing.threat)
    return Advice("wait")


def at_fixed_time(case: Case, briefing: Briefing, hours: float) -> Advice:
    if briefing.threat and _hours_until_wanted(case, briefing.threat) <= hours:
        return _order_if_it_pays(case, briefing.threat)
    return Advice("wait")


def by_intensity(case: Case, briefing: Briefing) -> Advice:
    """This rule ignores the track, so it acts on storms that can reach no site too."""
    return advise_by_intensity(case, briefing.advisory, briefing.intensity, briefing.settings)


def _order_if_it_pays(case: Case, threat: Threat) -> Advice:
    order = best_single_order(case, threat)
    return Advice("order", *order) if order else Advice("wait")


def _hours_until_wanted(case: Case, threat: Threat) -> float:
    """When the first site wants the product: the median over the members in which any does."""
    units, due = site_demand(case, threat.hits)
    first = np.full(threat.hits.members, np.inf)
    np.minimum.at(first, threat.hits.member[units > 0], due[units > 0])
    first = first[np.isfinite(first)]
    return float(np.median(first)) if len(first) else np.inf
