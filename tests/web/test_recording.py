"""Orders, runs and loads are recorded once, whoever sends what and when."""

import io
import random
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from fictional_advisories import advisory_text
from processes import analyst

from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.noaa.advisory_text import read_advisory
from stormstock.storage import results
from stormstock.storage.copies import COPIES
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import read_ledger, write_ledger

STORM = "/storms/al992026"
SPRINGS, CORDAGE, RUN = "Record only water", "Coil of rope", "To Port, arrives"


def orders(folder):
    return load_project(folder).open_orders


def bought(folder):
    units = Counter()
    for order in orders(folder):
        units[order.product] += 0 if order.origin else order.quantity
    return +units


def card(site, path, *words):
    """The form whose text has the last of the words, on the card whose title has the first."""
    title = site.get(path).text.partition(words[0])[2]
    return site.form(path, title.partition('name="form" value="')[2].partition('"')[0])


@pytest.mark.parametrize("path", ["/orders", STORM])
def test_recording_every_card_is_the_same_as_accept(site, folder, tmp_path, path):
    twin = shutil.copytree(folder, tmp_path / "twin")
    accept(twin, (), datetime.now(UTC), result_id=site.get(path).url.rpartition("/")[2])
    while "To record" in site.text(path):
        assert site.form(path, 'value="decline"')(do="all").ok

    def facts(folder):
        return Counter(
            (o.product, o.quantity, o.placed, o.arrives, o.origin, o.to, o.run)
            for o in orders(folder)
        )

    assert facts(folder) == facts(twin) != {}
    again = accept(folder, (), datetime.now(UTC), result_id=site.get(path).url.rpartition("/")[2])
    assert not again.added and "does not count your latest" not in site.text(path)


def test_one_hired_load_is_recorded_without_the_other_of_its_product(site, folder):
    send = card(site, STORM, "Yard to Bay")
    assert send({send.lines["rope"]: "123"}, do="all").ok
    assert [(o.to, o.quantity) for o in orders(folder)] == [("Bay", 123)]
    book = openpyxl.load_workbook(io.BytesIO(site.get("/reports/al992026-001-orders.xlsx").content))
    units = [cell for row in book["Loads"].values for cell in row if cell in (123, 800)]
    assert sorted(set(units)) == [123, 800]
    accept(folder, ["rope"], datetime.now(UTC))
    assert {o.to: o.quantity for o in orders(folder) if o.origin} == {"Bay": 123, "Port": 800}


def test_a_double_click_or_a_crowd_records_an_order_once(site, folder):
    sends = [site.form("/orders", SPRINGS) for _ in range(3)]
    units = dict.fromkeys(sends[0].lines.values(), "100")
    with ThreadPoolExecutor(6) as crowd:
        replies = list(crowd.map(lambda send: send(units, do="all"), sends * 2))
    assert all(reply.ok for reply in replies)
    assert bought(folder) == {"water": 100, "ice": 100}


def test_a_second_persons_other_quantity_is_refused_and_kept(site, folder):
    first, second = site.form("/orders", SPRINGS), site.form("/orders", SPRINGS)
    water, ice = first.lines["water"], first.lines["ice"]
    first({water: "100"}, do=f"line:{water}")
    refused = second({water: "250", ice: "70"}, do="all")
    assert refused.status_code == 422 and "Somebody has recorded 100" in refused.words
    assert 'value="250"' in refused.text and f'name="seen-{water}" value="100"' in refused.text
    assert bought(folder) == {"water": 100}
    second({water: "250", ice: "70", f"seen-{water}": "100"}, do="all")
    assert bought(folder) == {"water": 250, "ice": 70}


def test_people_on_stale_pages_never_undo_what_they_did_not_touch(site, folder):
    """A change counts if its line is as its sender saw it. Otherwise nothing of that form does."""
    rng, truth = random.Random(4), {"water": 10, "ice": 10}
    first = site.form("/orders", SPRINGS)
    first(dict.fromkeys(first.lines.values(), "10"), do="all")
    opened = []
    for _ in range(14):
        opened.append((site.form("/orders", "Save only water"), dict(truth)))
        if rng.random() < 0.35:
            continue
        send, seen = opened.pop(rng.randrange(len(opened)))
        typed = {
            name: rng.choice([0, 10, 20, 30]) for name in rng.sample(list(truth), rng.randint(1, 2))
        }
        changes = {name: units for name, units in typed.items() if units != seen[name]}
        clash = any(truth[name] not in (seen[name], units) for name, units in changes.items())
        assert (
            send({send.lines[name]: units for name, units in typed.items()}, do="all").ok != clash
        )
        truth |= {} if clash else changes
        assert bought(folder) == +Counter(truth)


