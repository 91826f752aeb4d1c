"""Write the projects and archives that the cases read."""

import csv
import re
import shutil
import sqlite3
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from speed.inputs import coastal_sites

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from fictional_advisories import advisory_text

HARDWARE_CHAIN = Path(__file__).parents[1] / "businesses/hardware-chain"
# 05:00 in Florida, an hour before the chain's morning decision.
BEFORE_A_DECISION = datetime(2031, 9, 15, 9, tzinfo=UTC)
# Hours after issue, latitude, longitude and wind: ashore near Port Charlotte in 57 hours.
TO_THE_CHAIN = (
    (0, 19.9, -83.9, 80),
    (9, 21.0, -84.4, 90),
    (21, 22.6, -84.7, 100),
    (33, 24.1, -84.3, 110),
    (45, 25.5, -83.5, 115),
    (57, 26.7, -82.4, 110),
    (69, 27.9, -81.4, 75),
    (93, 30.5, -79.2, 50),
    (117, 33.5, -76.5, 45),
)
EXAMPLE = Path(__file__).parents[2] / "data/example"
SITES, DEPOTS = 200, 5
# The calendar repeats after this long, so a leap day stays a real date.
CALENDAR_YEARS = 400

Row = Mapping[str, object]


def write_example(folder: Path, copies: int) -> None:
    """The example business, with so many copies of each product."""
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    for name in ("products.csv", "prices.csv", "surge.csv"):
        rows = _read_table(EXAMPLE / name)
        more = [
            row | {"product": f"{row['product']} {n}"} for n in range(1, copies) for row in rows
        ]
        _write_table(folder / name, rows + more)


def write_large_business(folder: Path, count: int, site_count: int = SITES) -> None:
    """Products with packs, minimums and lead times, whose spring discounts strain one budget."""
    random = np.random.default_rng(0)
    products: list[Row] = []
    prices: list[Row] = []
    surges: list[Row] = []
    monthly_spend = 0.0
    for number in range(count):
        name = {"product": f"Product {number}"}
        cost, demand = random.uniform(2, 200), random.uniform(20, 2000)
        monthly_spend += cost * demand
        products.append(
            name
            | {
                "unit_cost": cost,
                "shortage_cost": cost * random.uniform(1.6, 4),
                "holding_cost": cost * 0.01,
                "salvage_value": cost * 0.7,
                "on_hand": demand,
                "monthly_demand": demand,
                "monthly_demand_sd": demand / 4,
                "pack_size": random.choice([1, 6, 24]),
                "min_order": random.choice([0, 48]),
                "lead_time_months": random.choice([0, 0, 1, 2]),
            }
        )
        spring = [(3, 0.88, ""), (4, 0.92, "")]
        season = [(month, 1.1, 1.5 * demand) for month in range(6, 12)]
        prices += [
            name | {"month": month, "unit_cost": share * cost, "max_order": most}
            for month, share, most in (*spring, *season)
        ]
        surges += [
            name | {"site": "*", "wind": wind, "mean": demand / mean, "sd": demand / sd}
            for wind, mean, sd in (("ts", 60, 120), ("cat1", 12, 40))
        ]
    places = enumerate(zip(*coastal_sites(site_count), strict=True))
    sites: list[Row] = [{"site": f"Site {n}", "lat": lat, "lon": lon} for n, (lat, lon) in places]
    tables = {"products": products, "prices": prices, "surge": surges, "sites": sites}
    for table, rows in tables.items():
        _write_table(folder / f"{table}.csv", rows)
    freight = [row for row in _read_table(EXAMPLE / "delivery.csv") if not row["product"]]
    _write_table(folder / "delivery.csv", freight)
    (folder / "stormstock.toml").write_text(f"[limits]\nmonthly_budget = {2 * monthly_spend:.0f}\n")


def write_large_network(
    folder: Path, count: int, store_count: int = SITES, depot_count: int = DEPOTS
) -> None:
    """The large business with inland depots, which hold two thirds of its stock."""
    write_large_business(folder, count, store_count)
    stores = [row | {"kind": "store"} for row in _read_table(folder / "sites.csv")]
    depots = [
        {"site": f"Depot {n}", "lat": "32.5", "lon": f"{lon}", "kind": "depot"}
        for n, lon in enumerate(np.linspace(-95, -82, depot_count))
    ]
    products = _read_table(folder / "products.csv")
    stock = [
        {
            "product": product["product"],
            "site": site["site"],
            "on_hand": round(float(product["on_hand"]) * share / len(sites)),
        }
        for product in products
        for sites, share in ((stores, 1 / 3), (depots, 2 / 3))
        for site in sites
    ]
    _write_table(folder / "products.csv", [p | {"on_hand": "", "space": 0.02} for p in products])
    _write_table(folder / "sites.csv", stores + depots)
    _write_table(folder / "stock.csv", stock)
    # Blank hours and costs come from distance.
    lanes = [{"from": d["site"], "to": "*", "min_space": 2, "max_space": 52} for d in depots]
    _write_table(folder / "lanes.csv", lanes)


def write_connected_network(folder: Path, count: int) -> Path:
    """The large network, which pulls its products and stock from the database that is returned."""
    write_large_network(folder, count)
    sources = ""
    with closing(sqlite3.connect(path := folder / "erp.db")) as database, database:
        for table in ("products", "stock"):
            rows = _read_table(folder / f"{table}.csv")
            database.execute(f"CREATE TABLE {table} ({', '.join(rows[0])})")
            insert = f"INSERT INTO {table} VALUES ({', '.join(f':{name}' for name in rows[0])})"
            database.executemany(insert, rows)
            sources += f'[sources.{table}]\ndatabase = "sqlite:///{path}"\n'
            sources += f'query = "SELECT * FROM {table}"\n'
    with (folder / "stormstock.toml").open("a") as settings:
        settings.write(sources)
    return path


def write_hardware_chain(folder: Path) -> Path:
    """Copy the business, and return the advisory of a FICTIONAL storm that heads for it."""
    shutil.copytree(HARDWARE_CHAIN, folder, dirs_exist_ok=True)
    advisory = folder / "advisory.txt"
    advisory.write_text(advisory_text(issued=BEFORE_A_DECISION, track=TO_THE_CHAIN))
    return advisory


def write_hurdat2(source: Path, target: Path, copies: int) -> None:
    """So many copies of a HURDAT2 file, each moved to centuries of its own."""
    with target.open("w") as file:
        for copy in range(copies):
            file.write(_years_later(source.read_text().rstrip() + "\n", copy * CALENDAR_YEARS))


def _years_later(text: str, years: int) -> str:
    return re.sub(r"(?m)^(AL\d\d|)(\d{4})", lambda year: f"{year[1]}{int(year[2]) + years}", text)


def _read_table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def _write_table(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
