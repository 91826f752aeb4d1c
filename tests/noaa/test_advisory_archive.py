"""NHC's real advisories lose nothing, by their own text and by an independent parser's table."""

import csv
import gzip
import re

import pytest

from stormstock.errors import InputError
from stormstock.noaa.advisory_text import read_advisory_file

QUADRANTS = ("NE", "SE", "SW", "NW")


@pytest.fixture
def folder(real_advisories):
    return real_advisories


def count(pattern, text):
    return len(re.findall(pattern, text, re.MULTILINE))


@pytest.mark.parametrize(
    "pattern", ["odd/*.txt", "html/al*.shtml", pytest.param("tcm/*/*.txt", marks=pytest.mark.slow)]
)
def test_no_point_or_radius_is_lost(folder, pattern):
    paths = sorted(folder.glob(pattern))
    assert paths
    for path in paths:
        advisory = read_advisory_file(path)
        text = path.read_text(errors="replace")
        radii = sum(len(point.radii_nmi) for point in (advisory, *advisory.forecast))
        assert path.name.startswith(f"{advisory.storm}.fstadv.{advisory.number}.")
        assert len(advisory.forecast) == count(r"VALID \S+Z +\d", text), path
        assert radii == count(r"^ *(34|50|64) KT\.\.", text), path
        assert bool(advisory.ends) == bool(count(r"VALID \S+Z\.|VALID .*DISSIPATED", text)), path
        assert advisory.is_last == ("THIS IS THE LAST" in text), path
        assert not advisory.is_fictional


@pytest.mark.slow
def test_figures_agree_with_the_published_table(folder):
    with gzip.open(folder / "forecasts_1998_2019.csv.gz", "rt") as stream:
        rows = {(row["Key"].lower(), row["Adv"].zfill(3)): row for row in csv.DictReader(stream)}
    compared = 0
    for (storm, number), row in rows.items():
        path = folder / f"tcm/{storm}/{storm}.fstadv.{number}.txt"
        if not path.exists():
            continue
        compared += 1
        advisory = read_advisory_file(path)
        assert f"{advisory.issued:%Y-%m-%dT%H:%MZ}" == row["Date"], path
        prefixes = [f"Hr{h}" for h in (12, 24, 36, 48, 72, 96, 120) if row[f"Hr{h}Lat"]]
        for prefix, point in zip(["", *prefixes], [advisory, *advisory.forecast], strict=True):
            listed = [float(row[prefix + column]) for column in ("Lat", "Lon", "Wind")]
            assert [point.lat, point.lon, point.wind_kt] == listed, path
            # The table's times and radii are sound only for forecasts of up to three days.
            if prefix not in ("", "Hr96", "Hr120"):
                assert f"{point.time:%Y-%m-%dT%H:%MZ}" == row[f"{prefix}FcstDate"], path
                assert point.radii_nmi == listed_radii(row, prefix), path
    assert compared > 600


def listed_radii(row, prefix):
    return {
        threshold: tuple(int(row[f"{prefix}{quadrant}{threshold}"]) for quadrant in QUADRANTS)
        for threshold in (34, 50, 64)
        if row.get(f"{prefix}NE{threshold}")
    }


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("html/live.404.shtml", r"\(404\)"),
        ("html/live.HFOTCPCP2.shtml", "Public Advisory"),
        ("pws/al092022/al092022.wndprb.018.txt", "Wind Speed Probabilities"),
    ],
)
def test_other_real_products_are_refused_by_name(folder, name, cause):
    with pytest.raises(InputError, match=cause):
        read_advisory_file(folder / name)
