"""The fitted models that a plan rests on, as the warehouse and the bundle keep them."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, InstanceOf, TypeAdapter, computed_field

from stormstock.hazard.season.fitting import SeasonFit
from stormstock.hazard.season.history import History
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.results.alerts import Alert
from stormstock.results.base import Json, SourceFile


@dataclass(frozen=True)
class Fit:
    """The models, and where they came from."""

    season: SeasonFit
    intensity: IntensityFit
    sources: tuple[SourceFile, ...]
    origin: Literal["warehouse", "bundled"] = "warehouse"
    alerts: tuple[Alert, ...] = ()
    history: Annotated[InstanceOf[History] | None, Field(exclude=True)] = None
    """What it was fitted to, from which the sites' exposure is worked out. It is not stored."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(alert.message for alert in self.alerts)

    @property
    def id(self) -> str:
        """The same for the same models, so that a second run stores nothing new."""
        return hashlib.sha256(repr((self.season, self.intensity)).encode()).hexdigest()[:16]

    def document(self) -> Json:
        """The fit in plain JSON types, with its transition matrices also as rows."""
        rows = [
            {"month": month, "from_state": i, "to_state": j, "probability": probability}
            for month, matrix in self.season.transitions.items()
            for (i, j), probability in np.ndenumerate(matrix)
        ]
        return FIT_AS_JSON.dump_python(self, mode="json") | {"transitions": rows}


FIT_AS_JSON = TypeAdapter(Fit)