@pytest.mark.parametrize("typed", ["", "12.5", "-3", "lots", "1e30", '"><b>'])
def test_a_wrong_quantity_is_refused_beside_its_field(site, folder, typed):
    send = site.form("/orders", SPRINGS)
    refused = send(
        {send.lines["ice"]: typed, send.lines["water"]: "777"}, do="all", order_id="PO 9"
    )
    assert refused.status_code == 422 and not orders(folder)
    assert f'name="{send.lines["ice"]}" aria-invalid="true"' in refused.text
    assert 'value="777"' in refused.text and 'value="PO 9"' in refused.text


def test_declining_withdrawing_and_restoring(site, folder):
    site.form("/orders", CORDAGE)(do="decline")
    assert "Not ordered" in site.text("/orders") and not orders(folder)
    site.form("/orders", CORDAGE)(do="restore")
    advised = next(
        e for e in site.desk.result(site.desk.newest(None)).orders if e.product == "rope"
    )
    assert bought(folder) == {"rope": advised.quantity}
    site.form("/orders", CORDAGE)(do="withdraw")
    assert not orders(folder)


def test_a_run_that_left_late_is_later_at_every_stop_and_too_late_is_warned_of(site, folder):
    card(site, STORM, "Run 1:")(do="all")
    before = orders(folder)
    card(site, STORM, "Run 1:")(do="all", leaves="2026-09-15T11:30")
    delay = timedelta(minutes=90)
    assert [(o.placed, o.arrives) for o in orders(folder)] == [
        (o.placed + delay, o.arrives + delay) for o in before
    ]
    assert "DO NOT SEND" in card(site, STORM, "Run 1:")(do="all", leaves="2026-09-18T06:00").words


def test_an_order_takes_its_own_number_and_a_new_arrival(site, folder):
    send = site.form("/orders", SPRINGS)
    early = send(do="all", arrives="2026-09-01")
    assert "cannot arrive before" in early.words and not orders(folder)
    send(do="all", order_id="PO/77", arrives="2026-10-03", arriving=send.lines["ice"])
    arrivals = {(o.product, o.order_id, str(o.arrives.date())) for o in orders(folder)}
    assert arrivals == {("ice", "PO/77", "2026-10-03"), ("water", "PO/77", "2026-09-15")}
    assert site.get("/reports/recorded/2026-09-order-PO-77.xlsx").ok


def test_superseded_advice_says_so_and_cannot_buy_a_product_twice(site, folder, newer_advice):
    old = site.get(STORM).url.removeprefix(site.address)
    assert "superseded" not in site.text(f"{old}/standing")
    newer_advice()
    new = site.get(STORM).url.removeprefix(site.address)
    for part in ("", "/details", "/standing"):
        assert "is superseded" in site.text(old + part) and new in site.get(old + part).text

    card(site, old, "Order from Fictional Cordage")(do="all")  # It was placed a moment before.
    placed = bought(folder)
    assert "does not count your latest changes to open orders" in site.text(new)
    assert "bought or sent twice" in card(site, new, "Order from Fictional Cordage")(do="all").words
    card(site, new, "Order from Fictional Cordage")(do="decline")
    assert "sent twice" in card(site, new, "Order from Fictional Cordage")(do="restore").words
    assert "sent twice" in card(site, new, "Yard to Bay")(do="all").words
    assert bought(folder) == placed != {}
    site.form(new, "record:of-line-0")(do="withdraw")
    assert not orders(folder)
    card(site, new, "Yard to Bay")(do="all")
    assert "sent twice" in site.form(new, "record:of-line-0")(do="restore").words
    site.form(new, "record:of-line-0")(do="restore", is_extra="on")
    assert bought(folder) == placed


