"""A chain's sales are measured once, and the proposal is applied to many kinds of project."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import fictional_sales as fiction
import numpy as np
import openpyxl
import polars as pl
import pytest
from fictional_noaa import HURDAT2_FOLDER, hurdat2_name

from stormstock import read_hurdat2
from stormstock.demand.calibration.estimates import calibrate
from stormstock.demand.surge import SurgeTable
from stormstock.errors import FileError, InputError, StormstockError
from stormstock.inputs import drafts, folders
from stormstock.inputs.folders import one_at_a_time, own_files
from stormstock.inputs.load import load_project
from stormstock.inputs.records import SURGE_CLASSES
from stormstock.jobs.calibrate import apply_proposal, preview_proposal
from stormstock.reports.evaluation.calibration import outcome

STORES = len(fiction.SITES)
NEW, DEPOT = STORES, STORES + 1
SIZES = np.linspace(0.4, 1.6, STORES)
# Store 4 sells three times its share of tarps. Only two stores carry boats, and one lacks ice.
PRODUCTS = {
    "water": SIZES,
    "tarp": SIZES * np.where(np.arange(STORES) == 3, 3, 1),
    "boat": SIZES * np.isin(np.arange(STORES), (5, 6)),
    "ice": SIZES * (np.arange(STORES) != 7),
    "paint": SIZES,
    **{f"filler {n}": SIZES for n in range(5)},
}
MEASURED = ("water", "tarp", "boat", "ice")
CAT1, CAT4 = 1, 4


def write_sites(folder, heading="notes", cell=lambda place: ""):
    rows = [f"{site.name},{site.lat},{site.lon},store" for site in fiction.SITES]
    rows += ["New,30,-89,store", "Depot,31,-89,depot"]
    lines = "".join(f"{row},900,{cell(place)}\n" for place, row in enumerate(rows))
    (folder / "sites.csv").write_text(f"site,lat,lon,kind,population,{heading}\n{lines}")


def write_chain(folder, **files):
    folder.mkdir(exist_ok=True)
    write_sites(folder)
    rows = "".join(
        f"{name},4,10,9000,{'wet' if name in MEASURED else 'dry'}\n" for name in PRODUCTS
    )
    header = "product,unit_cost,shortage_cost,monthly_demand,category\n"
    for name, text in {"products": header + rows, **files}.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.fixture(scope="module")
def measured(mirror, tmp_path_factory):
    """The calibration, and the true means. No site had winds above cat1."""
    fixes = read_hurdat2(mirror / HURDAT2_FOLDER / hurdat2_name(2025))
    fixes = fixes.with_columns(pl.col("wind_kt").clip(upper_bound=80))
    rng, hits, rows, truth = np.random.default_rng(0), fiction.hits_in(fixes), [], {}
    for place, (name, sizes) in enumerate(PRODUCTS.items()):
        units, _, truth[name] = fiction.smooth(rng, hits, name in MEASURED, sizes=sizes)
        rows.append(fiction.as_rows(np.where(sizes[:, None] > 0, units, np.nan), place))
    project = load_project(write_chain(tmp_path_factory.mktemp("chain")))
    calibration = calibrate(project, pl.concat(rows), fixes)
    assert [each.surge.mean.shape[1] for each in calibration.estimates if each.surge] == [2] * 4
    return calibration, truth


@pytest.fixture
def apply(measured):
    return lambda folder: apply_proposal(load_project(folder), measured[0])[0]


def demand(folder):
    """By product, sites × classes with near last."""
    project = load_project(folder)
    return {
        p.name: SurgeTable.of(project.surge_of(p), project.sites).mean for p in project.products
    }


def contents(folder):
    return {path.name: path.read_bytes() for path in own_files(folder)}


def rows_in(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def assert_as_measured(folder, calibration):
    after = demand(folder)
    for name, found in zip(MEASURED, calibration.estimates, strict=False):
        at_hits = sum(after[name][hit.site, hit.wind_class] for hit in found.hits)
        assert at_hits == pytest.approx(found.total, rel=0.002)
        assert np.abs(np.log(after[name][found.sites, :2] / found.surge.mean)).max() < np.log(1.34)


def test_a_few_rows_give_the_measured_demand(tmp_path, measured, apply):
    calibration, truth = measured
    changes = apply(write_chain(tmp_path))

    assert_as_measured(tmp_path, calibration)
    sizes = [site.size for site in load_project(tmp_path).sites]
    assert sizes == pytest.approx([*SIZES, 1, 1], rel=0.25)
    for name in MEASURED:
        errors = demand(tmp_path)[name][:STORES, :2] - truth[name][:, :2]
        assert np.abs(errors).sum() < 0.2 * truth[name][:, :2].sum()
    named = {(row.product, row.site) for row in changes.rows if row.site != "*"}
    assert {each for each in named if each[0] != "boat"} == {
        ("tarp", "Store 4"),
        ("ice", "Store 8"),
    }
    assert not demand(tmp_path)["water"][DEPOT].any()
    assert "storm demand of New" in changes.notes[-1]


def test_a_product_of_a_few_stores_names_only_those(tmp_path, measured):
    project = load_project(
        write_chain(tmp_path, surge="product,site,wind,mean\nboat,Store 6,ts,9\n")
    )
    changes, _ = apply_proposal(project, measured[0])
    assert {row.site for row in changes.rows if row.product == "boat"} == {
        "*",
        "Store 6",
        "Store 7",
    }
    assert np.flatnonzero(demand(tmp_path)["boat"].any(axis=1)).tolist() == [5, 6]


def test_what_was_not_measured_stays(tmp_path, measured, apply):
    surge = (
        "product,site,wind,mean,days,per_1000_people,guess\n"
        "wet,*,ts,,1,,x\nwet,*,cat1,,2,,x\nwet,*,cat4,,400,,x\nwet,Depot,ts,70,,,\n"
        "water,Store 1,ts,1,,,\nwater,Store 2,cat5,99999,,,\nwet,New,ts,33,,,\n"
        "ice,*,ts,,,50,\nice,*,cat4,,,9000,\n"
        "paint,*,ts,20,,,x\nfiller 0,*,ts,,3,,\nfiller 1,*,ts,,,3,\nfiller 2,Store 3,ts,8,,,\n"
    )
    before = demand(write_chain(tmp_path, surge=surge))
    changes = apply(tmp_path)
    after = demand(tmp_path)

    assert_as_measured(tmp_path, measured[0])
    for name in PRODUCTS:
        assert after[name][[NEW, DEPOT]] == pytest.approx(before[name][[NEW, DEPOT]], rel=0.002)
    for name in ("paint", "filler 0"):
        assert after[name].sum(axis=0) == pytest.approx(before[name].sum(axis=0), rel=0.002)
    for name in ("filler 1", "filler 2"):
        assert after[name] == pytest.approx(before[name])
    assert after["tarp"][:, CAT4].sum() == pytest.approx(before["tarp"][:, CAT4].sum(), rel=0.002)
    assert after["ice"][0, CAT4] == pytest.approx(8100)
    assert after["water"][1, 5] == 99999
    assert [each.product for each in changes.demand if not each.measured] == ["paint", "filler 0"]
    guessed = {(r["product"], r["wind"]) for r in rows_in(tmp_path / "surge.csv") if r["guess"]}
    assert {each for each in guessed if each[1] in ("ts", "cat1")} == {("paint", "ts")}
    assert {name for name, wind in guessed if wind == "cat4"} == {"wet", "water", "tarp", "boat"}


def test_a_guess_for_hurricanes_still_holds_for_the_strongest(tmp_path, apply):
    apply(write_chain(tmp_path, surge="product,site,wind,mean\nwater,*,cat1,5000\n"))
    water = demand(tmp_path)["water"][NEW]
    assert water[CAT1] < 1000
    assert water[2:6].tolist() == [5000] * 4


def test_a_new_product_of_a_measured_category_gets_its_average(tmp_path, apply):
    apply(write_chain(tmp_path, surge="product,site,wind,days,guess\nwet,*,ts,0.01,x\n"))
    assert "guessed_figures" not in {alert.code for alert in load_project(tmp_path).alerts}
    with (tmp_path / "products.csv").open("a") as file:
        file.write("juice,4,10,9000,wet\n")
    totals = {name: means.sum(axis=0) for name, means in demand(tmp_path).items()}
    assert totals["juice"] == pytest.approx(np.mean([totals[n] for n in MEASURED], 0), rel=0.01)


@pytest.mark.parametrize("seed", [*range(8), 13, 21, 44, 58])
def test_any_earlier_rows_give_rising_curves_and_nothing_more_to_apply(
    tmp_path, measured, apply, seed
):
    rng, rows = np.random.default_rng(seed), {}
    for _ in range(rng.integers(1, 40)):
        product = rng.choice([*MEASURED, "WET", "wet", "*", "paint"])
        site = rng.choice(["*", "*", "*", "New", "Depot", "store 4", "Store 6", "Store 8"])
        wind, amounts = rng.choice(SURGE_CLASSES), ["", "", ""]
        amounts[rng.integers(3)] = f"{rng.choice([0, 1, 1, 1]) * rng.lognormal(4, 2):.2f}"
        cells = [product, site, wind, *amounts, rng.choice(["", "x"])]
        rows[product.lower(), site, wind] = ",".join(cells)
    header = "product,site,wind,mean,days,per_1000_people,guess"
    before = demand(write_chain(tmp_path, surge="\n".join([header, *rows.values()])))

    assert apply(tmp_path).applied
    assert_as_measured(tmp_path, measured[0])
    after, files = demand(tmp_path), contents(tmp_path)
    for name in MEASURED:
        rising = np.roll(after[name][:STORES][PRODUCTS[name] > 0], 1, axis=1)
        assert (np.diff(rising) >= -0.01).all()
        assert after[name][DEPOT] == pytest.approx(before[name][DEPOT])
    again = apply(tmp_path)
    assert contents(tmp_path) == files
    assert "nothing to apply" in outcome(again)
    assert not (again.demand or again.figures)


def test_rows_for_every_site_are_replaced_by_the_few(tmp_path, apply):
    rows = "".join(f"water,{site.name},ts,5\n" for site in fiction.SITES)
    apply(write_chain(tmp_path, surge=f"product,site,wind,mean\n{rows}"))
    sites = [row["site"] for row in rows_in(tmp_path / "surge.csv") if row["product"] == "water"]
    assert sites == ["*", "*", "New"]


def test_figures_go_in_the_details_and_are_no_longer_guesses(tmp_path, measured, apply):
    write_chain(
        tmp_path,
        product_details="SKU,Lead,surge_per_landfall,guess\n"
        'WATER,5,40,"space, needed_hours_before"\n\'tarp,,,Ask the buyer\n',
        site_details="site,size,guess\nStore 1,1,size\nNew,1,size\n",
    )
    settings = '[columns.product_details]\nneeded_hours_before = "Lead"\n'
    (tmp_path / "stormstock.toml").write_text(settings)
    before = contents(tmp_path)
    assert apply(tmp_path).replaces == ("product_details.csv", "site_details.csv")

    for product in load_project(tmp_path).products[:2]:
        assert (product.needed_hours_before, product.surge_per_landfall) == (60, 0)
    guesses = [row["guess"] for row in rows_in(tmp_path / "product_details.csv")]
    assert guesses[:2] == ["space", "Ask the buyer"]
    assert [row["guess"] for row in rows_in(tmp_path / "site_details.csv")][:2] == ["", "size"]
    assert all(contents(tmp_path)[name] == before[name] for name in ("products.csv", "sites.csv"))


@pytest.mark.parametrize(
    ("cell", "of_new"),
    [(lambda n: 40_000 + n, 1), (lambda n: 40 + n, 1), (lambda n: 3 + 2 * n, 43), (lambda n: 2, 2)],
)
def test_sizes_of_the_export_do_not_mix_with_measured_ones(tmp_path, measured, apply, cell, of_new):
    write_sites(write_chain(tmp_path), "size", cell)
    before = sum(site.size for site in load_project(tmp_path).sites)
    apply(tmp_path)
    if of_new == 1:
        with (tmp_path / "sites.csv").open("a") as file:
            file.write("Newer,30,-88,store,900,50000\n")
    sites = load_project(tmp_path).sites
    assert sites[NEW].size == of_new
    assert sum(site.size for site in sites[: DEPOT + 1]) == pytest.approx(before, rel=0.002)
    assert_as_measured(tmp_path, measured[0])


def test_workbooks_and_decimal_commas_stay_as_they_are(tmp_path, measured, apply):
    write_chain(tmp_path, site_details="site;size;notes\nStore 1;1,5;by the pier\nNew;0,9;\n")
    workbook = openpyxl.Workbook()
    for row in (("product", "site", "wind", "days", "why"), ("paint", "*", "ts", 2, "a hunch")):
        workbook.active.append(row)
    workbook.save(tmp_path / "surge.xlsx")
    apply(tmp_path)

    assert_as_measured(tmp_path, measured[0])
    assert openpyxl.load_workbook(tmp_path / "surge.xlsx").active["E2"].value == "a hunch"
    assert ";by the pier\nNew;0,9;\n" in (tmp_path / "site_details.csv").read_text()
    assert not apply(tmp_path).applied


def test_the_preview_changes_nothing_and_the_copies_take_one_back(tmp_path, measured, apply):
    before = contents(write_chain(tmp_path, surge="product,site,wind,mean\nwater,*,ts,1\n"))
    shown = preview_proposal(load_project(tmp_path), measured[0], "the command")
    assert contents(tmp_path) == before

    done = apply(tmp_path)
    assert shown == done.replace(applied=False, copies=None, command="the command")
    assert shown.demand[0].before["ts"] == STORES + 1
    assert shown.demand[0].after["ts"] == pytest.approx(
        demand(tmp_path)["water"][:, 0].sum(), abs=1
    )
    assert f"{done.copies} into the project's folder, and delete product_details" in outcome(done)
    shutil.copytree(done.copies, tmp_path, dirs_exist_ok=True)
    for name in done.creates:
        (tmp_path / name).unlink()
    assert contents(tmp_path) == before


def test_with_no_surge_there_is_nothing_to_apply(tmp_path, measured):
    before = contents(write_chain(tmp_path))
    calm = replace(measured[0], estimates=measured[0].estimates[len(MEASURED) :])
    assert "nothing to apply" in outcome(apply_proposal(load_project(tmp_path), calm)[0])
    assert contents(tmp_path) == before


def test_a_table_that_cannot_take_the_changes_stops_them_all(tmp_path, measured, apply):
    write_chain(tmp_path, product_details="product\nwater\n")
    (tmp_path / "stormstock.toml").write_text('[columns.product_details]\ndemand_hours = ""\n')
    before = contents(tmp_path)
    shown = preview_proposal(load_project(tmp_path), measured[0], "the command")
    assert "product_details.csv" in shown.obstacle
    assert shown.command is None
    with pytest.raises(InputError, match=r"Nothing was changed.*product_details"):
        apply(tmp_path)
    assert contents(tmp_path) == before


def test_sizes_that_would_be_ignored_are_not_applied(tmp_path, apply):
    before = contents(write_chain(tmp_path, site_details="site,size\nDepot,90000\n"))
    with pytest.raises(InputError, match="would not give the proposed demand"):
        apply(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_cannot_be_written_undoes_the_others(tmp_path, apply, monkeypatch):
    before = contents(write_chain(tmp_path, surge="product,site,wind,mean\nwater,*,ts,1\n"))
    write = drafts.write_whole

    def unless_open(path, *arguments):
        if Path(path) == tmp_path / "product_details.csv":
            raise FileError("It is open in another program.")
        return write(path, *arguments)

    monkeypatch.setattr(drafts, "write_whole", unless_open)
    with pytest.raises(FileError):
        apply(tmp_path)
    assert contents(tmp_path) == before


def test_other_changes_are_waited_for_and_kept(tmp_path, measured, apply, monkeypatch):
    project = load_project(write_chain(tmp_path))
    monkeypatch.setattr(folders, "_LOCK_SECONDS", 0)
    with one_at_a_time(tmp_path), pytest.raises(StormstockError, match="Another change"):
        apply(tmp_path)

    (tmp_path / "surge.csv").write_text("product,site,wind,mean\nwater,*,cat4,7000\n")
    apply_proposal(project, measured[0])
    assert demand(tmp_path)["water"][NEW, CAT4] == 7000

    lines = (tmp_path / "products.csv").read_text().splitlines()
    (tmp_path / "products.csv").write_text("\n".join([lines[0], *lines[:0:-1]]))
    with pytest.raises(InputError, match="products or sites changed"):
        apply_proposal(project, measured[0])
