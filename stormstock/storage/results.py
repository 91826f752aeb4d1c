"""Keep results in the warehouse, so that neither a lock nor a crash can lose one.

A result is first written to a file of its own. The file is deleted once the warehouse has it,
which is at once unless another program holds the lock. Each plan and advice is stored with a
summary, so that a season's history can be read without its documents.
"""

import json
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, TypeVar

from stormstock.files import PENDING, write_whole
from stormstock.results.alerts import Alert
from stormstock.results.base import Json
from stormstock.results.plan import (
    PlanResult,
)
from stormstock.results.storm import (
    AdviceResult,
)
from stormstock.storage.summaries import SUMMARY_AS_JSON, Summary, summarise
from stormstock.storage.warehouse import Warehouse, WarehouseBusyError

log = logging.getLogger(__name__)
Stored = TypeVar("Stored", PlanResult, AdviceResult)
Kind = Literal["fit", "plan", "advice"]
_SUMMARY = "summary"

UNCHECKED = Alert(
    "history_unchecked",
    "The history could not be checked, because another program holds the warehouse. An earlier "
    "order or storm may be missing from this result. Close that program and run again.",
)


@dataclass(frozen=True)
class _Result:
    id: str
    kind: str
    made_at: datetime
    document: str

    def summary(self) -> Summary:
        kind = PlanResult if self.kind == "plan" else AdviceResult
        return summarise(self.id, self.made_at, kind.model_validate_json(self.document))


@dataclass(frozen=True)
class StoredResults:
    """The plans and advice so far, newest first: by date, corrections first, then as made.

    If the warehouse is `locked`, these are only the results that wait to be stored.
    """

    summaries: tuple[Summary, ...]
    locked: bool = False

    @property
    def alerts(self) -> list[Alert]:
        return [UNCHECKED] if self.locked else []


def keep(folder: Path, kind: Kind, result_id: str, document: Json) -> None:
    """Store a result now if possible, or else at a later run. It replaces one with the same id."""
    result = _Result(result_id, kind, datetime.now(UTC), json.dumps(document, allow_nan=False))
    path = _pending(folder) / f"{kind}-{result_id}.json"
    write_whole(path, json.dumps(asdict(result), default=str).encode())
    store_pending(folder)


def store_pending(folder: Path) -> None:
    """Move the results that are waiting into the warehouse."""
    waiting = _waiting(folder)
    if not waiting:
        return
    summaries = [_summary_row(result) for result in waiting.values() if result.kind != "fit"]
    try:
        Warehouse(folder).write("add_result", *map(asdict, [*waiting.values(), *summaries]))
    except WarehouseBusyError as busy:
        log.warning("Results wait in %s, for the next run to store. %s", _pending(folder), busy)
        return
    for path in waiting:
        path.unlink(missing_ok=True)


def history(folder: Path) -> StoredResults:
    """Read the summary of every plan and advice, stored or waiting."""
    # The files come first, so that a result that is stored meanwhile is seen in the warehouse.
    found = {each.id: each.summary() for each in _waiting(folder).values() if each.kind != "fit"}
    try:
        rows, locked = Warehouse(folder).rows("results_of_kind", kind=_SUMMARY), False
    except WarehouseBusyError:
        rows, locked = [], True
    summaries = (SUMMARY_AS_JSON.validate_json(row["document"]) for row in rows)
    found |= {summary.id: summary for summary in summaries}
    newest_first = sorted(
        found.values(), key=lambda each: (each.time, each.correction, each.made_at), reverse=True
    )
    return StoredResults(tuple(newest_first), locked)


def stored(folder: Path, result_id: str, kind: type[Stored]) -> Stored:
    """The whole of a result that `history` lists."""
    for result in _waiting(folder).values():
        if result.id == result_id:
            return kind.model_validate_json(result.document)
    return kind.model_validate_json(Warehouse(folder).rows("result", id=result_id)[0]["document"])


def latest(
    folder: Path, kind: type[Stored], wanted: Callable[[Summary], bool]
) -> tuple[Stored | None, bool]:
    """The newest result that is wanted, and whether a lock may have hidden a newer one."""
    past = history(folder)
    newest = next(filter(wanted, past.summaries), None)
    try:
        return stored(folder, newest.id, kind) if newest else None, past.locked
    except WarehouseBusyError:
        return None, True


def latest_advice(folder: Path, storm: str) -> AdviceResult | None:
    """The newest advice on a storm. A lock is logged as a warning."""
    advice, locked = latest(folder, AdviceResult, lambda summary: summary.storm == storm)
    if locked:
        log.warning(UNCHECKED.message)
    return advice


def _summary_row(result: _Result) -> _Result:
    document = SUMMARY_AS_JSON.dump_json(result.summary()).decode()
    return _Result(f"{_SUMMARY} of {result.id}", _SUMMARY, result.made_at, document)


def _waiting(folder: Path) -> dict[Path, _Result]:
    waiting = {}
    for path in _pending(folder).glob("*.json"):
        try:
            fields = json.loads(path.read_bytes())
        except FileNotFoundError:  # Another run has just stored it.
            continue
        waiting[path] = _Result(**fields | {"made_at": datetime.fromisoformat(fields["made_at"])})
    return waiting


def _pending(folder: Path) -> Path:
    return folder / PENDING
