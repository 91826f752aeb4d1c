"""Opens a sales history, whatever its format, as blocks of cells that are not yet understood."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings
from stormstock.inputs.sales.csv_blocks import read_blocks, read_head
from stormstock.inputs.schemas import SALES, Schema
from stormstock.inputs.tables.cell_formats import StoredValue
from stormstock.inputs.tables.header_checks import check_header
from stormstock.inputs.tables.headers import locate_columns
from stormstock.inputs.tables.sheets import Sheet, read_sheet
from stormstock.inputs.tables.workbooks import is_workbook

COLUMNS = [column.name for column in SALES.columns]

_ROWS_AT_ONCE = 1_000_000
_ROWS_NAMED = 25
_PARQUET_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
_NOT_PARQUET = "this cannot be read as a plain Parquet table. Export it again."


def open_sales(
    path: Path, findings: Findings, schema: Schema = SALES
) -> tuple[Iterator[pl.DataFrame], str | None]:
    """Blocks of `row`, COLUMNS as text and `stored`, with the separator if the file has one.

    `stored` holds the units where the file keeps them as numbers. `units` is then null.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Name a CSV, .xlsx or Parquet file.")
    if path.stat().st_size > SALES.max_bytes:
        raise InputError(
            f"{path.name}: the file is larger than the limit of 2 GB. "
            "Sum it by week, or split it by product."
        )
    try:
        with path.open("rb") as file:
            start = file.read(100)
    except OSError as error:
        raise InputError(f"{path.name}: the file cannot be read ({error.strerror}).") from None
    if start.startswith(b"PAR1") or path.suffix.lower() == ".parquet":
        return _parquet_blocks(path, findings, schema), None
    if is_workbook(path.name, start):
        return _workbook_blocks(
            read_sheet(path.read_bytes(), path.name, schema), path, findings, schema
        ), None
    head = read_head(path, schema)
    return _csv_blocks(path, head, findings, schema), head.separator


def _positions(
    header: Sequence[str], row: int, path: Path, findings: Findings, schema: Schema
) -> dict[str, int]:
    if not header:
        raise InputError(f"{path.name}: the file is empty. It needs {', '.join(COLUMNS)}.")
    check_header(header, schema, path.name, row, findings)
    findings.raise_problems()
    return locate_columns(header, schema)


def _csv_blocks(
    path: Path, head: Sheet, findings: Findings, schema: Schema
) -> Iterator[pl.DataFrame]:
    positions = _positions(head.header, head.header_row, path, findings, schema)
    columns = {name: pl.col(str(place)) for name, place in positions.items()}
    shifted = pl.col(str(len(head.header))).fill_null("").str.strip_chars() != ""
    # Paged reports repeat their header.
    is_header = columns["date"].str.strip_chars().eq_missing(head.header[positions["date"]].strip())
    for block in read_blocks(path, head):
        for row in block.filter(shifted)["row"].head(_ROWS_NAMED):
            text = (
                f"the row has more cells than the header's {len(head.header)}. "
                f'Put "quotes" around any cell with {head.separator!r} in it.'
            )
            findings.problems.add(path.name, text, row)
        yield block.filter(~shifted, ~is_header).select(
            "row", **columns, stored=pl.lit(None, pl.Float64)
        )


def _workbook_blocks(
    sheet: Sheet, path: Path, findings: Findings, schema: Schema
) -> Iterator[pl.DataFrame]:
    positions = _positions(sheet.header, sheet.header_row, path, findings, schema)
    texts = {name: [row[place] for _, row in sheet.rows] for name, place in positions.items()}
    is_stored = pl.Series(
        [isinstance(cell, StoredValue) for cell in texts["units"]], dtype=pl.Boolean
    )
    for name in ("site", "product"):
        texts[name] = [c.label if isinstance(c, StoredValue) else c for c in texts[name]]
    block = pl.DataFrame(
        {name: pl.Series(list(map(str, texts[name])), dtype=pl.String) for name in COLUMNS}
    )
    stored = pl.when(is_stored).then(pl.col("units").cast(pl.Float64, strict=False))
    yield block.with_columns(
        row=pl.Series([number for number, _ in sheet.rows], dtype=pl.UInt32),
        stored=stored,
        units=pl.when(stored.is_null()).then("units"),
    )


def parquet_header(path: Path) -> list[str]:
    try:
        return pl.scan_parquet(path, glob=False).collect_schema().names()
    except _PARQUET_ERRORS:
        raise InputError(f"{path.name}: {_NOT_PARQUET}") from None


def _parquet_blocks(path: Path, findings: Findings, schema: Schema) -> Iterator[pl.DataFrame]:
    try:
        table = pl.scan_parquet(path, glob=False)
        types = table.collect_schema()
        positions = _positions(types.names(), 0, path, findings, schema)
        columns = {name: pl.nth(place).cast(pl.String) for name, place in positions.items()}
        if types.dtypes()[positions["units"]].is_numeric():
            columns["units"] = pl.lit(None, pl.String)
            columns["stored"] = pl.nth(positions["units"]).cast(pl.Float64).fill_nan(None)
        else:
            columns["stored"] = pl.lit(None, pl.Float64)
        for first in range(0, table.select(pl.len()).collect().item(), _ROWS_AT_ONCE):
            block = table.slice(first, _ROWS_AT_ONCE).select(**columns).collect()
            yield block.with_row_index("row", first + 1)
    except _PARQUET_ERRORS:
        raise InputError(f"{path.name}: {_NOT_PARQUET}") from None
