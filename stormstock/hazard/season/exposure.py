"""What the storms of a season may bring to the planner's sites, and simulated seasons of them.

An event is a past storm, shifted a little at random so that a site is not safe merely because it
has been lucky. The forecast says how many U.S. hurricane landfalls to expect, and each is one of
the landfalling events. The other events come at their usual rate.

`Exposure` holds the events. `Seasons` joins them to the Markov chain, and samples how the forecast
moves and which storms come in which month.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from scipy.special import ndtri

from stormstock.arrays import Bools, Floats, Ints
from stormstock.hazard.hits import Hits
from stormstock.hazard.season import catalogue
from stormstock.hazard.season.catalogue import CataloguedStorm
from stormstock.hazard.season.chain import Chain
from stormstock.hazard.wind.field import CALM, CLASS_FLOORS_KT, NEAR
from stormstock.hazard.wind.tracks import moved
from stormstock.periods import Period
from stormstock.results.alerts import Alert

SHIFT_SD_NMI = 30.0
"""The standard deviation of a shift east, and north: about the radius of a hurricane's core."""
SMOOTHING_DAYS = 10.0
STORM_DAYS = 214
"""May 1 to November 30. A storm outside these dates counts as on the nearer of them."""

_MOST_SHIFTS, _FEWEST_SHIFTS, _SHIFTED_SITES = 24, 2, 6000
_DRAWN_FOR_EACH, _PATHS_IN_A_BAND = 8, 40
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
# Every landfall gets this tiny weight, so that the shares still sum to 1 in a period that is far
# from all their dates.
_LEAST_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Exposure:
    """The events, and the winds that they bring to the sites.

    Attributes:
        hits: Its members are the events. Arrival hours are all zero: a month needs none.
        landfalling: Whether each event is a U.S. hurricane landfall. At least one is. Other
            events are kept only if they hit a site.
        days: Each event's date, in days after May 1.
        yearly_rate: How often any one event comes in an average season.
        sites: How many there are.
    """

    hits: Hits
    landfalling: Bools
    days: Ints
    yearly_rate: float
    sites: int
    alerts: tuple[Alert, ...] = ()

    @classmethod
    def nowhere(cls) -> Self:
        """For a business without sites: one landfalling event, which hits nothing."""
        return cls.of([], [], sites=0)

    @classmethod
    def of(
        cls,
        storms: Sequence[CataloguedStorm],
        hits: Sequence[Hits],
        sites: int,
        alerts: tuple[Alert, ...] = (),
    ) -> Self:
        """Gather every storm of some seasons, each with its `shifted_hits`."""
        shifts = shift_count(sites)
        landfalling = np.repeat([storm.landfalling for storm in storms], shifts).astype(bool)
        days = np.repeat([_storm_day(storm.day) for storm in storms], shifts).astype(np.int64)
        if not landfalling.any():
            # A forecast always allows for a landfall, so there must be an event to draw.
            landfalling, days = np.append(landfalling, True), np.append(days, STORM_DAYS // 2)

        event = _joined([each.member + shifts * number for number, each in enumerate(hits)])
        kept = landfalling | (np.bincount(event, minlength=len(landfalling)) > 0)
        together = Hits(
            members=int(kept.sum()),
            member=(np.cumsum(kept) - 1)[event],
            site=_joined([each.site for each in hits]),
            wind_class=_joined([each.wind_class for each in hits]),
            arrival_hours=np.zeros(len(event)),
            end_hours=np.zeros(len(event)),
        )
        seasons = max(len({storm.season for storm in storms}), 1)
        rate = 1 / (seasons * shifts)
        return cls(
            together, landfalling[kept], days[kept].clip(0, STORM_DAYS - 1), rate, sites, alerts
        )

    def by_period(self, periods: Sequence[Period]) -> tuple[Floats, Floats]:
        """Two arrays of periods × events.

        The first is the chance that a U.S. hurricane landfall in the period is this event, and its
        rows sum to 1. The second is the expected number of each other event in the period, which
        is zero from December to April.
        """
        calendar = np.arange(STORM_DAYS)
        kernels = np.exp(-(((calendar[:, None] - calendar) / SMOOTHING_DAYS) ** 2) / 2)
        kernels /= kernels.sum(axis=0)
        shares = np.zeros((len(periods), len(self.days)))
        for row, period in zip(shares, periods, strict=True):
            first = _storm_day(period.start)
            inside = (calendar >= first) & (calendar < first + (period.end - period.start).days)
            row += kernels[inside].sum(axis=0)[self.days]
        landfalls = (shares + _LEAST_SHARE) * self.landfalling
        others = self.yearly_rate * shares * ~self.landfalling
        return landfalls / landfalls.sum(axis=1, keepdims=True), others

    def yearly_chances(self) -> pl.DataFrame:
        """Each site's chance of 34, 64 and 96 kt in an average season, with storms independent."""
        chances = {}
        for kt in (34, 64, 96):
            reached = self.hits.site[self.hits.wind_class >= CLASS_FLOORS_KT.index(kt)]
            expected = self.yearly_rate * np.bincount(reached, minlength=self.sites)
            chances[f"p{kt}"] = 1 - np.exp(-expected)
        return pl.DataFrame(chances)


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
        """Periods × events: how many times each is expected to come."""
        shares, rates = self.by_period
        landfalls = (self.states * self.chain.landfalls).sum(axis=1)
        return landfalls[:, None] * shares + rates

    def sample(self, count: int, rng: np.random.Generator) -> SeasonPaths:
        """Draw seasons. Latin hypercube sampling gives every month its share of extreme trade."""
        states = self.chain.sample_states(self._uniforms(count, rng))
        baseline = ndtri(self._uniforms(count, rng))
        when, event = self._storms(states, rng)
        moment = np.asfortranarray(self._uniforms(count, rng), dtype=np.float32)
        return SeasonPaths(states, baseline, when, event, moment)

    def sample_evenly(self, count: int, rng: np.random.Generator, severity: Floats) -> SeasonPaths:
        """Draw seasons that have their exact share of severe storms, as far as may be.

        Many more are drawn, and ranked by the `severity` of their events: first in the first
        period, and then in all. Those at even steps through that order are kept.
        """
        drawn, periods = _DRAWN_FOR_EACH * count, len(self.chain.periods)
        states = self.chain.sample_states(rng.random((drawn, periods)))
        when, event = self._storms(states, rng)
        period, path = np.divmod(when, drawn)
        first, total = (np.bincount(path, severity[event] * w, drawn) for w in (period == 0, 1))
        band = np.searchsorted(np.sort(first), first) // (_DRAWN_FOR_EACH * _PATHS_IN_A_BAND)
        kept = np.lexsort((total, band))[_DRAWN_FOR_EACH // 2 :: _DRAWN_FOR_EACH]
        number = np.full(drawn, -1)
        number[kept] = np.arange(count)
        own = number[path] >= 0
        baseline, moment = ndtri(self._uniforms(count, rng)), self._uniforms(count, rng)
        when = (period * count + number[path])[own]
        return SeasonPaths(states[kept], baseline, when, event[own], moment)

    def calm(self) -> SeasonPaths:
        """One season, in which the outlook stays as it is, trade is usual and no storm comes."""
        shape, none = (1, len(self.chain.periods)), np.zeros(0, dtype=np.int64)
        states = np.full(shape, self.chain.start)
        return SeasonPaths(states, np.zeros(shape), none, none, np.zeros(shape))

    def _uniforms(self, count: int, rng: np.random.Generator) -> Floats:
        ranks = np.tile(np.arange(count), (len(self.chain.periods), 1))
        return (rng.permuted(ranks, axis=1).T + 0.5) / count

    def _storms(self, states: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The `when` and `event` of `SeasonPaths`."""
        count, landfalls = len(states), self.chain.sample_landfalls(states, rng)
        when, event = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for period, (shares, rates) in enumerate(zip(*self.by_period, strict=True)):
            others = rng.poisson(rates.sum(), count)
            for storms, weights in ((landfalls[:, period], shares), (others, rates)):
                if storms.any():
                    when.append(period * count + np.repeat(np.arange(count), storms))
                    event.append(rng.choice(len(weights), storms.sum(), p=weights / weights.sum()))
        return np.concatenate(when), np.concatenate(event)


def shifted_hits(
    storm: CataloguedStorm,
    classes_at: Callable[[Ints], Ints],
    lat: Floats,
    lon: Floats,
    *,
    seed: int,
    near: bool = False,
    hours_at: Callable[[Ints], Floats] | None = None,
) -> Hits:
    """One storm's events at some places, given its wind class in any cells of the grid.

    Each storm has its own random numbers, so adding a season changes no earlier event. Near
    misses are kept only on request, as they outnumber the hits. Without `hours_at`, which gives
    the time of arrival in cells, all times are 0.
    """
    rng = np.random.default_rng([seed, *storm.id.encode()])
    east, north = _shifts_nmi(shift_count(len(lat)), rng)
    # Moving the sites one way is moving the storm the other.
    row, column = catalogue.rows_and_columns(*moved(lat, lon, -east[:, None], -north[:, None]))
    covered = catalogue.on_grid(row, column) & catalogue.on_grid(
        *catalogue.rows_and_columns(lat, lon)
    )
    classes = np.full(covered.shape, CALM)
    cells = catalogue.COLUMNS * row + column
    classes[covered] = classes_at(cells[covered])
    event, site = hit = np.nonzero(classes >= (NEAR if near else 0))
    hours = hours_at(cells[hit]) if hours_at else np.zeros(len(event))
    return Hits(len(east), event, site, classes[hit], hours, hours)


def shift_count(sites: int) -> int:
    """How many events each storm gives: fewer with many sites, as each product sums all hits."""
    return max(min(_SHIFTED_SITES // max(sites, 1), _MOST_SHIFTS), _FEWEST_SHIFTS)


def _shifts_nmi(count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Normal shifts east and north, laid on a random spiral so that a few cover the plane well."""
    turn, offset = rng.random(2)
    radius = SHIFT_SD_NMI * np.sqrt(-2 * np.log1p(-(np.arange(count) + offset) / count))
    angle = 2 * np.pi * turn + _GOLDEN_ANGLE * np.arange(count)
    return radius * np.cos(angle), radius * np.sin(angle)


def _storm_day(day: date) -> int:
    return (day - date(day.year, 5, 1)).days


def _joined(parts: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])
