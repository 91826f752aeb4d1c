"""Reading the watches, warnings and surge heights of a Public Advisory."""

import re
from collections import Counter

import polars as pl
import pytest
from fictional_advisories import ISSUED, advisory_text, as_page
from fictional_bulletins import SURGE, WARNINGS, public_text
from hypothesis import given
from hypothesis import strategies as st

from stormstock import InputError, read_public_advisory

TEXT = public_text(number="12A")
[BAY] = SURGE


def warnings_of(text):
    return {each.kind: list(each.places) for each in read_public_advisory(text).official.warnings}


def heights_of(text):
    return [(e.place, e.low_ft, e.high_ft) for e in read_public_advisory(text).official.surge]


def test_a_public_advisory_is_read():
    public = read_public_advisory(TEXT)
    assert (public.storm, public.number, public.issued) == ("al992031", "012", ISSUED)
    assert public.official.advisory == "12A"
    assert (warnings_of(TEXT), heights_of(TEXT)) == (WARNINGS, [(BAY, 8, 12)])
    assert public.official.surge_text == (
        "These invented heights are above ground, at high tide...",
    )
    calm = read_public_advisory(public_text(warnings={}, surge={})).official
    assert calm.warnings + calm.surge + calm.other_warnings + calm.surge_text == ()


@pytest.mark.parametrize(
    "saved",
    [
        as_page(TEXT),
        TEXT.replace("\n", "\n\n").replace("*", "\u2022"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("...", "\u2026").replace("\n", " \n").encode("utf-8-sig"),
        TEXT.replace("is in effect for...", "in in effect for.."),
        TEXT.replace("is in effect for...", "is effect for...\n"),
        TEXT.replace("\n\nA Hurricane", "\nA Hurricane"),
        TEXT.replace("tide...\n\n", "tide...\n"),
    ],
)
def test_it_reads_alike_however_it_was_saved_or_typed(saved):
    assert (warnings_of(saved), heights_of(saved)) == (WARNINGS, [(BAY, 8, 12)])


@pytest.mark.parametrize(
    ("row", "read"),
    [
        ("* Tern Island...2 to 4 ft.", ("Tern Island", 2, 4)),
        ("Tern Island...\n2 t 4 FT", ("Tern Island", 2, 4)),
        ("Tern Island 2-4 ft", ("Tern Island", 2, 4)),
        ("Tern Island... 2-4", ("Tern Island", 2, 4)),
        ("St. Tern...up to 4 ft", ("St. Tern", 0, 4)),
        ("Tern...2-4 ft, with more\nin creeks", ("Tern, with more in creeks", 2, 4)),
    ],
)
def test_each_way_of_writing_a_height_is_read(row, read):
    text = TEXT.replace("8-12 ft", f"8-12 ft\n{row}\nPort Cedar...1-3 ft")
    assert heights_of(text) == [(BAY, 8, 12), read, ("Port Cedar", 1, 3)]


def test_what_is_only_in_prose_is_not_lost():
    flood, height = "Flood Watches are in effect inland.", "The islands may get 4 to 6 feet."
    text = public_text(warnings={}).replace("8-12 ft", f"8-12 ft\n\n{height}")
    text = re.sub("No coastal.*", f"A Hurricane Warning is in effect for Tern.\n\n{flood}", text)
    official = read_public_advisory(text).official
    assert warnings_of(text) == {"Hurricane Warning": ["Tern."]}
    assert (official.other_warnings, official.surge_text[-1]) == ((flood,), height)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (advisory_text(), "not a Public Advisory"),
        (TEXT.replace("AL99", "EP99"), "Pacific"),
        (TEXT.replace("Hurricane Warning", "Hurricane Wa#ning"), "garbled heading"),
        (re.sub(r"\* East.*\n", "", TEXT), "names no place"),
        (TEXT.replace("A Hurricane Warning is in effect for...\n", ""), "garbled heading"),
        (TEXT.replace("A Hurricane", "IN EFFECT\n---------\nA Hurricane"), "out of its place"),
        (re.sub(r"(?s)A Storm Surge.*?(?=HAZARDS)", "", TEXT), "no section WATCHES"),
        (TEXT + TEXT, "more than one"),
        (None, "Expected the text"),
    ],
)
def test_a_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_public_advisory(text)


@given(st.integers(0, TEXT.index("NEXT ADVISORY")))
def test_no_cut_off_text_passes_for_one_with_fewer_warnings(length):
    with pytest.raises(InputError):
        read_public_advisory(TEXT[:length])


@pytest.mark.slow
def test_every_real_one_agrees_with_a_simple_count(noaa_file):
    texts = [path.read_text() for path in noaa_file("advisories/tcp").glob("*/*.txt")]
    texts += pl.read_csv(noaa_file("advisories/tcp_2017_2019.csv.gz"))["Contents"].to_list()
    assert texts
    for text in texts:
        official, lines = read_public_advisory(text).official, text.upper().splitlines()
        headings = [
            re.sub(r"^A | I[SN] .*", "", line.strip())
            for line in lines
            if line.strip().startswith("A ") and "EFFECT FOR.." in line
        ]
        assert [each.kind.upper() for each in official.warnings] == headings, text
        bullets = re.search(r"WATCHES AND WARNINGS\s+---.*?DISCUSSION AND", text, re.S)[0].count(
            "*"
        )
        assert sum(len(each.places) for each in official.warnings) == bullets
        assert f"...{official.issued:%H%M} UTC..." in text
        # NHC has left the dots or the unit out of one row of a list, which this count misses.
        feet = re.findall(r"\.\.\s*(?:\d+\W*T?O?|UP TO)\s*(\d+)\s*F", text.upper())
        read = Counter(each.high_ft for each in official.surge)
        assert Counter(map(int, feet)) <= read and read.total() <= len(feet) + 1, text
