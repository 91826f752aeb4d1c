"""Each recorded order reaches the other system once, and the views have copies."""

import csv
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import duckdb
import polars as pl
import pytest
from fed_shop import NAMES, configure, no_blocks
from processes import analyst, query
from stored_results import keep_advice, keep_plan

from cli.connections import send_waiting_orders
from stormstock.connections.remote import Remote
from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.jobs.backup import back_up, restore
from stormstock.jobs.outputs import put_outputs
from stormstock.stock.account import Account, stock_for_plan
from stormstock.storage.ledger import read_ledger
from stormstock.storage.sent import orders_wait, outputs_due

NOW = datetime(2026, 9, 1, 14, tzinfo=UTC)
PLAN = {"water": 600, "rope": 200, "=1+1": 30}


class Erp:
    """Imports the files that it finds, and deletes them."""

    def __init__(self, folder):
        self.folder, self.lines, self.files = folder, {}, []

    def take(self):
        for kind in ("orders", "transfers", "changes"):
            paths = self.folder.glob(f"{kind}/*")
            for path in sorted(paths, key=lambda each: (len(each.name), each.name)):
                for row in csv.DictReader(path.read_text("utf-8").splitlines()):
                    assert (row["line_id"] in self.lines) == (kind == "changes"), row
                    self.lines[row["line_id"]] = row
                self.files.append(f"{kind}/{path.name}")
                path.unlink()
        return self

    @property
    def ordered(self):
        rows = self.take().lines.values()
        return total((row["product"].removeprefix("'"), row["quantity"]) for row in rows)


def total(pairs):
    units = Counter()
    for product, quantity in pairs:
        units[product] += int(quantity)
    return +units


def recorded(folder):
    return total((line.order.product, line.order.quantity) for line in read_ledger(folder))


def put(folder):
    return put_outputs(folder, no_blocks, views=False)


@pytest.fixture
def erp(shop, drop):
    configure(shop, {"url": str(drop)})
    keep_plan(shop, "2026-09-01", PLAN)
    return Erp(drop)


def test_an_order_is_put_once_with_all_that_an_importer_needs(shop, erp, stormstock):
    document = stormstock("accept", "water", "--project", shop)
    assert document["sent"] == ["orders/SS-0001.csv"]
    assert (erp.folder / "orders/SS-0001.csv").read_bytes().startswith(b"order_id,")
    (row,) = erp.take().lines.values()
    wanted = {"order_id": "SS-0001", "supplier": "Wells", "product": "water", "quantity": "600"}
    wanted |= {"order_date": "2026-09-01", "due_date": "2026-09-01", "pack_size": "1"}
    assert row.items() >= wanted.items() and float(row["unit_cost"]) > 0

    assert stormstock("accept", "water", "--project", shop)["sent"] == []
    (shop / ".stormstock/sent.json").write_text("damaged")
    assert put(shop).sent == ()
    for receipt in erp.folder.glob("sent/*.json"):
        receipt.unlink()
    assert put(shop).sent == () and erp.ordered == {"water": 600}


def test_more_lines_changes_and_transfers_are_kept_apart_from_orders(shop, erp, stormstock):
    for arguments in (
        ["rope"],
        ["=1+1"],
        ["rope", "--correct", "--quantity", "150"],
        ["=1+1", "--withdraw"],
        ["tarp", "--add", "--quantity", "4", "--from", "Port", "--to", "Bay"],
        ["water", "--order", "../PO 77"],
    ):
        stormstock("accept", *arguments, "--project", shop)
        erp.take()
    transfer = erp.files.pop(4)
    assert transfer.startswith("transfers/TRANSFER-LOAD-")
    numbers = ["SS-0001.csv", "SS-0001_2.csv"]
    expected = [f"{kind}/{name}" for kind in ("orders", "changes") for name in numbers]
    assert erp.files == [*expected, "orders/PO-77.csv"]
    assert erp.ordered == {"rope": 150, "tarp": 4, "water": 600}
    changed = {e["product"]: e["previous_quantity"] for e in erp.lines.values() if len(e) > 17}
    assert changed == {"rope": "200", "'=1+1": "30"}


def test_orders_from_before_there_was_an_output_are_not_sent(shop, drop):
    keep_plan(shop, "2026-09-01", PLAN)
    accept(shop, ["water"], NOW)
    configure(shop, {"url": str(drop)})
    accept(shop, ["water"], NOW, action="correct", quantity=500)
    accept(shop, ["rope"], NOW)
    put(shop)
    assert Erp(drop).ordered == {"rope": 200}


