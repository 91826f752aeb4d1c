"""stormstock accept"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.connections import blocks_of
from cli.terminal import say, show_table
from stormstock.jobs.accept import accept
from stormstock.jobs.outputs import with_orders_sent
from stormstock.reports.recorded import accepted_tables
from stormstock.results.stock import AcceptResult


def run(arguments: Namespace) -> AcceptResult:
    outcome = accept(
        arguments.project,
        arguments.products,
        datetime.now(UTC),
        quantity=arguments.quantity,
        result_id=arguments.result,
        action=arguments.action or "accept",
        order_id=arguments.order,
        placed=arguments.placed,
        arrives=arguments.arrives,
        origin=arguments.origin,
        to=arguments.to,
        storm=arguments.storm,
        runs=arguments.runs,
        supplier=arguments.supplier,
    )
    return with_orders_sent(arguments.project, blocks_of(arguments.project), outcome)


def show(outcome: AcceptResult) -> None:
    for each in accepted_tables(outcome):
        show_table(each)
        say()
    for message in outcome.messages:
        say(message)
    for path in outcome.files:
        say(f"Updated: {path}")
