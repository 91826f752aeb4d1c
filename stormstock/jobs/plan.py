"""From a project and a fit to the month's plan."""

from datetime import date

from stormstock.clock import midnight
from stormstock.history.exposure import site_exposure
from stormstock.inputs.project import Project
from stormstock.inventory.roll_forward import with_totals_at
from stormstock.parallel import Executor, serial
from stormstock.policies.monthly.context import PlanningContext, SeasonSample, sample_seasons
from stormstock.policies.monthly.plan import Plan, cost_plan
from stormstock.policies.monthly.solve import choose_orders
from stormstock.storage.fit import Fit


def sample_paths(project: Project, fit: Fit, as_of: date) -> SeasonSample:
    """Work out the sites' exposure from the same history as the fit, and draw seasons from both."""
    project = with_totals_at(project, midnight(as_of))
    return sample_seasons(project, fit.season, as_of, site_exposure(project, as_of, fit.history))


def plan_month(project: Project, fit: Fit, as_of: date, executor: Executor = serial) -> Plan:
    """Sample, reduce, solve and cost: the steps that the monthly flow runs as tasks."""
    context = PlanningContext.reduced_from(sample_paths(project, fit, as_of))
    return cost_plan(context, choose_orders(context, executor))