def test_an_order_that_was_not_advised_is_added_once_and_can_be_corrected(site, folder):
    mine, theirs = site.form(STORM, 'value="add"'), site.form(STORM, 'value="add"')
    order = {"product": "ice", "quantity": "40", "to": "Bay", "arrives": "2026-09-16T08:00"}
    assert "Give the date and the time" in mine(order, arrives="").words
    assert mine(order).ok and mine(order).ok
    assert "Somebody has just recorded" in theirs(order).words
    (added,) = orders(folder)
    assert (added.storm, added.arrives) == ("al992026", datetime(2026, 9, 16, 13, tzinfo=UTC))
    site.form(STORM, "record:of-line-0")({"line-0": "45"}, do="all")
    assert bought(folder) == {"ice": 45}


@pytest.mark.parametrize("read_only", [True, False])
def test_all_works_while_an_analyst_holds_the_warehouse(site, folder, read_only):
    with analyst(folder, read_only):
        assert "Birch" in site.text("/") and "could not be checked" not in site.text("/")
        assert site.text("/season") and site.text("/results/september/details")
        assert "do not show it" not in site.form("/orders", CORDAGE)(do="all").words
        assert card(site, STORM, "Run 1:")(do="all").ok
    assert {(o.storm, o.run) for o in orders(folder)} == {(None, None), ("al992026", "1")}
    assert site.get("/reports/recorded/al992026-run-1.html").ok


def test_copies_are_made_of_an_earlier_releases_warehouse_and_follow_a_new_one(site, folder):
    shutil.rmtree(folder / COPIES)
    with analyst(folder, read_only=False):
        assert "another program holds the warehouse" in site.text("/")
    assert "Birch" in site.text("/")
    with analyst(folder, read_only=False):
        held = results.at_hand(folder)
        assert len(held.summaries) == 2 and all(results.whole(folder, e) for e in held.summaries)
    (folder / "stormstock.duckdb").unlink()
    assert "There is no plan yet" in site.text("/orders")
    assert [path.name for path in (folder / COPIES).iterdir()] == ["complete"]


def test_advice_is_still_shown_while_a_file_is_broken(site, folder):
    (folder / "stock.csv").write_text("product,site,on_hand\nice,Depot,plenty\n")
    for path in ("/", "/orders", STORM, "/stock"):
        assert "stock.csv, row 2, column on_hand" in site.text(path)
    assert "Run 1: Depot to Port" in site.text(STORM)


def times(folder):
    return {o.product: (f"{o.placed:%d %H:%M}", f"{o.arrives:%d %H:%M}") for o in orders(folder)}


def test_a_refused_form_that_is_sent_again_undoes_nobodys_change(site, folder):
    first = site.form("/orders", SPRINGS)
    water, ice = first.lines["water"], first.lines["ice"]
    first({water: "10", ice: "10"}, do="all")
    mine, theirs = (site.form("/orders", "Save only water") for _ in range(2))
    theirs({water: "500"}, do="all", leaves="2026-09-17")
    assert site.form(mine({ice: "2o"}, do="all"), "Save only water")({ice: "20"}, do="all").ok
    assert bought(folder) == {"water": 500, "ice": 20} and times(folder)["ice"][0] == "17 00:00"
    refused = mine(do="all", leaves="2026-09-16")
    assert "another time" in refused.words and site.form(refused, "Save only water")(do="all").ok
    assert bought(folder)["water"] == 500 and times(folder)["ice"][0] == "16 00:00"


def test_what_is_due_is_dated_when_it_is_recorded_unless_another_time_is_typed(site, folder):
    site.desk.now = lambda: datetime(2026, 9, 20, 18, tzinfo=UTC)
    mine, theirs = (site.form("/orders", CORDAGE) for _ in range(2))
    theirs(do="all", leaves="2026-09-16")
    assert "recorded already" in mine(do="all").words
    assert times(folder) == {"rope": ("16 00:00", "16 00:00")}
    site.form("/orders", CORDAGE)(do="withdraw")
    site.form("/orders", CORDAGE)(do="restore")
    assert times(folder) == {"rope": ("20 00:00", "20 00:00")}


