"""Tasks that read the project, fetch public data and refit the models."""

import logging
from contextlib import suppress
from pathlib import Path

from stormstock.files import FIT_CACHE
from stormstock.history.refit import FitInputs, Models, fit_models
from stormstock.history.refresh import refresh_or_warn
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.storage import results
from stormstock.storage.fit import Fit
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")

FITS_CACHED = 12


@step("read-project")
def read_project(folder: str) -> Project:
    """Read the planner's files afresh, so that edits take effect at the next run."""
    return load_project(Path(folder))


fetch_source = step("fetch-source", task_run_name="fetch-{name}")(refresh_or_warn)


def fit_or_reuse(folder: Path, inputs: FitInputs) -> Models:
    """Fit the models in a step that Prefect skips if it has cached the same fit."""
    cache = folder.resolve() / FIT_CACHE

    @step(
        "fit-models",
        cache_key_fn=lambda context, arguments: arguments["key"],
        persist_result=True,
        result_storage=cache,
        # The compression has a checksum. A record that Prefect cannot unpickle counts as a miss.
        result_serializer="compressed/pickle",
    )
    def fit(key: str) -> Models:
        log.info("Fitting the models to what was known on %s", inputs.as_of)
        _make_room(cache)
        return fit_models(inputs)

    return fit(inputs.key)


def _make_room(cache: Path) -> None:
    """Prefect never deletes a cached result, so the oldest are deleted here."""
    with suppress(OSError):  # Another run is clearing the cache, or it cannot be written.
        newest_first = sorted(cache.glob("*"), key=lambda path: -path.stat().st_mtime)
        for path in newest_first[FITS_CACHED - 1 :]:
            path.unlink()


@publishing_step("store-fit")
def store_fit(folder: Path, fit: Fit) -> None:
    """Put the fit in the warehouse, in place of the very same if that is there."""
    results.keep(folder, "fit", fit.id, fit.document())
    log.info("Using the %s fit %s, of seasons to %s", fit.origin, fit.id, max(fit.season.counts))
