"""Simulated seasons: how the outlook moves, and which storms come in which month."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from stormstock.arrays import Floats, Ints
from stormstock.hazard.season.chain import Chain
from stormstock.hazard.season.exposure import Exposure


@dataclass(frozen=True, eq=False)
class SeasonPaths:
    """Equally likely seasons, which all products share.

    Attributes:
        states: Paths × periods: the chain's state at the period's start.
        baseline: Paths × periods: how brisk ordinary trade is, as a standard normal score.
        when: For each storm, its period × the number of paths + its path.
        event: For each storm, which of the exposure's events it is.
        moment: Paths × periods: the share of the period that has passed when its storms come.
    """

    states: Ints
    baseline: Floats
    when: Ints
    event: Ints
    moment: Floats

    def total(self, by_event: Floats) -> Floats:
        """Paths × periods: the sum over each period's storms of a value for each event."""
        sums = np.bincount(self.when, by_event[self.event], self.states.size)
        return sums.astype(float).reshape(self.states.shape, order="F")


@dataclass(frozen=True, eq=False)
class Seasons:
    """The chain gives the number of U.S. landfalls. Other storms come at their usual rate."""

    chain: Chain
    exposure: Exposure

    @cached_property
    def by_period(self) -> tuple[Floats, Floats]:
        """Periods × events: each one's share of the landfalls, and the rate of the others."""
        return self.exposure.by_period(self.chain.periods)

    @cached_property
    def states(self) -> Floats:
        """Periods × states: the chance of each, as seen from today."""
        return self.chain.state_probabilities()

    @cached_property
    def expected_events(self) -> Floats:
        """Periods × events."""
        shares, rates = self.by_period
        landfalls = (self.states * self.chain.landfalls).sum(axis=1)
        return landfalls[:, None] * shares + rates

    def sample(self, count: int, rng: np.random.Generator) -> SeasonPaths:
        """Draw seasons. Latin hypercube sampling gives every month its share of extreme trade."""
        periods = len(self.chain.periods)

        def uniforms() -> Floats:
            return (rng.permuted(np.tile(np.arange(count), (periods, 1)), axis=1).T + 0.5) / count

        states, baseline = self.chain.sample_states(uniforms()), ndtri(uniforms())
        landfalls = self.chain.sample_landfalls(states, rng)
        when, event = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for period, (shares, rates) in enumerate(zip(*self.by_period, strict=True)):
            others = rng.poisson(rates.sum(), count)
            for storms, weights in ((landfalls[:, period], shares), (others, rates)):
                if storms.any():
                    when.append(period * count + np.repeat(np.arange(count), storms))
                    event.append(rng.choice(len(weights), storms.sum(), p=weights / weights.sum()))
        moment = np.asfortranarray(uniforms(), dtype=np.float32)
        return SeasonPaths(states, baseline, np.concatenate(when), np.concatenate(event), moment)
