import subprocess
from datetime import timedelta

import polars as pl
import pytest
from fictional_advisories import advisory_text
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name
from processes import BIN, ask, eventually, free_port

from flows.backtest import backtest
from flows.replay import replay
from stormstock import read_hurdat2
from stormstock.history.past_storms import Selection
from stormstock.inputs.load import load_project
from stormstock.jobs.backtest import run_backtest
from stormstock.jobs.replay import run_replay
from stormstock.parallel import serial
from tasks.runs import business_tag

SEASONS = (2024, 2025)


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler with a worker. Neither is told of the project or of Prefect."""
    address, quiet = f"tcp://127.0.0.1:{free_port()}", ("--no-dashboard", "--dashboard-address")
    commands = (
        ("scheduler", "--host", address),
        ("worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"),
    )
    folder = tmp_path_factory.mktemp("cluster")
    started = [
        subprocess.Popen([BIN / "dask", *each, *quiet, "127.0.0.1:0"], cwd=folder)
        for each in commands
    ]
    yield address
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def shop(tmp_path, mirror):
    """A shop with a site at a fictional landfall of each of two seasons, and a forecast of each."""
    fixes = read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025))
    landfalls = fixes.filter(pl.col("wind_kt") > 70, record="L")
    (tmp_path / "advisories").mkdir()
    sites = "site,lat,lon"
    for season in SEASONS:
        hit = landfalls.filter(season=season).row(0, named=True)
        issued = hit["time"] - timedelta(hours=48)
        rest = fixes.filter(pl.col("time") >= issued, storm=hit["storm"])[:14:2]
        points = rest.select("lat", "lon", "wind_kt").rows()
        track = [(12 * step, *point) for step, point in enumerate(points)]
        text = advisory_text(hit["storm"], issued=issued, track=track)
        (tmp_path / f"advisories/{season}.txt").write_text(text)
        sites += f"\nPort {season},{hit['lat']},{hit['lon']}"
    for name, text in {
        "products": "product,unit_cost,shortage_cost,salvage_value\nwater,4,20,1",
        "sites": sites,
        "surge": "product,site,wind,mean\nwater,*,ts,1000",
        "delivery": "delivery,lead_time_hours,premium\ntruck,12,0.25",
    }.items():
        (tmp_path / f"{name}.csv").write_text(f"{text}\n")
    return tmp_path


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
@pytest.mark.soak
def test_a_dask_cluster_gives_the_results_of_one_process(shop, mirror, cluster, prefect_api):
    (shop / "stormstock.toml").write_text(
        "[plan]\nscenarios = 4\npaths = 200\n"
        f'[compute]\nrunner = "dask"\ndask_address = "{cluster}"\n'
    )
    project, advisories = load_project(shop), shop / "advisories"
    years = backtest(str(shop), mirror=str(mirror), advisories=str(advisories))
    storms = replay(str(shop), [str(advisories)], offline=True)

    alone = {
        "season": (years, run_backtest(project, advisories=advisories)),
        "storm": (storms, run_replay(project, Selection([advisories]), None, serial)[0]),
    }
    for piece, (spread, expected) in alone.items():
        assert spread == expected.to_json() | {key: spread[key] for key in ("run_id", "files")}
        done = {
            "flow_runs": {"id": {"any_": [spread["run_id"]]}},
            "task_runs": {
                "name": {"any_": [f"{piece}-1", f"{piece}-2"]},
                "state": {"type": {"any_": ["COMPLETED"]}},
            },
        }
        eventually(lambda done=done: ask(prefect_api, "task_runs/count", **done) == 2, 30)
    assert storms["costs"]["stormstock"] < storms["costs"]["never"]
    assert sum(storm["advisories"] for storm in years["storms"]) == 2

    this_run, (first, last) = {"flow_runs": {"id": {"any_": [years["run_id"]]}}}, SEASONS
    assert (
        ask(prefect_api, "flow_runs/filter", **this_run)[0]["name"]
        == f"backtest-{first}-{last}-{business_tag(shop)}"
    )
    artifacts = {a["key"]: a["data"] for a in ask(prefect_api, "artifacts/filter", **this_run)}
    assert "not recorded sales" in artifacts["backtest"]
    assert artifacts["backtest-chart"].startswith("data:image/png")
    assert f"{first} to {last}" in (shop / "reports/backtest.html").read_text("utf-8")


def test_advisories_that_are_not_there_are_refused_at_once(stormstock, example):
    flags = ("--project", example, "--offline", "--advisories", example / "absent")
    assert "no such file or folder" in stormstock("backtest", *flags, status=2)["errors"][0]


def test_a_span_that_runs_backwards_is_refused_at_once(stormstock, example):
    flags = ("--project", example, "--offline", "--from", 2020, "--to", 2010)
    assert "--from 2020 is after" in stormstock("backtest", *flags, status=2)["errors"][0]
