"""Reads the counts of stock.csv, and checks them against the products' totals."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Stock
from stormstock.inputs.tables.rows import InputTable
from stormstock.text import counted

# An export may leave out what is sold out everywhere, but hardly this share of the products.
_MANY_MISSING = 0.25


def build_stock(table: InputTable, products: Sequence[Product]) -> tuple[Stock, ...]:
    """A count for each sound row. One with no date takes its product's."""
    dates = {product.name: product.counted_on for product in products}
    return tuple(
        Stock(**{"counted_on": dates.get(row.values["product"]), **row.values})
        for row in table.sound_rows()
    )


def check_stated_totals(
    catalogue: InputTable, totalled: Sequence[Product], stock: InputTable, findings: Findings
) -> None:
    """Refuse an `on_hand` in products.csv that is not the sum of the product's counts."""
    # A count that could not be read would make a correct total look wrong.
    if not stock.readable or len(stock.sound_rows()) < len(stock.rows):
        return
    deficits: dict[str, float] = defaultdict(float)
    for row in stock.rows:
        deficits[row.values["product"]] += row.deficit
    for row, product in zip(catalogue.sound_rows(), totalled, strict=True):
        stated = row.values.get("on_hand", product.on_hand)
        # An export's total takes off the counts below zero.
        net = product.on_hand - deficits[product.name]
        if not (math.isclose(stated, product.on_hand) or math.isclose(stated - row.deficit, net)):
            text = (
                f"{quote(product.name)} has {stated:,.10g} here, but its rows in {stock.file} "
                f"total {product.on_hand:,.10g}. Correct one, or leave this cell blank. "
                f"To keep stock pooled, rename {stock.file}."
            )
            findings.problems.add(catalogue.file, text, row.number, "on_hand")


def check_complete(
    file: str, project: Project, item_list: Callable[[], InputTable], findings: Findings
) -> None:
    """Warn of signs that the export was cut short. `item_list` reads the products' own totals."""
    places, gaps = {count.site for count in project.counts}, []
    # A table typed by hand leaves out the sites that hold nothing. An export has its `[columns]`.
    exported = "stock" in project.settings.columns
    if exported and (bare := [site.name for site in project.sites if site.name not in places]):
        gaps.append(f"{counted(len(bare), 'site')} ({name_some(bare)})")
    if uncounted := {each.name for each in project.products if not project.stock_of(each)}:
        items = item_list()
        stated = (row.values for row in items.rows if row.values.get("on_hand"))
        if held := [each["product"] for each in stated if each.get("product") in uncounted]:
            gaps.append(
                f"{counted(len(held), 'product')} that {items.file} shows in stock "
                f"({name_some(held)})"
            )
        elif missing := _too_many_missing(project, uncounted):
            gaps.append(f"{counted(len(missing), 'product')} with demand ({name_some(missing)})")
    if gaps:
        text = (
            f"there is no row for {', nor for '.join(gaps)}. That stock is taken as 0, so orders "
            "may be too large. Export the file again in full, or add a row with 0 if there is none."
        )
        findings.warnings.add("stock_incomplete", file, text)


def _too_many_missing(project: Project, uncounted: Collection[str]) -> list[str]:
    """The wanted products with no row, if they are many or are just the end of the item list."""
    wanted = [p.name for p in project.products if p.has_ordinary_demand or project.surge_of(p)]
    missing = [name for name in wanted if name in uncounted]
    is_cut = len(missing) >= _MANY_MISSING * len(wanted) or missing == wanted[-len(missing) :]
    return missing if is_cut and len(missing) > 1 else []
