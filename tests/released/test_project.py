"""A project that a release worked in carries on whole.

In each release's project.tar.xz, which record.py made, the planner of a fictional business has:

1. planned August 2026, and accepted its orders;
2. been told to order for the storm Aspen, which then reached the shop;
3. planned September, and been told that the stock count is older than Aspen;
4. had advice on Birch while the warehouse was locked and the webhook was down;
5. accepted Birch's order of water, but not that of rope.

The first release's business is the shop, with pooled stock. The second's is the chain, whose storm
advice has transfers too. Its planner bought none of Aspen's rope, and 350 of Birch's 500 of water.
"""

import json
import re
import shutil
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from processes import query
from released import chain, shop
from released.releases import FIRST, RELEASES, SECOND, unpack
from released.shop import run
from served_pages import serving_pages

from stormstock import get_advice, get_plan, load_project, read_advisory
from stormstock.storage import results
from stormstock.storage.results import history

# A later run rightly changes these.
CHANGING_COLUMNS = {"superseded", "checked_at"}


@dataclass(frozen=True)
class Season:
    """What a release left. An order is its product, quantity, storm, origin and destination."""

    advisories: dict[str, str]
    views: int
    open_orders: list[tuple]
    rest_of_birch: list[tuple]
    september: list[tuple]


SEASONS = {
    FIRST: Season(
        advisories={"aspen": shop.ASPEN, "birch": shop.BIRCH},
        views=8,
        open_orders=[
            ("water", 600, None, None, None),
            ("rope", 200, None, None, None),
            ("water", 500, "al992026", None, None),
        ],
        rest_of_birch=[("rope", 300, "al992026", None, None)],
        september=[("water", 600, None, None, None), ("rope", 200, None, None, None)],
    ),
    SECOND: Season(
        advisories={"aspen": chain.ASPEN, "birch": chain.BIRCH},
        views=9,
        open_orders=[
            ("water", 600, None, None, "Depot"),
            ("rope", 200, None, None, "Depot"),
            ("rope", 800, "al982026", "Depot", "Bay"),
            ("water", 500, "al982026", None, "Port"),
            ("water", 1000, "al982026", "Depot", "Port"),
            ("water", 350, "al992026", None, "Port"),
            ("water", 1000, "al992026", "Depot", "Port"),
        ],
        rest_of_birch=[
            ("rope", 300, "al992026", None, "Bay"),
            ("rope", 800, "al992026", "Depot", "Bay"),
        ],
        september=[("water", 600, None, None, "Depot"), ("rope", 200, None, None, "Depot")],
    ),
}


def only(release):
    return pytest.mark.parametrize("release", [release])


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def season(release):
    return SEASONS[release]


@pytest.fixture
def project(release, tmp_path):
    folder = unpack(release, tmp_path / "shop")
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


def as_tuples(orders):
    return [(o["product"], o["quantity"], o["storm"], o["from"], o["to"]) for o in orders]


def accept(project, *arguments):
    return as_tuples(run("accept", *arguments, "--project", project)["added"])


def open_orders(project):
    return as_tuples(run("check", "--project", project)["open_orders"])


def test_accept_adds_only_what_the_release_had_not(project, season):
    assert open_orders(project) == season.open_orders
    assert accept(project) == season.rest_of_birch
    assert accept(project) == []
    assert open_orders(project) == season.open_orders + season.rest_of_birch


def test_an_accepted_order_is_not_added_again_after_its_row_is_deleted(project, season):
    (project / "open_orders.csv").unlink()
    assert accept(project) == season.rest_of_birch


def test_a_plan_in_the_old_warehouse_can_be_accepted(project, season):
    shutil.rmtree(project / ".stormstock/pending")
    assert accept(project) == season.september


@only(SECOND)
def test_the_quantity_that_was_really_bought_is_remembered(project, stormstock):
    (project / "open_orders.csv").unlink()
    assert accept(project, "water", "--quantity", 350) == []
    refusal = stormstock("accept", "water", "--quantity", 500, "--project", project, status=2)
    assert "350" in refusal["errors"][0]


