"""From a project and a fit to the month's plan."""

from datetime import date

from stormstock.business.project import Project
from stormstock.fit import Fit
from stormstock.footprints import site_exposure
from stormstock.planning.plan import Plan, plan_orders
from stormstock.planning.setting import Setting
from stormstock.spreading import Spread, in_turn


def plan_month(project: Project, fit: Fit, as_of: date, spread: Spread = in_turn) -> Plan:
    """Work out the sites' exposure from the same history as the fit, and plan on both."""
    exposure = site_exposure(project, as_of, fit.history)
    return plan_orders(Setting.of(project, fit.season, as_of, exposure), spread)
