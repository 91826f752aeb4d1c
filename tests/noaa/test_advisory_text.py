"""What is read from a sound advisory, however it is laid out or saved."""

from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import ISSUED, TRACK, advisory_text, as_page

from stormstock.noaa.advisory import Point
from stormstock.noaa.advisory_text import read_advisory, read_advisory_file

TEXT = advisory_text()
TITLE = "HURRICANE EXAMPLE FORECAST/ADVISORY NUMBER   1"
EARLY_LAYOUT = """\
TROPICAL STORM SAMPLE FORECAST/ADVISORY NUMBER   7
NATIONAL WEATHER SERVICE MIAMI FL   AL9899
0900Z SUN OCT 31 1999

FICTIONAL

CENTER LOCATED NEAR 20.0N  50.0W AT 31/0900Z
PRESENT MOVEMENT STATIONARY
MAX SUSTAINED WINDS  40 KT WITH GUSTS TO  50 KT
34 KT.......100NE  75SE   0SW  50NW
12 FT SEAS..200NE 200SE  50SW  50NW

FORECAST VALID 31/1800Z 20.5N  51.0W
MAX WIND  45 KT...GUSTS  55 KT

REQUEST FOR 3 HOURLY SHIP REPORTS WITHIN 300 MILES OF 20.0N  50.0W

EXTENDED OUTLOOK...USE FOR GUIDANCE ONLY...ERRORS MAY BE LARGE

OUTLOOK VALID 02/0600Z 23.0N  55.0W...BECOMING EXTRATROPICAL
MAX WIND  55 KT...GUSTS  65 KT
50 KT... 40NE  30SE   0SW  20NW

NEXT ADVISORY AT 31/1500Z
"""


def changed(old, new, text=TEXT):
    assert old in text
    return read_advisory(text.replace(old, new, 1))


def with_last_point(lines):
    return changed("REQUEST FOR", f"{lines}\n\nREQUEST FOR", advisory_text(track=TRACK[:2]))


def test_the_present_state_is_read():
    advisory = read_advisory(TEXT)
    assert (advisory.storm, advisory.number) == ("al992031", "001")
    assert (advisory.kind, advisory.name, advisory.issued) == ("Hurricane", "Example", ISSUED)
    assert (advisory.lat, advisory.lon, advisory.wind_kt) == (21.0, -84.0, 80)
    assert advisory.radii_nmi == {
        64: (25, 20, 15, 20),
        50: (50, 45, 30, 40),
        34: (110, 100, 65, 90),
    }
    assert (advisory.heading_degrees, advisory.speed_kt) == (325, 8)
    assert not (advisory.is_correction or advisory.is_special or advisory.is_last or advisory.ends)
    assert advisory.text == TEXT


def test_every_point_is_read_with_only_its_own_radii():
    forecast = read_advisory(TEXT).forecast
    assert [(p.time, p.lat, p.lon, p.wind_kt) for p in forecast] == [
        (ISSUED + timedelta(hours=hours), *rest) for hours, *rest in TRACK[1:]
    ]
    assert [list(point.radii_nmi) for point in forecast[-3:]] == [[64, 50, 34], [34], []]


def test_the_early_layout_is_read():
    advisory = read_advisory(EARLY_LAYOUT)
    assert (advisory.storm, advisory.radii_nmi) == ("al981999", {34: (100, 75, 0, 50)})
    assert (advisory.heading_degrees, advisory.speed_kt) == (None, None)
    time = datetime(1999, 11, 2, 6, tzinfo=UTC)
    assert advisory.forecast[1:] == (
        Point(time, 23.0, -55.0, 55, {50: (40, 30, 0, 20)}, "BECOMING EXTRATROPICAL"),
    )


def test_the_early_layout_is_not_whole_at_the_request_for_ship_reports():
    with pytest.raises(ValueError, match="cut off"):
        read_advisory(EARLY_LAYOUT.partition("EXTENDED")[0])


@pytest.mark.parametrize("day", [(2031, 8, 31), (2031, 9, 29), (2031, 12, 30), (2032, 1, 1)])
def test_times_roll_over_months_and_years(day):
    issued = datetime(*day, 21, tzinfo=UTC)
    advisory = read_advisory(advisory_text(issued=issued))
    assert advisory.storm == "al992031"
    assert advisory.forecast[-1].time == issued + timedelta(hours=117)


def test_a_track_may_cross_the_meridian():
    text = advisory_text(track=[(0, 50, -4, 50), (9, 51, -0.5, 45), (21, 52, 3.5, 40)])
    assert [point.lon for point in changed(" 0.5W", "  .5W", text).forecast] == [-0.5, 3.5]


