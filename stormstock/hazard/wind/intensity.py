"""The chance that a storm becomes extreme, from its wind and age (Taskin 2008, chapter 2)."""

from dataclasses import dataclass
from string import ascii_letters

import numpy as np
import polars as pl
from scipy.special import expit

from stormstock.arrays import Floats, Ints
from stormstock.errors import InputError
from stormstock.noaa.advisory import Advisory

EXTREME_KT = 114
"""131 mph."""
FIRST_SEASON = 1950
"""Aircraft were measuring most storms by then."""
STEP_HOURS = 6
OLDEST_STEP = 40
"""Storms older than ten days are pooled."""
FEWEST_FIXES = 30
SMALLEST_SD_KT = 25.0
"""Young storms differ little, and normals as narrow as theirs read too much into an odd one.

Of 5 to 30 kt in steps of 5, this scores best on 1950 to 1979. Later seasons are kept for testing.
"""

_CYCLONE_STATUSES = ["TD", "TS", "HU", "SD", "SS"]
# The possible values of a forecast update, in standard deviations.
_SIGNALS = np.linspace(-5, 5, 21)


@dataclass(frozen=True)
class Likelihood:
    """The winds of one kind of storm, with an entry for each six hours of age."""

    storms: tuple[float, ...]
    """How many storms of this kind were alive at that age, and still below the threshold."""
    mean_kt: tuple[float, ...]
    sd_kt: tuple[float, ...]

    def log_weight(self, winds_kt: Floats, ages: slice) -> Floats:
        """log Σ storms × normal density of the wind, over the ages, up to a constant."""
        storms, mean, sd = (np.array(x[ages]) for x in (self.storms, self.mean_kt, self.sd_kt))
        terms = np.log(storms / sd) - ((winds_kt[:, None] - mean) / sd) ** 2 / 2
        return np.logaddexp.reduce(terms, axis=1)

    def leaving(self, step: int) -> float:
        """The share of these storms that end, or reach the threshold, in the next six hours."""
        return max(1 - self.storms[step + 1] / self.storms[step], 0)


@dataclass(frozen=True)
class IntensityFit:
    prior: float
    """The share of all storms that reach 131 mph."""
    extreme: Likelihood
    regular: Likelihood

    def chance_extreme(self, wind_kt: float, age_hours: float | None = None) -> float:
        """The chance of reaching 131 mph, by Bayes' rule on the latest wind w at age t.

            p(t) h(w | extreme, t) / (p(t) h(w | extreme, t) + (1 − p(t)) h(w | regular, t))

        p(t) is the prior among the storms that are still below the threshold at that age.
        Earlier winds are not multiplied in, as each is nearly a copy of the one before.
        With no age, both terms are summed over all ages.
        """
        if wind_kt >= EXTREME_KT:
            return 1.0
        ages = slice(None)
        if age_hours is not None:
            step = round(min(max(age_hours / STEP_HOURS, 0), OLDEST_STEP))
            ages = slice(step, step + 1)
        winds = np.arange(EXTREME_KT + 1.0)
        log_odds = self.extreme.log_weight(winds, ages) - self.regular.log_weight(winds, ages)

        # Normals of unequal spread cross twice, which would make some stronger winds look safer.
        # So make the odds monotone in the wind, working outwards from a typical wind.
        usual = round(np.average(self.regular.mean_kt[ages], weights=self.regular.storms[ages]))
        log_odds[usual:] = np.maximum.accumulate(log_odds[usual:])
        log_odds[usual::-1] = np.minimum.accumulate(log_odds[usual::-1])
        return float(expit(np.interp(wind_kt, winds, log_odds)))

    def next_chances(self, chances: Floats, step: int) -> tuple[Floats, Floats]:
        """What each chance p may be one update later, and how likely that is: chances × outcomes.

        An extreme storm may reach the threshold and a regular one may end, which settles it.
        Otherwise the new wind tells only what the last did not: it is a normal signal whose
        means for the two kinds are √(d²(t + 1) − d²(t)) apart, where d is the distance between
        the likelihoods in standard deviations. Each outcome o goes through Bayes' rule,

            p' = p P(o | extreme) / (p P(o | extreme) + (1 − p) P(o | regular)),

        so the mean of p' is p.
        """
        # The oldest step pools many ages, so its count says nothing of how fast storms leave.
        step = min(step, OLDEST_STEP - 2)
        news = self._separation(step + 1) - max(map(self._separation, range(step + 1)))
        shift = max(news, 0) ** 0.5 / 2
        reaches, ends = self.extreme.leaving(step), self.regular.leaving(step)
        if_extreme = np.append((1 - reaches) * _signal_chances(shift), [reaches, 0])
        if_regular = np.append((1 - ends) * _signal_chances(-shift), [0, ends])
        extreme = np.outer(chances, if_extreme)
        either = extreme + np.outer(1 - chances, if_regular)
        return extreme / np.where(either > 0, either, 1), either

    def _separation(self, step: int) -> float:
        """d²: the squared gap between the two kinds' mean winds, over their mean variance."""
        gap = self.extreme.mean_kt[step] - self.regular.mean_kt[step]
        return 2 * gap**2 / (self.extreme.sd_kt[step] ** 2 + self.regular.sd_kt[step] ** 2)


