"""A supplier's sheet, for a storm, a month and an order added by hand."""

import io
from datetime import UTC, datetime
from pathlib import Path

import openpyxl
from dispatch_documents import purchase, result_of, sheets
from plan_documents import plan_of

from stormstock.inputs.project import Project
from stormstock.inputs.records import Site, Supplier
from stormstock.jobs.accept import accept
from stormstock.reports.plan.order_files import orders_xlsx
from stormstock.results.plan import Destination

CHAIN = Project(
    Path("Bay Hardware"),
    (),
    sites=(Site("90", 29, -82, label="Ocala", address="5 Dock Rd"), Site("Tampa", 28, -82)),
    suppliers=(Supplier("Acme", 100, "1 Mill Lane", "orders@acme.example"),),
    stock=(),
)


def filled(rows):
    return [[cell for cell in row if cell] for row in rows if any(row)]


def test_a_storms_order_has_both_parties_and_a_line_for_each_destination():
    book = sheets(result_of(purchase("90", 48, 192), purchase("Tampa", 24, 120)), CHAIN)
    name, number, *lines, _, header, first, second, total = filled(book["Acme"])
    assert name == ["Acme"] and "none yet" in number[0]
    assert lines == [
        ["Purchase order from Bay Hardware, dated Sun 31 Aug 2031 22:00 CDT"],
        ["Supplier's address: 1 Mill Lane"],
        ["Supplier's e-mail: orders@acme.example"],
        ["Meets the minimum order of 100.00"],
    ]
    assert header[2:5] == ["Deliver to", "Freight", "Arrives"]
    assert (first[2], second[2], total) == ("Ocala (90)\n5 Dock Rd", "Tampa", ["Total", 312])
    assert "run stormstock accept --supplier" in str(book["Summary"])


def test_a_months_order_has_the_same_and_says_if_it_is_below_the_minimum():
    plan = plan_of(["water"])
    to = [Destination(site="90", quantity=18), Destination(site="Tampa", quantity=6)]
    plan = plan.replace(orders=[plan.orders[0].replace(quantity=24, spend=60, to=to)])
    book = openpyxl.load_workbook(io.BytesIO(orders_xlsx(plan, CHAIN)))
    sheet = filled(book["Acme"].values)
    assert ["Below the minimum order of 100.00"] in sheet
    assert sheet[-3:] == [
        ["water", "2026-06", "Ocala (90)\n5 Dock Rd", 3, 6, 18, 2.5, 45],
        ["water", "2026-06", "Tampa", 1, 6, 6, 2.5, 15],
        ["Total", 60],
    ]


def test_a_lone_shop_with_pooled_stock_gives_its_address():
    shop = Project(Path("shop"), (), sites=CHAIN.sites[:1])
    assert ["Deliver to 5 Dock Rd"] in filled(
        sheets(result_of(purchase(None, 24, 96)), shop)["Acme"]
    )


def test_an_order_added_by_hand_has_a_sheet_until_it_is_withdrawn(tmp_path):
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,shortage_cost,monthly_demand,supplier\nwater,2,5,100,Springs\n"
    )
    now = datetime(2026, 11, 2, tzinfo=UTC)
    [path] = accept(tmp_path, ["water"], now, action="add", quantity=40).files
    assert path.endswith("added-orders-2026-11.xlsx")
    sheet = filled(openpyxl.load_workbook(path)["Springs"].values)
    assert (sheet[1], sheet[-1]) == (["Order number SS-0001"], ["Total", 80])
    accept(tmp_path, [], now, action="withdraw", order_id="SS-0001")
    assert openpyxl.load_workbook(path).sheetnames == ["Summary"]
