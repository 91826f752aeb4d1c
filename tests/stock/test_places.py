"""Accepting shipments, and checking counts, when each site has its own stock."""

import pytest
from fictional_advisories import advisory_text
from notice_documents import advice
from plan_documents import plan_of
from stored_results import at, keep_advice, reviewed, stock_at, write_business

from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.noaa.advisory_text import read_advisory
from stormstock.reports.recorded import accepted_tables
from stormstock.results.plan import Destination
from stormstock.results.storm import ShipmentRow
from stormstock.stock.account import stock_for_storm
from stormstock.stock.counts import undated_counts
from stormstock.stock.storm_past import StormPast
from stormstock.storage import results

FIRST, SECOND = "al012026", "al022026"


def write_stock(folder, tampa="2026-08-30", others="2026-08-30", units=(100, 50, 900)):
    (folder / "stock.csv").write_text(
        f"product,site,on_hand,counted_on\nwater,Tampa,{units[0]},{tampa}\n"
        f"water,Mobile,{units[1]},{others}\nwater,Macon,{units[2]},{others}\n"
    )


@pytest.fixture
def folder(tmp_path):
    write_business(tmp_path)
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\nwater,1,5\n")
    (tmp_path / "sites.csv").write_text(
        "site,lat,lon,kind\nTampa,27.9,-82.5,store\nMobile,30.7,-88,store\nMacon,33,-84,depot\n"
    )
    write_stock(tmp_path)
    return tmp_path


def shipment(origin, to, quantity, leaves, arrives, cost):
    return ShipmentRow(
        product="water",
        origin=origin,
        to=to,
        quantity=quantity,
        delivery=None if origin else "Truck",
        leaves=at(leaves),
        arrives=at(arrives),
        cost=cost,
    )


MOVES = [shipment("Macon", "Tampa", 250, 0, 7.5, 9), shipment("Macon", "Mobile", 30, 2, 9, 4)]
PURCHASE = shipment(None, "Macon", 200, 0, 24, 250)


def advice_on(folder, shipments, storm=FIRST, gale_hour=40):
    made = advice("order" if PURCHASE in shipments else "wait", 200, storm=storm, p34=0.9)
    return made.replace(
        issued=at(0),
        advisory="001",
        inputs=load_project(folder).checksums,
        sites=[made.sites[0].replace(likely_arrival=at(gale_hour))],
        advice=[made.advice[0].replace(arrives=at(24), expected_demand=300)],
        shipments=shipments,
    )


def keep(folder, shipments):
    results.keep(folder, "advice", "first", advice_on(folder, shipments).to_json())


def stock(outcome):
    """At Tampa, Mobile and Macon, once all that is on its way has come."""
    state = outcome.state(outcome.project.products[0])
    units = state.after_transfers()
    for each in state.shipments:
        units[each.to] += each.quantity * each.is_purchase
    return units.round(6).tolist()


def codes(outcome):
    return {alert.code: alert.message for alert in outcome.alerts}


def test_shipments_are_accepted_once_even_after_a_crash_and_only_purchases_are_spending(folder):
    keep(folder, [*MOVES, PURCHASE])
    added = accept(folder, [], at(1)).added
    assert [(each.origin, each.to, each.placed) for each in added] == [
        ("Macon", "Tampa", at(0)),
        ("Macon", "Mobile", at(2)),
        (None, "Macon", at(0)),
    ]
    assert not accept(folder, [], at(1)).added
    (folder / ".stormstock/accepted.json").unlink()
    assert not accept(folder, [], at(1)).added
    assert (stock_at(folder, 3), stock_at(folder, 30)) == ([100, 50, 620], [350, 80, 820])
    assert reviewed(folder, 6, FIRST, "002").spent == 250


def test_a_shipment_typed_in_by_hand_does_not_hide_the_others(folder):
    keep(folder, MOVES)
    (folder / "open_orders.csv").write_text(
        "product,quantity,arrives,placed,storm,from,to\n"
        f"water,30,2026-09-01 09:00,2026-09-01 02:00,{FIRST},Macon,Mobile\n"
    )
    assert [each.to for each in accept(folder, [], at(1)).added] == ["Tampa"]


def test_accepted_shipments_are_listed_with_their_sites_labels(folder):
    heading, *rows = (folder / "sites.csv").read_text().splitlines()
    labelled = [f"{row},{'Main depot' * row.startswith('Macon')}" for row in rows]
    (folder / "sites.csv").write_text("\n".join([f"{heading},label", *labelled]))
    keep(folder, [MOVES[0], PURCHASE])
    [listed] = accepted_tables(accept(folder, [], at(1)))
    depot = "Main depot (Macon)"
    assert [row[1].detail for row in listed.rows] == [f"{depot} to Tampa", depot]


def test_a_shipment_to_a_site_that_has_gone_is_refused(folder):
    keep(folder, [shipment("Macon", "Naples", 5, 0, 9, 1)])
    with pytest.raises(InputError, match="names Naples"):
        accept(folder, [], at(1))


def test_a_monthly_order_is_accepted_by_destination(folder):
    plan = plan_of(["water"], month="2026-09")
    parts = [Destination(site="Macon", quantity=60), Destination(site="Tampa", quantity=12)]
    plan = plan.replace(
        orders=[plan.orders[0].replace(quantity=72, to=parts, arrives_on="2026-09-09")]
    )
    results.keep(folder, "plan", "plan", plan.to_json())
    accept(folder, [], at(1))
    orders = load_project(folder).open_orders
    assert [(order.to, order.quantity) for order in orders] == [("Macon", 60), ("Tampa", 12)]


