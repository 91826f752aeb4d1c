"""What needs no `serve` running: a refusal to start, and `stormstock watch` by itself."""

import socket

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from processes import command
from unattended.served import stored_advice, write_one_product

pytestmark = pytest.mark.slow


def test_a_taken_port_is_named(example):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = command("serve", "--project", example, "--offline", "--port", port, status=1)
    assert f"Port {port} is taken" in refusal["errors"][0]


@pytest.mark.usefixtures("on_server")
def test_watch_advises_on_what_is_new(stormstock, tmp_path):
    project, nhc = write_one_product(tmp_path / "project"), Nhc(tmp_path / "mirror")
    nhc.issue(advisory_text(number=7))
    poll = stormstock("watch", "--project", project, "--mirror", nhc.folder)
    assert poll["new"] == [{"storm": "al992031", "advisory": "007"}]
    assert [advice["advisory"] for advice in poll["advised"]] == ["007"]
    assert stored_advice(project) == {("al992031", "007"): 1}
