"""What has been put at `[outputs] url`, and what is still owed to it."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel

from stormstock.errors import StormstockError
from stormstock.files import STATE, WAREHOUSE, read_or_forget, write_whole
from stormstock.inputs.settings import Settings
from stormstock.results.alerts import Alert
from stormstock.storage.ledger import Recorded, read_ledger
from stormstock.storage.pulls import last_pulls, pull_alerts
from stormstock.text import listed

SENT = f"{STATE}/sent.json"
RESTORED = f"{STATE}/restored"
"""There until a restored project has learnt which orders were sent after its backup."""
_AFTER_A_LASTING_FAILURE = timedelta(hours=1)


class Receipt(BaseModel):
    """The lines that one file sent. `file` is None if the other system had them already."""

    file: str | None
    lines: list[Recorded]


class Failure(BaseModel):
    """Of the last try."""

    cause: str
    time: AwareDatetime
    may_pass: bool


class Sent(BaseModel):
    """The receipts are at the destination too, so this file is safe to lose.

    Attributes:
        lines: By `line_id`, each line as it was last sent.
        receipts: By the name of each receipt that those come from, its file.
        address: A checksum of `[outputs] url`, to which the next three apply.
        is_marked: The folder of receipts has been made there.
        views: The SHA-256 of each view's copy.
        views_of: Which state of the warehouse they show.
    """

    lines: dict[str, Recorded] = {}
    receipts: dict[str, str | None] = {}
    address: str = ""
    is_marked: bool = False
    views: dict[str, str] = {}
    views_of: str = ""
    failure: Failure | None = None

    @classmethod
    def load(cls, folder: Path) -> "Sent":
        remedy = "It is made again from the receipts at [outputs] url."
        return read_or_forget(folder / SENT, cls.model_validate_json, remedy) or cls()

    def save(self, folder: Path) -> None:
        write_whole(folder / SENT, self.model_dump_json(exclude_defaults=True).encode())

    def note(self, name: str, receipt: Receipt) -> None:
        self.receipts[name] = receipt.file
        self.lines |= {line.line_id: line for line in receipt.lines if line.line_id}

    def owed(self, ledger: Iterable[Recorded]) -> list[Recorded]:
        """The lines that are new, or have changed since they were sent."""
        return [
            line
            for line in ledger
            if line.line_id and terms(line) != terms(self.lines.get(line.line_id))
        ]


def terms(line: Recorded | None) -> tuple[object, ...] | None:
    """What a planner can change of a line. None if nothing is ordered."""
    if not (line and (order := line.order).quantity):
        return None
    return order.order_id, order.quantity, order.placed, order.arrives


def warehouse_stamp(folder: Path) -> str:
    path = folder / WAREHOUSE
    return f"{path.stat().st_size} {path.stat().st_mtime_ns}" if path.exists() else ""


def outputs_due(folder: Path, now: datetime) -> bool:
    """Whether a poll has anything to put. It does not keep trying a password that is wrong."""
    sent = Sent.load(folder)
    if failure := sent.failure:
        return failure.may_pass or abs(now - failure.time) >= _AFTER_A_LASTING_FAILURE
    return sent.views_of != warehouse_stamp(folder) or orders_wait(folder)


def orders_wait(folder: Path) -> bool:
    """Whether any are to be sent or, in a restored project, to be learnt of."""
    return (folder / RESTORED).exists() or bool(_waiting(folder))


def connection_alerts(folder: Path, settings: Settings) -> list[Alert]:
    """All that is amiss with the sources and the outputs now."""
    pulls = last_pulls(folder, settings).values()
    outputs = output_alerts(folder, Sent.load(folder).failure) if settings.outputs.url else []
    return [*outputs, *pull_alerts(pulls, settings, datetime.now(UTC))]


def output_alerts(folder: Path, failure: Failure | None) -> list[Alert]:
    alerts = []
    if (folder / RESTORED).exists():
        text = (
            "This project was restored from a backup, and has not yet reached your system to "
            "learn which orders were sent after that. Until it does, they may be advised again."
        )
        alerts.append(Alert("orders_unrecovered", text))
    if failure:
        cause, subject = failure.cause, "views"
        text = f"The copies of the views at [outputs] url may be behind: {cause}."
        if waiting := list(dict.fromkeys(line.number for line in _waiting(folder))):
            subject = "orders"
            text = (
                f"{listed(waiting)} could not be handed to your system: {cause}. This is tried "
                "again until it succeeds. If you enter an order there by hand meanwhile, give it "
                "the same number, or it will be placed twice."
            )
        alerts.append(Alert("output_failed", text, subject))
    return alerts


def _waiting(folder: Path) -> list[Recorded]:
    try:
        return Sent.load(folder).owed(read_ledger(folder))
    except StormstockError:  # Every plan and advice reports a ledger that is damaged.
        return []
