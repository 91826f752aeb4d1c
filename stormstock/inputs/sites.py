"""Builds the sites of sites.csv, placed by their coordinates or, offline, by their ZIP code."""

from dataclasses import replace
from statistics import median

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.products import record_fields
from stormstock.inputs.records import Site
from stormstock.inputs.tables.cells import DEPOT_WORDS
from stormstock.inputs.tables.rows import InputTable, Row

# Above these, sizes are more likely floor areas or sales than multiples of a usual store.
_HIGHEST_MEDIAN_SIZE, _HIGHEST_SIZE = 10, 100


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


def build_sites(table: InputTable, by_site: bool, findings: Findings) -> tuple[Site, ...]:
    """A site for each sound row."""
    # A depot has no demand of its own. With pooled stock, a word such as "warehouse" is too weak
    # a reason to take that away, so only "depot" counts.
    depot_words = DEPOT_WORDS if by_site else {"depot"}
    sized = _sizes_apply(table, by_site, findings)
    sites = []
    for row in table.sound_rows():
        fields = record_fields(row, "site")
        fields["kind"] = "depot" if fields.get("kind") in depot_words else "store"
        fields["size"] = fields.get("size", 1.0) if sized else 1.0
        if "trucks" in fields:
            fields["trucks"] = int(fields["trucks"])
        sites.append(Site(**fields))
    if not by_site:
        _warn_of_pooled_depots(table, findings)
    return tuple(sites)


def _sizes_apply(table: InputTable, by_site: bool, findings: Findings) -> bool:
    """Sizes are relative to each other, so either all are used or none is."""
    rows = table.sound_rows()
    sizes = [row.values["size"] for row in rows if "size" in row.values]
    if set(sizes) <= {1} or any("size" in row.unread for row in rows):
        return False
    all_zero = not any(row.values.get("size", 1) for row in rows)
    if all_zero or median(sizes) > _HIGHEST_MEDIAN_SIZE or max(sizes) > _HIGHEST_SIZE:
        text = (
            f"the column is ignored, because sizes up to {max(sizes):,g} do not look like "
            "multiples of a usual store's demand. Write 1 for a usual store and 2 for one that "
            "sells twice as much, or rename the column."
        )
        findings.warnings.add("column_ignored", table.file, text, column="size")
        return False
    if not by_site:
        text = (
            "each site's size multiplies the * rows of surge.csv. "
            "If the column means something else, rename it."
        )
        findings.warnings.add("size_applied", table.file, text, column="size")
    return True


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
