"""Measure the surge in a file of sales, propose sizes and rows for it, and put them in use."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from stormstock.demand.calibration.estimates import (
    DAYS_THAT_MATTER,
    Calibration,
    Estimate,
    calibrate,
)
from stormstock.demand.calibration.proposal import SurgeProposal, propose
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE
from stormstock.describe.calibration import describe_changes
from stormstock.describe.provenance import provenance
from stormstock.errors import InputError
from stormstock.files import REPORTS, save_report, write_whole
from stormstock.history.refresh import recorded_tracks
from stormstock.inputs.drafts import Draft, TableFile, put_in_use, replaced_by
from stormstock.inputs.folders import find_table, one_at_a_time
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.inputs.sales import read_sales
from stormstock.inputs.schemas import SALES, SURGE
from stormstock.inputs.settings import SETTINGS_FILE
from stormstock.jobs.apply_calibration import checked_draft
from stormstock.noaa.download import Downloader
from stormstock.reports.evaluation.calibration import (
    calibration_page,
    outcome,
    rows_csv,
    sizes_csv,
    surge_csv,
    timing_csv,
)
from stormstock.results.alerts import Alert
from stormstock.results.evaluation import (
    CalibrationChanges,
    CalibrationResult,
    ProductSurge,
    SurgeRow,
)


def run_calibration(
    project: Project,
    path: Path,
    downloader: Downloader | None,
    *,
    apply: bool = False,
    command: str | None = None,
) -> CalibrationResult:
    """Calibrate on the sales in `path`. With no downloader, the warehouse's storms are used.

    `command` is what the planner may type to apply the proposal.
    """
    if not project.sites:
        raise InputError("Sales are matched to storms by place. Add sites.csv: site, lat, lon.")
    sites, products = ([each.name for each in rows] for rows in (project.sites, project.products))
    sales, unread = read_sales(path, sites, products, project.headed(SALES))
    fixes, source, stale = recorded_tracks(project.folder, downloader)
    calibration = calibrate(project, sales, fixes)
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()

    periods, estimates = calibration.periods, calibration.estimates
    findings = [_product(project, each) for each in estimates]
    surge = [row for each in estimates for row in _surge_rows(project, each)]
    reports = project.folder / REPORTS
    by_site = write_whole(_proposal_path(project.folder), surge_csv(surge))
    timing = write_whole(reports / "timing.csv", timing_csv(findings))
    if apply:
        changes, alerts = apply_proposal(project, calibration)
    else:
        changes, alerts = preview_proposal(project, calibration, command), project.alerts
    page = reports / "calibration.html"
    result = CalibrationResult(
        first_day=periods.day_of(0),
        last_day=periods.day_of(periods.count - 1),
        period="day" if periods.length_days == 1 else "week",
        storms=len({each.strongest.storm for one in estimates for each in one.storms}),
        products=findings,
        surge=surge,
        changes=changes,
        assumptions=_assumptions(calibration),
        summary=f"{_found(estimates)} {outcome(changes)}",
        alerts=(*calibration.alerts, *unread, *stale, *alerts),
        files=[str(by_site), str(page), str(timing)],
        **provenance(project, [source], {path.name: checksum}),
    )
    # Once files are replaced, a page that cannot be saved must not hide that they were.
    save = save_report if changes.applied else write_whole
    save(page, calibration_page(result, estimates).encode())
    return result


def preview_proposal(
    project: Project, calibration: Calibration, command: str | None
) -> CalibrationChanges:
    """What applying would change. None of the planner's files is touched."""
    proposal, changes = _proposed(project, calibration)
    try:
        draft, _ = checked_draft(project, proposal)
    except InputError as error:
        return changes.replace(obstacle=str(error))
    return _with_files(changes, project.folder, draft).replace(command=command if draft else None)


def apply_proposal(
    measured: Project, calibration: Calibration
) -> tuple[CalibrationChanges, tuple[Alert, ...]]:
    """The changes, and the warnings of the project that has them."""
    with one_at_a_time(measured.folder):
        # Measuring may take minutes, in which somebody may have saved a file.
        project = load_project(measured.folder)
        if _names_and_places(project) != _names_and_places(measured):
            raise InputError(
                "Nothing was changed, since your products or sites changed while the sales were "
                "being measured. Run this again."
            )
        proposal, changes = _proposed(project, calibration)
        try:
            draft, after = checked_draft(project, proposal)
        except InputError as error:
            raise InputError(f"Nothing was changed. {error}") from None
        changes = _with_files(changes, project.folder, draft)
        if draft:
            copies = put_in_use(project.folder, draft)
            changes = changes.replace(applied=True, copies=copies and str(copies))
    return changes, after.alerts


