"""Tasks that record what was ordered, and show what was recorded."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from stormstock.jobs.accept import accept
from stormstock.jobs.outputs import with_orders_sent
from stormstock.reports.recorded import accepted_markdown
from stormstock.results.stock import AcceptResult
from tasks.artifacts import publish
from tasks.blocks import read_block
from tasks.links import result_link
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")


@publishing_step("record-orders")
def record_orders(
    folder: Path,
    result_id: str,
    products: Sequence[str],
    quantity: int | None,
    action: str,
    runs: Sequence[int] = (),
) -> AcceptResult:
    """Add a result's orders to the open orders, or change them. Either is safe to repeat."""
    outcome = accept(
        folder,
        products,
        datetime.now(UTC),
        quantity=quantity,
        result_id=result_id,
        action=action,
        runs=runs,
    )
    for warning in outcome.warnings:
        log.warning("%s", warning)
    log.info("%s", " ".join(outcome.messages))
    return outcome


@step("send-orders")
def send_orders(folder: Path, outcome: AcceptResult) -> AcceptResult:
    """Put them at `[outputs] url`, if there is one. A failure is a warning, and polls try again."""
    return with_orders_sent(folder, read_block, outcome)


@publishing_step("publish-accepted")
def publish_accepted(outcome: AcceptResult, result_id: str) -> None:
    """Publish the rows that were added."""
    markdown = accepted_markdown(outcome, result_link(result_id))
    publish(create_markdown_artifact, markdown, key="accepted-orders")
