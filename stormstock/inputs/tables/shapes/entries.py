"""Rows that are parts of a whole: stock by batch or bin, and a ledger's entries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from stormstock.inputs.findings import Findings, quote
from stormstock.inputs.schemas import (
    PRODUCTS,
    STOCK,
    Schema,
)
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.headers import (
    GROUP,
    locate_columns,
    part_columns,
)
from stormstock.inputs.tables.names import site_of_room
from stormstock.inputs.tables.rows import Row
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import meaning

# So many products with the same stock in each of their rows show it to be a total, repeated.
_LEAST_REPEATED = 3


def summed(
    rows: Sequence[Row],
    texts: Sequence[list[str]],
    sheet: Sheet,
    schema: Schema,
    file: str,
    findings: Findings,
) -> list[Row]:
    """One row for each product, or product and site, of those by batch, bin or place.

    `texts` are the rows' cells. Rows that no such column tells apart stay, as duplicates.
    """
    parts, site = (
        part_columns(sheet.header, schema),
        locate_columns(sheet.header, schema).get("site"),
    )
    if site is not None and any(map(site_of_room, {cell_at(row, site) for row in texts})):
        parts.append(site)
    if schema.name not in (PRODUCTS.name, STOCK.name) or not parts:
        return list(rows)
    groups: dict[object, list[Row]] = defaultdict(list)
    seen = set()
    for index, (row, own) in enumerate(zip(rows, texts, strict=True)):
        key = tuple(row.values.get(name, "").casefold() for name in schema.unique)
        whole = (key, *(cell_at(own, place) for place in parts))
        groups[key if row.sound and whole not in seen else index].append(row)
        seen.add(whole)
    several = [group for group in groups.values() if group[1:]]
    if not several:
        return list(rows)

    def varies(column: str) -> bool:
        return any(len({row.values.get(column) for row in group}) > 1 for group in several)

    # An item list by location may give each location's sales, or repeat the whole business's.
    added = ["on_hand", *["monthly_demand"] * varies("monthly_demand")]
    stocked = sum(bool(g[0].values.get("on_hand")) and g[0].number != g[1].number for g in several)
    if stocked >= _LEAST_REPEATED and not varies("on_hand"):
        added.remove("on_hand")
        text = (
            "every row of a product has the same stock, so that is taken for its total, and is "
            f"not added up. If another column has each row's, name it in [columns.{schema.name}]."
        )
        findings.warnings.add("column_chosen", file, text, column="on_hand")
    elif any(group[0].number != group[1].number for group in several):
        headings = (sheet.header[place].strip() for place in parts)
        by = " or ".join("their title" if each == GROUP else quote(each) for each in headings)
        findings.notes.add(
            "table_reshaped", file, f"the stock of rows that differ in {by} is added up."
        )
    return [_as_one(group, added) if group[1:] else group[0] for group in groups.values()]


def _as_one(group: Sequence[Row], added: Sequence[str]) -> Row:
    """A figure is the first that is not 0, as an empty bin has no cost. A count is the oldest."""
    values = {}
    for name in dict.fromkeys(name for row in group for name in row.values):
        given = [row.values[name] for row in group if name in row.values]
        if name in added:
            values[name] = sum(given)
        else:
            values[name] = (
                min(given) if name == "counted_on" else next(filter(None, given), given[0])
            )
    return replace(group[0], values=values)


def sales_in_ledger(entry_types: Iterable[str]) -> dict[str, str]:
    """What each type of entry is: a sale, a return or other.

    A type that is not known is a sale, unless the file has both sales and other entries by name.
    """
    known = {text: meaning("entry_types", text) for text in entry_types}
    # A column headed Type may be of products or payments, of which a few sound like entries.
    if "sale" not in known.values() and 2 * sum(map(bool, known.values())) < len(known):
        return dict.fromkeys(known, "sale")
    is_ledger = {"sale", "other"} <= set(known.values())
    return {
        text: kind or ("other" if is_ledger and text else "sale") for text, kind in known.items()
    }
