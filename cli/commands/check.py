"""stormstock check"""

from argparse import Namespace

from cli.terminal import say, table
from stormstock.inputs.project import load_project
from stormstock.jobs.check import describe
from stormstock.results.check import CheckResult, Row

_TABLES = [name for name in CheckResult.model_fields if name not in ("alerts", "settings")]
_ROWS_SHOWN = 25
_COLUMNS_SHOWN = 6


def run(arguments: Namespace) -> CheckResult:
    return describe(load_project(arguments.project))


def show(project: CheckResult) -> None:
    for name in _TABLES:
        if rows := getattr(project, name):
            _show_table(name, rows)
    say("\nThe project's files are fine.", "green")


def _show_table(name: str, rows: list[Row]) -> None:
    key, *others = (column for column in rows[0] if any(row[column] is not None for row in rows))
    shown = rows[:_ROWS_SHOWN]
    count = f"{len(rows):,} rows" if shown == rows else f"{len(shown)} of {len(rows):,} rows"
    # A wide table is shown in parts, so that it fits a terminal.
    for start in range(0, len(others), _COLUMNS_SHOWN):
        columns = [key, *others[start : start + _COLUMNS_SHOWN]]
        title = f"{name}, continued" if start else f"{name} ({count})"
        header = [column.replace("_", " ") for column in columns]
        table(title, header, ([_cell(row[column]) for column in columns] for row in shown))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.10g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
