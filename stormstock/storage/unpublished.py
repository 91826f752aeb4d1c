"""Which month's plan is stored, or about to be, and has yet to reach the planner.

A note is written before a plan is stored and deleted once it is published. A run that dies
between the two leaves the note, by which a poll knows that the plan is still owed.
"""

import logging
from pathlib import Path

from pydantic import BaseModel

from stormstock.errors import DamagedFileError, StormstockError
from stormstock.files import STATE, read_state, write_whole
from stormstock.storage.ledger import read_ledger

log = logging.getLogger(__name__)

UNPUBLISHED = f"{STATE}/unpublished"
_IF_DAMAGED = "The month's plan is taken as unpublished, and its next plan replaces the file."


class UnpublishedPlan(BaseModel):
    """`id` is the plan's in the warehouse, and `run` that of the last run to store it."""

    id: str
    run: str
    inputs: dict[str, str]


def unpublished_plan(folder: Path, month: str) -> UnpublishedPlan | None:
    """The note on a month such as 2027-06, if there is one."""
    try:
        return read_state(_path(folder, month), UnpublishedPlan.model_validate_json, _IF_DAMAGED)
    except DamagedFileError as fault:  # It still shows that a plan is owed.
        log.warning("%s", fault)
        return UnpublishedPlan(id="unknown", run="unknown", inputs={})


def note_unpublished(folder: Path, month: str, run: str, inputs: dict[str, str]) -> str:
    """Note that a run is about to store a plan, and return the id to store it under.

    It takes the place of an unpublished plan made from the same files. One that the planner may
    have acted on stays on record, and is superseded.
    """
    earlier, plan_id = unpublished_plan(folder, month), run
    if earlier and earlier.inputs == inputs and not _may_be_accepted(folder, earlier.id):
        plan_id = earlier.id
    note = UnpublishedPlan(id=plan_id, run=run, inputs=inputs)
    write_whole(_path(folder, month), note.model_dump_json().encode())
    return plan_id


def note_published(folder: Path, month: str, run: str) -> None:
    """Delete a run's note. That of another run, which has stored a plan since, stays."""
    note = unpublished_plan(folder, month)
    if note and note.run == run:
        _path(folder, month).unlink(missing_ok=True)


def _may_be_accepted(folder: Path, plan_id: str) -> bool:
    try:
        return any(line.result == plan_id for line in read_ledger(folder))
    except StormstockError:  # A damaged ledger must not keep the new plan from being stored.
        return True


def _path(folder: Path, month: str) -> Path:
    return folder / UNPUBLISHED / f"plan-{month}.json"
