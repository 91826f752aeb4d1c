"""`stormstock outlook`, and the same under the polls, on a FICTIONAL storm."""

import json
from datetime import timedelta
from pathlib import Path

import pytest
from fictional_advisories import ISSUED, advisory_text
from fictional_bulletins import Wave, outlook_kmz, outlook_text
from fictional_nhc import Nhc
from loopback import serve
from processes import ask, query

from cli.main import main
from stormstock.monitoring.outlook_watch import Watched
from stormstock.policies.storm import briefing

NEAR = Wave("Northwestern Caribbean Sea", 60, 90, (17, 22, -87, -82))
FAR = Wave("Eastern Tropical Atlantic", 70, 90, (10, 15, -35, -22))
SHOP = {
    "products.csv": "product,unit_cost,shortage_cost,on_hand,supplier\n"
    "<b>water</b>,1,9,10,Fictional Springs\nrope,1,9,90000,\nglue,1,9,0,\n",
    "sites.csv": "site,lat,lon\nTampa,27.95,-82.46\nPanama City,30.2,-85.7\nBoston,42.4,-71.1\n",
    "surge.csv": "product,site,wind,mean,sd\n<b>water</b>,*,ts,900,90\nrope,*,ts,90,9\n",
    "delivery.csv": "delivery,lead_time_hours\ntruck,72\n",
    "stormstock.toml": '[compute]\nrunner = "single"\n',
}


@pytest.fixture
def shop(tmp_path):
    (folder := tmp_path / "shop").mkdir()
    for name, text in SHOP.items():
        (folder / name).write_text(text)
    return folder


def test_it_gives_the_chances_and_the_readiness_list_and_orders_nothing(shop, stormstock, capsys):
    text, drawn = shop.parent / "two.txt", shop.parent / "two.kmz"
    text.write_text(outlook_text(NEAR, FAR))
    drawn.write_bytes(outlook_kmz(NEAR, FAR))
    result = stormstock("outlook", text, drawn, "--project", shop)
    near, far = result["disturbances"]
    assert result["issued"] == "2031-09-15T15:00:00Z"
    keys = ("title", "chance_soon", "chance_later", "days", "text", "placed_by", "matters")
    assert [near[key] for key in keys] == [NEAR.title, 0.6, 0.9, 7, NEAR.words, "map", True]
    assert not (far["matters"] or far["readiness"])
    tampa, _, boston = near["sites"]
    assert tampa["p34"] > 0.05 > boston["p34"]
    assert result["issued"] < tampa["earliest_arrival"] < tampa["likely_arrival"]
    assert [(e["product"], e["buying"]) for e in near["readiness"]] == [
        ("<b>water</b>", "too_late")
    ]
    assert result["not_assessed"] == ["glue"]
    assert {path.name for path in shop.iterdir()} == {*SHOP, "reports"}
    page = Path(result["files"][0]).read_text()
    assert "&lt;b&gt;water" in page and "<b>water" not in page

    by_words = stormstock("outlook", text, "--project", shop)["disturbances"][0]
    assert by_words["placed_by"] == "words"
    assert by_words["chance_gales"] == pytest.approx(near["chance_gales"], rel=0.2)
    assert main(["outlook", str(text), "--project", str(shop)]) == 0
    shown = capsys.readouterr().out
    for words in ("climatology", "places no order", "Ask Fictional Springs", "Counts to refresh"):
        assert words in shown


def test_with_no_file_it_takes_the_latest_or_says_why_not(shop, stormstock):
    nhc = Nhc(shop.parent / "nhc")
    nhc.issue_outlook(NEAR, issued=ISSUED)
    latest = stormstock("outlook", "--project", shop, "--mirror", nhc.folder)
    assert [each["placed_by"] for each in latest["disturbances"]] == ["map"]
    assert "could not be read" in stormstock("outlook", "--project", shop, status=1)["errors"][0]
    assert "offline" in stormstock("outlook", "--project", shop, "--offline", status=1)["errors"][0]
    wrong = stormstock("outlook", shop / "sites.csv", "--project", shop, status=2)
    assert "sites.csv: This is not a Tropical Weather Outlook" in wrong["errors"][0]


