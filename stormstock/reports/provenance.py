"""What made a result: the public files, the planner's files, the settings and the version."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from importlib.metadata import version
from typing import Any

from stormstock.clock import iso
from stormstock.inputs.project import Project

_SOURCE_KEYS = ("name", "url", "sha256", "fetched_at", "checked_at", "last")


def provenance(
    project: Project,
    sources: Iterable[Mapping[str, Any]] = (),
    other_inputs: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The keys that every result's document has. `other_inputs` are checksums by file name."""
    return {
        "sources": [{key: _plain(file[key]) for key in _SOURCE_KEYS} for file in sources],
        "inputs": {**project.checksums, **(other_inputs or {})},
        "settings": project.settings.model_dump(mode="json"),
        "version": version("stormstock"),
    }


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return iso(value)
    return value.isoformat() if isinstance(value, date) else value
