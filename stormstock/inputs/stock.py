"""Where the stock is: the counts of stock.csv, and the two ends of each open order."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from stormstock.inputs.findings import Findings, quote
from stormstock.inputs.products import record_fields
from stormstock.inputs.records import OpenOrder, Product, Site, Stock
from stormstock.inputs.references import resolve_names
from stormstock.inputs.tables.rows import InputTable, Row


def build_stock(table: InputTable, products: Sequence[Product]) -> tuple[Stock, ...]:
    """A count for each sound row. One with no date takes its product's."""
    dates = {product.name: product.counted_on for product in products}
    return tuple(
        Stock(**{"counted_on": dates.get(row.values["product"]), **row.values})
        for row in table.sound_rows()
    )


def with_totals(products: Sequence[Product], stock: Sequence[Stock]) -> tuple[Product, ...]:
    """The products, each with the sum of its counts and the oldest of their dates."""
    counts = defaultdict(list)
    for count in stock:
        counts[count.product].append(count)

    def totalled(product: Product) -> Product:
        own = counts[product.name]
        dates = [count.counted_on for count in own if count.counted_on]
        return replace(
            product,
            on_hand=math.fsum(count.on_hand for count in own),
            counted_on=min(dates, default=product.counted_on),
        )

    return tuple(map(totalled, products))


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


def pooled_orders(
    table: InputTable, sites: Sequence[Site], findings: Findings
) -> tuple[OpenOrder, ...]:
    """The open orders of a pooled stock, to which `from` and `to` make no difference."""
    names = {site.name.casefold() for site in sites}
    for row in table.sound_rows():
        if row.values.get("from", "").casefold() in names:
            text = (
                "this looks like a transfer, but it counts as a purchase, since there is no "
                "stock.csv. Delete the row if its units are already in on_hand."
            )
            findings.warnings.add("stock_pooled", table.file, text, row.number, "from")
    orders = (OpenOrder(**record_fields(row)) for row in table.sound_rows())
    return tuple(replace(order, origin=None, to=None) for order in orders)


def routed_orders(
    table: InputTable,
    listing: InputTable,
    sites: Sequence[Site],
    products: Sequence[Product],
    findings: Findings,
) -> tuple[OpenOrder, ...]:
    """The open orders, each with the site that it goes to."""
    table = _without_suppliers(table, sites, products)
    for column in ("from", "to"):
        table = resolve_names(table, column, listing, findings, noun="site")
    receivers = [site for site in sites if site.kind == "depot"] or sites
    first = receivers[0].name if receivers else None

    orders, unaddressed = [], 0
    for row in table.sound_rows():
        order = OpenOrder(**record_fields(row))
        if order.origin and order.to in (None, order.origin):
            text = f"the transfer from {quote(order.origin)} needs another site to go to. Name it."
            findings.problems.add(table.file, text, row.number, "to")
        unaddressed += order.to is None
        orders.append(replace(order, to=order.to or first))
    if first and unaddressed and len(receivers) > 1:
        text = (
            f"orders that name no site ({unaddressed:,} of {len(orders):,}) are taken to go to "
            f"{quote(first)}. Fill in where each goes."
        )
        findings.warnings.add("destination_assumed", table.file, text, column="to")
    return tuple(orders)


def _without_suppliers(
    table: InputTable, sites: Sequence[Site], products: Sequence[Product]
) -> InputTable:
    """An order `from` a supplier that products.csv names is a purchase, not a transfer."""
    suppliers = {product.supplier.casefold() for product in products if product.supplier}
    suppliers -= {site.name.casefold() for site in sites}

    def cleared(row: Row) -> Row:
        if row.values.get("from", "").casefold() not in suppliers:
            return row
        return replace(row, values={key: row.values[key] for key in row.values if key != "from"})

    return replace(table, rows=tuple(map(cleared, table.rows)))
