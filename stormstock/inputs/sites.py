"""Builds the sites of sites.csv, placed by their coordinates or, offline, by their ZIP code."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tzfpy import get_tz

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.products import record_fields
from stormstock.inputs.records import Site
from stormstock.inputs.tables.cells import DEPOT_WORDS, Conventions, zip_code
from stormstock.inputs.tables.rows import InputTable, Row
from stormstock.inputs.vocabulary import alias_key, words
from stormstock.text import counted


def with_coordinates(table: InputTable, findings: Findings) -> InputTable:
    """The table with a lat and a lon in each sound row: its own, or else those of its zip."""
    given = {name for row in table.rows for name in (*row.values, *row.unread)}
    if table.sound_rows() == list(table.rows) != [] and not given & {"lat", "lon", "zip"}:
        text = "nothing says where any site is. Give a column zip, or columns lat and lon."
        findings.problems.add(table.file, text)
        return replace(table, rows=tuple(replace(row, sound=False) for row in table.rows))
    rows = (_located(row, table.file, findings) if row.sound else row for row in table.rows)
    return replace(table, rows=tuple(rows))


def _located(row: Row, file: str, findings: Findings) -> Row:
    values = dict(row.values)
    code = values.pop("zip", None)
    lacking = [name for name in ("lat", "lon") if name not in values]
    if not lacking:
        return replace(row, values=values)
    column = "zip"
    if len(lacking) == 1:
        column = lacking[0]
        fault = f"{quote(values['site'])} has no {column}. Give both lat and lon, or only a zip."
    elif _is_abroad(values):
        fault = (
            f"{quote(values['site'])} is in {quote(values['country'])}, and only U.S. ZIP codes "
            "can be placed. Give it a lat and a lon, here or in site_details.csv. If that is no "
            'country, write country = "" under [columns.sites].'
        )
    elif code:
        try:
            lat, lon = _locate_zip(code)
            return replace(row, values=row.values | {"lat": lat, "lon": lon})
        except ValueError as error:
            fault = f"{quote(code)} {error}"
    else:
        nowhere = f"nothing says where {quote(values['site'])} is. Give a zip, or lat and lon."
        fault = row.unread.get("zip", nowhere)
    findings.problems.add(file, fault, row.number, column)
    return replace(row, sound=False)


def all_in_united_states(table: InputTable) -> bool:
    """Whether there are sites, and each is in the U.S., Puerto Rico or the Virgin Islands."""
    zones = tuple(words("united_states", "zones"))

    def is_in(site: Mapping[str, Any]) -> bool:
        if "lat" in site and "lon" in site:
            return get_tz(site["lon"], site["lat"]).startswith(zones)
        return "zip" in site and not _is_abroad(site)

    return bool(table.rows) and all(is_in(row.values) for row in table.rows)


def _is_abroad(site: Mapping[str, Any]) -> bool:
    country = alias_key(site.get("country", ""))
    # A number is some system's own code for a country, and says nothing.
    is_named = (
        bool(country)
        and not country.isdecimal()
        and country not in words("united_states", "unknown")
    )
    return (
        is_named
        and "unitedstates" not in country
        and country not in words("united_states", "names")
    )


def checked_zip(text: str) -> str:
    """The five digits of a ZIP code that was typed, if its place is known."""
    try:
        code = zip_code(text.strip(), Conventions())
        _locate_zip(code)
    except ValueError:
        raise InputError(
            f"{quote(text)} is not a U.S. ZIP code whose place is known. Write one like 33602."
        ) from None
    return code


def _locate_zip(code: str) -> tuple[float, float]:
    """The latitude and longitude of a five-digit ZIP code.

    A ValueError's message is worded to follow the code, as in "'00000' is not a known ...".
    """
    # Imported here, so that a project with its own coordinates does not wait for the list.
    import zipcodes

    places = zipcodes.matching(code)
    if not places:
        raise ValueError("is not a known U.S. ZIP code. Correct it, or give lat and lon.")
    lat, lon = float(places[0]["lat"] or 0), float(places[0]["long"] or 0)
    # The list has zeros for military mail, and for a few post offices.
    if not (lat and lon):
        raise ValueError("is a ZIP code with no known place. Give lat and lon.")
    return lat, lon


def is_depot(kind: str | None, by_site: bool) -> bool:
    # A depot has no demand of its own. With pooled stock, a word such as "warehouse" is too weak
    # a reason to take that away, so only "depot" counts.
    return kind in DEPOT_WORDS if by_site else kind == "depot"


def build_sites(
    table: InputTable, by_site: bool, sized: bool, findings: Findings
) -> tuple[Site, ...]:
    """A site for each sound row. Unless `sized`, all are of size 1."""
    trucks, priorities = _trucks(table, by_site, findings), _priorities(table, by_site, findings)
    sites = []
    for row in table.sound_rows():
        fields = record_fields(row, "site")
        fields.pop("country", None)
        fields["kind"] = "depot" if is_depot(fields.get("kind"), by_site) else "store"
        fields["size"] = fields.get("size", 1.0) if sized else 1.0
        fields["trucks"] = trucks.get(row.number)
        fields["priority"] = priorities.get(row.number, 1.0)
        sites.append(Site(**fields))
    if not by_site:
        _warn_of_pooled_depots(table, findings)
    return tuple(sites)


def _trucks(table: InputTable, by_site: bool, findings: Findings) -> dict[int, int]:
    """By row. Words may be a planner's own notes, but a number is meant, and must make sense."""
    counts = _numbers(table, "trucks")
    for number, count in counts.items():
        if count < 0 or not count.is_integer():
            text = (
                f"{count:g} is not a number of trucks. Write a whole number, 0 or more, or "
                "nothing if the site hires as many as it needs."
            )
            findings.problems.add(table.file, text, number, "trucks")
    effect = "Such a cell is ignored, so advice takes the site to hire any number of trucks."
    _warn_of_words(table, "trucks", effect, findings)
    if counts and not by_site:
        _warn_that_pooled(table, "trucks", min(counts), findings)
    return {number: int(count) for number, count in counts.items() if by_site}