@pytest.mark.slow
@pytest.mark.usefixtures("on_server", "no_map")
def test_the_days_before_a_storm_bring_a_few_messages(shop, prefect_api, hook, monkeypatch):
    from prefect.blocks.webhook import Webhook

    from flows.watch_advisories import watch_advisories

    monkeypatch.setattr(briefing, "MEMBERS", 200)
    Webhook(url=f"http://127.0.0.1:{hook.server_port}").save("outlooks", overwrite=True)
    (shop / "stormstock.toml").write_text(
        SHOP["stormstock.toml"] + '[notify]\nblock = "webhook/outlooks"'
    )
    chances = (0, 10, 20, 20, 30, 40, 30, 40, 50, 60, 60, 70, 80, 70, 90, 90)
    nhc = Nhc(shop.parent / "nhc")
    with serve(nhc.folder) as server:

        def poll():
            return [each["code"] for each in watch_advisories(str(shop), server.url)["alerts"]]

        for n, later in enumerate(chances):
            box = (14 + n / 4, 19 + n / 4, -79 - n / 2, -74 - n / 2)
            title = f"{'Central' if n < 7 else 'Northwestern'} Caribbean{' (AL97)' * (n > 9)}"
            waves = [FAR, Wave(title, max(later - 30, 0), later, box)][:: 1 if n < 12 else -1]
            issued = ISSUED - timedelta(hours=6 * (len(chances) - n) - 3)
            nhc.issue_outlook(*waves, issued=issued, drawn=n != 13)
            assert poll() == ["outlook_map_unread"] * (n == 13)
        assert poll() == []
        with monkeypatch.context() as broken:  # A fault is told, and the next poll mends it.
            broken.setattr("tasks.outlook.assess_watched", None)
            (shop / "sites.csv").touch()
            assert poll() == [each.code for each in Watched.load(shop).unread] == ["outlook_unread"]
        assert poll() == []
        before = [text.splitlines()[0] for _, text in hook.posts]

        # The first advisory comes while the outlook is garbled.
        server.fail("MIATWOAT", "cut_quietly")
        server.fail("kmz", "503")
        nhc.issue(advisory_text())
        assert poll() == ["outlook_unread"]

    assert 2 <= len(before) <= 3 and all("Caribbean" in each for each in before)
    assert "A storm may form" in before[0] and all("more likely" in each for each in before[1:])
    assert "too late to buy enough of" in hook.posts[0][1] and "climatology" in hook.posts[0][1]
    assert ["New advice on" in text for _, text in hook.posts[len(before) :]] == [True]
    assert not (shop / "open_orders.csv").exists()

    assert query(shop, "SELECT count(*), min(disturbances) FROM outlooks") == [(len(chances), 2)]
    near = "FROM outlook_disturbances WHERE title LIKE '%Caribbean%' ORDER BY issued"
    kept = query(shop, f"SELECT round(100 * chance_later), area LIKE 'POLYGON%' {near}")
    assert kept == [(each, True) for each in chances]
    joined = "outlook_disturbances JOIN outlook_readiness USING (issued, disturbance)"
    assert query(shop, f"SELECT DISTINCT product, matters FROM {joined}") == [
        ("<b>water</b>", True)
    ]
    assert query(shop, "SELECT count(*) FROM outlook_sites") == [(6 * len(chances),)]
    keyed = {"artifacts": {"key": {"any_": ["tropical-outlook-shop"]}}, "sort": "CREATED_DESC"}
    artifacts = ask(prefect_api, "artifacts/filter", **keyed)
    assert len(artifacts) == len(chances) + 1 and "Ask your suppliers now" in json.dumps(
        artifacts[0]
    )
