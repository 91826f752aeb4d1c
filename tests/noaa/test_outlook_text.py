"""Reading the Tropical Weather Outlook and its maps."""

import io
import re
import zipfile
from datetime import UTC, datetime, timedelta

import noaa_files
import pytest
import shapefile
from fictional_advisories import ISSUED, advisory_text, as_page
from fictional_bulletins import Wave, outlook_kmz, outlook_text
from hypothesis import given
from hypothesis import strategies as st

from stormstock.errors import InputError
from stormstock.noaa.outlook_map import read_map, with_areas
from stormstock.noaa.outlook_sources import is_overdue, read_outlook_files
from stormstock.noaa.outlook_text import read_outlook

GULF = Wave(
    "Western Gulf (AL91)", 0, 40, (22, 26, -96, -92), "Invented showers. U.S. coasts beware."
)
FAR = Wave("Off the Southeastern U.S. Coast", 70, 90, (10, 15, -40, -30))
TEXT = outlook_text(GULF, FAR)


def chances(outlook):
    return [(round(100 * e.chance_soon), round(100 * e.chance_later)) for e in outlook.disturbances]


def test_an_outlook_is_read():
    outlook = read_outlook(TEXT)
    assert (outlook.issued, outlook.is_fictional) == (ISSUED, True)
    assert chances(outlook) == [(0, 40), (70, 90)]
    assert [(e.title, e.days, e.text) for e in outlook.disturbances] == [
        (each.title, 7, each.words) for each in (GULF, FAR)
    ]
    assert read_outlook(outlook_text()).disturbances == ()


@pytest.mark.parametrize(
    "saved",
    [
        as_page(TEXT),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("\n\n", "\n").replace("*", "\u2022"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("...", "\u2026").replace("\n", " \n").encode("utf-8-sig"),
        f"<?xml?><rss><![CDATA[Pacific]]><![CDATA[{TEXT.replace(chr(10), '<br />')}]]>\0".encode(),
    ],
)
def test_it_reads_alike_however_it_was_saved(saved):
    assert read_outlook(saved).disturbances == read_outlook(TEXT).disturbances


@pytest.mark.parametrize(
    ("written", "hour"), [("1200 AM EDT", 4), ("1200 PM EST", 17), ("800 PM EDT", 24)]
)
def test_the_time_is_put_in_utc(written, hour):
    issued = read_outlook(TEXT.replace("1100 AM EDT", written)).issued
    assert issued == ISSUED.replace(hour=0) + timedelta(hours=hour)


def test_active_storms_are_no_disturbances_but_a_potential_one_is_marked():
    active = "Active Systems:\nThe center is issuing advisories on Hurricane Example.\n\n"
    potential = Wave(
        "Active Systems",
        80,
        80,
        None,
        "We are issuing advisories on Potential Tropical Cyclone Two.",
    )
    outlook = read_outlook(outlook_text(GULF, potential).replace("1. ", active))
    assert [(e.title, e.has_advisories) for e in outlook.disturbances] == [
        (GULF.title, False),
        ("Potential Tropical Cyclone Two", True),
    ]
    assert outlook.active_storms == ["Hurricane Example", "Potential Tropical Cyclone Two"]
    placed = with_areas(outlook, read_map(outlook_kmz(GULF)))
    assert [bool(each.area) for each in placed.disturbances] == [True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a Tropical Weather Outlook"),
        (advisory_text(), "not a Tropical Weather Outlook"),
        ("<html><body>404 Not Found</body></html>", "404"),
        (
            TEXT.replace("TWOAT", "TWOEP").replace("North Atlantic", "Pacific"),
            "not for the Atlantic",
        ),
        (TEXT.replace("Sep 15", "Sep 31"), "does not exist"),
        ("{\\rtf1 " + TEXT, "Save it as plain text"),
        (TEXT + TEXT, "more than one"),
        (TEXT.replace("90 percent", "9 percent"), "70% and then 9%"),
        (TEXT.replace("40 percent", "4O percent"), "cannot be read"),
        (re.sub(r"\* .*high.*\n", "", TEXT), "has no chance of formation"),
    ],
)
def test_a_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_outlook(text)


@given(st.integers(0, TEXT.index("$$")))
def test_no_cut_off_text_passes_for_an_all_clear(length):
    with pytest.raises(InputError):
        read_outlook(TEXT[:length])


def test_a_map_gives_areas_only_to_its_own_outlook():
    outlook = read_outlook(TEXT)
    placed = with_areas(outlook, read_map(outlook_kmz(GULF, FAR)))
    assert [each.area[0] for each in placed.disturbances] == [(-96, 22), (-40, 10)]
    earlier = outlook_kmz(GULF, FAR, issued=ISSUED - timedelta(hours=6))
    for other in (earlier, outlook_kmz(), outlook_kmz(FAR, GULF)):
        with pytest.raises(InputError, match="not this outlook's"):
            with_areas(outlook, read_map(other))


