"""A live run and a replay are the same policy on the same knowledge."""

import pytest
from fictional_advisories import ISSUED
from fictional_noaa import fix_line, header_line
from random_business import FLEET, HOUR, STORM, latitude, text_at, write_business

from stormstock import load_project, read_advisory
from stormstock.describe.replay import replay_result
from stormstock.evaluation.replay import replay_storm
from stormstock.jobs.replay import past_storms
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.policies.rules import NETWORK_RULES
from stormstock.policies.storm import briefing

KEYS = ("product", "from", "to", "quantity", "delivery", "leaves")


@pytest.mark.slow
@pytest.mark.usefixtures("on_server", "no_map")
@pytest.mark.parametrize("seed", [FLEET, 5], ids=["by site, with a fleet", "pooled"])
def test_advise_and_accept_make_the_shipments_that_replay_does(
    seed, stormstock, tmp_path, monkeypatch
):
    monkeypatch.setattr(briefing, "MEMBERS", 400)
    for rule in ("no_transfers", "fixed_96h", "fixed_72h", "fixed_24h"):
        monkeypatch.setitem(NETWORK_RULES, rule, NETWORK_RULES["never"])
    (folder := tmp_path / "business").mkdir()
    project, texts = (
        load_project(write_business(folder, seed)),
        [text_at(h, first=6) for h in range(6, 55, 6)],
    )
    live = []
    for text in texts:
        (tmp_path / "advisory.txt").write_text(text)
        advice = stormstock("advise", tmp_path / "advisory.txt", "--project", folder, "--offline")
        live += [[row[key] for key in KEYS] for row in advice["shipments"]]
        if advice["shipments"]:
            stormstock("accept", "--project", folder)

    lines = [fix_line(ISSUED + h * HOUR, latitude(h), -86, 90) for h in range(-3, 130, 6)]
    fixes = parse_hurdat2((header_line(STORM, "X", len(lines)) + "".join(lines)).encode()).fixes
    [storm], _ = past_storms(project, {STORM: tuple(map(read_advisory, texts))}, fixes)
    replayed = replay_result(project, [replay_storm(storm)]).to_json()["shipments"]

    assert len({row[-1] for row in live}) >= 2
    assert sorted(([row[key] for key in KEYS] for row in replayed), key=str) == sorted(
        live, key=str
    )
