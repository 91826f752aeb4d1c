"""The season as seen from a date: the forecast, and the chain that plans are made on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.season.chain import BAND_NAMES, NORMAL, Chain, period_shares
from stormstock.hazard.season.counts import count_variance, mean_count, padded
from stormstock.hazard.season.model import SeasonFit
from stormstock.periods import periods, season_of
from stormstock.results.alerts import Alert


@dataclass(frozen=True, eq=False)
class Outlook:
    season: int
    expected_landfalls: float
    """Over the whole season, whatever part of it has passed."""
    remaining_landfalls: float
    probabilities: tuple[float, ...]
    """The chance of 0, 1, 2 ... landfalls over the whole season."""
    climatology: tuple[float, ...]
    """The same from past counts alone, and of the same length."""
    chain: Chain
    state_names: tuple[str, ...]
    alerts: tuple[Alert, ...]


def season_outlook(fit: SeasonFit, as_of: date) -> Outlook:
    """The outlook on a date, from a fit that may have been made on another."""
    same_season = season_of(as_of) == season_of(fit.as_of)
    forecast = np.array(fit.forecast if same_season else fit.forecast_without_indices)
    expected = mean_count(forecast)
    months = periods(as_of)
    shares = period_shares(fit.calendar, months)

    names: tuple[str, ...]
    if fit.method == "taskin2008":
        # A steady state is the same whatever is predicted on the way, so there is nothing to learn.
        names = ("steady state",)
        chain = Chain(months, expected * shares[:, None], np.ones((len(months) - 1, 1, 1)))
    else:
        names = BAND_NAMES
        chain = _band_chain(fit, as_of, fit.state if same_season else NORMAL, expected * shares)

    # Overdispersion is uncertainty about the rate, so it scales with the square of the share.
    excess = max(0.0, count_variance(forecast) - expected) * float(shares.sum()) ** 2
    length = max(len(forecast), len(fit.climatology))
    return Outlook(
        season=season_of(as_of),
        expected_landfalls=expected,
        remaining_landfalls=expected * min(1.0, float(shares.sum())),
        probabilities=tuple(padded(forecast, length).tolist()),
        climatology=tuple(padded(np.array(fit.climatology), length).tolist()),
        chain=_with_excess_variance(chain, excess),
        state_names=names,
        alerts=(*_date_alerts(fit, as_of), *(fit.alerts if same_season else ())),
    )


def with_next_season(chain: Chain, fit: SeasonFit) -> Chain:
    """The chain carried on through another season, of which nothing is known yet."""
    following = season_outlook(fit, chain.periods[-1].end).chain
    restart = np.eye(chain.states)[[following.start] * chain.states]
    return Chain(
        chain.periods + following.periods,
        np.vstack([chain.landfalls, following.landfalls]),
        np.concatenate([chain.transitions, restart[None], following.transitions]),
        following.dispersion,
        chain.start,
    )


def _band_chain(fit: SeasonFit, as_of: date, start: int, expected: Floats) -> Chain:
    """The chain on the bands, scaled so that each period expects the landfalls given."""
    months = periods(as_of)
    rates = np.array([fit.months[period.month].bands.rates for period in months])
    matrices = np.array([fit.transitions[period.month] for period in months[:-1]])
    states = len(BAND_NAMES)
    chain = Chain(months, rates, matrices.reshape(-1, states, states), start=start)
    return replace(chain, landfalls=rates * expected[:, None] / _mean_landfalls(chain))


def _with_excess_variance(chain: Chain, excess: float) -> Chain:
    """The Poisson chain, changed so that its total's variance exceeds its mean by `excess`.

        variance = dispersion × mean + variance of the rate over the chain's paths

    Dispersion supplies what the paths do not. If they supply too much, the states are drawn
    towards their mean.
    """
    means = _mean_landfalls(chain)
    total = chain.total_probabilities()
    from_paths = max(0.0, count_variance(total) - mean_count(total))
    if from_paths > excess:
        spread = np.sqrt(excess / from_paths)
        return replace(chain, landfalls=means + spread * (chain.landfalls - means))
    return replace(chain, dispersion=1 + (excess - from_paths) / float(means.sum()))


def _mean_landfalls(chain: Chain) -> Floats:
    return (chain.state_probabilities() * chain.landfalls).sum(axis=1, keepdims=True)


def _date_alerts(fit: SeasonFit, as_of: date) -> Iterator[Alert]:
    if as_of < fit.as_of:
        yield Alert(
            "fit_looks_ahead",
            f"This outlook is looking ahead: it is for {as_of}, but rests on a fit made on "
            f"{fit.as_of}, with data that was not yet known.",
        )
    if season_of(as_of) != season_of(fit.as_of):
        yield Alert(
            "fit_outdated",
            f"The fit of {fit.as_of} has no climate indices for the {season_of(as_of)} season, "
            "so the forecast is about the long-run average.",
        )
    elif as_of.replace(day=1) > fit.as_of:
        yield Alert(
            "fit_outdated", f"The forecast was made on {fit.as_of}, and has not been updated since."
        )

    # NHC adds a season to HURDAT2 in the spring that follows it.
    due = as_of.year - (1 if as_of.month >= 6 else 2)
    if (newest := max(fit.counts)) < due:
        yield Alert(
            "history_outdated",
            f"The hurricane history (HURDAT2) ends with the {newest} season, but should reach "
            f"{due} by now. The missing seasons are left out, not counted as quiet.",
        )
