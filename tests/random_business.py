"""Small FICTIONAL businesses drawn at random, as project folders, and a storm that crosses them.

The hurricane runs due north along 86°W at 10 kt. It comes ashore at 30.3°N after 74 hours.
"""

import csv
from dataclasses import replace
from datetime import timedelta

import numpy as np
from fictional_advisories import ISSUED, advisory_text

from stormstock import read_advisory

HOUR = timedelta(hours=1)
STORM, HOURS = "al012031", range(0, 103, 6)
# The business with this seed has trucks at one depot, decision times and a supplier's minimum.
FLEET = 6
FLEET_SETTINGS = """timezone = "UTC"
[storm]
decision_times = ["06:00", "18:00"]
[trucks]
space = 10
max_stops = 2
cost_per_hour = 15
"""
PLACES = {
    "Port": (30.3, -86.0, "store"),
    "Bay": (30.4, -84.9, "store"),
    "Cape": (30.6, -87.6, "store"),
    "East": (31.2, -82.4, "depot"),
    "West": (32.3, -90.2, "depot"),
}


def latitude(hour):
    return 18 + hour / 6


def text_at(hour, first=0):
    track = [(lead, latitude(hour + lead), -86, 90) for lead in (0, 12, 24, 48, 72)]
    return advisory_text(STORM, (hour - first) // 6 + 1, issued=ISSUED + hour * HOUR, track=track)


ADVISORIES = {h: replace(read_advisory(text_at(h)), is_last=h == HOURS[-1]) for h in HOURS}


def tables(seed):
    """By file, its rows. Every third business pools its stock, and every other has a budget."""
    rng, by_site, day = np.random.default_rng(seed), seed % 3 != 2, ISSUED.date()

    def any_of(*values):
        return values[rng.integers(len(values))]

    products = [
        {
            "product": name,
            "unit_cost": 4,
            "shortage_cost": any_of(9, 16, 40),
            "salvage_value": 2,
            "holding_cost": 0.1,
            "monthly_demand": any_of(0, 600),
            "pack_size": any_of(1, 6, 24),
            "min_order": any_of(0, 0, 120),
            "storm_allocation": any_of("", "", 900),
            "space": any_of(0.02, 0.05),
            "needed_hours_before": before,
            "demand_hours": lasts,
        }
        | ({} if by_site else {"on_hand": any_of(0, 500), "counted_on": day})
        for name, before, lasts in (("water", 24, 48), ("tarps", -24, 96))
    ]
    found = {
        "products": products,
        "sites": [
            {"site": n, "lat": lat, "lon": lon, "kind": kind}
            for n, (lat, lon, kind) in PLACES.items()
        ],
        "surge": [
            {"product": each["product"], "site": "*", "wind": wind, "mean": mean, "sd": mean / 4}
            for each in products
            for wind, mean in (("ts", 200), ("cat1", 700))
        ],
        "delivery": [
            {
                "delivery": "truck",
                "lead_time_hours": 36,
                "premium": 0,
                "direct": "no",
                "max_quantity": "",
            },
            {
                "delivery": "van",
                "lead_time_hours": 12,
                "premium": 0.5,
                "direct": any_of("yes", "no"),
                "max_quantity": any_of("", 240),
            },
        ],
    }
    if by_site:
        found["stock"] = [
            {
                "product": each["product"],
                "site": site,
                "on_hand": int(rng.integers(0, 60 if kind == "store" else 700)),
                "counted_on": day,
            }
            for each in products
            for site, (*_, kind) in PLACES.items()
        ]
        found["lanes"] = [
            {
                "from": origin,
                "to": to,
                "hours": any_of(6, 7.5, 11),
                "cost": any_of(3, 10),
                "min_space": any_of(0, 0, 2),
                "max_space": any_of("", "", 12),
            }
            for origin in ("East", "West")
            for to in PLACES
            if to != origin
        ]
    if seed == FLEET:
        found["sites"] = [
            each | {"trucks": {"East": 2}.get(each["site"], "")} for each in found["sites"]
        ]
        found["products"] = [each | {"supplier": "mill"} for each in products]
        found["suppliers"] = [{"supplier": "mill", "min_order_value": 1500}]
    return found


def write_table(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_business(folder, seed, settings=""):
    for name, rows in tables(seed).items():
        write_table(folder / f"{name}.csv", rows)
    budget = "[limits]\nstorm_budget = 7000\n" if seed % 2 else ""
    (folder / "stormstock.toml").write_text(settings + FLEET_SETTINGS * (seed == FLEET) + budget)
    return folder
