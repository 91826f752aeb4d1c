"""stormstock accept"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.terminal import Document, say, table
from stormstock.jobs.accept import accept


def run(arguments: Namespace) -> Document:
    return accept(arguments.project, arguments.products, datetime.now(UTC))


def show(outcome: Document) -> None:
    if outcome["added"]:
        rows = [
            (
                order["product"],
                f"{order['quantity']:,}",
                order["arrives"][:16].replace("T", " "),
                order["storm"] or "",
            )
            for order in outcome["added"]
        ]
        table("Accepted orders", ("Product", "Quantity", "Arrives (UTC)", "Storm"), rows)
        say()
    for message in outcome["messages"]:
        say(message)
