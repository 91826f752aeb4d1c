"""Recording truck runs, and one supplier's order."""

from collections import Counter

import openpyxl
import pytest
from notice_documents import advice
from stored_results import at, keep_plan, reviewed

from flows import accept_orders as flow
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.reports.recorded import _advice_as_recorded
from stormstock.results.storm import AdviceResult, RunStop, ShipmentRow, TruckRun
from stormstock.stock.orders import OrderBook
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger

STORM, OTHER = "al012026", "al022026"
STOCK = "product,site,on_hand,counted_on\nwater,Macon,900,2026-08-30\ntarp,Macon,90,{}\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Results wait in their files, as the warehouse takes most of the time of such a test."""
    monkeypatch.setattr(results, "store_pending", lambda folder: None)
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,shortage_cost,space,supplier\nwater,1,5,0.01,Spa\ntarp,1,5,0.01,Acme\n"
    )
    (tmp_path / "sites.csv").write_text(
        "site,lat,lon,kind,trucks\nTampa,27.9,-82.5,,\nMobile,30.7,-88,,\nMacon,33,-84,depot,3\n"
    )
    (tmp_path / "stock.csv").write_text(STOCK.format("2026-08-30"))
    return tmp_path


def load(run, product, to, quantity, leaves=3, hours=6):
    return ShipmentRow(
        product=product,
        origin="Macon" if run else None,
        to=to,
        quantity=quantity,
        delivery=None,
        leaves=at(leaves),
        arrives=at(leaves + hours),
        cost=1,
        run=run,
    )


# Runs 1 and 2 take just the same water to Tampa at the same time.
LOADS = [
    load(None, "water", "Macon", 200),
    load(None, "tarp", "Macon", 20),
    load(1, "water", "Tampa", 100),
    load(2, "water", "Tampa", 100),
    load(1, "tarp", "Mobile", 10, hours=9),
    load(3, "water", "Mobile", 50),
]


def keep(folder, loads=LOADS, name="first", hour=0, storm=STORM):
    project, made = load_project(folder), advice("order", 200, storm=storm, p34=0.9)
    runs = [
        TruckRun(
            run=run,
            origin="Macon",
            leaves=own[0].leaves,
            returns=at(20),
            space=1,
            cost=1,
            stops=[RunStop(site=each.to, arrives=each.arrives) for each in own],
        )
        for run in sorted({each.run for each in loads} - {None})
        if (own := [each for each in loads if each.run == run])
    ]
    made = made.replace(
        issued=at(hour),
        advisory=f"{hour // 6 + 1:03}",
        fictional=False,
        inputs=project.checksums,
        recorded=OrderBook(project, read_ledger(folder)).recorded(storm),
        advice=[made.advice[0].replace(product=e.name, arrives=at(24)) for e in project.products],
        shipments=loads,
        runs=runs,
    )
    results.keep(folder, "advice", name, made.to_json())


def record(folder, *runs, products=(), hour=3, **options):
    return accept(folder, products, at(hour), runs=runs, **options)


def standing(folder):
    orders = OrderBook(load_project(folder), read_ledger(folder)).orders
    return Counter((o.run, o.product, o.to, o.quantity, o.placed, o.arrives) for o in orders)


def as_advised(loads):
    return Counter(
        (e.run and str(e.run), e.product, e.to, e.quantity, e.leaves, e.arrives) for e in loads
    )


def on(*runs):
    return as_advised(each for each in LOADS if each.run in runs)


def codes(outcome):
    return {alert.code: alert.message for alert in outcome.alerts}


def test_runs_one_by_one_and_then_the_rest_record_each_line_once(folder, stormstock):
    keep(folder)
    added = stormstock("accept", "--project", folder, "--run", 2)["added"]
    assert [(each["run"], each["from"]) for each in added] == [("2", "Macon")]
    _, runs, purchases, _ = record(folder, 1).messages
    assert runs.endswith("from it: run 3.") and purchases.endswith("recorded: tarp and water.")
    assert standing(folder) == on(1, 2)
    assert "had already been accepted" in record(folder, 1, 2).messages[0]
    assert len(record(folder).added) == 3
    assert not record(folder).added
    (folder / ".stormstock/accepted.json").unlink()
    assert not record(folder, 2).added and not record(folder).added
    assert standing(folder) == as_advised(LOADS)


