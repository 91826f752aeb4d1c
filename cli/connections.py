"""How a command reaches the business's own systems. It starts Prefect only to read a block."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cli.prefect_session import Session
from stormstock.connections.secrets import Blocks
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.inputs.settings import settings_or_defaults
from stormstock.results.connections import PullResult

RETRY_SECONDS = (2, 10)


def blocks_of(folder: Path) -> Blocks:
    def read(name: str) -> str:
        with Session(folder) as prefect:
            return prefect.read_block(name)

    return read


def pull_with_retries(
    folder: Path, tables: Sequence[str] = (), *, allow_shrink: bool = False
) -> PullResult:
    """As the flows' task does, for a command that does not wait for a server."""
    from stormstock.jobs.pull import pull

    result = pull(folder, blocks_of(folder), tables, allow_shrink=allow_shrink)
    for pause in RETRY_SECONDS:
        if waiting := result.worth_retrying:
            time.sleep(pause)
            result = result.after(
                pull(folder, blocks_of(folder), waiting, allow_shrink=allow_shrink)
            )
    return result


def project_to_run(folder: Path, *, dry_run: bool) -> Project:
    """The project, read before Prefect is started, so that a fault in its files is told at once."""
    if not dry_run and settings_or_defaults(folder).sources:
        with suppress(InputError):
            return load_project(folder)
        # A table may not have been pulled yet, or may since have been mended at its source.
        failures = pull_with_retries(folder).warnings
        try:
            return load_project(folder)
        except InputError as error:
            raise InputError("\n".join([*failures, str(error)])) from None
    return load_project(folder)


def freshly_pulled(project: Project) -> Project:
    """The result will say if a table could not be pulled."""
    if not project.settings.sources:
        return project
    pull_with_retries(project.folder)
    return load_project(project.folder)
