"""Tasks that pull the business's tables, and put its orders where its own systems take them."""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from stormstock.connections.calls import RETRY_SECONDS
from stormstock.inputs.settings import settings_or_defaults
from stormstock.results.alerts import Alert
from stormstock.storage.pulls import pulls_due
from tasks import notify
from tasks.blocks import read_block
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")


class _TryAgainError(Exception):
    """Makes Prefect try the task again."""


def catch_up_with_systems(folder: Path) -> None:
    """Before a plan or advice: send the orders that wait, and then pull every table."""
    settings = settings_or_defaults(folder)
    if settings.outputs.url:
        from stormstock.storage.sent import orders_wait  # It loads DuckDB, which a poll need not.

        if orders_wait(folder):
            _put_outputs(folder, views=False)
    _pull(folder, list(settings.sources))


def _pull(folder: Path, tables: list[str]) -> None:
    """A run goes on if this fails, and its result says so."""
    if tables:
        with suppress(_TryAgainError):
            _pull_tables(folder, tables)


@publishing_step("pull-tables", retries=len(RETRY_SECONDS), retry_delay_seconds=RETRY_SECONDS)
def _pull_tables(folder: Path, waiting: list[str]) -> None:
    """Those that succeed leave `waiting`, so that a retry is only for the rest."""
    from stormstock.jobs.pull import pull  # Most polls have nothing to pull.

    result = pull(folder, read_block, waiting)
    for warning in result.warnings:
        log.warning("%s", warning)
    waiting[:] = result.worth_retrying
    if waiting:
        raise _TryAgainError(f"Not pulled: {', '.join(waiting)}")


def send_outputs(folder: Path) -> None:
    """Put what is owed. Whatever cannot be put is left to the polls."""
    if settings_or_defaults(folder).outputs.url:
        _put_outputs(folder)


@step("put-outputs")
def _put_outputs(folder: Path, *, views: bool = True) -> None:
    from stormstock.jobs.outputs import put_outputs

    for warning in put_outputs(folder, read_block, views=views).warnings:
        log.warning("%s", warning)


def tend_connections(folder: Path) -> tuple[Alert, ...]:
    """A poll's part: pull and put what is due, and tell the planner once of what is failing."""
    settings, now = settings_or_defaults(folder), datetime.now(UTC)
    if not (settings.sources or settings.outputs.url):
        return ()
    from stormstock.storage.sent import connection_alerts, outputs_due  # These load DuckDB.

    _pull(folder, pulls_due(folder, settings, now))
    if settings.outputs.url and outputs_due(folder, now):
        _put_outputs(folder)
    alerts = connection_alerts(folder, settings)
    notify.announce_connections(folder, alerts)
    return tuple(alerts)
