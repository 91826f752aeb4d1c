"""Emit Prefect events, and send the planner's messages through a Prefect block.

Every poll loads this module, so whatever is slow to import is imported where it is used.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from prefect.events import emit_event

from stormstock.clock import iso
from stormstock.errors import StormstockError
from stormstock.files import REPORTS, naming_the_file
from stormstock.inputs.settings import business_name
from stormstock.monitoring.notices import (
    Known,
    Message,
    News,
    connection_news,
    failure_news,
    plain,
    plan_news,
)
from stormstock.monitoring.outbox import Outbox
from stormstock.results.alerts import Alert
from stormstock.results.base import Json
from stormstock.results.outlook import OutlookResult
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from tasks.blocks import finished
from tasks.links import artifact_link, links_for, page_link
from tasks.runs import OUTLOOK, business_tag

if TYPE_CHECKING:
    from stormstock.noaa.advisory import Advisory

log = logging.getLogger("stormstock")


@contextmanager
def _never_failing() -> Iterator[None]:
    try:
        with naming_the_file():
            yield
    except Exception as error:  # Whatever a block raises, the run's result matters more.
        log.warning("Could not notify: %s", _describe(error))


@_never_failing()
def announce_advisory(folder: Path, advisory: "Advisory") -> None:
    """Emit the event for a new advisory. The planner hears only of what it changes."""
    payload = {
        "storm": advisory.storm,
        "name": advisory.name,
        "advisory": advisory.number,
        "issued": iso(advisory.issued),
        "wind_kt": advisory.wind_kt,
        "correction": advisory.is_correction,
    }
    _emit(folder, "advisory.received", payload)


@_never_failing()
def announce_advice(folder: Path, result: AdviceResult, saved: Sequence[Path] = ()) -> None:
    """Tell of advice that has changed, and of a new reason to doubt the stock."""
    from stormstock.jobs.advise import advice_id
    from stormstock.monitoring.notices_advice import advice_news

    link, accept_link = links_for(advice_id(result))
    decide = partial(advice_news, result, link, accept_link=accept_link)
    if result.to_order or result.shipments:
        decide = partial(_with_workbook, decide, saved)
    _announce(folder, f"advice-{result.storm}", decide, iso(result.issued))


@_never_failing()
def announce_plan(
    folder: Path, result: PlanResult, plan_id: str, saved: Sequence[Path] = ()
) -> None:
    """Tell of a new plan, and of stale data behind it."""
    link, accept_link = links_for(plan_id)
    decide = partial(plan_news, result, link, accept_link=accept_link)
    _announce(folder, "plan", partial(_with_workbook, decide, saved))


@_never_failing()
def announce_outlook(folder: Path, result: OutlookResult) -> None:
    """Tell of a disturbance that has begun to matter, or has clearly risen."""
    from stormstock.monitoring.notices_outlook import outlook_news

    link = page_link("outlook") or artifact_link(f"{OUTLOOK}-{business_tag(folder)}")
    _announce(folder, "outlook", partial(outlook_news, result, link))


@_never_failing()
def announce_connections(folder: Path, alerts: Sequence[Alert]) -> None:
    """Tell once of a table that cannot be pulled, or of orders that cannot be put."""
    if _post(folder, "connections", partial(connection_news, alerts, page_link())):
        deliver(folder)


def _with_workbook(decide: Callable[[Known], News], saved: Sequence[Path], known: Known) -> News:
    news, name = decide(known), next((path.name for path in saved if path.suffix == ".xlsx"), None)
    return replace(news, message=news.message and replace(news.message, workbook=name))


@_never_failing()
def announce_failures(folder: Path, flow_name: str, message: str | None) -> None:
    """Tell once of a streak of failures. `message` is its last error, or None if there is none."""
    decide = partial(failure_news, flow_name, message, link=page_link())
    # Each poll calls this for every flow and then delivers: one try at a dead webhook is enough.
    if _post(folder, f"failures-{flow_name}", decide):
        deliver(folder)


@_never_failing()
def deliver(folder: Path) -> None:
    """Send the messages that wait. Those that cannot be sent wait for the next call."""
    Outbox(folder).deliver(partial(_send, folder))


def _announce(folder: Path, topic: str, decide: Callable[[Known], News], issued: str = "") -> None:
    _post(folder, topic, decide, issued)
    deliver(folder)


def _post(folder: Path, topic: str, decide: Callable[[Known], News], issued: str = "") -> bool:
    events = Outbox(folder).post(topic, decide, issued)
    for name, payload in events.items():
        _emit(folder, name, payload)
    return bool(events)


def _emit(folder: Path, name: str, payload: Json) -> None:
    folder = folder.resolve()
    resource = {
        "prefect.resource.id": f"stormstock.project.{folder.name}",
        "prefect.resource.name": folder.name,
        "stormstock.folder": str(folder),
    }
    emit_event(f"stormstock.{name}", resource, payload=payload)


def _send(folder: Path, block_name: str, message: Message) -> None:
    from prefect.blocks.abstract import NotificationBlock
    from prefect.blocks.core import Block
    from prefect.blocks.webhook import Webhook

    from tasks.mail import SmtpEmail  # Prefect loads only the types of block that were imported.

    message = replace(message, subject=f"{message.subject} [{plain(business_name(folder))}]")
    try:
        block = finished(Block.load(block_name))
    except (KeyError, ValueError):
        raise StormstockError(
            f"the block {block_name} is not on this Prefect server, or its package is not "
            "installed. Create it, or change [notify] block in stormstock.toml."
        ) from None
    if isinstance(block, Webhook):
        text = f"{message.subject}\n{message.body}"
        payload = {"subject": message.subject, "body": message.body, "text": text}
        finished(block.call(payload)).raise_for_status()
    elif isinstance(block, SmtpEmail):
        workbook = folder / REPORTS / message.workbook if message.workbook else None
        block.notify(message.body, message.subject, workbook)
    elif isinstance(block, NotificationBlock):
        # Without this, most blocks keep a failure to themselves.
        with block.raise_on_failure():
            finished(block.notify(message.body, message.subject))
    else:
        raise StormstockError(f"{block_name} is neither a notification block nor a webhook.")
    log.info("Sent to %s: %s", block_name, message.subject)


def _describe(error: Exception) -> str:
    """A block's own error may quote the webhook's address, which is a secret."""
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"the answer was HTTP {status}."
    return str(error) if isinstance(error, StormstockError | OSError) else type(error).__name__
