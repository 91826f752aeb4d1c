"""Messages reach a loopback webhook through real blocks, and events reach a real server."""

import json
import os
import pickle
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from fictional_advisories import advisory_text
from notice_documents import advice, plan
from processes import ask, eventually

from cli.prefect_session import NO_TELEMETRY
from stormstock.results.alerts import Alert

pytestmark = pytest.mark.slow

# In a process of its own, because Prefect reads its settings on import.
SCRIPT = """
import pickle, sys
from pathlib import Path
from prefect import flow
from prefect.blocks.notifications import CustomWebhookNotificationBlock, SlackWebhook
from prefect.blocks.webhook import Webhook
from stormstock.noaa.advisory_text import read_advisory_file
from tasks import notify

folder, url, steps = Path(sys.argv[1]), sys.argv[2], pickle.load(sys.stdin.buffer)
Webhook(url=url).save("ops")
CustomWebhookNotificationBlock(name="ops", url=url, json_data={"text": "{{body}}"}).save("ops")
SlackWebhook(url=url.replace("http", "json")).save("ops")

@flow
def announce():
    notify.announce_advisory(folder, read_advisory_file(folder / "advisory.txt"))
    for block, function, *arguments in steps:
        (folder / "stormstock.toml").write_text(f'[notify]\\nblock = "{block}/ops"')
        getattr(notify, function)(folder, *arguments)

announce()
"""


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        self.server.posts.append((status, body.get("text") or body["message"]))
        self.send_response(status)
        self.end_headers()

    def log_message(self, *args):
        """The test reads `posts` instead."""


@pytest.fixture
def hook():
    with HTTPServer(("127.0.0.1", 0), _Hook) as server:
        server.posts, server.statuses = [], []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_messages_and_events(tmp_path, prefect_api, hook):
    (tmp_path / "advisory.txt").write_text(advisory_text(number=7))
    stale = [Alert("count_before_storm", "The stock count of water is older than Ada.")]
    steps = [
        ("webhook", "announce_advice", advice("wait")),
        ("webhook", "announce_advice", advice("wait", number=2)),
        ("webhook", "announce_advice", advice("order", 9, "air", number=3, stale=stale)),
        ("no-such-block", "deliver"),
        ("webhook", "deliver"),
        ("webhook", "deliver"),
        ("custom-webhook", "announce_plan", plan(70)),
        ("custom-webhook", "deliver"),
        ("slack-webhook", "announce_failures", "storm-advice", "It broke."),
        ("slack-webhook", "deliver"),
        ("slack-webhook", "announce_failures", "storm-advice", "It broke."),
        ("slack-webhook", "deliver"),
    ]
    statuses = [200, 503, 200, 503, 200, 503, 200]
    hook.statuses += statuses
    url = f"http://127.0.0.1:{hook.server_port}/hook"
    subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path, url],
        input=pickle.dumps(steps),
        env=os.environ | NO_TELEMETRY | {"PREFECT_API_URL": prefect_api},
        check=True,
        timeout=300,
    )

    assert [status for status, _ in hook.posts] == statuses
    waiting, ordering, planned, failing = (text for status, text in hook.posts if status == 200)
    assert "Wait: water." in waiting and "/runs/flow-run/" in waiting
    assert ordering.index(stale[0].message) < ordering.index("water: 9 by air")
    assert "Spend 140.00" in planned and "It broke." in failing

    def events():
        this_project = {"resource": {"id": [f"stormstock.project.{tmp_path.name}"]}}
        found = ask(prefect_api, "events/filter", filter=this_project)["events"]
        return len(found) >= 6 and sorted(event["event"] for event in found)

    assert eventually(events) == [
        "stormstock.advice.changed",
        "stormstock.advice.changed",
        "stormstock.advisory.received",
        "stormstock.data.stale",
        "stormstock.plan.published",
        "stormstock.runs.failing",
    ]
