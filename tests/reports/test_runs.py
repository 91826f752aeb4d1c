"""What a dispatcher and a driver read of a fleet's runs."""

import html
import io
import re
from dataclasses import replace

import openpyxl
import pytest
from browser import PHONE, scrolls_sideways
from dispatch_documents import MORNING, NOW, move, purchase, result_of, rows, sheets
from fictional_bulletins import public_text

from cli.commands.advise import show
from stormstock import read_public_advisory
from stormstock.inputs.project import Project
from stormstock.inputs.records import Site
from stormstock.inputs.settings import parse_settings
from stormstock.reports.orders import recorded_so_far
from stormstock.reports.recorded import _advice_as_recorded
from stormstock.reports.storm.advice_words import headline
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.markdown import advice_markdown, moves_markdown
from stormstock.reports.storm.order_files import orders_xlsx, shipments_csv
from stormstock.reports.storm.page import advice_page, save_reports
from stormstock.reports.storm.run_sheets import SAFETY, runs_page
from stormstock.results.stock import AcceptedOrder

TURN_BACK, BACK = "2031-09-01T15:30:00Z", "2031-09-01T17:00:00Z"
SETTINGS = {"trucks": {"space": 10}}


def run(number, *sites):
    stops = [{"site": site, "arrives": MORNING} for site in sites]
    stops[-1]["turn_back"] = TURN_BACK
    times = {"leaves": NOW, "returns": BACK}
    return {"run": number, "from": "Depot", "space": 0, "cost": 500, "stops": stops} | times


def fleet(second="Naples"):
    return result_of(
        move(second, 480, run=7),
        move("Miami") | {"from": "Tampa"},
        move("Tampa", 240, run=7),
        move("Tampa", 30, "tarps", run=7),
        move("Tampa", 96, run=8),
        runs=[run(8, "Tampa"), run(7, "Tampa", second)],
        settings=SETTINGS,
    )


@pytest.fixture
def project(tmp_path):
    sites = (Site("Tampa", 28, -82, address="=1 <Bay> St"), Site("Naples", 26, -82, zip="34102"))
    return Project(tmp_path, (), sites=sites, stock=())


def in_order(text, *phrases):
    return re.search(".*".join(map(re.escape, phrases)), text, re.DOTALL)


def test_runs_lead_every_output_and_hired_loads_follow(capsys):
    result = fleet()
    assert headline(result)[0] == "Send 2 truck runs and 1 load now, for 1,030 in truck costs."
    show(result)
    listing = (capsys.readouterr().out, advice_page(result, None), moves_markdown(result))
    for text in listing:
        assert in_order(
            text,
            *("Run 7: Depot to Tampa to Naples", "back Mon 01 Sep 12:00 CDT. 75% full"),
            *("stormstock accept --run 7", "Run 8: Depot to Tampa", "Load 1: Tampa to Miami"),
        )
    assert in_order(advice_markdown(result, None), "Tampa, then Naples", "75%", "--run 7")


def test_the_list_of_shipments_has_each_run_stop_by_stop():
    listing = rows(shipments_csv(fleet()))
    assert [(row["load"], row["run"], row["stop"], row["to"]) for row in listing] == [
        *[("", "7", "1", "Tampa")] * 2,
        ("", "7", "2", "Naples"),
        ("", "8", "1", "Tampa"),
        ("1", "", "", "Miami"),
    ]
    assert listing[2]["turn_back"] == "2031-09-01 10:30-05:00" and not listing[0]["turn_back"]


def test_a_driver_has_the_same_sheet_on_the_page_and_in_the_workbook(project):
    page, book = runs_page(fleet(), project), sheets(fleet(), project)
    assert "<Bay>" not in page
    for text, amount in ((html.unescape(page), ("20 packs", "480")), (str(book), ("20, 24, 480",))):
        assert in_order(
            text,
            *("Run 7", "Start loading Sun 31 Aug 22:00 CDT at Depot.", SAFETY),
            *("stop 2, Naples: 20 of water", "stop 1, Tampa: 10 of water; 30 of tarps"),
            *("Stop 1: Tampa, Mon 01 Sep 07:00 CDT", "=1 <Bay> St", "Stop 2: Naples", "ZIP 34102"),
            *("Turn back by Mon 01 Sep 10:30 CDT", *amount),
            *("Due back at Depot, Mon 01 Sep 12:00 CDT", "--run 7", "Run 8", SAFETY),
        )
    assert "Miami" not in page + str(book["Runs"]) and "Run 7" not in str(book["Loads"])

    sheet = openpyxl.load_workbook(io.BytesIO(orders_xlsx(fleet(), project)))["Runs"]
    [page_break] = sheet.row_breaks.brk
    assert sheet.cell(page_break.id + 1, 1).value.startswith("Run 8")
    assert not any(cell.data_type == "f" for row in sheet for cell in row)


def test_sheets_that_are_no_longer_advised_are_replaced(project):
    def drivers_pages(result):
        saved = save_reports(project, result, None)
        return [path.read_text("utf-8") for path in saved if path.name.endswith("001-runs.html")]

    assert not drivers_pages(result_of())
    assert "Run 7" in drivers_pages(fleet())[0]
    assert "no run to send" in drivers_pages(result_of())[0]


def test_recording_one_run_leaves_the_others_as_advised():
    line = {"product": "water", "from": "Depot", "to": "Tampa", "storm": "al992031", "run": "8"}
    own = [AcceptedOrder(**line, quantity=48, placed=NOW, arrives=MORNING)]
    recorded = recorded_so_far(fleet(), own)
    assert recorded.notes == ["From this result, still to be recorded: water; run 7."]
    assert recorded.plain_rows[0][1] == "Run 8 (Depot to Tampa)"
    sent = loads(_advice_as_recorded(fleet(), own))
    assert [sum(each.quantity for each in load.shipments) for load in sent] == [750, 48, 240]


def test_a_full_run_fits_a_phone_and_one_printed_page(open_page, project):
    names, stops = [f"Long product name {n}" for n in range(12)], ("Tampa", "Naples", "Miami")
    moves = [move(to, 1200, name, run=n) for n in (1, 2) for to in stops for name in names]
    blank = result_of().advice[1]
    result = result_of(
        *moves,
        advice=[blank.replace(product=name, pack_size=12) for name in names],
        runs=[run(1, *stops), run(2, *stops)],
        official=read_public_advisory(public_text()).official,
        settings=SETTINGS,
    )
    page = open_page(runs_page(result, project), PHONE)
    assert not scrolls_sideways(page)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 2


def test_a_hired_load_has_its_addresses_on_the_page_and_in_the_workbook(project):
    result = result_of(move("Naples") | {"from": "Tampa"})
    page = html.unescape(save_reports(project, result, None)[0].read_text("utf-8"))
    for text in (page, str(sheets(result, project)["Loads"])):
        assert in_order(text, "Collect from Tampa, =1 <Bay> St", "Deliver to Naples, ZIP 34102")


def test_the_business_is_named_on_its_paperwork(project):
    assert f"{project.folder.name}: " in runs_page(fleet(), project)
    named = replace(project, settings=parse_settings(b'Name = "Gulf Relief"'))
    assert "Gulf Relief: " in runs_page(fleet(), named)
    bought = result_of(purchase("Tampa", 24, 96))
    assert "Purchase order from Gulf Relief," in str(sheets(bought, named)["Acme"])