def test_a_product_or_a_supplier_takes_only_its_own_lines(folder):
    keep(folder)
    assert [(e.product, e.run) for e in record(folder, supplier="spa").added] == [("water", None)]
    assert "Other products go on run 1 too" in " ".join(record(folder, products=["tarp"]).messages)
    record(folder, 1, action="correct", placed=at(5))
    assert [each.placed for each in record(folder, 1).added] == [at(5)]
    record(folder, supplier="Acme", action="withdraw")
    assert sorted(run or "" for run, *_ in standing(folder)) == ["", "1", "1"]


def test_the_quantity_bought_can_follow_a_run(folder):
    keep(folder)
    record(folder, 1)
    added = record(folder, products=["water"], quantity=150).added
    assert [(each.run, each.quantity) for each in added] == [(None, 150), ("2", 100), ("3", 50)]


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ((1, 7), {}, "run 7 cannot be found. .* has runs 1, 2 and 3"),
        ((3,), {"products": ["tarp"]}, "none of that on run 3"),
        ((1,), {"products": ["tarp"], "quantity": 5}, "accepted as advised"),
        ((7,), {"action": "withdraw"}, "run 7 cannot be found"),
        ((1,), {"action": "withdraw", "to": "Tampa"}, "run 1 cannot be found .* there are none"),
        ((), {"supplier": "Acne"}, "Unknown supplier: 'Acne' is not in products.csv.*'Acme'"),
    ],
)
def test_refusals_record_nothing(folder, runs, options, message):
    keep(folder)
    with pytest.raises(InputError, match=message):
        record(folder, *runs, **options)
    assert not standing(folder)


def test_a_result_with_no_runs_says_so(folder):
    keep_plan(folder, "2026-09-01", {"water": 5})
    with pytest.raises(InputError, match=r"The plan of 2026-09-01 has no runs\. Runs are advised"):
        record(folder, 1)


def test_a_run_is_found_after_newer_advice_which_then_leaves_out_whole_runs(folder):
    keep(folder)
    later = [load(4, "water", "Tampa", 70, 9), load(4, "tarp", "Tampa", 7, 9)]
    keep(folder, [*later, load(5, "tarp", "Mobile", 8, 9)], "second", hour=6)
    keep_plan(folder, "2026-09-01", {})
    assert "result_superseded" in codes(record(folder, 3))
    rest = record(folder, result_id="second")
    assert [each.run for each in rest.added] == ["5"]
    assert "run 4 must be recorded with --run" in " ".join(rest.messages)
    sent = record(folder, 4)
    assert len(sent.added) == 2 and "not sent twice" in " ".join(sent.messages)


def test_a_run_that_is_advised_again_is_recorded_once(folder):
    keep(folder)
    keep(folder, name="again")
    record(folder, 1, result_id="first")
    assert not record(folder, 1).added


@pytest.mark.parametrize(("hour", "warned"), [(2, False), (7, True), (9, False)])
def test_a_number_that_was_used_again_is_the_newer_run_with_a_word_if_in_doubt(
    folder, hour, warned
):
    keep(folder)
    keep(folder, [load(1, "tarp", "Tampa", 7, leaves=9)], "second", hour=6)
    outcome = record(folder, 1, hour=hour)
    assert [each.quantity for each in outcome.added] == [7]
    assert ("--result first" in codes(outcome).get("orders_passed_over", "")) == warned


def test_the_flow_records_only_its_runs(folder, monkeypatch):
    monkeypatch.setattr(flow, "record_orders", flow.record_orders.__wrapped__)
    monkeypatch.setattr(flow, "publish_accepted", lambda outcome, result: None)
    keep(folder)
    flow.accept_orders.fn(str(folder), "first", runs=[3])
    assert standing(folder) == on(3)


def test_two_storms_with_one_number_are_told_apart(folder):
    keep(folder)
    keep(folder, [load(1, "tarp", "Tampa", 5)], "other", storm=OTHER)
    with pytest.raises(InputError, match=f"--storm {OTHER}"):
        record(folder, 1)
    assert [each.quantity for each in record(folder, 1, storm=OTHER).added] == [5]
    record(folder, 1, storm=STORM)
    with pytest.raises(InputError, match="Several storms"):
        record(folder, 1, action="withdraw")
    record(folder, 1, action="withdraw", storm=OTHER)
    assert standing(folder) == on(1)


def test_a_withdrawn_run_comes_back_only_if_it_is_named(folder):
    keep(folder)
    record(folder)
    record(folder, 1, action="withdraw")
    assert not record(folder).added and standing(folder) == on(None, 2, 3)
    record(folder, 1)
    assert standing(folder) == as_advised(LOADS)


