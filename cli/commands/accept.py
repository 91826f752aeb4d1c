"""stormstock accept"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.terminal import say, table
from stormstock.jobs.accept import accept
from stormstock.results.accept import AcceptResult


def run(arguments: Namespace) -> AcceptResult:
    return accept(arguments.project, arguments.products, datetime.now(UTC))


def show(outcome: AcceptResult) -> None:
    if outcome.added:
        rows = [
            (
                order.product,
                f"{order.quantity:,}",
                f"{order.arrives:%Y-%m-%d %H:%M}",
                order.storm or "",
            )
            for order in outcome.added
        ]
        table("Accepted orders", ("Product", "Quantity", "Arrives (UTC)", "Storm"), rows)
        say()
    for message in outcome.messages:
        say(message)
