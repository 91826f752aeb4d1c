"""The project's DuckDB file. Only this module opens it.

DuckDB admits one writing process or any number of reading ones, so connections here are short,
and wait a while for their turn. Each write is one transaction. `convert` rewrites a file that
only DuckDB 2 can open, so that DuckDB 1.x can too.
"""

import errno
import gzip
import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl

from stormstock.errors import InputError, StormstockError
from stormstock.files import STATE, WAREHOUSE, file_error, naming_the_file
from stormstock.noaa.sources import Release
from stormstock.resources import SQL

log = logging.getLogger(__name__)
Connection = duckdb.DuckDBPyConnection

PATIENCE_SECONDS = 8.0
CONFIG: dict[str, Any] = {
    # stormstock must never download a DuckDB extension behind the user's back.
    "autoinstall_known_extensions": False,
    # A new file is one that DuckDB 1.x can open, since most analysts' tools have that.
    "storage_compatibility_version": "v1.0.0",
}
LOG = f"{WAREHOUSE}.wal"
BACKUP = f"{STATE}/before-conversion.duckdb"
_HEADER_BYTES = 3 * 4096
# The file's header gives its storage version, which is 64 for the format of DuckDB 1.0.
_VERSION_BYTES, _DUCKDB_1_0 = slice(12, 20), 64
# Polars meets any damage in a result that is streamed to it. DuckDB may quote damaged bytes.
_FAULTS = (duckdb.Error, pl.exceptions.ComputeError, pl.exceptions.PanicException, UnicodeError)
# DuckDB gives these faults of the system only in words.
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES)


class WarehouseError(StormstockError):
    """The file cannot be used: it is locked or damaged, or its disk refuses."""


class WarehouseLockedError(WarehouseError):
    """Another program holds the file."""


