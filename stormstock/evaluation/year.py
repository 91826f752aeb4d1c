"""A past year played out: orders by the month, and storm orders on each real advisory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stormstock.arrays import Floats
from stormstock.demand.paths import DemandPaths
from stormstock.demand.surge import SurgeTable
from stormstock.demand.year import SiteSurge
from stormstock.evaluation.recorded_storms import RecordedStorm
from stormstock.evaluation.replay import PastStorm
from stormstock.evaluation.year_reviews import YearReviews
from stormstock.inventory.simulator import Outcome, compare
from stormstock.inventory.year import year_item
from stormstock.policies.monthly.fill_rate import with_fill_rates_priced
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.rules import (
    FIXED_HOURS,
    MONTHLY_RULES,
    NETWORK_RULES,
    PLANNER,
    STORM_RULES,
)
from stormstock.policies.year.policy import WholeYear


@dataclass(frozen=True, eq=False)
class YearStorms:
    """A season's storms.

    Attributes:
        recorded: Those that reached a site, with or without advisories.
        advised: Those with advisories, whether or not they came.
        landfall_surge: Products × months: the demand of `surge_per_landfall`, which has no site.
        timings: The fixed-time storm rules that each simple monthly rule is tried with.
    """

    recorded: Sequence[RecordedStorm]
    advised: Sequence[PastStorm]
    landfall_surge: Floats
    timings: Sequence[str] = tuple(FIXED_HOURS)


def paired(rule: str, timing: str) -> str:
    """The name of a simple monthly rule with a fixed-time storm rule."""
    return f"{rule}+{timing}"


def play_year(
    season: SeasonAhead, demand: Sequence[DemandPaths], storms: YearStorms
) -> dict[str, list[Outcome]]:
    """Each policy's outcome by product. Only the ordinary part of `demand` is used."""
    project, hits = season.project, {storm.storm: storm.hits for storm in storms.recorded}
    items, selling = [], []
    rows = zip(project.products, season.terms, demand, storms.landfall_surge, strict=True)
    for product, terms, wanted, landfalls in rows:
        table = SurgeTable.for_product(project, product)
        surges = [SiteSurge.of(h, product, table.units(h), project.by_site) for h in hits.values()]
        # Storm orders are played out, so a shortage gets no assumed relief on top.
        pooled = replace(terms, relief=0.0).item(wanted._replace(surge=landfalls[None]))
        items.append(year_item(project, product, pooled, surges, list(hits.values())))
        selling += [surge.span for surge in surges]

    fit, exposure = season.known_on(season.first_day)
    priced = with_fill_rates_priced(project, fit, season.first_day, exposure)
    in_storms, policies = NETWORK_RULES if project.by_site else STORM_RULES, {}
    for rule, (_, make) in MONTHLY_RULES.items():
        monthly = make(season)
        names = (
            {PLANNER: PLANNER} if rule == PLANNER else {t: paired(rule, t) for t in storms.timings}
        )
        for storm_rule, name in names.items():
            policies[name] = WholeYear(
                replace(project, products=priced), monthly, in_storms[storm_rule]
            )
    reviews = YearReviews(season, storms.advised, hits, selling)
    return dict(zip(policies, compare(items, list(policies.values()), reviews), strict=True))
