"""What a buyer reads of an advice: the page, the terminal, the artifact, a message, the lists."""

import csv
import html
import io
import re
from datetime import timedelta

import openpyxl
import pytest
from browser import PHONE, scrolls_sideways
from notice_documents import advice
from plan_documents import SHOP

from cli.commands.advise import show
from stormstock.inputs.project import Project
from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_advice import advice_news
from stormstock.reports.storm.advice_words import with_sentences
from stormstock.reports.storm.markdown import advice_markdown
from stormstock.reports.storm.order_files import orders_csv, orders_xlsx
from stormstock.reports.storm.page import advice_page, save_reports
from stormstock.reports.storm.tables import changes_since, expectation_tables
from stormstock.reports.storm.winds_words import day_and_hour, site_table
from stormstock.results.alerts import Alert
from stormstock.storage import results

MISSING = Alert("missing_advisories", "Advisories 1 to 4 are missing.")
ORDER = {"action": "order", "quantity": 120, "pack_size": 24, "delivery": "truck", "unit_cost": 5}
ORDER |= {"spend": 600, "arrives": "2031-09-03T02:30:00Z", "supplier": "Acme"}
WAIT = {"action": "wait", "decide_by": "2031-09-02T15:00:00Z", "ready_quantity": 48}
SHORT = {"chance_of_running_out": 0.6, "expected_short": 70.2, "expected_demand": 300}
SAFE = {"chance_of_running_out": 0}


def result_of(*products, number=1, **fields):
    """Advice in Central time on products p0, p1 and so on, each with the given fields."""
    blank = advice("none", number=number)
    rows = [
        blank.advice[0].replace(**{"product": f"p{n}", "description": f"Thing {n}"} | each)
        for n, each in enumerate(products)
    ]
    spend = sum(row.spend for row in rows)
    return with_sentences(
        blank.replace(advice=rows, spend=spend, timezone="America/Chicago", **fields)
    )


@pytest.fixture
def outputs(capsys):
    def of(result, earlier=None):
        show(result)
        known = advice_news(earlier, None, Known()).known if earlier else Known()
        page = advice_page(result, None, earlier and changes_since(earlier, result))
        book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(result, SHOP)))
        return {
            "page": html.unescape(page[page.index("<body>") :]),
            "terminal": capsys.readouterr().out,
            "artifact": html.unescape(advice_markdown(result, None)),
            "message": advice_news(result, None, known).message.body,
            "workbook": str([list(sheet.values) for sheet in book]),
        }

    return of


def test_every_output_has_the_spend_descriptions_and_local_times(outputs):
    for name, text in outputs(result_of(ORDER, ORDER | {"spend": 650}, WAIT)).items():
        for phrase in ("2 products now, for 1,250", "Thing 1", "Acme", "Tue 02 Sep 21:00 CDT"):
            assert phrase in text, name
        assert "be ready to order by Tue 02 Sep 10:00 CDT" in text and "UTC" not in text, name


def test_a_time_follows_daylight_saving():
    issued = advice("none").issued.replace(month=11, day=20)
    assert day_and_hour(issued, "America/Chicago") == "Wed 19 Nov 21:00 CST"


@pytest.mark.parametrize("doubt", [{"past_known": False, "alerts": [MISSING]}, {"stale": True}])
def test_a_doubt_leaves_no_all_clear(outputs, doubt):
    all_clear = re.compile(r"order (is )?needed|under 1%|no order<", re.IGNORECASE)
    earlier = result_of(ORDER)
    sure, unsure = result_of(SAFE, number=2), result_of(SAFE, number=2, **doubt)
    assert all(map(all_clear.search, [*outputs(sure, earlier).values(), sure.advice[0].sentence]))
    for name, text in outputs(unsure, earlier).items():
        assert not all_clear.search(text) and "Check your stock" in text, name
    assert not all_clear.search(orders_csv(unsure).decode())


def test_a_missing_past_is_read_first_and_told_though_no_advice_changed(outputs):
    alerts = [Alert("storm_budget", "The budget binds."), Alert("total_row", "A total."), MISSING]
    shown = outputs(result_of(ORDER, past_known=False, alerts=alerts))
    phrases = (MISSING.message, "A total.", "Order 1 product now", "The budget binds.")
    places = [shown["page"].index(phrase) for phrase in phrases]
    assert places == sorted(places)
    assert shown["message"].startswith(MISSING.message) and "budget binds" in shown["message"]
    quiet = result_of(SAFE, past_known=False, alerts=[MISSING])
    assert MISSING.message in advice_news(quiet, None, Known()).message.body


def test_a_shortage_that_no_order_can_mend_is_told_once():
    news = advice_news(result_of(SHORT), None, Known())
    assert "No order, but may run out: p0 (Thing 0)." in news.message.body
    assert not advice_news(result_of(SHORT, number=2), None, news.known).message


def test_a_message_lists_ten_orders_and_counts_the_rest(outputs):
    message = outputs(result_of(*[ORDER] * 8, *[ORDER | {"supplier": "Bay"}] * 5))["message"]
    assert message.count("•") == 10 and "from Bay:" in message and "And 3 more orders." in message


