import shutil

import pytest

from cli.commands.demo import ADVISED_ON, OPEN_ORDERS, STORM
from stormstock.onboarding.example import write_demo_business


@pytest.mark.slow
def test_the_demos_depots_push_stock_as_the_storm_draws_near(stormstock, tmp_path):
    write_demo_business(tmp_path)
    shutil.copy(STORM / OPEN_ORDERS, tmp_path)
    assert stormstock("check", "--project", tmp_path)["warnings"] == []
    paths = sorted(STORM.glob("*.fstadv.*"))[: ADVISED_ON[-1]]
    advice = stormstock("advise", *paths, "--dry-run", "--project", tmp_path)
    lanes = {(each["from"], each["to"]) for each in advice["shipments"]}
    assert ("Jackson depot", "Mobile") in lanes
    assert advice["alerts"] == []