def _priorities(table: InputTable, by_site: bool, findings: Findings) -> dict[int, float]:
    """By row. Weights are relative to each other, so either all are used or none is."""
    effect = "The whole column is ignored, so every site's shortages count alike."
    if _warn_of_words(table, "priority", effect, findings):
        return {}
    weights = _numbers(table, "priority")
    for number, weight in weights.items():
        # A 0 may be a flag of the planner's own, which must not stop a project that ignores it.
        if weight < 0 or (by_site and not weight):
            text = (
                f"{weight:g} is not a weight. Write more than 0: 1 for a usual site, and 2 for "
                "one whose shortages count double. Rename the column if it means something else."
            )
            findings.problems.add(table.file, text, number, "priority")
    if set(weights.values()) <= {1}:
        return {}
    if not by_site:
        _warn_that_pooled(table, "priority", min(weights), findings)
        return {}
    by_name = {row.values["site"]: weights.get(row.number, 1) for row in table.sound_rows()}
    first = max(by_name, key=by_name.__getitem__)
    text = (
        "this is read as a weight on each site's shortages, and not as a rank: "
        f"{quote(first)}, with {by_name[first]:g}, counts most. If 1 is to come first, give "
        "those sites the largest number."
    )
    findings.notes.add("priority_applied", table.file, text, min(weights), "priority")
    return weights


def _numbers(table: InputTable, column: str) -> dict[int, float]:
    return {row.number: row.values[column] for row in table.sound_rows() if column in row.values}


def _warn_of_words(table: InputTable, column: str, effect: str, findings: Findings) -> bool:
    """Warn once of a column's cells that are no numbers. Returns whether there are any."""
    if unread := [row for row in table.rows if column in row.unread]:
        fault = unread[0].unread[column].removesuffix(" Write one like 1234.50.")
        more = f" Nor can {counted(len(unread) - 1, 'more cell')} be read." if unread[1:] else ""
        text = f"{fault}{more} {effect} Write numbers such as 2, or rename the column."
        findings.warnings.add("column_ignored", table.file, text, unread[0].number, column)
    return bool(unread)


def _warn_that_pooled(table: InputTable, column: str, row: int, findings: Findings) -> None:
    text = "the column is ignored, since stock is pooled. Give each site's in stock.csv."
    findings.warnings.add("stock_pooled", table.file, text, row, column)


def _warn_of_pooled_depots(table: InputTable, findings: Findings) -> None:
    kinds = {row.values["site"]: row.values.get("kind") for row in table.sound_rows()}
    depots = [name for name, kind in kinds.items() if kind == "depot"]
    others = [name for name, kind in kinds.items() if kind in DEPOT_WORDS - {"depot"}]
    for names, effect in (
        (depots, "The * rows of surge.csv leave out"),
        (others, "These count as stores:"),
    ):
        if names:
            text = (
                "stock is pooled and no depot ships any, since there is no stock.csv. "
                f"{effect} {name_some(names)}."
            )
            findings.warnings.add("stock_pooled", table.file, text, column="kind")
