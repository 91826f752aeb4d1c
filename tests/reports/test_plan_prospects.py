"""Days of arrival, shortage, spoilage and relief, in each of a plan's outputs."""

import csv
import io

import openpyxl
from plan_documents import SHOP, plan_json, plan_of

from cli.commands.plan import show
from stormstock.reports.plan.markdown import outlook_markdown
from stormstock.reports.plan.order_files import orders_csv, orders_xlsx
from stormstock.reports.plan.page import plan_page
from stormstock.results.plan import PlanResult

TRUCK = "a rush order should make up about 80% of the gap"


def test_every_output_has_them(capsys, monkeypatch):
    document = plan_json(["milk"])
    document["orders"][0]["arrives_on"] = "2026-06-15"
    document["products"][0] |= {"relief": 0.79, "expected_short": 321, "expected_spoiled": 654}
    document["fill_rate_costs"][0] |= {"more_budget": 2500, "more_space": 0}
    plan = PlanResult.model_validate(document)
    monkeypatch.setenv("COLUMNS", "200")
    show(plan)
    terminal, page = capsys.readouterr().out, plan_page(plan)
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(plan, SHOP)))
    cells = str([list(sheet.values) for sheet in book])
    for text in (terminal, page, cells, outlook_markdown(plan)):
        assert TRUCK in text and "321" in text and "654" in text
    assert "2026-06-15" in terminal and "2026-06-15" in cells and "arrives on 15 June" in page
    assert "with about 2,500 more budget a month<" in page
    [row] = csv.DictReader(io.StringIO(orders_csv(plan).decode("utf-8-sig")))
    assert list(row.values())[-6:-2] == ["2026-06-15", "321.0", "654.0", "0.79"]


def test_a_plan_stored_without_them_claims_nothing():
    page = plan_page(plan_of(["milk"]))
    assert "arrives in June 2026" in page and "truck" not in page and "short on average" not in page
