"""stormstock accept"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.terminal import say, table
from stormstock.jobs.accept import accept
from stormstock.reports.storm.winds_words import issue_time
from stormstock.reports.tables import Cell
from stormstock.results.accept import AcceptedOrder, AcceptResult


def run(arguments: Namespace) -> AcceptResult:
    return accept(arguments.project, arguments.products, datetime.now(UTC))


def show(outcome: AcceptResult) -> None:
    if outcome.added:
        by_site = any(order.to for order in outcome.added)
        rows = [
            (
                str(Cell(order.product, order.description)),
                f"{order.quantity:,}",
                *([order.origin or "Supplier", order.to or ""] if by_site else []),
                _arrival(order, outcome.timezone),
                order.storm or "",
            )
            for order in outcome.added
        ]
        places = ("From", "To") if by_site else ()
        table("Accepted orders", ("Product", "Quantity", *places, "Arrives", "Storm"), rows)
        say()
    for message in outcome.messages:
        say(message)


def _arrival(order: AcceptedOrder, timezone: str) -> str:
    # A monthly order has only a date, which a local time would turn into the day before.
    return issue_time(order.arrives, timezone) if order.storm else f"{order.arrives:%a %d %b %Y}"
