"""The advice that a project is owed: on each new advisory, and at each review that has come due.

It follows from the inbox and the clock alone, so every poll finds the same until a run has
published it. A review is advice on a storm's latest advisory at a later time: in the recovery,
before a decision whose advisory is late, or when needs.csv has changed.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from stormstock.clock import iso
from stormstock.errors import InputError
from stormstock.inputs.folders import find_table, read_file
from stormstock.inputs.schemas import NEEDS
from stormstock.monitoring.polling import Memory
from stormstock.results.storm import OLD_AFTER
from stormstock.storage.advised import Advised, last_advised, note_advised
from stormstock.storage.inbox import Entry, Inbox

# A decision is reviewed this long before its time, and counts as missed this long after.
LEAD = GRACE = timedelta(hours=1)
# An advisory is late when it is this overdue, or when a decision is this near.
_LATE, _LAST_CALL = timedelta(minutes=30), timedelta(minutes=15)
# Three polls have tried an advisory by now, so a review need no longer wait for its advice.
_FAILING = timedelta(minutes=15)
# For so long after a storm's last review, a change to needs.csv brings another.
_NEEDS_COUNT = timedelta(days=7)
# A review that is longer overdue belongs to a past storm that somebody has tried out.
_FORGOTTEN_AFTER = timedelta(days=45)


def clock() -> datetime:
    return datetime.now(UTC).replace(second=0, microsecond=0)


@dataclass(frozen=True)
class Job:
    """One advice that is owed.

    Attributes:
        key: The same at every poll until it is done, though `as_of` may move on.
        follows: For a review, the advice before it.
        missed: The first of the reviews that were not given in time, and that this replaces.
    """

    entry: Entry
    key: str
    as_of: datetime | None = None
    follows: Advised | None = None
    missed: datetime | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """Those of its storm-advice run."""
        as_of = {"as_of": iso(self.as_of)} if self.as_of else {}
        return {"advisory": str(self.entry.path), "watched": True, **as_of}

    @property
    def is_current(self) -> bool:
        """Whether the planner waits for it. Advice on an older advisory is only for the record."""
        return bool(self.follows) or self.entry.is_latest


def advice_owed(folder: Path) -> list[Job]:
    """Advice on each storm's newest advisory, then the reviews, then older advisories."""
    inbox, now = Inbox(folder), clock()
    storms = {storm: list(its) for storm, its in groupby(inbox.entries(), lambda each: each.storm)}
    notes = {storm: note for storm, entries in storms.items() if (note := last_advised(entries))}
    jobs = [
        Job(entry, entry.key, _time_to_keep_up(entry, notes.get(entry.storm), now))
        for entry in inbox.due()
    ]
    # needs.csv names no storm, and two reviews of it would each send what it asks for.
    recent = [storm for storm, note in notes.items() if -LEAD <= now - note.time <= _NEEDS_COUNT]
    needy = max(recent, key=lambda s: (notes[s].mattered, storms[s][-1].issued), default=None)
    for storm, note in notes.items():
        if entry := _entry_to_review(storms[storm], now):
            review = review_due(folder, entry, note, now)
            if storm == needy:
                review = review or _review_of_needs(folder, entry, note, now)
            jobs += [review] if review else []
    return sorted(jobs, key=lambda job: not job.is_current)


def job_for(folder: Path, entry: Entry, *, is_review: bool) -> Job | None:
    """What a run on this advisory is to do. None if it is a review that is no longer owed."""
    job = next((each for each in advice_owed(folder) if each.entry == entry), None)
    if is_review or (job and not job.follows):
        return job
    return Job(entry, entry.key)  # A correction has replaced its text, or it is being run again.


def pass_over(folder: Path, job: Job) -> None:
    """Owe this job no more. After a review, the storm goes on to its next."""
    if not (job.follows and job.as_of):
        job.entry.mark_done()
        return
    later = tuple(each for each in job.follows.decisions if each > job.as_of)
    changes = {"decisions": later, "needs": _needs_checksum(folder)}
    note_advised(job.entry, job.follows.model_copy(update=changes))


def review_due(folder: Path, entry: Entry, note: Advised, now: datetime) -> Job | None:
    """The review of the next decision once it is time or, if any were missed, one for now."""
    if not note.decisions or now - note.decisions[0] > _FORGOTTEN_AFTER:
        return None
    missed = note.decisions[0] if now - note.decisions[0] > GRACE else None
    decision = next((each for each in note.decisions if now - each <= GRACE), None)
    as_of = decision if decision and _start(note, decision) <= now else missed and now
    if not as_of or not (note.in_recovery or note.mattered):
        return None
    # Advice at this age takes the storm to be over, which a feed that is down does not show.
    is_old = not note.in_recovery and as_of - entry.issued_at >= OLD_AFTER
    if is_old and not Memory.load(folder).shows_ended(entry):
        return None
    return _review(entry, note, as_of, missed)


def _start(note: Advised, decision: datetime) -> datetime:
    """When to review a decision, so that the message comes before it."""
    if not note.strict:
        return decision
    # The planner needs time to record the decision before, or its orders are advised again.
    start = decision - min(LEAD, (decision - note.decided) / 2)
    if note.in_recovery or not note.next_review:
        return start
    return max(start, min(note.next_review + _LATE, decision - _LAST_CALL))


def _time_to_keep_up(entry: Entry, note: Advised | None, now: datetime) -> datetime | None:
    """Advice on a late advisory must not be dated before a review that stood in for it."""
    if not (note and entry.is_latest):
        return None
    reach = entry.issued_at + OLD_AFTER
    decisions = [each for each in note.decisions if note.strict and each < reach]
    time = max([note.time, *(t for t in decisions if _start(note, t) <= now <= t + GRACE)])
    return time if time > entry.issued_at else None


def _entry_to_review(entries: list[Entry], now: datetime) -> Entry | None:
    """The latest advisory that has had its advice. None while a later one is about to."""
    for entry in reversed(entries):
        if entry.done:
            return entry
        if now - entry.received < _FAILING:
            break
    return None


def _review_of_needs(folder: Path, entry: Entry, note: Advised, now: datetime) -> Job | None:
    changed = note.in_recovery and _needs_checksum(folder) not in (None, note.needs)
    return _review(entry, note, max(now, note.time)) if changed else None


def _review(entry: Entry, note: Advised, as_of: datetime, missed: datetime | None = None) -> Job:
    """Named after the advice that it follows, so that a storm has one review at a time."""
    before = hashlib.sha256(note.model_dump_json().encode()).hexdigest()[:8]
    return Job(entry, f"{entry.key}-after-{before}", as_of, note, missed)


def _needs_checksum(folder: Path) -> str | None:
    with suppress(InputError):  # The next review reports a file that cannot be read.
        if path := find_table(folder, NEEDS.name):
            return hashlib.sha256(read_file(path, NEEDS.max_bytes)).hexdigest()
    return None
