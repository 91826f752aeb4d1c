"""What made a result: the public files, the planner's files, the settings and the version."""

from importlib.metadata import version
from typing import Any

from stormstock.business.project import Project
from stormstock.fit import FIT_AS_JSON, Fit


def provenance(project: Project, fit: Fit) -> dict[str, Any]:
    """The keys that every result's document has."""
    return {
        "source": fit.origin,
        "fit_id": fit.id,
        "sources": FIT_AS_JSON.dump_python(fit, mode="json", include={"sources"})["sources"],
        "inputs": dict(project.checksums),
        "settings": project.settings.model_dump(mode="json"),
        "version": version("stormstock"),
    }
