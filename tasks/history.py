"""Tasks that read the project, fetch public data and refit the models."""

import logging
from contextlib import suppress
from pathlib import Path

from stormstock.errors import DataError
from stormstock.files import STATE
from stormstock.history.refit import FitInputs, Models, fit_models
from stormstock.history.refresh import held_since, refresh_source
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.noaa.download import Downloader
from stormstock.noaa.sources import SOURCES
from stormstock.results.alerts import Alert
from stormstock.storage import results
from stormstock.storage.fit import Fit
from stormstock.storage.warehouse import Warehouse, WarehouseBusyError
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")

FIT_CACHE = f"{STATE}/fit-cache"
FITS_CACHED = 12


@step("read-project")
def read_project(folder: str) -> Project:
    """Read the planner's files afresh, so that edits take effect at the next run."""
    return load_project(Path(folder))


@step("fetch-source", task_run_name="fetch-{name}")
def fetch_source(folder: Path, name: str, downloader: Downloader) -> list[Alert]:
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
    title = SOURCES[name].title
    log.info("%s: not refreshed", title)
    return [Alert("refresh_failed", f"{title} could not be refreshed: {cause}", subject=title)]


def fit_or_reuse(folder: Path, inputs: FitInputs) -> Models:
    """Fit the models in a step that Prefect skips if it has cached the same fit."""
    cache = folder.resolve() / FIT_CACHE

    @step(
        "fit-models",
        cache_key_fn=lambda context, arguments: arguments["key"],
        persist_result=True,
        result_storage=cache,
        # The compression has a checksum, and Prefect takes a record that it cannot read for a miss.
        result_serializer="compressed/pickle",
    )
    def fit(key: str) -> Models:
        log.info("Fitting the models to what was known on %s", inputs.as_of)
        _make_room(cache)
        return fit_models(inputs)

    return fit(inputs.key)


def _make_room(cache: Path) -> None:
    """Prefect never deletes a cached result, so the oldest are deleted here."""
    with suppress(FileNotFoundError):  # There is no cache yet, or another run is clearing it.
        newest_first = sorted(cache.glob("*"), key=lambda path: -path.stat().st_mtime)
        for path in newest_first[FITS_CACHED - 1 :]:
            path.unlink()


@publishing_step("store-fit")
def store_fit(folder: Path, fit: Fit) -> None:
    """Put the fit in the warehouse, in place of the very same if that is there."""
    results.keep(folder, "fit", fit.id, fit.document())
    log.info("Using the %s fit %s, of seasons to %s", fit.origin, fit.id, max(fit.season.counts))