def test_an_unrecorded_transfer_is_named_until_stock_csv_changes(folder):
    keep(folder, MOVES)
    assert "recommended moving water" in codes(reviewed(folder, 6))["unrecorded_order"]
    write_stock(folder, units=(350, 80, 620))
    assert not reviewed(folder, 6).facts.stale


@pytest.mark.parametrize("hour", [-24, 0, 24, 48, 72])
@pytest.mark.parametrize("counted", ["2026-08-30", "2026-09-02"])
def test_the_monthly_total_counts_each_unit_once(folder, counted, hour):
    """The depot's later count no longer holds the 250 that are on the road."""
    late = counted > "2026-09"
    write_stock(folder, others=counted, units=(100, 50, 650 if late else 900))
    (folder / "open_orders.csv").write_text(
        "product,quantity,arrives,placed,from,to\n"
        "water,250,2026-09-03,2026-09-01,Macon,Tampa\nwater,7,2026-09-03,,,Macon\n"
    )
    hour = max(hour, 24) if late else hour
    assert reviewed(folder, hour).totals["water"] == 1050 + 7 * (hour >= 48)


def test_a_storm_makes_stale_and_empties_only_the_site_that_it_reached(folder):
    keep_advice(folder, 0, gale_hour=30)
    second = reviewed(folder, 360, SECOND)
    assert "Count again at Tampa," in codes(second)["count_before_storm"]
    assert stock(second) == [0, 50, 900]
    write_stock(folder, tampa="2026-09-05")
    second = reviewed(folder, 360, SECOND)
    assert not second.facts.stale and stock(second) == [100, 50, 900]


def test_what_a_storm_took_of_a_transfer_does_not_return_to_the_depot(folder):
    keep(folder, MOVES)
    accept(folder, [], at(1))
    keep_advice(folder, 6, gale_hour=30)
    assert stock(reviewed(folder, 360, SECOND)) == [50, 80, 620]


def test_an_undated_count_is_as_old_as_its_files_last_change(folder):
    write_stock(folder, "", "")
    made = advice_on(folder, []).replace(undated_counts=undated_counts(load_project(folder)))
    results.keep(folder, "advice", "first", made.to_json())
    assert "count_before_storm" in codes(reviewed(folder, 360))
    write_stock(folder, "", "", units=(3, 50, 900))
    assert "count_before_storm" not in codes(reviewed(folder, 360))


def test_the_earlier_of_two_live_storms_draws_on_its_own_sites(folder):
    keep(folder, [*MOVES, PURCHASE])
    past = StormPast((read_advisory(advisory_text(SECOND, issued=at(3))),))
    winds = advice_on(folder, [], SECOND, gale_hour=90)
    outcome = stock_for_storm(load_project(folder), past, winds)
    assert stock(outcome) == pytest.approx([50, 80, 820])


@pytest.mark.parametrize(("units", "shares"), [(60, [48, 12]), (9, [7, 2]), (12, [12])])
def test_sites_share_a_quantity_and_transfers_keep_theirs(folder, units, shares):
    (folder / "products.csv").write_text("product,unit_cost,shortage_cost,pack_size\nwater,1,5,12")
    keep(folder, [PURCHASE, shipment(None, "Mobile", 50, 0, 9, 1), MOVES[0]])
    added = accept(folder, ["water"], at(1), quantity=units).added
    assert [order.quantity for order in added] == [*shares, 250]


def test_one_load_is_withdrawn_and_another_that_was_not_advised_is_added(folder):
    keep(folder, [*MOVES, PURCHASE])
    accept(folder, [], at(1))
    accept(folder, [], at(1), action="withdraw", origin="macon", to="Tampa")
    accept(folder, ["water"], at(2), action="add", quantity=15, origin="Macon", to="Mobile")
    assert stock_at(folder, 30) == [100, 50 + 30 + 15, 900 - 30 - 15 + 200]


def test_a_load_that_is_advised_on_a_count_from_after_the_advisory_still_leaves_it(folder):
    write_stock(folder, "2026-09-01 01:30", "2026-09-01 01:30")
    keep(folder, MOVES)
    accept(folder, [], at(2))
    assert stock_at(folder, 30) == [350, 80, 620]


def test_a_load_that_left_after_the_next_count_is_corrected_to_come_off_it(folder):
    keep(folder, MOVES[:1])
    accept(folder, [], at(0))
    write_stock(folder, "2026-09-01 01:00", "2026-09-01 01:00")
    [late] = accept(folder, [], at(9), action="correct", origin="Macon", placed=at(8)).changed
    assert late.arrives == at(15.5) and stock_at(folder, 20) == [350, 50, 650]


def test_a_load_that_is_recorded_after_it_left_is_not_taken_off_a_later_count(folder):
    write_stock(folder, others="2026-09-01 05:00")
    accept(
        folder,
        ["water"],
        at(9),
        action="add",
        quantity=40,
        origin="Macon",
        to="Tampa",
        arrives=at(10),
    )
    assert stock_at(folder, 20) == [140, 50, 900]
