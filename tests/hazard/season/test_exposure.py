from datetime import date

import numpy as np
import pytest

from stormstock.hazard.season.catalogue import CataloguedStorm
from stormstock.hazard.season.exposure import Exposure, shift_count, shifted_hits
from stormstock.hazard.wind.field import CALM
from stormstock.periods import Period, periods

LAT, LON = np.array([25.0]), np.array([-80.0])
SHIFTS = shift_count(1)


def exposure_to(*storms):
    """Of one site. A storm is its date, whether it is a landfall, and its class everywhere."""
    past, hits = [], []
    for number, (day, landfalling, wind) in enumerate(storms):
        past.append(CataloguedStorm(f"al{number:02d}{day.year}", day.year, day, landfalling, ""))

        def classes_at(cells, wind=wind):
            return np.full(len(cells), wind)

        hits.append(shifted_hits(past[-1], classes_at, LAT, LON, seed=0))
    return Exposure.of(past, hits, sites=1)


@pytest.fixture
def exposure():
    return exposure_to(
        (date(2000, 7, 10), True, 3),
        (date(2000, 10, 15), True, CALM),
        (date(2001, 9, 15), False, 0),
        (date(2001, 9, 20), False, CALM),
        (date(2001, 12, 20), False, 1),
    )


def test_an_event_that_hits_nothing_is_kept_only_if_it_is_a_landfall(exposure):
    assert exposure.landfalling.tolist() == [True] * 2 * SHIFTS + [False] * 2 * SHIFTS
    assert exposure.hits.members == 4 * SHIFTS
    assert exposure.hits.member.tolist() == [*range(SHIFTS), *range(2 * SHIFTS, 4 * SHIFTS)]


def test_a_landfall_is_one_of_those_near_its_date(exposure):
    landfalls, _ = exposure.by_period(periods(date(2026, 1, 1)))
    assert landfalls.sum(axis=1) == pytest.approx(1)
    assert not landfalls[:, ~exposure.landfalling].any()
    the_july_storm = landfalls[:, :SHIFTS].sum(axis=1)
    assert the_july_storm[[1, 6, 9]] == pytest.approx([0.5, 1, 0], abs=1e-6)


def test_other_storms_come_at_their_usual_rate_from_may_to_november(exposure):
    _, others = exposure.by_period(periods(date(2025, 12, 1)))
    assert not others[:5].any()
    assert not others[:, exposure.landfalling].any()
    assert others.sum() == pytest.approx(2 / 2)


def test_parts_of_a_month_add_up_and_next_season_is_the_same(exposure):
    days = [date(2026, 9, 1), date(2026, 9, 12), date(2026, 10, 1)]
    next_year = Period(date(2027, 9, 1), date(2027, 10, 1))
    _, (early, late, whole) = exposure.by_period([Period(*days[:2]), Period(*days[1:]), next_year])
    assert early + late == pytest.approx(whole)
    assert 0 < early.sum() < late.sum()


def test_yearly_chances_count_every_storm_that_strong_or_stronger(exposure):
    assert exposure.yearly_chances().row(0) == pytest.approx(1 - np.exp(-np.array([3, 2, 1]) / 2))


def test_there_is_always_a_landfall_to_draw():
    nowhere = Exposure.nowhere()
    assert (nowhere.landfalling.tolist(), len(nowhere.hits.site)) == ([True], 0)
    assert nowhere.yearly_chances().shape == (0, 3)
    for exposure in (nowhere, exposure_to((date(2000, 8, 1), False, 0))):
        assert exposure.by_period(periods(date(2026, 1, 1)))[0].sum(axis=1) == pytest.approx(1)
