"""A Markov chain of how the outlook can change from one order to the next."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.hazard.season.counts import negative_binomial, trimmed
from stormstock.periods import Period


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
