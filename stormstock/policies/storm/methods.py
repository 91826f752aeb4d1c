"""Advice on one advisory for all of a project's products."""

from collections.abc import Callable
from functools import partial

from stormstock.hazard.wind.field import Footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.case import Case, case_of
from stormstock.policies.storm.intensity_rule import advise_by_intensity
from stormstock.policies.storm.threat import MEMBERS, simulate_at, threat_from

# Beyond this, half as many storms are simulated, so that advice still comes within minutes.
MANY_PRODUCTS = 100


def simulate_storm(project: Project, advisory: Advisory, model: WindModel) -> SiteWinds:
    """The one ensemble behind a project's advice, its chances of wind and its map."""
    members = MEMBERS if len(project.products) <= MANY_PRODUCTS else MEMBERS // 2
    return simulate_at(advisory, project.sites, model, members, project.settings.seed)


def advise_project(
    project: Project,
    advisory: Advisory,
    winds: SiteWinds,
    intensity: IntensityFit,
    so_far: Footprint | None = None,
    executor: Executor = serial,
) -> list[Advice]:
    """Advice for each product, in order. `so_far` is what this storm has brought already."""
    decide = _method(project, advisory, winds, intensity, so_far)
    work = partial(_advise_on, project, advisory, decide)
    return for_each(work, project.products, executor, "products assessed")


def _advise_on(
    project: Project, advisory: Advisory, decide: Callable[[Case], Advice], product: Product
) -> Advice:
    if lack := project.lack_for_storms(product):
        return Advice("not_assessed", reason=lack)
    return decide(case_of(project, product, advisory.storm, advisory.issued))


def _method(
    project: Project,
    advisory: Advisory,
    winds: SiteWinds,
    intensity: IntensityFit,
    so_far: Footprint | None,
) -> Callable[[Case], Advice]:
    settings = project.settings
    if settings.storm.method == "intensity":
        return partial(
            advise_by_intensity, advisory=advisory, intensity=intensity, settings=settings
        )
    threat = threat_from(winds, so_far, settings.surge.correlation, settings.seed)
    return partial(advise, threat=threat)
