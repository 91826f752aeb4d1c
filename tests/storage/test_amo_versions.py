"""A fit reads one version of ERSST, all of it, and says which."""

from datetime import date

import pytest
from fictional_noaa import INDEX_PATHS, write_mirror

from stormstock.hazard.season.regression import read_predictors
from stormstock.history.refit import current_fit, stored_history
from stormstock.history.refresh import refresh_or_warn, sources_for
from stormstock.inputs.load import load_project
from stormstock.noaa.download import Downloader

DAY = date(1971, 4, 15)


@pytest.fixture
def noaa(tmp_path):
    return write_mirror(tmp_path / "noaa", last_season=1970)


def refreshed(folder, noaa, amo):
    (folder / "stormstock.toml").write_text(f'[forecast]\namo = "{amo}"')
    project, downloader = load_project(folder), Downloader(str(noaa), backoff_seconds=0)
    names = sources_for(project.settings.forecast)
    return project, [alert for name in names for alert in refresh_or_warn(folder, name, downloader)]


def test_each_version_is_read_whole_and_alone(example, noaa):
    v5, v6 = (noaa / INDEX_PATHS[name] for name in ("amo_ersst", "amo_ersst_v6"))
    # Each has months that the other lacks.
    v5.write_text("".join(v5.read_text().splitlines(keepends=True)[:-6]))
    v6.write_text("".join(v6.read_text().splitlines(keepends=True)[14:]))
    for amo, path in (("ersst", v5), ("ersst_v6", v6), ("ersst", v5)):
        project, alerts = refreshed(example, noaa, amo)
        fit = current_fit(project, DAY, lambda inputs: (None, None))
        rows = [line.split() for line in path.read_text().splitlines() if line[0].isdigit()]
        assert fit.history.amo["value"].to_list() == [float(row[2]) for row in rows]
        assert [file.name for file in fit.sources] == ["hurdat2", "nao_cpc", f"amo_{amo}"]
        assert fit.sources[-1].url.endswith(path.name) and not alerts


def test_a_mirror_of_v5_serves_v5_and_never_stands_in_for_v6(example, noaa):
    (noaa / INDEX_PATHS["amo_ersst_v6"]).unlink()
    assert refreshed(example, noaa, "ersst")[1] == []
    project, [failure] = refreshed(example, noaa, "ersst_v6")
    assert failure.code == "refresh_failed" and "ERSST v6" in failure.message
    history, files = stored_history(project)
    assert [file["name"] for file in files] == ["hurdat2", "nao_cpc"]
    assert [alert.code for alert in read_predictors(history, DAY).alerts] == ["index_unusable"]


def test_the_bundled_fit_names_its_own_version(example):
    (example / "stormstock.toml").write_text('[forecast]\namo = "ersst_v6"')
    fit = current_fit(load_project(example), DAY)
    assert fit.origin == "bundled" and fit.sources[-1].name == "amo_ersst"
