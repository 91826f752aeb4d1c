"""A planner goes from an empty folder through a month and a storm, with only a browser.

On the phone it is by pointing, and on the desktop by keyboard alone. The tests run in order.
"""

import io
import shutil
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from types import SimpleNamespace

import openpyxl
import psutil
import pytest
from aiosmtpd.controller import Controller
from browser import DESKTOP, PHONE, chromium  # noqa: F401
from fictional_advisories import TRACK, advisory_text
from fictional_nhc import Nhc
from loopback import serve
from planner import at_the_pages
from playwright.sync_api import expect
from processes import analyst, ask, eventually, free_port
from unattended.served import POLL, SMALL_PLAN, serving

from stormstock.inputs.load import load_project

pytestmark = [pytest.mark.slow, pytest.mark.soak]

ADA = f"al98{(datetime.now(UTC) - timedelta(hours=12)).year}"
# A FICTIONAL business. Nothing tells that Landed is the cost.
EXPORTS = {
    "Item export.csv": "Item No.,Description,Landed,Retail,Vendor,Case Pack,Avg Monthly Sales\n"
    "W-1,Bottled water 24 pack,4,12,Fictional Springs,10,3000\n"
    "W-2,Water jug <b>1 gal</b>,1,5,Fictional Springs,10,2000\n"
    "B-1,AA batteries,6,20,Fictional Volts,1,600\n",
    "Stores.csv": "Store #,Store Name,ZIP,Trucks\n"
    "11,Port,32401,\n12,Bay,32541,\n90,Inland DC,35203,2\n",
    "Counts.csv": "Item No.,Store #,Qty On Hand\n"
    "W-1,11,50\nW-1,12,50\nW-1,90,1500\nW-2,11,20\nW-2,12,20\nW-2,90,900\nB-1,11,5\nB-1,90,40\n",
}


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def about(self, words):
        return eventually(lambda: [each for each in self if words in each["Subject"]])[-1]


@pytest.fixture(scope="module", params=[PHONE, DESKTOP])
def office(request, chromium, mirror, tmp_path_factory):  # noqa: F811
    folder = tmp_path_factory.mktemp("office")
    nhc, project, mailbox = (
        Nhc(shutil.copytree(mirror, folder / "mirror")),
        folder / "new",
        Mailbox(),
    )
    project.mkdir()
    (project / "stormstock.toml").write_text(f'{SMALL_PLAN}[notify]\nblock = "smtp-email/ops"\n')
    for name, text in EXPORTS.items():
        (folder / name).write_text(text)
    mail_server = Controller(mailbox, hostname="127.0.0.1", port=free_port())
    mail_server.start()
    with (
        serve(nhc.folder) as site,
        serving(project, site.url) as served,
        at_the_pages(chromium, served.pages, request.param, request.param == DESKTOP) as planner,
    ):
        add_mail_block(served.api, mail_server.port)
        yield SimpleNamespace(
            folder=folder, nhc=nhc, served=served, planner=planner, mailbox=mailbox, project=project
        )
    mail_server.stop()
    assert "Traceback" not in (project / ".stormstock/web.log").read_text()


