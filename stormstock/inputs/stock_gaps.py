"""Notices a stock export that was cut short."""

from collections.abc import Callable

from stormstock.inputs.findings import Findings, name_some
from stormstock.inputs.project import Project
from stormstock.inputs.tables.rows import InputTable
from stormstock.text import counted


def check_complete(
    file: str, project: Project, item_list: Callable[[], InputTable], findings: Findings
) -> None:
    """Warn of signs that the export was cut short. `item_list` reads the products' own totals."""
    places = {count.site for count in project.stock or ()}
    uncounted = {each.name for each in project.products} - {
        each.product for each in project.stock or ()
    }
    gaps = []
    # A table typed by hand leaves out the sites that hold nothing. An export has its `[columns]`.
    exported = "stock" in project.settings.columns
    if exported and (bare := [site.name for site in project.sites if site.name not in places]):
        gaps.append(f"{counted(len(bare), 'site')} ({name_some(bare)})")
    if uncounted:
        items = item_list()
        stated = (row.values for row in items.rows if row.values.get("on_hand"))
        if held := [each["product"] for each in stated if each.get("product") in uncounted]:
            gaps.append(
                f"{counted(len(held), 'product')} that {items.file} shows in stock "
                f"({name_some(held)})"
            )
    if gaps:
        text = (
            f"there is no row for {', nor for '.join(gaps)}. That stock is taken as 0, so orders "
            "may be too large. Export the file again in full, or add a row with 0 if there is none."
        )
        findings.warnings.add("stock_incomplete", file, text)