def test_a_late_storm_order_arrives_late_unless_its_supplier_keeps_the_time(site, folder):
    site.desk.now = lambda: datetime(2026, 9, 15, 18, tzinfo=UTC)
    card(site, STORM, "Order from Fictional Springs")(do="all")
    card(site, STORM, "Order from Fictional Cordage")(do="all", arrives="2026-09-15T22:00")
    assert times(folder)["ice"] == ("15 18:00", "16 06:00")
    assert times(folder)["rope"] == ("15 18:00", "16 03:00")


def test_an_order_from_superseded_advice_keeps_its_time_with_a_warning(site, folder, newer_advice):
    old = site.get(STORM).url.removeprefix(site.address)
    newer_advice()
    site.desk.now = lambda: datetime(2026, 9, 16, 12, tzinfo=UTC)
    assert "dated 21 hours ago" in card(site, old, "Order from Fictional Cordage")(do="all").words
    assert times(folder)["rope"][0] == "15 15:00"


def test_the_rest_of_a_run_that_left_late_takes_the_whole_truck_with_it(site, folder):
    accept(folder, ["water"], datetime.now(UTC), runs=[1])
    card(site, STORM, "Run 1:")(do="all", leaves="2026-09-15T13:00")
    assert {name: both[0] for name, both in times(folder).items()} == {
        "water": "15 18:00",
        "ice": "15 18:00",
    }


def test_a_result_knows_its_own_recorded_orders_and_no_others(site, folder):
    site.form("/orders", CORDAGE)(do="all")
    site.form("/orders", SPRINGS)(do="all")
    assert "latest changes" not in site.text("/orders") and "latest changes" in site.text(STORM)
    with (folder / "open_orders.csv").open("a") as file:
        file.write("water,200000,2026-09-20\n")
    site.form("/orders", CORDAGE)(do="withdraw")
    assert "latest changes to open orders" in site.text("/results/september/standing")


@pytest.mark.parametrize("was_cancelled", [False, True])
def test_an_advisory_with_no_advice_is_named_on_the_older_advice(site, folder, was_cancelled):
    text = advisory_text("al992026", 2, "BIRCH", datetime(2026, 9, 15, 21, tzinfo=UTC))
    entry = Inbox(folder).keep(read_advisory(text.encode()))
    if was_cancelled:
        entry.mark_done()
    assert "Advisory 2 has come since this" in site.text(STORM)
    assert "Advisory 2 of AL992026 has no advice yet" in site.text("/")


def test_no_page_says_to_send_a_truck_after_its_last_safe_time(site):
    advice = site.desk.result(site.desk.newest("al992026"))
    advice = advice.replace(next_review=advice.time + timedelta(days=5))
    results.keep(site.desk.folder, "advice", site.desk.newest("al992026").id, advice.to_json())
    last = min(site.last_truck for site in advice.sites if site.last_truck and site.p34 > 0.5)
    assert all("Send 1 truck run" in site.text(path) for path in ("/", STORM))
    site.desk.now = lambda: last + timedelta(hours=12)
    for path in ("/", STORM):
        assert "out of date" in site.text(path) and "Send 1 truck run" not in site.text(path)
    assert "Too late to send" in site.text(STORM)
    for title in ("Run 1:", "Yard to Bay", "Yard to Port"):
        card(site, STORM, title)(do="all")
    assert "out of date" in site.text(STORM)


def test_the_headline_follows_what_is_recorded_and_ages(site):
    card(site, STORM, "Run 1:")(do="all")
    assert all("Still to do: 2 loads and 2 orders." in site.text(path) for path in ("/", STORM))
    site.desk.now = lambda: datetime(2026, 9, 15, 22, 1, tzinfo=UTC)
    assert "out of date" in site.text("/")


def test_a_truck_that_is_added_by_hand_is_checked_against_the_advice_and_the_stock(site):
    truck = {"product": "rope", "origin": "Yard", "to": "Port"}
    assert "Warning: DO NOT" not in site.form(STORM, 'value="add"')(truck, quantity="5").words
    advice = site.desk.result(summary := site.desk.newest("al992026"))
    held = [each.replace(held_until=advice.time + timedelta(days=2)) for each in advice.sites]
    results.keep(site.desk.folder, "advice", summary.id, advice.replace(sites=held).to_json())
    words = site.form(STORM, 'value="add"')(truck, quantity="70000").words
    assert "DO NOT SEND. Trucks to Port are held" in words and "Yard has at most 60,000" in words


