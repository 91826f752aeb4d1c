"""The benchmarks' files are fetched from a fictional NOAA, into the layout that they read."""

import shutil
from argparse import Namespace

import pytest
from fetch_noaa import PLACES_URL, fetch_all
from fictional_advisories import advisory_text, as_page
from noaa_files import MIRROR, latest_hurdat2
from verification.places import read_us_places
from verification.published import find_cases

from stormstock.noaa.feed import archive_url

PROBABILITIES = """FICTIONAL WIND SPEED PROBABILITIES NUMBER 1

TAMPA FL       34  X   2( 2)  10(12)  20(32)   9(41)   1(42)   X(42)
"""


@pytest.mark.parametrize("place", ["TAMPA FL ,27.9,-82.5", "7,TAMPA FL, 27.9, 82.5,1,1,1"])
def test_the_sample_is_fetched_once_and_what_is_lacking_is_named(mirror, tmp_path, place):
    noaa, folder = shutil.copytree(mirror, tmp_path / "noaa"), tmp_path / "files"
    pages = {archive_url("al992031", f"00{n}"): as_page(advisory_text(number=n)) for n in (1, 2, 3)}
    pages[archive_url("al992031", "001").replace("fstadv", "wndprb")] = as_page(PROBABILITIES)
    pages[archive_url("al992031", "003").replace("fstadv", "wndprb")] = as_page("Try later.")
    for url, text in (pages | {PLACES_URL: place}).items():
        path = noaa / url.removeprefix("https://")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    sample = tmp_path / "sample.csv"
    sample.write_text("storm,forecasts,probabilities\nal992031,1-1 3-4,1-1 3-3\n")
    arguments = Namespace(
        folder=folder, mirror=str(noaa), sample=sample, probabilities=True, older_seasons=False
    )

    lacking = ["al992031.fstadv.004", "al992031.wndprb.003"]
    assert fetch_all(arguments) == lacking
    assert latest_hurdat2(folder / MIRROR).read_bytes() == latest_hurdat2(mirror).read_bytes()
    assert [case.nhc for case in find_cases(folder / "advisories")] == [
        {("TAMPA FL", 34): 0.42},
        {},
    ]
    assert read_us_places(folder / "advisories/sites.csv").row(0)[:3] == ("TAMPA FL", 27.9, -82.5)
    shutil.rmtree(noaa)
    assert fetch_all(arguments) == lacking
