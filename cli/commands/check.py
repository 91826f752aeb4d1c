"""stormstock check"""

from argparse import Namespace

from cli.terminal import say, table
from stormstock.inputs.findings import quote
from stormstock.inputs.load import load_project
from stormstock.inputs.schemas import SCHEMAS
from stormstock.inputs.tables.headers import heading_key
from stormstock.jobs.check import describe
from stormstock.reports.differences import shown
from stormstock.results.alerts import DEMAND_IN_DOUBT
from stormstock.results.project import CheckResult, Row

_ROWS_SHOWN = 25
_COLUMNS_SHOWN = 6


def run(arguments: Namespace) -> CheckResult:
    return describe(load_project(arguments.project))


def show(project: CheckResult) -> None:
    for schema in SCHEMAS:
        # A table of details has no rows of its own: they are merged into products or sites.
        if rows := getattr(project, schema.name, None):
            _show_table(schema.name, rows)
    _show_reading(project)
    if any(alert.code == "stock_unread" for alert in project.alerts):
        say("\nNo stock was read. Settle that before you plan: see the first warning.", "yellow")
    elif any(alert.code == "stock_incomplete" for alert in project.alerts):
        say("\nSome stock may be missing. See the first warning before you plan.", "yellow")
    elif any(alert.code in DEMAND_IN_DOUBT for alert in project.alerts):
        say("\nDemand may not be as you mean it. See the first warning before you plan.", "yellow")
    elif any(alert.code == "file_ignored" for alert in project.alerts):
        say("\nA file was ignored: see the warnings. The other files are fine.", "yellow")
    else:
        say("\nThe project's files are fine.", "green")


def _show_reading(project: CheckResult) -> None:
    renamed = [
        [file, heading, column]
        for file, headings in project.headings.items()
        for column, heading in headings.items()
        if heading_key(heading) != heading_key(column)
    ]
    if renamed:
        table("headings", ["file", "heading", "read as"], renamed)
    ignored = [
        *(f"{file}, columns: {_quoted(names)}" for file, names in project.ignored_columns.items()),
        *(f"{file}, sheets: {_quoted(names)}" for file, names in project.ignored_sheets.items()),
        *project.ignored_files,
    ]
    if ignored:
        say("\nIgnored:")
    for line in ignored:
        say(f"  {line}")


def _quoted(names: list[str]) -> str:
    return ", ".join(map(quote, names))


def _show_table(name: str, rows: list[Row]) -> None:
    key, *others = (column for column in rows[0] if any(row[column] is not None for row in rows))
    first = rows[:_ROWS_SHOWN]
    count = f"{len(rows):,} rows" if first == rows else f"{len(first)} of {len(rows):,} rows"
    # A wide table is shown in parts, so that it fits a terminal.
    for start in range(0, len(others), _COLUMNS_SHOWN):
        columns = [key, *others[start : start + _COLUMNS_SHOWN]]
        title = f"{name}, continued" if start else f"{name} ({count})"
        header = [column.replace("_", " ") for column in columns]
        table(title, header, ([shown(row[column]) for column in columns] for row in first))
