"""The fitted models that a run rests on: refitted from the warehouse, or else bundled."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from stormstock.hazard.season.fitting import FIRST_SEASON, SeasonFit, fit_season
from stormstock.hazard.season.history import History, known_on
from stormstock.hazard.wind.intensity import IntensityFit, fit_intensity
from stormstock.history.refresh import sources_for
from stormstock.inputs.project import Project
from stormstock.inputs.settings import Settings
from stormstock.noaa.sources import SOURCES
from stormstock.resources import DATA
from stormstock.results.alerts import Alert
from stormstock.results.base import SourceFile
from stormstock.storage.fit import FIT_AS_JSON, Fit
from stormstock.storage.warehouse import Warehouse, WarehouseError
from stormstock.version import __version__

_PROBLEMS_SHOWN = 10
# A problem quotes its line, which starts with the year. A fix goes on to its record and status.
_QUOTED_LINE = re.compile(
    r"left out: '(?P<year>1[89]\d\d|20\d\d)(?:\s|\d{4},\d{4},(?P<kind>[A-Z]?,[A-Z]{2}),)"
)


Models = tuple[SeasonFit, IntensityFit]


@dataclass(frozen=True, eq=False)
class FitInputs:
    """All that a fit depends on. `sources` are the files that `history` was read from."""

    history: History
    sources: tuple[SourceFile, ...]
    settings: Settings
    as_of: date

    @property
    def key(self) -> str:
        """The same for inputs that give the same models."""
        checksums = [(file.name, file.sha256) for file in self.sources]
        forecast, seed = self.settings.forecast, self.settings.seed
        parts = (checksums, forecast.model_dump(), seed, self.as_of, __version__)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def fit_models(inputs: FitInputs) -> Models:
    """Fit the forecast, its Markov chain and the wind-speed likelihoods."""
    history, settings, as_of = inputs.history, inputs.settings, inputs.as_of
    season = fit_season(history, as_of, settings.forecast.method, settings.seed)
    return season, fit_intensity(known_on(history, as_of).fixes)


def current_fit(
    project: Project, as_of: date, fit: Callable[[FitInputs], Models] = fit_models
) -> Fit:
    """Refit on the warehouse's history as it was known on a date, or else use the bundled fit."""
    settings = project.settings
    try:
        stored = stored_history(project)
    except WarehouseError as fault:
        because = f"the warehouse cannot be read. {str(fault).rstrip('.')}"
        return bundled_fit(settings.forecast.method, because)
    if stored is None:
        return bundled_fit(settings.forecast.method, "the warehouse has no storm history yet")
    history, files = stored
    sources = tuple(map(SourceFile.model_validate, files))
    return Fit(
        *fit(FitInputs(history, sources, settings, as_of)),
        sources=sources,
        alerts=tuple(
            Alert("source_lines_skipped", text) for file in files for text in _left_out(file)
        ),
        history=history,
    )


def stored_history(project: Project) -> tuple[History, list[dict[str, Any]]] | None:
    """The project's tracks and indices, and the files that they came from."""
    names = tracks, nao, amo = sources_for(project.settings.forecast)
    sources, *frames = Warehouse(project.folder).frames(
        ("sources", {}),
        ("fixes", {}),
        ("landfalls", {}),
        ("index", {"name": nao}),
        ("index", {"name": amo}),
    )
    files = {row["name"]: row for row in sources.to_dicts()}
    if tracks not in files:
        return None
    return History(*frames), [files[name] for name in names if name in files]


def bundled_fit(method: str, because: str) -> Fit:
    """The fit that ships with stormstock, saying so."""
    fit = FIT_AS_JSON.validate_json((DATA / "fit" / f"{method}.json").read_bytes())
    warning = (
        f"This rests on the bundled fit of {fit.season.as_of} (seasons to "
        f"{max(fit.season.counts)}), because {because}."
    )
    return replace(fit, origin="bundled", alerts=(Alert("bundled_fit", warning),))


def _bears_on_fit(problem: str) -> bool:
    """Whether to warn. A problem that cannot be placed is taken to matter."""
    line = _QUOTED_LINE.search(problem)
    if not line:
        return True
    # The first season's forecast also uses the indices of the year before.
    if int(line["year"]) < FIRST_SEASON - 1:
        return False
    # A track is drawn across one lost fix. Only a hurricane's or a landfall's can alter a count.
    return not line["kind"] or line["kind"].startswith("L") or line["kind"].endswith("HU")


def _left_out(file: dict[str, Any]) -> list[str]:
    title, problems = SOURCES[file["name"]].title, [*filter(_bears_on_fit, file["problems"])]
    warnings = [
        f"The published file of {title} has a fault that may change the forecast: {problem}"
        for problem in problems[:_PROBLEMS_SHOWN]
    ]
    if more := len(problems[_PROBLEMS_SHOWN:]):
        warnings.append(f"{title}: {more} more, listed in the warehouse's view data_sources.")
    return warnings
