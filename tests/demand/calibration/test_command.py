import shlex
import shutil
from pathlib import Path

import fictional_sales as fiction
import numpy as np
import polars as pl
import pytest
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name

from cli.main import main
from stormstock import read_hurdat2
from stormstock.inputs.load import load_project

STRENGTHS = {"007": 1, "=1+1": 1, "<b>": 0}


@pytest.fixture
def shop(tmp_path):
    return fiction.write_project(tmp_path / "shop", STRENGTHS)


@pytest.mark.slow
def test_a_proposal_is_written_beside_the_planners_own_file(stormstock, shop, mirror, capsys):
    hits = fiction.hits_in(read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025)))
    rng, own = np.random.default_rng(0), "product,site,wind,mean\n007,*,ts,1\n"
    pl.concat(
        fiction.as_export(fiction.smooth(rng, hits, strength)[0], name)
        for name, strength in STRENGTHS.items()
    ).write_csv(shop / "sales.csv")
    (shop / "surge.csv").write_text(own)
    command = ["calibrate", str(shop / "sales.csv"), "--project", str(shop)]
    result = stormstock(*command, "--mirror", mirror)

    assert "shelves were empty" in result["warnings"][0]
    assert [alert["message"] for alert in result["alerts"]] == result["warnings"]
    by_code = {alert["code"]: alert["message"] for alert in result["alerts"]}
    assert by_code["no_surge_found"].endswith("for <b>.")
    assert [row["has_surge"] for row in result["products"]] == [True, True, False]
    assert (shop / "surge.csv").read_text() == own
    timing = (shop / "reports/timing.csv").read_text(encoding="utf-8-sig").splitlines()
    assert timing[0] == "product,needed_hours_before,demand_hours"
    assert [line.split(",")[0] for line in timing[1:]] == ["007", "'=1+1"]
    page = (shop / "reports/calibration.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 3 * result["storms"]
    assert "<h2>&lt;b&gt;</h2>" in page
    assert b"\n'=1+1," in (shop / "reports/surge.csv").read_bytes()

    assert [Path(each).name for each in result["files"]] == [
        "surge.csv",
        "calibration.html",
        "timing.csv",
    ]
    assert main(shlex.split(result["changes"]["command"])[1:]) == 0
    assert ".stormstock/replaced" in capsys.readouterr().out
    assert [(row.product, row.site, row.wind, row.mean) for row in load_project(shop).surge] == [
        (row["product"], row["site"], row["wind"], row["mean"]) for row in result["changes"]["rows"]
    ]

    for name in result["changes"]["creates"]:
        (shop / name).unlink()
    shutil.copy(shop / "reports/surge.csv", shop)
    project = load_project(shop)
    assert project.warnings == ()
    assert [(row.product, row.mean) for row in project.surge] == [
        (row["product"], row["mean"]) for row in result["surge"]
    ]

    (shop / "surge.csv").unlink()
    (shop / "surge.csv").symlink_to(shop / "reports/surge.csv")
    assert main([*command, "--offline"]) == 0
    assert "surge-proposed.csv" in capsys.readouterr().out


def test_sales_that_span_no_storm_say_so(stormstock, shop, mirror):
    fiction.as_export(np.full((20, 100), 5.0), "007").write_csv(shop / "winter.csv")
    command = ["calibrate", shop / "winter.csv", "--project", shop]
    assert (
        "needs the storm tracks of HURDAT2"
        in stormstock(*command, "--offline", status=2)["errors"][0]
    )
    assert "span no storm" in stormstock(*command, "--mirror", mirror, status=2)["errors"][0]
    assert not (shop / "reports/surge.csv").exists()