@dataclass(frozen=True)
class Warehouse:
    """The warehouse of the project in `folder`."""

    folder: Path
    patient: bool = True

    @property
    def path(self) -> Path:
        return self.folder / WAREHOUSE

    def rows(self, query: str, **parameters: object) -> list[dict[str, Any]]:
        """The rows of a named query in sql/queries. There are none before the first write."""
        return self.frames((query, parameters))[0].to_dicts()

    def frames(self, *queries: tuple[str, dict[str, object]]) -> list[pl.DataFrame]:
        """The results of named queries, all from the same state of the file."""
        if not self.path.exists():
            return [pl.DataFrame() for _ in queries]
        with self._connect(read_only=True) as connection:
            version = self._version(connection)
            if version == len(_migrations()):
                return [_frame(connection, *query) for query in queries]
        if not version:
            return [pl.DataFrame() for _ in queries]
        # Reading changes nothing, so an older file is migrated only for the moment.
        with self._transaction(commit=False) as connection:
            return [_frame(connection, *query) for query in queries]

    def write(self, query: str, *rows: dict[str, object]) -> None:
        """Run a named query for each row of parameters."""
        with self._transaction() as connection:
            for parameters in rows:
                _run(connection, query, **parameters)

    def load(self, release: Release, now: datetime, landfalls: pl.DataFrame | None) -> None:
        """Replace a source's data by a new release. HURDAT2 comes with its landfalls."""
        download = release.download
        with self._transaction() as connection:
            if landfalls is None:
                _register(
                    connection,
                    new_values=release.frame.with_columns(index_name=pl.lit(release.name)),
                )
                _run(connection, "replace_index")
            else:
                _register(connection, new_fixes=release.frame, new_landfalls=landfalls)
                _run(connection, "replace_tracks")
            _run(
                connection,
                "add_source",
                name=release.name,
                url=download.url,
                sha256=download.sha256,
                etag=download.etag,
                last_modified=download.last_modified,
                first=release.first,
                last=release.last,
                rows=release.frame.height,
                problems=list(release.problems),
                now=now,
                content=gzip.compress(download.content, compresslevel=3),
            )

    @contextmanager
    def _transaction(self, *, commit: bool = True) -> Iterator[Connection]:
        """Migrate and write together. Closing without a commit undoes both."""
        with self._connect(read_only=False) as connection:
            version = self._version(connection)
            connection.begin()
            for number, migration in enumerate(_migrations()[version:], start=version + 1):
                connection.execute(migration.read_text(encoding="utf-8"))
                _run(connection, "note_migration", number=number)
            yield connection
            if commit:
                connection.commit()

    def _version(self, connection: Connection) -> int:
        if _run(connection, "is_blank").fetchall()[0][0]:
            return 0
        version = _run(connection, "version").fetchall()[0][0] or 0
        if version > len(_migrations()):
            raise StormstockError(
                f"{self.path} was written by a newer release of stormstock (format {version}; "
                f"this one reads up to {len(_migrations())}). It is untouched. Upgrade stormstock."
            )
        return version

    def settle(self) -> None:
        """Fold any log that a killed writer left into the file. A newer release's is refused."""
        with self._connect(read_only=False) as connection:
            self._version(connection)
            connection.checkpoint()

    def copy_to(self, folder: Path) -> None:
        """Copy the file, and any log of it, while no program is writing."""
        for name in (WAREHOUSE, LOG):
            (folder / name).unlink(missing_ok=True)
        if not self.path.exists():
            return
        # Closing any handle to a file drops this process's lock on it, so this one is closed last.
        with self.path.open("rb") as file, self._connect(read_only=True):
            with (folder / WAREHOUSE).open("wb") as copy:
                shutil.copyfileobj(file, copy)
            with suppress(FileNotFoundError):
                shutil.copyfile(self.folder / LOG, folder / LOG)

    def _connect(self, *, read_only: bool) -> AbstractContextManager[Connection]:
        return self.in_turn(partial(self._open, read_only=read_only))

    def _open(self, *, read_only: bool) -> Connection:
        is_new = not self.path.exists()
        try:
            return duckdb.connect(self.path, read_only, CONFIG)
        except duckdb.IOException as error:
            # A full disk leaves a new file without its header, and it would then look damaged.
            if is_new and not _is_lock(error):
                with suppress(OSError):
                    if self.path.stat().st_size < _HEADER_BYTES:
                        self.path.unlink()
            raise

    @contextmanager
    def in_turn(self, connect: Callable[[], Connection]) -> Iterator[Connection]:
        """Hold a connection that opens the file, once no other program is in the way."""
        try:
            with self._wait_for_turn(connect) as connection:
                yield connection
        except _FAULTS as error:
            raise self._explained(str(error)) from None

    def damaged(self, sign: str) -> WarehouseError:
        """The fault of a file that does not hold what was written to it."""
        return WarehouseError(
            f"The warehouse {self.path} cannot be used, and seems damaged ({sign}). Restore it "
            "from a backup, or move it away to start a new one."
        )

    def _explained(self, message: str) -> WarehouseError:
        for code in _DISK_FAULTS:
            if os.strerror(code) in message:
                return WarehouseError(str(file_error(OSError(code, message), self.path)))
        first_line = message.partition("\n")[0].replace(str(self.path), self.path.name)
        return self.damaged(first_line.rstrip(".!"))

    def _wait_for_turn(self, connect: Callable[[], Connection]) -> Connection:
        deadline, pause = time.monotonic() + PATIENCE_SECONDS * self.patient, 0.02
        while True:
            try:
                return connect()
            except duckdb.Error as error:
                if not _is_lock(error):
                    raise
                if time.monotonic() > deadline:
                    raise WarehouseLockedError(
                        f"Another program holds the lock on {self.path}. "
                        f"DuckDB says: {str(error).splitlines()[0]}"
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, 0.5)


def _is_lock(error: duckdb.Error) -> bool:
    """The wording on Unix and on Windows, and where this very process has the file open."""
    signs = ("lock on file", "another process", "already open", "different configuration")
    return any(sign in str(error) for sign in signs)


def _migrations() -> list[Path]:
    return sorted((SQL / "migrations").glob("*.sql"))


def _text(query: str) -> str:
    return (SQL / "queries" / f"{query}.sql").read_text(encoding="utf-8")


