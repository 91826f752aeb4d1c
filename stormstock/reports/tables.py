"""Tables of text, which a page, the terminal and Markdown each lay out in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    """Text with a detail, which a page sets in small type and plain text puts in brackets."""

    text: str
    detail: str | None = None

    def __str__(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


@dataclass(frozen=True)
class Table:
    """A titled table, whose first column names the row.

    Attributes:
        kind: Its style and anchor on a page.
        notes: Sentences to read with it.
    """

    kind: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    notes: Sequence[str] = ()

    @property
    def plain_rows(self) -> list[list[str]]:
        return [[str(cell) for cell in row] for row in self.rows]
