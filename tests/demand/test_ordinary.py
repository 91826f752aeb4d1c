"""Ordinary demand from sales whose true level and seasons are known."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from stormstock.demand.calibration.ordinary import DAYS_IN_MONTH, ordinary_sales

START = (date(2021, 1, 20) - date(1970, 1, 1)).days
MONTH = DAYS_IN_MONTH.mean()


def sales_of(rates, seed=0):
    """Poisson sales, from daily rates as products × sites × days."""
    units = np.random.default_rng(seed).poisson(rates)
    product, site, day = np.nonzero(units)
    columns = {"day": START + day, "site": site, "product": product}
    return pl.DataFrame(columns | {"units": units[product, site, day].astype(float)})


def months(days):
    return (START + np.arange(days)).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def test_a_storm_on_record_changes_neither_level_nor_sizes():
    rates = np.ones((1, 2, 300)) * [[30], [10]]
    rates[:, 0, 215:240] *= 1.4  # Too mild to pass for a spike.
    rates[:, 0, 222:232] = 400
    found = ordinary_sales(sales_of(rates), [(0, START + 220)])
    assert found.demand[0].mean == pytest.approx(40 * MONTH, rel=0.02)
    assert found.sizes == pytest.approx({0: 1.5, 1: 0.5}, rel=0.04)


def test_the_record_protects_a_slow_seller_too():
    rates = np.full((40, 1, 360), 0.1)
    rates[..., 218:225] = 5
    found = ordinary_sales(sales_of(rates), [(0, START + 220)])
    assert np.mean([d.mean for d in found.demand.values()]) == pytest.approx(0.1 * MONTH, rel=0.1)


def test_a_rush_that_no_record_explains_is_left_out():
    rates = np.full((1, 1, 300), 30.0)
    rates[..., 220:226] = 300
    assert ordinary_sales(sales_of(rates), []).demand[0].mean == pytest.approx(30 * MONTH, rel=0.03)


def test_a_launch_and_a_gap_in_the_export_are_not_lulls():
    rates = np.full((3, 1, 330), 30.0)
    rates[0, :, :140] = 0
    rates[..., 182:224] = 0
    for demand in ordinary_sales(sales_of(rates), []).demand.values():
        assert demand.mean == pytest.approx(30 * MONTH, rel=0.04)


def test_monthly_sales_lose_their_part_months():
    days = [(date(2023, month, 1) - date(1970, 1, 1)).days for month in range(1, 7)]
    units = [90.0, 280, 310, 300, 310, 20]
    sales = pl.DataFrame({"day": days, "site": 0, "product": 0, "units": units})
    assert ordinary_sales(sales, []).demand[0].mean == pytest.approx(10 * MONTH)


@pytest.mark.parametrize(("days", "seasonal"), [(600, False), (760, True)])
def test_seasons_take_about_two_years(days, seasonal):
    by_month = 30 * (1 + 0.5 * np.cos(np.arange(12) * np.pi / 6))
    demand = ordinary_sales(sales_of(by_month[months(days) % 12][None, None]), []).demand[0]
    expected = tuple(by_month * DAYS_IN_MONTH) if seasonal else ()
    assert demand.by_month == pytest.approx(expected, rel=0.12)


def test_neither_noise_nor_growth_is_a_season():
    rates = np.linspace(1, 2, 760) * np.geomspace(0.1, 50, 200)[:, None, None]
    found = ordinary_sales(sales_of(rates), [])
    assert sum(bool(each.by_month) for each in found.demand.values()) <= 6


def test_a_few_days_give_no_estimate():
    assert ordinary_sales(sales_of(np.full((1, 1, 9), 30.0)), []).demand == {}
