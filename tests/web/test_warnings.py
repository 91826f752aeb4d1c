"""What the pages show of NHC's outlook and of its own warnings, as polls bring them."""

from datetime import timedelta

import pytest
from browser import DESKTOP, PHONE, chromium  # noqa: F401
from fictional_advisories import advisory_text
from fictional_bulletins import Wave, public_text
from fictional_nhc import Nhc
from planner import at_the_pages

from stormstock.monitoring.outlook_watch import Watched, assess_watched
from stormstock.monitoring.polling import poll
from stormstock.monitoring.warnings_watch import keep_warnings
from stormstock.noaa.download import Downloader
from stormstock.reports.storm.official import COME_FIRST

pytestmark = pytest.mark.slow

NEAR = Wave("Eastern Gulf <b>", 60, 90, (23, 27, -88, -84))
FAR = Wave("Northeastern Atlantic", 10, 20, (35, 40, -30, -20))


@pytest.fixture
def nhc(tmp_path):
    return Nhc(tmp_path / "nhc")


def read_outlook(site, nhc, *waves, hours_ago=-1):
    folder, now, watched = site.desk.folder, site.desk.now(), Watched()
    nhc.issue_outlook(*waves, issued=now - timedelta(hours=hours_ago))
    watched.fetch(Downloader(str(nhc.folder)), now)
    watched.result, _ = assess_watched(folder, watched)
    watched.save(folder)


def warn_between_forecasts(site, nhc, number="1A"):
    now, downloader = site.desk.now(), Downloader(str(nhc.folder))
    nhc.issue(advisory_text("al992026", 1, "BIRCH", now))
    poll(site.desk.folder, downloader)
    nhc.issue_public(public_text("al992026", number, now + timedelta(hours=3)))
    return [each.code for each in keep_warnings(site.desk.folder, downloader)]


def test_the_first_page_leads_to_the_readiness_list(site, nhc):
    assert "No outlook has been read yet" in site.text("/outlook")
    read_outlook(site, nhc, FAR)
    assert "1 disturbance that may yet form. By climatology, it has a <1% chance" in site.text("/")
    read_outlook(site, nhc, FAR, NEAR)
    today = site.text("/")
    assert "A storm may form: Eastern Gulf <b>" in today and "Northeastern" not in today
    assert "Ask your suppliers now" in site.text("/outlook")
    assert site.get("/outlook/map.png").content.startswith(b"\x89PNG")
    assert "latest changes" not in site.text("/outlook")
    with (site.desk.folder / "stock.csv").open("a") as stock:
        stock.write("rope,Port,5,2026-09-15\n")
    assert "does not count your latest changes" in site.text("/outlook")
    later = site.desk.now() + timedelta(days=3, hours=2)
    site.desk.now = lambda: later
    assert "3 days old" in site.text("/") and "A storm may form" not in site.text("/")


def test_a_disturbance_gives_way_to_its_first_advisory(site, nhc):
    """Birch's was issued three hours after the outlook, at 21°N 84°W."""
    read_outlook(site, nhc, FAR, NEAR, hours_ago=3)
    assert "A storm may form" not in site.text("/")
    assert "For Hurricane Birch, see the storm advice" in site.text("/outlook")


@pytest.mark.parametrize("number", ["1A", "2"])
def test_a_later_warning_reaches_the_pages_and_the_sheets(site, nhc, folder, number):
    site.form("/storms/al992026", "record-run")(do="all")
    saved = ("al992026-001-advice.html", "al992026-001-runs.html", "recorded/al992026-run-1.html")
    pages = ["/", "/storms/al992026", *(f"/reports/{name}" for name in saved)]
    pages.append(f"{site.get('/storms/al992026').url.removeprefix(site.address)}/standing")
    assert not any("NHC has a" in site.text(page) for page in pages)
    (folder / "surge.csv").rename(folder / "surge.kept")
    (folder / "surge.csv").write_text("product,site,wind,mean\nwater,Port,ts,many\n")
    assert warn_between_forecasts(site, nhc, number) == ["old_public_advisory"]
    (folder / "surge.kept").replace(folder / "surge.csv")
    assert warn_between_forecasts(site, nhc, number) == []
    assert [page for page in pages if f"13:00 CDT. {COME_FIRST}" not in site.text(page)] == []
    (nhc.site / "text/MIATCPAT1.shtml").write_text("Back soon")
    [alert] = keep_warnings(site.desk.folder, Downloader(str(nhc.folder)))
    assert alert.code == "public_advisory_unread" and COME_FIRST in site.text("/")


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_they_fit_and_are_accessible(chromium, site, nhc, width):  # noqa: F811
    read_outlook(site, nhc, FAR, NEAR)
    warn_between_forecasts(site, nhc)
    with at_the_pages(chromium, site.address) as planner:
        planner.page.set_viewport_size({"width": width, "height": 844})
        for path, words in (
            ("/", "may form"),
            ("/outlook", "Gulf <b>"),
            ("/storms/al992026", "Tern"),
        ):
            planner.open(path)
            planner.sees(words)
