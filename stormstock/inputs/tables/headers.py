"""Finds a table's header, and which of its headings are which columns.

A column is under the heading that `[columns]` gives it, or else under its own name. Failing both,
it is guessed from the headings that other systems use.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stormstock.inputs.aliases import ALIASES, alias_key
from stormstock.inputs.schemas import SALES, SCHEMAS, Column, Schema

# How far down a header may be, below titles and empty rows.
ROWS_SEARCHED = 100


def heading_key(heading: str) -> str:
    """What is left of a heading without case, spacing and currency: Unit Cost ($) is unitcost."""
    return re.sub(r"\((usd|units)\)|[\W_]", "", heading.casefold())


def locate_columns(header: Sequence[str], schema: Schema) -> dict[str, int]:
    """The position in `header` of each of the schema's columns that it has."""
    chosen, positions = dict(schema.headings), dict[str, int]()

    def take(column: Column, candidates: Sequence[int]) -> None:
        if free := [place for place in candidates if place not in positions.values()]:
            positions[column.name] = free[0]

    for column in schema.columns:
        if heading := chosen.get(column.name):
            take(column, headed(header, heading))
    others = [column for column in schema.columns if column.name not in chosen]
    keys = [heading_key(heading) for heading in header]
    for column in others:
        take(column, _named(keys, column))
    if schema.guess:
        keys = [alias_key(heading) for heading in header]
        for column in others:
            if column.name not in positions:
                take(column, _guessed(keys, column, schema))
    return {each.name: positions[each.name] for each in schema.columns if each.name in positions}


def headed(header: Sequence[str], heading: str) -> list[int]:
    """Where a heading of `[columns]` is. Punctuation counts first, to tell Store # from Store."""
    wanted = heading.strip().casefold()
    exact = [place for place, text in enumerate(header) if text.strip().casefold() == wanted]
    key = heading_key(heading)
    return exact or [place for place, text in enumerate(header) if key and heading_key(text) == key]


def candidates(header: Sequence[str], column: Column, schema: Schema) -> list[int]:
    """The positions of all the headings that could be a column, the likeliest first."""
    named = _named([heading_key(heading) for heading in header], column)
    guessed = _guessed([alias_key(heading) for heading in header], column, schema)
    return list(dict.fromkeys([*named, *guessed]))


def _named(keys: Sequence[str], column: Column) -> list[int]:
    spellings = map(heading_key, (column.name, *column.aliases))
    return [keys.index(spelling) for spelling in spellings if spelling in keys]


def _guessed(keys: Sequence[str], column: Column, schema: Schema) -> list[int]:
    places = []
    for alias in ALIASES.get((schema.name, column.name), ()):
        if alias.endswith("*"):
            # Of several places' columns, no one is the whole.
            found = [place for place, key in enumerate(keys) if key.startswith(alias[:-1])]
            places += found if len(found) == 1 else []
        elif alias in keys:
            places.append(keys.index(alias))
    return places


def find_header(rows: Sequence[Sequence[str]], schema: Schema) -> tuple[int, int]:
    """The index of the first row that names the most columns, and how many it names."""
    counts = [len(locate_columns(row, schema)) for row in rows[:ROWS_SEARCHED]] or [0]
    return counts.index(max(counts)), max(counts)


@dataclass(frozen=True)
class HeaderFit:
    """How well a header suits one table."""

    schema: Schema
    headings: dict[str, str]  # By column, as `[columns]` would give them.
    rivals: dict[str, list[str]]  # By column: the ignored headings that could be it too.
    missing: list[str]  # The required columns that have no heading.
    ignored: list[str]
    score: float  # From 0 to 1: the shares of required columns found and of headings read.


def fit_header(header: Sequence[str], schema: Schema) -> HeaderFit:
    """What each heading would be read as, if the file were this table."""
    positions = locate_columns(header, schema)
    unread = [p for p, text in enumerate(header) if text.strip() and p not in positions.values()]
    rivals = {
        column.name: [header[p].strip() for p in candidates(header, column, schema) if p in unread]
        for column in schema.columns
        if column.name in positions and column.name not in dict(schema.headings)
    }
    required = [column.name for column in schema.columns if column.required]
    missing = [name for name in required if name not in positions]
    share_read = len(positions) / max(len(positions) + len(unread), 1)
    return HeaderFit(
        schema,
        headings={name: header[place].strip() for name, place in positions.items()},
        rivals={name: headings for name, headings in rivals.items() if headings},
        missing=missing,
        ignored=[header[place].strip() for place in unread],
        score=(1 - len(missing) / len(required) + share_read) / 2,
    )


def rank_tables(
    header: Sequence[str], schemas: Sequence[Schema] = (*SCHEMAS, SALES)
) -> list[HeaderFit]:
    """A header's fit to each table: first those that lack no column, and the best of them first."""
    fits = [fit_header(header, schema) for schema in schemas]
    return sorted(fits, key=lambda fit: (bool(fit.missing), -fit.score))


def guessed_columns(header: Sequence[str], schema: Schema) -> list[str]:
    """The columns that neither `[columns]` nor their own names account for."""
    certain = locate_columns(header, replace(schema, guess=False))
    return [name for name in locate_columns(header, schema) if name not in certain]
