"""Merges product_details.csv and site_details.csv into the tables that they add to.

The planner keeps figures there that an export lacks, so that a new export does not wipe them out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stormstock.inputs.findings import Findings, name_some
from stormstock.inputs.records import Product, Surge
from stormstock.inputs.schemas import GUESS
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.rows import InputTable, Row
from stormstock.text import counted, listed


def unlisted(
    details: InputTable, only_listed: bool, findings: Findings
) -> Callable[[str], bool] | None:
    """With `[products] only_listed`, the test of whether a product is to be left out."""
    if not only_listed or not details.readable:
        return None
    if not (names := spellings(_names(details.rows, "product"))):
        text = "[products] only_listed is true, but no product is listed here. List some."
        findings.problems.add(details.file, text)
        return None
    return lambda name: name.casefold() not in names


def with_details(
    table: InputTable, details: InputTable, key: str, findings: Findings
) -> InputTable:
    """`table` with the filled cells of `details` in place of its own."""
    written = {row.values[key].casefold(): row for row in details.sound_rows()}
    present = spellings(_names(table.rows, key))
    # A row in the export's own spelling wins over one that differs by an apostrophe.
    extra = {present[name]: row for name, row in written.items() if name in present} | written
    gone = [row.values[key] for name, row in written.items() if name not in present]
    if gone and table.readable:
        text = f"{table.file} lacks {name_some(gone)}, so their rows here are not used."
        findings.warnings.add("details_unused", details.file, text)
    if table.skipped:
        text = (
            f"only the products of {details.file} are planned, which leaves out "
            f"{counted(len(table.skipped), 'product')}: {name_some(table.skipped)}. To plan one, "
            "list it there. To plan all, set [products] only_listed = false."
        )
        findings.warnings.add("products_left_out", table.file, text)

    def merged(row: Row) -> Row:
        if not (own := extra.get(row.values.get(key, "").casefold())):
            return row
        # The export's description wins. The details have one only to help whoever edits them.
        kept = {name: row.values[name] for name in (key, "description") if name in row.values}
        for name in {*own.values, *own.unread} - kept.keys():
            findings.trace((table.file, row.number, name), (details.file, own.number, name))
        unread = {name: fault for name, fault in row.unread.items() if name not in own.values}
        values = {name: value for name, value in row.values.items() if name not in own.unread}
        return replace(row, values=values | own.values | kept, unread={**unread, **own.unread})

    return replace(table, rows=tuple(map(merged, table.rows)))


def left_out(catalogue: InputTable, details: InputTable) -> Callable[[str], bool]:
    """The test of whether other tables' rows for a product or a category are to be passed over."""
    if not catalogue.readable:
        return lambda _: False
    names = {name.casefold() for name in catalogue.skipped}
    names |= _names(details.rows, "product") | _names(details.rows, "category")
    planned = _names(catalogue.rows, "product") | _names(catalogue.rows, "category")
    passed_over = spellings(names).keys() - spellings(planned).keys()
    return lambda name: name.casefold() in passed_over


def known_not_to_sell(details: InputTable) -> set[str]:
    """The products whose demand is written as 0, so that their lack of it needs no warning."""
    rows = (row.values for row in details.sound_rows())
    return {each["product"] for each in rows if each.get("monthly_demand") == 0}


def check_no_demand(
    details: InputTable, products: Sequence[Product], surge: Sequence[Surge], findings: Findings
) -> None:
    """Warn of products that nothing wants, such as one that is new in the latest export."""
    accounted = {each.product for each in surge if each.mean}
    accounted |= known_not_to_sell(details)
    idle = [
        each.name
        for each in products
        if not (each.has_ordinary_demand or each.surge_per_landfall or each.name in accounted)
    ]
    if idle and details.present:
        text = (
            f"there is no demand, ordinary or in a storm, for {counted(len(idle), 'product')}: "
            f"{name_some(idle)}. Such a product is never ordered. Give it a monthly_demand here, "
            "and if storms move it, a category that has rows in surge.csv."
        )
        findings.warnings.add("no_demand", details.file, text)


def check_guesses(tables: Sequence[InputTable], findings: Findings) -> None:
    """Give one warning that counts the rows that are marked as guesses."""
    counts = {each.file: sum(GUESS.name in row.values for row in each.rows) for each in tables}
    if files := [f"{file} ({counted(count, 'row')})" for file, count in counts.items() if count]:
        text = "the result rests on these guesses. Check each row, then clear its cell under guess."
        findings.warnings.add("guessed_figures", listed(files), text)


def _names(rows: Sequence[Row], column: str) -> set[str]:
    return {row.values[column].casefold() for row in rows if column in row.values}
