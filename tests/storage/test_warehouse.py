import shutil
from dataclasses import replace
from datetime import date

import duckdb
import polars as pl
import pytest
from fictional_advisories import advisory_text
from fictional_noaa import HURDAT2_FOLDER, write_mirror
from loopback import serve
from notice_documents import advice, with_run
from plan_documents import plan_json
from polars.testing import assert_frame_equal
from processes import analyst, query

from stormstock import read_advisory, read_hurdat2
from stormstock.errors import DataError, StormstockError
from stormstock.history.refit import current_fit, stored_history
from stormstock.history.refresh import refresh_source
from stormstock.inputs.load import load_project
from stormstock.jobs.advise import intensity_fit
from stormstock.noaa.download import Downloader
from stormstock.storage import bundle, results, warehouse
from stormstock.storage.warehouse import Warehouse

COUNTS = "SELECT (SELECT count(*) FROM storm_tracks), (SELECT count(*) FROM climate_indices)"


def refresh(folder, mirror):
    for name in ("hurdat2", "nao_cpc", "amo_ersst"):
        downloader = Downloader(str(mirror), timeout_seconds=0.3, attempts=2, backoff_seconds=0)
        refresh_source(Warehouse(folder), name, downloader)


def newest_tracks(mirror):
    return max((mirror / HURDAT2_FOLDER).glob("hurdat2-*.txt"))


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(warehouse, "PATIENCE_SECONDS", 0.1)


def test_tracks_come_back_as_they_went_in(example, mirror):
    refresh(example, mirror)
    history, _ = stored_history(load_project(example))
    assert_frame_equal(history.fixes, read_hurdat2(newest_tracks(mirror)), check_dtypes=False)
    assert history.fixes.schema["time"] == pl.Datetime("us", "UTC")


def test_a_second_refresh_duplicates_nothing_and_asks_conditionally(example, mirror):
    with serve(mirror) as server:
        refresh(example, server.url)
        before = query(example, COUNTS)
        refresh(example, server.url)
    assert query(example, COUNTS) == before
    assert query(example, "SELECT count(*) FROM internal.source_files") == [(3,)]
    assert query(example, "SELECT bool_and(checked_at > fetched_at) FROM data_sources") == [(True,)]


def test_a_new_release_replaces_the_old(example, mirror, tmp_path):
    refresh(example, write_mirror(tmp_path / "old", last_season=2020))
    refresh(example, mirror)
    assert query(example, COUNTS)[0][0] == read_hurdat2(newest_tracks(mirror)).height
    assert query(example, "SELECT min(season), max(season), count(*) FROM season_landfalls") == [
        (1950, 2025, 76)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["503", "hang", "stall", "html", "cut", "cut_quietly"])
def test_a_bad_download_leaves_the_good_data(example, mirror, tmp_path, fault):
    refresh(example, write_mirror(tmp_path / "old", last_season=2020))
    before = query(example, COUNTS)
    with serve(mirror) as server, pytest.raises(DataError):
        server.fail("hurdat2-", fault)
        refresh(example, server.url)
    assert query(example, COUNTS) == before


def test_every_typo_is_listed_but_a_plan_warns_only_of_one_that_matters(example, mirror, tmp_path):
    path = newest_tracks(shutil.copytree(mirror, tmp_path / "flawed"))
    lines = path.read_text().splitlines()
    weak, hurricane = (
        max(n for n, line in enumerate(lines[:-40]) if f" , {status}," in line)
        for status in ("TS", "HU")
    )
    for number in (weak, hurricane):
        lines[number] = lines[number].replace("N,", "N ")
    path.write_text("\n".join(lines))
    refresh(example, tmp_path / "flawed")
    (warning,) = current_fit(load_project(example), date(2026, 4, 1)).warnings
    assert f"line {hurricane + 1}:" in warning
    listed = query(example, "SELECT len(problems) FROM data_sources WHERE name = 'hurdat2'")
    assert listed == [(2,)]
    assert query(example, COUNTS)[0][0] == read_hurdat2(newest_tracks(mirror)).height - 2


def test_a_result_outlasts_a_lock(example, mirror):
    refresh(example, mirror)
    with analyst(example):
        results.keep(example, "plan", "first", plan_json(["water"]))
    assert query(example, "SELECT run_id FROM plans") == []
    results.keep(example, "plan", "second", plan_json(["water"]) | {"as_of": "2026-04-02"})
    assert query(example, "SELECT run_id, superseded FROM plans ORDER BY 1") == [
        ("first", True),
        ("second", False),
    ]


