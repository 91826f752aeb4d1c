"""Kill the storing and publishing of a plan, advice and an acceptance, and then their recovery."""

import csv
import json
import random
import shutil
from collections import Counter
from datetime import UTC, datetime
from functools import partial

import pytest
from fictional_advisories import advisory_text
from kills import Killer
from processes import query
from serverless import Serverless, once
from stored_results import keep_advice, keep_plan, write_business
from struck_shop import minutes_from_now, recount, stored_times, strike, write_shop
from unattended.served import PRODUCT, write_one_product

from stormstock.files import PENDING
from stormstock.inputs import open_orders
from stormstock.jobs import accept as accepting
from stormstock.jobs.accept import accept
from stormstock.monitoring import liveness
from stormstock.monitoring.owed import advice_owed
from stormstock.noaa.advisory_text import read_advisory
from stormstock.policies.storm import briefing
from stormstock.storage import results
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import read_ledger
from stormstock.storage.unpublished import unpublished_plan
from tasks import dispatch

pytestmark = [pytest.mark.slow, pytest.mark.soak]

NOW = datetime.now(UTC)
MONTH = f"{NOW:%Y-%m}"
MOST_KILLS_IN_A_ROW = 30


@pytest.fixture
def folder(tmp_path):
    folder = write_one_product(tmp_path / "project")
    (folder / "stormstock.toml").write_text(
        '[notify]\nblock = "webhook/planner"\n[plan]\npaths = 400\nscenarios = 8\n'
    )
    results.keep(folder, "fit", "any", {})  # A run has a warehouse by the time that it has a plan.
    return folder


@pytest.fixture
def killer(folder, monkeypatch):
    return Killer(folder, monkeypatch)


@pytest.fixture
def runs(folder, monkeypatch, killer):
    return Serverless(folder, monkeypatch, killer.step)


def kill_everywhere(killer, work, recover, check, kills):
    """Kill the work at each step and recover. Then kill the recoveries too, up to `kills` in all.

    `check` is given the last three steps before each kill.
    """
    start = shutil.copytree(killer.folder, killer.folder.with_name("start"))
    killer.run(work)
    steps, chance = len(killer.steps), random.Random(0)
    check([])
    trials = [[step] for step in range(1, steps + 1)]
    while trials or kills > 0:
        first, *later = (
            trials.pop() if trials else chance.choices(range(1, steps + 1), k=MOST_KILLS_IN_A_ROW)
        )
        killer.restore(start)
        assert killer.run(work, first)
        fell = [killer.steps[-3:]]
        for step in later:
            if not killer.run(recover, step):
                break
            fell.append(killer.steps[-3:])
        else:
            recover()
        check(fell)
        kills -= len(fell)


def check_published(runs, kind, artifacts, reports, fell):
    sql = f"SELECT document FROM internal.results WHERE kind = '{kind}'"
    stored = query(runs.folder, sql)
    assert len(stored) == 1, fell
    assert not list((runs.folder / PENDING).glob("*.json")), fell
    given = Counter(runs.given())
    assert set(given) == {*artifacts, "message"}, fell
    # No program can send a message and note that it has in one step.
    assert given["message"] <= 1 + sum("give message" in steps for steps in fell), fell
    written = {path.name: path.read_bytes() for path in runs.folder.glob("reports/[!.]*")}
    assert len(written) == {"plan": 5, "advice": 3}[kind] and written == (reports or written), fell
    reports.update(written)
    return json.loads(stored[0][0])


def test_a_plan_is_stored_once_and_published(folder, killer, runs):
    artifacts = ["monthly-orders", "recommended-orders", "season-outlook", "data-sources"]
    artifacts += [
        f"{name}-chart" for name in ("season-forecast", "transition-matrix", "scenario-tree")
    ]
    reports = {}

    def check(fell):
        assert check_published(runs, "plan", artifacts, reports, fell)["month"] == MONTH
        assert not unpublished_plan(folder, MONTH), fell

    kill_everywhere(killer, runs.plan, runs.poll_for_the_plan, check, kills=150)
    assert not runs.started_by_a_poll(dispatch.start_missed_plan)


