"""What needs no `serve` running: a refusal to start, and `stormstock watch` by itself."""

import socket
from functools import partial

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from processes import analyst, ask, command
from unattended.served import stored_advice, write_one_product

from stormstock.files import PENDING

pytestmark = pytest.mark.slow


def test_a_taken_port_is_named(example):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = command("serve", "--project", example, "--offline", "--port", port, status=1)
    assert f"Port {port} is taken" in refusal["errors"][0]


@pytest.mark.usefixtures("on_server", "no_map")
def test_watch_advises_on_what_is_new_and_a_reader_delays_only_the_storing(
    stormstock, tmp_path, prefect_api
):
    project, nhc = write_one_product(tmp_path / "project"), Nhc(tmp_path / "mirror")
    nhc.issue(advisory_text(number=7))
    watch = partial(stormstock, "watch", "--project", project, "--mirror", nhc.folder)
    poll = watch()
    assert poll["new"] == [{"storm": "al992031", "advisory": "007"}]
    assert [advice["advisory"] for advice in poll["advised"]] == ["007"]
    assert stored_advice(project) == {("al992031", "007"): 1}

    count = partial(ask, prefect_api, "artifacts/count")
    advice = {"key": {"any_": ["storm-advice-al992031"]}}
    published = count(artifacts=advice)
    nhc.issue(advisory_text(number=8))
    with analyst(project, read_only=True):
        watch()
        assert count(artifacts=advice) == published + 1
        assert any((project / PENDING).glob("*.json"))
    watch()
    assert stored_advice(project) == {("al992031", "007"): 1, ("al992031", "008"): 1}
