"""stormstock demo"""

from argparse import Namespace
from datetime import date

from cli.commands import plan
from cli.prefect_session import run_flow
from cli.terminal import Document, say
from stormstock.business.example import write_example

FOLDER = "stormstock-demo"
AS_OF = date(2026, 4, 1)


def run(arguments: Namespace) -> Document:
    # A folder of its own, so that fictional results never mix with a real project's.
    folder = arguments.project / FOLDER
    if not (folder / "products.csv").exists():
        write_example(folder)
    return run_flow("monthly_plan", folder, as_of=AS_OF, offline=True)


def show(demo: Document) -> None:
    say("\nA fictional Gulf and Florida retailer. Its costs and demand are invented.")
    plan.show(demo)
