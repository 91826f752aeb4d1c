"""stormstock pull"""

from argparse import Namespace

from cli.connections import pull_with_retries, send_waiting_orders
from cli.terminal import table
from stormstock.errors import FailedInPartError
from stormstock.results.connections import PulledTable, PullResult
from stormstock.text import listed


def run(arguments: Namespace) -> PullResult:
    folder = arguments.project
    unsent = send_waiting_orders(folder)
    result = pull_with_retries(folder, arguments.tables, allow_shrink=arguments.allow_shrink)
    result = result.replace(alerts=(*unsent, *result.alerts))
    if failed := [each.table for each in result.pulled if each.error]:
        raise FailedInPartError(f"Not pulled: {listed(failed)}.", result)
    return result


def show(result: PullResult) -> None:
    rows = [
        (
            each.file or each.table,
            "" if each.rows is None else f"{each.rows:,}",
            f"{each.dated:%Y-%m-%d %H:%M}" if each.dated else "",
            _outcome(each),
        )
        for each in result.pulled
    ]
    table("Tables from your own systems", ("File", "Rows", "Data from (UTC)", "This pull"), rows)


def _outcome(pull: PulledTable) -> str:
    return "failed" if pull.error else "new data" if pull.changed else "no change"
