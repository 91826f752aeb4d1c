"""How each table of `[sources]` was last pulled, and what its source gave then."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import TypeAdapter

from stormstock.clock import HOUR
from stormstock.errors import FileError
from stormstock.files import STATE, read_or_forget, read_state, write_whole
from stormstock.inputs.settings import SETTINGS_FILE, Settings
from stormstock.results.alerts import Alert
from stormstock.results.connections import PulledTable
from stormstock.text import age_in_words, listed

PULLED = f"{STATE}/pulled"
_RECORD = f"{PULLED}/pulls.json"
_TABLES = TypeAdapter(list[PulledTable])
# What a full disk would not take. The run that goes on must still tell of a failed pull.
_UNWRITTEN: dict[Path, list[PulledTable]] = {}
# A poll tries again this soon after a failure, if that is sooner than usual.
_AFTER_A_FAILURE = timedelta(hours=1)


def last_pulls(folder: Path, settings: Settings) -> dict[str, PulledTable]:
    """By table, for those that still have a source."""
    if not settings.sources:
        return {}
    remedy = "The next pull makes it afresh."
    found = _UNWRITTEN.get(folder.resolve())
    with suppress(FileError):  # The next pull will say that it cannot write there either.
        found = found or read_or_forget(folder / _RECORD, _TABLES.validate_json, remedy)
    return {each.table: each for each in found or () if each.table in settings.sources}


def note_pulls(folder: Path, pulls: Iterable[PulledTable]) -> None:
    _UNWRITTEN[folder.resolve()] = record = list(pulls)
    with suppress(FileError):
        write_whole(folder / _RECORD, _TABLES.dump_json(record, indent=1))
        del _UNWRITTEN[folder.resolve()]


def as_pulled(folder: Path, file: str) -> bytes | None:
    """A table as its source last gave it, whatever has been done to the project's copy since."""
    return read_state(folder / PULLED / file, bytes, "")


def keep_as_pulled(folder: Path, file: str, content: bytes) -> None:
    write_whole(folder / PULLED / file, content)


def pulls_due(folder: Path, settings: Settings, now: datetime) -> list[str]:
    """The tables that a poll should pull, so that pages and reviews do not wait for a plan."""
    last, due = last_pulls(folder, settings), []
    for table, source in settings.sources.items():
        pause, pull = timedelta(hours=source.every_hours), last.get(table)
        if pull and pull.error:
            pause = min(pause, _AFTER_A_FAILURE)
        due += [table] if not pull or abs(now - pull.tried_at) >= pause else []
    return due


def pull_alerts(pulls: Iterable[PulledTable], settings: Settings, now: datetime) -> list[Alert]:
    """Where the data in use is not what its source has, or is old."""
    alerts, pulls = [], list(pulls)
    # One server that is down is one warning, however many tables it holds.
    for cause in dict.fromkeys(pull.error for pull in pulls if pull.error):
        own = [pull for pull in pulls if pull.error == cause]
        tables = listed([pull.table for pull in own])
        text = f"The table{'s' * (len(own) > 1)} {tables} could not be pulled: {cause}."
        alerts.append(Alert("pull_failed", f"{text} {_age(own, now)}", tables))
    for pull in pulls:
        table = pull.table
        if not pull.error and pull.is_older(settings.sources[table].max_age_hours, now):
            text = (
                f"The source of the table {table} has nothing new. {_age([pull], now)} Check the "
                f"job that exports it, or raise max_age_hours under [sources.{table}] in "
                f"{SETTINGS_FILE}."
            )
            alerts.append(Alert("source_old", text, table))
        if pull.edits_replaced:
            text = (
                f"Your system has new figures for rows of {pull.file} that were changed by hand, "
                f"and they replace yours: {listed(pull.edits_replaced)}. If yours were right, "
                "correct them in that system."
            )
            alerts.append(Alert("edits_replaced", text, table))
    return alerts


def _age(pulls: Sequence[PulledTable], now: datetime) -> str:
    if len(times := [pull.dated for pull in pulls if pull.dated]) < len(pulls):
        return "No pull has yet succeeded, so the data in use is of unknown age."
    return f"The data in use is {data_age(min(times), now)} old."


def data_age(time: datetime, now: datetime) -> str:
    return "under an hour" if now - time < HOUR else age_in_words(now - time)
