"""A project that the release worked in carries on whole.

In project.tar.xz, which record.py made, the planner of the fictional shop has:

1. planned August 2026, and accepted its orders;
2. been told to order for the storm Aspen, which then reached the shop;
3. planned September, and been told that the stock count is older than Aspen;
4. had advice on Birch while the warehouse was locked and the webhook was down;
5. accepted Birch's order of water, but not that of rope.
"""

import json
import re
import shutil
import tarfile
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from processes import query
from released import shop
from released.shop import run

from stormstock import get_advice, get_plan, load_project, read_advisory
from stormstock.storage import results

# A later run rightly changes these.
CHANGING_COLUMNS = {"superseded", "checked_at"}


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "shop"
    with tarfile.open(Path(__file__).with_name("project.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    # Messages expire by the clock, so the outbox is dated as if the release had just run.
    now = datetime.now(UTC).isoformat()
    for path in (folder / ".stormstock/outbox").glob("*.json"):
        text = re.sub(r'"(updated|since)":"[^"]+"', rf'"\1":"{now}"', path.read_text("utf-8"))
        path.write_text(text, "utf-8")
    return folder


def rows_of(project, views):
    """By view, its rows in the given columns. Of a document, only the spend: keys may be added."""
    rows = {}
    for view, columns in views.items():
        kept = [f'"{name}"' for name in columns if name not in CHANGING_COLUMNS]
        select = ", ".join(kept).replace('"document"', "document ->> 'spend'")
        rows[view] = Counter(map(repr, query(project, f"SELECT {select} FROM {view}")))
    return rows


def accept(project):
    added = run("accept", "--project", project)["added"]
    return [(order["product"], order["quantity"], order["storm"]) for order in added]


def open_orders(project):
    return [
        (o["product"], o["quantity"]) for o in run("check", "--project", project)["open_orders"]
    ]


def test_accept_adds_only_what_the_release_had_not(project):
    before = open_orders(project)
    assert before == [("water", 600), ("rope", 200), ("water", 500)]
    assert accept(project) == [("rope", 300, "al992026")]
    assert accept(project) == []
    assert open_orders(project) == [*before, ("rope", 300)]


def test_an_accepted_order_is_not_added_again_after_its_row_is_deleted(project):
    (project / "open_orders.csv").unlink()
    assert accept(project) == [("rope", 300, "al992026")]


def test_a_plan_in_the_old_warehouse_can_be_accepted(project):
    shutil.rmtree(project / ".stormstock/pending")
    assert accept(project) == [("water", 600, None), ("rope", 200, None)]


def test_old_advice_still_casts_doubt_on_the_stock(project):
    """Aspen's advice is in the warehouse, and Birch's is pending."""
    later = advisory_text("al972026", issued=datetime(2026, 10, 1, tzinfo=UTC), track=shop.LANDFALL)
    advice = get_advice(load_project(project), read_advisory(later))
    assert advice["stale"]
    for document in (advice, get_plan(load_project(project), "2026-10-01")):
        for storm in ("Aspen", "Birch"):
            assert any(storm in text and "Port" in text for text in document["warnings"])


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_the_season_carries_on_where_the_release_left_it(project, tmp_path):
    views = shop.view_columns(project)
    old_rows = rows_of(project, views)
    assert len(old_rows) == 8 and all(old_rows.values())
    outbox = json.loads((project / ".stormstock/outbox/advice-al992026.json").read_bytes())
    waiting = outbox["waiting"]["message"]
    birch = "SELECT product, quantity FROM storm_advice WHERE storm = 'al992026' ORDER BY product"
    assert query(project, birch) == []

    nhc = Nhc(tmp_path / "nhc")
    for name, text in {"aspen": shop.ASPEN, "birch": shop.BIRCH}.items():
        nhc.issue(text)
        (tmp_path / name).write_text(text)
    offline = ("--project", project, "--offline")
    watch = ("watch", "--project", project, "--mirror", nhc.folder)

    with shop.inbox() as inbox:
        shop.save_webhook(inbox.url)

        # A poll does what was left waiting, and nothing that was done.
        poll = run(*watch)
        assert (poll["new"], poll["advised"]) == ([], [])
        assert [(m["subject"], m["body"]) for m in inbox.messages] == [
            (waiting["subject"], waiting["body"])
        ]
        assert query(project, birch) == [("rope", 300), ("water", 500)]
        assert not list(project.glob(".stormstock/pending/*.json"))
        for view, rows in rows_of(project, views).items():
            assert not old_rows[view] - rows, view
        assert accept(project) == [("rope", 300, "al992026")]

        # The same orders and the same stale count are no news.
        plan = run("plan", "--as-of", "2026-09-01", *offline)
        assert any("Aspen" in text for text in plan["warnings"])
        assert run("advise", tmp_path / "birch", *offline)["stale"]
        run("advise", tmp_path / "aspen", *offline)
        assert inbox.messages[1:] == []

        # The watcher remembers that it has polled before, so it fetches what it missed.
        for number in (1, 2):
            issued = datetime(2026, 9, 20, tzinfo=UTC) + timedelta(hours=6 * number)
            nhc.issue(advisory_text("al972026", number, "CEDAR", issued, [(0, 20.0, -40.0, 30)]))
        assert sorted(each["advisory"] for each in run(*watch)["new"]) == ["001", "002"]

    superseded = "SELECT superseded FROM plans ORDER BY made_at"
    assert query(project, superseded) == [(False,), (True,), (False,)]
    page = (project / "reports/plan-2026-09.html").read_text("utf-8")
    assert "since the plan of 2026-08-01" in page


def storage_version(project):
    return query(project, "SELECT tags['storage_version'] FROM duckdb_databases() LIMIT 1")[0][0]


def test_converting_for_duckdb_1_loses_nothing(project):
    project = project.rename(project.with_name("o'brien"))
    with duckdb.connect(project / "stormstock.duckdb") as connection:
        connection.execute('CREATE TABLE "an analyst\'s ""own""" AS FROM range(6)')
    views = shop.view_columns(project)
    del views['an analyst\'s "own"']
    before, original = rows_of(project, views), (project / "stormstock.duckdb").read_bytes()
    assert storage_version(project) == "v2.0.0+"

    result = run("convert", "--project", project)
    assert storage_version(project) == "v1.0.0+"
    assert rows_of(project, views) == before
    assert len(query(project, 'FROM "an analyst\'s ""own"""')) == 6
    assert Path(result["backup"]).read_bytes() == original
    assert not run("convert", "--project", project)["converted"]

    # It stays so through a write, which migrates it.
    results.keep(project, "fit", "another", {"as_of": "2026-01-01"})
    assert "storm_shipments" in shop.view_columns(project)
    assert storage_version(project) == "v1.0.0+"


def test_a_new_warehouse_is_for_duckdb_1(tmp_path):
    results.keep(tmp_path, "fit", "first", {"as_of": "2026-01-01"})
    assert storage_version(tmp_path) == "v1.0.0+"
