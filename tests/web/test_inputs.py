"""Uploads, closures, needs, figures and settings."""

import io
from datetime import UTC, datetime

import openpyxl
import pytest

from stormstock.inputs.drafts import REPLACED
from stormstock.inputs.load import load_project

COUNT = "Item #,Location,Qty Avail\nwater,Depot,500\nice,Depot,60000\nrope,Bay,3\n"


def upload(site, **files):
    """Returns the address of the preview."""
    parts = [("files", (name.replace("_dot_", "."), content)) for name, content in files.items()]
    reply = site.form("/uploads", 'type="file"')(files=parts)
    assert reply.ok, reply.words
    return reply.url.removeprefix(site.address).partition("?")[0]


def as_workbook(text):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in line.split(",")])
    book.save(saved)
    return saved.getvalue()


def stock(folder):
    return {(each.product, each.site): each.on_hand for each in load_project(folder).stock}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "file", [{"a_dot_csv": COUNT.encode("utf-16")}, {"a_dot_xlsx": as_workbook(COUNT)}]
)
def test_an_export_is_shown_first_and_only_then_put_in_use(site, folder, file):
    before, preview = contents(folder), upload(site, **file)
    shown = site.text(preview)
    assert "Stock by site, 3 rows: 2 changed, 1 new and 1 gone" in shown
    assert "water 60,000 500" in shown and "Check that the export is whole" in shown
    assert contents(folder) == before

    send = site.form(preview, 'value="use"')
    assert "Your advice does not count your latest changes" in send(do="use").words
    assert send(do="use").ok  # A double click.
    assert stock(folder) == {("water", "Depot"): 500, ("ice", "Depot"): 60000, ("rope", "Bay"): 3}
    (kept,) = (folder / REPLACED).glob("*/stock.csv")
    assert kept.read_bytes() == before["stock.csv"]


def test_a_heading_that_is_not_known_is_chosen_once_and_remembered(site, folder):
    odd = COUNT.replace("Qty Avail", "Zq")
    preview = upload(site, stock_dot_csv=odd)
    site.form(preview, 'value="read:1"')(table="stock")
    assert "No column is read as on hand" in site.text(preview)
    assert "Put it in use" not in site.text(preview)
    send = site.form(preview, 'value="read:1"')
    assert "is read as this too" in send({"heading-2": "site"}).words
    send({"heading-2": "on_hand"})
    site.form(preview, 'value="use"')(do="use")
    assert stock(folder)["water", "Depot"] == 500
    assert (folder / "stormstock.toml").read_text().startswith("# Ours.\n")

    for text, units in ((odd.replace("500", "7"), 7), (COUNT, 500)):  # Then the usual ones again.
        site.form(upload(site, next_dot_csv=text), 'value="use"')(do="use")
        assert stock(folder)["water", "Depot"] == units


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (COUNT.replace("500", "plenty"), "row 2, column on_hand"),
        (COUNT.replace("Bay", "Atlantis"), "Atlantis"),
        ("", "empty"),
        (b"\x00\x01PK\xff" * 50, "a.csv"),
    ],
)
def test_a_faulty_export_cannot_be_put_in_use(site, folder, content, words):
    before, preview = contents(folder), upload(site, a_dot_csv=content)
    assert words in site.text(preview) and "Put it in use" not in site.text(preview)
    assert site.form(preview, 'value="use"')(do="use").status_code == 422
    assert contents(folder) == before


def test_an_upload_does_not_wipe_out_an_order_that_was_recorded_since_it_was_shown(site, folder):
    preview = upload(
        site, open_orders_dot_csv="product,quantity,arrives,to\nice,5,2026-10-01,Bay\n"
    )
    send = site.form(preview, 'value="use"')
    site.form("/orders", "Coil of rope")(do="all")
    refused = send(do="use")
    assert "have changed since you looked" in refused.words and "gone" in refused.words
    assert {order.product for order in load_project(folder).open_orders} == {"rope"}


