"""A small business, and results stored for it as the flows store them."""

from datetime import UTC, date, datetime, timedelta
from uuid import uuid4

from fictional_advisories import advisory_text
from notice_documents import advice
from plan_documents import plan_of

from stormstock.inputs.load import load_project
from stormstock.noaa.advisory_text import read_advisory
from stormstock.stock.account import Account, stock_for_plan, stock_for_storm
from stormstock.stock.counts import undated_counts
from stormstock.stock.orders import OrderBook
from stormstock.stock.storm_past import StormPast
from stormstock.storage import results
from stormstock.storage.ledger import read_ledger

START = datetime(2026, 9, 1, tzinfo=UTC)


def at(hours):
    return START + timedelta(hours=hours)


def reviewed(folder, hour, storm=None, number="001", winds=None):
    """The stock for a plan or, given a storm, for one advisory of it just off Tampa."""
    if not storm:
        return stock_for_plan(load_project(folder), at(hour).date())
    advisory = read_advisory(
        advisory_text(storm, number, issued=at(hour), track=[(0, 27, -83, 90)])
    )
    return stock_for_storm(load_project(folder), StormPast((advisory,)), winds)


def stock_at(folder, hour, product="water"):
    """The estimate at each site."""
    return Account.of(load_project(folder), at(hour)).states[product].stock[:, 0].tolist()


def supply(outcome):
    """The first product's stock and purchases, as a storm's policy is given them."""
    return outcome.state(outcome.project.products[0]).position(float("inf")).item()


def write_business(folder, counted_on="", on_hand=500, other="007"):
    (folder / "products.csv").write_text(
        "product,unit_cost,shortage_cost,on_hand,counted_on,lead_time_months\n"
        f"water,1,5,{on_hand},{counted_on},1\n{other},1,5,40,{counted_on},0\n=1+1,1,5,0,{counted_on},0\n"
    )
    (folder / "sites.csv").write_text("site,lat,lon\nTampa,27.9,-82.5\nMobile,30.7,-88\n")
    (folder / "surge.csv").write_text("product,site,wind,mean\nwater,*,ts,100\nwater,*,cat2,300\n")


def keep_plan(folder, as_of, orders):
    project = load_project(folder)
    plan = plan_of(list(orders) or ["water"], month=as_of[:7])
    arrivals = {each.name: each.arrives_on(date.fromisoformat(as_of)) for each in project.products}
    plan = plan.replace(
        as_of=as_of,
        inputs=project.checksums,
        undated_counts=undated_counts(project),
        rows=project.rows,
        recorded=OrderBook(project, read_ledger(folder)).recorded(as_of[:7]),
        order_export=OrderBook(project, []).export,
        orders=[
            each.replace(quantity=orders.get(each.product, 0), arrives_on=arrivals[each.product])
            for each in plan.orders
        ],
    )
    results.keep(folder, "plan", str(uuid4()), plan.to_json())


def keep_advice(folder, hour, action="wait", storm="al012026", gale_hour=None, p34=0.9):
    """Advice on water. Tampa is likely to get 90 kt from `gale_hour`."""
    project = load_project(folder)
    made = advice(action, 200, storm=storm, p34=p34)
    made = made.replace(
        name="Ada",
        advisory=f"{hour // 6 + 1:03}",
        issued=at(hour),
        fictional=False,
        recorded=OrderBook(project, read_ledger(folder)).recorded(storm),
        inputs=project.checksums,
        undated_counts=undated_counts(project),
        sites=[made.sites[0].replace(likely_arrival=None if gale_hour is None else at(gale_hour))],
        advice=[made.advice[0].replace(arrives=at(hour + 24), unit_cost=2)],
    )
    results.keep(folder, "advice", str(uuid4()), made.to_json())