@pytest.mark.parametrize("which", [{"runs": [1]}, {"products": ["tarp"], "origin": "Macon"}])
def test_a_late_start_moves_every_stop_of_the_run(folder, which):
    keep(folder)
    record(folder, 1, 2)
    accept(folder, now=at(5), action="correct", placed=at(5), **{"products": []} | which)
    late = [load(1, "water", "Tampa", 100, 5), load(1, "tarp", "Mobile", 10, 5, hours=9)]
    assert standing(folder) == on(2) + as_advised(late)
    with pytest.raises(InputError, match="which stop"):
        record(folder, 1, action="correct", arrives=at(20))


def test_a_later_count_of_one_product_delays_the_whole_run(folder):
    (folder / "stock.csv").write_text(STOCK.format("2026-09-01 04:00"))
    keep(folder)
    added = record(folder, 1).added
    assert [(each.placed, each.arrives) for each in added] == [(at(4), at(10)), (at(4), at(13))]


@pytest.mark.parametrize("settings", ["", '[columns.open_orders]\nrun = ""'])
def test_a_planners_own_file_keeps_its_rows(folder, settings):
    (folder / "stormstock.toml").write_text(settings)
    (folder / "open_orders.csv").write_text("product;qty;arrives;note\ntarp;5;2026-10-01;keep me\n")
    keep(folder)
    record(folder, 1)
    record(folder, 2)
    header, own, *_ = (folder / "open_orders.csv").read_text().splitlines()
    assert header.count("run") == (not settings) and own.startswith("tarp;5;2026-10-01;keep me")
    assert (standing(folder) - on(1, 2)).total() == 1 and standing(folder) > on(1, 2)


def test_an_export_with_no_runs_gets_them_from_the_ledger(folder):
    keep(folder)
    record(folder, 1, 2)
    (folder / "open_orders.csv").write_text(
        "order_id,product,quantity,arrives,from,to,status\n"
        + "T1,water,100,2026-09-01,Macon,Tampa,open\n" * 2
        + "T1,tarp,10,2026-09-01,Macon,Mobile,open\n"
    )
    assert standing(folder) == on(1, 2)


def test_the_next_advice_names_the_runs_that_were_not_recorded(folder):
    keep(folder)
    record(folder, 2)
    assert "accept --run 1 3`" in codes(reviewed(folder, 6, STORM, "002"))["unrecorded_order"]
    record(folder, 1, 3)
    assert "unrecorded_order" not in codes(reviewed(folder, 6, STORM, "002"))


def test_a_run_that_never_went_is_withdrawn_and_leaves_no_doubt(folder):
    keep(folder)
    record(folder, 1, 2)
    assert record(folder, 2, 3, action="withdraw").messages[-1].endswith("run 3 did not go.")
    assert "unrecorded_order" not in codes(reviewed(folder, 6, STORM, "002"))
    record(folder)
    assert standing(folder) == on(None, 1)
    record(folder, 3)
    assert standing(folder) == on(None, 1, 3)


def test_advice_is_old_from_when_its_trucks_leave(folder):
    keep(folder)
    assert "old_advice" not in codes(record(folder, 1, hour=8))
    assert "left 7 hours ago" in codes(record(folder, 2, hour=10))["old_advice"]


def test_the_reports_show_each_run_as_it_was_recorded(folder):
    keep(folder)
    record(folder, 3, 1)
    record(folder, 1, action="withdraw")
    record(folder, 3, action="correct", placed=at(5))
    record(folder, 3, products=["water"], action="correct", quantity=40)
    own = OrderBook(load_project(folder), read_ledger(folder)).recorded(STORM)
    result = results.stored(folder, "first", AdviceResult)
    shown = _advice_as_recorded(result, own)
    assert [(e.run, e.quantity) for e in shown.shipments if e.run] == [(2, 100), (3, 40)]
    assert [(e.run, e.leaves, e.stops[0].arrives, e.returns) for e in shown.runs] == [
        (2, at(3), at(9), at(20)),
        (3, at(5), at(11), at(22)),
    ]