def test_one_shop_starts_from_one_file_and_its_zip_code(serve_pages, tmp_path):
    site = serve_pages(tmp_path)
    assert all("Start from your exports" in site.text(path) for path in ("/", "/trials"))
    items = "Item,Cost,Price,On hand,Sold per month\nBottled water,4,9,100,2000\n"
    send = site.form(upload(site, items_dot_csv=items), 'value="use"')
    assert "to plan for storms" in send(do="use").words
    refused = send(do="use", zip_code="00000", name="Fictional Shop")
    assert "not a U.S. ZIP code" in refused.words and 'value="Fictional Shop"' in refused.text
    assert not list(tmp_path.glob("*.csv"))
    assert "Started the project" in send(do="use", zip_code="33602", name="Fictional Shop").words
    project = load_project(tmp_path)
    assert (project.name, project.sites[0].zip, project.has_storm_demand) == (
        "Fictional Shop",
        "33602",
        True,
    )


def test_a_closure_is_in_local_time_outlasts_a_new_list_and_can_be_taken_back(site, folder):
    def closures():
        return {
            e.name: (e.closed_from, e.closed_until)
            for e in load_project(folder).sites
            if e.closed_until
        }

    send = site.form("/stock", 'value="close"')
    refused = send(site="Bay", closed_from="2026-09-17T08:00", closed_until="2026-09-16T08:00")
    assert 'name="closed_until" aria-invalid' in refused.text and '"Bay" selected' in refused.text
    send(site="Bay", closed_from="2026-09-17T08:00", closed_until="2026-09-19T19:00")
    sites = (folder / "sites.csv").read_text().replace("-85.6", "-85.5")
    site.form(upload(site, stores_dot_csv=sites), 'value="use"')(do="use")
    times = datetime(2026, 9, 17, 13, tzinfo=UTC), datetime(2026, 9, 20, tzinfo=UTC)
    assert closures() == {"Bay": times}
    site.form("/stock", 'value="reopen:1"')()
    assert closures() == {}


def test_a_need_replaces_the_sites_last_report_of_that_product(site, folder):
    for product, units in (("ice", "70"), ("rope", "5"), ("ice", "1,200")):
        assert site.form("/stock", 'value="need"')(site="Bay", product=product, quantity=units).ok
    assert {(e.product, e.quantity) for e in load_project(folder).needs} == {
        ("ice", 1200),
        ("rope", 5),
    }
    stale = site.form("/stock", "Take back the need of rope")
    newer = site.form("/stock", 'value="need"')(site="Bay", product="rope", quantity="900")
    assert "replaces a report of 5" in newer.words and "Somebody has changed" in stale().words
    site.form("/stock", "Take back the need of rope")()
    assert [need.product for need in load_project(folder).needs] == ["ice"]


@pytest.mark.parametrize("saved_as", ["csv", "semicolons", "xlsx"])
def test_a_guess_is_corrected_or_confirmed_and_the_rest_of_its_file_stays(site, folder, saved_as):
    text = (folder / "surge.csv").read_text().replace("guess\n", "guess,Ours\n", 1)
    text = text.replace("a guess\n", "a guess,keep me\n")
    (folder / "surge.csv").unlink()
    if saved_as == "xlsx":
        (folder / "surge.xlsx").write_bytes(as_workbook(text))
    else:
        continental = text.replace(",", ";").replace("4000", "4000,5")
        (folder / "surge.csv").write_text(continental if saved_as == "semicolons" else text)
    others = load_project(folder).surge[1:]

    assert site.form("/tables/surge", 'value="rows"')({"2-mean": "1,500.25", "4-checked": "on"}).ok
    project = load_project(folder)
    assert project.surge[0].mean == 1500.25 and project.surge[1:] == others
    assert "guessed_figures" not in [alert.code for alert in project.alerts]
    assert "Ours" in project.ignored_columns[next(folder.glob("surge.*")).name]


def test_two_people_correct_storm_demand_at_once(site, folder):
    mine, theirs = (site.form("/tables/surge", 'value="rows"') for _ in range(2))
    mine({"2-mean": "100"})
    refused = theirs({"2-mean": "200", "3-mean": "300"})
    assert 'name="2-mean" aria-invalid' in refused.text and 'value="300"' in refused.text
    site.form(theirs({"3-mean": "3oo"}), 'value="rows"')({"3-mean": "300"})
    assert [row.mean for row in load_project(folder).surge[:2]] == [100, 300]
    site.form(refused, 'value="rows"')()
    assert [row.mean for row in load_project(folder).surge[:2]] == [200, 300]


