from datetime import date

import fictional_sales as fiction
import numpy as np
import polars as pl
import pytest
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name

from stormstock import read_hurdat2
from stormstock.demand.calibration.estimates import estimate_products
from stormstock.demand.calibration.pooling import Timing
from stormstock.demand.calibration.windows import (
    Hit,
    Periods,
    StormCalendar,
    unknown_at_sites,
    with_zeros,
)
from stormstock.errors import InputError
from stormstock.hazard.wind.field import NEAR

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


@pytest.mark.slow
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
    # Forty draws of a true 90% seldom give under 77.5%.
    floors = (1, 0.775, 0.85) if generate is fiction.smooth else (0.8, 0.775, 0.85)
    assert np.mean(close) >= floors[0]
    assert np.mean(covered) >= floors[1]
    assert floors[2] <= np.mean(rows_covered) <= 0.995


@pytest.mark.slow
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


def share_with_surge(units, hits):
    return np.mean(
        [each.surge is not None for each in estimate(fiction.as_products(units), hits) if each]
    )


@pytest.mark.parametrize(("years", "storms", "holiday_lag"), [(1, 1, None), (1, 1, 9), (3, 2, 1)])
def test_lumpy_sales_show_a_surge_only_if_they_have_one(years, storms, holiday_lag):
    # Several shops, since the products of one have their lucky weeks together.
    rng = np.random.default_rng(4)
    shops = [fiction.lumpy(rng, 20, years, storms, holiday_lag) for _ in range(6)]
    assert np.mean([share_with_surge(*shop) for shop in shops]) <= 0.03
    planted = [(fiction.with_a_months_sales(units[:5], hits), hits) for units, hits in shops]
    assert np.mean([share_with_surge(*shop) for shop in planted]) > 0.6


def one_site(units, *days):
    hits = [Hit(str(day), "A", 0, FIRST + day, 0) for day in days]
    return estimate(fiction.as_rows(units[None].astype(float)), hits)[0]


@pytest.mark.parametrize("lag", [-2, 0, 3, 10])
def test_the_largest_of_four_like_bulk_orders_is_no_surge(lag):
    units = np.random.default_rng(5).poisson(3, 370)
    units[[40, 130, 330, 250 + lag]] = 500, 520, 480, 540
    found = one_site(units, 250)
    assert found.surge is None
    assert found.unclear
    assert found.high - found.low > 500


@pytest.mark.parametrize("selling", [slice(247, None), slice(0, 255)])
def test_a_launch_or_a_last_sale_at_a_storm_is_no_surge(selling):
    units = np.zeros(370)
    units[selling] = 40
    assert one_site(np.random.default_rng(6).poisson(units), 250).surge is None


def test_a_yearly_peak_that_once_met_a_storm_is_no_surge():
    units = np.random.default_rng(7).poisson(20, 730)
    units[247:250] += 400
    assert one_site(units, 250).surge is not None
    units[612:615] += 200
    assert one_site(units, 250).surge is None


@pytest.mark.parametrize(
    ("lags", "timing"),
    [
        ([range(-3, 0)] * 3, Timing(84, 72)),
        ([range(2, 9)] * 3, Timing(-36, 168)),
        ([range(-3, 0)], None),
        ([range(-6, -3), range(1, 4)], None),
    ],
)
def test_timing_is_proposed_when_storms_agree(lags, timing):
    units, days = np.random.default_rng(8).poisson(20, 1100), [200, 630, 880][: len(lags)]
    for day, run in zip(days, lags, strict=True):
        units[day + np.array(run)] += 200
    found = one_site(units, *days)
    assert found.surge is not None
    assert found.timing == timing


@pytest.mark.parametrize(
    ("bought", "mean"),
    [([200] * 5, 200), ([0] * 5, None), ([900, 0, 0, 0, 0], None), ([200] * 2, None)],
)
def test_near_misses_get_a_class_if_they_sell_time_after_time(bought, mean):
    units = np.random.default_rng(9).poisson(10, (1, 1500)).astype(float)
    hits = [Hit(str(day), "A", 0, FIRST + day, 0) for day in (200, 630, 1250)]
    units[0, [198, 199, 628, 629, 1248, 1249]] += 300
    for day, extra in zip((300, 520, 760, 950, 1380), bought, strict=False):
        hits.append(Hit(str(day), "B", 0, FIRST + day, NEAR))
        units[0, day - 2] += extra
    [found] = estimate(fiction.as_rows(units), hits)
    means = {each.wind: each.mean[0] for each in found.classes()}
    assert means == pytest.approx({"ts": 600} | ({"near": mean} if mean else {}), rel=0.1)
