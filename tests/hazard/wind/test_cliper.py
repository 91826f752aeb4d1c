from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from verification.cliper import fit_cliper

from stormstock.errors import InputError

NOW = datetime(2020, 9, 10, tzinfo=UTC)


def history(memory=1.0, storms=40, season=2000, steps=30):
    """Storms that keep the share `memory` of their motion from one six hours to the next."""
    rng = np.random.default_rng(0)
    rows = []
    for storm in range(storms):
        start = datetime(season, 6, 1, tzinfo=UTC) + timedelta(days=int(rng.integers(150)))
        position, motion = rng.uniform([15, -80], [30, -40]), rng.uniform(-0.5, 1, 2)
        for step in range(steps):
            time, wind_kt = start + timedelta(hours=6 * step), int(rng.integers(30, 120))
            rows.append((str(storm), season, time, "TS", *position.tolist(), wind_kt))
            position, motion = position + motion, motion * memory
    columns = ["storm", "season", "time", "status", "lat", "lon", "wind_kt"]
    return pl.DataFrame(rows, columns, orient="row")


@pytest.mark.parametrize("memory", [1.0, 0.9])
def test_it_recovers_known_motion(memory):
    fit = fit_cliper(history(memory))
    lat, lon = fit.forecast(NOW, 22, -60, 80, earlier_lat=21.5, earlier_lon=-59)
    # Each 12 hours repeats the move before it, shrunk by two steps of memory.
    moves = np.cumsum(memory ** (2 * np.arange(1, 11)))
    assert fit.leads_hours == tuple(range(12, 121, 12))
    assert lat == pytest.approx(22 + 0.5 * moves)
    assert lon == pytest.approx(-60 - moves)


def test_landfall_fixes_between_the_usual_hours_change_nothing():
    fixes = history(0.9)
    extra = fixes.unique("storm").with_columns(pl.col("time") + timedelta(minutes=90))
    found = fit_cliper(pl.concat([fixes, extra]))
    assert np.array(found.zonal) == pytest.approx(np.array(fit_cliper(fixes).zonal))


def test_a_forecast_stays_on_the_globe():
    lat, lon = fit_cliper(history()).forecast(NOW, 60, 10, 50, earlier_lat=52, earlier_lon=-15)
    assert lat.max() == 90
    assert np.abs(lon).max() <= 180


@pytest.mark.parametrize("thin", [{"storms": 1}, {"season": 1900}, {"steps": 12}])
def test_too_little_history_is_refused(thin):
    with pytest.raises(InputError):
        fit_cliper(history(**thin))
