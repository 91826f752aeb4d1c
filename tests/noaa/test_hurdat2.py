from datetime import UTC, datetime, timedelta

import pytest
from fictional_noaa import fix_line, header_line
from hypothesis import given
from hypothesis import strategies as st

from stormstock.errors import DataError
from stormstock.noaa.hurdat2 import RADII_COLUMNS, parse_hurdat2, read_hurdat2

START = datetime(2031, 8, 1, tzinfo=UTC)


def storm(number, basin="al"):
    """A header and six fixes, whose latitude gives the storm's number away."""
    times = [START + timedelta(days=9 * number, hours=6 * step) for step in range(6)]
    header = header_line(f"{basin}{number:02d}2031", "ASPEN", 6)
    return [header, *(fix_line(time, 10 + number, -60, 70) for time in times)]


def three_storms():
    return storm(1) + storm(2) + storm(3)


def parse(lines):
    return parse_hurdat2("".join(lines).encode())


def sizes(parsed):
    for name, lat in parsed.fixes.select("storm", "lat").rows():
        assert lat == 10 + int(name[2:4]), "a fix was given to the wrong storm"
    return dict(parsed.fixes["storm"].value_counts().rows())


def test_every_field_is_read():
    time = START + timedelta(hours=19, minutes=5)
    fix = fix_line(time, 26.7, -82.2, 130, "HU", "L", 941, range(10, 23))
    parsed = parse([header_line("al092031", "BIRCH", 1), fix])
    assert parsed.problems == ()
    assert parsed.fixes.to_dicts() == [
        {"storm": "al092031", "name": "BIRCH", "time": time, "status": "HU"}
        | {"lat": 26.7, "lon": -82.2, "wind_kt": 130, "season": 2031, "record": "L"}
        | {"pressure_mb": 941, "max_wind_radius_nmi": 22}
        | dict(zip(RADII_COLUMNS, range(10, 22), strict=True))
    ]


def test_missing_values_are_null_and_the_season_is_that_of_the_id():
    fix = fix_line(datetime(2032, 1, 2, tzinfo=UTC), 50, 3.5, -99)
    row = parse([header_line("al202031", "ELM", 1), fix]).fixes.row(0, named=True)
    assert (row["season"], row["lon"]) == (2031, 3.5)
    assert {row[name] for name in ("wind_kt", "record", "pressure_mb", *RADII_COLUMNS)} == {None}


def test_a_longitude_counted_past_greenwich_is_east():
    fixes = parse([header_line("al012031", "ELM", 1), fix_line(START, 50, -358.7, 40)]).fixes
    assert fixes["lon"].item() == 1.3


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.rstrip(),
        lambda text: text.replace(" -999\n", "\n"),
        lambda text: text.replace(" -999\n", "\n").rstrip(),
        lambda text: text.replace(" -999\n", "\n", 6),
        lambda text: text.replace("\n", "\n\n"),
    ],
)
def test_layouts_read_alike(rewrite):
    parsed = parse(rewrite("".join(three_storms())))
    assert parsed.problems == ()
    assert parsed.fixes.equals(parse(three_storms()).fixes)


@pytest.mark.parametrize("index", [2, 20])
@pytest.mark.parametrize(
    ("old", "new"),
    [("N,", "N "), (".0N", ".03"), ("203108", "203118"), (" 60.0W", "960.0W"), (" 70", " 7é")],
)
def test_a_malformed_fix_is_reported_and_the_rest_loads(index, old, new):
    lines = three_storms()
    lines[index] = lines[index].replace(old, new)
    parsed = parse(lines)
    assert sum(sizes(parsed).values()) == 17
    assert [problem.split(":")[0] for problem in parsed.problems] == [f"line {index + 1}"]


