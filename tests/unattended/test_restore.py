"""A real `serve` is backed up in a fictional storm, and the copy carries on in another folder."""

import csv
import shutil
from collections import Counter

import pytest
from fictional_nhc import Nhc
from loopback import serve
from processes import command, eventually
from released import shop
from struck_shop import minutes_from_now, strike, write_shop
from unattended.served import ADVICE, POLL, serving, stored_advice
from unattended.test_recovery import save_webhook

from stormstock.inputs.load import load_project

pytestmark = [pytest.mark.slow, pytest.mark.soak]

COMING = ((0, 25.0, -85.5, 90), (9, 26.0, -84.6, 95), (21, 27.9, -82.5, 95), (33, 29.5, -81, 50))


def test_a_backup_taken_during_a_run_carries_on_with_no_order_lost_or_repeated(mirror, tmp_path):
    old, new, erp = write_shop(tmp_path / "old"), tmp_path / "new", tmp_path / "erp"
    with (old / "stormstock.toml").open("a") as settings:
        settings.write(f"[outputs]\nurl = '{erp}'\n")
    nhc, imported = Nhc(shutil.copytree(mirror, tmp_path / "mirror")), []
    (old / "delivery.csv").write_text("delivery,lead_time_hours\ntruck,12\n")

    def import_orders():
        for path in sorted(erp.glob("orders/*")):
            imported.extend(csv.DictReader(path.read_text().splitlines()))
            path.unlink()

    with serve(nhc.folder) as site, shop.inbox() as inbox:
        with serving(old, site.url) as served:
            served.stop_polling_by_the_clock()
            save_webhook(served, inbox.url)
            served.wait_until_idle()
            nhc.issue(strike(minutes_from_now(-400), 1, last=False, track=COMING))
            served.poll()
            assert command("accept", "tarp", "--quantity", 300, "--project", old)["sent"]
            import_orders()

            nhc.issue(strike(minutes_from_now(-40), 2, last=False, track=COMING[1:3]))
            served.start(POLL)
            eventually(lambda: served.runs(ADVICE, "PENDING", "RUNNING"))
            command("backup", tmp_path / "backup.zip", "--project", old)
            served.wait_until_idle()
            assert command("accept", "tarp", "--quantity", 200, "--project", old)["sent"]
            import_orders()
        shutil.rmtree(old)
        told = len(inbox.messages)

        restored = command("restore", tmp_path / "backup.zip", "--project", new)
        assert restored["recovered"] == ["SS-0002"]
        with serving(new, site.url) as served:
            served.stop_polling_by_the_clock()
            served.poll()
            assert served.runs(ADVICE, "PENDING", "RUNNING", "FAILED") == []
            assert {number for _, number in stored_advice(new)} == {"001", "002"}
            rest = command("accept", "--project", new)["added"]
            import_orders()
            again = command(
                "advise", "al99" + restored["made_at"][:4], "--offline", "--project", new
            )

    assert not old.exists()
    assert inbox.messages[told:], "The block came with the backup."
    assert again["shipments"] == []
    orders = Counter({each.order_id: each.quantity for each in load_project(new).open_orders})
    assert [int(row["quantity"]) for row in imported] == [300, 200, *(e["quantity"] for e in rest)]
    assert orders == {row["order_id"]: int(row["quantity"]) for row in imported}
