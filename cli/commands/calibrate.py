"""stormstock calibrate SALES"""

import shlex
from argparse import Namespace

from cli.terminal import say, show_table, table
from stormstock.inputs.load import load_project
from stormstock.jobs.calibrate import run_calibration
from stormstock.noaa.download import Downloader
from stormstock.reports.evaluation.calibration import change_tables
from stormstock.results.evaluation import CalibrationResult

_PRODUCTS_SHOWN = 40


def run(arguments: Namespace) -> CalibrationResult:
    project = load_project(arguments.project)
    downloader = None if arguments.offline else Downloader(arguments.mirror)
    sales = arguments.sales.expanduser()
    # The storms are in the warehouse by then, and the same ones give the same proposal.
    again = [str(sales.absolute()), "--project", str(project.folder), "--offline", "--apply"]
    command = f"stormstock calibrate {shlex.join(again)}"
    return run_calibration(project, sales, downloader, apply=arguments.apply, command=command)


def show(result: CalibrationResult) -> None:
    products = sorted(result.products, key=lambda row: row.rank)
    rows = [
        (
            row.product,
            *(f"{figure:,.0f}" for figure in (row.total, row.low, row.high, row.storms)),
            row.finding,
        )
        for row in products[:_PRODUCTS_SHOWN]
    ]
    title = f"Extra units in storms, {result.first_day} to {result.last_day} (90% intervals)"
    table(title, ("Product", "Total", "Low", "High", "Storms", "Surge"), rows)
    if products[_PRODUCTS_SHOWN:]:
        say(f"And {len(products) - _PRODUCTS_SHOWN:,} more.")
    say("\n" + "\n".join(result.assumptions))
    changes = result.changes
    for each in change_tables(changes):
        show_table(each, _PRODUCTS_SHOWN)
    if changes.notes:
        say("\n" + "\n".join(changes.notes))
    say("\nSizes: {}\nRows: {}".format(*changes.files))
    say("Measured by site: {}\nCharts: {}\nTiming: {}".format(*result.files))
    say(f"\n{result.summary}", "bold")
    if changes.command:
        say(f"To apply it: {changes.command}")
