"""What `replay` finds. Dictionaries are by rule, and intervals hold 90% of resamples."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import ConfigDict, Field

from stormstock.results.base import Money, Published, Record, Time, TracedResult


class ReplayedStorm(Record):
    storm: str
    name: str
    advisories: int
    sites_hit: int
    first_winds: Time | None
    false_alarm: bool
    costs: dict[str, Money]


class ReplayedOrder(Record):
    storm: str
    advisory: str
    issued: Time
    product: str
    quantity: int
    delivery: str
    arrives: Time


class ReplayedShipment(Record):
    """A purchase, which has no origin, or a transfer. `to` is None if stock is pooled."""

    model_config = ConfigDict(validate_by_name=True)

    storm: str
    advisory: str
    issued: Time
    product: str
    origin: Annotated[str | None, Field(alias="from")]
    to: str | None
    quantity: int
    delivery: str | None
    leaves: Time


class ReplayedRelief(Record):
    """For each unit that was short with no orders: the share rescued, and the money saved.

    Both are None if nothing was. The `planned_` figures are those of the monthly plan.
    """

    share: float | None
    saving: float | None
    planned_share: float
    planned_saving: float


class ReplayResult(Published, TracedResult):
    """The orders are the planner's. Scores are None if nothing was at stake."""

    summary: str
    costs: dict[str, Money]
    scores: Mapping[str, float | None]
    score_intervals: dict[str, tuple[float, float] | None]
    best_fixed: str | None
    below_best_fixed: float | None
    below_best_fixed_interval: tuple[float, float] | None
    relief: float | None
    order_counts: dict[str, int]
    storms: list[ReplayedStorm]
    orders: list[ReplayedOrder]
    shipments: list[ReplayedShipment]
    product_scores: dict[str, dict[str, float] | None]
    product_relief: dict[str, ReplayedRelief] = Field(default_factory=dict)
