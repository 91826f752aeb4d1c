"""Keep results in the warehouse, so that neither a lock nor a crash can lose one.

A result is first written to a file of its own. The file is deleted once the warehouse has it,
which is at once unless the warehouse is locked or damaged. Each plan and advice is stored with a
summary, so that a season's history can be read without its documents.
"""

import json
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import AwareDatetime, TypeAdapter, ValidationError

from stormstock.errors import DamagedFileError, FileError, StormstockError
from stormstock.files import PENDING, WAREHOUSE, read_state, write_whole
from stormstock.results.alerts import Alert
from stormstock.results.base import Json
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.storage.copies import Copies
from stormstock.storage.summaries import SUMMARY_AS_JSON, Summary, summarise
from stormstock.storage.warehouse import Warehouse, WarehouseError, WarehouseLockedError

log = logging.getLogger(__name__)
Stored = TypeVar("Stored", PlanResult, AdviceResult)
Kind = Literal["fit", "plan", "advice", "outlook"]
_SUMMARY = "summary"
_MAY_BE_MISSING = "An earlier order or storm may be missing from this result."
_IF_DAMAGED = (
    "It held a result that was waiting for the warehouse. Delete it, and run that plan or advice "
    "again if you still need it."
)

UNCHECKED = Alert(
    "history_unchecked",
    f"The history could not be checked, because another program holds the warehouse, {WAREHOUSE}, "
    f"or it is damaged. {_MAY_BE_MISSING} Close that program or restore the file, and run again.",
)


@dataclass(frozen=True)
class _Result:
    id: str
    kind: str
    made_at: AwareDatetime
    document: str

    def summary(self) -> Summary:
        kind = PlanResult if self.kind == "plan" else AdviceResult
        return summarise(self.id, self.made_at, kind.model_validate_json(self.document))


@dataclass(frozen=True)
class _Waiting:
    """A result in its own file. Only a plan or an advice has a summary."""

    path: Path
    result: _Result
    summary: Summary | None


@dataclass(frozen=True)
class StoredResults:
    """The plans and advice so far, newest first, by `Summary.rank`.

    `faults` say why some may be missing: the warehouse, or a waiting file, could not be read.
    """

    summaries: tuple[Summary, ...]
    faults: tuple[StormstockError, ...] = ()

    @property
    def locked(self) -> bool:
        """Whether the warehouse could not be read, so that these are only the waiting results."""
        return any(isinstance(fault, WarehouseError) for fault in self.faults)

    @property
    def alerts(self) -> list[Alert]:
        return [unchecked(fault) for fault in self.faults]


def unchecked(fault: StormstockError) -> Alert:
    """The warning for a result that was made without some of the history."""
    if isinstance(fault, WarehouseLockedError):
        return UNCHECKED
    text = f"The history could not be checked. {_MAY_BE_MISSING} {fault}"
    return Alert("history_unchecked", text)


def keep(folder: Path, kind: Kind, result_id: str, document: Json) -> None:
    """Store a result now if possible, or else at a later run. It replaces one with the same id."""
    result = _Result(result_id, kind, datetime.now(UTC), json.dumps(document, allow_nan=False))
    path = _pending(folder) / f"{kind}-{result_id}.json"
    write_whole(path, json.dumps(asdict(result), default=str).encode())
    store_pending(folder)


def store_pending(folder: Path) -> None:
    """Move the results that are waiting into the warehouse. A damaged one stays where it is."""
    waiting, _ = _waiting(folder)
    if not waiting:
        return
    rows = [each.result for each in waiting]
    rows += [_summary_row(each.summary) for each in waiting if each.summary]
    warehouse, copies = Warehouse(folder), Copies(folder)
    copied = copies.ids()
    try:
        # A damaged warehouse may still take a write, and the result would be lost with it.
        summaries = {each.id: each for each in _stored_summaries(warehouse)}
        warehouse.write("add_result", *map(asdict, rows))
    except WarehouseError as fault:
        log.warning("Results wait in %s, for the next run to store. %s", _pending(folder), fault)
        return
    for each in waiting:
        if each.summary:
            copies.add(each.summary, each.result.document)
            summaries[each.summary.id] = each.summary
            copied.add(each.summary.id)
        each.path.unlink(missing_ok=True)
    copies.match(list(summaries.values()), copied, partial(_document, Warehouse(folder, False)))


def kept_in(folder: Path) -> Path:
    """Where the newest result is: the warehouse, or else the folder in which it waits."""
    waiting, _ = _waiting(folder)
    return _pending(folder) if waiting else folder / WAREHOUSE


def history(folder: Path) -> StoredResults:
    """Read the summary of every plan and advice, stored or waiting."""
    return _history(folder, lambda: _stored_summaries(Warehouse(folder)))


