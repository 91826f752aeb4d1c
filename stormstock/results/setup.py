"""What `init` wrote, and what it made of the planner's exports."""

from stormstock.results.base import Record, Result


class ExampleWritten(Record):
    project: str
    files: list[str]


class TableTaken(Record):
    """An export. `columns` has each column's heading, and `passed_over` others it could have."""

    table: str
    source: str
    saved_as: str | None
    columns: dict[str, str]
    passed_over: dict[str, list[str]]
    ignored_columns: list[str]


class SetupResult(Result):
    """A project made from exports. It plans once it has no `problems`."""

    project: str
    files: list[str]
    tables: list[TableTaken]
    categories: dict[str, list[str]]
    uncategorised: int
    left_out: int
    depots: list[str]
    demand: str
    needed: list[str]
    problems: list[str]
