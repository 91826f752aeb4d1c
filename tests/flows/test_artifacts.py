"""What a Prefect server shows when results come out of order, or from two businesses."""

from datetime import UTC, date, datetime, timedelta

import pytest
from fictional_advisories import ISSUED, advisory_text
from processes import ask, log_of
from unattended.served import SMALL_PLAN, write_one_product

from flows.monthly_plan import monthly_plan
from flows.storm_advice import storm_advice
from flows.watch_advisories import watch_advisories
from stormstock.policies.storm import briefing
from tasks.runs import business_tag

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_server", "no_map", "shared_trees")]


def business(folder, name=None):
    named = f'name = "{name}"\n' if name else ""
    (write_one_product(folder) / "stormstock.toml").write_text(named + SMALL_PLAN)
    return str(folder)


def shown_under(api, key):
    (latest,) = ask(api, "artifacts/latest/filter", artifacts={"key": {"any_": [key]}})
    return latest


def test_two_businesses_are_kept_apart_and_an_older_plan_replaces_nothing(tmp_path, prefect_api):
    east, west = business(tmp_path / "east-unit"), business(tmp_path / "w", "West Côte & Co")
    runs = [
        monthly_plan(project, as_of=date(2026, month, 1), offline=True)["run_id"]
        for project, month in ((east, 11), (west, 11), (west, 10))
    ]
    first, second, older = (ask(prefect_api, f"flow_runs/{run}", "GET") for run in runs)
    assert (first["name"], first["tags"]) == ("plan-2026-11-east-unit", ["east-unit"])
    assert (second["name"], second["tags"]) == ("plan-2026-11-west-cote-co", ["west-cote-co"])
    for key in ("recommended-orders", "monthly-orders", "season-outlook", "scenario-tree-chart"):
        keys = (f"{key}-east-unit", f"{key}-west-cote-co", key, f"{key}-west-cote-co-20261001-0000")
        shown = [shown_under(prefect_api, each)["flow_run_id"] for each in keys]
        assert shown == [first["id"], second["id"], second["id"], older["id"]]

    title, answer, *_ = shown_under(prefect_api, "monthly-orders-east-unit")["data"].split("\n\n")
    assert title == "# east-unit: orders for November 2026" and answer.startswith("**Order ")


def test_advice_on_an_older_advisory_replaces_nothing(tmp_path, prefect_api, monkeypatch):
    monkeypatch.setattr(briefing, "MEMBERS", 40)
    project, runs = business(tmp_path / "late"), []
    for number in (2, 1):
        text = advisory_text("al972031", number, issued=ISSUED + timedelta(hours=6 * number))
        (path := tmp_path / f"{number}.txt").write_text(text)
        runs.append(storm_advice(project, str(path), offline=True)["run_id"])
    for key in ("storm-advice-al972031", "storm-advice-al972031-late"):
        assert shown_under(prefect_api, key)["flow_run_id"] == runs[0]


def test_an_offline_poll_says_that_it_checked_nothing(tmp_path, prefect_api):
    start = datetime.now(UTC).isoformat()
    state = watch_advisories(business(tmp_path / "idle"), offline=True, return_state=True)
    run = ask(prefect_api, f"flow_runs/{state.state_details.flow_run_id}", "GET")
    assert run["name"] == "offline-poll-checked-nothing-idle" and run["start_time"] > start[:19]
    assert "It checked nothing" in log_of(prefect_api, run["id"])


def test_names_that_differ_only_in_letters_that_a_key_cannot_hold_differ_as_tags(tmp_path):
    names = ("東 1", "西 1", "東", "x" * 50 + "a", "x" * 50 + "b", "!")
    tags = {business_tag(tmp_path / name) for name in names}
    assert len(tags) == len(names) and all(tag.replace("-", "").isalnum() for tag in tags)
    assert all(tag.isascii() and not tag.startswith("-") for tag in tags)