def test_a_new_row_is_checked_with_the_whole_project(site, folder):
    send, row = site.form("/tables/surge", 'value="row"'), {"0-product": "ice", "0-site": "Port"}
    twice = send(row | {"0-wind": "ts", "0-mean": "9"})
    assert 'name="0-product" aria-invalid' in twice.text and "duplicate of row 3" in twice.words
    assert send(row | {"0-wind": "cat3", "0-mean": "120000"}).ok
    assert ("cat3", 120000) in [(each.wind, each.mean) for each in load_project(folder).surge]


def test_only_the_settings_that_were_changed_are_saved(site, folder):
    mine, theirs = (site.form("/settings", 'value="settings"') for _ in range(2))
    assert 'name="risk_aversion" aria-invalid' in mine(risk_aversion="3").text
    mine(season_budget="$900,000", decision_times="6:00, 14:00")
    assert "Somebody has made this 900,000" in theirs(season_budget="1").words
    theirs(storm_budget="5000")
    settings = load_project(folder).settings
    assert (settings.limits.season_budget, settings.limits.storm_budget) == (900_000, 5000)
    assert settings.storm.decision_times == ("06:00", "14:00") and settings.plan.paths == 400
    site.form("/settings", 'value="settings"')(season_budget="")
    assert load_project(folder).settings.limits.season_budget is None


def test_how_scarce_stock_is_shared_is_set_on_the_page(site, folder):
    assert "'value' or 'equal'" in site.form("/settings", 'value="settings"')(share="fair").words
    site.form("/settings", 'value="settings"')(share="Equal")
    assert load_project(folder).settings.storm.share == "equal"


def test_dates_with_two_readings_are_settled_by_one_question(site, folder):
    (folder / "site_details.csv").write_text("site,lat,lon\nBay,25.06,-77.34\n")  # The Bahamas
    preview = upload(site, po_dot_csv="Item,Qty Ordered,Due Date,PO Number\nice,5,10/03/2026,P1\n")
    assert "Put it in use" not in site.text(preview)
    site.form(preview, "October 3")(do="month")
    site.form(preview, 'value="use"')(do="use")
    assert str(load_project(folder).open_orders[0].arrives.date()) == "2026-10-03"


@pytest.mark.parametrize("old_dates", [",2026-09-10", ","])
def test_some_of_the_counts_are_uploaded_or_typed_and_the_rest_stay(site, folder, old_dates):
    text = (folder / "stock.csv").read_text().replace(",2026-09-15", old_dates)
    (folder / "stock.csv").write_text(text)
    preview = upload(site, a_dot_csv="Item #,Location,Qty Avail\nWATER,depot,7\nrope,Bay,3\n")
    assert "1 new and 0 gone" in site.form(preview, "keep the others")(do="partial").words
    site.form(preview, 'value="use"')(do="use")
    typed = {"site": "Bay", "product": "rope", "counted_on": "2026-09-15T09:00"}
    assert site.form("/stock", 'value="count"')(typed, on_hand="4").ok
    counts = {
        (e.product, e.site): (e.on_hand, f"{e.counted_on:%d %H}")
        for e in load_project(folder).stock
    }
    assert counts.pop(("water", "Depot")) == (7, "15 15") and counts.pop(("rope", "Bay")) == (
        4,
        "15 14",
    )
    assert set(counts.values()) == {(60000, "15 15" if old_dates == "," else "10 00")}


def test_a_trucks_figures_are_set_on_the_page(site, folder):
    (folder / "lanes.csv").unlink()
    hours = load_project(folder).lanes[0].hours
    form = site.form("/settings", 'value="settings"')
    assert 'name="truck_space" aria-invalid' in form(truck_space="0").text
    form(cost_per_hour="$20", truck_space="12", loading_hours="1")
    project = load_project(folder)
    trucks = project.settings.trucks
    assert (trucks.cost_per_hour, trucks.space, project.settings.limits.space) == (20, 12, None)
    assert project.lanes[0].hours == pytest.approx(hours - 3)


def test_the_form_for_a_need_asks_for_the_stock_that_is_there_too(site):
    assert "still needed" not in (page := site.text("/stock")) and "Count what it has too" in page
