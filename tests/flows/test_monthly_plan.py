import csv
import json
import sqlite3
from itertools import pairwise

import pytest
from loopback import serve
from processes import ask, command, log_of, query, steps_of
from unattended.served import write_one_product

from tasks.runs import business_tag

pytestmark = pytest.mark.slow
NAMES = ["=1+1", "<script>", "a|b", "O'Brien's", "007", "Agua 1 galón"]


@pytest.mark.usefixtures("on_server")
def test_the_monthly_run_publishes_and_then_outlasts_noaa(
    stormstock, tmp_path, mirror, prefect_api
):
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,shortage_cost,monthly_demand\n"
        + "".join(f"{name},2,9,{10 + n}\n" for n, name in enumerate(NAMES)),
        encoding="utf-8",
    )
    (tmp_path / "stormstock.toml").write_text('[forecast]\nnao = "cru"\namo = "kaplan"\n')
    with serve(mirror) as noaa:
        flags = ("--project", tmp_path, "--mirror", noaa.url, "--as-of", "2026-04-01")
        first = command("plan", *flags)
        noaa.fail("hurdat", "503")
        second = stormstock("plan", *flags)

    expected = [(name, 10 + n) for n, name in enumerate(NAMES)]
    assert [file["name"] for file in first["sources"]] == ["hurdat2", "nao_cru", "amo_kaplan"]
    assert (second["source"], second["orders"]) == ("warehouse", first["orders"])
    assert any("503" in warning and "last good copy" in warning for warning in second["warnings"])

    current = "SELECT product, quantity FROM recommended_orders WHERE NOT superseded ORDER BY 2"
    assert query(tmp_path, current) == expected
    assert query(tmp_path, "SELECT count(DISTINCT run_id) FROM recommended_orders") == [(2,)]
    rows = (
        "SELECT round(sum(probability), 9) FROM transition_probabilities GROUP BY month, from_state"
    )
    assert query(tmp_path, rows) == [(1.0,)] * 33

    with (tmp_path / "reports/orders-2026-04.csv").open(encoding="utf-8-sig") as file:
        assert [row["product"] for row in csv.DictReader(file)] == ["'=1+1", *NAMES[1:]]

    this_run = {"id": {"any_": [second["run_id"]]}}
    assert (
        ask(prefect_api, "flow_runs/filter", flow_runs=this_run)[0]["name"]
        == f"plan-2026-04-{business_tag(tmp_path)}"
    )
    artifacts = {a["key"]: a for a in ask(prefect_api, "artifacts/filter", flow_runs=this_run)}
    table = json.loads(artifacts["recommended-orders"]["data"])
    assert [(row["product"], row["quantity"]) for row in table] == expected
    assert "<script>" not in artifacts["season-outlook"]["data"]
    assert "hurdat2-1851-2025" in artifacts["data-sources"]["data"]
    assert artifacts["scenario-tree-chart"]["data"].startswith("data:image/png")

    steps = steps_of(prefect_api, second["run_id"], last="publish-outlook")
    story = [
        "read-project",
        "review-stock",
        "sample-seasons",
        "reduce-tree",
        "solve-orders",
        "cost-plan",
    ]
    for before, after in pairwise([*story, "describe-plan", "publish-orders"]):
        assert before in steps[after]
    log, tree = log_of(prefect_api, second["run_id"]), second["tree"]
    assert f"{tree['paths']:,} paths to a tree of {tree['nodes']:,} nodes" in log
    assert f"gap {second['gap']:.2%}" in log and f"cost {second['expected_cost']:,.0f}" in log
    assert log.count("Finished in state") <= 1


@pytest.mark.usefixtures("on_server")
def test_a_first_run_that_cannot_reach_noaa_uses_the_bundled_fit(stormstock, tmp_path):
    project = write_one_product(tmp_path / "project")
    plan = stormstock("plan", "--project", project, "--mirror", tmp_path)
    assert plan["source"] == "bundled"
    assert any("could not be refreshed" in warning for warning in plan["warnings"])


@pytest.mark.soak
def test_the_demo_keeps_its_runs_in_its_own_folder(tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit(9)")
    demo = command("demo", cwd=tmp_path)
    assert sum(order["quantity"] for order in demo["orders"]) > 0
    assert not any(advice["alerts"] for advice in demo["storm"])
    assert demo["storm"][-1]["runs"] and demo["recovery"]["runs"]
    with sqlite3.connect(tmp_path / "stormstock-demo/.stormstock/prefect/prefect.db") as prefect:
        states = dict(prefect.execute("SELECT name, state_type FROM task_run"))
    assert set(states.values()) == {"COMPLETED"}
    assert any(name.startswith("publish-outlook") for name in states)
