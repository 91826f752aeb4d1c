"""What a fit of the season keeps: plain values, which come back unchanged from JSON."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from stormstock.hazard.season import mcmc
from stormstock.hazard.season.chain import Bands
from stormstock.results.alerts import Alert

Method = Literal["regression", "taskin2008"]
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class MonthFit:
    """The regression for forecasts issued in one calendar month."""

    coefficients: dict[str, float]
    """Posterior means, on standardised predictors."""
    coefficient_sds: dict[str, float]
    r_hat: float
    effective_size: float
    past_forecasts: tuple[float, ...]
    """The rate it gives each past season. These are fitted values, so they are no test of skill."""
    bands: Bands

    @property
    def converged(self) -> bool:
        return (
            self.r_hat <= mcmc.LARGEST_R_HAT and self.effective_size >= mcmc.SMALLEST_EFFECTIVE_SIZE
        )


@dataclass(frozen=True)
class SeasonFit:
    as_of: date
    method: Method
    counts: dict[int, int]
    """Landfalls in each past season that was known."""
    months: dict[int, MonthFit]
    """By calendar month of issue. "taskin2008" fits only the month of `as_of`."""
    transitions: dict[int, Matrix]
    """By the calendar month moved from, December to October. The states are the bands, or for
    "taskin2008" the predicted counts 0 to 5."""
    calendar: tuple[float, ...]
    """The share of landfalls on each day from June 1 to November 30."""
    predictors: dict[str, float]
    """Today's, standardised. An index that could not be used is 0."""
    state: int
    """The band of today's forecast."""
    forecast: tuple[float, ...]
    """The chance of 0, 1, 2 ... landfalls in the season of `as_of`."""
    forecast_without_indices: tuple[float, ...]
    """The same for a season whose indices are unknown."""
    climatology: tuple[float, ...]
    """The same from the past counts alone."""
    warnings: tuple[str, ...]
    # The same warnings with their codes. Left out of the repr, from which the fit's id is made.
    alerts: tuple[Alert, ...] = field(repr=False)
