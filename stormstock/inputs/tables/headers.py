"""Finds a table's header, and which of its headings are which columns."""

import re
from collections.abc import Sequence

from stormstock.inputs.findings import Findings, quote
from stormstock.inputs.schemas import Schema
from stormstock.inputs.spelling import nearest

# How far down a header may be, below titles and empty rows.
ROWS_SEARCHED = 100


def heading_key(heading: str) -> str:
    """What is left of a heading without case, spacing and currency: Unit Cost ($) is unitcost."""
    return re.sub(r"\((usd|units)\)|[\W_]", "", heading.casefold())


def locate_columns(header: Sequence[str], schema: Schema) -> dict[str, int]:
    """The position in `header` of each of the schema's columns that it has."""
    keys = [heading_key(heading) for heading in header]
    positions = {}
    for column in schema.columns:
        for spelling in map(heading_key, (column.name, *column.aliases)):
            if spelling in keys:
                positions[column.name] = keys.index(spelling)
                break
    return positions


def find_header(rows: Sequence[Sequence[str]], schema: Schema) -> tuple[int, int]:
    """The index of the first row that names the most columns, and how many it names."""
    counts = [len(locate_columns(row, schema)) for row in rows[:ROWS_SEARCHED]] or [0]
    return counts.index(max(counts)), max(counts)


def check_header(
    header: Sequence[str], schema: Schema, file: str, row: int, findings: Findings
) -> None:
    """Report columns that are missing, repeated or perhaps misspelt."""
    positions = locate_columns(header, schema)
    keys = [heading_key(heading) for heading in header]
    lenient = {column.name for column in schema.columns if column.lenient}
    for name, position in positions.items():
        if keys.count(keys[position]) > 1 and name not in lenient:
            findings.problems.add(file, "the column appears twice. Keep one.", row, name)

    absent = [column for column in schema.columns if column.name not in positions]
    lookalikes = {}
    for position, heading in enumerate(header):
        if position in positions.values():
            continue
        meant = _resembled(heading, [column.name for column in absent])
        if meant := meant or nearest(heading, positions, cutoff=0.87):
            lookalikes[meant] = heading
            text = f"the column {quote(heading)} is ignored. If it means {meant}, rename it."
            findings.warnings.add("column_ignored", file, text, row)

    for column in absent:
        if column.required:
            lookalike = lookalikes.get(column.name)
            remedy = f"Rename {quote(lookalike)}, if that is it." if lookalike else "Add it."
            findings.problems.add(file, f"the column is missing. {remedy}", row, column.name)


def _resembled(heading: str, names: Sequence[str]) -> str | None:
    """The name of which `heading` is a misspelling, a shortening or a lengthening."""
    key = heading_key(heading)
    by_key = {heading_key(name): name for name in names}
    if close := nearest(key, by_key, cutoff=0.75):
        return by_key[close]
    for known, name in by_key.items():
        if min(len(key), len(known)) >= 5 and (known.startswith(key) or known in key):
            return name
    return None
