"""Refit the landfall regression, the Markov chain and the wind-speed likelihoods."""

from datetime import date
from functools import partial

from prefect import flow
from prefect.runtime import flow_run

from stormstock.clock import today
from stormstock.history.refit import current_fit
from stormstock.storage.fit import Fit
from tasks.history import fit_or_reuse, read_project, store_fit
from tasks.runs import run_name, show_alive


def _subject() -> str:
    return f"refit-{flow_run.parameters.get('as_of') or today()}"


@flow(name="refit-models", flow_run_name=run_name(_subject), on_running=[show_alive])
def refit_models(project: str, as_of: date | None = None) -> Fit:
    """Fit the models to what was known on a date, today by default, and store them."""
    business = read_project(project)
    fit = current_fit(business, as_of or today(), partial(fit_or_reuse, business.folder))
    store_fit(business.folder, fit)
    return fit
