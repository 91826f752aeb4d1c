"""Storm demand and freight by category, and in days of ordinary demand."""

import pytest

from stormstock import InputError, load_project
from stormstock.demand.surge import SurgeTable

PRODUCTS = (
    "product,unit_cost,shortage_cost,monthly_demand,category\n"
    "still,1,3,920,Water\nsparkling,1,3,92,water\nnails,1,3,184,\nkits,1,3,0,relief\n"
)
SITES = "site,lat,lon,kind,size\nA,27,-82,store,1\nB,28,-82,store,2\nD,29,-82,depot,1\n"


def load(folder, surge, **files):
    files = {"products": PRODUCTS, "sites": SITES, "surge": surge} | files
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return load_project(folder)


def in_gales(project, part="mean"):
    """By product, the units at A, B and D."""
    return {
        product.name: getattr(SurgeTable.for_product(project, product), part)[:, 0]
        .round(6)
        .tolist()
        for product in project.products
    }


def test_days_are_of_each_sites_share_of_ordinary_demand(tmp_path):
    project = load(tmp_path, "product,site,wind,days,sd\nWATER,*,ts,6,3\nnails,B,ts,1,\n")
    # Still water sells 30 a day, a third of it at A.
    assert in_gales(project) == {
        "still": [60, 120, 0],
        "sparkling": [6, 12, 0],
        "nails": [0, 4, 0],
        "kits": [0, 0, 0],
    }
    assert in_gales(project, "sd")["still"] == [30, 60, 0]


def test_the_most_specific_rows_win(tmp_path):
    rows = "*,*,ts,1\n*,D,ts,9\nwater,*,ts,10\nwater,A,ts,15\nstill,B,ts,77\nsparkling,*,ts,0\n"
    assert in_gales(load(tmp_path, f"product,site,wind,mean\n{rows}")) == {
        "still": [15, 77, 9],
        "sparkling": [0, 0, 9],
        "nails": [1, 2, 9],
        "kits": [1, 2, 9],
    }


def test_days_follow_the_demand_of_the_peak_months(tmp_path):
    demand = "product,month,mean\nnails,Jan,9999\nnails,Aug,0\nnails,Sep,92\n"
    project = load(tmp_path, "product,site,wind,days\nnails,*,ts,1\n", demand=demand)
    assert in_gales(project)["nails"] == [1, 2, 0]


def test_days_of_no_demand_leave_a_product_unassessed_and_say_so(tmp_path):
    project = load(tmp_path, "product,site,wind,days\n*,*,ts,2\n")
    [alert] = [each for each in project.alerts if each.code == "days_without_demand"]
    assert "'kits'" in alert.message and "no rows" in project.lack_for_storms(project.products[3])


def test_freight_by_category(tmp_path):
    rows = "truck,48,*\ntruck,24,water\nvan,6,water\ntruck,12,still\n"
    project = load(tmp_path, "", delivery=f"delivery,lead_time_hours,product\n{rows}")
    hours = [[d.lead_time_hours for d in project.deliveries_of(p)] for p in project.products]
    assert hours == [[12, 6], [24, 6], [48], [48]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("watr,*,ts,1,", "Did you mean '[Ww]ater'"),
        ("water,*,ts,,", "Give a mean in units, or days"),
        ("water,*,ts,,a week", "column days: 'a week'"),
    ],
)
def test_refusals(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, f"product,site,wind,mean,days\n{rows}\n")
