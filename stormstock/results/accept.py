"""What `accept` added to the open orders."""

from pydantic import ConfigDict, Field

from stormstock.results.base import NamesSites, Record, Result, Time


class AcceptedOrder(Record):
    """A purchase or, if it has an origin, a transfer that leaves at `placed`."""

    model_config = ConfigDict(validate_by_name=True)

    product: str
    quantity: int
    arrives: Time
    placed: Time
    storm: str | None
    description: str | None = None
    origin: str | None = Field(default=None, alias="from")
    to: str | None = None


class AcceptResult(Result, NamesSites):
    added: tuple[AcceptedOrder, ...]
    messages: tuple[str, ...]
    file: str | None
    timezone: str = "UTC"
