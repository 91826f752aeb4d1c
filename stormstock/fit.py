"""The fitted models that a run rests on: refitted from the warehouse, or else bundled."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, InstanceOf, TypeAdapter

from stormstock.business.project import Project
from stormstock.noaa.sources import SOURCES
from stormstock.refresh import sources_for
from stormstock.resources import DATA
from stormstock.season.fit import SeasonFit, fit_season
from stormstock.season.history import History, known_on
from stormstock.storm.intensity import IntensityFit, fit_intensity
from stormstock.warehouse import Warehouse, WarehouseBusyError

_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class SourceFile:
    """A public file: when it was fetched, when last found current, and how far it reaches."""

    name: str
    url: str
    sha256: str
    fetched_at: datetime
    checked_at: datetime
    last: date


@dataclass(frozen=True)
class Fit:
    """The models, and where they came from."""

    season: SeasonFit
    intensity: IntensityFit
    sources: tuple[SourceFile, ...]
    origin: Literal["warehouse", "bundled"] = "warehouse"
    warnings: tuple[str, ...] = ()
    history: Annotated[InstanceOf[History] | None, Field(exclude=True)] = None
    """What it was fitted to, from which the sites' exposure is worked out. It is not stored."""

    @property
    def id(self) -> str:
        """The same for the same models, so that a second run stores nothing new."""
        return hashlib.sha256(repr((self.season, self.intensity)).encode()).hexdigest()[:16]

    def document(self) -> dict[str, Any]:
        """The fit in plain JSON types, with its transition matrices also as rows."""
        rows = [
            {"month": month, "from_state": i, "to_state": j, "probability": probability}
            for month, matrix in self.season.transitions.items()
            for (i, j), probability in np.ndenumerate(matrix)
        ]
        return FIT_AS_JSON.dump_python(self, mode="json") | {"transitions": rows}


FIT_AS_JSON = TypeAdapter(Fit)


def current_fit(project: Project, as_of: date) -> Fit:
    """Refit on the warehouse's history as it was known on a date, or else use the bundled fit."""
    settings = project.settings
    try:
        stored = stored_history(project)
    except WarehouseBusyError as busy:
        return bundled_fit(settings.forecast.method, f"the warehouse cannot be read ({busy})")
    if stored is None:
        return bundled_fit(settings.forecast.method, "the warehouse has no storm history yet")
    history, files = stored
    return Fit(
        season=fit_season(history, as_of, settings.forecast.method, settings.seed),
        intensity=fit_intensity(known_on(history, as_of).fixes),
        sources=tuple(TypeAdapter(SourceFile).validate_python(file) for file in files),
        warnings=tuple(warning for file in files for warning in _left_out(file)),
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
    return replace(fit, origin="bundled", warnings=(warning,))


def _left_out(file: dict[str, Any]) -> list[str]:
    title, problems = SOURCES[file["name"]].title, file["problems"]
    warnings = [f"{title}: {problem}" for problem in problems[:_PROBLEMS_SHOWN]]
    if more := len(problems[_PROBLEMS_SHOWN:]):
        warnings.append(f"{title}: {more} more, listed in the warehouse's view data_sources.")
    return warnings
