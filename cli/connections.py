"""How a command reaches the business's own systems. It starts Prefect only to read a block."""

import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from cli.prefect_session import Session
from stormstock.connections.calls import RETRY_SECONDS
from stormstock.connections.secrets import Blocks
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.inputs.settings import settings_or_defaults
from stormstock.results.alerts import Alert
from stormstock.results.connections import PulledTable, PullResult
from stormstock.storage.pulls import pull_alerts
from stormstock.storage.sent import orders_wait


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

    pulled: dict[str, PulledTable] = {}
    for pause in (0, *RETRY_SECONDS):
        time.sleep(pause)
        attempt = pull(folder, blocks_of(folder), tables, allow_shrink=allow_shrink)
        pulled |= {each.table: each for each in attempt.pulled}
        if not (tables := attempt.worth_retrying):
            break
    alerts = pull_alerts(pulled.values(), settings_or_defaults(folder), datetime.now(UTC))
    return PullResult(alerts=tuple(alerts), pulled=tuple(pulled.values()))


def send_waiting_orders(folder: Path) -> tuple[Alert, ...]:
    if not (settings_or_defaults(folder).outputs.url and orders_wait(folder)):
        return ()
    from stormstock.jobs.outputs import put_outputs

    return put_outputs(folder, blocks_of(folder), views=False).alerts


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


def caught_up(project: Project) -> Project:
    """Send the orders that wait, and pull every table. The result will say what failed."""
    send_waiting_orders(project.folder)
    if (settings := project.settings).sources:
        pull_with_retries(project.folder)
    return load_project(project.folder) if settings.sources or settings.outputs.url else project
