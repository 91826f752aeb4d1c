"""What a project drafted from exports still needs from its planner, the weightiest first."""

from collections.abc import Iterator, Mapping, Sequence

from stormstock.inputs.findings import name_some
from stormstock.inputs.tables.reader import Row
from stormstock.jobs.setup.exports import Export
from stormstock.jobs.setup.starters import Business, Cells, lacks_starter
from stormstock.text import listed


def still_needed(
    exports: Mapping[str, Export],
    products: Sequence[Row],
    tables: Mapping[str, list[Cells]],
    business: Business,
) -> Iterator[str]:
    items = exports["products"].fit.headings
    if "stock" not in exports and "on_hand" not in items:
        yield "Stock: no file gives any, so it is 0. Add stock.csv: product, site, on_hand."
    if "sales" not in exports and "monthly_demand" not in items and business == "retail":
        yield (
            "Ordinary demand: storm demand is in days of it, so there is none of either. Add "
            "monthly_demand to product_details.csv, or start again with a sales history."
        )
    if "sites" not in exports:
        yield "Stores: storms are planned for only with sites.csv, surge.csv and delivery.csv."
    elif not tables["surge"]:
        yield "Storm demand: no description names a product that storms move. Write surge.csv."
    elif business == "retail":
        yield (
            "Storm demand: surge.csv is a guess, and decides most of the answer. Correct it, or "
            "measure it with `stormstock calibrate SALES`."
        )
    else:
        yield (
            "Storm demand: surge.csv is a guess for a site that serves 5,000 people. Check that "
            "its units are yours, and give each site's size in site_details.csv."
        )
    labels = (row.values.get("description") or row.values["product"] for row in products)
    if unserved := [label for label in labels if lacks_starter(label, business)]:
        yield (
            f"Storm goods with no storm demand: the {business} starter has no figure for "
            f"{name_some(unserved)}. Give them rows in surge.csv, and see that "
            "product_details.csv lists them."
        )
    if "sites" in exports:
        yield "Freight: delivery.csv is a guess. Give the hours and premiums of your suppliers."
    for name in ("product_details", "site_details"):
        cells = (str(row["guess"]) for row in tables.get(name, ()) if row["guess"])
        if guessed := list(dict.fromkeys(c for cell in cells for c in cell.split(", "))):
            yield f"Guesses to check in {name}.csv: {listed(guessed, most=10)}."
    if not items.keys() & {"lead_time_days", "lead_time_months"}:
        yield "Lead times: orders are taken to arrive at once. Add lead_time_days to the details."
    if "open_orders" not in exports:
        yield "Open orders: list any in open_orders.csv, or the plan will order them again."
    if "stock" in exports:
        yield "Lanes: hours and costs between sites are from distance, unless you add lanes.csv."
