"""Advisories from the rrricanesdata package's table of NHC's forecasts of 1998 to 2019."""

import csv
import gzip
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from stormstock.noaa.advisory import Advisory, Point, Radii
from stormstock.noaa.advisory_files import Archive, by_storm

_LEADS = (12, 24, 36, 48, 72, 96, 120)


def read_forecast_table(path: Path) -> Archive:
    """Each storm's advisories. Rows with no position or wind are left out."""
    with gzip.open(path, "rt") as stream:
        rows = [row for row in csv.DictReader(stream) if row["Lat"] and row["Wind"]]
    return {
        storm: (*texts[:-1], replace(texts[-1], is_last=True))
        for storm, texts in by_storm(map(_advisory, rows)).items()
    }


def _advisory(row: dict[str, str]) -> Advisory:
    issued = datetime.fromisoformat(row["Date"])
    # The table's own times are often wrong. Leads count from the last six-hourly analysis.
    analysis = issued.replace(hour=issued.hour // 6 * 6, minute=0)
    forecast = tuple(
        Point(analysis + timedelta(hours=lead), *_state(row, f"Hr{lead}"))
        for lead in _LEADS
        if row[f"Hr{lead}Lat"] and row[f"Hr{lead}Wind"]
    )
    return Advisory(
        row["Key"].lower(),
        row["Adv"].zfill(3),
        row["Name"],
        row["Status"],
        issued,
        *_state(row, ""),
        heading_degrees=int(row["FwdDir"]) if row["FwdDir"] else None,
        speed_kt=int(row["FwdSpeed"]) if row["FwdSpeed"] else None,
        forecast=forecast,
        ends=None,
        is_correction=False,
        is_special=False,
        is_last=False,
        is_fictional=False,
        text="",
    )


def _state(row: dict[str, str], prefix: str) -> tuple[float, float, int, Radii]:
    radii = {}
    for kt in (34, 50, 64):
        if row.get(f"{prefix}NE{kt}"):
            ne, se, sw, nw = (int(row[f"{prefix}{side}{kt}"]) for side in ("NE", "SE", "SW", "NW"))
            radii[kt] = ne, se, sw, nw
    return float(row[f"{prefix}Lat"]), float(row[f"{prefix}Lon"]), int(row[f"{prefix}Wind"]), radii
