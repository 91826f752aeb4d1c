"""Matches the products and sites that one table names to the table that lists them."""

from dataclasses import replace

from stormstock.inputs.findings import Findings, quote
from stormstock.inputs.records import EVERY_SITE
from stormstock.inputs.spelling import nearest
from stormstock.inputs.tables.reader import Table

# A suggestion compares a name with every listed one, which is slow in a large catalogue.
_MOST_SUGGESTIONS = 5


def resolve_names(
    table: Table,
    column: str,
    listing: Table,
    findings: Findings,
    *,
    noun: str = "",
    wildcard: bool = False,
) -> Table:
    """`table` with each name in `column` spelt as `listing` spells it, whatever its case.

    `noun` is the listing's column, if that has another name. `wildcard` allows `*`.
    """
    noun = noun or column
    names = [row.values[noun] for row in listing.rows if noun in row.values]
    listed = {name.casefold(): name for name in names}
    if wildcard:
        listed[EVERY_SITE] = EVERY_SITE

    rows = []
    suggestions: dict[str, str | None] = {}
    for row in table.rows:
        name = row.values.get(column)
        if name is None:
            rows.append(row)
        elif spelling := listed.get(name.casefold()):
            rows.append(replace(row, values=row.values | {column: spelling}))
        else:
            rows.append(replace(row, sound=False))
            # Where the listing could not be read, every name would seem unknown.
            if not listing.readable:
                continue
            if name not in suggestions and len(suggestions) < _MOST_SUGGESTIONS:
                suggestions[name] = _meant(name, names)
            meant = suggestions.get(name)
            remedy = f"Did you mean {quote(meant)}?" if meant else "Add it there, or correct it."
            text = f"unknown {noun}: {quote(name)} is not in {listing.file}. {remedy}"
            findings.problems.add(table.file, text, row.number, column)
    return replace(table, rows=tuple(rows))


def _meant(name: str, names: list[str]) -> str | None:
    # Excel drops the zeros of 007 from a CSV file that it opens and saves.
    same_digits = (each for each in names if each.lstrip("0") == name.lstrip("0"))
    return next(same_digits, None) or nearest(name, names)
