"""Gather a storm's earlier advisories, and say which of those that matter are still missing."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from stormstock.clock import HOUR, iso
from stormstock.errors import DataError, InputError, StormstockError
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import gaps_in
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import one_storm
from stormstock.noaa.archive import fetch_archived
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.results.alerts import Alert
from stormstock.stock.counts import earlier_runs, with_counts_dated
from stormstock.storage import results
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import read_ledger

# With a storm coming, advice that says what it lacks is better than advice that is late.
SECONDS_IN_ALL, SECONDS_FOR_EACH = 30.0, 5.0
MOST_MISSES = 3


@dataclass(frozen=True)
class StormPast:
    """A storm's advisories in order, ending with the one to advise on.

    Attributes:
        fault: Why a fetch failed, if one did.
        as_of: The time that the advice is for, if that is later than the last one's issue.
    """

    advisories: tuple[Advisory, ...]
    fault: str | None = None
    as_of: datetime | None = None

    @property
    def latest(self) -> Advisory:
        return self.advisories[-1]

    @property
    def now(self) -> datetime:
        return self.as_of or self.latest.issued

    def at(self, time: datetime | None) -> "StormPast":
        """The same advisories, for advice at a later time."""
        if time and time < (issued := self.latest.issued):
            raise InputError(
                f"Advisory {self.latest.number} was issued at {iso(issued)}, so it cannot be "
                f"advised on as of {iso(time)}. Give a later time, or an earlier advisory."
            )
        return replace(self, as_of=time and time.astimezone(UTC))

    def with_earlier(self, others: Sequence[Advisory]) -> "StormPast":
        """Add those that come before the latest. An invented storm never mixes with a real one."""
        *earlier, latest = self.advisories
        fitting = [
            each
            for each in others
            if each.number < latest.number
            and each.issued <= latest.issued
            and each.is_fictional == latest.is_fictional
        ]
        return replace(self, advisories=one_storm([*fitting, *earlier, latest]))

    def missing(self, project: Project) -> list[int]:
        """The numbers lacking whose winds could have brought demand that is not in the counts."""
        since = _winds_matter_from(project, self.now)
        if since is None:
            return []
        lat, lon = coordinates(project.sites)
        gaps = [gap for gap in gaps_in(self.advisories) if gap.could_reach(lat, lon, since)]
        return [number for gap in gaps for number in gap.numbers]


def held_past(project: Project, given: Sequence[Advisory]) -> StormPast:
    """The advisories given, in order, with the earlier ones that the project has kept."""
    kept = Inbox(project.folder).advisories(given[-1].storm)
    return StormPast(tuple(given)).with_earlier(kept)


def fetch_past(past: StormPast, project: Project, downloader: Downloader | None) -> StormPast:
    """Fetch what is missing, newest first, for as long as the rest could still matter."""
    # NHC's own archive has no invented storm.
    if downloader is None or (past.latest.is_fictional and not downloader.mirror):
        return past
    # The older the counts, the more of the past matters.
    now, stored, ledger = past.now, results.history(project.folder).summaries, []
    with suppress(StormstockError):  # The advice itself warns of a ledger that cannot be read.
        ledger = read_ledger(project.folder)
    project = with_counts_dated(project, earlier_runs(stored, ledger, now), now)
    deadline, misses = time.monotonic() + SECONDS_IN_ALL, set[int]()
    while len(misses) < MOST_MISSES and (wanted := set(past.missing(project)) - misses):
        if time.monotonic() > deadline:
            return replace(past, fault=f"NHC's archive took over {SECONDS_IN_ALL:g} s.")
        number = max(wanted)
        try:
            fetched = fetch_archived(downloader, past.latest.storm, number, SECONDS_FOR_EACH)
            past = past.with_earlier([fetched])
            if fetched not in past.advisories:
                raise InputError(f"The archive's advisory {number} does not fit the one given.")
        except (NotFoundError, InputError) as error:
            past = replace(past, fault=str(error))
            misses.add(number)
        except DataError as error:
            return replace(past, fault=str(error))
    return past


def missing_alert(past: StormPast, missing: Sequence[int]) -> Alert:
    """Name the numbers lacking, and what to do."""
    storm = past.latest
    subject = "Advisories {} of {} are" if len(missing) > 1 else "Advisory {} of {} is"
    text = (
        f"{subject.format(_in_runs(missing), f'{storm.name} ({storm.storm})')} missing, and the "
        "storm may have reached the sites in that time. Demand may be far above what this advice "
        "assumes, so it is no all-clear. Run `stormstock advise` again with a connection to NHC, "
        "or give it those advisories' files as well."
    )
    return Alert("missing_advisories", f"{text} {past.fault or ''}".rstrip(), subject=storm.storm)


def _winds_matter_from(project: Project, now: datetime) -> datetime | None:
    """The demand of earlier winds was over before every count. None if storms bring no demand."""
    products = [product for product in project.products if project.surge_of(product)]
    if not (products and project.sites):
        return None
    counts = [min(product.counted_on or now, now) for product in products]
    # Demand waits while a site is shut, so a closure carries it past the count.
    storm = project.settings.storm
    shut_hours = max(storm.closed_hours, storm.closed_hours_hurricane)
    starts = []
    for product, counted in zip(products, counts, strict=True):
        closures = [
            site.closed_from
            for site in project.sites
            if site.closed_from and site.closed_until and site.closed_until >= counted
        ]
        lasts_hours = max(product.window_hours - product.needed_hours_before, 0) + shut_hours
        starts.append(min([counted, *closures]) - lasts_hours * HOUR)
    return min(starts)


def _in_runs(numbers: Sequence[int]) -> str:
    """As in "1 to 4, 9"."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    runs = zip(firsts, lasts, strict=True)
    return ", ".join(f"{first} to {last}" if first < last else f"{first}" for first, last in runs)
