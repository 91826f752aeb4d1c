"""`pull`: fetch the tables of `[sources]`, and put in use those that are whole."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.connections.calls import Call, CallError, explained
from stormstock.connections.remote import Fetched
from stormstock.connections.secrets import Blocks, Secrets
from stormstock.connections.sources import (
    Version,
    fetcher,
    require_rows,
    require_whole,
    with_own_rows,
)
from stormstock.errors import InputError, StormstockError
from stormstock.files import STATE, naming_the_file
from stormstock.inputs.drafts import TableFile, new_problems, put_in_use, settings_of
from stormstock.inputs.folders import listing, one_at_a_time
from stormstock.inputs.schemas import PRODUCTS, SCHEMAS, SITES
from stormstock.inputs.settings import SETTINGS_FILE, Settings
from stormstock.results.connections import PulledTable, PullResult
from stormstock.storage.pulls import as_pulled, keep_as_pulled, last_pulls, note_pulls, pull_alerts
from stormstock.text import counted, listed

log = logging.getLogger(__name__)

_SCHEMAS = {schema.name: schema for schema in SCHEMAS}
_LISTS = {"product": PRODUCTS.name, "site": SITES.name}
_EDITS_TOLD_FOR = timedelta(days=1)


@dataclass(frozen=True)
class _Offer:
    """A table that is whole. `content` is what its file is to hold, or None if that stays."""

    fetched: Fetched
    rows: int
    content: bytes | None = None
    edits_replaced: Sequence[str] = ()
    replaces_own_work: bool = False


def pull(
    folder: Path, blocks: Blocks, tables: Sequence[str] = (), *, allow_shrink: bool = False
) -> PullResult:
    """One try at these tables, or else at all. One that fails is reported, and left as it is."""
    listing(folder)
    settings = settings_of(folder)
    tables = _chosen(settings, tables)
    secrets = {table: Secrets(blocks) for table in tables}
    longest = max(each.timeout_seconds + each.settle_seconds for each in settings.sources.values())
    try:
        with naming_the_file():
            (folder / STATE).mkdir(exist_ok=True)
            # One at a time, lest a slow pull put older data over that of a later one.
            with FileLock(folder / STATE / "pull.lock", timeout=longest):
                known = _note(folder, settings, *_pull(folder, settings, secrets, allow_shrink))
    except Exception as error:  # Not even a full disk may keep the advice from being given.
        fault = CallError("another pull has not ended") if isinstance(error, Timeout) else error
        # None is worth a retry, which would wait as long again.
        lasting = {table: CallError(str(explained(fault, secrets[table]))) for table in tables}
        known = _note(folder, settings, {}, lasting)
    pulled, now = tuple(known[table] for table in tables), datetime.now(UTC)
    for done in (each for each in pulled if not each.error):
        news = "new" if done.changed else "unchanged"
        log.info("Pulled %s: %s, %s", done.file, counted(done.rows or 0, "row"), news)
    return PullResult(alerts=tuple(pull_alerts(pulled, settings, now)), pulled=pulled)


def _pull(
    folder: Path, settings: Settings, secrets: Mapping[str, Secrets], allow_shrink: bool
) -> tuple[dict[str, _Offer], dict[str, CallError]]:
    """By table, those that are now in use, and why the others are not."""
    fetched, faults = _fetch_all(folder, settings, secrets)
    with one_at_a_time(folder):
        vetting = _Vetting(folder, settings, last_pulls(folder, settings), allow_shrink)
        offers, unfit = vetting.sift(fetched, may_pass=any(e.may_pass for e in faults.values()))
        _use(folder, offers)
    # What came may be an error page that repeats the request.
    return offers, faults | {t: explained(fault, secrets[t]) for t, fault in unfit.items()}


def _note(
    folder: Path, settings: Settings, offers: Mapping[str, _Offer], faults: Mapping[str, CallError]
) -> dict[str, PulledTable]:
    known, now = last_pulls(folder, settings), datetime.now(UTC).replace(microsecond=0)
    known |= {t: _succeeded(t, offer, known.get(t), now) for t, offer in offers.items()}
    known |= {t: _failed(t, fault, known.get(t), now) for t, fault in faults.items()}
    note_pulls(folder, known.values())
    return known


def _chosen(settings: Settings, names: Sequence[str]) -> list[str]:
    if not settings.sources:
        raise InputError(
            f"There is nothing to pull. Say where a table comes from in {SETTINGS_FILE}, as in "
            '[sources.stock] with url = "sftp://host/stock.csv".'
        )
    tables = list(dict.fromkeys(Path(name).stem.lower() for name in names))
    if unknown := [table for table in tables if table not in settings.sources]:
        raise InputError(
            f"{SETTINGS_FILE} has no source for {listed(unknown)}, only for "
            f"{listed(list(settings.sources), most=len(SCHEMAS))}."
        )
    return tables or list(settings.sources)


def _fetch_all(
    folder: Path, settings: Settings, secrets_of: Mapping[str, Secrets]
) -> tuple[dict[str, Fetched], dict[str, CallError]]:
    """All at once, so that they are of one moment, and a dead server costs only one wait."""
    calls, fetched, faults = {}, {}, {}
    for table, secrets in secrets_of.items():
        source = settings.sources[table]
        try:
            work = fetcher(folder, _SCHEMAS[table], source, secrets)
        except StormstockError as fault:
            faults[table] = CallError(str(fault).rstrip("."))
        else:
            calls[table] = Call(work, secrets, source.timeout_seconds, source.settle_seconds)
    for table, call in calls.items():
        try:
            fetched[table] = call.answer()
        except CallError as fault:
            faults[table] = fault
    return fetched, faults


@dataclass(eq=False)
class _Vetting:
    """Decides which of the fetched tables may be used. `known` are the pulls before this one."""

    folder: Path
    settings: Settings
    known: Mapping[str, PulledTable]
    allow_shrink: bool
    _latest: dict[str, Version] = field(default_factory=dict)

    def sift(
        self, fetched: Mapping[str, Fetched], *, may_pass: bool
    ) -> tuple[dict[str, _Offer], dict[str, CallError]]:
        """A table that does not fit `may_pass` if one that it needs has yet to come."""
        offers, faults = dict[str, _Offer](), dict[str, CallError]()
        for table in sorted(fetched, key=lambda table: table not in _LISTS.values()):
            try:
                offers[table] = self._offer(table, fetched[table])
            except CallError as fault:
                faults[table] = fault
        faults |= _misfits(
            self.folder, offers, may_pass or any(e.may_pass for e in faults.values())
        )
        return {table: offer for table, offer in offers.items() if table not in faults}, faults

    def _offer(self, table: str, fetched: Fetched) -> _Offer:
        present, before, last = self._present(table), self.known.get(table), None
        new = Version(TableFile(fetched.name, present.file.schema, fetched.content))
        if before and before.file and (content := as_pulled(self.folder, before.file)):
            # With nothing new, what has been recorded or typed since must stay.
            if content == fetched.content and present.file.content:
                return _Offer(fetched, before.rows or 0)
            last = Version(TableFile(before.file, present.file.schema, content))
        if new.fault:
            raise CallError(new.fault.rstrip("."), may_pass=True)
        if not self.allow_shrink:
            require_whole(new, last, present)
            names = {} if table in _LISTS.values() else self._listed
            require_rows(new, last or present, names, self.settings.sources[table].max_shrink)
        self._latest[table] = new
        if last and last.file.content == present.file.content:
            return _Offer(fetched, len(new.rows), fetched.content)
        merged = with_own_rows(new, last, present) if last else (fetched.content, [])
        return _Offer(fetched, len(new.rows), *merged, replaces_own_work=True)

    @cached_property
    def _listed(self) -> dict[str, set[str]]:
        """The products and the sites that there will be, in lower case."""
        lists = {key: self._latest.get(t) or self._present(t) for key, t in _LISTS.items()}
        return {
            key: {row.get(key, "").casefold() for row in table.rows} for key, table in lists.items()
        }

    def _present(self, table: str) -> Version:
        try:
            return Version(TableFile.as_saved(self.folder, _SCHEMAS[table]))
        except InputError as fault:
            raise CallError(str(fault).rstrip(".")) from None


def _misfits(folder: Path, offers: Mapping[str, _Offer], may_pass: bool) -> dict[str, CallError]:
    """The tables with which the project could not be read. They are tried together."""
    faults: dict[str, CallError] = {}
    while draft := _draft({table: each for table, each in offers.items() if table not in faults}):
        if not (problems := new_problems(folder, draft)):
            break
        own = {file: [line for line in problems if line.startswith(file)] for file in draft}
        blamed = {file: lines for file, lines in own.items() if lines}
        # A problem in another file comes of a name that the item list or the site list has lost.
        lists = [file for file in draft if Path(file).stem in _LISTS.values()]
        for file, lines in (blamed or dict.fromkeys(lists or draft, problems)).items():
            more = f" ({counted(len(lines), 'problem')} in all)" if lines[1:] else ""
            cause = (
                f"the project could not be read with it. {lines[0].rstrip('.')}{more}. Mend that "
                "in your own system, or leave such rows out of its export"
            )
            faults[Path(file).stem] = CallError(cause, may_pass=may_pass)
    return faults


def _draft(offers: Mapping[str, _Offer]) -> dict[str, bytes]:
    return {each.fetched.name: each.content for each in offers.values() if each.content}


def _use(folder: Path, offers: Mapping[str, _Offer]) -> None:
    # Copies of routine pulls would soon crowd out those of the planner's own files.
    keep = any(each.replaces_own_work for each in offers.values())
    put_in_use(folder, _draft(offers), keep_copies=keep)
    for each in offers.values():
        if each.content:
            keep_as_pulled(folder, each.fetched.name, each.fetched.content)


def _succeeded(table: str, offer: _Offer, before: PulledTable | None, now: datetime) -> PulledTable:
    # A poll may have made that pull, so the next results must still tell of it.
    rows, time = (before.edits_replaced, before.edits_replaced_at) if before else ((), None)
    if not time or now - time > _EDITS_TOLD_FOR:
        rows, time = (), None
    return PulledTable(
        table=table,
        file=offer.fetched.name,
        rows=offer.rows,
        sha256=hashlib.sha256(offer.fetched.content).hexdigest(),
        dated=min(offer.fetched.modified or now, now),
        pulled_at=now,
        tried_at=now,
        changed=offer.content is not None,
        edits_replaced=tuple(dict.fromkeys([*offer.edits_replaced, *rows])),
        edits_replaced_at=now if offer.edits_replaced else time,
    )


def _failed(table: str, fault: CallError, before: PulledTable | None, now: datetime) -> PulledTable:
    return (before or PulledTable(table=table, tried_at=now)).replace(
        tried_at=now, error=str(fault), may_pass=fault.may_pass, changed=False
    )
