"""A Markov chain of how the season's forecast can change from one order to the next.

Its states are bands of the forecast rate of landfalls: quiet, normal and active. Its transitions
are how past years' forecasts moved between those bands. A calendar of when in the season landfalls
come divides the expected landfalls among the periods.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.hazard.season.counts import negative_binomial, trimmed
from stormstock.periods import Period

BAND_NAMES = ("quiet", "normal", "active")
NORMAL = BAND_NAMES.index("normal")
PSEUDO_MOVES = 0.5
"""Added to every cell, so that a move not yet seen is unlikely and not impossible."""

SEASON_DAYS = 183
"""June 1 to November 30."""
SMOOTHING_DAYS = 8.0


@dataclass(frozen=True, eq=False)
class Chain:
    """The outlook's state at the start of each period, and the landfalls that follow from it.

    The planner sees the state before ordering. Given the states, the periods' counts are
    independent and negative binomial, and they do not move the state.
    """

    periods: tuple[Period, ...]
    landfalls: Floats
    """Periods × states: the U.S. hurricane landfalls expected inside the period."""
    transitions: Floats
    """(Periods − 1) × states × states: from a period's state to the next period's."""
    dispersion: float = 1.0
    """Variance over mean of a period's count, given its state. Poisson at 1."""
    start: int = 0
    """Today's state."""

    def __post_init__(self) -> None:
        count, states = self.landfalls.shape
        if count != len(self.periods) or self.transitions.shape != (count - 1, states, states):
            raise ValueError("A chain needs landfalls for each period and a matrix between each.")
        if not np.allclose(self.transitions.sum(axis=2), 1):
            raise ValueError("Each row of a transition matrix must sum to 1.")
        if not self.dispersion >= 1:
            raise ValueError(f"Dispersion must be at least 1, not {self.dispersion}.")
        if not 0 <= self.start < states:
            raise ValueError(f"There is no state {self.start} in a chain of {states}.")

    @property
    def states(self) -> int:
        return int(self.landfalls.shape[1])

    def state_probabilities(self) -> Floats:
        """Periods × states: the chance of each state, as seen from today."""
        rows = [np.eye(self.states)[self.start]]
        for matrix in self.transitions:
            rows.append(rows[-1] @ matrix)
        return np.array(rows)

    def total_probabilities(self) -> Floats:
        """The chance of 0, 1, 2 ... landfalls over all the periods.

        Carries forward the joint probability of the state and the count so far.
        """
        counts = negative_binomial(self.landfalls, self.dispersion)
        joint = np.eye(self.states)[self.start][:, None]
        for period, by_state in enumerate(counts):
            if period:
                joint = self.transitions[period - 1].T @ joint
            joint = np.array([np.convolve(*pair) for pair in zip(joint, by_state, strict=True)])
        return trimmed(joint.sum(axis=0))

    def sample_states(self, uniforms: Floats) -> Ints:
        """Paths × periods of states, from uniforms of that shape.

        Every path begins in today's state, so the first column of uniforms is not used.
        """
        states = np.full(uniforms.shape, self.start, dtype=np.int64)
        # Leave out the last edge, or a row summing to just under 1 could give an invalid state.
        edges = np.cumsum(self.transitions, axis=2)[:, :, :-1]
        for period in range(1, uniforms.shape[1]):
            passed = uniforms[:, period, None] >= edges[period - 1, states[:, period - 1]]
            states[:, period] = passed.sum(axis=1)
        return states

    def sample_landfalls(self, states: Ints, rng: np.random.Generator) -> Ints:
        """Paths × periods of landfall counts, given the states."""
        rates = self.landfalls[np.arange(states.shape[1]), states]
        if excess := self.dispersion - 1:
            rates = rng.gamma(rates / excess, excess)
        return rng.poisson(rates)


def steady_state(matrix: Floats) -> Floats:
    """The long-run probabilities π of a chain's states: π = π P and Σ π = 1 (4.7)."""
    states = len(matrix)
    equations = np.vstack([np.transpose(matrix) - np.eye(states), np.ones(states)])
    solution = np.linalg.lstsq(equations, np.eye(states + 1)[-1])[0].clip(min=0)
    return solution / solution.sum()


@dataclass(frozen=True)
class Bands:
    """The lowest, middle and highest third of the forecasts issued in one calendar month."""

    edges: tuple[float, float]
    rates: tuple[float, ...]
    """The mean forecast in each band."""

    def state_of(self, rates: float | Floats) -> Ints:
        return _states(np.asarray(rates), self.edges)


def fit_bands(rates: Floats) -> Bands:
    low, high = np.quantile(rates, [1 / 3, 2 / 3]).tolist()
    states = _states(rates, (low, high))
    members = (rates[states == state] for state in range(len(BAND_NAMES)))
    means = tuple(float(band.mean() if len(band) else rates.mean()) for band in members)
    return Bands((low, high), means)


def transition_matrix(before: Ints, after: Ints) -> Floats:
    """The share of the seasons in each band that were in each band a month later."""
    moves = np.full((len(BAND_NAMES), len(BAND_NAMES)), PSEUDO_MOVES)
    np.add.at(moves, (before, after), 1)
    return moves / moves.sum(axis=1, keepdims=True)


def _states(rates: Floats, edges: tuple[float, float]) -> Ints:
    # Ties go to the middle: with no index to go on, every forecast is the same, and normal.
    return (rates >= edges[0]).astype(np.int64) + (rates > edges[1])


def landfall_calendar(landfalls: Iterable[date]) -> Floats:
    """The share of landfalls on each day of the season, smoothed with a normal kernel.

    The rare landfall outside the season counts at its nearer end. One more is spread evenly,
    so that no day is taken to be safe.
    """
    days = np.array([_day_of_season(day) for day in landfalls]).clip(0, SEASON_DAYS - 1)
    kernels = np.exp(-(((np.arange(SEASON_DAYS) - days[:, None]) / SMOOTHING_DAYS) ** 2) / 2)
    weights = (kernels / kernels.sum(axis=1, keepdims=True)).sum(axis=0) + 1 / SEASON_DAYS
    return weights / weights.sum()


def period_shares(calendar: Sequence[float], periods: Sequence[Period]) -> Floats:
    """The share of a season's landfalls that falls inside each period."""
    spans = ((_day_of_season(period.start), period.end - period.start) for period in periods)
    shares = [
        sum(calendar[first : first + span.days]) if first >= 0 else 0 for first, span in spans
    ]
    return np.array(shares, dtype=np.float64)


def _day_of_season(day: date) -> int:
    return (day - date(day.year, 6, 1)).days
