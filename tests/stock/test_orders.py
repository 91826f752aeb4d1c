"""Open orders as an ERP exports them, and those recorded, corrected and withdrawn here."""

import openpyxl
import pytest
from stored_results import at, keep_advice, keep_plan, reviewed, write_business

from stormstock import InputError, StormstockError, get_plan, load_project
from stormstock.jobs.accept import accept
from stormstock.reports.plan.page import save_reports
from stormstock.results.plan import PlanResult
from stormstock.stock.account import Account
from stormstock.storage import results

EXPORT = "PO Number,Item No.,Qty Ordered,Qty Received,Expected Date,Status\n"


@pytest.fixture
def folder(tmp_path):
    write_business(tmp_path, "2026-09-01")
    return tmp_path


def export(folder, *rows, heading=EXPORT):
    (folder / "open_orders.csv").write_text(heading + "".join(f"{row}\n" for row in rows))


def water(folder, hour=24):
    """In stock, and coming."""
    state = Account.of(load_project(folder), at(hour)).states["water"]
    return state.stock.sum(), sum(each.quantity for each in state.shipments)


def rows(folder):
    return [
        (each.order_id, each.product, each.quantity) for each in load_project(folder).open_orders
    ]


def said(folder, hour=24):
    return {alert.code: alert.message for alert in reviewed(folder, hour).alerts}


@pytest.mark.parametrize(
    ("received", "status", "coming"),
    [
        *((0, word, 100) for word in ("Open", "Released", "Pending Receipt", "Not received", "")),
        *((0, word, 0) for word in ("Cancelled", "CANCELED", "Void", "Closed", "Anulado")),
        *(("", word, 0) for word in ("Received", "Fully Received", "Complete", "Pending Bill")),
        *((60, word, 40) for word in ("Partial", "Partially Received", "Open", "")),
        (60, "Closed", 0),
        (100, "Open", 0),
        (110, "", 0),
        ("yes", "", 0),
        ("2026-09-01", "", 0),
    ],
)
def test_what_is_cancelled_closed_or_received_is_not_coming(folder, received, status, coming):
    export(folder, f"1,water,100,{received},2026-09-09,{status}")
    assert water(folder) == (500, coming)
    assert "order_status_unknown" not in str(load_project(folder).alerts)


def test_an_unknown_status_counts_as_coming_and_is_named(folder):
    export(folder, "1,water,100,0,2026-09-09,Draft")
    assert water(folder) == (500, 100) and "'Draft' is not a known status" in str(
        load_project(folder).alerts
    )


def test_a_quantity_that_is_already_net_of_receipts_is_not_reduced_again(folder):
    export(folder, "water,40,60,2026-09-09", heading="Item,Outstanding Qty,Qty Received,ETA\n")
    assert water(folder) == (500, 40)


def test_a_finished_line_need_not_have_a_date_or_a_known_product(folder):
    export(
        folder,
        "1,water,9,0,,Cancelled",
        "2,gone,9,9,2026-08-01,Closed",
        "3,water,5,0,2026-09-09,Open",
    )
    assert water(folder) == (500, 5)
    export(folder, "#REF!,water,9,9,2026-09-01,Closed")
    assert water(folder) == (509, 0)
    export(folder, "3,water,5,0,,Open")
    with pytest.raises(InputError, match="row 2, column arrives"):
        load_project(folder)


def test_what_was_received_since_the_count_is_in_stock(folder):
    export(
        folder,
        "1,water,100,100,2026-09-03,Closed",
        "2,water,7,7,2026-08-30,Closed",
        "3,water,50,20,2026-09-04,Cancelled",
    )
    assert water(folder, 120) == (620, 0)


@pytest.mark.parametrize(
    ("due", "coming", "words"), [("08-25", 100, "tomorrow"), ("05-01", 0, "not counted")]
)
def test_an_overdue_order_is_not_in_the_count(folder, due, coming, words):
    export(folder, f"41,water,100,0,2026-{due},Open")
    assert water(folder) == (500, coming) and words in said(folder)["order_overdue"]


def test_a_cancelled_order_frees_its_part_of_a_storms_budget(folder):
    heading = "product,quantity,arrives,storm,status,received\n"
    export(
        folder,
        "water,30,2026-09-03,al012026,open,",
        "water,70,2026-09-03,al012026,cancelled,10",
        heading=heading,
    )
    assert reviewed(folder, 6, "al012026").spent == 40


