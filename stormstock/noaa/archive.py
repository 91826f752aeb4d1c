"""Fetches advisories from NHC: one page, all of a storm, or the storms of a season."""

import copy
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from stormstock.errors import InputError
from stormstock.files import write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import read_advisory, read_advisory_file
from stormstock.noaa.bulletin import MAX_BYTES
from stormstock.noaa.download import Download, Downloader, NotFoundError
from stormstock.noaa.feed import archive_url

SECONDS_FOR_A_FILE = 20.0
SECONDS_BETWEEN_PAGES = 0.5
# Pages are found by counting up. A few numbers in a row with no page mean that there are no more.
_MISSES_AT_THE_END = 3


class ArchiveReader:
    """Reads many pages of NHC's archive, pausing between requests unless a mirror serves them.

    With a `folder`, each advisory is kept there as it comes, and is never fetched again. That
    suits storms that are over, whose texts no longer change. With no downloader, only the folder
    is read, and with `read_only` nothing is added to it. An outage raises `DataError`, so that it
    is never taken for the end of a storm.

    Attributes:
        unreadable: For each page that came but held no advisory, its name and the cause.
    """

    def __init__(
        self,
        downloader: Downloader | None,
        folder: Path | None = None,
        *,
        seconds: float = SECONDS_FOR_A_FILE,
        read_only: bool = False,
    ) -> None:
        self.downloader = downloader
        self.folder = folder
        self.seconds = seconds
        self.read_only = read_only
        self.unreadable: dict[str, str] = {}
        self._pause_seconds = 0.0

    def advisory(self, storm: str, number: int) -> Advisory | None:
        """One advisory, or None if the archive has no readable page of it."""
        kept = self.folder and self.folder / storm / f"{storm}.fstadv.{number:03}.txt"
        if kept:
            # A copy that is absent or damaged is fetched.
            with suppress(InputError):
                return read_advisory_file(kept)
        if self.downloader is None:
            return None
        time.sleep(self._pause_seconds)
        self._pause_seconds = 0.0 if self.downloader.mirror else SECONDS_BETWEEN_PAGES
        try:
            advisory = fetch_archived(self.downloader, storm, number, self.seconds)
        except NotFoundError:
            return None
        except InputError as error:
            self.unreadable[f"{storm}-{number:03}"] = str(error)
            return None
        if kept and not self.read_only:
            write_whole(kept, advisory.text.encode())
        return advisory

    def storm(self, storm: str, first: int = 1) -> Iterator[Advisory]:
        """A storm's advisories from number `first` on, each fetched when it is asked for.

        This reads past a "last" advisory, since a storm that forms again keeps its numbering.
        """
        misses, latest = 0, None
        for number in range(first, 1000):
            if advisory := self.advisory(storm, number):
                misses, latest = 0, advisory
                yield advisory
                if (mark := self._end_mark(latest)) and mark.exists():
                    return
            elif (misses := misses + 1) == _MISSES_AT_THE_END:
                break
        if self.read_only:
            return
        # NHC called it the last and none followed, so a later run need not look further.
        is_sure = self.downloader and not any(name.startswith(storm) for name in self.unreadable)
        if is_sure and latest and latest.is_last and (mark := self._end_mark(latest)):
            write_whole(mark, b"")

    def season(self, year: int, first: int = 1) -> Iterator[Advisory]:
        """The first advisory of each storm of a season, from the storm numbered `first` on."""
        misses = 0
        for number in range(first, 100):
            if advisory := self.advisory(f"al{number:02}{year}", 1):
                misses = 0
                yield advisory
            elif (misses := misses + 1) == _MISSES_AT_THE_END:
                return

    def _end_mark(self, last: Advisory) -> Path | None:
        return self.folder and self.folder / f"{last.storm}-{last.number}.end"


def fetch_archived(
    downloader: Downloader, storm: str, number: int, seconds: float = SECONDS_FOR_A_FILE
) -> Advisory:
    """One advisory of a storm, by its number."""
    advisory = fetch_advisory(downloader, archive_url(storm, f"{number:03}"), seconds)
    if (advisory.storm, int(advisory.number)) != (storm, number):
        raise InputError(f"The archive gave {advisory.number} of {advisory.storm} instead.")
    return advisory


def fetch_advisory(
    downloader: Downloader, url: str, seconds: float = SECONDS_FOR_A_FILE
) -> Advisory:
    """Raises `DataError` if no page comes, and `InputError` if it holds no advisory."""
    return read_advisory(_content(for_small_files(downloader, seconds), url))


def fetch_briefly(downloader: Downloader, url: str, seconds: float) -> bytes:
    """One try at a small file that advice can do without. Raises `DataError` if it fails."""
    brief = for_small_files(downloader, seconds)
    brief.attempts = 1
    return _content(brief, url)


def _content(downloader: Downloader, url: str) -> bytes:
    download = downloader.get(url)
    assert isinstance(download, Download), "only a conditional request can bring nothing"
    return download.content


def for_small_files(downloader: Downloader, seconds: float = SECONDS_FOR_A_FILE) -> Downloader:
    """A copy with tighter limits, since the usual ones suit files a hundred times larger."""
    limited = copy.copy(downloader)
    limited.max_bytes = min(limited.max_bytes, MAX_BYTES)
    limited.deadline_seconds = min(limited.deadline_seconds, seconds)
    return limited
