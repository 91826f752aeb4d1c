"""Rewrite a warehouse that only DuckDB 2 can open, so that DuckDB 1.x can too."""

import os
import shutil
from pathlib import Path

import duckdb

from stormstock.errors import InputError, StormstockError
from stormstock.files import STATE
from stormstock.storage.warehouse import CONFIG, Connection, Warehouse

BACKUP = f"{STATE}/before-conversion.duckdb"
# The file's header gives its storage version, which is 64 for the format of DuckDB 1.0.
_VERSION_BYTES, _DUCKDB_1_0 = slice(12, 20), 64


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
