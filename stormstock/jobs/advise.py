"""From a project and an advisory to the advice and its map, with a function for each step."""

import hashlib
import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import TypeAdapter

from stormstock.hazard.wind.intensity import IntensityFit, chance_extreme
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.inputs.records import Site
from stormstock.jobs.reconciliation import Review, review
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, serial
from stormstock.policies.storm.advice import Advice
from stormstock.policies.storm.methods import advise_project, simulate_storm
from stormstock.reports.provenance import provenance
from stormstock.reports.storm.document import advice_entry
from stormstock.reports.storm.winds_document import winds_document
from stormstock.storage import bundle, results
from stormstock.storage.results import Document
from stormstock.storage.warehouse import Warehouse, WarehouseBusyError

log = logging.getLogger(__name__)

# NHC advises every six hours, so by now at least one newer advisory is out.
OLD_AFTER = timedelta(hours=12)
SAME_TIME = timedelta(days=1)
# A storm threatens the sites if it has this chance of bringing 34-kt winds to one of them.
THREATENING = 0.05


@dataclass(frozen=True, eq=False)
class Decision:
    """The advice on each product, and the intensity fit in force, with its id if it is a refit."""

    advice: list[Advice]
    intensity: IntensityFit
    intensity_fit_id: str | None


def advise_on(project: Project, advisory: Advisory, executor: Executor = serial) -> Document:
    """Simulate, review and decide: the steps that the advice flow runs as tasks."""
    winds = simulate_winds(project, advisory)
    reviewed = review_stock(project, advisory)
    decision = decide(reviewed, advisory, winds, executor)
    return advice_document(project, advisory, winds, reviewed, decision)


def simulate_winds(project: Project, advisory: Advisory) -> SiteWinds:
    """The ensemble that `winds` and `advise` both rest on."""
    return simulate_storm(project, advisory, bundle.wind_model())


def review_stock(project: Project, advisory: Advisory) -> Review:
    """What earlier orders, storms and advisories say of the stock at the advisory's issue."""
    return review(project, advisory.issued, advisory.storm, advisory.number)


def decide(
    reviewed: Review, advisory: Advisory, winds: SiteWinds, executor: Executor = serial
) -> Decision:
    """Order or wait, for every product, as of the advisory's issue."""
    project = reviewed.project
    intensity, fit_id = intensity_fit(project.folder, advisory)
    advice = advise_project(project, advisory, winds, intensity, reviewed.so_far, executor)
    return Decision(advice, intensity, fit_id)


def advice_document(
    project: Project, advisory: Advisory, winds: SiteWinds, reviewed: Review, decision: Decision
) -> Document:
    """The advice in plain JSON types: what `advise --json` prints and the warehouse keeps."""
    chances = describe_winds(project, advisory, winds, decision.intensity)
    fit_date = bundle.storm_fits().as_of.isoformat()
    return chances | {
        "correction": advisory.is_correction,
        "warnings": [
            *reviewed.warnings,
            *_too_old(advisory, datetime.now(UTC)),
            *_other_storms(project.folder, chances),
            *project.warnings,
        ],
        "stale": reviewed.stale,
        "advice": [
            advice_entry(product, each, project.sites, advisory.issued)
            for product, each in zip(reviewed.project.products, decision.advice, strict=True)
        ],
        "source": "bundled",
        "fit_as_of": fit_date,
        "intensity_fit_id": decision.intensity_fit_id,
        "basis": f"This rests on the bundled storm fit of {fit_date}.",
        "advisory_sha256": _sha256(advisory.text),
        "undated_counts": project.undated_counts(),
        **provenance(project),
    }


def describe_winds(
    project: Project, advisory: Advisory, winds: SiteWinds, intensity: IntensityFit
) -> Document:
    """The chances of wind that `winds` and `advise` both give."""
    extreme = chance_extreme(advisory, intensity)
    return winds_document(advisory, project.sites, winds.chances, extreme)


def draw_map(sites: Sequence[Site], advisory: Advisory, winds: SiteWinds) -> bytes | None:
    """The map as a PNG image, if there are sites and it can be drawn."""
    if not sites:
        return None
    # Imported here, because Matplotlib would slow down every dry run.
    from stormstock.reports.maps.wind_map import wind_map

    try:
        return wind_map(advisory, winds.forecast_period, sites, winds.chances)
    except Exception as error:  # With a storm coming, no fault in drawing may cost the advice.
        log.warning("The map could not be drawn: %s", error)
        return None


def intensity_fit(folder: Path, advisory: Advisory) -> tuple[IntensityFit, str | None]:
    """The likelihoods last refitted before the advisory and that fit's id, or the bundled ones."""
    # The two hardly differ, so advice does not wait for a lock.
    with suppress(WarehouseBusyError):
        warehouse = Warehouse(folder, patient=False)
        for row in warehouse.rows("latest_intensity", day=advisory.issued.date()):
            return TypeAdapter(IntensityFit).validate_json(row["intensity"]), row["id"]
    return bundle.intensity_fit(), None


def advice_id(document: Document) -> str:
    """The same for the same advisory, files, settings and release, so that it is stored once."""
    made_from = [document[key] for key in ("inputs", "settings", "version")]
    hashes = (document["advisory_sha256"], _sha256(json.dumps(made_from, sort_keys=True)))
    return "-".join([document["storm"], document["advisory"], *(each[:12] for each in hashes)])


def _too_old(advisory: Advisory, now: datetime) -> list[str]:
    age = now - advisory.issued
    if advisory.is_fictional or age <= OLD_AFTER:
        return []
    span = f"{age.days:,} days" if age.days > 1 else f"{age / timedelta(hours=1):.0f} hours"
    return [
        f"This advisory is {span} old, and the advice is as of its issue. "
        "Get NHC's latest advisory before ordering."
    ]


def _other_storms(folder: Path, winds: Document) -> list[str]:
    """Each storm is advised on alone, so two at once would both count on the same units."""
    if not _threatens(winds):
        return []
    issued = datetime.fromisoformat(winds["issued"])
    # Oldest first, so that each storm is left with its latest.
    latest = {past.storm: past for past in reversed(results.history(folder).summaries)}
    others = [
        results.latest(folder, "advice", storm)
        for storm, past in latest.items()
        if storm and storm != winds["storm"] and abs(past.time - issued) < SAME_TIME
    ]
    return [
        f"{other['name']} ({other['storm']}) threatens the sites too. The two storms draw on the "
        "same stock, but the advice on each counts on all of it: you may need more."
        for other in others
        if other and _threatens(other)
    ]


def _threatens(winds: Document) -> bool:
    return any(site["p34"] >= THREATENING for site in winds["sites"])


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
