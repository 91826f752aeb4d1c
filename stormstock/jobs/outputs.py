"""Put what is owed at `[outputs] url`: recorded orders, and copies of the warehouse's views."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.connections.calls import Call, CallError
from stormstock.connections.destination import Destination
from stormstock.connections.remote import connected
from stormstock.connections.secrets import Blocks, Secrets
from stormstock.errors import FileError, StormstockError
from stormstock.files import STATE
from stormstock.inputs.folders import one_at_a_time
from stormstock.inputs.load import current_project
from stormstock.inputs.settings import OutputSettings, settings_or_defaults
from stormstock.jobs.accept import change_orders
from stormstock.results.alerts import Alert
from stormstock.results.connections import OutputResult
from stormstock.results.stock import AcceptResult
from stormstock.stock.orders import OrderBook, unknown_sites
from stormstock.stock.recording import Recording
from stormstock.storage.ledger import Recorded, read_ledger
from stormstock.storage.sent import RESTORED, Failure, Sent, output_alerts, terms, warehouse_stamp
from stormstock.storage.warehouse import views_as_parquet
from stormstock.text import listed

log = logging.getLogger(__name__)


def put_outputs(
    folder: Path, blocks: Blocks, *, orders: bool = True, views: bool = True
) -> OutputResult:
    """Safe to repeat. A failure is a warning, and what it left undone stays owed.

    Even with neither `orders` nor `views`, a restored project learns what was sent.
    """
    settings = settings_or_defaults(folder)
    if not settings.outputs.url:
        return OutputResult()
    files, notes, failure = list[str](), list[str | Alert](), None
    try:
        call = partial(_call, folder, settings.outputs, blocks)

        def put_orders(destination: Destination) -> None:
            notes.extend(_catch_up(folder, destination))
            files.extend(_send_orders(folder, destination) if orders else ())

        call(put_orders)
        # Apart from the orders, which must not wait while a large warehouse is read.
        if views and (work := _views_work(folder, files)):
            call(work)
    except (StormstockError, OSError) as fault:
        cause = str(fault).splitlines()[0].rstrip(".")
        may_pass = not isinstance(fault, CallError) or fault.may_pass
        failure = Failure(cause=cause, time=datetime.now(UTC), may_pass=may_pass)
    with suppress(FileError):  # The orders are owed all the same.
        if (sent := Sent.load(folder)).failure != failure:
            sent.model_copy(update={"failure": failure}).save(folder)
    if files:
        log.info("Put at [outputs] url: %s", listed(files))
    alerts = [note for note in notes if isinstance(note, Alert)]
    return OutputResult(
        alerts=(*alerts, *output_alerts(folder, failure)),
        sent=tuple(files),
        recovered=tuple(note for note in notes if isinstance(note, str)),
    )


def with_orders_sent(folder: Path, blocks: Blocks, outcome: AcceptResult) -> AcceptResult:
    """Send what has just been recorded, and say so."""
    put = put_outputs(folder, blocks, views=False)
    said = [f"Put for your system to import: {listed(put.sent)}."] if put.sent else []
    messages, alerts = (*outcome.messages, *said), (*put.alerts, *outcome.alerts)
    return outcome.replace(messages=messages, alerts=alerts, sent=put.sent)


def _call(
    folder: Path, outputs: OutputSettings, blocks: Blocks, work: Callable[[Destination], None]
) -> None:
    secrets, seconds = Secrets(blocks), outputs.timeout_seconds
    url = outputs.url.get_secret_value() if outputs.url else ""
    address, options = secrets.address(url), secrets.options(outputs.options)

    def in_turn() -> None:
        # The thread holds the lock, since it may outlast the wait for it.
        try:
            turn = FileLock(folder / STATE / "outputs.lock").acquire(timeout=seconds)
        except Timeout:
            raise CallError("an earlier try has not ended", may_pass=True) from None
        with turn, connected(address, options, folder, seconds) as remote:
            if remote.is_web:
                raise CallError("files cannot be put at a web address. Use SFTP, S3 or a folder")
            sent = Sent.load(folder)
            if sent.address != (written := _checksum(url)):
                sent.address, sent.views, sent.views_of, sent.is_marked = written, {}, "", False
            try:
                work(Destination(remote, sent))
            finally:
                # Until the orders are recovered, their receipts must go on being news.
                if not (folder / RESTORED).exists():
                    sent.save(folder)

    Call(in_turn, secrets, seconds).answer()


def _catch_up(folder: Path, destination: Destination) -> list[str | Alert]:
    """In a restored project: the numbers of the orders that it has recovered, and any warnings."""
    learnt, notes = destination.catch_up(), list[str | Alert]()
    if (folder / RESTORED).exists():
        if learnt:
            outcome = change_orders(folder, lambda recording, _: _recover(recording, learnt))
            notes = [*outcome.messages, *outcome.alerts]
        (folder / RESTORED).unlink()
    return notes


def _send_orders(folder: Path, destination: Destination) -> Iterator[str]:
    if destination.sent.owed(read_ledger(folder)):
        with one_at_a_time(folder):
            book = OrderBook(current_project(folder), read_ledger(folder))
        yield from destination.send_orders(book)


def _recover(recording: Recording, lines: Sequence[Recorded]) -> Iterator[str | Alert]:
    """Record what was sent after the backup that this project was restored from."""
    book, new, unfit, done = recording.book, [], [], []
    known = {match.line.line_id: match for match in book.matches}
    for line in lines:
        order, match = line.order, known.get(line.line_id)
        if terms(line) == terms(match.line if match else None):
            continue
        if order.product not in book.products or unknown_sites(book.project, [order]):
            unfit.append(line.number)
            continue
        done.append(line.number)
        if not match:
            new.append(replace(line, lookalikes=()))
            continue
        keeps_number = match.exported or order.order_id == match.line.order.order_id
        renumbered = None if keeps_number else order.order_id
        recording.change(
            [match], round(order.quantity), order.arrives, order.placed, renumbered=renumbered
        )
    for number in dict.fromkeys(line.number for line in new):
        recording.add([line for line in new if line.number == number], None, may_be_entered=True)
    yield from dict.fromkeys(done)
    if unfit:
        text = (
            f"Parts of {listed(list(dict.fromkeys(unfit)))} were sent after the backup, for "
            "products or sites that it lacks, and are not recorded. Add those, and the orders."
        )
        yield Alert("orders_unrecovered", text)


def _views_work(folder: Path, files: list[str]) -> Callable[[Destination], None] | None:
    """None if the copies are current."""
    if not (state := warehouse_stamp(folder)) or state == Sent.load(folder).views_of:
        return None
    copies = views_as_parquet(folder)

    def put(destination: Destination) -> None:
        files.extend(destination.put_views(copies))
        destination.sent.views_of = state

    return put


def _checksum(url: str) -> str:
    """Short, so that it tells nothing of a password in it."""
    return hashlib.sha256(url.encode()).hexdigest()[:6]
