"""`outlook`: what NHC's disturbances may bring to the sites, and how the stock stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

import numpy as np

from stormstock.clock import HOUR
from stormstock.demand.draws import Draws
from stormstock.describe.advice_alerts import storm_demand_alerts
from stormstock.describe.provenance import provenance
from stormstock.hazard.formation import Climatology, Prospect
from stormstock.hazard.formation_area import FormationArea
from stormstock.hazard.hits import coordinates
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import Site
from stormstock.noaa.outlook_text import Disturbance, WeatherOutlook
from stormstock.results.alerts import Alert
from stormstock.results.outlook import DisturbanceResult, OutlookResult, SiteGales
from stormstock.results.storm import OLD_AFTER, REAL_CHANCE, THREATENING
from stormstock.stock.account import Account
from stormstock.stock.readiness import ReadinessCheck
from stormstock.storage import bundle
from stormstock.storage.summaries import newest

# A disturbance matters if it threatens one site, or has this chance of gales at some site or other.
MATTERS_ANYWHERE = 0.1
# One that cannot be set against the sites matters from this chance of forming, NHC's "medium".
MATTERS_UNPLACED = 0.4
STORMS_DRAWN = 500
BASIS = (
    "The chances at your sites are climatology, not a forecast: NHC's chance that a storm forms, "
    "and the tracks of the storms since 1950 that formed near there at this time of year. "
    "They know nothing of this week's steering winds."
)


def assess_outlook(
    project: Project, outlook: WeatherOutlook, alerts: Sequence[Alert] = ()
) -> OutlookResult:
    """As of the outlook's issue. `alerts` are those of reading it. Nothing is ordered or stored."""
    assessor = _Assessor(project, outlook.issued)
    disturbances = [assessor.assess(*each) for each in enumerate(outlook.disturbances, start=1)]
    alerts, stale, not_assessed = [*alerts, *_placing_alerts(disturbances)], False, []
    if any(each.matters and each.sites for each in disturbances):
        account = assessor.account
        doubts, facts = account.findings(None, account.strikes, account.runs)
        alerts += [*doubts, *_storms_under_way(account), *storm_demand_alerts(project)]
        alerts, stale = [*alerts, *project.alerts], facts.stale
        not_assessed = [each.name for each in project.products if not project.surge_of(each)]
    elif project.products and not project.sites:
        alerts += storm_demand_alerts(project)
    return OutlookResult(
        alerts=tuple(alerts),
        issued=outlook.issued,
        fictional=outlook.is_fictional,
        timezone=project_timezone(project),
        disturbances=tuple(disturbances),
        active_storms=tuple(outlook.active_storms),
        not_assessed=tuple(not_assessed),
        stale=stale,
        basis=BASIS,
        site_names=project.site_names,
        **provenance(project),
    )


def draw_map(project: Project, result: OutlookResult) -> bytes | None:
    """The areas and the sites as a PNG image, if there are both."""
    if not (project.sites and (placed := [each for each in result.disturbances if each.area])):
        return None
    # Imported here, because Matplotlib is slow to load.
    from stormstock.reports.maps.outlook_map import outlook_map

    return outlook_map(placed, project.sites)


@dataclass(frozen=True, eq=False)
class _Assessor:
    """The stock is worked out once, and only if a disturbance matters."""

    project: Project
    now: datetime

    @cached_property
    def account(self) -> Account:
        return Account.of(self.project, self.now)

    def assess(self, number: int, disturbance: Disturbance) -> DisturbanceResult:
        result = DisturbanceResult(
            title=disturbance.title or f"Disturbance {number}",
            chance_soon=disturbance.chance_soon,
            chance_later=disturbance.chance_later,
            days=disturbance.days,
            text=disturbance.text,
            has_advisories=disturbance.has_advisories,
        )
        if disturbance.has_advisories:  # The advice on it rests on a real forecast.
            return result
        if area := FormationArea.of(disturbance):
            lat, lon = np.round(area.centre, 1)
            result = result.replace(placed_by=area.source, area=area.wkt, lat=lat, lon=lon)
        if not (area and self.project.sites):
            could_matter = bool(self.project.sites or not self.project.products)
            return result.replace(matters=could_matter and result.chance_later >= MATTERS_UNPLACED)

        climatology = _climatology(self.project.sites, self.project.settings.seed)
        weights, hits = climatology.like(*area.points, self.now.date())
        prospect = Prospect(disturbance, weights, hits, len(self.project.sites))
        result = result.replace(chance_gales=prospect.chance_anywhere, sites=self._sites(prospect))
        threatens = any(site.p34 >= THREATENING for site in result.sites)
        if not (threatens or prospect.chance_anywhere >= MATTERS_ANYWHERE):
            return result
        check = self._check(prospect)
        readiness = check.products()
        return result.replace(matters=True, readiness=readiness, counts=check.counts(readiness))

    def _sites(self, prospect: Prospect) -> Iterator[SiteGales]:
        chances = prospect.site_chances().iter_rows()
        for site, (p34, *hours) in zip(self.project.sites, chances, strict=True):
            # Below this, the time rests on a handful of past storms.
            first, likely = (
                self.now + each * HOUR if p34 >= REAL_CHANCE else None for each in hours
            )
            yield SiteGales(site=site.name, p34=p34, earliest_arrival=first, likely_arrival=likely)

    def _check(self, prospect: Prospect) -> ReadinessCheck:
        settings = self.project.settings
        rng = np.random.default_rng(settings.seed)
        hits, forms = prospect.sample(STORMS_DRAWN, rng)
        storms = Draws.at(hits, self.project.sites, settings.surge.correlation, rng)
        return ReadinessCheck(self.account, storms, forms)


@lru_cache(maxsize=1)
def _climatology(sites: tuple[Site, ...], seed: int) -> Climatology:
    return Climatology.at(bundle.formations(), bundle.catalogue(), *coordinates(sites), seed=seed)


def _placing_alerts(disturbances: Sequence[DisturbanceResult]) -> Iterator[Alert]:
    for each in disturbances:
        if not (each.placed_by or each.has_advisories):
            text = (
                f"{each.title} could not be placed, so it is not known whether it could reach "
                "your sites. See NHC's own map."
            )
            yield Alert("disturbance_not_placed", text, subject=each.title)


def _storms_under_way(account: Account) -> Iterator[Alert]:
    for storm in sorted({each.storm for each in account.stored if each.storm}):
        advice = newest(account.stored, storm, account.now)
        if (
            advice
            and abs(account.now - advice.time) <= OLD_AFTER
            and (advice.gales or advice.ordered)
        ):
            text = (
                f"{advice.name} is under way. What it has yet to take of the stock is not allowed "
                "for here, so more may be short than is listed."
            )
            yield Alert("other_storm", text, subject=storm)
