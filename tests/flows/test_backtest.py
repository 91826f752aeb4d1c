import pytest
from processes import ask, command

from stormstock.inputs.project import load_project
from stormstock.jobs.backtest import run_backtest

SETTINGS = "[plan]\nscenarios = 4\npaths = 200\n[compute]\nworkers = 2\n"


@pytest.mark.slow
def test_dask_and_processes_give_the_results_of_one_process(tmp_path, mirror, prefect_api):
    (tmp_path / "products.csv").write_text(
        "product,unit_cost,shortage_cost,salvage_value,surge_per_landfall\nwater,4,20,1,100\n"
    )
    backtests = []
    for runner, data in (("dask", ("--mirror", mirror)), ("processes", ("--offline",))):
        (tmp_path / "stormstock.toml").write_text(f'{SETTINGS}runner = "{runner}"\n')
        flags = ("--project", tmp_path, "--from", 2024, *data)
        backtests.append(command("backtest", *flags, PREFECT_API_URL=prefect_api))
    alone = run_backtest(load_project(tmp_path), 2024).to_json()

    for backtest in backtests:
        for key in ("seasons", "costs", "savings", "forecast"):
            assert backtest[key] == alone[key]
        this_run = {"flow_runs": {"id": {"any_": [backtest["run_id"]]}}}
        assert ask(prefect_api, "flow_runs/filter", **this_run)[0]["name"] == "backtest-2024-2025"
        states = {
            t["name"]: t["state_type"] for t in ask(prefect_api, "task_runs/filter", **this_run)
        }
        assert states["season-1"] == states["season-2"] == "COMPLETED"
        artifacts = {a["key"]: a["data"] for a in ask(prefect_api, "artifacts/filter", **this_run)}
        assert "not recorded sales" in artifacts["backtest"]
        assert artifacts["backtest-chart"].startswith("data:image/png")
    assert "Backtest of 2024 to 2025" in (tmp_path / "reports/backtest.html").read_text("utf-8")


def test_advisories_that_are_not_there_are_refused_at_once(stormstock, example):
    flags = ("--project", example, "--offline", "--advisories", example / "absent")
    assert "no such file or folder" in stormstock("backtest", *flags, status=2)["errors"][0]


def test_a_span_that_runs_backwards_is_refused_at_once(stormstock, example):
    flags = ("--project", example, "--offline", "--from", 2020, "--to", 2010)
    assert "--from 2020 is after" in stormstock("backtest", *flags, status=2)["errors"][0]
