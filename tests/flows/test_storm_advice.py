import pytest
from fictional_advisories import advisory_text
from processes import ask, command, log_of, query, steps_of
from struck_shop import minutes_from_now, stored_times, strike, write_shop

from stormstock.clock import iso
from stormstock.noaa.advisory_text import read_advisory
from stormstock.policies.storm import briefing
from stormstock.storage.inbox import Inbox
from tasks.runs import business_tag

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_server")]


def test_advice_is_stored_once_and_published(stormstock, example, tmp_path, prefect_api):
    path = tmp_path / "advisory.txt"
    path.write_text(advisory_text(number=7))
    first, again = (run("advise", path, "--project", example) for run in (command, stormstock))
    assert first["advice"] == again["advice"]
    assert again["alerts"] == first["alerts"] and first["alerts"][0]["code"] == "missing_advisories"
    assert [(entry.number, entry.done) for entry in Inbox(example).entries()] == [("007", True)]

    rows = query(example, "SELECT product, action, quantity FROM storm_advice")
    assert rows == [(each["product"], each["action"], each["quantity"]) for each in first["advice"]]
    assert query(example, "SELECT count(*) FROM internal.results WHERE kind = 'advice'") == [(1,)]
    page = example / "reports/al992031-007-advice.html"
    assert 'src="data:image/png' in page.read_text(encoding="utf-8")

    this_run = {"id": {"any_": [again["run_id"]]}}
    assert (
        ask(prefect_api, "flow_runs/filter", flow_runs=this_run)[0]["name"] == "example-007-example"
    )
    artifacts = {a["key"]: a for a in ask(prefect_api, "artifacts/filter", flow_runs=this_run)}
    markdown = artifacts["storm-advice-al992031"]["data"]
    assert markdown.index("Bottled water") < markdown.index("(data:image/png")
    assert artifacts["storm-map-al992031"]["data"].startswith("data:image/png")

    steps = steps_of(prefect_api, again["run_id"], last="publish-advice")
    assert "simulate-ensemble" in steps["order-or-wait"] & steps["draw-map"]
    assert steps["publish-advice"] == {"read-project", "add-warnings", "draw-map"}
    assert steps["add-warnings"] == {"describe-advice", "read-warnings"}
    assert "Simulated 4,000 storms for 168 hours" in log_of(prefect_api, again["run_id"])


def test_watch_reviews_a_storm_with_no_deployment_and_advise_takes_its_id(
    stormstock, tmp_path, prefect_api, no_map, monkeypatch
):
    monkeypatch.setattr(briefing, "MEMBERS", 40)
    issued, decision = minutes_from_now(-7 * 60), minutes_from_now(30)
    entry = Inbox(write_shop(tmp_path, decision)).keep(read_advisory(strike(issued)))
    options = "--project", tmp_path, "--offline"
    first, review = stormstock("watch", *options)["advised"]
    assert review["as_of"] == first["next_review"] == iso(decision)

    again = stormstock("advise", entry.storm, "--as-of", first["next_review"], *options)
    assert again["shipments"] == review["shipments"] != []
    assert stored_times(tmp_path) == [issued, decision]
    ids = {"id": {"any_": [review["run_id"], again["run_id"]]}}
    names = [run["name"] for run in ask(prefect_api, "flow_runs/filter", flow_runs=ids)]
    assert names == [f"example-001-at-{decision:%Y%m%dT%H%MZ}-{business_tag(tmp_path)}"] * 2


def test_a_business_with_stock_by_site_gets_its_moves_published(stormstock, tmp_path, prefect_api):
    files = {
        "products.csv": "product,unit_cost,shortage_cost,needed_hours_before\nwater,4,12,36",
        "sites.csv": "site,lat,lon,kind\nDepot,32.4,-86.3,depot\nPanama City,30.16,-85.66,store",
        "stock.csv": "product,site,on_hand\nwater,Depot,5000",
        "lanes.csv": "from,to,hours,cost\nDepot,Panama City,20,0.1",
        "surge.csv": "product,site,wind,mean\nwater,*,ts,1000",
        "delivery.csv": "delivery,lead_time_hours,premium\nstandard,72,0",
        "advisory.txt": advisory_text(number=1),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    advice = stormstock("advise", tmp_path / "advisory.txt", "--project", tmp_path)

    assert "Panama City" in (tmp_path / "reports/al992031-001-shipments.csv").read_text("utf-8")
    shipped = [(each["to"], each["quantity"]) for each in advice["shipments"]]
    assert shipped
    assert query(tmp_path, 'SELECT "to", quantity FROM storm_shipments') == shipped
    artifacts = ask(prefect_api, "artifacts/filter", flow_runs={"id": {"any_": [advice["run_id"]]}})
    assert "storm-moves-al992031" in [each["key"] for each in artifacts]