def add_mail_block(api, port):
    kind = ask(api, "block_types/slug/smtp-email", "GET")["id"]
    (schema,) = ask(api, "block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind]}})
    data = {"host": "127.0.0.1", "port": port, "security": "none"}
    data |= {"sender": "stormstock@example.com", "recipients": "planner@example.com"}
    ids = {"block_type_id": kind, "block_schema_id": schema["id"]}
    ask(api, "block_documents/", name="ops", data=data, **ids)


def on_order(office, storm=None):
    orders = load_project(office.project).open_orders
    return {(e.product, e.run): e.quantity for e in orders if e.storm == storm}


def cells_of(workbook):
    sheets = openpyxl.load_workbook(io.BytesIO(workbook)).worksheets
    return [cell for sheet in sheets for row in sheet.values for cell in row if cell is not None]


def issue(office, number):
    """Advisory 2 is the one of now, with the storm two days from the stores."""
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    issued = now - timedelta(hours=(now.hour - 3) % 6 + 6 * (2 - number))
    track = [(hours, lat + 1.5 + number / 2, lon, kt) for hours, lat, lon, kt in TRACK]
    office.nhc.issue(advisory_text(ADA, number, "ADA", issued, track))
    office.planner.tab("Today")
    office.planner.press("Check now")
    office.served.wait_until_idle()
    office.planner.tab("Today")


def test_exports_become_a_project_and_its_first_plan(office):
    planner = office.planner
    assert office.served.output.startswith("Your pages:")
    planner.open()
    planner.upload(*(office.folder / name for name in EXPORTS))
    planner.press("Look them over")
    planner.sees("No column is read as unit cost")
    planner.choose("Landed", "What a unit costs you")
    planner.press("Read it this way")
    planner.sees("3 products at 3 sites, with 2,585 units in stock")
    assert not (office.project / "products.csv").exists()

    planner.type("Its name", "Fictional Mart")
    planner.press("Start, and make the first plan")
    planner.sees("to spend now")
    project = load_project(office.project)
    assert (project.name, project.settings.plan.paths) == ("Fictional Mart", 400)
    assert [product.unit_cost for product in project.products] == [4, 1, 6]


def test_the_mail_links_to_the_plan_and_carries_its_workbook(office):
    mail = office.mailbox.about("Plan for")
    assert mail["Subject"].endswith("[Fictional Mart]")
    assert mail.get_body().get_content().split()[-1] == office.planner.page.url.partition("#")[0]
    (workbook,) = mail.iter_attachments()
    assert "Fictional Springs" in cells_of(workbook.get_content())


def test_the_months_orders_are_changed_recorded_corrected_and_withdrawn(office):
    planner = office.planner
    planner.tab("Today")
    planner.sees("NHC is being watched")
    planner.sees("2 orders to record")
    planner.press("Open the orders")
    water = planner.unfold("Order from Fictional Springs")
    planner.sees("Water jug <b>1 gal</b>", water)
    planner.type("Bottled water", "1,230", water)
    planner.type("Water jug", "450", water)
    planner.press("Record only W-1", water)
    assert on_order(office) == {("W-1", None): 1230}

    planner.press("Record the rest", water)  # With what was typed before.
    assert on_order(office) == {("W-1", None): 1230, ("W-2", None): 450}
    planner.type("Water jug", "540", water)
    planner.press("Save changes", water)
    sheet = cells_of(planner.download("Purchase order SS-0001", water))
    assert {"Order number SS-0001", 1230, 540} <= set(sheet)

    planner.press("Record this order", planner.unfold("Order from Fictional Volts"))
    assert len(on_order(office)) == 3
    planner.press("Withdraw this order", planner.unfold("Order from Fictional Volts"))
    assert on_order(office) == {("W-1", None): 1230, ("W-2", None): 540}
    assert "Fictional Springs" in cells_of(planner.download("Workbook"))
    planner.press("Reasons")
    planner.tab("Today")
    planner.sees("Nothing is left to record")


def test_the_seasons_money_and_a_what_if(office):
    planner = office.planner
    planner.tab("Season")
    planner.sees("The money of the")
    planner.press("What-ifs and drills")
    planner.type("Season's budget", "a lot")
    planner.press("Try it")
    expect(planner.page.get_by_label("Season's budget")).to_have_value("a lot")
    planner.type("Season's budget", "9,000")
    planner.press("Try it")
    planner.sees("With season_budget = 9,000")
    assert load_project(office.project).settings.limits.season_budget is None


def test_a_storm_is_followed_while_an_analyst_holds_the_warehouse(office):
    planner = office.planner
    issue(office, 1)
    with analyst(office.project, read_only=False):
        planner.sees("Start loading the trucks")
        planner.press("Open the advice on Ada")
        assert planner.page.get_by_role("img", name="Map of").evaluate("(map) => map.naturalWidth")
        run = planner.unfold("Run 1:")
        planner.type("Bottled water", "70", run)
        planner.press("Record this run", run)
        assert 70 in [e.quantity for e in load_project(office.project).open_orders if e.run == "1"]
        sheet = run.get_by_role("link", name="Driver's sheet").get_attribute("href")
        assert "70 units" in planner.page.request.get(planner.address + sheet).text()
        planner.press("Record this order", planner.unfold("Order from Fictional Volts"))
        assert on_order(office, ADA)["B-1", None] > 0
        planner.press("What to expect")
        planner.press("What to do")
    first = planner.page.url

    issue(office, 2)
    planner.open(first)
    planner.sees("This advice is superseded")
    planner.press("Open the newest")
    planner.sees("Ada, advisory 002")
    expect(planner.page.locator(".run-card", has_text="Bay (12)").first).to_be_attached()
    planner.press("Withdraw this run", planner.unfold("Run 1:", planner.unfold("Recorded earlier")))
    assert not any(run == "1" for _, run in on_order(office, ADA))
    planner.sees("This advice does not count your latest changes")
    planner.press("← Earlier")
    assert planner.page.url == first
    assert first in office.mailbox.about("advisory 001").get_body().get_content()


def test_news_from_the_sites_changes_the_advice(office):
    planner, counts = office.planner, office.folder / "Counts today.csv"
    later = f"{datetime.now(UTC) + timedelta(days=60):%Y-%m-%dT%H:%M}"
    planner.tab("Stock")
    planner.choose("Site to close", "Bay")
    planner.type("Reopens", later)
    planner.press("Close the site")
    planner.choose("Site in need", "Port")
    planner.choose("Product", "B-1")
    planner.type("Units that it expects to hand out", "25")
    planner.press("Report the need")

    counts.write_text(EXPORTS["Counts.csv"].replace("W-1,90,1500", "W-1,90,2500"))
    planner.upload(counts)
    planner.press("Look it over")
    planner.sees("8 rows: 1 changed, 0 new and 0 gone")
    assert load_project(office.project).products[0].on_hand == 1600
    planner.press("Put it in use")
    planner.press("Storm demand")
    planner.type(
        "Days of usual sales", "12.5", planner.page.get_by_role("group", name="water").first
    )
    planner.press("Save changes")
    project = load_project(office.project)
    assert project.products[0].on_hand == 2600 and 12.5 in [row.days for row in project.surge]
    assert [(need.site, need.quantity) for need in project.needs] == [("11", 25)]

    planner.press("Advise again on Ada")
    planner.sees("to Port (11)")
    expect(planner.page.locator(".to-do > .run-card", has_text="Bay (12)")).to_have_count(0)
    expect(planner.page.get_by_text("does not count your latest changes")).to_have_count(0)
    planner.tab("Files")
    planner.press("The log of changes")
    planner.sees("Port (11) needs 25 of AA batteries (B-1)")


def test_a_drill_runs_from_a_form(office):
    planner = office.planner
    planner.open("/trials")
    planner.type("Storm or season", ADA)
    planner.choose("It comes ashore", "Port")
    planner.press("Run the drill")
    planner.sees("ashore at Port (11)")
    planner.sees("Its run in Prefect")


def test_the_light_is_green_only_while_nhc_is_watched(office):
    planner, served = office.planner, office.served
    office.nhc.garble()
    served.poll()
    planner.tab("Today")
    planner.sees("NHC is not being watched")
    office.nhc.mend()
    served.poll()
    planner.tab("Today")
    planner.sees("NHC is being watched")

    ask(served.api, f"deployments/{served.deployment(POLL)['id']}/pause_deployment")
    planner.tab("Today")
    planner.sees("The polls are paused")
    ask(served.api, f"deployments/{served.deployment(POLL)['id']}/resume_deployment")

    (web,) = served.find("web")
    web.kill()
    psutil.wait_procs([web], 5)
    planner.tab("Today")  # The browser waits while the pages are started again.
    planner.sees("NHC is being watched")
    assert served.stop(15) == []
    planner.page.evaluate("refresh('today')")
    planner.sees("NHC may not be watched")
