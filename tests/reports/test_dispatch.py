"""What a dispatcher reads of an advice with stock by site."""

import html

import duckdb
import pytest
from browser import PHONE, scrolls_sideways
from dispatch_documents import LATER, MORNING, move, purchase, result_of, rows, sheets
from notice_documents import advice

from cli.commands.advise import show
from stormstock.describe.advice_alerts import advice_alerts
from stormstock.inputs.project import Project
from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_advice import advice_news
from stormstock.reports.storm.advice_words import headline
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.markdown import advice_markdown, moves_markdown
from stormstock.reports.storm.order_files import orders_csv, shipments_csv
from stormstock.reports.storm.page import advice_page, save_reports
from stormstock.reports.storm.tables import last_truck_table, shortage_table
from stormstock.results.alerts import Alert
from stormstock.storage import results


def test_a_load_is_one_trip_and_the_greatest_saving_goes_first():
    result = result_of(
        move("Tampa", saving=50),
        move("Miami", saving=40),
        move("Miami", 10, "tarps", saving=30),
        move("Miami", 48, saving=1, leaves=LATER),
        purchase("Depot", 24, 96),
    )
    assert [(each.stops[0].site, each.space, each.cost) for each in loads(result)] == [
        ("Miami", 2.5, 60),
        ("Tampa", 2.4, 30),
        ("Miami", 0.48, 30),
    ]
    assert headline(result)[0] == "Send 3 loads starting now, for 120 in lane costs."
    assert headline(result)[1].startswith("Order 1 product now")
    listing = rows(shipments_csv(result))
    assert [each["load"] for each in listing] == ["1", "1", "2", "3", ""]
    assert (listing[0]["packs"], listing[0]["leaves"]) == ("10", "2031-08-31 22:00-05:00")


def test_moves_without_an_order_never_read_as_nothing_to_do(capsys):
    result = result_of(move("Tampa"), move("Tampa", 10, "tarps"))
    show(result)
    lists = {
        "terminal": capsys.readouterr().out,
        "page": html.unescape(advice_page(result, None)),
        "workbook": str(sheets(result)),
        "moves": moves_markdown(result),
    }
    for name, text in lists.items():
        for phrase in ("Depot to Tampa", "Still, 1 l", "240", "arrives Mon 01 Sep 07:00 CDT"):
            assert phrase in text, name
    message = advice_news(result, None, Known()).message.body
    for text in (lists["terminal"], lists["page"], advice_markdown(result, None), message):
        assert "Send 1 load now" in text and "needed" not in text
    assert "move 240" in rows(orders_csv(result))[0]["sentence"]


def test_each_purchase_names_its_destination():
    result = result_of(purchase("Depot", 48, 192), purchase("Tampa", 24, 120))
    assert [(row[2], *row[-3:]) for row in sheets(result)["Acme"][6:8]] == [
        ("Depot", 48, 4, 192),
        ("Tampa", 24, 5, 120),
    ]
    listed = [(row["to"], row["quantity"]) for row in rows(orders_csv(result))]
    assert listed == [("Depot", "48"), ("Tampa", "24"), ("", "0")]
    assert "at Tampa, by truck" in advice_page(result, None)
    assert "24 to Tampa" in advice_news(result, None, Known()).message.body


def test_names_stay_text():
    result = result_of(move("=<b>1"), purchase("Depot", 24, 96), supplier="loads")
    assert list(sheets(result)) == ["Summary", "Loads", "loads (2)"]
    assert rows(shipments_csv(result))[0]["to"] == "'=<b>1"
    assert "<b>1" not in advice_page(result, None).replace("<b>1</b>", "") + moves_markdown(result)


def test_stock_held_back_has_a_deadline():
    site = advice("none").sites[0].replace(last_truck_from="Depot")
    times = {"Gone": None, "Later": LATER, "Soon": "2031-09-01T05:00:00Z"}
    result = result_of(
        sites=[site.replace(site=name, last_truck=time) for name, time in times.items()],
        shortages=[
            {"site": "Soon", "product": "water", "before": 90, "after": 80, "at_last": 5},
            {"site": "Gone", "product": "water", "before": 0.2, "after": 0.2, "at_last": 0.2},
        ],
    )
    assert headline(result)[0] == "No order or move is advised yet."
    assert "to Soon must start loading by Mon 01 Sep 00:00 CDT" in headline(result)[-1]
    assert [row[2] for row in last_truck_table(result).plain_rows] == [
        "Mon 01 Sep 00:00 CDT (before the next advisory)",
        "Wed 03 Sep 07:00 CDT",
    ]
    assert "counts on later moves of water" in advice_page(result, None)
    assert shortage_table(result).plain_rows == [["Soon (water)", "90", "80", "5"]]
    assert sheets(result)["Shortages"][-1] == ("Soon", "water", 90, 80, 5)


def holding(*shipments):
    site = advice("none").sites[0]
    ends = {"Naples": "2031-09-04T12:00:00Z", "Tampa": LATER, "Miami": None}
    return result_of(
        *shipments, sites=[site.replace(site=n, held_until=end) for n, end in ends.items()]
    )


def test_held_trucks_come_first_everywhere_with_their_sites_and_times(tmp_path):
    result = holding(move("Miami"))
    [alert, _] = advice_alerts(Project(tmp_path, ()), [], 0, result, result.time)
    result = result.replace(alerts=[Alert("stock_unread", "The stock was not read."), alert])
    assert result.warnings[0].startswith(
        "Send no truck to Tampa until about Wed 03 Sep 07:00 CDT and Naples until about Thu 04 Sep"
    )
    hold, send = headline(result)[:2]
    assert hold == (
        "Hold all trucks to Tampa until about Wed 03 Sep 07:00 CDT "
        "and Naples until about Thu 04 Sep 07:00 CDT."
    )
    assert send.startswith("Send 1 load to other sites now")
    page = advice_page(result, None)
    assert page.index(hold) < page.index("The stock was not read.") < page.index(send)
    assert "Trucks on hold" in moves_markdown(result)
    assert advice_news(result, None, Known()).message.body.startswith(hold)


