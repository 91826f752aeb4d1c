"""One poll of NHC: read the feed, keep each storm's latest advisory, then fetch any missed."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from stormstock.errors import DataError, InputError
from stormstock.files import STATE, write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.archive import fetch_advisory, fetch_archived, for_small_files
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.noaa.feed import FEED_URL, Announcement, read_feed
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox

MEMORY = f"{STATE}/watching.json"
POLL_LOCK = f"{STATE}/watching.lock"

LONGEST_WAIT_SECONDS = 240.0
# Fetching missed advisories is kept short, since advice on the newest waits for the poll to end.
CATCH_UP_REQUESTS, CATCH_UP_SECONDS = 12, 10.0
MISSES_BEFORE_GIVING_UP = 3
# An hour of five-minute polls. By then a page is stuck, and somebody should hear of it.
MOST_POLLS_OF_LAG = 12


@dataclass(frozen=True)
class Poll:
    """What a poll kept. `failure` says why the planner may lack the latest advisory."""

    new: tuple[Advisory, ...] = ()
    alerts: tuple[Alert, ...] = ()
    failure: str | None = None


def poll(folder: Path, downloader: Downloader) -> Poll:
    """Keep NHC's new advisories in the project's inbox. No fault of NHC's makes this raise."""
    (folder / STATE).mkdir(parents=True, exist_ok=True)
    try:
        turn = FileLock(folder / POLL_LOCK).acquire(timeout=LONGEST_WAIT_SECONDS)
    except Timeout:
        return Poll(failure=f"Another poll has not ended in {LONGEST_WAIT_SECONDS:g} s.")
    with turn:
        return _Poller(folder, downloader).run()


class _Followed(BaseModel):
    """A storm that is in the feed, or has been."""

    first: int  # the earliest number wanted
    announced: int
    polls_waited: int = 0  # in a row, without getting the announced number
    misses: dict[int, int] = {}  # by number, how often the archive did not have it


class _Memory(BaseModel):
    """What one poll hands on to the next."""

    feed: tuple[Announcement, ...] | None = None  # the last good one
    etag: str | None = None
    last_modified: str | None = None
    storms: dict[str, _Followed] = {}


