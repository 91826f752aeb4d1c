"""A storm's past: from files, the project or NHC's archive, or else said to be missing."""

from datetime import date, timedelta

import numpy as np
import pytest
from fictional_advisories import ISSUED, advisory_text
from fictional_nhc import Nhc
from loopback import serve
from stored_results import supply

from stormstock import get_advice
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Site, Surge
from stormstock.noaa.advisory_files import read_archive
from stormstock.noaa.advisory_text import read_advisory
from stormstock.noaa.download import Downloader
from stormstock.stock.account import stock_for_plan, stock_for_storm
from stormstock.stock.storm_past import StormPast, fetch_past, held_past
from stormstock.storage.inbox import Inbox

LAST = 12


def text(number, storm="al992031", lon=-90.0, days_later=0):
    """Due north at 10 kt. It is over the shop at advisory 8, and spent from advisory 10."""
    track = [
        (6 * step, 21.0 + number + step, lon, 110 if number + step < 10 else 25) for step in (0, 2)
    ]
    issued = ISSUED + timedelta(days=days_later, hours=6 * (number - 1))
    return advisory_text(storm, number, issued=issued, track=track)


def advisories(*numbers, **storm):
    return tuple(read_advisory(text(number, **storm)) for number in numbers)


def write_products(folder, counted_on="2031-09-15", needed_hours_before=-72):
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,salvage_value,on_hand,counted_on,needed_hours_before\n"
        f"Water,3,20,2,3000,{counted_on},{needed_hours_before}\n"
    )


@pytest.fixture
def shop(tmp_path):
    folder = tmp_path / "shop"
    folder.mkdir()
    write_products(folder)
    (folder / "sites.csv").write_text("site,lat,lon\nBayou,29,-90\n")
    (folder / "surge.csv").write_text(
        "product,site,wind,mean\nWater,*,near,400\nWater,*,ts,1000\nWater,*,cat3,25000\n"
    )
    (folder / "delivery.csv").write_text("delivery,lead_time_hours\nTruck,24\n")
    return folder


@pytest.fixture
def files(tmp_path):
    (tmp_path / "storm").mkdir()
    paths = {number: tmp_path / f"storm/{number}.txt" for number in range(1, LAST + 1)}
    for number, path in paths.items():
        path.write_text(text(number))
    return paths


@pytest.fixture
def nhc(tmp_path):
    site = Nhc(tmp_path / "nhc")
    for number in range(1, LAST + 1):
        site.issue(text(number))
    return site


@pytest.fixture
def advise(stormstock, shop):
    return lambda *more, **status: stormstock(
        "advise", *more, "--project", shop, "--dry-run", **status
    )


def test_the_morning_after_is_no_all_clear_without_the_past(advise, files):
    document = advise(files[LAST], "--offline")
    first, [water] = document["alerts"][0], document["advice"]
    assert first["code"] == "missing_advisories" and "Advisories 1 to 11 of" in first["message"]
    assert not document["past_known"] and water["chance_of_running_out"] is None
    assert "no order is needed" not in water["sentence"].lower()


def test_files_a_folder_the_archive_and_python_give_the_same_past(advise, files, nhc, shop):
    whole = advise(files[1].parent, "--offline")
    assert whole["past_known"] and whole["advisory"] == "012"
    assert whole["advice"][0]["action"] in ("order", "wait")
    for arguments in (reversed(files.values()), [files[LAST]], ["AL992031-12"]):
        assert advise(*arguments, "--mirror", nhc.folder)["advice"] == whole["advice"]
    *past, last = advisories(*files)
    assert get_advice(load_project(shop), last, past=past)["advice"] == whole["advice"]
    assert not (shop / ".stormstock").exists()


def test_mixed_storms_and_a_named_file_that_is_unreadable_are_refused(advise, files):
    files[1].write_text("Sunny all week.")
    assert "1.txt" in advise(files[1], files[2], status=2)["errors"][0]
    assert "files_skipped" in [alert["code"] for alert in advise(files[1].parent)["alerts"]]
    files[1].write_text(text(1, storm="al982031"))
    assert "2 storms" in advise(files[1].parent, status=2)["errors"][0]
    assert "while offline" in advise("al992031-003", "--offline", status=2)["errors"][0]


def test_only_a_past_that_could_bear_on_the_counts_is_wanted(shop):
    def missing(*numbers, **storm):
        return StormPast(advisories(*numbers, **storm)).missing(load_project(shop))

    assert missing(1, 6, 7, 9, 12) == [2, 3, 4, 5, 8, 10, 11]
    assert missing(2) == missing(1, 3) == missing(12, lon=-50.0) == []
    write_products(shop, "2031-09-18", needed_hours_before=0)
    assert StormPast(advisories(*range(6, 13), 22)).missing(load_project(shop))[0] == 1
    write_products(shop, "2031-09-20", needed_hours_before=0)
    assert StormPast(advisories(*range(6, 13), 22)).missing(load_project(shop))[0] == 13


@pytest.mark.parametrize(("fault", "requests"), [("503", 1), ("404", 3), ("html", 3)])
def test_a_failing_archive_is_soon_given_up(shop, nhc, fault, requests):
    project = load_project(shop)
    with serve(nhc.folder) as server:
        server.fail("archive", fault, times=99)
        past = fetch_past(StormPast(advisories(LAST)), project, Downloader(server.url, attempts=1))
        assert len(server.requests) == requests
    assert past.fault in stock_for_storm(project, past).alerts[0].message


