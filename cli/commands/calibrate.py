"""stormstock calibrate SALES"""

import hashlib
from argparse import Namespace
from pathlib import Path

from cli.terminal import Document, say, table
from stormstock.demand.calibration.calibrating import calibrate
from stormstock.errors import InputError
from stormstock.files import REPORTS, write_whole
from stormstock.inputs.folders import find_table
from stormstock.inputs.project import load_project
from stormstock.inputs.sales.reading import read_sales
from stormstock.jobs.refresh import recorded_tracks
from stormstock.noaa.download import Downloader
from stormstock.reports.evaluation.calibration_document import calibration_document, surge_csv
from stormstock.reports.evaluation.calibration_page import calibration_page
from stormstock.reports.provenance import provenance

_PRODUCTS_SHOWN = 40


def run(arguments: Namespace) -> Document:
    project, path = load_project(arguments.project), arguments.sales.expanduser()
    if not project.sites:
        raise InputError("Sales are matched to storms by place. Add sites.csv: site, lat, lon.")
    sites, products = ([each.name for each in rows] for rows in (project.sites, project.products))
    sales, unread = read_sales(path, sites, products)
    downloader = None if arguments.offline else Downloader(arguments.mirror)
    fixes, source, stale = recorded_tracks(project.folder, downloader)
    calibration = calibrate(project, sales, fixes)

    proposal, page = _proposal_path(project.folder), project.folder / REPORTS / "calibration.html"
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    found = sum(each.surge is not None for each in calibration.estimates)
    summary = f"A surge shows in {found:,} of {len(calibration.estimates):,} products measured."
    if found:
        summary += f" To adopt it, copy the rows of {REPORTS}/{proposal.name} into your surge.csv."
    document = calibration_document(project, calibration) | {
        "summary": summary,
        "warnings": [
            *calibration.warnings,
            *(a.message for a in unread),
            *stale,
            *project.warnings,
        ],
        "files": [str(proposal), str(page)],
        **provenance(project, [source], {path.name: checksum}),
    }
    write_whole(proposal, surge_csv(document))
    write_whole(page, calibration_page(document, calibration).encode())
    return document


def show(calibration: Document) -> None:
    products = sorted(calibration["products"], key=lambda row: (-row["has_surge"], -row["total"]))
    rows = [
        (
            row["product"],
            *(f"{row[key]:,.0f}" for key in ("total", "low", "high", "storms")),
            "yes" if row["has_surge"] else "none found",
        )
        for row in products[:_PRODUCTS_SHOWN]
    ]
    title = f"Extra units in storms, {calibration['from']} to {calibration['to']} (90% intervals)"
    table(title, ("Product", "Total", "Low", "High", "Storms", "Surge"), rows)
    if products[_PRODUCTS_SHOWN:]:
        say(f"And {len(products) - _PRODUCTS_SHOWN:,} more.")
    say("\n" + "\n".join(calibration["assumptions"]))
    say(f"\n{calibration['summary']}", "bold")
    say("\nProposal: {}\nCharts: {}".format(*calibration["files"]))


def _proposal_path(folder: Path) -> Path:
    """Another name if the planner adopted an earlier proposal by linking to it."""
    usual, own = folder / REPORTS / "surge.csv", find_table(folder, "surge")
    is_own = own is not None and own.resolve() == usual.resolve()
    return usual.with_name("surge-proposed.csv") if is_own else usual