def test_an_order_waits_while_the_destination_is_down_and_results_say_so(shop, erp, stormstock):
    erp.folder.rmdir()
    erp.folder.write_text("in the way")
    document = stormstock("accept", "--project", shop)
    (alert,) = (each for each in document["alerts"] if each["code"] == "output_failed")
    assert "SS-0001 and SS-0002 could not be handed" in alert["message"]
    assert alert["message"] in [
        e.message for e in stock_for_plan(load_project(shop), NOW.date()).alerts
    ]
    assert outputs_due(shop, NOW)

    # Meanwhile the buyer types one into that system, and places another that merely looks alike.
    rows = "water,600,2026-09-01,SS-0001,open\nrope,200,2026-09-02,45001,open\n"
    (shop / "open_orders.csv").write_text(f"product,quantity,arrives,order_id,status\n{rows}")
    coming = Account.of(load_project(shop), NOW).project.open_orders
    assert total((each.product, each.quantity) for each in coming)["rope"] == 400
    erp.folder.unlink()
    assert send_waiting_orders(shop) == ()
    assert erp.ordered == {"rope": 200, "=1+1": 30} and not orders_wait(shop)


def test_a_share_that_is_not_mounted_takes_no_order(shop, erp, tmp_path):
    put(shop)
    back_up(shop, tmp_path / "backup.zip")
    erp.folder.rename(tmp_path / "away")
    accept(shop, ["rope"], NOW)
    assert "not mounted" in put(shop).warnings[0] and not erp.folder.exists()
    restored = restore(tmp_path / "backup.zip", tmp_path / "again", no_blocks)
    assert restored.alerts[0].code == "orders_unrecovered"
    (tmp_path / "away").rename(erp.folder)
    assert put(shop).alerts == () and erp.ordered == {"rope": 200}


def test_restoring_sends_nothing_by_itself(shop, erp, tmp_path):
    accept(shop, ["rope"], NOW)
    back_up(shop, tmp_path / "backup.zip")
    restore(tmp_path / "backup.zip", tmp_path / "again", no_blocks)
    assert not erp.ordered and orders_wait(tmp_path / "again")


def test_an_order_is_sent_though_the_export_already_has_one_just_like_it(shop, erp):
    export = "product,quantity,arrives,order_id,status\nrope,200,2026-09-02,45001,open\n"
    (shop / "open_orders.csv").write_text(export)
    accept(shop, ["rope"], NOW)
    put(shop)
    assert erp.ordered == {"rope": 200}


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_interrupted_the_other_system_ends_with_what_is_recorded(
    shop, erp, monkeypatch, seed
):
    chance, faults = random.Random(seed), [0.25]

    def unreliable(method):
        def call(*arguments):
            if chance.random() < faults[0] / 2:
                raise ConnectionResetError
            method(*arguments)
            if chance.random() < faults[0] / 2:
                raise ConnectionResetError

        return call

    for name in ("write", "move"):
        monkeypatch.setattr(Remote, name, unreliable(getattr(Remote, name)))
    failures = 0
    for _ in range(14):
        product, units = chance.choice(NAMES[:3]), chance.randrange(1, 90)
        if recorded(shop)[product] and chance.random() < 0.5:
            accept(shop, [product], NOW, action="correct", quantity=units * chance.randrange(2))
        else:
            accept(shop, [product], NOW, action="add", quantity=units)
        if chance.random() < 0.2:
            (shop / ".stormstock/sent.json").unlink(missing_ok=True)
        failures += len(put(shop).alerts)
        erp.take()
    faults[0] = 0
    put(shop)
    assert failures and erp.ordered == recorded(shop)


def test_a_restored_project_learns_what_was_sent_after_its_backup(shop, erp, tmp_path):
    accept(shop, ["water"], NOW)  # Not yet sent when the backup is taken.
    back_up(shop, tmp_path / "backup.zip")
    put(shop)
    accept(shop, ["rope"], NOW)
    accept(shop, ["water"], NOW, action="correct", quantity=450)
    accept(shop, ["tarp"], NOW, action="add", quantity=7, arrives=NOW + timedelta(days=3))
    put(shop)
    erp.take()

    restored = restore(tmp_path / "backup.zip", again := tmp_path / "again", no_blocks)
    assert sorted(restored.recovered) == ["SS-0001", "SS-0002", "SS-0003"]
    rows = total((each.product, each.quantity) for each in load_project(again).open_orders)
    assert rows == recorded(again) == {"water": 450, "rope": 200, "tarp": 7}
    accept(again, [], NOW)
    assert put(again).sent == ("orders/SS-0002_2.csv",)
    assert erp.ordered == recorded(again) == PLAN | {"water": 450, "tarp": 7}