def _names_and_places(project: Project) -> object:
    return [each.name for each in project.products], [(s.name, s.lat, s.lon) for s in project.sites]


def _proposed(
    project: Project, calibration: Calibration
) -> tuple[SurgeProposal, CalibrationChanges]:
    """The proposal, which is also saved as tables to read."""
    proposal = propose(project, calibration, TableFile.of(project.folder, SURGE).values())
    changes = describe_changes(project, calibration, proposal)
    tables = {"sizes.csv": sizes_csv(changes.sizes), "surge-by-size.csv": rows_csv(changes.rows)}
    paths = [write_whole(project.folder / REPORTS / name, text) for name, text in tables.items()]
    return proposal, changes.replace(files=list(map(str, paths)))


def _with_files(changes: CalibrationChanges, folder: Path, draft: Draft) -> CalibrationChanges:
    old = [path.name for path in replaced_by(folder, draft)]
    new = [name for name in draft if name.lower() not in map(str.lower, old)]
    notes = changes.notes if draft else []
    if SETTINGS_FILE in draft:
        notes = [*notes, f"{SETTINGS_FILE} is set to ignore the sizes in your list of sites."]
    return changes.replace(replaces=old, creates=sorted(new), notes=notes)


def _found(estimates: list[Estimate]) -> str:
    found = sum(each.surge is not None for each in estimates)
    summary = f"A surge shows in {found:,} of {len(estimates):,} products measured."
    if unclear := sum(each.unclear for each in estimates):
        summary += f" For {unclear:,}, the sales cannot tell."
    return summary


def _proposal_path(folder: Path) -> Path:
    """Where to write the surge by site, so that it never overwrites the planner's own surge.csv.

    That file may be a link to an earlier proposal.
    """
    usual, own = folder / REPORTS / "surge.csv", find_table(folder, "surge")
    is_own = own is not None and own.resolve() == usual.resolve()
    return usual.with_name("surge-proposed.csv") if is_own else usual


def _product(project: Project, estimate: Estimate) -> ProductSurge:
    return ProductSurge(
        product=project.products[estimate.product].name,
        total=estimate.total,
        low=estimate.low,
        high=estimate.high,
        storms=len(estimate.storms),
        has_surge=estimate.surge is not None,
        unclear=estimate.unclear,
        needed_hours_before=estimate.timing.needed_hours_before if estimate.timing else None,
        demand_hours=estimate.timing.demand_hours if estimate.timing else None,
    )


def _surge_rows(project: Project, estimate: Estimate) -> Iterator[SurgeRow]:
    classes = estimate.classes()
    for place, site in enumerate(estimate.sites.tolist()):
        for each in classes:
            yield SurgeRow(
                product=project.products[estimate.product].name,
                site=project.sites[site].name,
                wind=each.wind,
                mean=each.mean[place],
                sd=each.sd[place],
                storms=each.storms_by_site[site],
                pooled_storms=each.storms,
                low=each.low[place],
                high=each.high[place],
            )


def _assumptions(calibration: Calibration) -> list[str]:
    zeros = sum(each.zeros for each in calibration.estimates)
    gaps = sum(each.gaps for each in calibration.estimates)
    assumptions = [
        f"A surge is the units sold beyond the ordinary from {DAYS_BEFORE} days before the winds "
        f"to {DAYS_AFTER} days after, net of the dip, closed days and returns."
    ]
    if any(each.unclear for each in calibration.estimates):
        assumptions.append(
            '"Cannot tell" means that the storms do not stand out from other dates, yet the sales '
            f"could hide {DAYS_THAT_MATTER} days' worth of extra demand in each storm."
        )
    if any(each.near for each in calibration.estimates):
        assumptions.append(
            "The class near is for a site that the winds came close to and missed. Plans use it "
            "only for a product whose needed_hours_before is above 0."
        )
    if zeros or gaps:
        period = "days" if calibration.periods.length_days == 1 else "weeks"
        assumptions.append(
            f"Where a product has no row at a site, {zeros:,} {period} are taken as no sale "
            f"(a slow seller, or a closed site) and {gaps:,} as unknown (a gap in the export)."
        )
    return assumptions
