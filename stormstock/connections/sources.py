"""Fetches one table of `[sources]`, and decides whether it is whole and what it may replace."""

import gzip
import io
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from stormstock.connections.calls import CallError
from stormstock.connections.remote import Fetched, connected
from stormstock.connections.secrets import Secrets
from stormstock.errors import InputError
from stormstock.inputs.drafts import TableFile
from stormstock.inputs.findings import Findings
from stormstock.inputs.records import FINISHED
from stormstock.inputs.schemas import NEEDS, OPEN_ORDERS, PRODUCTS, Schema
from stormstock.inputs.settings import SETTINGS_FILE, SourceSettings
from stormstock.inputs.tables.decoding import decode
from stormstock.inputs.tables.reader import read_table
from stormstock.inputs.tables.rows import InputTable
from stormstock.text import counted, listed

Values = Mapping[str, Any]

_SUFFIX_BY_START = {b"PAR1": ".parquet", b"PK\x03\x04": ".xlsx", b"\xd0\xcf\x11\xe0": ".xls"}
_IF_RIGHT = "If that is right, pull once with --allow-shrink"
_GZIP = b"\x1f\x8b"


def fetcher(
    folder: Path, schema: Schema, source: SourceSettings, secrets: Secrets
) -> Callable[[], Fetched]:
    """The work of fetching, for another thread. Its secrets are read in this one."""
    options, limit = secrets.options(source.options), schema.max_bytes
    place = source.url or source.database
    address = secrets.address(place.get_secret_value() if place else "")
    query = source.query and secrets.text(source.query.get_secret_value())

    def fetch() -> Fetched:
        if query:
            from stormstock.connections.database import query_as_csv  # Slow to import.

            fetched = Fetched("", query_as_csv(address, query, options, folder, limit))
        else:
            with connected(address, options, folder, source.timeout_seconds) as remote:
                fetched = remote.fetch(limit, source.settle_seconds)
        content = _unpacked(fetched.content, limit)
        if len(content) > limit:
            raise CallError(f"it is larger than the limit of {limit / 1e6:,.0f} MB")
        return Fetched(schema.name + _suffix(fetched.name, content), content, fetched.modified)

    return fetch


def _unpacked(content: bytes, max_bytes: int) -> bytes:
    if not content.startswith(_GZIP):
        return content
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(max_bytes + 1)
    except (EOFError, OSError, zlib.error):
        raise CallError("the compressed file is cut short or damaged", may_pass=True) from None


def _suffix(name: str, content: bytes) -> str:
    """By what the file holds, since a report's address seldom has a suffix."""
    is_xls = PurePosixPath(name.lower().removesuffix(".gz")).suffix == ".xls"
    return _SUFFIX_BY_START.get(content[:4], ".xls" if is_xls else ".csv")


@dataclass(frozen=True, eq=False)
class Version:
    """One state of a table: as pulled now, as pulled last, or as the project has it."""

    file: TableFile

    @cached_property
    def _read(self) -> tuple[InputTable, Findings]:
        findings = Findings()
        table = read_table(self.file.content, self.file.name, self.file.schema, findings)
        return table, findings

    @cached_property
    def rows(self) -> list[Values]:
        return [row.values for row in self._read[0].rows]

    @property
    def fault(self) -> str | None:
        """Why it is not this table at all."""
        table, findings = self._read
        if table.readable and table.present:
            return None
        return next(iter(findings.problems.lines()), "it is empty")

    @property
    def columns(self) -> set[str]:
        return set(self._read[1].headings.get(self.file.name, ()))

    @cached_property
    def text(self) -> str:
        """Empty unless it is a text file."""
        try:
            return decode(self.file.content, "") if self.file.name.endswith(".csv") else ""
        except InputError:
            return ""

    def by_key(self) -> dict[tuple[Any, ...], tuple[int, Values]]:
        """The rows with their numbers. There are none if the table has no key."""
        schema = self.file.schema
        key = ("product", "site") if schema.name == NEEDS.name else schema.unique
        rows = self._read[0].rows if key else ()
        return {tuple(map(row.values.get, key)): (row.number, dict(row.values)) for row in rows}


def require_whole(new: Version, last: Version | None, present: Version) -> None:
    """Raise CallError if a table stops short, or has lost a column."""
    # A cut within the last cell leaves a row that reads well, with 12 in place of 1200.
    is_beginning = present.text.rstrip() != new.text and present.text.startswith(new.text)
    is_cut = last.text.endswith("\n") if last else is_beginning
    if new.text and not new.text.endswith("\n") and is_cut:
        raise CallError(f"the file ends in the middle of a line. {_IF_RIGHT}", may_pass=True)
    if last and (lost := sorted(last.columns - new.columns)):
        raise CallError(f"it no longer has the column {listed(lost)}. {_IF_RIGHT}")


def require_rows(
    new: Version, before: Version, names: Mapping[str, Collection[str]], max_shrink: float
) -> None:
    """Raise CallError if a table is empty, or has lost too many of the rows that should stay.

    Those are the rows whose product and site are still among the `names`, and of orders only
    those that are not yet due.
    """
    table, today = new.file.schema.name, datetime.now(UTC).date()

    def should_stay(row: Values) -> bool:
        is_due = "arrives" in row and row["arrives"].date() <= today
        return not is_due and all(
            row[key].casefold() in own for key, own in names.items() if row.get(key, "*") != "*"
        )

    was, now = (
        [row for row in each.rows if table != PRODUCTS.name or "unit_cost" in row]
        for each in (before, new)
    )
    had = sum(should_stay(row) and row.get("status") not in FINISHED for row in was)
    has = sum(map(should_stay, now))
    if not new.rows and (before.rows or table not in (OPEN_ORDERS.name, NEEDS.name)):
        cause = "it has no rows" + f", where there were {len(was):,}" * bool(was)
    elif had - has > max(max_shrink * had, 1) and len(now) < len(was):
        which = {OPEN_ORDERS.name: " not yet due", PRODUCTS.name: " with a cost"}.get(table, "")
        cause = f"it has {counted(has, 'row')}{which}, where there were {had:,}"
    else:
        return
    if max_shrink < 1:
        remedy = f"{_IF_RIGHT}, or raise max_shrink under [sources.{table}] in {SETTINGS_FILE}"
        raise CallError(f"{cause}. {remedy}", may_pass=True)


def with_own_rows(new: Version, last: Version, present: Version) -> tuple[bytes, list[str]]:
    """The new table with the rows that were changed by hand, and the names of any that give way.

    A count that a store phones in must outlast a pull that knows nothing of it. So a row stands
    until the source changes that same row.
    """
    plain = Version(new.file.as_plain())
    was, fresh = last.by_key(), plain.by_key()
    changed, added, kept, replaced = dict[int, Values](), [], [], []
    for key, (_, own) in present.by_key().items():
        (_, before), (number, after) = (rows.get(key, (0, {})) for rows in (was, fresh))
        if _figures(own) in (_figures(before), _figures(after)):
            continue
        name = " at ".join(str(part) for part in key if part is not None)
        if _figures(after) != _figures(before):
            replaced.append(name)
            continue
        kept.append(name)
        if number:
            changed[number] = {**dict.fromkeys(after), **own}
        else:
            added.append(own)
    try:
        merged = plain.file.edited(changed, added) if kept else {}
    except InputError:  # Not every file can be written to.
        return new.file.content, [*kept, *replaced]
    return merged.get(new.file.name, new.file.content), replaced


def _figures(row: Values) -> Values:
    """A system may date every row afresh each night, and a typed count dates all the others."""
    return {column: value for column, value in row.items() if column != "counted_on"}