def _run(connection: Connection, query: str, /, **parameters: object) -> Connection:
    plain = {
        name: value.astimezone(UTC).replace(tzinfo=None) if isinstance(value, datetime) else value
        for name, value in parameters.items()
    }
    return connection.execute(_text(query), plain or None)


def _frame(connection: Connection, query: str, parameters: dict[str, object]) -> pl.DataFrame:
    frame = pl.DataFrame(connection.sql(_text(query), params=parameters or None))
    return frame.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("UTC"))


class _ArrowStream:
    """Hides that a frame is Polars', as DuckDB would then ask for pyarrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame.with_columns(
            pl.col(pl.Datetime("us", "UTC")).dt.replace_time_zone(None)
        )

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def _register(connection: Connection, **frames: pl.DataFrame) -> None:
    for name, frame in frames.items():
        connection.register(name, _ArrowStream(frame))


def views_as_parquet(folder: Path) -> dict[str, bytes]:
    """Each of stormstock's views, read from a copy of the warehouse so that no run has to wait."""
    texts = " ".join(path.read_text(encoding="utf-8") for path in _migrations())
    with TemporaryDirectory(prefix="stormstock-views-") as name:
        Warehouse(folder).copy_to(scratch := Path(name))
        paths = {view: scratch / view for view in re.findall(r"CREATE VIEW (\w+) AS", texts)}
        with Warehouse(scratch)._transaction(commit=False) as connection:
            for view, path in paths.items():
                connection.execute(f"COPY {view} TO {_literal(path)} (FORMAT parquet)")
        return {view: path.read_bytes() for view, path in paths.items()}


def opens_in_duckdb_1(path: Path) -> bool:
    with path.open("rb") as file:
        return int.from_bytes(file.read(20)[_VERSION_BYTES], "little") == _DUCKDB_1_0


def convert(folder: Path) -> Path | None:
    """Convert a project's warehouse, if need be, and return where the old one is kept.

    The copy takes the file's place in one step, and only once every row is known to be in it.
    """
    warehouse, draft = Warehouse(folder), folder / STATE / "converting.duckdb"
    if not warehouse.path.exists():
        raise InputError(f"There is no warehouse to convert in {folder}.")
    warehouse.settle()
    if opens_in_duckdb_1(warehouse.path):
        return None
    draft.parent.mkdir(exist_ok=True)
    for left_by_a_crash in (draft, draft.with_suffix(".duckdb.wal")):
        left_by_a_crash.unlink(missing_ok=True)
    # Closing any handle to a file drops this process's lock on it, so the backup comes first.
    with naming_the_file(folder / BACKUP, "written"):
        shutil.copyfile(warehouse.path, folder / BACKUP)
    with warehouse.in_turn(lambda: _reading(warehouse.path)) as connection:
        _copy(connection, draft)
        if os.name == "nt":  # Windows cannot replace an open file.
            connection.close()
        shutil.copymode(warehouse.path, draft)
        draft.replace(warehouse.path)
    return folder / BACKUP


def _reading(path: Path) -> Connection:
    """A connection with the file attached as `old`, which keeps writers out."""
    return duckdb.connect(config=CONFIG).execute(f"ATTACH {_literal(path)} AS old (READ_ONLY)")


def _copy(connection: Connection, draft: Path) -> None:
    try:
        connection.execute(f"ATTACH {_literal(draft)} AS new; COPY FROM DATABASE old TO new")
    except duckdb.Error as error:
        raise StormstockError(
            f"The warehouse is unchanged, since it cannot be converted: {error}"
        ) from None
    tables = connection.execute(
        "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'old'"
    ).fetchall()
    for names in tables:
        table = ".".join('"' + name.replace('"', '""') + '"' for name in names)
        old, new = f"FROM old.{table}", f"FROM new.{table}"
        if connection.execute(
            f"({old} EXCEPT ALL {new}) UNION ALL ({new} EXCEPT ALL {old})"
        ).fetchone():
            raise StormstockError(f"The warehouse is unchanged, since a copy of {table} differed.")
    connection.execute("CHECKPOINT new; DETACH new")


def _literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"
