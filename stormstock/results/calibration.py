"""What `calibrate` finds. `low` to `high` is a 90% interval."""

from datetime import date
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from stormstock.results.base import Record, TracedResult, Units, rounded

Hundredths = Annotated[float, rounded(2)]


class ProductSurge(Record):
    """A product's net extra units in all its storms, and when they sell.

    With neither `has_surge` nor `unclear`, the sales rule out any surge that matters.
    """

    product: str
    total: Units
    low: Units
    high: Units
    storms: int
    has_surge: bool
    unclear: bool = False
    needed_hours_before: int | None = None
    demand_hours: int | None = None

    @property
    def finding(self) -> str:
        return "yes" if self.has_surge else "cannot tell" if self.unclear else "none found"

    @property
    def rank(self) -> tuple[bool, float]:
        """Sorts the largest surge first, and those that may be noise last."""
        return not self.has_surge, -self.total


class SurgeRow(Record):
    """A row of the proposed surge.csv."""

    product: str
    site: str
    wind: str
    mean: Hundredths
    sd: Hundredths
    storms: int
    pooled_storms: int
    low: Hundredths
    high: Hundredths


class CalibrationResult(TracedResult):
    """`files` are the proposed surge.csv, the page and the proposed timing."""

    model_config = ConfigDict(validate_by_name=True)

    first_day: date = Field(validation_alias="from", serialization_alias="from")
    last_day: date = Field(validation_alias="to", serialization_alias="to")
    period: Literal["day", "week"]
    storms: int
    products: list[ProductSurge]
    surge: list[SurgeRow]
    assumptions: list[str]
    summary: str
    files: list[str]
