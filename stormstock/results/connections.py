"""What came from the business's own systems, and what `backup` and `restore` did."""

from datetime import datetime

from pydantic import Field

from stormstock.results.base import Record, Result, Time


class PulledTable(Record):
    """One table of `[sources]`.

    Attributes:
        file, rows, sha256: Of the last good pull.
        dated: When the data in use was written or, if its source does not say, fetched.
        pulled_at, tried_at: The last pull that succeeded, and the last of all.
        error: Why the last pull failed, if it did.
        changed: The last pull brought other data than the one before.
        edits_replaced: The rows, changed by hand, that a pull of the last day overruled.
        may_pass: Another try in a moment could succeed.
    """

    table: str
    file: str | None = None
    rows: int | None = None
    sha256: str | None = None
    dated: Time | None = None
    pulled_at: Time | None = None
    tried_at: Time
    error: str | None = None
    changed: bool = False
    edits_replaced: tuple[str, ...] = ()
    edits_replaced_at: Time | None = None
    may_pass: bool = Field(default=False, exclude=True)

    def is_older(self, hours: float, now: datetime) -> bool:
        return bool(self.dated and (now - self.dated).total_seconds() > hours * 3600)


class PullResult(Result):
    """What `pull` did."""

    pulled: tuple[PulledTable, ...] = ()

    @property
    def worth_retrying(self) -> list[str]:
        return [each.table for each in self.pulled if each.error and each.may_pass]


class OutputResult(Result):
    """The files that were put at `[outputs] url`, and any orders that were learnt of there."""

    sent: tuple[str, ...] = ()
    recovered: tuple[str, ...] = ()


class BackupResult(Result):
    """What `backup` or `restore` did. `made_at` and `version` are those of the backup."""

    file: str
    project: str
    made_at: Time
    version: str
    files: int
    recovered: tuple[str, ...] = ()
