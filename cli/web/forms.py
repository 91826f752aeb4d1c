"""A form as it was typed, and what is wrong with each of its fields."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from starlette.datastructures import FormData, UploadFile

from cli.arguments import FIRST_YEAR, LAST_YEAR
from stormstock.clock import midnight
from stormstock.errors import FieldError
from stormstock.inputs.findings import quote
from stormstock.inputs.tables import cells
from stormstock.jobs.accept import MOST_UNITS


@dataclass
class Form:
    """Reading a field that is wrong notes the fault and gives None. `check` then raises them all.

    A page may have many forms. `name` says which was sent, and is empty if none was.
    """

    typed: FormData = field(default_factory=FormData)
    faults: dict[str, str] = field(default_factory=dict)
    conflicts: Collection[str] = ()  # The fields that somebody else has changed meanwhile.

    @property
    def name(self) -> str:
        return self.text("form")

    @property
    def fingerprint(self) -> str:
        """The same if it is sent again just as it was. Its token is new at each visit."""
        fields = [
            (name, value if isinstance(value, str) else (value.filename, value.size))
            for name, value in self.typed.multi_items()
        ]
        return hashlib.sha256(repr(fields).encode()).hexdigest()[:20]

    def text(self, name: str) -> str:
        value = self.typed.get(name, "")
        return value.strip() if isinstance(value, str) else ""

    def files(self, name: str) -> list[UploadFile]:
        return [e for e in self.typed.getlist(name) if isinstance(e, UploadFile) and e.filename]

    def choice(self, name: str, options: Collection[str], *, required: bool = True) -> str:
        if (text := self.text(name)) not in options and (text or required):
            self.faults[name] = "Choose one from the list."
        return text

    def cell(self, name: str, kind: cells.Kind, *, required: bool = False) -> Any:
        """A value that is typed as it would be in a spreadsheet."""
        try:
            if text := cells.tidy(self.text(name)):
                return kind(text, cells.Conventions())
        except ValueError as error:
            self.faults[name] = f"{quote(self.text(name))} {error}"
        if required:
            self.faults.setdefault(name, "Fill this in.")
        return None

    def units(self, name: str) -> int:
        units = self.cell(name, cells.number)
        if units is not None and units.is_integer() and 0 <= units <= MOST_UNITS:
            return int(units)
        self.faults[name] = "Give a whole number of units, such as 120, or 0 for none."
        return 0

    def time(self, name: str, timezone: str, *, required: bool = False) -> datetime | None:
        """A local time. A bare date is its midnight in UTC, as in the files."""
        text = self.text(name)
        try:
            if text or required:
                local = datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(timezone))
                if FIRST_YEAR <= local.year <= LAST_YEAR:
                    is_date = len(text) <= len(str(date.max))
                    return midnight(local.date()) if is_date else local.astimezone(UTC)
                self.faults[name] = "Check the year."
        except ValueError:
            self.faults[name] = "Give the date and the time, such as 2027-09-14 06:00."
        return None

    def check(self) -> None:
        if self.faults:
            raise FieldError(self.faults)

    def value(self, form: str, name: str, otherwise: object = "") -> object:
        """For templates: what a field shows. A form that was refused keeps what was typed."""
        return self.typed.get(name, otherwise) if form == self.name else otherwise

    def seen(self, form: str, name: str, current: object) -> object:
        """What the planner knows a field to hold: after a refusal, nothing new unless it was told.

        Otherwise sending the form again would undo what others have changed in its other fields.
        """
        return current if name in self.conflicts else self.value(form, f"seen-{name}", current)

    def is_ticked(self, form: str, name: str, otherwise: bool = False) -> bool:
        return name in self.typed if form == self.name else otherwise

    def fault(self, form: str, name: str) -> str | None:
        return self.faults.get(name) if form == self.name else None
