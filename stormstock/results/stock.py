"""Recorded orders, and what a result says of the stock that it rests on."""

from datetime import date

from pydantic import ConfigDict, Field

from stormstock.results.base import NamesSites, Record, Result, Time, Units
from stormstock.results.connections import PulledTable


class AcceptedOrder(Record):
    """A purchase or, if it has an origin, a transfer that leaves at `placed`.

    `result` is the id of the plan or advice that it came from, which recommended `advised` units.
    `exported_as` is its number in the export of open orders, if that is another. `run` is the
    number of the truck run that carries it.
    """

    model_config = ConfigDict(validate_by_name=True)

    product: str
    quantity: int
    arrives: Time
    placed: Time
    storm: str | None
    description: str | None = None
    origin: str | None = Field(default=None, alias="from")
    to: str | None = None
    order_id: str | None = None
    exported_as: str | None = None
    supplier: str | None = None
    delivery: str | None = None
    unit_cost: float | None = None
    advised: int = 0
    result: str | None = None
    run: str | None = None
    advised_for: Time | None = Field(default=None, exclude=True)  # As in the ledger.


class SiteStockRow(Record):
    """The estimate for one product at one site, which is None if stock is pooled."""

    product: str
    site: str | None
    on_hand: Units
    coming: Units


class OrderExport(Record):
    """Another system's rows of open_orders.csv: their checksum, and how many are due each day."""

    sha256: str = ""
    due: dict[date, int] = Field(default={})


class RestsOnStock(Record):
    """The fields that a plan and an advice take from the account of the stock.

    Attributes:
        stale: There is reason to doubt the stock, or it could not be checked.
        recorded: What has been recorded for the same month or storm.
        pulled: The tables that come from `[sources]`, with their age.
        undated_counts, rows, exported_orders, order_export: For later runs to compare with.
    """

    stale: bool = False
    recorded: tuple[AcceptedOrder, ...] = ()
    pulled: tuple[PulledTable, ...] = ()
    undated_counts: dict[str, float]
    rows: dict[str, int] = Field(default={})
    exported_orders: tuple[str, ...] = ()
    order_export: OrderExport = Field(default_factory=OrderExport)


class AcceptResult(Result, NamesSites):
    """`changed` has the orders that were corrected or withdrawn, as they now stand."""

    added: tuple[AcceptedOrder, ...]
    messages: tuple[str, ...]
    file: str | None
    timezone: str = "UTC"
    changed: tuple[AcceptedOrder, ...] = ()
    files: tuple[str, ...] = ()
    sent: tuple[str, ...] = ()  # The files that were put at `[outputs] url`.
