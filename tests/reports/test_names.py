"""The planner's names are shown as they were typed, and never run."""

import csv
import io

import openpyxl
import pytest
from markdown_it import MarkdownIt
from plan_documents import SHOP, plan_of

from stormstock.reports.markdown import table
from stormstock.reports.plan.changes import changes_since
from stormstock.reports.plan.markdown import orders_markdown
from stormstock.reports.plan.order_files import orders_csv, orders_xlsx
from stormstock.reports.plan.page import plan_page
from stormstock.results.alerts import Alert

NAMES = ["=1+1", "<script>", "a|b", "O'Brien's", "007", "Agua 1 galón"]


@pytest.fixture
def plan():
    return plan_of(NAMES, NAMES, [*NAMES, r"$\nonsense$"], "2026-05").replace(
        alerts=[Alert("total_row", name) for name in NAMES]
    )


@pytest.mark.slow
def test_in_the_page(plan, open_page):
    page = open_page(plan_page(plan, changes_since(plan_of(NAMES), plan)))
    assert page.locator("script").count() == 0
    for place in ("h3 span", "#orders th", "#changes th", "#later dt"):
        shown = set(page.locator(place).all_inner_texts())
        assert shown >= set(NAMES), place
    # A site's code with no letter in it is led by "Site".
    sites = {"Site =1+1", "<script>", "a|b", "O'Brien's", "Site 007", "Agua 1 galón"}
    assert set(page.locator("#sites th").all_inner_texts()) >= sites


def test_in_markdown(plan, open_page):
    text = f"{orders_markdown(plan, NAMES[1])}\n\n{table(['Product'], [[name] for name in NAMES])}"
    page = open_page("<meta charset=utf-8>" + MarkdownIt().enable("table").render(text))
    assert page.locator("h1").inner_text().startswith("<script>: orders for")
    assert page.locator("td").all_inner_texts()[-6:] == NAMES
    assert page.locator("p").all_inner_texts()[2:8] == [f"Warning: {name}" for name in NAMES]


def test_in_the_csv(plan):
    rows = list(csv.DictReader(io.StringIO(orders_csv(plan).decode("utf-8-sig"))))
    for column in ("product", "supplier"):
        assert {row[column] for row in rows} == {"'=1+1", *NAMES[1:]}
    assert (rows[0]["packs"], rows[0]["arrives"]) == ("5", "2026-06")


def test_in_the_workbook(plan):
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(plan, SHOP)))
    for name in NAMES:
        for cell in (book[name]["A1"], book[name]["A7"]):
            assert (cell.value, cell.data_type) == (name, "s")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
