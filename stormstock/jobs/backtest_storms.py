"""Match past seasons with their advisories, and say which storms had too few."""

from collections.abc import Sequence
from dataclasses import replace

from stormstock.clock import at_hours, in_hours
from stormstock.demand.surge import SurgeTable
from stormstock.errors import InputError
from stormstock.evaluation.backtest import PastSeason
from stormstock.evaluation.recorded_storms import RecordedStorm, landfall_surge, recorded_storms
from stormstock.evaluation.year import YearStorms
from stormstock.inputs.project import Project
from stormstock.jobs.replay import past_storms
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import Archive
from stormstock.periods import season_of
from stormstock.results.alerts import Alert
from stormstock.results.backtest import StormCoverage
from stormstock.text import listed


def check_advisable(project: Project) -> None:
    lacks = [project.lack_for_storms(product) for product in project.products]
    if all(lacks):
        raise InputError(
            f"No product can be advised on in a storm: for {project.products[0].name}, {lacks[0]}. "
            "Add what is missing, or leave out --advisories."
        )


def with_storms(
    seasons: Sequence[PastSeason], archive: Archive, members: int | None = None
) -> tuple[list[PastSeason], list[Alert]]:
    """The seasons, each with its storms' winds and advisories."""
    project, history = seasons[0].project, seasons[0].history
    first, last = seasons[0].season, seasons[-1].season
    archive = {storm: texts for storm, texts in archive.items() if first <= int(storm[-4:]) <= last}
    if not archive:
        raise InputError(
            f"None of the advisories is of the seasons {first} to {last}. "
            "Choose other seasons with --from and --to."
        )
    advised, alerts = past_storms(project, archive, history.fixes, members)
    # A storm in December belongs to the next year's season.
    recorded = recorded_storms(project, history, first - 1)
    landfalls = landfall_surge(project, history)
    return [
        replace(
            past,
            storms=YearStorms(
                [storm for storm in recorded if past.season in _seasons_hit(storm)],
                [storm for storm in advised if past.season in _seasons_of(storm.advisories)],
                landfalls[past.season],
            ),
        )
        for past in seasons
    ], alerts


def coverage(seasons: Sequence[PastSeason], archive: Archive) -> list[StormCoverage]:
    """Each storm that brought demand, and how many advisories it had."""
    project, found = seasons[0].project, {}
    tables = [SurgeTable.for_product(project, product) for product in project.products]
    for past in seasons:
        for storm in past.storms.recorded if past.storms else ():
            if any(table.units(storm.hits).any() for table in tables):
                texts = archive.get(storm.storm, ())
                found[storm.storm] = StormCoverage(
                    storm=storm.storm,
                    name=storm.name,
                    season=past.season,
                    advisories=len(texts),
                    complete=_is_complete(texts, storm),
                )
    return list(found.values())


def coverage_alerts(storms: Sequence[StormCoverage]) -> list[Alert]:
    alerts = []
    if lacking := [storm.label for storm in storms if not storm.advisories]:
        message = (
            f"There are no advisories for {len(lacking)} of the {len(storms)} storms that brought "
            f"demand: {listed(lacking)}. Every rule met them from the stock where it stood, with "
            "no storm order or transfer, which favours the rules that keep more."
        )
        alerts.append(Alert("storms_without_advisories", message))
    if partly := [storm.label for storm in storms if storm.advisories and not storm.complete]:
        message = (
            f"Some advisories before the winds are missing for {listed(partly)}. "
            "Every rule acted only on those that are there."
        )
        alerts.append(Alert("storms_partly_advised", message))
    return alerts


def _is_complete(texts: Sequence[Advisory], storm: RecordedStorm) -> bool:
    """Whether the numbers run from 1 until the winds had reached every site, or NHC stopped."""
    for number, advisory in enumerate(texts, start=1):
        if int(advisory.number) != number:
            break
        if advisory.is_last or in_hours(advisory.issued) >= storm.hits.arrival_hours.max():
            return True
    return False


def _seasons_hit(storm: RecordedStorm) -> set[int]:
    return {season_of(at_hours(time).date()) for time in storm.hits.arrival_hours.tolist()}


def _seasons_of(advisories: Sequence[Advisory]) -> set[int]:
    return {season_of(advisory.issued.date()) for advisory in advisories}
