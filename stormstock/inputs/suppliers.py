"""Matches the rows of suppliers.csv to the suppliers that the products name."""

from collections.abc import Sequence
from dataclasses import replace

from stormstock.inputs.findings import Findings, name_some, nearest, quote
from stormstock.inputs.products import record_fields, supplier_spellings
from stormstock.inputs.records import Supplier
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.reader import check_unique
from stormstock.inputs.tables.rows import InputTable, Row

# Looking for a misspelling compares every pair of names, which is slow in a long list of vendors.
_MOST_COMPARISONS = 20_000
# Among all of a firm's vendors some names are alike by chance, so a row with no minimum must be
# closer to count as misspelt.
_LIKENESS, _LIKENESS_WITHOUT_MINIMUM = 0.6, 0.85


def build_suppliers(
    table: InputTable, catalogue: InputTable, findings: Findings
) -> tuple[Supplier, ...]:
    """Those that supply some product. The file may be an export of all the firm's vendors."""
    named = supplier_spellings(catalogue)
    known = spellings(named.values())
    used, unused = [], []
    for row in table.sound_rows():
        if name := known.get(row.values["supplier"].casefold()):
            used.append(replace(row, values=row.values | {"supplier": name}))
        else:
            unused.append(row)
    check_unique(replace(table, rows=tuple(used)), ("supplier",), findings)
    found = {row.values["supplier"] for row in used}
    lacking = [name for name in named.values() if name not in found]
    _report_unused(table.file, unused, lacking, catalogue, findings)
    return tuple(Supplier(**record_fields(row, "supplier")) for row in used)


def _report_unused(
    file: str, rows: Sequence[Row], lacking: list[str], catalogue: InputTable, findings: Findings
) -> None:
    """`lacking` has the products' suppliers that have no row, one of which may have been meant."""
    unexplained: dict[bool, list[str]] = {True: [], False: []}
    for n, row in enumerate(sorted(rows, key=lambda row: not row.values.get("min_order_value"))):
        name, has_minimum = row.values["supplier"], bool(row.values.get("min_order_value"))
        likeness = _LIKENESS if has_minimum else _LIKENESS_WITHOUT_MINIMUM
        if n * len(lacking) < _MOST_COMPARISONS and (meant := nearest(name, lacking, likeness)):
            text = (
                f"no product has the supplier {quote(name)}, so the row is not used. "
                f"Did you mean {quote(meant)}?"
            )
            findings.warnings.add("supplier_unused", file, text, row.number, "supplier")
        else:
            # Products that are left out have suppliers too.
            unexplained[has_minimum and not catalogue.skipped].append(name)
    for matters, names in unexplained.items():
        if names:
            text = (
                f"no product in {catalogue.file} has the supplier {name_some(names)}, so "
                f"{'no such minimum applies' if matters else 'no such row is used'}."
            )
            (findings.warnings if matters else findings.notes).add("supplier_unused", file, text)
