"""What the release offered is all still there. Additions are allowed."""

import json

import pytest
from released import surface

RELEASED = json.loads(surface.RECORD.read_text(encoding="utf-8"))


def lost(released, today):
    return [
        f"{section}: {fact}"
        for section, facts in released.items()
        for fact in facts
        if fact not in today.get(section, ())
    ]


def test_python_names_flags_and_settings_are_still_there(tmp_path, mirror):
    missing = lost(RELEASED["without_prefect"], surface.without_prefect(tmp_path, mirror))
    assert not missing, "\n".join(missing)


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_flows_json_keys_views_and_artifacts_are_still_there(tmp_path, mirror, prefect_api):
    today = surface.with_prefect(tmp_path, mirror, prefect_api)
    missing = lost(RELEASED["with_prefect"], today)
    assert not missing, "\n".join(missing)
