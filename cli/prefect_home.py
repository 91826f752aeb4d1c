"""The folder in which a project's own Prefect server keeps its state, and what may ail it."""

import errno
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryFile

from stormstock.errors import DamagedFileError
from stormstock.files import SERVER_DATABASE, SERVER_HOME, file_error, naming_the_file

DATABASE = Path(SERVER_DATABASE).name
# About what a new database, its log and one run take.
_ROOM_NEEDED_BYTES = 10_000_000
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def prefect_home(folder: Path) -> Path:
    return folder / SERVER_HOME


def require_writable(home: Path) -> None:
    """Make the folder if need be, and refuse one that does not take a single byte."""
    with naming_the_file(home, "written"):
        home.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=home, buffering=0) as probe:
            probe.write(b"?")


def require_sound_database(home: Path) -> None:
    """Refuse a damaged database, on which the server would fail at some later request."""
    path = home / DATABASE
    if not path.exists():
        return
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            sound = database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
    except sqlite3.Error as error:  # A lock is no damage. The low byte is the kind of error.
        sound = error.sqlite_errorcode & 0xFF not in _DAMAGE
    except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes.
        sound = False
    if not sound:
        raise DamagedFileError(
            f"{path}, Prefect's record of runs, is damaged. Move the folder {home} away, and run "
            "again. Plans and advice are not kept there, but a [notify] block must be made anew."
        )


def explain_failure(home: Path) -> None:
    """After the server has failed, raise the cause if it lies in this folder or its disk."""
    if not home.is_dir():
        return
    if shutil.disk_usage(home).free < _ROOM_NEEDED_BYTES:
        raise file_error(OSError(errno.ENOSPC, ""), home / DATABASE, "written")
    if (home / DATABASE).exists() and not os.access(home / DATABASE, os.W_OK):
        raise file_error(OSError(errno.EACCES, ""), home / DATABASE, "written")
    require_sound_database(home)
