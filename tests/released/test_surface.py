"""What each release offered is all still there. Additions are allowed."""

import json

import pytest
from released import surface
from released.releases import RELEASES, surface_of


def assert_nothing_lost(part, today):
    """All releases are checked in one test, since today's facts are slow to gather."""
    missing = [
        f"{release}, {section}: {fact}"
        for release in RELEASES
        for section, facts in json.loads(surface_of(release).read_bytes())[part].items()
        for fact in facts
        if fact not in today.get(section, ())
    ]
    assert not missing, "\n".join(missing)


def test_python_names_flags_settings_codes_and_columns_are_still_there(tmp_path, mirror):
    assert_nothing_lost("without_prefect", surface.without_prefect(tmp_path, mirror))


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_flows_json_keys_views_and_artifacts_are_still_there(tmp_path, mirror, prefect_api):
    assert_nothing_lost("with_prefect", surface.with_prefect(tmp_path, mirror, prefect_api))
