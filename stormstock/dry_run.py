"""Results without Prefect or the network, storing nothing."""

from datetime import date
from typing import Any

from stormstock.business.project import Project
from stormstock.business.stock import midnight
from stormstock.clock import today
from stormstock.fit import current_fit
from stormstock.noaa.advisory import Advisory
from stormstock.planning.plan import plan_orders
from stormstock.reports.plan_document import plan_document
from stormstock.season.outlook import season_outlook
from stormstock.vigilance import review


def plan(project: Project, as_of: date | None = None) -> dict[str, Any]:
    """The monthly plan, as `stormstock plan --dry-run --json` prints it."""
    as_of = as_of or today()
    fit = current_fit(project, as_of)
    orders = plan_orders(project, season_outlook(fit.season, as_of))
    return plan_document(project, fit, orders, review(project, midnight(as_of)).warnings)


def advise(project: Project, advisory: Advisory) -> dict[str, Any]:
    """Order or wait, as `stormstock advise --dry-run --json` prints it."""
    # Imported here, so that a plan does not wait for the storm models.
    from stormstock.advising import advise_on

    return advise_on(project, advisory).document
