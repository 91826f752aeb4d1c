"""stormstock demo"""

import os
import shutil
import subprocess
import sys
import webbrowser
from argparse import Namespace
from datetime import date, datetime
from functools import partial
from pathlib import Path

import polars as pl

from cli.commands import plan, serve
from cli.prefect_session import run_flow
from cli.terminal import say, table
from stormstock.errors import StormstockError
from stormstock.files import REPORTS, WAREHOUSE
from stormstock.inputs.folders import own_files
from stormstock.jobs.accept import accept
from stormstock.monitoring.liveness import pages_address
from stormstock.onboarding.example import demo_business, write_demo_business
from stormstock.reports.storm.advice_words import in_brief, label
from stormstock.reports.storm.load_lists import run_table
from stormstock.reports.storm.times import ask_again, decision_time
from stormstock.reports.storm.winds_words import DISCLAIMER, day_and_hour
from stormstock.resources import DATA
from stormstock.results.base import distinct_alerts
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.storage.copies import COPIES
from stormstock.storage.inbox import ADVISORIES
from stormstock.storage.journal import JOURNAL
from stormstock.storage.ledger import LEDGER, QUANTITIES
from stormstock.storage.trials import TRIALS

FOLDER = "stormstock-demo"
AS_OF = date(2026, 4, 1)
STORM, STORM_ID = DATA / "demo", "al902026"
ADVISED_ON = (1, 17, 20)
OPEN_ORDERS, PRODUCTS, STOCK = "open_orders.csv", "products.csv", "stock.csv"
RECOUNTED = date(2026, 9, 7)
# What the stores report after the last advisory, and the first decision time after that.
NEWS, REVIEWED = ("needs.csv", "site_details.csv"), "2026-09-16T06:00-05:00"


class Demo(PlanResult):
    """April's plan, the advice on some advisories of a storm in September, and a review after."""

    storm: tuple[AdviceResult, ...]
    recovery: AdviceResult


def run(arguments: Namespace) -> Demo | serve.Ended:
    # A folder of its own, so that fictional results never mix with a real project's.
    folder = arguments.project / FOLDER
    if arguments.serve:
        arguments.offline = True
        clock = datetime.fromisoformat(REVIEWED)
        return serve.serve(folder, arguments, [], partial(_prepare, arguments.project), clock)
    if address := pages_address(folder):
        raise StormstockError(f"The demo is being served, at {address}. Stop that first.")
    start_afresh(folder)
    april = run_flow("monthly_plan", folder, as_of=AS_OF, offline=True)
    april["files"].append(str(folder / WAREHOUSE))

    bring_to_september(folder)
    paths = [str(path) for path in sorted(STORM.glob("*.fstadv.*"))]
    storm = []
    for number in ADVISED_ON:
        storm.append(advice := _advise(folder, paths[:number]))
        # The planner follows each advice, so that the next counts its shipments as under way.
        accept(folder, (), decision_time(advice))

    bring_news(folder)
    recovery = _advise(folder, paths, REVIEWED)
    demo = Demo.model_validate(april | {"storm": storm, "recovery": recovery})
    # The review's warnings would make no sense above April's plan, and are shown with the review.
    return demo.replace(alerts=distinct_alerts(demo, *storm))


def _prepare(parent: Path, address: str) -> None:
    """Play the demo in another process, whose Prefect server is gone before this one starts."""
    print("Preparing the demo, which takes about half a minute.", file=sys.stderr, flush=True)
    command = [sys.executable, "-P", "-m", "cli.main", "demo", "--project", str(parent)]
    played = subprocess.run(command, capture_output=True, text=True, check=False)
    if played.returncode:
        raise StormstockError(played.stderr.strip().rpartition("\n")[2])
    has_screen = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if has_screen and sys.stderr.isatty():
        webbrowser.open(address)