@pytest.mark.parametrize("lost_fixes", [0, 2])
@pytest.mark.parametrize("header", ["AL02203, ASPEN, 6,\n", "???\n", "", storm(1)[0]])
def test_fixes_under_a_bad_header_go_to_no_storm(header, lost_fixes):
    parsed = parse([*storm(1)[: 7 - lost_fixes], header, *storm(2)[1:], *storm(3)])
    assert sizes(parsed) == {"al012031": 6 - lost_fixes, "al032031": 6}
    assert any("6 fixes up to line" in problem for problem in parsed.problems)


def test_a_stray_line_costs_no_fix():
    lines = three_storms()
    parsed = parse([*lines[:3], "oops\n", *lines[3:]])
    assert parsed.fixes.height == 18
    assert parsed.problems == ("line 4: malformed, left out: 'oops'",)


@given(st.sets(st.integers(0, 13), min_size=1, max_size=3), st.sampled_from(["", "#\n"]))
def test_lost_lines_never_move_a_fix_to_another_storm(lost, filler):
    parsed = parse(filler if i in lost else line for i, line in enumerate(three_storms()))
    assert sizes(parsed)["al032031"] == 6
    assert parsed.problems


@pytest.mark.slow
def test_every_cut_inside_the_last_storm_is_refused():
    start, text = len("".join(storm(1))), "".join(storm(1) + storm(2))
    for end in [*range(start + 1, start + 60), *range(len(text) - 135, len(text) - 1)]:
        with pytest.raises(DataError, match="cut short"):
            parse(text[:end])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "empty"),
        (["<!DOCTYPE html><p>Sorry</p>"], "HTML"),
        (["Service unavailable"], "not a usable"),
        (storm(1)[1:], "not a usable"),
        (storm(1, "ep") + storm(2, "cp"), "Pacific"),
        (["junk\n"] * 30 + storm(1), "only 7 of 37 lines"),
    ],
)
def test_the_wrong_file_is_refused(lines, cause):
    with pytest.raises(DataError, match=cause):
        parse(lines)


def test_read_hurdat2_warns_of_malformed_lines(tmp_path):
    path = tmp_path / "tracks.txt"
    path.write_text("".join(three_storms()).replace("11.0N", "11.0", 1))
    with pytest.warns(UserWarning, match="line 2: malformed"):
        assert read_hurdat2(path).height == 17


def test_the_real_file(real_mirror):
    fixes = read_hurdat2(next(real_mirror.glob("*/data/hurdat/hurdat2-1851-2025-*")))
    assert (fixes["storm"].n_unique(), fixes.height) == (2004, 55605)
    assert (fixes["wind_kt"].null_count(), (fixes["lon"] > 0).sum()) == (57, 119)


@pytest.mark.parametrize(("pattern", "rows"), [("*-1851-2016-*", 2140), ("*mixed*", 50)])
def test_real_older_layouts(noaa_file, pattern, rows):
    parsed = parse_hurdat2(next(noaa_file("history/variants").glob(pattern)).read_bytes())
    assert (parsed.fixes.height, parsed.problems) == (rows, ())


def test_lines_of_twenty_fields_are_whole_only_in_a_file_of_them():
    lines = three_storms()
    short = [",".join(line.rstrip().split(",")[:20]) + "\n" for line in lines]
    parsed = parse(short)
    assert parsed.problems == ()
    assert parsed.fixes.equals(parse(lines).fixes.with_columns(max_wind_radius_nmi=None))
    with pytest.raises(DataError, match="cut short"):
        parse([*short[:-1], short[-1][:-2]])
    assert sizes(parse([*lines[:2], short[2], *lines[3:]]))["al012031"] == 5


@pytest.mark.parametrize(("place", "hours"), [(3, -48), (3, -9), (3, 240), (1, 240), (6, -48)])
def test_a_fix_out_of_order_is_left_out(place, hours):
    lines = three_storms()
    time = START + timedelta(days=9, hours=6 * (place - 1) + hours)
    lines[place] = fix_line(time, 11, -60, 70)
    parsed = parse(lines)
    assert parsed.problems == (f"line {place + 1}: its time is out of order, left out",)
    assert sizes(parsed)["al012031"] == 5 and time not in parsed.fixes["time"].head(5)
