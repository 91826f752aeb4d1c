"""One poll of NHC: read the feed, keep each storm's latest advisory, then fetch any missed."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.errors import DataError, InputError, StormstockError
from stormstock.files import STATE
from stormstock.monitoring.catching_up import CatchUp
from stormstock.monitoring.poll_memory import Followed, Memory
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.archive import (
    SECONDS_FOR_A_FILE,
    fetch_advisory,
    fetch_archived,
    for_small_files,
)
from stormstock.noaa.download import Downloader
from stormstock.noaa.feed import FEED_URL, Announcement, read_feed
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox

POLL_LOCK = f"{STATE}/watching.lock"

LONGEST_WAIT_SECONDS = 240.0
# Advice on other storms waits for the poll to end, and such a page may not exist.
SECONDS_AFTER_HANDOVER = 2.0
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


@dataclass
class _Poller:
    folder: Path
    downloader: Downloader
    new: list[Advisory] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.inbox = Inbox(self.folder)
        self.memory = Memory.load(self.folder)

    def run(self) -> Poll:
        self._read_feed()
        feed_is_up = not self.failures
        self.memory.save(self.folder)
        for announcement in sorted(self.memory.feed or (), key=lambda each: each.handed_over):
            self._fetch_latest(announcement)
        if feed_is_up:
            CatchUp(self.memory, self.inbox, self.downloader, self.new, self.alerts).run()
        self.memory.save(self.folder)
        return Poll(tuple(self.new), tuple(self.alerts), " ".join(self.failures) or None)

    def _read_feed(self) -> None:
        memory = self.memory
        try:
            download = for_small_files(self.downloader).get(
                FEED_URL, memory.etag, memory.last_modified
            )
            feed = read_feed(download.content) if download else None
        except DataError as error:
            self.failures.append(str(error))
            return
        memory.note_feed_read(datetime.now(UTC))
        if download is None or feed is None:
            return
        self.alerts += [Alert("feed_entry_skipped", text) for text in feed.warnings]
        for announcement in feed.announcements:
            self._follow(announcement)
        memory.feed = feed.announcements
        memory.etag, memory.last_modified = download.etag, download.last_modified

    def _follow(self, announced: Announcement) -> None:
        storm, number = announced.storm, int(announced.number)
        self.memory.note_storm(storm)
        # What came before a project's first poll needs no advice. The advice on the newest fetches
        # as much of it as could bear on the sites.
        watched = [int(each.number) for each in self.inbox.entries(storm) if not each.is_past]
        first = min([number, *watched]) if self.memory.feed is None else 1
        followed = self.memory.storms.setdefault(storm, Followed(first=first, announced=number))
        if number > followed.announced:
            # A storm can come back to life, and so issue a number that was given up on.
            followed.misses = {k: n for k, n in followed.misses.items() if k <= followed.announced}
        if any(announced.is_rewrite_of(before) for before in self.memory.feed or ()):
            followed.rechecks = MOST_POLLS_OF_LAG
        if followed.tracing:  # It was not over, but only late in reaching the feed.
            self.inbox.make_latest_due(storm)
        if followed.handed_over != announced.handed_over:
            followed.polls_waited = 0
        followed.first, followed.announced = min(followed.first, number), number
        followed.handed_over, followed.tracing = announced.handed_over, False

    def _fetch_latest(self, announced: Announcement) -> None:
        """The page is read at every poll, since a reissue need leave no trace in the feed."""
        storm, number = announced.storm, int(announced.number)
        followed = self.memory.storms[storm]
        fault: StormstockError | None = None
        seconds = SECONDS_AFTER_HANDOVER if announced.handed_over else SECONDS_FOR_A_FILE
        try:
            page = fetch_advisory(self.downloader, announced.url, seconds)
        except (DataError, InputError) as error:
            page, fault = None, error
        # A bin's page shows its previous storm, or the previous number, until NHC replaces it.
        shown = int(page.number) if page and page.storm == storm else 0
        if shown and (announced.handed_over or not announced.has_forecast):
            followed.first = min(followed.first, shown)  # It may be the last forecast there is.
        if page and shown >= followed.first:
            self._keep(page)
        if shown >= number:
            followed.from_archive = 0
        if shown < number or followed.rechecks or number not in self.inbox.numbers(storm):
            followed.rechecks = max(followed.rechecks - 1, 0)
            archive_fault = self._try_archive(announced, seconds)
            if shown < number and number in self.inbox.numbers(storm):
                fault = fault or archive_fault  # Neither place could show a correction.

        if max(self.inbox.numbers(storm), default=0) < number:
            self._report_lacking(announced, fault)
            return
        followed.polls_waited = 0
        if fault:
            text = f"Could not check advisory {announced.number} of {storm} for changes. {fault}"
            self.alerts.append(Alert("advisory_unchecked", text))

    def _try_archive(self, announced: Announcement, seconds: float) -> StormstockError | None:
        """Keep the archive's text if it is news. Returns the fault, if it could not be read."""
        storm, number = announced.storm, int(announced.number)
        followed = self.memory.storms[storm]
        try:
            advisory = fetch_archived(self.downloader, storm, number, seconds)
        except (DataError, InputError) as error:
            return error
        if number not in self.inbox.numbers(storm):
            followed.from_archive = number
        # Unless it is marked, the archive's text may be older than one that the page gave.
        if advisory.is_correction or followed.from_archive == number:
            self._keep(advisory)
        return None

    def _report_lacking(self, announced: Announcement, fault: StormstockError | None) -> None:
        storm = announced.storm
        followed, title = self.memory.storms[storm], f"advisory {announced.number} of {storm}"
        if announced.handed_over:
            text = (
                f"NHC has handed {storm} to the Weather Prediction Center, and no forecast "
                f"advisory {announced.number} could be had. There may be no more advice on it."
            )
            self.alerts.append(Alert("storm_handed_over", text, subject=storm))
            return
        followed.polls_waited += 1
        if announced.has_forecast:
            text = f"NHC has announced {title}, but not posted it yet."
        else:
            text = f"NHC lists {storm} as active, but with no forecast advisory to advise on."
        text += " The next poll will try again."
        if fault and announced.has_forecast:
            self.failures.append(f"Could not read {title}. {fault}")
        elif followed.polls_waited > MOST_POLLS_OF_LAG:
            self.failures.append(text)
        else:
            self.alerts.append(Alert("advisory_not_posted", text))

    def _keep(self, advisory: Advisory) -> None:
        if self.inbox.keep(advisory):
            self.new.append(advisory)
