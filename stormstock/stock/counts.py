"""When the planner's files were made, as far as they say or earlier runs have shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from stormstock.inputs.project import Project
from stormstock.inputs.records import Stock
from stormstock.storage.ledger import Recorded
from stormstock.storage.pulls import last_pulls
from stormstock.storage.summaries import Summary, checksum_of

# A run that is made longer than this after its own date is a trial of the past.
_TRIAL_AFTER = timedelta(days=2)
_YEAR = timedelta(days=365)
# A count may be taken after the advisory that it is used with, until the next is due.
_ADVISORY_LASTS = timedelta(hours=6)


def earlier_runs(
    summaries: Sequence[Summary], ledger: Sequence[Recorded], now: datetime
) -> list[Summary]:
    """The runs up to `now`, newest first, each at the time that it saw the files.

    That is its own date, unless it only tried the past: then it is the day that it was made. A
    trial keeps its date, for a year, if it was accepted or if this run is a trial too.
    """
    is_trial, runs = datetime.now(UTC) - now > _TRIAL_AFTER, []
    accepted = {line.result for line in ledger}
    for run in summaries:
        followed = (is_trial or run.id in accepted) and now - run.time < _YEAR
        on_time = run.made_at - run.time <= _TRIAL_AFTER
        runs.append(run if on_time or followed else replace(run, time=run.made_at, tried=True))
    return sorted((run for run in runs if run.time <= now), key=lambda r: r.time, reverse=True)


def with_counts_dated(project: Project, runs: Sequence[Summary], now: datetime) -> Project:
    """Give a time to each count that has none, or one that is still to come.

    Such a count is as old as the first of the latest runs that all saw the same counts, or as
    the file that it was pulled from, if that is older.
    """
    counts = project.counts
    if not any(not count.counted_on or is_in_future(count, now) for count in counts):
        return project
    undated = undated_counts(project)
    since = unbroken_since(runs, lambda run: saw_counts(run, project, undated), now)
    pull = last_pulls(project.folder, project.settings).get(count_table(project))
    if pull and pull.dated and pull.sha256 in project.checksums.values():
        since = min(since, pull.dated)
    return project.with_counts(
        [
            each
            if each.counted_on and not is_in_future(each, now)
            else replace(each, counted_on=since)
            for each in counts
        ]
    )


def saw(run: Summary, project: Project, table: str) -> bool:
    """Whether a run read the table just as it is now."""
    return run.checksum(table) == checksum_of(project.checksums, table)


def saw_counts(run: Summary, project: Project, undated: Mapping[str, float]) -> bool:
    """Whether a run saw these `undated` counts, though a price beside them may since differ."""
    if run.counts and undated:
        return run.counts == undated
    return saw(run, project, count_table(project))


def undated_counts(project: Project) -> dict[str, float]:
    """Results record these, so that a later run can tell their age."""
    return {count.key: count.on_hand for count in project.counts if not count.counted_on}


def is_in_future(count: Stock, now: datetime) -> bool:
    return bool(count.counted_on and count.counted_on.date() > (now + _ADVISORY_LASTS).date())


def count_table(project: Project) -> str:
    return "stock" if project.by_site else "products"


def unbroken_since(
    runs: Sequence[Summary], agrees: Callable[[Summary], bool], now: datetime
) -> datetime:
    """The time of the first of the latest runs that all agree, or else `now`."""
    for run in runs:
        if not agrees(run):
            break
        now = run.time
    return now
