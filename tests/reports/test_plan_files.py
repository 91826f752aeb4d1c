import io

import openpyxl
from plan_documents import SHOP, plan_json, plan_of

from cli.commands.plan import show
from stormstock.inputs.project import Project
from stormstock.reports.plan.order_files import orders_xlsx
from stormstock.reports.plan.page import save_reports
from stormstock.reports.workbook import sheet_names
from stormstock.results.plan import (
    PlanResult,
)
from stormstock.storage import results


def test_a_supplier_sees_its_own_order_and_no_notes():
    plan = plan_json(["water", "tarp", "saw", "rope"], ["Acme", None, "Acme", "Idle"])
    plan["orders"][3] |= {"quantity": 0, "packs": 0, "spend": 0}
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(PlanResult(**plan | {"spend": 90}), SHOP)))

    assert book.sheetnames == ["Summary", "Acme", "No supplier named"]
    assert [[cell for cell in row if cell] for row in book["Acme"].values if any(row)] == [
        ["Acme"],
        [
            "Order number: none yet. Record the order on its page, or run stormstock accept, to "
            "number this sheet before you send it."
        ],
        ["Purchase order from shop, dated 2026-04-01"],
        ["Order for 2026-04"],
        ["Product", "Arrives", "Packs", "Pack size", "Units", "Unit price", "Total"],
        ["saw", "2026-06", 3, 6, 18, 2.5, 45],
        ["water", "2026-06", 1, 6, 6, 2.5, 15],
        ["Total", 60],
    ]
    assert book["Summary"]["A2"].value == "Warning: The count of water is old."
    assert ("Acme", "Acme", 2, 60) in book["Summary"].values


def test_sheet_names_are_safe_and_unique():
    names = {
        "summary": "summary (2)",
        "History": "History (2)",
        "a/b": "a b",
        "A:B": "A B (2)",
        "'[]'": "Supplier",
        "x" * 40: "x" * 31,
        "x" * 41: "x" * 27 + " (2)",
        "y" * 30 + "'s": "y" * 30,
    }
    assert sheet_names(names) == list(names.values())
    assert orders_xlsx(plan_of(list(names), list(names)), SHOP)


def test_the_page_compares_with_the_latest_plan_of_an_earlier_month(tmp_path):
    for day in ("2026-03-01", "2026-04-20", "2026-04-01", "2026-05-01", "2026-06-01"):
        results.keep(tmp_path, "plan", day, plan_json(["water"], month=day[:7]) | {"as_of": day})
    page, *_ = save_reports(Project(tmp_path, ()), plan_of(["water"], month="2026-05"))
    assert "since the plan of 2026-04-20" in page.read_text(encoding="utf-8")


def test_a_file_that_cannot_be_replaced_is_saved_beside_it(tmp_path, caplog):
    (tmp_path / "reports/orders-2026-04.xlsx").mkdir(parents=True)
    saved = [path.name for path in save_reports(Project(tmp_path, ()), plan_of(["water"]))]
    assert saved == ["plan-2026-04.html", "orders-2026-04-new.xlsx", "orders-2026-04.csv"]
    assert "Use orders-2026-04-new.xlsx instead" in caplog.text


def test_a_folder_that_cannot_be_written_is_a_warning(tmp_path, caplog):
    (tmp_path / "reports").touch()
    assert save_reports(Project(tmp_path, ()), plan_of(["water"])) == []
    assert "plan-2026-04.html cannot be written" in caplog.text


def test_the_terminal_shows_the_limits_and_the_50_largest_orders(capsys):
    show(plan_of([f"item-{n}" for n in range(1, 1001)]))
    shown = capsys.readouterr().out
    assert shown.count("dearer from May") == 50
    assert "item-1000" in shown
    assert "950 more products, 950 of them with an order" in shown
    assert "Storage is full in April." in shown


def test_a_description_stands_beside_its_product(tmp_path, capsys):
    plan = plan_of(["W-1"])
    plan = plan.replace(orders=[plan.orders[0].replace(description="Water, 1 gal")])
    page, book, listing = save_reports(Project(tmp_path, ()), plan)
    show(plan)
    assert page.read_text(encoding="utf-8").count("W-1<small>Water, 1 gal</small>") == 4
    assert [cell.value for cell in openpyxl.load_workbook(book)["Acme"][7][:2]] == [
        "W-1",
        "Water, 1 gal",
    ]
    assert '"Water, 1 gal"' in listing.read_text(encoding="utf-8")
    assert "W-1 (Water, 1 gal)" in capsys.readouterr().out
