"""A plan's destinations and placement, wherever people read them."""

import io
import zipfile

from plan_documents import SHOP, plan_of

from stormstock.reports.plan.order_files import orders_xlsx
from stormstock.reports.plan.page import plan_page
from stormstock.reports.plan.tables import places_table
from stormstock.results.plan import Destination, SiteTarget

POOLED = plan_of(["water"])
HELD = {"A": 1, "<b>": 4321, "C": 30, "D": 20, "E": 2}
PLAN = POOLED.replace(
    orders=[POOLED.orders[0].replace(quantity=1200, to=[Destination(site="<b>", quantity=1200)])],
    placement=[SiteTarget(product="water", site=s, target_stock=n) for s, n in HELD.items()],
)


def test_the_page_and_workbook_show_both_with_names_as_text():
    page = plan_page(PLAN)
    assert "1,200 to &lt;b&gt;" in page and "&lt;b&gt; <b>4,321</b>" in page
    texts = (
        zipfile.ZipFile(io.BytesIO(orders_xlsx(PLAN, SHOP))).read("xl/sharedStrings.xml").decode()
    )
    assert "<t>&lt;b&gt;</t>" in texts and "Where to hold the stock" in texts


def test_the_terminal_names_the_largest_holdings():
    assert places_table(PLAN).plain_rows == [
        ["water", "1,200 to <b>", "4,321 at <b>; 30 at C; 20 at D; 3 elsewhere"]
    ]


def test_pooled_stock_has_no_places():
    assert not places_table(POOLED).rows and 'id="placement"' not in plan_page(POOLED)
