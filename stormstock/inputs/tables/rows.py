"""A table whose cells have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Row:
    """The cells of a row by column, without those that are blank or wrong."""

    number: int
    values: dict[str, Any]
    sound: bool  # Every cell was read, and none that is required is missing.
    unread: Mapping[str, str] = field(default_factory=dict)  # The faults of lenient columns.
    deficit: float = 0.0  # How far below zero its on_hand was written.


@dataclass(frozen=True)
class Table:
    """A file's rows. Unsound ones stay, so that other files may still refer to their names."""

    file: str
    rows: tuple[Row, ...] = ()
    readable: bool = True
    present: bool = True  # False if there is no such file, or it is empty or ignored.
    skipped: tuple[str, ...] = ()  # The products whose rows were passed over.

    def sound_rows(self) -> list[Row]:
        """The rows that have no problem of their own."""
        return [row for row in self.rows if row.sound]
