from contextlib import chdir
from datetime import timedelta

import polars as pl
import pytest
from fictional_advisories import advisory_text
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name
from processes import ask

from cli.commands.replay import show
from stormstock import read_hurdat2
from stormstock.errors import DataError, InputError
from stormstock.history.refresh import recorded_tracks
from stormstock.noaa.advisory_files import read_archive
from stormstock.noaa.download import Downloader
from stormstock.results.evaluation import ReplayResult


@pytest.fixture
def shop(tmp_path, mirror):
    """A shop at a fictional landfall, with two perfect forecasts of it in `advisories`."""
    fixes = read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025))
    landfall = fixes.filter(pl.col("wind_kt") > 70, record="L").row(-1, named=True)
    (tmp_path / "advisories/deep").mkdir(parents=True)
    for number, before in enumerate((60, 36), start=1):
        issued = landfall["time"] - timedelta(hours=before)
        rest = fixes.filter(pl.col("time") >= issued, storm=landfall["storm"])[:14:2]
        points = rest.select("lat", "lon", "wind_kt").rows()
        track = [(12 * step, *point) for step, point in enumerate(points)]
        text = advisory_text(landfall["storm"], number, issued=issued, track=track)
        (tmp_path / f"advisories/deep/{number}.txt").write_text(text)
    for name, text in {
        "products": "product,unit_cost,shortage_cost,salvage_value\nwater,4,20,1\nrope,2,9,1",
        "sites": f"site,lat,lon\nPort,{landfall['lat']},{landfall['lon']}",
        "surge": "product,site,wind,mean\nwater,*,ts,1000",
        "delivery": "delivery,lead_time_hours,premium\ntruck,12,0.25",
    }.items():
        (tmp_path / f"{name}.csv").write_text(f"{text}\n")
    return tmp_path


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_a_replay_scores_charts_and_says_what_it_left_out(
    stormstock, shop, mirror, prefect_api, capsys
):
    (shop / "advisories/notes.txt").write_text("Not an advisory.")
    (shop / "advisories/1.v1.txt").write_text(advisory_text())
    (shop / "advisories/unrecorded.txt").write_text(advisory_text())
    with chdir(shop):
        replay = stormstock("replay", "advisories", "--mirror", mirror)
    costs = replay["costs"]
    assert (costs["never"], costs["stormstock"], costs["hindsight"]) == (20_000, 5000, 4000)
    assert (replay["scores"]["stormstock"], replay["relief"]) == (1 / 16, 15 / 16)
    assert [(order["quantity"], order["delivery"]) for order in replay["orders"]] == [
        (1000, "truck")
    ]
    rope, files, storms = replay["warnings"][-3:]
    assert "rope" in rope and "2 of 5 files" in files and "al992031" in storms
    codes = [alert["code"] for alert in replay["alerts"][-3:]]
    assert codes == ["product_not_replayed", "files_skipped", "storms_not_on_record"]
    chart = shop / f"reports/{replay['storms'][0]['storm']}-replay.png"
    assert replay["files"][0] == str(chart) and chart.read_bytes().startswith(b"\x89PNG")

    artifacts = ask(prefect_api, "artifacts/filter", flow_runs={"id": {"any_": [replay["run_id"]]}})
    assert {artifact["key"] for artifact in artifacts} > {"replay", "replay-chart"}
    show(ReplayResult(**replay))
    assert "stormstock scores 0.06" in capsys.readouterr().out


def test_without_hurdat2_there_is_nothing_to_score_on(tmp_path):
    with pytest.raises(InputError, match="HURDAT2"):
        recorded_tracks(tmp_path, None)
    with pytest.raises(DataError, match="--mirror"):
        recorded_tracks(tmp_path, Downloader(str(tmp_path)))


def test_a_path_with_no_advisory_is_the_users_fault(stormstock, shop):
    command = ["replay", shop / "absent", "--project", shop, "--offline"]
    assert "absent" in stormstock(*command, status=2)["errors"][-1]
    with pytest.raises(InputError, match=r"sites\.csv"):
        read_archive([shop / "sites.csv"])


def test_the_latest_correction_of_a_number_is_kept(tmp_path):
    corrected = advisory_text(correction=True)
    for name, text in zip(
        "abc", (corrected.replace("CCA", "CCB"), corrected, advisory_text()), strict=True
    ):
        (tmp_path / name).write_text(text)
    archive, warnings = read_archive([tmp_path])
    (kept,) = archive["al992031"]
    assert "CCB" in kept.text and not warnings
