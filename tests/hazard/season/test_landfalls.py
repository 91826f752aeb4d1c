from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
import shapely
from fictional_noaa import fix_line, header_line, landfall_count, write_mirror

from stormstock.hazard.coast import Coast, load_coast
from stormstock.hazard.season.history import History, past_counts, us_landfalls
from stormstock.noaa.hurdat2 import parse_hurdat2, read_hurdat2

START = datetime(2031, 9, 1, tzinfo=UTC)
# The sea is east of 90°W, and the border runs along 26°N.
SQUARE = Coast(land=shapely.box(-100, 20, -90, 35), us_mainland=shapely.box(-100, 26, -90, 35))


def season_counts(fixes, landfalls):
    return past_counts(History(fixes, landfalls, None, None), first_season=0)


def track(*points):
    """Six-hourly fixes from (lat, lon, status, record)."""
    lines = [
        fix_line(START + timedelta(hours=6 * step), lat, lon, 70, status, record)
        for step, (lat, lon, status, record) in enumerate(points)
    ]
    return parse_hurdat2(
        (header_line("al012031", "ELM", len(lines)) + "".join(lines)).encode()
    ).fixes


CASES = {
    "first of two records": (6, (30, -89, "HU", ""), (30, -90, "HU", "L"), (31, -90, "HU", "L")),
    "record just offshore": (0, (30, -89.9, "HU", "L")),
    "record far offshore": (None, (30, -89.8, "HU", "L")),
    "record abroad, by the border": (None, (25.9, -90, "HU", "L")),
    "weakened first": (None, (30, -89, "HU", ""), (30, -90, "TS", "L"), (30, -91, "TS", "")),
    "crossing": (3, (30, -89, "HU", ""), (30, -91, "TS", "")),
    "crossing after a record abroad": (
        9,
        (21, -90, "HU", "L"),
        (30, -89, "HU", ""),
        (30, -91, "TS", ""),
    ),
    "crossing by a tropical storm": (None, (30, -89, "TS", ""), (30, -91, "TS", "")),
    "over the border": (None, (24, -89, "HU", ""), (25, -92, "HU", ""), (27, -93, "HU", "")),
    "over the border in one leg": (None, (24.5, -89.5, "HU", ""), (26.5, -92, "HU", "")),
    "out to sea": (None, (30, -91, "HU", ""), (30, -89, "HU", "")),
}


@pytest.mark.parametrize("case", CASES)
def test_what_counts_as_a_landfall(case):
    hours, *points = CASES[case]
    times = us_landfalls(track(*points), SQUARE)["time"]
    found = [(time - START) / timedelta(hours=1) for time in times]
    assert found == pytest.approx([] if hours is None else [hours], abs=0.02)


def test_no_fixes_give_no_seasons():
    fixes = track((30, -80, "HU", "")).clear()
    assert season_counts(fixes, us_landfalls(fixes, SQUARE)) == {}


def test_counts_have_zeros_but_no_row_for_a_season_not_held(tmp_path):
    fixes = read_hurdat2(next(write_mirror(tmp_path).glob("*/data/hurdat/*.txt")))
    fixes = fixes.filter(pl.col("season") != 1990)
    counts = season_counts(fixes, us_landfalls(fixes, load_coast()))
    assert counts == {s: landfall_count(s) for s in range(1950, 2026) if s != 1990}
    assert min(counts.values()) == 0


@pytest.mark.parametrize(
    ("lat", "lon", "on_land", "in_us"),
    [
        pytest.param(28.5, -81.4, True, True, id="Orlando"),
        pytest.param(25.5, -97.6, True, False, id="south of Matamoros"),
        pytest.param(18.2, -66.4, True, False, id="Puerto Rico"),
        pytest.param(25.0, -90.0, False, False, id="the Gulf"),
    ],
)
def test_the_outline(lat, lon, on_land, in_us):
    assert shapely.contains_xy(load_coast().land, lon, lat) == on_land
    assert shapely.contains_xy(load_coast().us_mainland, lon, lat) == in_us


@pytest.mark.parametrize(("lat", "lon"), [(24.56, -81.78), (24.85, -80.74), (35.23, -75.55)])
def test_the_keys_and_the_outer_banks_are_in_the_outline(lat, lon):
    assert load_coast().us_mainland.distance(shapely.Point(lon, lat)) < 0.03


def test_real_counts_agree_with_elsners(noaa_file, real_mirror):
    fixes = read_hurdat2(next(real_mirror.glob("*/data/hurdat/hurdat2-1851-2025-*")))
    landfalls = us_landfalls(fixes, load_coast())
    counts = season_counts(fixes, landfalls)
    table = noaa_file("history/truth/elsner-US.txt").read_text().splitlines()[1:]
    truth = {int(year): int(count) for year, count, *_ in map(str.split, table)}
    assert sum(counts[season] == truth[season] for season in range(1950, 2023)) >= 63
    assert [counts[season] for season in (2023, 2024, 2025)] == [1, 5, 0]

    early = pl.col("season") <= 1979
    assert us_landfalls(fixes.filter(early), load_coast()).equals(landfalls.filter(early))
