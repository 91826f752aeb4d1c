"""Record what was ordered, for a program or where no pages are served."""

from pathlib import Path
from typing import Literal

from prefect import flow

from stormstock.results.base import Json
from tasks.accepting import publish_accepted, record_orders, send_orders
from tasks.runs import ACCEPT, run_name, show_alive


@flow(name=ACCEPT, flow_run_name=run_name("accept"), on_running=[show_alive])
def accept_orders(
    project: str,
    result: str,
    products: list[str] | None = None,
    quantity: int | None = None,
    action: Literal["accept", "correct", "withdraw"] = "accept",
    runs: list[int] | None = None,
) -> Json:
    """Add the orders of one plan or advice to the open orders. Nothing is sent to a supplier.

    Args:
        project: The project's folder.
        result: The id of the plan or advice. Its link "Record what you ordered" fills this in.
        products: Only these products. With none, all that are not yet recorded.
        quantity: The units of one product that you really ordered, or 0 for none. Record these
            first, and then the rest as recommended.
        action: To `correct` the quantity of what you recorded from this result, or `withdraw` it.
        runs: Only the truck runs with these numbers.
    """
    outcome = record_orders(
        Path(project), result.strip(), products or (), quantity, action, runs or ()
    )
    outcome = send_orders(Path(project), outcome)
    publish_accepted(outcome, result.strip())
    return outcome.to_json()
