"""Planning again after `accept`, with nothing else changed, asks for nothing more."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from stormstock import get_plan
from stormstock.inputs.load import load_project
from stormstock.jobs.accept import accept
from stormstock.storage import results


def write_random_business(folder, seed):
    """The seed's bits choose a budget, a space and stock by site."""
    rng, by_site = np.random.default_rng(seed), seed & 4
    rows = [
        "product,unit_cost,shortage_cost,holding_cost,salvage_value,monthly_demand,"
        "monthly_demand_sd,pack_size,min_order,lead_time_days,min_fill_rate,space"
    ]
    for name in "abc":
        pack, least, lead = (rng.choice(each) for each in ([1, 1, 12], [0, 0, 150], [0, 0, 10, 45]))
        shortage, rate = rng.integers(14, 50), rng.choice(["", "", "0.7"])
        rows.append(f"{name},10,{shortage},0.2,4,100,30,{pack},{least},{lead},{rate},1")
    files = {
        "products.csv": "\n".join(rows),
        "sites.csv": "site,lat,lon\nTampa,27.9,-82.5\nMobile,30.7,-88",
        "surge.csv": "product,site,wind,mean,sd\na,*,ts,100,30\nb,*,cat1,300,90",
        "stormstock.toml": "[plan]\npaths = 400\nscenarios = 8\n[limits]\n"
        + "monthly_budget = 4500\n" * bool(seed & 1)
        + "space = 520\n" * bool(seed & 2),
    }
    if by_site:
        counts = [f"{name},{site},20" for name in "abc" for site in ("Tampa", "Mobile")]
        files["stock.csv"] = "\n".join(["product,site,on_hand", *counts])
    for name, text in files.items():
        (folder / name).write_text(text + "\n")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_an_accepted_plan_leaves_nothing_to_order(tmp_path, seed):
    write_random_business(tmp_path, seed)
    day = [date(2026, 5, 1), date(2026, 8, 12), date(2026, 10, 1)][seed % 3]
    first = get_plan(load_project(tmp_path), day)
    results.keep(tmp_path, "plan", "00000000-0000-0000-0000-000000000001", first)
    added = accept(tmp_path, [], datetime(day.year, day.month, day.day, 15, tzinfo=UTC)).added
    assert sum(order.quantity for order in added) == sum(o["quantity"] for o in first["orders"]) > 0
    assert [order["quantity"] for order in get_plan(load_project(tmp_path), day)["orders"]] == [
        0
    ] * 3
