"""Messages reach a loopback webhook and mail server through blocks, and events reach Prefect."""

import os
import pickle
import ssl
import subprocess
import sys
from pathlib import Path

import pytest
from fictional_advisories import advisory_text
from mail_server import mail_server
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


@pytest.fixture
def mailbox(tmp_path):
    """A mail server that insists on STARTTLS and a login, as a company's does."""
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=mail -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate, key)
    with mail_server(
        ("stormstock", "YOUR PASSWORD"), tls_context=tls, require_starttls=True
    ) as box:
        box.certificate = certificate
        yield box


def mail_script_of_the_manual(port):
    manual = (Path(__file__).parents[2] / "docs/reference/notifications.md").read_text("utf-8")
    script = manual[manual.index("from tasks.mail") :].partition("\nEND")[0]
    assert "mail.example.com" in script
    return script.replace("mail.example.com", "127.0.0.1").replace("587", str(port))


def test_messages_and_events(tmp_path, prefect_api, hook, mailbox):
    (tmp_path / "advisory.txt").write_text(advisory_text(number=7))
    stale = [Alert("count_before_storm", "The stock count of water is older than Ada.")]
    steps = [
        ("webhook", "announce_advice", advice("wait")),
        ("webhook", "announce_advice", advice("wait", number=2)),
        ("webhook", "announce_advice", advice("order", 9, "air", number=3, stale=stale)),
        ("no-such-block", "deliver"),
        ("webhook", "deliver"),
        ("webhook", "deliver"),
        ("custom-webhook", "announce_plan", plan(70), "first"),
        ("custom-webhook", "deliver"),
        ("slack-webhook", "announce_failures", "storm-advice", "It broke."),
        ("slack-webhook", "deliver"),
        ("slack-webhook", "announce_failures", "storm-advice", "It broke."),
        ("slack-webhook", "deliver"),
        ("smtp-email", "announce_plan", plan(90), "second"),
        ("smtp-email", "deliver"),
    ]
    statuses = [200, 503, 200, 503, 200, 503, 200]
    hook.statuses += statuses
    url = f"http://127.0.0.1:{hook.server_port}/hook"
    subprocess.run(
        [sys.executable, "-c", mail_script_of_the_manual(mailbox.port) + SCRIPT, tmp_path, url],
        input=pickle.dumps(steps),
        env=os.environ
        | NO_TELEMETRY
        | {"PREFECT_API_URL": prefect_api, "SSL_CERT_FILE": str(mailbox.certificate)},
        check=True,
        timeout=300,
    )

    assert [status for status, _ in hook.posts] == statuses
    waiting, ordering, planned, failing = (text for status, text in hook.posts if status == 200)
    assert "Wait: water." in waiting and "/runs/flow-run/" in waiting
    assert ordering.index(stale[0].message) < ordering.index("water: 9 by air")
    assert "Spend 140.00" in planned and "It broke." in failing

    (_, trial), (recipients, mail) = mailbox
    assert trial.get_content().strip() == "A test from stormstock"
    assert recipients == ["planner@example.com", "buyer@example.com"]
    assert mail["Subject"].startswith("Plan for ") and "order 90." in mail.get_content()

    def events():
        this_project = {"resource": {"id": [f"stormstock.project.{tmp_path.name}"]}}
        found = ask(prefect_api, "events/filter", filter=this_project)["events"]
        return len(found) >= 7 and sorted(event["event"] for event in found)

    assert eventually(events) == [
        "stormstock.advice.changed",
        "stormstock.advice.changed",
        "stormstock.advisory.received",
        "stormstock.data.stale",
        "stormstock.plan.published",
        "stormstock.plan.published",
        "stormstock.runs.failing",
    ]
