"""Notes beside a kept advisory: the advice last published on it, and any that is on its way.

The first note is the content of the advisory's done mark, so one write both ends a review and
sets the next. The second is written before a result is stored. A run that dies between the two
leaves it, by which the next run publishes that result instead of making another.
"""

import logging
from collections.abc import Sequence

from pydantic import AwareDatetime, BaseModel

from stormstock.errors import DamagedFileError
from stormstock.files import read_state, write_whole
from stormstock.storage.inbox import Entry

log = logging.getLogger(__name__)


class Advised(BaseModel):
    """What a poll needs to know of a storm's latest advice, without the warehouse or the models.

    Attributes:
        decided: The last decision that it covers, or its own time if it covers none.
        decisions: The times that are still owed a review, unless an advisory comes first.
        strict: Those are the planner's own decision times.
        mattered: This or earlier advice found that the storm could bring demand.
        needs: The SHA-256 of the needs.csv that it read.
    """

    time: AwareDatetime
    decided: AwareDatetime
    next_review: AwareDatetime | None
    decisions: tuple[AwareDatetime, ...]
    strict: bool
    in_recovery: bool
    mattered: bool
    needs: str | None


class _Begun(BaseModel):
    job: str
    result: str


def last_advised(entries: Sequence[Entry]) -> Advised | None:
    """The note on the latest of a storm's advisories that has one."""
    for entry in reversed(entries):
        try:
            if note := read_state(entry.done_mark, _parse, "Its advisory is advised on again."):
                return note
        except DamagedFileError as fault:
            entry.done_mark.unlink(missing_ok=True)
            log.warning("%s", fault)
    return None


def _parse(content: bytes) -> Advised | None:
    """The mark is empty if the advice was only for the record, or is of an earlier release."""
    return Advised.model_validate_json(content) if content else None


def note_advised(entry: Entry, note: Advised) -> None:
    write_whole(entry.done_mark, note.model_dump_json().encode())


def note_begun(entry: Entry, job: str, result_id: str) -> None:
    content = _Begun(job=job, result=result_id).model_dump_json()
    write_whole(entry.path.with_suffix(".begun"), content.encode())


def begun_result(entry: Entry, job: str) -> str | None:
    """The id of the result that an earlier try of this job was about to store."""
    path, remedy = entry.path.with_suffix(".begun"), "The advice is worked out afresh."
    try:
        begun = read_state(path, _Begun.model_validate_json, remedy)
    except DamagedFileError as fault:
        log.warning("%s", fault)
        return None
    return begun.result if begun and begun.job == job else None