def test_until_it_has_learnt_that_it_warns_and_repeats_no_advised_order(shop, erp, tmp_path):
    back_up(shop, tmp_path / "backup.zip")
    accept(shop, [], NOW)
    put(shop)
    erp.take().folder.rename(tmp_path / "away")
    erp.folder.write_text("in the way")

    restored = restore(tmp_path / "backup.zip", again := tmp_path / "again", no_blocks)
    assert [each.code for each in restored.alerts] == ["orders_unrecovered", "output_failed"]
    assert stock_for_plan(load_project(again), NOW.date()).facts.stale
    accept(again, ["water"], NOW, action="add", quantity=9)  # It must not take a number in use.
    accept(again, ["rope"], NOW)
    erp.folder.unlink()
    (tmp_path / "away").rename(erp.folder)
    assert put(again).alerts == ()
    assert erp.ordered == recorded(again) == PLAN | {"water": 609}
    assert erp.files[-1] == "orders/SS-1000.csv"


@pytest.mark.slow
def test_every_view_has_a_copy_that_is_read_without_the_warehouse(shop, erp):
    keep_advice(shop, 0, "order")
    with analyst(shop):
        sent = put_outputs(shop, no_blocks).sent
    ours = "SELECT view_name FROM duckdb_views() WHERE NOT internal AND schema_name = 'main'"
    views = [view for (view,) in query(shop, ours)]
    assert sorted(sent) == sorted(f"views/{view}.parquet" for view in views)
    for view in views:
        copy = duckdb.sql(f"FROM '{erp.folder}/views/{view}.parquet'").fetchall()
        assert copy == query(shop, f"FROM {view}"), view
    assert put_outputs(shop, no_blocks).sent == ()

    keep_plan(shop, "2026-10-01", {"water": 9})
    assert outputs_due(shop, NOW)
    assert put_outputs(shop, no_blocks).sent == (
        "views/plans.parquet",
        "views/recommended_orders.parquet",
    )
    assert pl.read_parquet(erp.folder / "views/recommended_orders.parquet").height == 4


@pytest.mark.slow
@pytest.mark.parametrize("has_posix_rename", [True, False])
def test_orders_go_over_sftp_once_the_server_is_back(shop, sftp, monkeypatch, has_posix_rename):
    if not has_posix_rename:
        refuse = Mock(side_effect=OSError("Operation unsupported"))
        monkeypatch.setattr("paramiko.SFTPClient.posix_rename", refuse)
    erp = Erp(sftp.new_folder("in") / "stormstock")
    configure(shop, {"url": sftp.url(erp.folder)})
    keep_plan(shop, "2026-09-01", PLAN)
    accept(shop, [], NOW)
    with sftp.down():
        assert [each.code for each in put(shop).alerts] == ["output_failed"]
    assert put_outputs(shop, no_blocks).alerts == () and erp.ordered == PLAN
    keep_plan(shop, "2026-10-01", {"water": 9})
    (shop / ".stormstock/sent.json").unlink()
    assert put_outputs(shop, no_blocks).alerts == () and erp.ordered == PLAN
    assert pl.read_parquet(erp.folder / "views/plans.parquet").height == 2


@pytest.mark.slow
def test_orders_go_to_s3_once(shop, s3, monkeypatch):
    monkeypatch.setenv("S3_SECRET", s3.secret)
    configure(shop, {"url": "s3://erp/out", "options": s3.options()})
    keep_plan(shop, "2026-09-01", PLAN)
    accept(shop, [], NOW)
    assert put_outputs(shop, no_blocks).alerts == ()
    assert s3.names("out/orders/") == ["SS-0001.csv", "SS-0002.csv"]
    assert s3.names("out/sent/") == ["000001.json", "000002.json", "README.txt"]
    assert "storm_shortages.parquet" in s3.names("out/views/")
    s3.client.delete_object(Bucket="erp", Key="out/orders/SS-0001.csv")
    (shop / ".stormstock/sent.json").unlink()
    assert put(shop).sent == () and s3.names("out/orders/") == ["SS-0002.csv"]