@pytest.mark.parametrize(
    ("title", "kind", "name"),
    [
        ("POTENTIAL TROPICAL CYCLONE TWENTY-TWO\n", "Potential Tropical Cyclone", "Twenty-Two"),
        ("POST-TROPICAL CYCLONE EXAMPLE ", "Post-Tropical Cyclone", "Example"),
        ("SUBTROPICAL STORM EXAMPLE\nSPECIAL ", "Subtropical Storm", "Example"),
        ("REMNANTS OF EXAMPLE ", "Remnants of", "Example"),
    ],
)
def test_titles_of_every_kind_may_wrap(title, kind, name):
    advisory = changed(TITLE, f"{title}FORECAST/ADVISORY NUMBER\n18")
    assert (advisory.kind, advisory.name, advisory.number) == (kind, name, "018")
    assert advisory.is_special == ("SPECIAL" in title)


def test_corrections_are_known_by_any_mark():
    assert read_advisory(advisory_text(correction=True)).is_correction
    assert changed(TITLE, f"{TITLE} CORRECTION").is_correction
    assert changed("DDHHMM", "DDHHMM CCB").is_correction
    assert not changed(TITLE, f"{TITLE}...RESENT").is_correction


def test_the_last_advisory_and_a_fictional_one_are_known():
    assert changed("NEXT ADVISORY AT 15/2100Z", "THIS IS THE LAST\nFORECAST/ADVISORY").is_last
    assert read_advisory(TEXT).is_fictional
    assert not changed("FICTIONAL", "A").is_fictional


@pytest.mark.parametrize("note", ["DISSIPATED", "ABSORBED BY A LOW", "MERGED", "DISIPATED"])
def test_a_point_without_a_position_ends_the_storm(note):
    advisory = with_last_point(f"FORECAST VALID 16/1200Z...{note}")
    assert (len(advisory.forecast), advisory.ends) == (1, ISSUED + timedelta(hours=21))


def test_a_dissipated_point_with_a_position_has_no_wind():
    advisory = with_last_point("FORECAST VALID 16/1200Z 23.0N  85.0W...DISSIPATED")
    assert advisory.forecast[-1] == Point(advisory.ends, 23.0, -85.0, 0, {}, "DISSIPATED")


@pytest.mark.parametrize("day", ["16", "15"])
def test_a_storm_may_have_no_forecast_and_a_slip_in_its_last_day(day):
    advisory = changed("VALID 16", f"VALID {day}", advisory_text(track=TRACK[:1]))
    assert (advisory.forecast, advisory.ends) == ((), ISSUED + timedelta(hours=9))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("NEAR 21.0N  84.0W", "NEAR 21.0 84.0 W"),
        ("REPEAT...CENTER LOCATED NEAR 21.0N", "REPEAT...CENTER LOCATED NEAR 21.1N"),
        ("CENTER LOCATED NEAR", "CENTER LOCATED INLAND NEAR"),
        ("GUSTS 110", "GUSTS  70"),
        ("OUTLOOK VALID", "ERRORS AVERAGE NEAR\n15 KT EACH DAY\n\nOUTLOOK VALID"),
    ],
)
def test_slips_and_remarks_that_change_no_figure_are_accepted(old, new):
    advisory = changed(old, new)
    assert (advisory.lat, advisory.forecast) == (21.0, read_advisory(TEXT).forecast)


@pytest.mark.parametrize(
    "copy",
    [
        as_page(TEXT),
        as_page(TEXT).replace("<body>", "<body><pre>Banner</pre>").replace("$$", "<b>$$</b>"),
        "\n \n" + TEXT.replace("\n", "  \r\n"),
        "\x01" + TEXT.replace("\n", "\r\r\n") + "\x03",
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\xa0").replace("...", "\u2026"),
        "\ufeff" + TEXT,
        TEXT.encode("utf-16"),
    ],
    ids=["page", "markup", "padded", "wire", "cr", "restyled", "mark", "bytes"],
)
def test_copies_of_one_product_are_equal(copy):
    assert {read_advisory(copy)} == {read_advisory(TEXT)}


def test_lower_case_is_read():
    assert read_advisory(TEXT.lower()).forecast == read_advisory(TEXT).forecast


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_are_read_in_any_usual_encoding(tmp_path, encoding):
    text = TEXT.replace("FOR TESTS", "FOR TESTS’ SAKE")
    (tmp_path / "storm.txt").write_text(text, encoding=encoding, newline="\r\n")
    assert read_advisory_file(tmp_path / "storm.txt") == read_advisory(text)
