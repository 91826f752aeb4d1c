"""Reads a Parquet file's cells as text, as a workbook's are, and changes its rows.

Importing this brings Polars, which a project of CSV files need not wait for.
"""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from stormstock.errors import InputError, TooLargeError
from stormstock.inputs.tables.workbooks import StoredValue

_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


@contextmanager
def scanned(source: bytes | Path, file: str) -> Iterator[pl.LazyFrame]:
    """The table. Damage shows only once it is read, so read it within the block."""
    try:
        yield pl.scan_parquet(
            io.BytesIO(source) if isinstance(source, bytes) else source, glob=False
        )
    except _ERRORS:
        raise InputError(
            f"{file}: this cannot be read as a Parquet table. It may have been cut short. "
            "If it is still being saved, try again. Otherwise export it again."
        ) from None


def length(table: pl.LazyFrame) -> int:
    """The number of rows, which the file states."""
    return int(table.select(pl.len()).collect().item())


def as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """A column as a CSV file would have it. NaN is a blank, and 7.0 is 7, as a code must be."""
    if kind.is_float() or kind.is_decimal():
        text = (column.fill_nan(None) if kind.is_float() else column).cast(pl.String)
        return text.str.replace(r"(\.\d*[1-9])0+$|\.0+$", "${1}")
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%Y-%m-%d %H:%M:%S" + ("%:z" if kind.time_zone else ""))
    if isinstance(kind, pl.Duration):
        return (column.dt.total_seconds() / 86400).cast(pl.String) + " days"
    if kind.is_nested():
        return pl.when(column.is_not_null()).then(pl.lit("(a list of values)"))
    if kind == pl.Binary:
        return column.map_elements(lambda cell: cell.decode(errors="replace"), pl.String)
    return column.cast(pl.String)


def read_rows(table: pl.LazyFrame, file: str, max_bytes: int) -> list[list[str]]:
    """The header and then the rows. A small file may unpack to far more than `max_bytes`."""
    kinds = table.collect_schema()
    texts = table.select(as_text(pl.nth(n), k).alias(str(n)) for n, k in enumerate(kinds.dtypes()))
    size = length(table) * len(kinds)
    if 0 < size <= max_bytes:
        lengths = texts.select(pl.all().str.len_bytes().cast(pl.Int64).sum())
        size += sum(lengths.collect(engine="streaming").row(0))
    if size > max_bytes:
        raise TooLargeError(
            f"{file}: unpacked, the table is larger than the limit of {max_bytes / 1e6:,.0f} MB. "
            "Remove the rows and columns that are not needed."
        )
    columns = [
        _cells(column.fill_null("").to_list(), kind)
        for column, kind in zip(texts.collect(), kinds.dtypes(), strict=True)
    ]
    return [kinds.names(), *map(list, zip(*columns, strict=True))]


def _cells(texts: list[str], kind: pl.DataType) -> list[str]:
    if not (kind.is_numeric() or kind.is_temporal()):
        return texts
    stored = {text: StoredValue(text) if text else text for text in set(texts)}
    return [stored[text] for text in texts]


def edit_parquet(
    content: bytes,
    headings: Sequence[str],
    added: Sequence[Sequence[Any]],
    changed: Mapping[int, Mapping[int, Any]],
    deleted: Collection[int],
) -> bytes:
    """The file after an `Edit`. A column keeps its type if that can hold the new values."""
    table = pl.read_parquet(io.BytesIO(content)) if content else pl.DataFrame()
    blank = [pl.Series(heading, [None] * table.height) for heading in headings]
    kept = [n for n in range(table.height + len(added)) if n + 1 not in deleted]
    columns = []
    for place, column in enumerate([*table, *blank]):
        new = {n - 1: cells[place] for n, cells in changed.items() if place in cells}
        new |= {n: row[place] for n, row in enumerate(added, table.height)}
        old, values = _of_one_type(column, list(new.values()))
        sources = {n: table.height + k for k, n in enumerate(new)}
        columns.append(pl.concat([old, values]).gather([sources.get(n, n) for n in kept]))
    saved = io.BytesIO()
    pl.DataFrame(columns).write_parquet(saved)
    return saved.getvalue()


def _of_one_type(column: pl.Series, values: list[Any]) -> tuple[pl.Series, pl.Series]:
    """Both as the column's own type, or else a wider one, or else as text."""
    if all(value is None for value in values):
        return column, column.clear(len(values))
    new = pl.Series(column.name, values, strict=False)
    kinds = [column.dtype] if column.dtype != pl.Null else [new.dtype]
    kinds += [pl.Datetime("us")] if column.dtype == pl.Date else []
    kinds += [pl.Float64()] if column.dtype.is_numeric() and new.dtype.is_numeric() else []
    for kind in kinds if column.dtype != pl.String else ():
        with suppress(*_ERRORS):
            cast = new.cast(kind)
            if list(map(_plain, cast)) == list(map(_plain, values)):
                return column.cast(kind), cast
    return _text(column), _text(new)


def _plain(value: Any) -> Any:
    """A value in a form that compares across types. A time with no zone is in UTC."""
    if isinstance(value, datetime):
        return value if value.tzinfo else value.replace(tzinfo=UTC)
    if isinstance(value, date):
        return datetime.combine(value, time(), UTC)
    is_number = isinstance(value, int | float | Decimal) and not isinstance(value, bool)
    return f"{Decimal(str(value)).normalize():f}" if is_number else value


def _text(column: pl.Series) -> pl.Series:
    return column.to_frame().select(as_text(pl.nth(0), column.dtype).alias(column.name)).to_series()
