"""A real `serve` is killed in the recovery from a fictional storm, which runs on the real clock."""

import shutil
import signal
from contextlib import suppress
from itertools import count

import pytest
from fictional_nhc import Nhc
from loopback import serve
from processes import ask, eventually
from released import shop
from struck_shop import minutes_from_now, recount, stored_times, strike, write_shop
from unattended.served import ADVICE, POLL, serving

from stormstock.monitoring.outbox import Outbox
from stormstock.monitoring.owed import advice_owed

pytestmark = [pytest.mark.slow, pytest.mark.soak]


def save_webhook(served, url):
    block_type = ask(served.api, "block_types/slug/webhook", "GET")["id"]
    wanted = {"block_type_id": {"any_": [block_type]}}
    schema = ask(served.api, "block_schemas/filter", block_schemas=wanted)[0]["id"]
    fields = {"name": "ops", "block_type_id": block_type, "block_schema_id": schema}
    ask(served.api, "block_documents/", data={"url": url, "method": "POST"}, **fields)


def test_kill_9_between_storing_a_review_and_telling_it_loses_and_repeats_nothing(mirror, tmp_path):
    issued, decision = minutes_from_now(-7 * 60), minutes_from_now(30)
    project = write_shop(tmp_path / "project", decision)
    nhc = Nhc(shutil.copytree(mirror, tmp_path / "mirror"))

    with serve(nhc.folder) as site, shop.inbox() as inbox:
        with serving(project, site.url) as served:
            served.stop_polling_by_the_clock()
            save_webhook(served, inbox.url)
            served.wait_until_idle()
            nhc.issue(strike(issued))
            served.poll()
            served.start(POLL)
            eventually(lambda: len(served.runs(ADVICE)) == 2)
            with Outbox(project)._lock():  # The review cannot be told while this is held.
                eventually(lambda: decision in stored_times(project))
                for run in served.find("run"):
                    run.kill()
                assert served.stop(signal.SIGKILL) == []
        assert [job.as_of for job in advice_owed(project)] == [decision]

        recount(project, on_hand=400)
        with serving(project, site.url) as served:
            patience = count(30, 30)  # It grows, or on a busy machine the polls would only pile up.

            def recovered():
                served.start(POLL)
                with suppress(AssertionError):
                    eventually(lambda: not served.unfinished(), seconds=next(patience))
                    return not advice_owed(project)

            eventually(recovered)
            served.poll()
            names = [run["name"] for run in served.runs(ADVICE, "COMPLETED")]

    assert names == [
        f"example-001-{at}{project.name}" for at in (f"at-{decision:%Y%m%dT%H%MZ}-", "")
    ]
    assert stored_times(project) == [issued, decision]
    (review,) = (each for each in inbox.messages if "recovery" in each["subject"])
    assert f"Act by {decision:%a %d %b %H:%M}" in review["body"]
