"""Understands the cells of a sales history.

Millions of rows hold only thousands of different cells. Each is read once, by the same parsers as
the planner's other tables, and Polars hands the value to every row that holds it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import or_
from pathlib import Path

import polars as pl

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.sales.sales_file import COLUMNS, open_sales
from stormstock.inputs.schemas import SALES, Schema
from stormstock.inputs.tables import cells, exports
from stormstock.inputs.tables.dates import date_order_shown
from stormstock.inputs.tables.numerals import decimal_mark_shown
from stormstock.results.alerts import Alert

# Weights and times of day differ from row to row, so they alone are dealt with in bulk.
_PLAIN_NUMBER = r"^-?[0-9]{1,12}([.,][0-9]+)?$"
_MAYBE_THOUSANDS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_TIME_OF_DAY = r"(T|,? (at )?)[0-9][0-9]?:[0-9][0-9].*$"
_LARGEST = 1e12


def read_sales(
    path: Path, sites: Sequence[str], products: Sequence[str], schema: Schema = SALES
) -> tuple[pl.DataFrame, tuple[Alert, ...]]:
    """Rows of `day` (since 1970), `site` and `product` (places in the lists) and `units`.

    Returns warnings too, or raises one InputError with every problem.
    """
    findings, file = Findings(), path.name
    rows, conventions = _gather(path, findings, schema)
    rows = _sales_only(rows, {"date": (), "site": sites, "product": products}, file, findings)

    def parsed(column: str, parse: Callable[[str], object], kind: pl.DataType) -> pl.Series:
        return _parse_distinct(rows, column, parse, kind, file, findings)

    def places(column: str, names: Sequence[str]) -> pl.Series:
        order, unknown = {name: n for n, name in enumerate(names)}, list[str]()
        listing = {key: order[name] for key, name in exports.spellings(names).items()}
        found = parsed(column, partial(_place, listing, unknown), pl.Int32())
        if unknown:
            text = (
                f"{found.null_count():,} rows are left out, as {column}s.csv lacks their "
                f"{column}: {name_some(unknown)}."
            )
            findings.warnings.add("unknown_names_in_sales", file, text)
        return found

    day = parsed("date", lambda text: cells.day(text, conventions), pl.Date())
    units = parsed("units", lambda text: cells.number(text, conventions), pl.Float64())
    sales = pl.DataFrame(
        {
            "day": day.cast(pl.Int32),
            "site": places("site", sites),
            "product": places("product", products),
            "units": units.fill_null(rows["stored"]),
        }
    )
    for row in rows["row"].filter(sales["units"].abs() > _LARGEST).head(25):
        findings.problems.add(file, "it is too large to be meant. Check the cell.", row, "units")
    findings.raise_problems()
    if blank := sales["units"].null_count():
        findings.warnings.add(
            "blank_units", file, f"{blank:,} rows have no units, and are taken as absent."
        )
    sales, alerts = sales.drop_nulls(), (*findings.warnings.alerts(), *findings.notes.alerts())
    if sales.is_empty():
        lack = f"{file}: no row holds sales of one of the project's products at one of its sites."
        raise InputError("\n".join([lack, *(alert.message for alert in alerts)]))
    return sales, alerts


def _gather(
    path: Path, findings: Findings, schema: Schema
) -> tuple[pl.DataFrame, cells.Conventions]:
    """All rows with their text held once, and how the file writes its numbers and dates."""
    blocks, separator = open_sales(path, findings, schema)
    marks, kept = set[str](), []
    text = pl.col("units")
    plain = text.str.contains(_PLAIN_NUMBER) & ~text.str.contains(_MAYBE_THOUSANDS)
    # A pool of its own for each column, so that one with many values does not slow the others.
    pools = {name: pl.Categorical(pl.Categories.random()) for name in COLUMNS}
    for block in blocks:
        block = block.with_columns(pl.col(COLUMNS).fill_null("").str.strip_chars())
        block = block.filter(pl.any_horizontal(pl.col(COLUMNS) != "")).with_columns(plain=plain)
        numbers = block["units"].filter(block["plain"])
        marks |= {mark for mark in ".," if numbers.str.contains(mark, literal=True).any()}
        number = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        block = block.select(
            "row",
            "site",
            "product",
            date=pl.col("date").str.replace(_TIME_OF_DAY, ""),
            units=pl.when("plain").then(pl.lit("")).otherwise(text),
            stored=pl.when("plain").then(number).otherwise("stored"),
        )
        kept.append(block.with_columns(pl.col(name).cast(pool) for name, pool in pools.items()))
    if not kept:
        raise InputError(f"{path.name}: there are no rows of sales in it.")
    rows = pl.concat(kept)
    marks |= set(filter(None, map(decimal_mark_shown, map(cells.tidy, rows["units"].unique()))))
    if not marks and separator == ",":
        marks.add(".")
    orders = filter(None, map(date_order_shown, map(cells.tidy, rows["date"].unique())))
    return rows, cells.Conventions(frozenset(marks), frozenset(orders))


def _sales_only(
    rows: pl.DataFrame, listed: Mapping[str, Sequence[str]], file: str, findings: Findings
) -> pl.DataFrame:
    """The rows without the sums, and without those that name no product, such as fees."""

    def where(column: str, test: Callable[[str], bool]) -> pl.Series:
        real = exports.spellings(listed[column])
        texts = {cell: cells.tidy(cell) for cell in rows[column].unique()}
        found = [cell for cell, text in texts.items() if test(text) and text.casefold() not in real]
        return rows[column].is_in(found) if found else pl.repeat(False, rows.height, eager=True)

    total = reduce(or_, (where(column, exports.is_total) for column in listed))
    nameless = where("product", lambda text: not text) & ~total
    exports.warn_of_totals(file, rows.filter(total)["row"].to_list(), findings)
    exports.warn_of_blank_products(file, rows.filter(nameless)["row"].to_list(), findings)
    return rows.filter(~total & ~nameless)


def _parse_distinct(
    rows: pl.DataFrame,
    column: str,
    parse: Callable[[str], object],
    kind: pl.DataType,
    file: str,
    findings: Findings,
) -> pl.Series:
    """A column's values. A wrong cell is reported at the first row that holds it."""
    firsts = rows.select("row", column).filter(pl.col(column).is_first_distinct())
    values: list[object] = []
    for row, cell in firsts.iter_rows():
        text, value = cells.tidy(cell), None
        try:
            value = parse(text) if text else None
        except ValueError as error:
            findings.problems.add(file, f"{quote(text)} {error}", row, column)
        if not text and column != "units":
            remedy = "the cell is empty. Fill it in, or delete the row."
            findings.problems.add(file, remedy, row, column)
        values.append(value)
    codes = firsts[column].to_physical()
    return (
        rows[column].to_physical().replace_strict(codes, pl.Series(values, dtype=kind)).cast(kind)
    )


def _place(listing: dict[str, int], unknown: list[str], name: str) -> int | None:
    if name.casefold() not in listing:
        unknown.append(name)
    return listing.get(name.casefold())