@given(st.data())
def test_a_damaged_map_is_refused_or_unchanged(data):
    whole = outlook_kmz(GULF, FAR)
    place = data.draw(st.integers(0, len(whole) - 1))
    for damaged in (whole[:place], whole[:place] + b"\xff" + whole[place + 1 :]):
        try:
            assert read_map(damaged) == read_map(whole)
        except InputError as error:
            assert "map" in str(error)


def test_a_map_that_is_packed_or_laid_out_strangely_is_refused():
    whole = bytearray(outlook_kmz(GULF))
    kml = zipfile.ZipFile(io.BytesIO(whole)).read("gtwo_atl.kml")
    whole[whole.index(b"PK\x01\x02") + 10] = 12  # Says that it is packed with bzip2.
    for content in (bytes(whole), kml.replace(b'"Disturbance"', b'"Number"')):
        with pytest.raises(InputError, match="The outlook's map"):
            read_map(content)


def test_shapefiles_give_the_atlantics_areas_and_points():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("two_atl_text_1.rtf", TEXT)
        for layer in ("areas", "points"):
            parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
            with shapefile.Writer(**parts) as writer:
                writer.field("BASIN")
                writer.field("AREA")
                for basin, number, lon in (
                    ("Atlantic", 1, -96),
                    ("Pacific", 2, -130),
                    ("Atlantic", 2, -40),
                ):
                    if layer == "points":
                        writer.point(lon, 20)
                    elif lon != -40:
                        writer.poly([[(lon, 22), (lon, 26), (lon + 4, 26)]])
                    else:
                        continue
                    writer.record(basin, number)
            for end, part in parts.items():
                archive.writestr(f"gtwo_{layer}_1.{end}", part.getvalue())
    gulf, far = read_map(content.getvalue()).disturbances
    assert (gulf.area[:2], far.area) == (((-96, 22), (-96, 26)), ((-40, 20),))


def test_a_text_still_counts_beside_a_map_that_is_of_no_use(tmp_path):
    text, drawn = tmp_path / "two.txt", tmp_path / "two.kmz"
    text.write_text(TEXT)
    drawn.write_bytes(outlook_kmz(GULF, FAR))
    assert all(each.area for each in read_outlook_files([drawn, text])[0].disturbances)
    assert chances(read_outlook_files([drawn])[0]) == [(0, 40), (70, 90)]
    drawn.write_bytes(b"")
    outlook, [alert] = read_outlook_files([drawn, text])
    assert (outlook, alert.code) == (read_outlook(TEXT), "outlook_map_unread")
    with pytest.raises(InputError, match=r"two\.kmz"):
        read_outlook_files([drawn])


@pytest.mark.parametrize(
    ("issued", "now", "overdue"),
    [
        ("2031-09-15 12:00", "2031-09-15 19:00", False),
        ("2031-09-15 12:00", "2031-09-16 00:00", True),
        ("2031-09-15 12:00", "2032-01-10 00:00", True),
        ("2031-12-01 00:00", "2032-05-14 00:00", False),
        ("2031-12-01 00:00", "2032-05-16 00:00", True),
        ("2032-03-17 16:00", "2032-04-20 00:00", False),
    ],
)
def test_an_outlook_is_overdue_only_in_the_season(issued, now, overdue):
    assert is_overdue(*(datetime.fromisoformat(f"{each}Z") for each in (issued, now))) == overdue


def counted_simply(text):
    lines = (line for line in text.splitlines() if "Formation chance through" in line)
    percents = [int(re.findall(r"\d+", line)[-1]) for line in lines]
    return list(zip(percents[::2], percents[1::2], strict=True))


def test_every_real_outlook_agrees_with_a_simple_count(noaa_file):
    paths, refused = sorted(noaa_file(noaa_files.OUTLOOKS).glob("*.txt")), []
    for path in paths:
        try:
            outlook = read_outlook(path.read_bytes())
        except InputError as error:
            refused.append((path.name[:4], "before 2014" in str(error)))
            continue
        assert chances(outlook) == counted_simply(path.read_text()), path
        assert outlook.issued == datetime.strptime(path.stem, "%Y%m%d%H%M").replace(tzinfo=UTC)
        assert {each.days for each in outlook.disturbances} <= {7 if path.stem > "2023" else 5}
    assert paths and set(refused) <= {("2012", True)}


def test_every_real_map_and_feed_agrees_with_a_simple_count(noaa_file, real_advisories):
    maps = [path for part in ("kmz", "shp") for path in noaa_file(f"outlook/{part}").iterdir()]
    for path in maps:
        outlook, text = read_map(path.read_bytes()), path.read_text("latin-1")
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                name = next(e for e in archive.namelist() if re.search(r"\.kml|two_atl_text", e))
                text = archive.read(name).decode()
        # A map has each disturbance's words at its area, and again at its point.
        texts = dict.fromkeys(re.findall(r'"Discussion">.*?</Data>', text, re.S)) or [text]
        assert chances(outlook) == counted_simply("\n".join(texts)), path
        assert all(each.area for each in outlook.disturbances)
    for path in (real_advisories / "feed").glob("*.xml"):
        item = path.read_text("latin-1").partition("TWOAT")[2].partition("]]>")[0]
        assert chances(read_outlook(path.read_bytes())) == counted_simply(item.replace("<br", "\n"))