@pytest.mark.parametrize(
    ("exported", "coming", "warned"),
    [
        (["SS-0001,water,70,0,2026-10-01,Open"], 70, False),
        (["SS-0001,water,40,0,2026-10-01,Open", "SS-0001,water,25,0,2026-11-09,Open"], 65, False),
        (["SS-0001,water,70,0,2026-10-01,Cancelled"], 0, False),
        (["4500,water,70,0,2026-10-03,Open"], 70, False),
        (["4500,water,70,0,2026-10-20,Open"], 70, False),
        (["4500,water,72,0,2026-09-29,Open"], 72, False),
        (["4500,water,500,0,2026-10-01,Open"], 570, True),
        (["4500,water,70,0,2026-11-20,Open"], 140, True),
        ([], 70, True),
    ],
)
def test_an_accepted_order_counts_once_whether_or_not_the_export_has_it(
    folder, exported, coming, warned
):
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    export(folder, *exported)
    assert water(folder) == (500, coming)
    assert ("SS-0001 (water)" in said(folder).get("order_not_in_file", "")) == warned


@pytest.mark.parametrize("number", ["SS-0001", "4500"])
def test_an_export_that_is_added_below_the_accepted_row_does_not_double_it(folder, number):
    export(folder)
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    with (folder / "open_orders.csv").open("a") as file:
        file.write(f"{number},water,70,0,2026-10-01,Open,2026-09-01\n")
    assert len(rows(folder)) == 2 and water(folder) == (500, 70)


def test_a_like_order_that_the_plan_already_counted_is_another_order(folder):
    export(folder, earlier := "4400,water,70,0,2026-10-01,Open")
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    assert water(folder) == (500, 140)
    export(folder, earlier)
    assert water(folder) == (500, 140)
    export(folder, earlier, "4500,water,70,0,2026-10-01,Open")
    assert water(folder) == (500, 140)


