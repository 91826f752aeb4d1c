"""A storm's loads and shortages as sheets of its workbook, and its shipments as a CSV file."""

from stormstock.reports.orders.csv_file import OrderRow, csv_file
from stormstock.reports.orders.workbook import COUNT, DECIMAL, Block, Column, Listing
from stormstock.reports.storm.dispatch_tables import (
    SHORTAGE_HEADINGS,
    SHORTAGE_NOTE,
    load_caution,
    load_terms,
    load_title,
    shortages_by_site,
)
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.winds_words import heading, with_offset
from stormstock.results.storm import AdviceResult, ShipmentRow

_CSV_COLUMNS = (
    *("storm", "advisory", "load", "product", "description", "from", "to", "quantity", "packs"),
    *("space", "delivery", "leaves", "arrives", "cost", "saving", "caution"),
)
_LOAD_COLUMNS = (
    Column("Loaded", 8),
    Column("Product", 24),
    Column("Description", 40),
    Column("Packs", 10, COUNT),
    Column("Pack size", 10, COUNT),
    Column("Units", 12, COUNT),
    Column("Space", 12, DECIMAL),
)
_SHORTAGE_COLUMNS = (
    Column("Site", 28),
    Column("Product", 28),
    *(Column(name, 20, COUNT) for name in SHORTAGE_HEADINGS),
)


def shipments_csv(result: AdviceResult) -> bytes:
    """The transfers load by load, and then the purchases."""
    products = {advice.product: advice for advice in result.advice}

    def row(shipment: ShipmentRow, load: int | None, caution: str | None) -> OrderRow:
        product = products[shipment.product]
        return shipment.to_json() | {
            "storm": result.storm,
            "advisory": result.advisory,
            "load": load,
            "caution": caution,
            "description": product.description,
            "packs": shipment.quantity // product.pack_size,
            "leaves": with_offset(shipment.leaves, result.timezone),
            "arrives": with_offset(shipment.arrives, result.timezone),
        }

    transfers = [
        row(each, load.number, load_caution(load, result))
        for load in loads(result)
        for each in load.shipments
    ]
    cautions = {
        name: "The site may be shut on arrival."
        for name, each in products.items()
        if each.arrives_while_closed
    }
    purchases = [
        row(each, None, cautions.get(each.product)) for each in result.shipments if not each.origin
    ]
    return csv_file(_CSV_COLUMNS, transfers + purchases)


def dispatch_sheets(result: AdviceResult) -> list[Listing]:
    """The sheets that have something to list."""
    sheets = (
        Listing("Loads", _LOAD_COLUMNS, _load_blocks(result)),
        Listing("Shortages", _SHORTAGE_COLUMNS, _shortage_blocks(result)),
    )
    return [sheet for sheet in sheets if sheet.blocks]


def _load_blocks(result: AdviceResult) -> list[Block]:
    products = {advice.product: advice for advice in result.advice}

    def cells(shipment: ShipmentRow) -> list[str | float]:
        product = products[shipment.product]
        return [
            "\N{BALLOT BOX}",
            product.product,
            product.description or "",
            shipment.quantity // product.pack_size,
            product.pack_size,
            shipment.quantity,
            shipment.space,
        ]

    return [
        Block(
            load_title(load, result),
            [heading(result), load_terms(load, result)],
            [cells(each) for each in load.shipments],
            load.space,
        )
        for load in loads(result)
    ]


def _shortage_blocks(result: AdviceResult) -> list[Block]:
    rows: list[list[str | float]] = [
        [result.site_label(each.site), each.product, each.before, each.after, each.at_last]
        for site in shortages_by_site(result)
        for each in site
    ]
    return [Block("Shortages by site", [heading(result), SHORTAGE_NOTE], rows)] if rows else []
