"""From a project and a fit to the month's plan."""

from datetime import date

from stormstock.inputs.project import Project
from stormstock.jobs.exposure import site_exposure
from stormstock.parallel import Executor, serial
from stormstock.policies.monthly.context import PlanningContext, sample_seasons
from stormstock.policies.monthly.plan import Plan, choose_orders, cost_plan
from stormstock.storage.fit import Fit


def plan_month(project: Project, fit: Fit, as_of: date, executor: Executor = serial) -> Plan:
    """Work out the sites' exposure from the same history as the fit, and plan on both."""
    exposure = site_exposure(project, as_of, fit.history)
    context = PlanningContext.reduced_from(sample_seasons(project, fit.season, as_of, exposure))
    return cost_plan(context, choose_orders(context, executor))