def start_afresh(folder: Path) -> None:
    """Write the business anew. The last demo may have been of an earlier release."""
    folder.mkdir(parents=True, exist_ok=True)
    results = (WAREHOUSE, f"{WAREHOUSE}.wal", LEDGER, QUANTITIES, JOURNAL)
    reports = (folder / REPORTS).rglob(f"{STORM_ID}-*")
    for path in (
        *own_files(folder),
        *(folder / name for name in (*demo_business(), *results)),
        *reports,
    ):
        path.unlink(missing_ok=True)
    for name in (ADVISORIES, COPIES, TRIALS):
        shutil.rmtree(folder / name, ignore_errors=True)
    write_demo_business(folder)


def bring_to_september(folder: Path) -> None:
    """When the storm forms, the planner has fresh counts and open orders."""
    shutil.copyfile(STORM / OPEN_ORDERS, folder / OPEN_ORDERS)
    header, *counts = (STORM / "places" / STOCK).read_text("utf-8").splitlines()
    dated = [f"{header},counted_on", *(f"{count},{RECOUNTED}" for count in counts), ""]
    (folder / STOCK).write_text("\n".join(dated), "utf-8")


def bring_news(folder: Path) -> None:
    """After the storm, the planner has needs, a closure and some sites' fresh counts."""
    counts = {
        tuple(row.split(",")[:2]): row
        for path in (folder / STOCK, STORM / "recovery" / STOCK)
        for row in path.read_text("utf-8").splitlines()
    }
    (folder / STOCK).write_text("\n".join([*counts.values(), ""]), "utf-8")
    # The totals of products.csv would now disagree with the counts.
    products = pl.read_csv(folder / PRODUCTS, infer_schema=False)
    products.drop("on_hand").write_csv(folder / PRODUCTS)
    for name in NEWS:
        shutil.copyfile(STORM / "recovery" / name, folder / name)


def _advise(folder: Path, paths: list[str], as_of: str | None = None) -> AdviceResult:
    others = [*paths[:-1], str(STORM / Path(paths[-1]).name.replace("fstadv", "public"))]
    document = run_flow(
        "storm_advice", folder, advisory=paths[-1], past=others, offline=True, as_of=as_of
    )
    document["files"].append(str(folder / WAREHOUSE))
    return AdviceResult.model_validate(document)


def show(demo: Demo | serve.Ended) -> None:
    if isinstance(demo, serve.Ended):
        serve.show(demo)
        return
    say("\nA fictional Gulf and Florida retailer. Its costs and demand are invented.")
    plan.show(demo)

    moments = [f"{day_and_hour(e.issued, e.timezone)}, {e.wind_kt} kt" for e in demo.storm]
    _show_advice(
        "In September, a FICTIONAL storm: the advice as it draws near",
        dict(zip(moments, demo.storm, strict=True)),
    )
    _show_runs("The runs of the depots' trucks before the storm", *demo.storm)

    review = demo.recovery
    say(
        "\nThe storm comes ashore near Mobile. After its last advisory, three sites count their "
        "stock, Mobile reports what it needs, and Pensacola is shut until Friday."
    )
    for warning in review.warnings:
        say(f"Warning: {warning}", "yellow")
    _show_advice("The recovery", {day_and_hour(review.time, review.timezone): review})
    _show_runs("The runs in the recovery", review)
    say(" ".join(ask_again(review)))

    say(f"\n{DISCLAIMER}")
    say("To try it all in a browser, run `stormstock demo --serve`. Or open these:", "bold")
    say(f"Before the storm: {demo.storm[-1].files[0]}")
    say(f"In the recovery: {review.files[0]}")
    for path in review.files:
        if path.endswith("-runs.html"):
            say(f"Its drivers' sheets: {path}")


def _show_advice(title: str, columns: dict[str, AdviceResult]) -> None:
    briefs = [in_brief(each) for each in columns.values()]
    products = next(iter(columns.values())).advice
    rows = ((str(label(each)), *(brief[each.product] for brief in briefs)) for each in products)
    table(title, ("Product", *columns), rows)


def _show_runs(title: str, *advice: AdviceResult) -> None:
    tables = [run_table(each) for each in advice]
    if rows := [row for each in tables for row in each.plain_rows]:
        table(title, tables[0].header, rows)
