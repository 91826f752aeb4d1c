"""Advice on one advisory for all of a project's products."""

from collections.abc import Callable
from functools import partial

from stormstock.business.project import Project
from stormstock.business.records import Product
from stormstock.noaa.advisory import Advisory
from stormstock.spreading import Spread, for_each, in_turn
from stormstock.storm.advice import Advice, advise
from stormstock.storm.case import Case, case_of
from stormstock.storm.intensity import IntensityFit
from stormstock.storm.intensity_rule import advise_by_intensity
from stormstock.storm.threat import MEMBERS, threat_of
from stormstock.storm.wind_field import Footprint
from stormstock.storm.wind_model import WindModel

# Beyond this, half as many storms are simulated, so that advice still comes within minutes.
MANY_PRODUCTS = 100


def advise_project(
    project: Project,
    advisory: Advisory,
    model: WindModel,
    intensity: IntensityFit,
    so_far: Footprint | None = None,
    spread: Spread = in_turn,
) -> list[Advice]:
    """Advice for each product, in order. `so_far` is what this storm has brought already."""
    decide = _method(project, advisory, model, intensity, so_far)
    work = partial(_advise_on, project, advisory, decide)
    return for_each(work, project.products, spread, "products assessed")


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
