import re
from datetime import date

import pytest
from fictional_noaa import HURDAT2_FOLDER, INDEX_PATHS, hurdat2_name, listing, write_mirror
from loopback import serve

from stormstock.errors import DataError
from stormstock.noaa.download import Downloader
from stormstock.noaa.sources import SOURCES, Held, fetch, newest_atlantic_file

NAME, REVISED_NAME = hurdat2_name(1960), "hurdat2-1851-1960-09011961.txt"


@pytest.fixture
def mirror(tmp_path):
    return write_mirror(tmp_path, last_season=1960)


def get(name, mirror, held=None):
    return fetch(name, Downloader(str(mirror), backoff_seconds=0), held)


def hold(release):
    got = release.download
    span = release.first, release.last, release.frame.height
    return Held(got.url, got.sha256, got.etag, got.last_modified, *span)


def storms_in(mirror):
    return re.split(r"(?m)^(?=AL)", (mirror / HURDAT2_FOLDER / NAME).read_text())[1:]


def publish(mirror, name, storms):
    (mirror / HURDAT2_FOLDER / name).write_text("".join(storms))
    (mirror / HURDAT2_FOLDER / "index.html").write_text(listing(NAME, name))


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_loads_then_is_unchanged_then_grows(mirror, name):
    old = get(name, mirror)
    assert old.problems == ()
    assert old.last.year == 1960 if name == "hurdat2" else old.last == date(1961, 3, 1)
    assert get(name, mirror, hold(old)) is None
    new = get(name, write_mirror(mirror, last_season=1962), hold(old))
    assert new.last.year == old.last.year + 2
    assert new.frame.head(old.frame.height).equals(old.frame)


def test_a_server_is_asked_only_for_what_changed(mirror):
    with serve(mirror) as server:
        assert get("hurdat2", server.url, hold(get("hurdat2", server.url))) is None
    assert [request.status for request in server.requests] == [200, 200, 200, 304]


@pytest.mark.parametrize("name", SOURCES)
def test_a_bad_download_replaces_nothing(mirror, name):
    with serve(mirror) as server:
        held = hold(get(name, server.url))
        for fault in ("html", "cut_quietly", "cut_no_length"):
            server.fail(INDEX_PATHS.get(name, NAME), fault)
            with pytest.raises(DataError, match=r"HTML|cut short"):
                get(name, server.url, held)


def test_an_index_cut_between_lines_is_refused(mirror):
    held, path = hold(get("nao_cpc", mirror)), mirror / INDEX_PATHS["nao_cpc"]
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(DataError, match="ends on 1961-02-01"):
        get("nao_cpc", mirror, held)


@pytest.mark.parametrize("name", [NAME, REVISED_NAME])
@pytest.mark.parametrize("kept", [slice(-5), slice(40), slice(80, None), slice(None, None, -2)])
def test_tracks_that_lack_many_or_late_storms_are_refused(mirror, name, kept):
    held = hold(get("hurdat2", mirror))
    publish(mirror, name, storms_in(mirror)[kept])
    with pytest.raises(DataError, match="cut short"):
        get("hurdat2", mirror, held)


@pytest.mark.parametrize("name", [NAME, REVISED_NAME])
def test_a_revision_with_a_few_storms_fewer_loads(mirror, name):
    held, storms = hold(get("hurdat2", mirror)), storms_in(mirror)
    publish(mirror, name, storms[1:20] + storms[23:])
    assert get("hurdat2", mirror, held).frame["storm"].n_unique() == len(storms) - 4


def test_a_file_short_of_its_name_loads_only_where_nothing_better_is_held(mirror):
    held, storms = hold(get("hurdat2", mirror)), storms_in(mirror)
    publish(mirror, hurdat2_name(1965), storms[1:])
    with pytest.raises(DataError, match="before the 1965 season"):
        get("hurdat2", mirror, held)
    first = get("hurdat2", mirror)
    assert first.problems == (
        "the file ends with the 1960 season, before the 1965 season in its name",
    )
    publish(mirror, hurdat2_name(1965), storms)
    assert get("hurdat2", mirror, hold(first)).frame.height == held.rows


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("1851-2030-120131", "1851-2030-020132"),
        ("1851-2030-04012031", "1851-2030-040231"),
        ("1851-2030-040131", "1851-2030-040131a"),
        ("1851-2030-090132", "atl-1851-2031-040132"),
        ("atl-02012031", "1851-2030-040131"),
        ("1851-2030-040131", "atl-04012032"),
        ("nepac-1949-2031-040132", "1851-2030-040131"),
    ],
)
def test_the_newest_atlantic_file_is_chosen(older, newer):
    names = [f"hurdat2-{older}.txt", f"hurdat2-{newer}.txt", "hurdat2-format-atl-1851-2040.pdf"]
    for order in (names, names[::-1]):
        assert newest_atlantic_file(listing(*order).encode()).name == names[1]


def test_a_listing_without_tracks_is_refused():
    with pytest.raises(DataError, match="no Atlantic"):
        newest_atlantic_file(listing().encode())


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("hurdat2", "1851-06-25", "2025-11-01"),
        ("nao_cpc", "1950-01-01", "2026-03-01"),
        ("nao_cru", "1821-07-01", "2024-01-01"),
        ("amo_ersst", "1854-01-01", "2024-07-01"),
        ("amo_kaplan", "1856-01-01", "2023-01-01"),
    ],
)
def test_the_real_files(real_mirror, name, first, last):
    release = get(name, real_mirror)
    assert (str(release.first), str(release.last), release.problems) == (first, last, ())


def test_real_lines_of_ersst_v6(noaa_file):
    content = noaa_file("history/variants/ersst.v6.amo.2024-2026.dat").read_bytes()
    index = SOURCES["amo_ersst_v6"].parse_index(content)
    assert (index.values.height, index.problems) == (34, ())
    assert index.values.row(0) == (date(2024, 1, 1), 0.74)
