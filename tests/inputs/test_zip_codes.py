"""Sites placed by ZIP code."""

import subprocess
import sys

import openpyxl
import pytest

from stormstock.errors import InputError
from stormstock.inputs.load import load_project

TAMPA, SAN_JUAN, BOSTON = (27.95, -82.46), (18.47, -66.11), (42.36, -71.06)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\ntarp,4,9\n")
    return tmp_path


def places(folder, sites=None):
    if sites:
        (folder / "sites.csv").write_text(sites)
    return [(site.lat, site.lon) for site in load_project(folder).sites]


@pytest.mark.parametrize(
    ("code", "place"),
    [
        *((code, TAMPA) for code in ("33602", "33602-1234", "33602 1234", "336021234", "33602.0")),
        *((code, SAN_JUAN) for code in ("00901", "901", "'00901", "901-1234", "9011234", "901.0")),
        *((code, BOSTON) for code in ("2108", "21081234")),
        ("802", (18.34, -64.93)),
        ("96910", (13.47, 144.75)),
    ],
)
def test_a_zip_code_places_a_site(folder, code, place):
    assert places(folder, f"site,zip\nA,{code}\n") == [pytest.approx(place, abs=0.05)]


def test_a_workbook_may_store_a_zip_code_as_a_number(folder):
    workbook = openpyxl.Workbook()
    for row in (("site", "zip"), ("A", 901), ("B", 336021234.0)):
        workbook.active.append(row)
    workbook.create_sheet("Managers").append(("site", "manager"))
    workbook.save(folder / "sites.xlsx")
    assert places(folder) == [pytest.approx(each, abs=0.05) for each in (SAN_JUAN, TAMPA)]


def test_coordinates_win_whatever_the_zip_holds(folder):
    sites = "site,lat,lon,zip\nA,25,-80,33602\nB,44.6,-63.6,B3H 1A1\nC,,,33602\n"
    assert places(folder, sites) == [(25, -80), (44.6, -63.6), pytest.approx(TAMPA, abs=0.05)]
    assert not load_project(folder).alerts


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,,,99999", "column zip: '99999' is not a known U.S. ZIP code"),
        ("B,,,09001", "column zip: '09001' is a ZIP code with no known place"),
        ("B,,,336021", "column zip: '336021' is not a U.S. ZIP code"),
        ("B,,,B3H 1A1", "column zip: 'B3H 1A1' is not a U.S. ZIP code"),
        ("B,27,,33602", "column lon: 'B' has no lon"),
        ("B,,,", "column zip: nothing says where 'B' is"),
    ],
)
def test_a_site_that_cannot_be_placed_is_refused(folder, row, message):
    with pytest.raises(InputError, match=f"sites.csv, row 3, {message}"):
        places(folder, f"site,lat,lon,zip\nA,25,-80,\n{row}\n")


def test_a_list_with_no_places_is_refused_once(folder):
    with pytest.raises(InputError, match=r"\Asites.csv: nothing says where any site is.*\Z"):
        places(folder, "site,size\nA,1\nB,1\n")


def test_the_list_of_codes_is_loaded_only_when_needed(folder):
    (folder / "sites.csv").write_text("site,lat,lon,zip\nA,25,-80,33602\n")
    script = (
        "import sys; from stormstock import load_project; "
        "load_project(sys.argv[1]); assert 'zipcodes' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, folder], check=True)
