"""Refit the landfall regression, the Markov chain and the wind-speed likelihoods."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from stormstock.clock import today
from stormstock.storage.fit import Fit
from tasks.history import read_project, refit
from tasks.parallel import whole
from tasks.runs import show_alive


def _run_name() -> str:
    return f"refit-{flow_run.parameters.get('as_of') or today()}"


@flow(name="refit-models", flow_run_name=_run_name, on_running=[show_alive])
def refit_models(project: str, as_of: date | None = None) -> Fit:
    """Fit the models to what was known on a date, today by default, and store them."""
    return refit(whole(read_project(project)), as_of or today())
