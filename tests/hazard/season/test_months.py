from datetime import date
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stormstock.hazard.season.chain import landfall_calendar, period_shares
from stormstock.periods import periods, season_of


def test_december_belongs_to_the_next_season():
    assert season_of(date(2026, 11, 30)) == 2026
    assert season_of(date(2026, 12, 1)) == 2027


def test_the_first_period_is_prorated():
    april, may, *_ = periods(date(2026, 4, 21))
    assert (april.label, april.month, april.fraction) == ("2026-04", 4, pytest.approx(1 / 3))
    assert may.fraction == 1


@given(st.dates(date(1950, 1, 1), date(2200, 1, 1)))
def test_periods_cover_every_day_through_november(as_of):
    months = periods(as_of)
    assert months[0].start == as_of
    assert months[-1].end == date(season_of(as_of), 12, 1)
    assert all(first.end == second.start for first, second in pairwise(months))


def test_landfalls_are_expected_when_past_ones_came():
    calendar = landfall_calendar([date(year, 9, 15) for year in range(1990, 2020)])
    shares = period_shares(calendar, periods(date(2026, 5, 1)))
    assert shares.sum() == pytest.approx(1)
    assert shares[0] == 0
    assert shares[4] > 0.9
    assert period_shares(calendar, periods(date(2026, 9, 15))).sum() == pytest.approx(
        0.52, abs=0.02
    )


def test_no_day_of_the_season_is_safe():
    assert landfall_calendar([]).min() > 0
    assert landfall_calendar([date(2000, 2, 2), date(2000, 12, 31)]).sum() == pytest.approx(1)
