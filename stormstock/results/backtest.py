"""What `backtest` finds. Dictionaries are by rule, and intervals hold 90% of resamples."""

from typing import Annotated

from stormstock.results.base import Money, Published, Record, TracedResult, rounded

Share = Annotated[float, rounded(4)]
Score = Annotated[float, rounded(5)]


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
