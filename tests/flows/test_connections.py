"""Pulls and outputs as parts of real runs, with their secrets in Prefect's blocks."""

import json
from datetime import UTC, datetime
from uuid import uuid4

import pytest
from fed_shop import all_bytes, configure
from loopback import serve
from processes import ask, command, log_of
from released import shop

from stormstock.jobs.accept import accept
from stormstock.policies.storm import briefing
from stormstock.storage.sent import Failure, Sent
from tasks import connections
from tasks.steps import publishing_step

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_server", "no_map")]

DOWN = Failure(cause="it is down", time=datetime.now(UTC), may_pass=True)
TOKEN = "Zq7-token"
ITEMS = shop.FILES["products.csv"]


@pytest.fixture
def fed(tmp_path, monkeypatch, hook):
    """A shop with no item list yet, and the server that has one."""
    from prefect.blocks.system import Secret
    from prefect.blocks.webhook import Webhook

    Secret(value=TOKEN).save(name := f"erp-{uuid4()}")
    Webhook(url=f"http://127.0.0.1:{hook.server_port}").save(name)
    monkeypatch.setattr(briefing, "MEMBERS", 40)
    at_once = publishing_step("pull-tables", retry_delay_seconds=0)
    monkeypatch.setattr(connections, "_pull_tables", at_once(connections._pull_tables.__wrapped__))
    folder = shop.write_files(tmp_path / "shop", shop.FILES | {"aspen.txt": shop.ASPEN})
    (folder / "products.csv").rename(tmp_path / "items.csv")
    with serve(tmp_path) as site:
        source = {"url": f"{site.url}/items.csv?token=${{secret/{name}}}", "every_hours": 1e-6}
        settings = f'{shop.SETTINGS}[notify]\nblock = "webhook/{name}"\n'
        configure(folder, {"url": "../erp"}, settings, products=source)
        yield folder, site


def test_advice_pulls_first_with_retries_and_goes_on_if_that_fails(fed, stormstock, prefect_api):
    folder, site = fed
    advise = "advise", folder / "aspen.txt", "--offline", "--project", folder
    assert command("pull", "--project", folder)["pulled"][0]["changed"]

    (site.folder / "items.csv").write_text(ITEMS.replace(",100,", ",101,"))
    site.fail("items", "503", times=2)
    good = stormstock(*advise)
    assert [each.status for each in site.requests].count(503) == 2
    assert (
        good["pulled"][0]["changed"]
        and good["inputs"]["products.csv"] == good["pulled"][0]["sha256"]
    )
    assert (site.folder / "erp/views/storm_advice.parquet").exists()

    site.fail("items", "cut")
    bad = stormstock(*advise)
    assert bad["stale"] and bad["pulled"][0]["dated"] == good["pulled"][0]["dated"]
    assert "pull_failed" in [each["code"] for each in bad["alerts"]]
    assert bad["shipments"] == good["shipments"] != []

    log = log_of(prefect_api, bad["run_id"])
    assert "could not be pulled" in log and log.count("Retry") >= 2
    runs = {"id": {"any_": [good["run_id"], bad["run_id"]]}}
    known = [
        ask(prefect_api, f"{each}/filter", flow_runs=runs) for each in ("artifacts", "task_runs")
    ]
    assert TOKEN not in json.dumps([good, bad, log, known]) + all_bytes(folder).decode("latin-1")


def test_a_plan_can_be_the_first_pull_and_the_flow_sends_what_it_accepts(fed, stormstock):
    from flows.accept_orders import accept_orders

    folder, site = fed
    plan = stormstock("plan", "--as-of", "2026-08-01", "--offline", "--project", folder)
    assert [each["table"] for each in plan["pulled"]] == ["products"]
    sent = accept_orders(str(folder), plan["run_id"])["sent"]
    assert sent == ["orders/SS-0001.csv", "orders/SS-0002.csv"]

    # An order that had to wait goes before the next plan, which then has no need to warn of it.
    accept(folder, ["rope"], datetime.now(UTC), action="add", quantity=5)
    Sent.load(folder).model_copy(update={"failure": DOWN}).save(folder)
    plan = stormstock("plan", "--as-of", "2026-08-01", "--offline", "--project", folder)
    assert "output_failed" not in [each["code"] for each in plan["alerts"]]
    assert (site.folder / "erp/orders/SS-0003.csv").exists()

    asked = len(site.requests)
    stormstock("plan", "--dry-run", "--as-of", "2026-08-01", "--project", folder)
    assert len(site.requests) == asked


def test_polls_pull_between_runs_and_tell_once_of_a_source_that_fails(fed, hook):
    from flows.watch_advisories import watch_advisories

    folder, site = fed
    watch_advisories(str(folder), offline=True)
    assert (folder / "products.csv").read_text() == ITEMS and hook.posts == []
    site.fail("items", "401")
    for _ in range(2):
        alerts = watch_advisories(str(folder), offline=True)["alerts"]
    assert [each["code"] for each in alerts] == ["not_polled", "pull_failed"]
    ((_, message),) = hook.posts
    assert "The table products could not be pulled: the server refused" in message
