"""The log of every change that was made on the planner's pages, a line of JSON for each."""

import logging
import os
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from stormstock.files import STATE, naming_the_file

log = logging.getLogger(__name__)

JOURNAL = f"{STATE}/changes.jsonl"


class Change(BaseModel):
    """One change.

    Attributes:
        id: The same if the same form is sent again, as by a double click.
        who: The network address that it came from.
        page: Where its outcome is shown.
    """

    id: str
    time: AwareDatetime
    who: str
    what: str
    page: str
    details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def note_change(folder: Path, change: Change) -> None:
    with naming_the_file(folder / JOURNAL, "written"), (folder / JOURNAL).open("ab") as file:
        # The line break comes first, lest a line that a crash cut short should spoil this one.
        file.write(b"\n" + change.model_dump_json().encode())
        file.flush()
        os.fsync(file.fileno())


def changes(folder: Path, containing: str = "") -> list[Change]:
    """The latest first. `containing` saves reading lines that lack that text."""
    path, found = folder / JOURNAL, []
    for line in path.read_bytes().split(b"\n")[::-1] if path.exists() else ():
        if line and containing.encode() in line:
            try:
                found.append(Change.model_validate_json(line))
            except ValidationError:
                log.warning("A damaged line of %s was passed over.", path)
    return found
