"""stormstock accept"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.terminal import say, table
from stormstock.jobs.accept import accept
from stormstock.reports.accepted import accepted_table
from stormstock.results.accept import AcceptResult


def run(arguments: Namespace) -> AcceptResult:
    return accept(
        arguments.project,
        arguments.products,
        datetime.now(UTC),
        quantity=arguments.quantity,
        result_id=arguments.result,
    )


def show(outcome: AcceptResult) -> None:
    if outcome.added:
        table("Accepted orders", *accepted_table(outcome))
        say()
    for message in outcome.messages:
        say(message)