def test_a_recorded_run_keeps_its_sheet_through_new_advice_until_it_is_withdrawn(folder):
    keep(folder)
    accept(folder, [], at(3), runs=[1])
    keep(folder, [load(4, "water", "Mobile", 70)], "again")
    accept(folder, [], at(3), runs=[4])
    assert "Run 1" not in next(folder.glob("reports/*-runs.html")).read_text("utf-8")

    sheet = folder / f"reports/recorded/{STORM}-run-1.html"
    page = sheet.read_text("utf-8")
    assert "Run 1: Macon to Tampa to Mobile" in page and "100 units" in page
    assert "Run 2" not in page and "--run" not in page
    accept(folder, ["water"], at(4), action="correct", runs=[1], quantity=80)
    assert "80 units" in sheet.read_text("utf-8")
    accept(folder, [], at(4), action="withdraw", runs=[1])
    page = sheet.read_text("utf-8")
    assert "Run 1 was withdrawn" in page and "Tampa" not in page


@pytest.mark.parametrize("subject", [STORM, "2026-11"])
def test_a_recorded_purchase_order_has_a_workbook_of_its_own(folder, subject):
    def order():
        book = openpyxl.load_workbook(folder / f"reports/recorded/{subject}-order--PO-7.xlsx")
        return [{cell for row in sheet.values for cell in row} for sheet in book]

    if subject == STORM:
        keep(folder)
    else:
        keep_plan(folder, "2026-11-01", {"water": 200, "tarp": 20})
    accept(folder, [], at(3), supplier="Spa", order_id="../po 7")
    _, sheet = order()
    assert {"Order number ../po 7", "water", 200} <= sheet and "tarp" not in sheet
    accept(folder, [], at(3), action="withdraw", order_id="../po 7")
    [summary] = order()
    assert "This order was withdrawn." in summary


def turning_back(folder, hired=()):
    """Advice whose run 1 must start home from Mobile two hours after it is due there."""
    keep(folder, [*LOADS, *hired])
    made = results.stored(folder, "first", AdviceResult)
    (tampa, mobile), others = made.runs[0].stops, made.runs[1:]
    first = made.runs[0].replace(stops=[tampa, mobile.replace(turn_back=at(14))])
    sites = [made.sites[0].replace(site="Tampa", last_truck=at(7))]
    results.keep(
        folder, "advice", "first", made.replace(runs=[first, *others], sites=sites).to_json()
    )


@pytest.mark.parametrize(
    ("run", "times", "why"),
    [
        (1, {"placed": at(5)}, None),
        (1, {"placed": at(6)}, "must turn back from there"),
        (1, {"arrives": at(15), "to": "Mobile"}, "must turn back from there"),
        (2, {"placed": at(8)}, "the last safe time"),
    ],
)
def test_a_run_that_is_moved_past_its_safe_times_is_stopped(folder, run, times, why):
    turning_back(folder)
    assert "load_stopped" not in codes(record(folder))
    warning = codes(record(folder, run, action="correct", **times)).get("load_stopped")
    sheet = (folder / f"reports/recorded/{STORM}-run-{run}.html").read_text("utf-8")
    assert bool(warning) == ("DO NOT SEND" in sheet) == ("Start loading" not in sheet) == bool(why)
    assert not why or (why in warning and why in sheet and "leave earlier" not in sheet)


@pytest.mark.parametrize("times", [{"placed": at(6)}, {"arrives": at(12)}])
def test_so_is_a_hired_load(folder, times):
    hired = load(None, "tarp", "Tampa", 5).replace(origin="Mobile", leaves_by=at(5))
    turning_back(folder, [hired])
    record(folder)
    outcome = record(folder, action="correct", origin="Mobile", **times)
    assert "DO NOT SEND Load 1: Mobile to Tampa" in codes(outcome)["load_stopped"]
    book = openpyxl.load_workbook(next(folder.glob("reports/*.xlsx")))
    assert "DO NOT SEND" in str(list(book["Loads"].values))


def test_stock_that_a_site_asked_for_or_that_the_storm_will_take_is_not_stranded(folder):
    def stranded(p34):
        winds = advice("none", storm=STORM)
        winds = winds.replace(sites=[winds.sites[0].replace(site="Tampa", p34=p34)])
        return codes(reviewed(folder, 6, STORM, winds=winds)).get("stock_stranded", "")

    (folder / "stock.csv").write_text("product,site,on_hand\ntarp,Tampa,60\ntarp,Macon,1\n")
    (folder / "surge.csv").write_text("product,site,wind,mean\ntarp,*,ts,70\n")
    assert "of tarp at Tampa" in stranded(0) and not stranded(0.9)
    (folder / "needs.csv").write_text("site,product,quantity\nTampa,tarp,60\n")
    assert not stranded(0)
