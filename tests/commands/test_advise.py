import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import ISSUED, TRACK, advisory_text
from processes import query

from cli.main import main
from stormstock.jobs.advise import advice_id
from stormstock.reports.storm.markdown import advice_markdown
from stormstock.reports.storm.page import advice_page
from stormstock.resources import DATA
from stormstock.results.alerts import Alert
from stormstock.results.storm import (
    AdviceResult,
)
from stormstock.storage import results

FAR_AT_SEA = [(hours, lat, lon + 45, wind_kt) for hours, lat, lon, wind_kt in TRACK]
NAMES = ["=1+1", "<script>", "a|b", "1. Rope"]


@pytest.fixture
def shop(tmp_path):
    """One store in the storm's path, with no stock. Its last product has no surge."""
    files = {
        "products": ["product,unit_cost,shortage_cost", *(f"{name},10,90" for name in NAMES)],
        "sites": ["site,lat,lon", "<i>Bay,30.16,-85.66"],
        "surge": ["product,site,wind,mean", *(f"{name},*,ts,100" for name in NAMES[:-1])],
        "delivery": ["delivery,lead_time_hours,premium", "<u>Truck,48,0.2"],
    }
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return tmp_path


@pytest.fixture
def advise(stormstock, shop):
    def run(text=None, **storm):
        (shop / "advisory.txt").write_text(text or advisory_text(**storm))
        return stormstock("advise", shop / "advisory.txt", "--project", shop, "--dry-run")

    return run


def keep(folder, document):
    results.keep(folder, "advice", advice_id(AdviceResult(**document)), document)


def test_an_order_has_its_price_arrival_and_sites(advise, stormstock, shop):
    document = advise()
    order = document["advice"][0]
    assert (order["action"], order["unit_cost"]) == ("order", 12)
    assert order["arrives"] == "2031-09-17T15:00:00Z"
    assert order["site_shares"] == [{"site": "<i>Bay", "share": 1, "quantity": order["quantity"]}]
    assert "to arrive Wed 17 Sep 10:00 CDT" in order["sentence"]
    assert document["fit_as_of"] in document["basis"]
    winds = stormstock("winds", shop / "advisory.txt", "--project", shop)
    assert winds["sites"][0]["p64"] == document["sites"][0]["p64"]
    assert set(winds) - set(document) == {"files"}


def test_silence_does_not_read_as_safety(advise, shop):
    (shop / "delivery.csv").write_text("delivery,lead_time_hours\nBarge,300\n")
    late, *_, unknown = advise()["advice"]
    assert late["action"] == "none"
    assert re.search(r"running out is \d\d%.*arrive in time", late["sentence"])
    assert unknown["action"] == "not_assessed" and "may run out" in unknown["sentence"]


def test_a_storm_far_at_sea_needs_no_order(advise):
    assert "no order is needed" in advise(track=FAR_AT_SEA)["advice"][0]["sentence"]


def test_without_sites_nothing_is_assessed(advise, shop):
    (shop / "sites.csv").unlink()
    document = advise()
    assert {advice["action"] for advice in document["advice"]} == {"not_assessed"}
    assert "sites.csv has no sites" in advice_page(AdviceResult(**document), None)


def test_names_stay_text_under_the_warnings(advise):
    document = AdviceResult(**advise()).replace(
        alerts=[Alert("total_row", "Count <script> again.")]
    )
    page, markdown = advice_page(document, None), advice_markdown(document, None)
    for text in (page, markdown):
        assert not re.search("<script>|<i>|<u>", text)
        assert text.index("Warning:") < text.index("Order now") < text.index("Not assessed")
        assert "=1+1" in text and "FICTIONAL" in text and "official warnings" in text
    assert "&lt;script&gt;" in page and "a|b" in page
    assert "| a&#124;b |" in markdown and "\n&#49;. Rope" in markdown


def test_a_thousand_products_are_folded_and_none_is_lost(advise):
    document = advise()
    document["advice"] = document["advice"][:1] * 1000
    document = AdviceResult(**document)
    page = advice_page(document, None)
    assert page.count("by &lt;u&gt;Truck") == 1000 and "970 more" in page
    assert "800 more" in advice_markdown(document, None)


@pytest.mark.parametrize(("hours", "warned"), [(3, False), (14, True)])
def test_an_old_advisory_draws_a_warning(advise, hours, warned):
    issued = datetime.now(UTC).replace(minute=0) - timedelta(hours=hours)
    text = advisory_text(storm=f"al09{issued.year}", issued=issued)
    warnings = advise(re.sub("FICTIONAL.*", "", text))["warnings"]
    assert any("hours old" in warning for warning in warnings) == warned


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hours", "track", "warned"), [(6, TRACK, True), (30, TRACK, False), (6, FAR_AT_SEA, False)]
)
def test_two_storms_draw_on_the_same_stock(advise, shop, hours, track, warned):
    keep(shop, advise(storm="al982031", issued=ISSUED - timedelta(hours=hours), track=track))
    keep(shop, advise())
    warnings = advise(number=2, issued=ISSUED + timedelta(hours=6))["warnings"]
    assert any("same stock" in warning for warning in warnings) == warned


def test_the_view_shows_a_correction_and_not_its_original(advise, shop):
    corrected, original = advise(correction=True, track=FAR_AT_SEA), advise()
    for document in (corrected, original, original):
        keep(shop, document)
    rows = query(shop, "SELECT advisory, action FROM storm_advice WHERE product = '=1+1'")
    assert rows == [("001", "none")]
    assert len(results.history(shop).summaries) == 2


@pytest.mark.slow
def test_the_demos_storm_turns_wait_into_order(stormstock, example):
    paths = sorted((DATA / "demo").glob("*.fstadv.*"))
    shutil.copy(DATA / "demo/open_orders.csv", example)
    storm = [
        stormstock("advise", *paths[:n], "--project", example, "--dry-run") for n in (1, 3, 17)
    ]
    assert {each["code"] for advice in storm for each in advice["alerts"]} == {"no_public_advisory"}
    first, second, last = ([each["action"] for each in document["advice"]] for document in storm)
    assert "order" not in first + second
    assert ("wait", "wait", "order") in zip(first, second, last, strict=True)


@pytest.mark.slow
def test_a_dry_run_is_light_and_stores_nothing(shop):
    (shop / "advisory.txt").write_text(advisory_text())
    before = set(shop.iterdir())
    script = (
        "import sys; from cli.main import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'prefect', 'matplotlib'} & set(sys.modules)"
    )
    arguments = ["advise", shop / "advisory.txt", "--project", shop, "--dry-run"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(b"FICTIONAL") and set(shop.iterdir()) == before


def test_a_bad_advisory_is_refused_before_prefect_starts(shop):
    (shop / "advisory.txt").write_text("Sunny all week.")
    assert main(["advise", str(shop / "advisory.txt"), "--project", str(shop)]) == 2
    assert not (shop / ".stormstock").exists()