def test_a_mistyped_order_number_is_mended(site, folder):
    site.form("/orders", SPRINGS)(do="all", order_id="PO 17")
    before = bought(folder)
    assert "now PO 71" in site.form("/orders", "Save only water")(do="all", order_id="PO 71").words
    assert {order.order_id for order in orders(folder)} == {"PO 71"} and bought(folder) == before
    assert [path.name for path in folder.glob("reports/recorded/*")] == ["2026-09-order-PO-71.xlsx"]


def two_trucks_on_one_lane(site):
    """The advice, with a second and smaller load of rope for Bay, an hour after the first."""
    advice = site.desk.result(summary := site.desk.newest("al992026"))
    first = next(each for each in advice.shipments if each.origin and each.to == "Bay")
    later = {name: getattr(first, name) + timedelta(hours=1) for name in ("leaves", "arrives")}
    shipments = [*advice.shipments, first.replace(quantity=55, **later)]
    results.keep(
        site.desk.folder, "advice", summary.id, advice.replace(shipments=shipments).to_json()
    )


def test_two_hired_trucks_on_one_lane_are_recorded_apart(site, folder):
    two_trucks_on_one_lane(site)
    assert site.text(STORM).count("Yard to Bay") == 2
    second = site.form(STORM, 'value="55"')
    second({second.lines["rope"]: "50"}, do="all", leaves="2026-09-15T11:20")
    assert [(o.quantity, f"{o.placed:%H:%M}") for o in orders(folder)] == [(50, "16:20")]
    book = openpyxl.load_workbook(folder / "reports/al992026-001-orders.xlsx")
    assert {50, 800} == {cell for row in book["Loads"].values for cell in row} & {50, 55, 800}
    accept(folder, ["rope"], datetime.now(UTC))
    assert sorted(o.quantity for o in orders(folder) if o.origin and o.to == "Bay") == [50, 800]


def test_loads_that_an_earlier_release_recorded_are_not_recorded_again(site, folder):
    two_trucks_on_one_lane(site)
    accept(folder, (), datetime.now(UTC))
    write_ledger(folder, [replace(line, advised_for=None) for line in read_ledger(folder)])
    assert "To record" not in site.text(STORM) and not accept(folder, (), datetime.now(UTC)).added


def test_a_reported_need_is_shown_with_what_is_sent_to_it(site):
    site.form("/stock", 'value="need"')(site="Bay", product="rope", quantity="900")
    assert "Bay asked for 900 of rope. Advised: 800 on Tue 15 Sep" in site.text(STORM)


def test_a_runs_card_and_its_sheet_give_the_start_of_loading(site):
    assert "start loading Tue 15 Sep 10:00 CDT" in (page := site.text(STORM))
    assert "Loading starts at" in page and "leaves" not in page.casefold()
    assert "Start loading Tue 15 Sep 10:00 CDT" in site.text("/reports/al992026-001-runs.html")


def test_advice_that_is_stored_but_not_yet_published_is_not_said_to_be_missing(site, folder):
    Inbox(folder).make_latest_due("al992026")
    assert "no advice yet" not in site.text(STORM) + site.text("/")


def test_advice_can_be_worked_out_again_while_later_advice_is_owed(site, folder):
    text = advisory_text("al992026", 2, "BIRCH", datetime(2026, 9, 15, 21, tzinfo=UTC))
    Inbox(folder).keep(read_advisory(text.encode()))
    (folder / "needs.csv").write_text("site,product,quantity\nPort,ice,5\n")
    assert site.text(STORM).count("Work it out again") == 1


def test_a_plans_pages_tell_the_storm_reserve_from_all_the_stock(site):
    assert "Plan again" in (page := site.text("/orders")) and "storm reserve alone" in page
    assert "Do not load these figures" in site.text("/results/september/details")


def test_empty_shelves_in_a_storm_come_with_the_way_to_fill_them(site):
    assert "To have more sent, report a need. Report a need" in site.text(STORM)
    assert "report a need" not in site.text("/orders")
