"""A damaged advisory, or another product, is refused with the cause."""

import random

import pytest
from fictional_advisories import advisory_text, as_page

from stormstock.errors import InputError
from stormstock.noaa.advisory_text import read_advisory, read_advisory_file

TEXT = advisory_text()
POINT = "FORECAST VALID 16/0000Z 22.0N  84.8W\n"
WIND = "MAX WIND  90 KT...GUSTS 110 KT.\n"
RADII = "34 KT...125NE 110SE  75SW 100NW.\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("HURRICANE EXAMPLE INTERMEDIATE ADVISORY NUMBER 3A", "Public Advisory"),
        ("ZCZC MIATCMAT4\nHURRICANE EXAMPLE MARINE ADVISORY NUMBER 3", "Marine Advisory.*1998"),
        (as_page("Hurricane Example Discussion Number 3"), "Forecast Discussion"),
        ("HURRICANE EXAMPLE WIND SPEED PROBABILITIES NUMBER 3", "Wind Speed Probabilities"),
        ('{"activeStorms": []}', "list of active storms"),
        ("<html><h1>Not Found</h1></html>", "404"),
        ("<html>Down for maintenance</html>", "holds no Forecast/Advisory"),
        ("product,price\nwater,3", "not a Forecast/Advisory"),
        (" \n", "empty"),
        (advisory_text(storm="ep992031"), "Pacific"),
        (advisory_text(storm="cp992031"), "Pacific"),
        (TEXT + advisory_text(number=2), "more than one"),
        (TEXT + " " * 1_000_000, "over 1 MB"),
        (None, "Expected the text"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_other_things_are_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause):
        read_advisory(text)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("AL992031", "", "no storm id"),
        ("AL992031", "AL992013", "does not fit its year"),
        ("SEP 15", "SEP 31", "no such date"),
        ("1500 UTC", "15 UTC", "no readable issue time"),
        ("SEP 15", "SEP 14", "not the time of issue"),
        ("NEAR 21.0N", "NEAR 27.0N", "differs from the position"),
        ("HURRICANE CENTER LOCATED", "HURRICANE", "no readable CENTER"),
        ("325 DEGREES", "825 DEGREES", "movement is not possible"),
        ("325 DEGREES", "3?5 DEGREES", "movement is unreadable"),
        ("WINDS  80", "WINDS  8O", "MAX SUSTAINED WINDS"),
        ("34 KT.......110NE", "34 KT.......11ONE", "expected wind radii"),
        (POINT, POINT.replace("22.0N", "22.N"), "Line 23 .* expected a point"),
        (POINT, POINT.replace("0000Z", "2500Z"), "expected a point"),
        (POINT, POINT.replace("VALID", "VALD"), "VALD"),
        (POINT, POINT.replace("16/", "14/"), "out of order"),
        (POINT, POINT.replace("16/", "26/"), "out of order"),
        (POINT, POINT.replace("22.0N", "92.0N"), "outside the North Atlantic"),
        (POINT, POINT.replace("84.8W", "34.8W"), "would travel"),
        (POINT, "FORECAST VALID 16/0000Z...INLAND\n", "no position"),
        (POINT, "FORECAST VALID 15/1800Z...DISSIPATED\n" + POINT, "already ended"),
        (POINT, "", "MAX WIND"),
        (WIND, "", "MAX WIND"),
        (WIND, WIND * 2, "expected wind radii"),
        (WIND, WIND.replace(" 90", "900"), "900 kt is not possible"),
        (WIND, WIND.replace(" 90", "  9"), "gusts of 110"),
        (WIND, "MAX WIND  40 KT...GUSTS  50 KT.\n", "64 kt radii are not possible"),
        ("MAX WIND  25 KT...GUSTS  35 KT.\n", "", "no readable MAX WIND"),
        (RADII, RADII * 2, "repeated or out of order"),
        (RADII, RADII[:20] + "\n", "expected wind radii"),
        (RADII, "34 KT\n", "expected wind radii"),
        (RADII, "?????\n", "expected wind radii"),
        (RADII, RADII.replace("125NE", "1250NE"), "1250 nautical miles"),
        (RADII, "34 KT... 10NE  10SE  10SW  10NW.\n", "stronger winds"),
        (RADII, "SOME REMARK\n" + RADII, "outside any forecast point"),
        (RADII, RADII + "$$\n", "after the end"),
    ],
)
def test_a_damaged_line_is_refused(old, new, cause):
    assert old in TEXT
    with pytest.raises(InputError, match=cause):
        read_advisory(TEXT.replace(old, new, 1))


@pytest.mark.parametrize("whole", [TEXT, as_page(TEXT)], ids=["text", "page"])
def test_a_text_cut_anywhere_before_the_end_of_its_forecast_is_refused(whole):
    for length in range(whole.index("ZCZC") + 1, whole.index("REQUEST FOR")):
        with pytest.raises(InputError, match="cut off"):
            read_advisory(whole[:length])


def test_refusals_of_files_name_the_file(tmp_path):
    (tmp_path / "large.txt").write_text(TEXT * 1000)
    (tmp_path / "short.txt").write_text(TEXT[:900])
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\x00\x00\x01\x81\x02" * 9)
    (tmp_path / "storms").mkdir()
    causes = {
        "large.txt": "over 1 MB",
        "short.txt": "cut off",
        "picture.png": "not text",
        "storms": "folder",
        "absent.txt": "no such file",
        "short.txt/inside": "cannot be read",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_advisory_file(tmp_path / name)


def damage(lines, rng):
    one, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    column = rng.randint(0, len(lines[one]))
    match rng.choice(["change", "swap", "delete", "cut", "repeat"]):
        case "change":
            typed = rng.choice(["", "9999", *"0123456789 ./<NEWSZ\né"])
            lines[one] = lines[one][:column] + typed + lines[one][column + 1 :]
        case "swap":
            lines[one], lines[other] = lines[other], lines[one]
        case "delete":
            del lines[one]
        case "cut":
            lines[one] = lines[one][:column]
        case "repeat":
            lines.insert(other, lines[one])


def test_random_damage_gives_a_whole_advisory_or_a_refusal():
    rng = random.Random(2031)
    accepted = 0
    for _ in range(3000):
        lines = TEXT.splitlines()
        for _ in range(rng.randint(1, 3)):
            damage(lines, rng)
        text = "\n".join(lines)
        try:
            advisory = read_advisory(text)
        except InputError:
            continue
        accepted += 1
        times = [advisory.issued, *(point.time for point in advisory.forecast)]
        assert times == sorted(set(times))
        assert len(advisory.forecast) >= text.count("MAX WIND"), text
        assert sum(len(p.radii_nmi) for p in (advisory, *advisory.forecast)) >= text.count("SW "), (
            text
        )
    assert 100 < accepted < 2000
