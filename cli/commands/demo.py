"""stormstock demo"""

import shutil
from argparse import Namespace
from collections import defaultdict
from datetime import date
from pathlib import Path

from cli.commands import plan
from cli.prefect_session import run_flow
from cli.terminal import say, table
from stormstock.files import WAREHOUSE
from stormstock.jobs.accept import accept
from stormstock.onboarding.example import write_demo_business
from stormstock.reports.storm.advice_words import in_brief, label
from stormstock.reports.storm.winds_words import DISCLAIMER, day_and_hour
from stormstock.resources import DATA
from stormstock.results.base import distinct_alerts
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.storage.ledger import LEDGER, QUANTITIES

FOLDER = "stormstock-demo"
AS_OF = date(2026, 4, 1)
STORM = DATA / "demo"
ADVISED_ON = (1, 17, 20)
OPEN_ORDERS, STOCK = "open_orders.csv", "stock.csv"
RECOUNTED = date(2026, 9, 7)


class Demo(PlanResult):
    """April's plan, and the advice on some advisories of a storm in September."""

    storm: tuple[AdviceResult, ...]


def run(arguments: Namespace) -> Demo:
    # A folder of its own, so that fictional results never mix with a real project's.
    folder = arguments.project / FOLDER
    _start_afresh(folder)
    april = run_flow("monthly_plan", folder, as_of=AS_OF, offline=True)
    april["files"].append(str(folder / WAREHOUSE))

    # By September the planner has brought the files up to date, as the advice expects.
    shutil.copyfile(STORM / OPEN_ORDERS, folder / OPEN_ORDERS)
    header, *counts = (STORM / "places" / STOCK).read_text("utf-8").splitlines()
    dated = [f"{header},counted_on", *(f"{count},{RECOUNTED}" for count in counts), ""]
    (folder / STOCK).write_text("\n".join(dated), "utf-8")
    paths = [str(path) for path in sorted(STORM.glob("*.fstadv.*"))]
    storm = [_advise_and_accept(folder, paths[:n]) for n in ADVISED_ON]
    demo = Demo.model_validate(april | {"storm": storm})
    return demo.replace(alerts=distinct_alerts(demo, *demo.storm))


def _advise_and_accept(folder: Path, paths: list[str]) -> AdviceResult:
    """The planner follows each advice, so that the next counts its shipments as under way."""
    document = run_flow("storm_advice", folder, advisory=paths[-1], past=paths[:-1], offline=True)
    document["files"].append(str(folder / WAREHOUSE))
    advice = AdviceResult.model_validate(document)
    accept(folder, (), advice.issued)
    return advice


def _start_afresh(folder: Path) -> None:
    """Forget the last demo, whose orders would look as if nobody had recorded them."""
    if not (folder / "products.csv").exists():
        write_demo_business(folder)
    shutil.copyfile(STORM / "places" / STOCK, folder / STOCK)
    for name in (WAREHOUSE, f"{WAREHOUSE}.wal", OPEN_ORDERS, LEDGER, QUANTITIES):
        (folder / name).unlink(missing_ok=True)


def show(demo: Demo) -> None:
    say("\nA fictional Gulf and Florida retailer. Its costs and demand are invented.")
    plan.show(demo)

    storm = demo.storm
    briefs = [in_brief(each) for each in storm]
    moments = [f"{day_and_hour(each.issued, each.timezone)}, {each.wind_kt} kt" for each in storm]
    table(
        "In September, a FICTIONAL storm: the advice as it draws near",
        ("Product", *moments),
        (
            (str(label(advice[0])), *(brief[advice[0].product] for brief in briefs))
            for advice in zip(*(each.advice for each in storm), strict=True)
        ),
    )
    loads = [_loads(each) for each in storm]
    if lanes := sorted({lane for each in loads for lane in each}):
        table(
            "The pallets to send from the depots",
            ("From", "To", *moments),
            (
                (*lane, *(f"{each[lane]:,.1f}" if lane in each else "" for each in loads))
                for lane in lanes
            ),
        )
    say(f"\n{DISCLAIMER}")
    say(f"Open the last advice in a browser: {storm[-1].files[0]}", "bold")


def _loads(advice: AdviceResult) -> dict[tuple[str, str], float]:
    """The space of all products together, by origin and destination."""
    space: dict[tuple[str, str], float] = defaultdict(float)
    for shipment in advice.shipments:
        if shipment.origin and shipment.to:
            space[shipment.origin, shipment.to] += shipment.space
    return space