def test_kept_advisories_are_a_past_and_are_not_due(shop):
    inbox = Inbox(shop)
    for advisory in advisories(*range(1, LAST + 1)):
        inbox.keep(advisory, as_past=True)
    inbox.entries()[1].path.write_text("damaged")
    assert inbox.due() == []
    past = held_past(load_project(shop), advisories(9))
    assert [int(each.number) for each in past.advisories] == [1, *range(3, 10)]
    so_far = winds_along(past.advisories, *coordinates(load_project(shop).sites))
    # Gales reach 0.85 of 150 nmi ahead, so they came some 12 hours before the eye, 6 hours ago.
    assert so_far.peak_kt[0, 0] == pytest.approx(110)
    assert so_far.arrival_hours[0, 0] == pytest.approx(-18, abs=1.5)


@pytest.mark.parametrize(("needed_hours_before", "left"), [(24, 2600), (0, 3000)])
def test_an_earlier_near_miss_took_what_is_wanted_before_the_wind(shop, needed_hours_before, left):
    write_products(shop, "2031-09-10", needed_hours_before)
    for advisory in advisories(*range(1, LAST + 1), lon=-93.5):
        Inbox(shop).keep(advisory, as_past=True)
    later = StormPast(advisories(1, storm="al982031", days_later=10))
    outcome = stock_for_storm(load_project(shop), later)
    assert supply(outcome) == pytest.approx(left)
    assert ("passed near Bayou" in str(outcome.alerts)) == (left < 3000)


def test_an_undated_count_that_is_first_seen_after_the_gales_is_used_but_doubted(shop):
    write_products(shop, counted_on="", needed_hours_before=12)
    (shop / "open_orders.csv").write_text("product,quantity,arrives\nWater,500,2031-09-17\n")
    outcome = stock_for_storm(load_project(shop), StormPast(advisories(*range(1, LAST + 1))))
    assert supply(outcome) == 3000 and "has no date" in outcome.alerts[0].message
    assert not stock_for_storm(load_project(shop), StormPast(advisories(1, 2))).facts.stale


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_a_first_poll_fetches_the_past_and_advises_once(stormstock, shop, nhc):
    poll = stormstock("watch", "--project", shop, "--mirror", nhc.folder)
    [advice] = poll["advised"]
    assert [each["advisory"] for each in poll["new"]] == ["012"] and advice["past_known"]
    assert advice["advice"][0]["action"] in ("order", "wait")
    assert len(Inbox(shop).entries()) > 6 and Inbox(shop).due() == []


def test_ida_the_morning_after(stormstock, real_advisories, tmp_path):
    ida = real_advisories / "tcm/al092021"
    write_products(tmp_path, counted_on="2021-08-25")
    (tmp_path / "sites.csv").write_text("site,lat,lon\nThibodaux,29.80,-90.82\n")
    (tmp_path / "surge.csv").write_text(
        "product,site,wind,mean\nWater,*,ts,800\nWater,*,cat1,12000\n"
    )
    (tmp_path / "delivery.csv").write_text("delivery,lead_time_hours\nVan,20\n")
    options = ("--project", tmp_path, "--dry-run", "--offline")
    alone = stormstock("advise", ida / "al092021.fstadv.017.txt", *options)
    assert alone["alerts"][0]["code"] == "missing_advisories"
    whole = stormstock("advise", *sorted(ida.iterdir())[:17], *options)
    assert whole["past_known"] and whole["advice"][0]["action"] in ("order", "wait")


@pytest.mark.slow
def test_a_real_past_with_a_day_missing_agrees_or_says_what_it_lacks(real_advisories, tmp_path):
    archive, _ = read_archive([real_advisories / "tcm"])
    places = [(27.95, -82.46), (29.6, -90.72), (35.25, -75.53), (18.47, -66.11)]
    agreed = lacking = 0
    for storm in archive.values():
        water = Product("Water", 1, 5, counted_on=storm[0].issued)
        for place in places:
            surge = (Surge("Water", "*", "ts", 1),)
            project = Project(tmp_path, (water,), (Site("Shop", *place),), surge)
            whole = stock_for_storm(project, StormPast(storm))
            winds = winds_along(storm, *coordinates(project.sites))
            for first in range(0, len(storm) - 4, 4) if whole.past_known else ():
                part = StormPast(storm[:first] + storm[first + 4 :])
                if missing := part.missing(project):
                    lacking += 1
                    assert {int(each.number) for each in storm[first : first + 4]} <= set(missing)
                elif so_far := winds_along(part.advisories, *coordinates(project.sites)):
                    agreed += 1
                    assert so_far.classes() == winds.classes(), (storm[0].storm, first)
                    assert np.allclose(so_far.arrival_hours, winds.arrival_hours, atol=1)
    assert agreed > 4 * lacking > 0


def test_after_ian_a_plan_counts_the_demand_that_waited_for_shut_stores(real_advisories, example):
    """Fort Myers and Jacksonville were shut at midnight, and Orlando's gales still blew."""
    for advisory in read_archive([real_advisories / "tcm/al092022"])[0]["al092022"]:
        Inbox(example).keep(advisory, as_past=True)
    to_come = stock_for_plan(load_project(example), date(2022, 9, 30)).project.demand_to_come
    assert sum(each.units for each in to_come if "water" in each.product) == pytest.approx(
        5354, abs=5
    )