@dataclass
class _Poller:
    folder: Path
    downloader: Downloader
    new: list[Advisory] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.inbox = Inbox(self.folder)
        try:
            self.memory = _Memory.model_validate_json((self.folder / MEMORY).read_bytes())
        except (FileNotFoundError, ValidationError):  # The inbox is the record that matters.
            self.memory = _Memory()

    def run(self) -> Poll:
        self._read_feed()
        feed_is_up = not self.failures
        self._remember()
        for announcement in self.memory.feed or ():
            self._fetch_latest(announcement)
        if feed_is_up:
            self._catch_up()
        self._remember()
        return Poll(tuple(self.new), tuple(self.alerts), " ".join(self.failures) or None)

    def _read_feed(self) -> None:
        memory = self.memory
        try:
            download = for_small_files(self.downloader).get(
                FEED_URL, memory.etag, memory.last_modified
            )
            if download is None:
                return
            feed = read_feed(download.content)
        except DataError as error:
            self.failures.append(str(error))
            return
        self.alerts += [Alert("feed_entry_skipped", text) for text in feed.warnings]
        for announcement in feed.announcements:
            self._follow(announcement.storm, int(announcement.number))
        memory.feed = feed.announcements
        memory.etag, memory.last_modified = download.etag, download.last_modified

    def _follow(self, storm: str, number: int) -> None:
        # What came before a project's first poll needs no advice. The advice on the newest fetches
        # as much of it as could bear on the sites.
        watched = [int(each.number) for each in self.inbox.entries(storm) if not each.is_past]
        first = min([number, *watched]) if self.memory.feed is None else 1
        followed = self.memory.storms.setdefault(storm, _Followed(first=first, announced=number))
        if number > followed.announced:
            # A storm can come back to life, and so issue a number that was given up on.
            followed.misses = {k: n for k, n in followed.misses.items() if k <= followed.announced}
        followed.first, followed.announced = min(followed.first, number), number

    def _fetch_latest(self, announced: Announcement) -> None:
        """The page is read at every poll, since a reissue need leave no trace in the feed."""
        storm, number = announced.storm, int(announced.number)
        followed, fault = self.memory.storms[storm], None
        try:
            page = fetch_advisory(self.downloader, announced.url)
        except (DataError, InputError) as error:
            page, fault = None, error
        # A bin's page shows its previous storm, or the previous number, until NHC replaces it.
        if page and page.storm == storm and int(page.number) >= followed.first:
            self._keep(page)
        if fault or number not in self._held(storm):
            self._try_archive(announced)

        title = f"advisory {announced.number} of {storm}"
        if max(self._held(storm), default=0) >= number:
            followed.polls_waited = 0
            if fault:
                text = f"Could not check the page of {title} for changes. {fault}"
                self.alerts.append(Alert("advisory_unchecked", text))
            return
        followed.polls_waited += 1
        late = f"NHC has announced {title}, but not posted it yet. The next poll will try again."
        if fault:
            self.failures.append(f"Could not read {title}. {fault}")
        elif followed.polls_waited > MOST_POLLS_OF_LAG:
            self.failures.append(late)
        else:
            self.alerts.append(Alert("advisory_not_posted", late))

    def _try_archive(self, announced: Announcement) -> None:
        try:
            advisory = fetch_archived(self.downloader, announced.storm, int(announced.number))
        except (DataError, InputError):  # The page's fault is the one reported.
            return
        # Unless it is marked, the archive's text may be older than the one that the page gave.
        if advisory.is_correction or int(advisory.number) not in self._held(advisory.storm):
            self._keep(advisory)

    def _catch_up(self) -> None:
        deadline = time.monotonic() + CATCH_UP_SECONDS
        tried: set[tuple[str, int]] = set()
        while len(tried) < CATCH_UP_REQUESTS and (seconds := deadline - time.monotonic()) > 0:
            # Listed afresh, since each advisory found of an ended storm suggests one more.
            wanted = next((each for each in self._missed() if each not in tried), None)
            if wanted is None:
                return
            tried.add(wanted)
            self._fetch_missed(*wanted, seconds)

    def _missed(self) -> list[tuple[str, int]]:
        """Storms and numbers still to look for: active storms first, and high numbers first."""
        active = {each.storm for each in self.memory.feed or ()}
        held = {(each.storm, int(each.number)) for each in self.inbox.entries()}
        highest = dict(sorted(held))
        missed = []
        for storm, followed in self.memory.storms.items():
            last = max(followed.announced, highest.get(storm, 0))
            # A storm that has left the feed may have gone on after it was last seen there.
            end = last if storm in active else last + 2
            missed += [
                (storm, number)
                for number in range(followed.first, end)
                if (storm, number) not in held
                and followed.misses.get(number, 0) < MISSES_BEFORE_GIVING_UP
            ]
        return sorted(missed, key=lambda each: (each[0] in active, each[1]), reverse=True)

    def _fetch_missed(self, storm: str, number: int, seconds: float) -> None:
        followed, title = self.memory.storms[storm], f"advisory {number:03} of {storm}"
        try:
            self._keep(fetch_archived(self.downloader, storm, number, seconds))
        except (DataError, InputError) as error:
            if isinstance(error, DataError) and not isinstance(error, NotFoundError):
                text = f"The missed {title} will be tried again. {error}"
                self.alerts.append(Alert("advisory_missed", text))
                return
            followed.misses[number] = followed.misses.get(number, 0) + 1
            was_issued = number <= max([followed.announced, *self._held(storm)])
            if was_issued and followed.misses[number] == MISSES_BEFORE_GIVING_UP:
                self.alerts.append(
                    Alert("advisory_missed", f"Gave up on the missed {title}. {error}")
                )

    def _keep(self, advisory: Advisory) -> None:
        if self.inbox.keep(advisory):
            self.new.append(advisory)

    def _held(self, storm: str) -> set[int]:
        return {int(each.number) for each in self.inbox.entries(storm)}

    def _remember(self) -> None:
        write_whole(self.folder / MEMORY, self.memory.model_dump_json(indent=1).encode())
