"""Tasks that read the project, fetch public data and refit the models."""

import logging
from datetime import date
from pathlib import Path

from prefect import task

from stormstock.errors import DataError
from stormstock.inputs.project import Project, load_project
from stormstock.jobs.refit import current_fit
from stormstock.jobs.refresh import held_since, refresh_source
from stormstock.noaa.download import Downloader
from stormstock.noaa.sources import SOURCES
from stormstock.storage import results
from stormstock.storage.fit import Fit
from stormstock.storage.warehouse import Warehouse, WarehouseBusyError

log = logging.getLogger("stormstock")


@task(name="read-project")
def read_project(folder: str) -> Project:
    """Read the planner's files afresh, so that edits take effect at the next run."""
    return load_project(Path(folder))


@task(name="fetch-source", task_run_name="fetch-{name}")
def fetch_source(folder: Path, name: str, downloader: Downloader) -> list[str]:
    """Refresh one source, or return a warning. The downloader retries what is worth retrying."""
    warehouse = Warehouse(folder)
    try:
        refresh_source(warehouse, name, downloader)
    except DataError as error:
        cause = f"{str(error).rstrip('.')}. {held_since(warehouse, name)}"
    except WarehouseBusyError as error:
        cause = str(error)
    else:
        return []
    log.info("%s: not refreshed", SOURCES[name].title)
    return [f"{SOURCES[name].title} could not be refreshed: {cause}"]


@task(name="refit")
def refit(project: Project, as_of: date) -> Fit:
    """Refit the forecast, the Markov chain and the wind-speed likelihoods, and store them."""
    log.info("Fitting the models to what was known on %s", as_of)
    fit = current_fit(project, as_of)
    results.keep(project.folder, "fit", fit.id, fit.document())
    return fit
