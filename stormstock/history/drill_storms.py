"""Find the storms of a drill by id, name, folder or season, storing nothing.

A storm's winds come from HURDAT2, or else from its advisories, or else from the bundled footprints.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from stormstock.errors import DataError, InputError
from stormstock.hazard.known_storm import KnownStorm
from stormstock.history.past_storms import ARCHIVE_FOLDER, advisories_of, came_near, track_followed
from stormstock.history.refresh import current_tracks
from stormstock.inputs.findings import nearest
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import Archive, one_storm, read_archive
from stormstock.noaa.archive import ArchiveReader
from stormstock.noaa.download import Downloader
from stormstock.noaa.feed import FIRST_SEASON
from stormstock.results.alerts import Alert
from stormstock.results.base import SourceFile
from stormstock.storage import bundle
from stormstock.storage.inbox import Inbox
from stormstock.text import listed

log = logging.getLogger(__name__)

_ID = re.compile(r"al[0-9]{6}")
_NAME = re.compile(
    r"(?:(?:hurricane|tropical storm) +)?(?P<name>[a-z][a-z-]*?)(?:[ ,(-]*(?P<year>[0-9]{4})\)?)?"
)


def names_a_storm(text: str) -> bool:
    """Whether it has the form of an id or a name. There may still be no such storm."""
    return bool(_ID.fullmatch(text.lower()) or _NAME.fullmatch(text.lower()))


@dataclass(eq=False)
class StormFinder:
    """Looks in the project and, given a downloader, at NHC.

    Attributes:
        sources: The public files that were read.
        alerts: What could not be had.
        notes: How the request was understood, where it could mean more than one storm.
    """

    project: Project
    downloader: Downloader | None
    sources: list[SourceFile] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def storm(self, asked: str | Path) -> KnownStorm:
        """The storm in a folder of advisories, or that with an id or a name. Text is no path."""
        if isinstance(asked, Path):
            return self._in_folder(asked)
        text = " ".join(asked.lower().split())
        if _ID.fullmatch(text):
            return self._with_id(text)
        if named := _NAME.fullmatch(text):
            year = int(named["year"]) if named["year"] else None
            return self._with_id(self._id_of(named["name"], year))
        raise InputError(
            f"{asked!r} is no folder, and does not name a storm. Give an Atlantic storm's id like "
            "al122005, a name like Katrina 2005, or a folder of advisories. For a whole season, "
            "give --season YEAR."
        )

    def season(self, year: int, folder: Path | None = None) -> list[KnownStorm]:
        """The season's storms that came near. A `folder` takes the place of NHC's archive."""
        given = {s: each for s, each in self._read(folder).items() if s.endswith(str(year))}
        if folder and not given:
            raise InputError(f"None of the advisories in {folder} is of the {year} season.")
        storms = {each.storm: each for each in map(self._of_advisories, given.values())}
        if (tracks := self._fixes_of(season=year)) is not None:
            for storm in (each for each in came_near(self.project, tracks) if each not in storms):
                advisories = () if folder else self._advisories(storm)
                storms[storm] = KnownStorm.recorded(tracks.filter(storm=storm), advisories)
            return list(storms.values())
        footprints = [each.id for each in bundle.catalogue().storms if each.season == year]
        if not (footprints or storms):
            raise InputError(
                f"No storm of {year} is on record. {self._extent} To drill another season, give a "
                "folder of its advisories too."
            )
        for storm in (each for each in footprints if each not in storms):
            storms[storm] = self._unrecorded(storm, () if folder else self._advisories(storm))
        return list(storms.values())

    def _in_folder(self, folder: Path) -> KnownStorm:
        archive = self._read(folder)
        if len(archive) > 1:
            names = [f"{each[-1].name} ({storm})" for storm, each in archive.items()]
            raise InputError(
                f"{folder} holds the advisories of {len(archive)} storms: {listed(names)}. Give "
                "one storm's folder, or add --season YEAR to drill those of a season."
            )
        [advisories] = archive.values()
        # No record has an invented storm, so nothing is downloaded for it.
        if advisories[-1].is_fictional:
            return KnownStorm.advised(advisories)
        return self._of_advisories(advisories)

    def _with_id(self, storm: str) -> KnownStorm:
        kept = Inbox(self.project.folder).advisories(storm)
        if invented := [each for each in kept if each.is_fictional]:
            return KnownStorm.advised(one_storm(invented))
        if (track := self._fixes_of(storm=storm)) is not None:
            return KnownStorm.recorded(track, self._advisories(storm))
        return self._unrecorded(storm, self._advisories(storm))

    def _id_of(self, name: str, year: int | None) -> str:
        if self._fixes is None:
            raise (DataError if self.downloader else InputError)(
                f"{name.title()} is no folder, and finding a storm by name needs HURDAT2, which "
                f"the project does not hold. {self._why_no_fixes} An id like al122005 needs none."
            )
        every = self._fixes.select("storm", "season", pl.col("name").str.to_lowercase()).unique()
        named = every.filter(pl.col("name") == name, pl.col("name") != "unnamed").sort("season")
        if named.is_empty():
            meant = nearest(name, set(every["name"]) - {"unnamed"}, cutoff=0.75)
            hint = f"Did you mean {meant.title()}?" if meant else self._extent
            raise InputError(
                f"{name.title()} is no folder, and no storm in HURDAT2 has that name. {hint}"
            )
        years = [str(each) for each in named["season"]]
        if year and str(year) not in years:
            raise InputError(
                f"HURDAT2 has no {name.title()} in {year}. It has that name in "
                f"{listed(years, most=20)}. {self._extent}"
            )
        if not year and len(years) > 1:
            self.notes.append(
                f"This is the latest {name.title()} on record, that of {years[-1]}. For that of "
                f"{listed(years[:-1], most=20).replace(' and ', ' or ')}, add the year."
            )
            log.info("%s", self.notes[-1])
        return str((named.filter(season=year) if year else named)["storm"][-1])

    def _of_advisories(self, advisories: Sequence[Advisory]) -> KnownStorm:
        fixes = self._fixes
        if fixes is not None and (storm := track_followed(advisories, fixes)):
            return KnownStorm.recorded(fixes.filter(storm=storm), advisories)
        return KnownStorm.advised(advisories)

    def _unrecorded(self, storm: str, advisories: Sequence[Advisory]) -> KnownStorm:
        if advisories:
            return KnownStorm.advised(advisories)
        past = bundle.catalogue()
        # A storm that HURDAT2 lacks, in a season that it has, never was.
        if self._fixes_of(season=int(storm[-4:])) is None:
            for each in (each for each in past.storms if each.id == storm):
                return KnownStorm.bundled(each, past.footprints[each.digest])
        place = "NHC's archive" if self.downloader else "the project"
        raise InputError(
            f"No storm {storm} is on record, and {place} has no advisory of it. {self._extent}"
        )

    def _advisories(self, storm: str) -> tuple[Advisory, ...]:
        """Those of NHC's archive, and any that the project kept while the storm was live."""
        kept = [a for a in Inbox(self.project.folder).advisories(storm) if not a.is_fictional]
        archived: Sequence[Advisory] = ()
        if int(storm[-4:]) >= FIRST_SEASON:
            if self.downloader:
                log.info("Gathering the advisories of %s", storm)
            folder = self.project.folder / ARCHIVE_FOLDER
            reader = ArchiveReader(self.downloader, folder, read_only=True)
            if (fixes := self._fixes) is None:
                archived = list(reader.storm(storm))
            else:
                archived = advisories_of(storm, reader, fixes)
            if unread := reader.unreadable:
                message = f"Could not read {listed(list(unread))}. {next(iter(unread.values()))}"
                self.alerts.append(Alert("advisories_not_fetched", message))
        # If NHC renumbered the storm, those kept under this id are of another one.
        texts = [each for each in kept if not archived or each.storm == archived[0].storm]
        return one_storm([*texts, *archived]) if texts or archived else ()

    def _read(self, folder: Path | None) -> Archive:
        if folder is None:
            return {}
        if not folder.exists():
            raise InputError(f"{folder}: there is no such file or folder.")
        archive, skipped = read_archive([folder])
        self.alerts += skipped
        return archive

    def _fixes_of(self, **which: str | int) -> pl.DataFrame | None:
        found = None if self._fixes is None else self._fixes.filter(**which)
        return None if found is None or found.is_empty() else found

    @cached_property
    def _fixes(self) -> pl.DataFrame | None:
        fixes, sources, alerts = current_tracks(self.project.folder, self.downloader)
        self.sources += sources
        self.alerts += alerts
        return fixes

    @property
    def _why_no_fixes(self) -> str:
        failures = (each.message for each in self.alerts if each.code == "refresh_failed")
        return next(failures, "Run without --offline, with --mirror if need be.")

    @property
    def _extent(self) -> str:
        if self._fixes is not None:
            seasons = self._fixes["season"].to_list()
            return f"HURDAT2 runs from {min(seasons)} to {max(seasons)}."
        seasons = [each.season for each in bundle.catalogue().storms]
        return (
            f"Without HURDAT2 there are only the bundled footprints, of {min(seasons)} to "
            f"{max(seasons)}. {self._why_no_fixes}"
        )