def age_steps(advisory: Advisory) -> int:
    """A storm's age in steps of six hours: one for each earlier advisory."""
    return max(int(advisory.number.rstrip(ascii_letters)) - 1, 0)


def chance_extreme(advisory: Advisory, intensity: IntensityFit) -> float:
    """The chance that an advisory's storm reaches 131 mph."""
    return intensity.chance_extreme(advisory.wind_kt, STEP_HOURS * age_steps(advisory))


def fit_intensity(fixes: pl.DataFrame, smallest_sd_kt: float = SMALLEST_SD_KT) -> IntensityFit:
    """Fit the prior and the likelihoods to HURDAT2's fixes."""
    rows = undecided_fixes(fixes)
    if rows.is_empty():
        raise InputError(f"The hurricane history has no storm from {FIRST_SEASON} on to fit to.")
    storms = rows.unique("storm")
    return IntensityFit(
        prior=int(storms["extreme"].sum()) / storms.height,
        extreme=_fit_likelihood(rows.filter("extreme"), rows, smallest_sd_kt),
        regular=_fit_likelihood(rows.filter(~pl.col("extreme")), rows, smallest_sd_kt),
    )


def undecided_fixes(fixes: pl.DataFrame) -> pl.DataFrame:
    """Six-hourly fixes of storms not yet at the threshold, with `age_hours` and `extreme`.

    Age runs from the first fix as a depression or stronger, which is about when advisories begin.
    """
    time, wind = pl.col("time"), pl.col("wind_kt")
    return (
        fixes.select("storm", "season", "time", "status", "wind_kt")
        .filter(
            pl.col("season") >= FIRST_SEASON,
            pl.col("status").is_in(_CYCLONE_STATUSES),
            wind > 0,
        )
        .sort("storm", "time")
        .with_columns(
            age_hours=(time - time.min().over("storm")).dt.total_hours(),
            extreme=wind.max().over("storm") >= EXTREME_KT,
        )
        .filter(
            wind.cum_max().over("storm") < EXTREME_KT,
            time.dt.hour() % STEP_HOURS == 0,
            time.dt.minute() == 0,
        )
    )


def _signal_chances(mean: float) -> Floats:
    density = np.exp(-((_SIGNALS - mean) ** 2) / 2)
    return density / density.sum()


def _fit_likelihood(
    kind: pl.DataFrame, every_kind: pl.DataFrame, smallest_sd_kt: float
) -> Likelihood:
    # A pseudo-count of 0.5 at each age keeps both outcomes' probabilities above zero.
    storms = np.bincount(_steps(kind), minlength=OLDEST_STEP + 1) + 0.5
    rows = every_kind if kind.is_empty() else kind
    steps, winds = _steps(rows), rows["wind_kt"].to_numpy().astype(np.float64)
    samples = [_nearest_in_age(winds, steps, step) for step in range(OLDEST_STEP + 1)]
    return Likelihood(
        storms=tuple(storms.tolist()),
        mean_kt=tuple(float(sample.mean()) for sample in samples),
        sd_kt=tuple(max(float(sample.std()), smallest_sd_kt) for sample in samples),
    )


def _steps(rows: pl.DataFrame) -> Ints:
    steps = np.rint(rows["age_hours"].to_numpy() / STEP_HOURS)
    return steps.clip(max=OLDEST_STEP).astype(np.int64)


def _nearest_in_age(winds: Floats, steps: Ints, step: int) -> Floats:
    """The winds at one age, joined by those of its neighbours until there are enough."""
    distance = np.abs(steps - step)
    reach = np.sort(distance)[:FEWEST_FIXES][-1]
    return winds[distance <= reach]
