from dataclasses import dataclass

import pytest
from fictional_advisories import advisory_text
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from processes import ask, query
from unattended.served import write_one_product

from flows.storm_advice import storm_advice
from stormstock.errors import StormstockError
from stormstock.storage import results
from tasks import advice, notify
from tasks.steps import publishing_step, step

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_server")]


def test_prefect_does_not_walk_through_a_steps_arguments():
    @dataclass
    class Large:
        rows: list

        def __getattribute__(self, name):
            assert name != "rows"
            return super().__getattribute__(name)

    both = step("both")(lambda first, second: first is second)
    large = Large([])
    assert flow(lambda: both(large, second=large), name="walk")()


def test_a_fault_that_needs_the_planner_is_not_retried():
    tries = []

    @publishing_step("store")
    def store():
        tries.append(1)
        raise StormstockError("The disk is full.")

    with pytest.raises(StormstockError):
        flow(lambda: store(), name="damaged")()
    assert len(tries) == 1


def fails_once_after(function):
    """The work is done and the answer is lost, which is the worst case for a retry."""
    faults = [ConnectionError("reset")]

    def flaky(*args, **kwargs):
        function(*args, **kwargs)
        if faults:
            raise faults.pop()

    return flaky


def test_retries_store_publish_and_tell_only_once(tmp_path, prefect_api, monkeypatch):
    project = write_one_product(tmp_path / "project")
    sent, path = [], tmp_path / "advisory.txt"
    path.write_text(advisory_text(number=7))
    (project / "stormstock.toml").write_text('[notify]\nblock = "webhook/planner"\n')
    monkeypatch.setattr(notify, "_send", lambda folder, block, message: sent.append(message))
    monkeypatch.setattr(results, "keep", fails_once_after(results.keep))
    monkeypatch.setattr(
        advice, "create_markdown_artifact", fails_once_after(create_markdown_artifact)
    )

    run = {"id": {"any_": [storm_advice(str(project), str(path))["run_id"]]}}

    keys = [each["key"] for each in ask(prefect_api, "artifacts/filter", flow_runs=run)]
    assert sorted(keys) == [
        f"storm-{kind}-al992031{own}" for kind in ("advice", "map") for own in ("", "-project")
    ]
    assert query(project, "SELECT count(*) FROM internal.results WHERE kind = 'advice'") == [(1,)]
    assert len(sent) == 1
