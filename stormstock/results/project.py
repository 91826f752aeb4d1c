"""What `init`, `check` and `convert` did to a project, or found in it."""

from pydantic import JsonValue

from stormstock.results.base import Record, Result

Row = dict[str, JsonValue]
"""Cells by the column's name in `inputs.schemas`. A blank, or no limit, is None."""


class ExampleWritten(Record):
    """The example project that `init` wrote."""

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
    without_category: list[str]
    products: int
    sites: int
    units_in_stock: float
    notes: list[str]
    depots: list[str]
    demand: str
    needed: list[str]
    problems: list[str]


class CheckResult(Result):
    """What `check` finds: the project's tables as understood."""

    products: list[Row]
    prices: list[Row]
    demand: list[Row]
    sites: list[Row]
    surge: list[Row]
    delivery: list[Row]
    open_orders: list[Row]
    stock: list[Row]
    lanes: list[Row]
    suppliers: list[Row]
    needs: list[Row]
    settings: dict[str, JsonValue]
    headings: dict[str, dict[str, str]]  # By file, the heading that each column was read from.
    ignored_columns: dict[str, list[str]]
    ignored_sheets: dict[str, list[str]]
    ignored_files: list[str]


class Conversion(Result):
    """What `convert` did to the warehouse."""

    converted: bool
    backup: str | None
