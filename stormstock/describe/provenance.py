"""What made a result: the public files, the planner's files, the settings and the version."""

from collections.abc import Iterable, Mapping
from typing import TypedDict

from stormstock.inputs.project import Project
from stormstock.results.base import Json, SourceFile
from stormstock.version import __version__


class Provenance(TypedDict):
    """The fields of a `TracedResult`."""

    sources: tuple[SourceFile, ...]
    inputs: dict[str, str]
    settings: Json
    version: str


def provenance(
    project: Project,
    sources: Iterable[SourceFile | Mapping[str, object]] = (),
    other_inputs: Mapping[str, str] | None = None,
) -> Provenance:
    """`sources` may be the warehouse's rows. `other_inputs` are checksums by file name."""
    return Provenance(
        sources=tuple(map(SourceFile.model_validate, sources)),
        inputs={**project.checksums, **(other_inputs or {})},
        settings=project.settings.model_dump(mode="json"),
        version=__version__,
    )