@only(SECOND)
def test_a_purchase_that_was_declined_can_be_made_after_all(project):
    """Its transfer was recorded at the time, so only the purchase is added."""
    [(aspen,)] = query(project, "SELECT DISTINCT advice_id FROM storm_shipments")
    assert accept(project, "--result", aspen) == []
    added = accept(project, "rope", "--quantity", 120, "--result", aspen)
    assert added == [("rope", 120, "al982026", None, "Bay")]


def test_old_advice_still_casts_doubt_on_the_stock(project):
    """Aspen's advice is in the warehouse, and Birch's is pending."""
    later = advisory_text("al972026", issued=datetime(2026, 10, 1, tzinfo=UTC), track=shop.LANDFALL)
    advice = get_advice(load_project(project), read_advisory(later))
    assert advice["stale"]
    for document in (advice, get_plan(load_project(project), "2026-10-01")):
        for storm in ("Aspen", "Birch"):
            assert any(storm in text and "Port" in text for text in document["warnings"])
        assert "count_before_storm" in {alert["code"] for alert in document["alerts"]}


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_the_season_carries_on_where_the_release_left_it(project, release, season, tmp_path):
    views = shop.view_columns(project)
    old_rows = rows_of(project, views)
    assert len(old_rows) == season.views and all(old_rows.values())
    outbox = json.loads((project / ".stormstock/outbox/advice-al992026.json").read_bytes())
    waiting = outbox["waiting"]["message"]
    birch = "SELECT product, quantity FROM storm_advice WHERE storm = 'al992026' ORDER BY product"
    assert query(project, birch) == []

    nhc = Nhc(tmp_path / "nhc")
    for name, text in season.advisories.items():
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
            (f"{waiting['subject']} [{project.name}]", waiting["body"])
        ]
        assert query(project, birch) == [("rope", 300), ("water", 500)]
        assert not list(project.glob(".stormstock/pending/*.json"))
        for view, rows in rows_of(project, views).items():
            assert not old_rows[view] - rows, view
        if release != FIRST:
            shipments = (
                'SELECT product, quantity, storm, "from", "to" FROM storm_shipments '
                "WHERE storm = 'al992026'"
            )
            assert Counter(query(project, shipments)) == Counter(
                [
                    ("water", 500, "al992026", None, "Port"),
                    ("water", 1000, "al992026", "Depot", "Port"),
                    *season.rest_of_birch,
                ]
            )
        assert accept(project) == season.rest_of_birch

        # The same orders and the same stale count are no news.
        plan = run("plan", "--as-of", "2026-09-01", *offline)
        assert any("Aspen" in text for text in plan["warnings"])
        assert inbox.messages[1:] == []
        assert run("advise", tmp_path / "birch", *offline)["stale"]
        run("advise", tmp_path / "aspen", *offline)
        # Once loads have been recorded, any that are advised are further trucks, and so are news.
        if release == FIRST:
            # Birch's trucks are full with what is recorded, so the only news is to wait.
            [news] = inbox.messages[1:]
            assert (
                "Wait: water and rope." in news["body"] or "Wait: rope and water." in news["body"]
            )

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


@only(FIRST)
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


@only(SECOND)
def test_a_warehouse_that_is_for_duckdb_1_stays_so_and_loses_nothing(project):
    views = shop.view_columns(project)
    before = rows_of(project, views)
    assert not run("convert", "--project", project)["converted"]
    results.keep(project, "fit", "another", {"as_of": "2026-01-01"})
    assert storage_version(project) == "v1.0.0+"
    for view, rows in rows_of(project, views).items():
        assert not before[view] - rows, view


def test_a_new_warehouse_is_for_duckdb_1(tmp_path):
    results.keep(tmp_path, "fit", "first", {"as_of": "2026-01-01"})
    assert storage_version(tmp_path) == "v1.0.0+"


def test_the_pages_show_every_result_that_the_release_stored(project):
    stored = history(project).summaries
    with serving_pages(project, datetime.now(UTC)) as site:
        assert stored and "What to do now" in site.text("/")
        for each in stored:
            for part in ("/details", *([] if each.storm else ["/season"])):
                assert site.text(f"/results/{each.id}{part}")
            page = site.text(f"/results/{each.id}")
            assert "Order from Fictional" in page or not each.ordered
            assert ", for 0 in all" not in page
