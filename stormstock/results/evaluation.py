"""What `backtest`, `replay`, `calibrate` and `reproduce` find.

In a backtest or a replay, costs and scores are in dictionaries by rule, and intervals hold 90% of
resamples. In a calibration, `low` to `high` is a 90% interval.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from stormstock.results.base import (
    Money,
    Published,
    Record,
    Result,
    Time,
    TracedResult,
    Units,
    rounded,
)

Share = Annotated[float, rounded(4)]
Score = Annotated[float, rounded(5)]
Hundredths = Annotated[float, rounded(2)]


# The result of `backtest`.


class Saving(Record):
    """The share by which one total is below another. One season gives no interval."""

    share: Share
    interval: tuple[Share, Share] | None


class ForecastSkill(Record):
    """Mean ranked probability scores, and the share by which the forecast's is the lower."""

    rps: Score
    climatology_rps: Score
    skill: Share
    skill_interval: tuple[Share, Share] | None


class Season(Record):
    season: int
    landfalls: int
    expected_landfalls: Annotated[float, rounded(3)]
    rps: Score
    climatology_rps: Score
    costs: dict[str, Money]
    fill_rates: dict[str, Share]
    leftovers: dict[str, Money]


class AboveHindsight(Record):
    """stormstock's cost above hindsight, as a share of that of the best simple `rule`."""

    rule: str
    share: Share
    interval: tuple[Share, Share] | None


class StormCoverage(Record):
    """A storm that brought demand. It is `complete` if no advisory before its winds is missing."""

    storm: str
    name: str
    season: int
    advisories: int
    complete: bool

    @property
    def label(self) -> str:
        return f"{self.name} ({self.storm})"


class BacktestResult(Published, TracedResult):
    """`rules` gives each rule's title, and `costs` are summed over the seasons.

    Attributes:
        above_hindsight: None if a simple rule did as well as hindsight.
        storms: None unless advisories were played out.
        storm_order_hours: How long before the demand each simple rule then ordered.
        playbook_settings: Those that the most seasons were scored with.
    """

    first: int
    last: int
    notes: tuple[str, ...]
    summary: str
    forecast: ForecastSkill
    rules: dict[str, str]
    costs: dict[str, Money]
    savings: dict[str, Saving]
    fill_rates: dict[str, Share]
    seasons: list[Season]
    above_hindsight: AboveHindsight | None = None
    storms: list[StormCoverage] | None = None
    storm_order_hours: dict[str, int] | None = None
    playbook_settings: dict[str, float] | None = None


# The result of `replay`.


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


# The result of `calibrate`.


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
    """The measured surge of one product at one site, as a row of surge.csv."""

    product: str
    site: str
    wind: str
    mean: Hundredths
    sd: Hundredths
    storms: int
    pooled_storms: int
    low: Hundredths
    high: Hundredths


class SizeChange(Record):
    """A store's size. One that is not `measured` stays as it is."""

    site: str
    label: str | None
    before: float
    after: float
    measured: bool


class ProposedRow(Record):
    """A row of surge.csv that goes with the proposed sizes. One of its three amounts is given."""

    product: str
    site: str
    wind: str
    mean: float | None = None
    days: float | None = None
    per_1000_people: float | None = None
    sd: float = 0.0
    guess: str | None = None


class DemandChange(Record):
    """By class, a product's extra units if every site had those winds.

    If it is not `measured`, only the sizes change it.
    """

    product: str
    measured: bool
    before: dict[str, Units]
    after: dict[str, Units]


class FigureChange(Record):
    """A product's value in one column of products.csv."""

    product: str
    column: str
    before: float | None
    after: float


class CalibrationChanges(Record):
    """What `--apply` does, or would do.

    Attributes:
        files: The proposed sizes and rows, as tables to read.
        replaces, creates: The names of the planner's files that change.
        obstacle: Why the changes cannot be applied, if they cannot.
        command: What applies them, if they wait to be applied.
        copies: The folder that holds the replaced files, once they are applied.
    """

    sizes: list[SizeChange]
    rows: list[ProposedRow]
    demand: list[DemandChange]
    figures: list[FigureChange]
    notes: list[str]
    files: tuple[str, ...] = ()
    replaces: tuple[str, ...] = ()
    creates: tuple[str, ...] = ()
    obstacle: str | None = None
    command: str | None = None
    applied: bool = False
    copies: str | None = None


class CalibrationResult(TracedResult):
    """`files` are the surge by site, the page and the proposed timing."""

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
    changes: CalibrationChanges


# The result of `reproduce`.


@dataclass(frozen=True)
class Figure:
    """A number as the dissertation prints it, if it does, and as stormstock computes it."""

    name: str
    printed: int | float | None  # Whole numbers stay whole in JSON.
    computed: int | float
    note: str = ""


class Reproduction(Result):
    figures: list[Figure]
