"""What the release offered is all still there. Additions are allowed."""

import json

import pytest
from released import surface
from released.shop import prefect_process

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
def test_flows_json_keys_views_and_artifacts_are_still_there(tmp_path, mirror, prefect_api):
    with prefect_process(prefect_api) as call:
        today = call(surface.with_prefect, tmp_path, mirror, prefect_api)
    missing = lost(RELEASED["with_prefect"], today)
    assert not missing, "\n".join(missing)
