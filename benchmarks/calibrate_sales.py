"""Score `calibrate` on generated sales around real storms, then time it on ten million rows."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl
from noaa_files import MIRROR, SETTING, latest_hurdat2, real

from stormstock import read_hurdat2
from stormstock.demand.calibration.estimates import calibrate, estimate_products
from stormstock.demand.calibration.windows import Hit, Periods, StormCalendar
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.load import load_project
from stormstock.jobs.calibrate import apply_proposal

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import fictional_sales as fiction

STORMSTOCK = str(Path(sys.executable).with_name("stormstock"))
PRODUCTS_SCORED, PRODUCTS_IN_A_MILLION_ROWS = 200, 13.7
SHOPS_SCORED, PRODUCTS_IN_SHOP = 10, 60
# Many more rows would make a CSV file larger than the 2 GB that `calibrate` reads.
MOST_MILLIONS_IN_CSV = 50


def score(kind: str, hits: list[Hit]) -> None:
    generate, rng = getattr(fiction, kind), np.random.default_rng(2027)
    periods = Periods(int(fiction.DAYS[0]), 1, len(fiction.DAYS))
    calendar = StormCalendar.of(hits, periods, len(fiction.SITES))
    errors, covered, rows_covered, false_surges = [], [], [], []
    for _ in range(PRODUCTS_SCORED):
        units, total, means = generate(rng, hits)
        [found] = estimate_products(fiction.as_rows(units), calendar)
        assert found and found.surge, "the generated surge is too large to miss"
        errors.append(found.total / total - 1)
        covered.append(found.low <= total <= found.high)
        means = means[:, : found.surge.mean.shape[1]]
        rows_covered.append((found.surge.low <= means) & (means <= found.surge.high))
        [found] = estimate_products(fiction.as_rows(generate(rng, hits, strength=0)[0]), calendar)
        assert found
        false_surges.append(found.surge is not None)
    print(
        f"{kind}: within 15% {np.mean(np.abs(errors) < 0.15):.1%}, bias {np.mean(errors):+.1%}, "
        f"worst {np.abs(errors).max():.1%}; intervals cover {np.mean(covered):.1%} of totals and "
        f"{np.mean(rows_covered):.1%} of rows; false surges {np.mean(false_surges):.1%}"
    )


def score_sizes(kind: str, variation: float, hits: list[Hit], fixes: pl.DataFrame) -> None:
    """How far the applied demand is from the truth, beside that of a row for every site.

    `variation` is how much a product's sales at a store differ from the store's size.
    """
    generate, rng = getattr(fiction, kind), np.random.default_rng(2027)
    sizes = rng.lognormal(0, 0.5, len(fiction.SITES))
    made = [
        generate(rng, hits, sizes=sizes * rng.lognormal(0, variation, len(sizes)))
        for _ in range(PRODUCTS_IN_SHOP)
    ]
    sales = pl.concat(fiction.as_rows(units, n) for n, (units, _, _) in enumerate(made))
    with tempfile.TemporaryDirectory() as folder:
        project = load_project(fiction.write_project(Path(folder), range(len(made))))
        calibration = calibrate(project, sales, fixes)
        changes, _ = apply_proposal(project, calibration)
        project = load_project(folder)
    by_site, by_size, totals, rows = [], [], [], 0
    for found, (_, _, means) in zip(calibration.estimates, made, strict=True):
        assert found.surge, "the generated surge is too large to miss"
        applied = SurgeTable.for_product(project, project.products[found.product]).mean
        at_hits = [hit.site for hit in found.hits], [hit.wind_class for hit in found.hits]
        totals.append(applied[at_hits].sum() / found.total - 1)
        seen, rows = found.surge.mean.shape[1], rows + found.surge.mean.size
        truth = means[:, :seen]
        by_site.append(np.abs(found.surge.mean - truth).sum() / truth.sum())
        by_size.append(np.abs(applied[:, :seen] - truth).sum() / truth.sum())
    print(
        f"{kind}, stores varying by {variation:.0%}: {rows:,} rows by site err by "
        f"{np.mean(by_site):.1%}, and {len(changes.rows):,} with sizes by {np.mean(by_size):.1%}; "
        f"totals are within {np.abs(totals).max():.2%} of those measured"
    )


def score_lumpy(years: int, storms: int, holiday_lag: int | None) -> None:
    rng = np.random.default_rng(2027)
    shares: dict[str, list[float]] = {"none": [], "before": [], "after": []}
    for _ in range(SHOPS_SCORED):
        units, hits = fiction.lumpy(rng, PRODUCTS_IN_SHOP, years, storms, holiday_lag)
        before = fiction.with_a_months_sales(units, hits)
        after = fiction.with_a_months_sales(units, hits, range(1, 8))
        for share, sales in zip(shares.values(), (units, before, after), strict=True):
            rows = fiction.as_products(sales)
            found = estimate_products(rows, StormCalendar.of(hits, Periods.of(rows), 1))
            share.append(float(np.mean([each.surge is not None for each in found if each])))
    print(
        f"lumpy, {years} years, {storms} storms, holiday at {holiday_lag}: false surges "
        f"{np.mean(shares['none']):.1%} (worst shop {max(shares['none']):.1%}); a month's sales "
        f"found {np.mean(shares['before']):.0%} before the winds, "
        f"{np.mean(shares['after']):.0%} after"
    )


def write_csv(exports: Iterable[pl.DataFrame], folder: Path) -> Path:
    with (path := folder / "sales.csv").open("wb") as file:
        for number, rows in enumerate(exports):
            rows.write_csv(file, include_header=number == 0)
    return path


def write_parquet(exports: Iterable[pl.DataFrame], folder: Path) -> Path:
    with tempfile.TemporaryDirectory() as parts:
        for number, rows in enumerate(exports):
            rows.write_parquet(f"{parts}/{number:05}.parquet")
        pl.scan_parquet(parts).sink_parquet(path := folder / "sales.parquet")
    return path


def time_command(hits: list[Hit], mirror: Path, millions: int) -> None:
    names = [f"Product {n}" for n in range(round(millions * PRODUCTS_IN_A_MILLION_ROWS))]
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        fiction.write_project(Path(folder), names)
        exports = (fiction.as_export(fiction.smooth(rng, hits)[0], name) for name in names)
        write = write_csv if millions <= MOST_MILLIONS_IN_CSV else write_parquet
        sales = write(exports, Path(folder))
        flags = ["--project", folder, "--mirror", str(mirror)]
        command = [STORMSTOCK, "calibrate", str(sales), *flags]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("calibrate failed")
        print(
            f"{millions} million rows, {sales.stat().st_size / 1e6:.0f} MB in {sales.name}: "
            f"{time.perf_counter() - start:.0f} s, {usage.ru_maxrss / 1024:,.0f} MB, "
            f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mirror", type=Path, nargs="?", default=real(MIRROR))
    parser.add_argument("--time", type=int, metavar="MILLIONS", help="only time so many rows")
    arguments = parser.parse_args()
    if not (hurdat2 := latest_hurdat2(arguments.mirror)):
        parser.error(f"name a mirror that holds HURDAT2, or set {SETTING}")
    hits = fiction.hits_in(fixes := read_hurdat2(hurdat2))
    print(f"{len({hit.storm for hit in hits})} storms, {len(hits)} hits at a site")
    time_command(hits, arguments.mirror, arguments.time or 10)
    if arguments.time:
        return
    score("smooth", hits)
    score("rough", hits)
    for kind, variation in (("smooth", 0), ("smooth", 0.2), ("rough", 0.2)):
        score_sizes(kind, variation, hits, fixes)
    for years, storms, holiday_lag in ((1, 1, None), (1, 1, 1), (3, 2, None), (3, 2, 1)):
        score_lumpy(years, storms, holiday_lag)


if __name__ == "__main__":
    main()
