"""Keep results in the warehouse, so that neither a lock nor a crash can lose one.

A result is first written to a file of its own. The file is deleted once the warehouse has it,
which is at once unless another program holds the lock.
"""

import json
import logging
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from stormstock.files import STATE, write_whole
from stormstock.warehouse import Warehouse, WarehouseBusyError

log = logging.getLogger(__name__)
Document = dict[str, Any]
Kind = Literal["fit", "plan"]


@dataclass(frozen=True)
class _Result:
    id: str
    kind: str
    made_at: datetime
    document: str


def keep(folder: Path, kind: Kind, result_id: str, document: Document) -> None:
    """Store a result now if possible, or else at a later run. The same id is stored once."""
    result = _Result(result_id, kind, datetime.now(UTC), json.dumps(document, allow_nan=False))
    path = _pending(folder) / f"{kind}-{result_id}.json"
    write_whole(path, json.dumps(asdict(result), default=str).encode())
    store_pending(folder)


def store_pending(folder: Path) -> None:
    """Move the results that are waiting into the warehouse."""
    waiting = _waiting(folder)
    if not waiting:
        return
    try:
        Warehouse(folder).write("add_result", *map(asdict, waiting.values()))
    except WarehouseBusyError as busy:
        log.warning("Results wait in %s, for the next run to store. %s", _pending(folder), busy)
        return
    for path in waiting:
        path.unlink(missing_ok=True)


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
    return folder / STATE / "pending"
