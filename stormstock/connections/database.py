"""The answer to a SQL query, as a CSV file."""

import csv
import io
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy
from sqlalchemy.exc import ArgumentError, ProgrammingError

from stormstock.connections.calls import CallError

# SQLAlchemy's own choice of driver is not always the one that our extras install.
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mariadb+pymysql",
    "mssql": "mssql+pymssql",
}


def query_as_csv(
    address: str, query: str, options: Mapping[str, Any], folder: Path, max_bytes: int
) -> bytes:
    """Reading stops just past `max_bytes`. The query's transaction is never committed."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    engine = sqlalchemy.create_engine(
        _url(address, folder), connect_args=dict(options), poolclass=sqlalchemy.NullPool
    )
    with engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
        # With no parameters, a % or a : in the query is only itself.
        connection.execution_options(no_parameters=True, postgresql_readonly=True)
        try:
            answer = connection.exec_driver_sql(query)
        except ProgrammingError as error:
            reason = str(error.orig).partition("\n")[0]
            raise CallError(f"the database refused the query: {reason}") from None
        writer.writerow(answer.keys())
        for row in answer:
            writer.writerow(map(_cell, row))
            if text.tell() > max_bytes:
                break
    return text.getvalue().encode("utf-8-sig")


def _url(address: str, folder: Path) -> sqlalchemy.URL:
    try:
        url = sqlalchemy.make_url(address)
    except (ArgumentError, ValueError):
        example = "postgresql://user:${PASSWORD}@host/name"
        raise CallError(f"database is not an address like {example}") from None
    if url.get_backend_name() == "sqlite" and url.database:
        # SQLite would make an empty database in place of a missing one.
        url = url.set(database=str((folder / url.database).resolve(strict=True)))
    return url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        time = value.astimezone(UTC) if value.tzinfo else value
        return f"{time:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float | Decimal):
        # With no exponent, and with 1001.0 as 1001, which may be a product's number.
        return None if math.isnan(value) else f"{Decimal(str(value)).normalize():f}"
    # A CHAR column is padded with spaces.
    return value.rstrip(" ") if isinstance(value, str) else value