def test_the_page_on_a_phone(open_page):
    long = {"description": "<script>" + "x" * 80, "spend": 1_234_567}
    result = result_of(ORDER | long, *[ORDER] * 9, *[WAIT] * 7, SHORT, *[SAFE] * 7)
    shut = {"closed_from": "2031-09-03T05:00:00Z", "closed_until": "2031-09-05T05:00:00Z"}
    page = open_page(
        advice_page(result.replace(sites=[result.sites[0].replace(**shut)]), None), PHONE
    )

    def row(section):
        cells = page.locator(f"{section} tbody tr").last.inner_html()
        return " ".join(re.sub("<.*?>", " ", cells).split())

    assert not scrolls_sideways(page) and page.locator("script").count() == 0
    assert page.locator("#orders tbody tr").first.bounding_box()["y"] < 600
    assert row("#orders") == "p9 Thing 9 120 5 packs of 24 Tue 02 Sep 21:00 CDT by truck 600"
    assert row("#risk") == "p17 Thing 17 70 of 300 wanted 60%"
    assert row("#wait") == "p16 Thing 16 Tue 02 Sep 10:00 CDT 48"
    assert row("#closures") == "Tampa 50% chance Wed 03 Sep 00:00 CDT Fri 05 Sep 00:00 CDT"
    assert page.locator("#none p").count() == 1


def test_only_a_real_storm_links_to_nhc():
    ian = result_of(SAFE, name="Ian", storm="al092022", fictional=False)
    for render in (advice_page, advice_markdown):
        assert "https://www.nhc.noaa.gov/archive/2022/al09/al092022.fstadv.001.shtml" in render(
            ian, None
        )
        assert "nhc.noaa.gov" not in render(ian.replace(fictional=True), None)


def test_what_changed():
    earlier, now = result_of(WAIT, WAIT), result_of(ORDER, WAIT, SAFE, number=2, wind_kt=110)
    now = now.replace(sites=[now.sites[0].replace(p34=0.8)], inputs={"products.csv": "new"})
    changes = changes_since(earlier, now)
    assert changes.plain_rows == [
        ["p0 (Thing 0)", "wait", "order 120, truck"],
        ["p2 (Thing 2)", "not listed", "no order"],
    ]
    for phrase in ("from 90 to 110 kt", "rose at Tampa (50% to 80%)", "products.csv"):
        assert phrase in " ".join(changes.notes)


def test_the_page_compares_with_the_same_storms_previous_advisory(tmp_path):
    stored = [result_of(WAIT, number=n) for n in (1, 2, 4, 5)]
    for n, each in enumerate([*stored, result_of(WAIT, number=3, storm="al982031")]):
        results.keep(tmp_path, "advice", str(n), each.to_json())
    saved = save_reports(Project(tmp_path, ()), stored[2], None)
    assert [path.name[13:] for path in saved] == ["advice.html", "orders.xlsx", "orders.csv"]
    assert "since advisory 002" in saved[0].read_text(encoding="utf-8")


def test_the_order_lists_go_by_supplier_and_keep_text_as_text():
    result = result_of(ORDER | {"supplier": "Bay"}, ORDER | {"description": "=1+1"}, WAIT)
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(result, SHOP)))
    assert book.sheetnames == ["Summary", "Bay", "Acme"]
    line = ("p1", "=1+1", "truck", "Tue 02 Sep 21:00 CDT", 5, 24, 120, 5, 600)
    assert list(book["Acme"].values)[6] == line and book["Acme"]["B7"].data_type == "s"

    acme, bay, waiting = csv.DictReader(io.StringIO(orders_csv(result).decode("utf-8-sig")))
    assert (acme["description"], acme["packs"], bay["supplier"]) == ("'=1+1", "5", "Bay")
    assert acme["arrives"] == "2031-09-02 21:30-05:00"
    assert (waiting["action"], waiting["quantity"], waiting["arrives"]) == ("wait", "0", "")


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"arrives_while_closed": True}, "shut on arrival"),
        (
            {"top_up_chance": 0.6, "top_up_quantity": 48},
            "60% chance that you will need about 48 more",
        ),
    ],
)
def test_an_order_carries_its_cautions(outputs, fields, phrase):
    for result, times in ((result_of(ORDER), 0), (result_of(ORDER, ORDER | fields), 1)):
        shown = outputs(result) | {"csv": orders_csv(result).decode()}
        for name in ("page", "terminal", "workbook", "csv"):
            assert " ".join(shown[name].split()).count(phrase) == times, name


def test_the_headline_counts_likely_shortages_and_the_workbook_names_them(outputs):
    little, unlikely = SHORT | {"expected_short": 15}, ORDER | {"chance_of_running_out": 0.2}
    shown = outputs(result_of(ORDER | SHORT, little, WAIT, unlikely))
    assert "follow this: 2 products, with 5% to 23% of storm demand unmet." in shown["message"]
    for phrase in ("p1 (Thing 1): the chance of running out is 60%", "p2 (Thing 2): wait"):
        assert phrase in shown["workbook"]


@pytest.mark.parametrize(("days", "rows"), [(1, ["Tampa (likely shut now)"]), (-1, [])])
def test_a_site_that_the_winds_have_reached_is_shut_or_has_reopened(days, rows):
    result = result_of(SAFE)
    start, end = (result.issued + timedelta(days=n) for n in (-2, days))
    site = result.sites[0].replace(p34=0.1, closed_from=start, closed_until=end)
    result = result.replace(sites=[site])
    closures = [table for table in expectation_tables(result) if table.kind == "closures"]
    assert [row[0] for table in closures for row in table.plain_rows] == rows
    assert site_table(result).plain_rows[0][-1] == "already came"
