"""stormstock calibrate SALES"""

from argparse import Namespace

from cli.terminal import say, table
from stormstock.inputs.load import load_project
from stormstock.jobs.calibrate import run_calibration
from stormstock.noaa.download import Downloader
from stormstock.results.evaluation import CalibrationResult

_PRODUCTS_SHOWN = 40


def run(arguments: Namespace) -> CalibrationResult:
    project = load_project(arguments.project)
    downloader = None if arguments.offline else Downloader(arguments.mirror)
    return run_calibration(project, arguments.sales.expanduser(), downloader)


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
    say(f"\n{result.summary}", "bold")
    say("\nProposal: {}\nCharts: {}\nTiming: {}".format(*result.files))