def at_hand(folder: Path, *, patient: bool = True) -> StoredResults:
    """The same, though an analyst holds the warehouse: its copies then stand in for it.

    Only if there are none does it wait for the lock, and only if it is `patient`.
    """
    warehouse, copies = Warehouse(folder, patient=False), Copies(folder)

    def read() -> list[Summary]:
        copied = copies.ids()
        try:
            summaries = _stored_summaries(warehouse)
        except WarehouseLockedError:
            known = copies.summaries()
            return _stored_summaries(Warehouse(folder, patient)) if known is None else known
        copies.match(summaries, copied, partial(_document, warehouse))
        return summaries

    return _history(folder, read)


def _history(folder: Path, read: Callable[[], list[Summary]]) -> StoredResults:
    # The files come first, so that a result that is stored meanwhile is seen in the warehouse.
    waiting, faults = _waiting(folder)
    found = {each.summary.id: each.summary for each in waiting if each.summary}
    try:
        found |= {summary.id: summary for summary in read()}
    except WarehouseError as fault:
        faults.insert(0, fault)
    newest_first = sorted(found.values(), key=lambda each: each.rank, reverse=True)
    return StoredResults(tuple(newest_first), tuple(faults))


def stored(folder: Path, result_id: str, kind: type[Stored]) -> Stored:
    """The whole of a result that `history` lists."""
    waiting, _ = _waiting(folder)
    for each in waiting:
        if each.result.id == result_id:
            return kind.model_validate_json(each.result.document)
    warehouse = Warehouse(folder, patient=False)
    try:
        document = _document(warehouse, result_id)
    except WarehouseLockedError:
        if copy := Copies(folder).document(result_id, kind.model_validate_json):
            return copy
        document = _document(Warehouse(folder), result_id)
    try:
        return kind.model_validate_json(document)
    except ValidationError:
        raise warehouse.damaged(f"the result {result_id} cannot be read") from None


def whole(folder: Path, summary: Summary) -> PlanResult | AdviceResult:
    """The result that a summary is of."""
    if summary.storm:
        return stored(folder, summary.id, AdviceResult)
    return stored(folder, summary.id, PlanResult)


def _document(warehouse: Warehouse, result_id: str) -> str:
    if not (rows := warehouse.rows("result", id=result_id)):
        raise warehouse.damaged(f"the result {result_id} cannot be read")
    return rows[0]["document"]


def latest(
    folder: Path, kind: type[Stored], wanted: Callable[[Summary], bool]
) -> tuple[Stored | None, bool]:
    """The newest result that is wanted, and whether the warehouse was unreadable."""
    past = history(folder)
    newest = next(filter(wanted, past.summaries), None)
    try:
        return stored(folder, newest.id, kind) if newest else None, past.locked
    except WarehouseError:
        return None, True


def latest_advice(folder: Path, storm: str) -> AdviceResult | None:
    """The newest advice on a storm. A warehouse that cannot be read is logged as a warning."""
    advice, locked = latest(folder, AdviceResult, lambda summary: summary.storm == storm)
    if locked:
        log.warning(UNCHECKED.message)
    return advice


def _stored_summaries(warehouse: Warehouse) -> list[Summary]:
    rows = warehouse.rows("results_of_kind", kind=_SUMMARY)
    try:
        return [SUMMARY_AS_JSON.validate_json(row["document"]) for row in rows]
    except ValidationError:
        raise warehouse.damaged("a result's summary cannot be read") from None


def _summary_row(summary: Summary) -> _Result:
    document = SUMMARY_AS_JSON.dump_json(summary).decode()
    return _Result(f"{_SUMMARY} of {summary.id}", _SUMMARY, summary.made_at, document)


def _waiting(folder: Path) -> tuple[list[_Waiting], list[StormstockError]]:
    """The results that wait, and the faults of the files that could not be read."""
    waiting, faults = [], list[StormstockError]()
    for path in sorted(_pending(folder).glob("*.json")):
        try:
            # None if another run has just stored it.
            if found := read_state(path, partial(_parse_waiting, path), _IF_DAMAGED):
                waiting.append(found)
        except (DamagedFileError, FileError) as fault:
            faults.append(fault)
    return waiting, faults


def _parse_waiting(path: Path, content: bytes) -> _Waiting:
    result = TypeAdapter(_Result).validate_json(content)
    if result.kind in ("plan", "advice"):
        return _Waiting(path, result, result.summary())
    json.loads(result.document)  # The warehouse would refuse it, and the other results with it.
    return _Waiting(path, result, None)


def _pending(folder: Path) -> Path:
    return folder / PENDING
