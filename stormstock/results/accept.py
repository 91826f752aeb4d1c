"""What `accept` added to the open orders."""

from stormstock.results.base import Record, Result, Time


class AcceptedOrder(Record):
    product: str
    quantity: int
    arrives: Time
    placed: Time
    storm: str | None
    description: str | None = None


class AcceptResult(Result):
    added: tuple[AcceptedOrder, ...]
    messages: tuple[str, ...]
    file: str | None
    timezone: str = "UTC"
