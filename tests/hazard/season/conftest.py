from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from stormstock.hazard.coast import load_coast
from stormstock.hazard.season.history import History, us_landfalls
from stormstock.noaa.hurdat2 import read_hurdat2
from stormstock.noaa.indices import parse_cpc_nao, parse_ersst_amo


def _invent_history(amo_effect=0.3, rate=1.6, seed=1):
    """Seasons 1950 to 2020, whose landfalls follow an AMO that holds its level all year."""
    rng = np.random.default_rng(seed)
    years = range(1950, 2021)
    levels = dict(zip(years, rng.standard_normal(len(years)), strict=True))
    fixes, landfalls = [], []
    for year, level in levels.items():
        hits = rng.poisson(rate * np.exp(amo_effect * level))
        for number in range(hits + 1):
            start = datetime(year, 9, 1, tzinfo=UTC) + timedelta(days=int(rng.normal(0, 25)))
            storm = f"al{number + 1:02d}{year}"
            fixes += [(storm, year, start + timedelta(days=day)) for day in range(3)]
            if number < hits:
                landfalls.append(fixes[-1])
    months = [date(year, month, 1) for year in years for month in range(1, 13)]
    amo = [levels[month.year] + rng.normal(0, 0.2) for month in months]
    columns = {"storm": pl.String, "season": pl.Int64, "time": pl.Datetime("us", "UTC")}
    return History(
        fixes=pl.DataFrame(fixes, columns, orient="row"),
        landfalls=pl.DataFrame(landfalls, columns, orient="row"),
        nao=pl.DataFrame({"month": months, "value": rng.standard_normal(len(months))}),
        amo=pl.DataFrame({"month": months, "value": amo}),
    )


@pytest.fixture(scope="session")
def invent_history():
    return _invent_history


@pytest.fixture(scope="session")
def invented():
    return _invent_history()


@pytest.fixture(scope="session")
def real_history(real_mirror):
    fixes = read_hurdat2(next(real_mirror.rglob("hurdat2-1851-2025-*.txt")))
    return History(
        fixes=fixes,
        landfalls=us_landfalls(fixes, load_coast()),
        nao=parse_cpc_nao(next(real_mirror.rglob("norm.nao.*.ascii")).read_bytes()).values,
        amo=parse_ersst_amo(next(real_mirror.rglob("ersst.v5.amo.dat")).read_bytes()).values,
    )
