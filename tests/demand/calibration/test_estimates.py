from datetime import date

import fictional_sales as fiction
import numpy as np
import polars as pl
import pytest
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name

from stormstock import read_hurdat2
from stormstock.demand.calibration.absences import unknown_at_sites, with_zeros
from stormstock.demand.calibration.estimates import estimate_products
from stormstock.demand.calibration.periods import Periods
from stormstock.demand.calibration.windows import Hit, StormCalendar
from stormstock.errors import InputError

FIRST = int(fiction.DAYS[0])


@pytest.fixture(scope="module")
def hits(mirror):
    return fiction.hits_in(read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025)))


@pytest.fixture(scope="module")
def real_hits(real_mirror):
    return fiction.hits_in(read_hurdat2(max(real_mirror.rglob("hurdat2-1851-*.txt"))))


def estimate(rows, hits):
    return list(estimate_products(rows, StormCalendar.of(hits, Periods.of(rows), 20)))


def many(generate, hits, count, **options):
    rng = np.random.default_rng(1)
    truths = [generate(rng, hits, **options) for _ in range(count)]
    rows = pl.concat(fiction.as_rows(units, n) for n, (units, _, _) in enumerate(truths))
    return list(zip(estimate(rows, hits), truths, strict=True))


@pytest.mark.parametrize(
    ("generate", "storms"),
    [(fiction.smooth, "hits"), (fiction.smooth, "real_hits"), (fiction.rough, "real_hits")],
)
def test_a_known_surge_is_recovered_and_covered(generate, storms, request):
    close, covered, rows_covered = [], [], []
    for found, (_, total, means) in many(generate, request.getfixturevalue(storms), 40):
        surge = found.surge
        close.append(abs(found.total / total - 1) < 0.15)
        covered.append(found.low <= total <= found.high)
        means = means[:, : surge.mean.shape[1]]
        rows_covered.append((surge.low <= means) & (means <= surge.high))
        assert (np.diff(surge.mean) >= 0).all()
        applied = sum(surge.mean[hit.site, hit.wind_class] for hit in found.hits)
        assert applied == pytest.approx(found.total)
    # Forty draws of a true 90% seldom give under 77.5%. Rough sales fall short of 90%, as
    # docs/calibrate.md reports, so their floors only keep them from getting worse.
    floors = (1, 0.775, 0.85) if generate is fiction.smooth else (0.8, 0.65, 0.75)
    assert np.mean(close) >= floors[0]
    assert np.mean(covered) >= floors[1]
    assert floors[2] <= np.mean(rows_covered) <= 0.98


@pytest.mark.parametrize("generate", [fiction.smooth, fiction.rough])
def test_sales_with_no_surge_give_none(generate, hits):
    assert sum(found.surge is not None for found, _ in many(generate, hits, 40, strength=0)) <= 2


def test_the_spread_is_net_of_noise(hits):
    surges = [found.surge for found, _ in many(fiction.smooth, hits, 8)]
    spread = np.mean([surge.sd.sum() / surge.mean.sum() for surge in surges])
    assert spread == pytest.approx(fiction.SPREAD, abs=0.07)


@pytest.mark.parametrize("named_by", [0, 6])
def test_weeks_may_be_named_by_their_first_day_or_their_last(hits, named_by):
    units, total, _ = fiction.smooth(np.random.default_rng(2), hits)
    rows = fiction.as_rows(units[:, :3647]).with_columns(
        day=(pl.col("day") - FIRST) // 7 * 7 + FIRST + named_by
    )
    assert Periods.of(rows).length_days == 7
    assert estimate(rows, hits)[0].total == pytest.approx(total, rel=0.15)


def test_monthly_sales_are_refused():
    days = pl.date_range(date(2020, 1, 1), date(2023, 1, 1), "1mo", eager=True).cast(pl.Int32)
    with pytest.raises(InputError, match="monthly"):
        Periods.of(pl.DataFrame({"day": days, "site": 0}))


@pytest.mark.parametrize(("level", "strength", "lost"), [(40, 1, 0.05), (0.4, 5, 0)])
def test_an_export_may_leave_out_zeros_and_lose_rows(hits, level, strength, lost):
    rng = np.random.default_rng(3)
    units, total, _ = fiction.smooth(rng, hits, strength, level)
    units[(units == 0) | (rng.random(units.shape) < lost)] = np.nan
    units[:, 400:480] = np.nan
    assert estimate(fiction.as_rows(units), hits)[0].total == pytest.approx(total, rel=0.15)


def test_a_closed_site_is_told_from_a_gap():
    hits = [Hit("a", "A", 0, FIRST + 100, 1), Hit("b", "B", 0, FIRST + 200, 1)]
    calendar, sites = StormCalendar.of(hits, Periods(FIRST, 1, 300), 2), np.arange(2)
    units = 50.0 + np.arange(600).reshape(2, 300) % 5
    units[0, 99:104] = units[0, 50] = units[:, 200] = np.nan
    filled = with_zeros(units, sites, unknown_at_sites(units, sites, calendar), calendar)
    assert (filled[0, 99:104] == 0).all()
    assert np.isnan(filled[0, [50, 200]]).all()


@pytest.mark.parametrize("ordinary", [0.0, 10.0])
def test_storms_that_overlap_are_counted_once_and_net_of_returns(ordinary):
    hits = [Hit("a", "A", 0, FIRST + 600, 0), Hit("b", "B", 0, FIRST + 610, 0)]
    units = np.full((1, 1000), ordinary)
    units[0, [598, 608, 615]] += 300, 300, -100
    [found] = estimate(fiction.as_rows(units), hits)
    assert found.total == pytest.approx(500, abs=1)
    assert found.surge.mean[0] == pytest.approx([250], abs=1)
