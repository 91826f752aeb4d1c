"""Copies a project that is in use, just as it stood at one moment.

The files are copied, and those that changed meanwhile are copied again, until a pass finds no
change. The copy is then what a crash at that moment would have left, and every run is built to
carry on from that.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from stormstock.errors import StormstockError
from stormstock.files import (
    CLAIMS,
    DEPLOYED,
    FIT_CACHE,
    LINKS,
    PAGES_ADDRESS,
    REPORTS,
    SERVER_ADDRESS,
    SERVER_DATABASE,
    SERVER_HOME,
    STATE,
    UPLOADS,
    WAREHOUSE,
)
from stormstock.inputs.folders import one_at_a_time, own_files
from stormstock.storage.copies import COPIES
from stormstock.storage.warehouse import BACKUP, LOG, Warehouse

# These belong to a running process or can be made again.
_LEFT_OUT = (
    *(CLAIMS, DEPLOYED, LINKS, PAGES_ADDRESS, SERVER_HOME, SERVER_ADDRESS),
    *(BACKUP, COPIES, FIT_CACHE, UPLOADS),
)
_PASSING = (".lock", ".log", ".part")
_MOST_PASSES = 50

Stamp = tuple[int, int, int]


def copy_prefect(folder: Path, copy: Path) -> None:
    """Prefect's own database, which has the blocks. Raises sqlite3.Error.

    Call this first. A run that it shows as complete is never started again, so the project's
    files must be no older.
    """
    if (path := folder / SERVER_DATABASE).exists():
        (copy / SERVER_DATABASE).parent.mkdir(parents=True)
        with (
            closing(sqlite3.connect(path, timeout=30)) as live,
            closing(sqlite3.connect(copy / SERVER_DATABASE)) as spare,
        ):
            live.backup(spare)


def copy_project(folder: Path, copy: Path) -> None:
    """The planner's files, the warehouse, the reports and the working files, with their times."""
    copied: dict[str, Stamp] = {}
    _copy_changes(folder, copy, copied)
    # Only now, so that the planner does not wait for the bulk of it.
    with one_at_a_time(folder):
        for _ in range(_MOST_PASSES):
            if not _copy_changes(folder, copy, copied):
                return
    raise StormstockError("The project kept changing, so no backup was made. Try again.")


def _copy_changes(folder: Path, copy: Path, copied: dict[str, Stamp]) -> bool:
    """Whether there were any."""
    stamps = dict(_stamps(folder))
    changed = {name for name in stamps | copied if stamps.get(name) != copied.get(name)}
    for name in changed - {WAREHOUSE, LOG}:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).unlink(missing_ok=True)
        with suppress(FileNotFoundError):  # It is gone, which the next pass will see.
            shutil.copy2(folder / name, copy / name)
    if changed & {WAREHOUSE, LOG}:
        Warehouse(folder).copy_to(copy)
    copied.clear()
    copied.update(stamps)
    return bool(changed)


def _stamps(folder: Path) -> Iterator[tuple[str, Stamp]]:
    for path in (*own_files(folder), folder / WAREHOUSE, folder / LOG, *_working_files(folder)):
        with suppress(FileNotFoundError):
            status = path.stat()
            name = path.relative_to(folder).as_posix()
            yield name, (status.st_ino, status.st_size, status.st_mtime_ns)


def _working_files(folder: Path) -> Iterator[Path]:
    left_out = {folder / name for name in _LEFT_OUT}

    def unless_gone(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for top in (STATE, REPORTS):
        for parent, folders, files in os.walk(folder / top, onerror=unless_gone):
            folders[:] = [name for name in folders if Path(parent, name) not in left_out]
            paths = (Path(parent, name) for name in files if not name.endswith(_PASSING))
            yield from (path for path in paths if path not in left_out)