@pytest.mark.parametrize(("by_hand", "kills"), [(False, 150), (True, 0)])
def test_advice_is_stored_once_and_published(folder, killer, runs, by_hand, kills):
    """By hand, `advise` dies before the watcher has seen the advisory."""
    text, reports = advisory_text(), {}
    (path := folder / "advisory.txt").write_text(text)

    def poll():
        Inbox(folder).keep(read_advisory(text))
        runs.poll_for_advice()

    def check(fell):
        check_published(runs, "advice", ["storm-advice-al992031"], reports, fell)
        assert len(Inbox(folder).entries()) == 1 and not Inbox(folder).due(), fell

    kill_everywhere(killer, partial(runs.advise, path) if by_hand else poll, poll, check, kills)


def test_a_review_is_stored_and_told_once_though_the_files_change(
    folder, killer, runs, monkeypatch
):
    monkeypatch.setattr(briefing, "MEMBERS", 40)
    for path in folder.glob("*.csv"):
        path.unlink()
    issued, decision = minutes_from_now(-7 * 60), minutes_from_now(30)
    write_shop(folder, decision)
    Inbox(folder).keep(read_advisory(strike(issued)))
    runs.poll_for_advice()
    (folder / "given.jsonl").unlink()

    def recount_and_poll():
        recount(folder, on_hand=400)
        runs.poll_for_advice()

    def check(fell):
        assert stored_times(folder) == [issued, decision] and not advice_owed(folder), fell
        given = Counter(runs.given())
        assert given[f"storm-advice-al99{issued.year}"], fell
        assert 1 <= given["message"] <= 1 + sum("give message" in steps for steps in fell), fell

    kill_everywhere(killer, runs.poll_for_advice, recount_and_poll, check, kills=0)


@pytest.mark.parametrize(("in_a_storm", "quantity"), [(False, None), (True, None), (True, 150)])
def test_no_accepted_order_is_lost_or_recorded_twice(
    folder, killer, monkeypatch, in_a_storm, quantity
):
    for path in folder.glob("*.csv"):
        path.unlink()
    write_business(folder)
    book = folder / "open_orders.csv"
    book.write_text("product,quantity,arrives\nwater,7,2026-12-01\n")
    book.chmod(0o660)
    if in_a_storm:
        keep_advice(folder, 0, "order")
    else:
        keep_plan(folder, "2026-09-01", {"water": 60, "007": 12})
    ordered = [("water", str(quantity or 200))] if in_a_storm else [("water", "60"), ("007", "12")]
    # Only the order book and the ledger change, so all else need be read only once.
    for module, name, key in (
        (accepting, "current_project", lambda folder: book.read_bytes()),
        (open_orders, "_edited", lambda *arguments: repr(arguments[:4])),
        (results, "at_hand", str),
        (results, "stored", lambda *arguments: arguments),
    ):
        monkeypatch.setattr(module, name, once(getattr(module, name), key))

    def check(fell):
        rows = csv.DictReader(book.read_text(encoding="utf-8-sig").splitlines())
        assert [(row["product"], row["quantity"]) for row in rows] == [("water", "7"), *ordered]
        recorded = [(e.order.product, f"{e.order.quantity:g}") for e in read_ledger(folder)]
        assert recorded == ordered, fell
        assert book.stat().st_mode & 0o777 == mode, fell

    mode = book.stat().st_mode & 0o777
    work = partial(accept, folder, ["water"] if quantity else [], NOW, quantity=quantity)
    kill_everywhere(killer, work, work, check, kills=240)


def test_a_second_plan_that_dies_is_owed_once_its_run_has_ended(folder, killer, runs):
    runs.plan()
    poll = partial(runs.started_by_a_poll, dispatch.start_missed_plan, completed=True)
    assert not poll()
    killer.run(runs.plan)
    assert killer.run(runs.plan, killer.steps.index("commit") + 1)
    assert poll() == [{}]
    assert liveness.claim(folder, unpublished_plan(folder, MONTH).run)
    assert not poll()


def test_a_plan_that_was_accepted_before_its_recovery_stays_on_record(folder, killer, runs):
    (folder / "products.csv").write_text(
        f"product,unit_cost,shortage_cost,monthly_demand\n{PRODUCT},4,9,900\n"
    )
    start = shutil.copytree(folder, folder.with_name("start"))
    killer.run(runs.plan)
    step = killer.steps.index("give message") + 1
    killer.restore(start)
    assert killer.run(runs.plan, step)
    accept(folder, [], NOW)
    runs.poll_for_the_plan()
    (accepted,) = read_ledger(folder)
    plans = query(folder, "SELECT run_id, superseded FROM plans ORDER BY made_at")
    assert len(plans) == 2 and plans[0] == (accepted.result, True)
