import pytest

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.inputs.project import project_timezone

TAMPA, PENSACOLA, HOUSTON = "27.95,-82.46", "30.42,-87.22", "29.76,-95.37"
SAN_JUAN, AT_SEA = "18.42,-66.06", "25,-90"


def zone(folder, sites, setting=None):
    (folder / "products.csv").write_text("product,unit_cost,shortage_cost\nwater,1,5\n")
    rows = "".join(f"site {n},{place}\n" for n, place in enumerate(sites))
    (folder / "sites.csv").write_text(f"site,lat,lon\n{rows}")
    if setting is not None:
        (folder / "stormstock.toml").write_text(f'timezone = "{setting}"')
    return project_timezone(load_project(folder))


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        ([TAMPA], "America/New_York"),
        ([TAMPA, PENSACOLA, HOUSTON], "America/Chicago"),
        ([AT_SEA, AT_SEA, SAN_JUAN], "America/Puerto_Rico"),
        ([], "UTC"),
    ],
)
def test_the_zone_is_that_of_most_sites_on_land(tmp_path, sites, expected):
    assert zone(tmp_path, sites) == expected


def test_the_setting_decides(tmp_path):
    assert zone(tmp_path, [TAMPA], "America/Denver") == "America/Denver"


@pytest.mark.parametrize(
    ("setting", "hint"), [("america/new york", "America/New_York"), ("", "IANA"), ("EDT", "IANA")]
)
def test_an_unknown_zone_is_refused(tmp_path, setting, hint):
    with pytest.raises(InputError, match=f"stormstock.toml, timezone: .* not allowed.*{hint}"):
        zone(tmp_path, [TAMPA], setting)