def test_an_order_that_reaches_the_export_before_it_is_accepted_counts_once(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    export(folder, "4500,water,70,0,2026-10-01,Open")
    assert accept(folder, [], at(1)).added == () and water(folder) == (500, 70)


def test_an_order_that_an_export_had_and_then_drops_is_gone(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    export(folder, "4500,water,70,0,2026-10-01,Open")
    results.keep(folder, "plan", "second", get_plan(load_project(folder), "2026-09-02"))
    export(folder)
    assert water(folder, 48) == (500, 0) and "not counted" in said(folder, 48)["order_not_in_file"]


def test_an_exported_storm_order_keeps_its_storm_and_its_price(folder):
    keep_advice(folder, 0, "order")
    accept(folder, [], at(1))
    export(folder, "4500,water,190,0,2026-09-02,Open")
    assert reviewed(folder, 6, "al012026", "002").spent == 190 * 2


def test_a_row_that_is_deleted_by_hand_is_gone_and_is_named(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    (folder / "open_orders.csv").unlink()
    assert water(folder) == (500, 0) and "not counted" in said(folder)["order_not_in_file"]
    accept(folder, [], at(1), action="withdraw", order_id="ss-0001")
    assert "order_not_in_file" not in said(folder)


def test_each_suppliers_order_has_a_number_which_its_sheet_and_the_page_show(tmp_path):
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,shortage_cost,monthly_demand,supplier\n"
        "water,1,5,100,Springs\n<b>ice,1,5,100,Springs\nrope,1,5,100,Cordage\n"
    )
    plan = get_plan(load_project(tmp_path), "2026-11-01")
    results.keep(tmp_path, "plan", "plan", plan)
    save_reports(load_project(tmp_path), PlanResult.model_validate(plan))
    page = tmp_path / "reports/plan-2026-11.html"
    assert "Recorded" not in page.read_text("utf-8")

    accept(tmp_path, ["water"], at(0), quantity=60)
    assert "still to be recorded: &lt;b&gt;ice and rope" in page.read_text("utf-8")
    accept(tmp_path, ["rope"], at(0), order_id="PO 77")
    accept(tmp_path, [], at(0))
    assert rows(tmp_path) == [
        ("SS-0001", "water", 60),
        ("PO 77", "rope", 100),
        ("SS-0001", "<b>ice", 100),
    ]
    text = page.read_text("utf-8")
    assert "Do not place them again" in text and text.count('id="recorded"') == 1
    workbook = openpyxl.load_workbook(tmp_path / "reports/orders-2026-11.xlsx")
    springs = {row[0]: row[4] for row in workbook["Springs"].iter_rows(values_only=True)}
    assert "Order number SS-0001" in springs and (springs["water"], springs["<b>ice"]) == (60, 100)
    assert workbook["Cordage"]["A2"].value == "Order number PO 77"

    first, *_ = get_plan(load_project(tmp_path), "2026-11-01")["recorded"]
    assert (first["order_id"], first["quantity"], first["advised"]) == ("SS-0001", 60, 100)


@pytest.mark.parametrize("in_a_storm", [False, True])
def test_a_second_result_does_not_add_what_the_first_recorded_after_it_was_made(folder, in_a_storm):
    for hour in (0, 6):
        if in_a_storm:
            keep_advice(folder, hour, "order")
        else:
            keep_plan(folder, "2026-09-01", {"water": 200, "007": 5})
    first = min(results.history(folder).summaries, key=lambda each: each.made_at)
    accept(folder, ["water"], at(7), quantity=150, result_id=first.id)
    outcome = accept(folder, [], at(7))
    assert "not added again" in " ".join(outcome.messages) and water(folder, 7) == (500, 150)
    assert [each.product for each in outcome.added] == ([] if in_a_storm else ["007"])
    with pytest.raises(InputError, match="as 150 units, in order SS-0001"):
        accept(folder, ["water"], at(7), quantity=170)


def test_a_result_that_knew_of_an_order_can_add_to_it(folder):
    for units in (200, 30):
        keep_plan(folder, "2026-09-01", {"water": units})
        accept(folder, [], at(1))
    assert rows(folder) == [("SS-0001", "water", 200), ("SS-0002", "water", 30)]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_order_is_added_corrected_and_withdrawn_without_editing_a_file(folder, stormstock, kind):
    def run(*arguments):
        return stormstock("accept", *arguments, "--project", folder)

    table = [["product", "quantity", "arrives", "note"], ["007", 1, "2026-09-20", "a,\n b"]]
    if kind == "csv":
        export(folder, '007,1,2026-09-20,"a,\n b"', heading="product,quantity,arrives,note\n")
    else:
        workbook = openpyxl.Workbook()
        for row in table:
            workbook.active.append(row)
        workbook.save(folder / "open_orders.xlsx")
    keep_plan(folder, "2026-09-01", {"water": 70, "007": 5})
    run()
    run("water", "--quantity", 12, "--add", "--arrives", "2036-09-05 10:00-04:00")
    [changed] = run("water", "--quantity", 40, "--correct", "--order", "SS-0001")["changed"]
    assert (changed["quantity"], changed["advised"]) == (40, 70)
    run("--correct", "--order", "SS-0001", "--arrives", "2026-10-15")
    orders = load_project(folder).open_orders
    assert [(o.quantity, f"{o.arrives:%m-%d %H}") for o in orders] == [
        (1, "09-20 00"),
        (40, "10-15 00"),
        (5, "10-15 00"),
        (12, "09-05 14"),
    ]
    run("water", "--withdraw")
    run("007", "--withdraw")
    assert rows(folder) == [(None, "007", 1), ("SS-0001", "water", 40)]
    assert run()["added"] == [] and not said(folder)
    run("007", "--quantity", 6)
    assert rows(folder)[-1] == ("SS-0001", "007", 6)


def test_a_correction_changes_the_exports_own_row_and_says_to_change_the_source(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    export(folder, "4500,water,70,0,2026-10-01,Open", "4600,007,9,0,2026-10-01,Open")
    outcome = accept(folder, ["water"], at(2), action="correct", quantity=20, order_id="4500")
    assert rows(folder) == [("4500", "water", 20), ("4600", "007", 9)] and water(folder) == (
        500,
        20,
    )
    assert [alert.code for alert in outcome.alerts] == ["order_in_export"]
    export(folder, "4500,water,20,5,2026-10-01,Partial")
    with pytest.raises(InputError, match="as received"):
        accept(folder, ["water"], at(2), action="withdraw")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("water --add", "needs a --quantity"),
        ("water --add --quantity 5 --storm al012026", "with --arrives"),
        ("water --add --quantity 5 --to Tampa", "Stock is pooled"),
        ("water --correct", "needs the right --quantity"),
        ("water --correct --arrives 2026-08-01", "before it was placed"),
        ("water --withdraw --quantity 5", "takes no --quantity"),
        ("007 --withdraw", "No order that was recorded here"),
        ("--withdraw --order SS-0009", "No order that was recorded here"),
        ("--arrives 2026-09-09", "go with --add"),
        ("--withdraw", "Say what to withdraw"),
        ("water --add --quantity 1,200 --order SS-0001", "has water already"),
    ],
)
def test_refusals_change_nothing(folder, stormstock, arguments, cause):
    keep_plan(folder, "2026-09-01", {"water": 70})
    accept(folder, [], at(1))
    refused = stormstock("accept", *arguments.split(), "--project", folder, status=2)
    assert cause in refused["errors"][0] and rows(folder) == [("SS-0001", "water", 70)]


def test_an_exports_row_stands_for_the_recorded_order_that_it_fits_best(folder):
    for day, units in (("01", 100), ("05", 90)):
        keep_plan(folder, f"2026-09-{day}", {"007": units})
        accept(folder, [], at(1))
    export(folder, "4500,007,90,0,2026-09-08,Open")
    state = Account.of(load_project(folder), at(5 * 24)).states["007"]
    assert (state.stock.sum(), [each.quantity for each in state.shipments]) == (140, [90])


def test_an_order_that_is_accepted_under_a_number_in_the_export_gets_no_second_row(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    export(folder, "4500,water,30,0,2026-11-01,Open")
    accept(folder, [], at(1), order_id="4500")
    assert rows(folder) == [("4500", "water", 30)] and water(folder) == (500, 30)


@pytest.mark.parametrize("content", ["", "{", '[{"order": 1}]', '{"plan": 3}', "7"])
def test_a_damaged_ledger_is_named_and_is_not_overwritten(folder, content):
    keep_plan(folder, "2026-09-01", {"water": 70})
    (ledger := folder / ".stormstock/accepted.json").write_text(content)
    assert "accepted.json is damaged" in said(folder)["history_unchecked"]
    with pytest.raises(StormstockError, match="Restore it, or delete it"):
        accept(folder, [], at(1))
    assert ledger.read_text() == content and rows(folder) == []


def test_an_older_result_is_not_accepted_in_place_of_one_that_is_damaged(folder):
    keep_plan(folder, "2026-09-01", {"water": 70})
    (folder / ".stormstock/pending/plan-newer.json").write_text("{")
    with pytest.raises(StormstockError, match=r"plan-newer\.json is damaged"):
        accept(folder, [], at(1))


def test_a_part_delivery_is_in_the_count_and_only_the_rest_comes_when_due(folder):
    export(folder, "1,water,300,100,2026-09-05,Partial")
    assert water(folder, 10 * 24) == (700, 0)


def test_what_was_received_early_stays_in_the_count_whatever_is_accepted_later(folder):
    export(folder, "1,water,300,300,2026-09-05,Closed")
    keep_plan(folder, "2026-09-01", {"007": 5})
    accept(folder, [], at(1))
    assert water(folder, 10 * 24) == (500, 0)


def test_an_order_that_no_export_showed_is_doubted_from_its_arrival_until_a_count(folder):
    keep_plan(folder, "2026-09-01", {"007": 5})
    accept(folder, [], at(1))
    export(folder)
    assert (
        reviewed(folder, 48).facts.stale and "as in stock" in said(folder, 48)["order_not_in_file"]
    )
    write_business(folder, "2026-09-02")
    assert not said(folder, 48)


@pytest.mark.parametrize(("hour", "doubted"), [(48, True), (20 * 24, False)])
def test_an_export_that_loses_orders_before_they_are_due_is_doubted(folder, hour, doubted):
    lines = [f"{n},water,10,0,2026-09-1{n},Open" for n in range(4)]
    export(folder, *lines)
    keep_plan(folder, "2026-09-01", {"water": 0})
    export(folder, *lines[:3])
    assert not said(folder, hour)
    export(folder, lines[0])
    assert (
        ("stock_incomplete" in said(folder, hour)) == doubted == reviewed(folder, hour).facts.stale
    )


def test_the_planners_own_number_goes_only_to_the_products_that_it_was_given_for(folder):
    keep_plan(folder, "2026-09-01", {"water": 70, "007": 5})
    accept(folder, ["water"], at(1), order_id="PO 9")
    accept(folder, [], at(1))
    export(folder, "PO 9,water,70,0,2026-10-01,Open", "4500,007,5,0,2026-09-04,Open")
    shown = [
        (o.order_id, o.exported_as, o.arrives.day) for o in reviewed(folder, 24).facts.recorded
    ]
    assert shown == [("PO 9", None, 1), ("SS-0001", "4500", 4)]


def test_an_order_that_is_accepted_while_the_next_plan_is_being_made_is_not_added_again(folder):
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,monthly_demand\nwater,1,5,90\n"
    )
    plan = get_plan(load_project(folder), "2026-11-01")
    results.keep(folder, "plan", "first", plan)
    accept(folder, [], at(1))
    results.keep(folder, "plan", "second", plan)
    assert accept(folder, [], at(1)).added == () and len(rows(folder)) == 1