def test_a_new_hold_is_news_once():
    first = advice_news(holding(), None, Known())
    assert "Newly on hold: trucks to Tampa and Naples." in first.message.body
    assert not advice_news(holding(), None, first.known).message


def test_a_recorded_load_that_must_stop_is_said_first_and_is_news_once():
    stop = Alert("load_stopped", "Stop the load.")
    result = result_of(move("Miami")).replace(alerts=[Alert("stock_unread", "Not read."), stop])
    assert headline(result)[0] == result.warnings[0] == stop.message
    page = advice_page(result, None)
    assert page.count(stop.message) == 1 and page.index(stop.message) < page.index("Not read.")
    known = advice_news(result.replace(alerts=result.alerts[1:]), None, Known()).known
    first = advice_news(result, None, known)
    assert first.message.body.startswith(stop.message)
    assert not advice_news(result, None, first.known).message


def test_a_load_says_when_it_must_not_leave():
    result = result_of(move("Tampa", leaves=MORNING), move("Miami"), move("Key", leaves_by=LATER))
    cautions = {row["to"]: row["caution"] for row in rows(shipments_csv(result))}
    assert cautions == {
        "Tampa": "Do not start earlier.",
        "Miami": "",
        "Key": "Do not start loading after Wed 03 Sep 07:00 CDT.",
    }


def test_a_message_is_sent_only_when_the_moves_change():
    known = Known()

    def told(*shipments, **fields):
        nonlocal known
        news = advice_news(result_of(*shipments, **fields), None, known)
        known = news.known
        return news.message and news.message.body

    assert "Depot to Tampa" in told(move("Tampa", 240))
    assert not told(move("Tampa", 240, leaves=MORNING))
    assert not told(move("Tampa", 264))
    assert "312 of water" in told(move("Tampa", 312))
    assert "Tampa" not in told(move("Tampa", 312), move("Miami"))
    assert "No further load is advised from Depot to Tampa" in told(move("Miami"))
    assert "Depot to Miami" in told(move("Miami"), inputs={"open_orders.csv": "recorded"})


def test_a_purchase_sent_elsewhere_is_news():
    known = advice_news(result_of(purchase("Depot", 48, 192)), None, Known()).known
    assert not advice_news(result_of(purchase("Depot", 48, 192)), None, known).message
    assert advice_news(result_of(purchase("Tampa", 48, 192)), None, known).message


def test_the_view_has_the_latest_shipments_and_none_of_older_advice(tmp_path):
    older = result_of(advisory="000").to_json()
    del older["shipments"]
    results.keep(tmp_path, "advice", "older", older)
    results.keep(tmp_path, "advice", "first", result_of(move("Miami")).to_json())
    results.keep(tmp_path, "advice", "second", result_of(move("Tampa")).to_json())
    with duckdb.connect(tmp_path / "stormstock.duckdb") as warehouse:
        shipped = warehouse.sql('SELECT advisory, "from", "to", hour(arrives) FROM storm_shipments')
        assert shipped.fetchall() == [("001", "Depot", "Tampa", 12)]
        advised = warehouse.sql("FROM storm_advice")
        assert advised.columns[22:25] == ["made_at", "spend", "expected_short"]
        assert len(advised.fetchall()) == 4


def test_a_withdrawn_move_leaves_no_list_behind(tmp_path):
    project = Project(tmp_path, (), stock=())
    save_reports(project, result_of(move("Tampa")), None)
    *_, listing = save_reports(project, result_of(), None)
    assert listing.name.endswith("shipments.csv") and rows(listing.read_bytes()) == []


@pytest.mark.slow
def test_two_hundred_loads_are_short_on_a_phone_and_whole_on_paper(open_page):
    result = result_of(*(move(f"Store {n}") for n in range(200)))
    page = open_page(advice_page(result, None), PHONE)
    assert not scrolls_sideways(page)
    assert page.evaluate("document.body.scrollHeight") < 3000
    page.emulate_media(media="print")
    shown = "rows => rows.filter(row => row.checkVisibility()).length"
    assert page.locator(".load tbody tr").evaluate_all(shown) == 200


def test_the_headline_counts_all_that_may_run_out():
    result = result_of(move("Tampa"))
    result = result.replace(advice=[e.replace(chance_of_running_out=0.2) for e in result.advice])
    assert "2 products may run out, 1 of them with no order or move advised." in headline(result)


def test_loads_leave_the_orders_within_reach_on_a_phone(open_page):
    result = result_of(*(move(f"Store {n}") for n in range(8)), purchase("Depot", 24, 96))
    page = open_page(advice_page(result, None), PHONE)
    assert page.locator(".load td small").first.bounding_box()["height"] < 25
    assert page.locator("#orders").bounding_box()["y"] < 1200


def test_people_read_a_sites_name_and_programs_its_code():
    plain = result_of(move("12") | {"from": "90"}, purchase("90", 48, 96))
    named = plain.replace(site_names={"90": "Ocala"})
    for text in (advice_page(named, None), moves_markdown(named), str(sheets(named))):
        assert "Load 1: Ocala (90) to Site 12" in text
    assert "at Ocala (90), by truck" in advice_page(named, None)
    for for_programs in (shipments_csv, orders_csv, type(plain).to_json):
        assert for_programs(named) == for_programs(plain)