def test_a_warehouse_that_cannot_be_read_gives_way_to_the_bundled_fit(example, mirror):
    refresh(example, mirror)
    with analyst(example, read_only=False):
        fit = current_fit(load_project(example), date(2026, 4, 1))
    assert fit.origin == "bundled"
    assert "lock" in fit.warnings[0]


def test_a_newer_warehouse_is_refused_untouched(example, mirror):
    refresh(example, mirror)
    path = example / "stormstock.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("INSERT INTO internal.migrations VALUES (999)")
    before = path.read_bytes()
    with pytest.raises(StormstockError, match="newer release"):
        refresh(example, mirror)
    assert path.read_bytes() == before


def test_a_damaged_warehouse_is_named(example, mirror):
    (example / "stormstock.duckdb").write_text("not a database" * 1000)
    with pytest.raises(StormstockError, match=r"stormstock\.duckdb cannot be used"):
        refresh(example, mirror)


@pytest.mark.slow
@pytest.mark.parametrize("as_of", ["1980-01-01", "1994-06-10", "2005-12-01", "2017-08-09"])
def test_deleting_later_data_changes_no_plan(stormstock, example, mirror, tmp_path, as_of):
    """The fictional mirror of an earlier season is the same data, cut short."""
    day = date.fromisoformat(as_of)
    cut = write_mirror(tmp_path / "cut", last_season=day.year - 1)
    for path in mirror.rglob("*"):
        if path.name.endswith((".ascii", "amo.dat")):
            lines = [
                line
                for line in path.read_text().splitlines(keepends=True)
                if not line.split()[0].isdigit()
                or tuple(map(int, line.split()[:2])) < (day.year, day.month - (day.day < 10))
            ]
            (cut / path.relative_to(mirror)).write_text("".join(lines))
    other = shutil.copytree(example, tmp_path / "other")
    plans = []
    for folder, source in ((example, mirror), (other, cut)):
        refresh(folder, source)
        plan = stormstock("plan", "--dry-run", "--project", folder, "--as-of", as_of)
        plans.append(plan | {"sources": None})
    assert plans[0] == plans[1]
    assert plans[0]["source"] == "warehouse"


def test_advice_uses_the_likelihoods_last_refitted_before_it(example, mirror):
    advisory = read_advisory(advisory_text())
    assert intensity_fit(example, advisory) == (bundle.intensity_fit(), None)
    refresh(example, mirror)
    fits = [current_fit(load_project(example), date(year, 4, 1)) for year in (1990, 2010)]
    for fit in fits:
        results.keep(example, "fit", fit.id, fit.document())
    assert intensity_fit(example, advisory) == (fits[1].intensity, fits[1].id)
    earlier = replace(advisory, issued=advisory.issued.replace(year=2000))
    assert intensity_fit(example, earlier) == (fits[0].intensity, fits[0].id)


def test_reviews_of_one_advisory_are_ordered_by_their_time(tmp_path):
    first = advice("none")
    for day in (3, None, 2):
        review = with_run(first, run=day or 1).replace(as_of=day and f"2031-09-0{day}T06:00Z")
        results.keep(tmp_path, "advice", f"day {day}", review.to_json())
    assert [each.id for each in results.history(tmp_path).summaries] == [
        f"day {day}" for day in (3, 2, None)
    ]
    assert query(tmp_path, "SELECT day(as_of) FROM storm_advice") == [(3,)]
    assert query(tmp_path, "SELECT run FROM storm_shipments") == [(3,)]
    every = """SELECT day(as_of), run, stops[1].site, quantity, share_met
               FROM review_runs JOIN review_shipments USING (advice_id, run, as_of)
               JOIN review_shortages USING (advice_id, as_of) ORDER BY 1"""
    assert query(tmp_path, every) == [(day, day, "Tampa", 24, 0.75) for day in (1, 2, 3)]


def test_the_advice_made_last_stands_unless_an_earlier_one_was_a_correction(tmp_path):
    def advise(result_id, correction=False):
        made = advice("none", products=[result_id]).replace(correction=correction)
        results.keep(tmp_path, "advice", result_id, made.to_json())
        ((shown,),) = query(tmp_path, "SELECT product FROM storm_advice")
        return shown, results.history(tmp_path).summaries[0].id

    assert [advise(name) for name in "aba"] == [("a", "a"), ("b", "b"), ("a", "a")]
    assert advise("c", correction=True) == advise("d") == ("c", "c")
