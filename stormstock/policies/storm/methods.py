"""Advice on one advisory for all of a project's products."""

from collections.abc import Callable
from functools import partial

from stormstock.hazard.wind.field import Footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, for_each, serial
from stormstock.policies.storm.advice import Advice, advise
from stormstock.policies.storm.case import Case, case_of
from stormstock.policies.storm.intensity_rule import advise_by_intensity
from stormstock.policies.storm.threat import MEMBERS, threat_of

# Beyond this, half as many storms are simulated, so that advice still comes within minutes.
MANY_PRODUCTS = 100


def advise_project(
    project: Project,
    advisory: Advisory,
    model: WindModel,
    intensity: IntensityFit,
    so_far: Footprint | None = None,
    executor: Executor = serial,
) -> list[Advice]:
    """Advice for each product, in order. `so_far` is what this storm has brought already."""
    decide = _method(project, advisory, model, intensity, so_far)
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
    model: WindModel,
    intensity: IntensityFit,
    so_far: Footprint | None,
) -> Callable[[Case], Advice]:
    settings = project.settings
    if settings.storm.method == "intensity":
        return partial(
            advise_by_intensity, advisory=advisory, intensity=intensity, settings=settings
        )
    threat = threat_of(
        advisory,
        project.sites,
        model,
        so_far=so_far,
        correlation=settings.surge.correlation,
        members=MEMBERS if len(project.products) <= MANY_PRODUCTS else MEMBERS // 2,
        seed=settings.seed,
    )
    return partial(advise, threat=threat)
