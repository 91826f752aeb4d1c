"""One poll of NHC: read the feed, keep each storm's latest advisory, then fetch any missed.

`poll` is the way in. `_Poller` reads the feed and the storms' pages, and `CatchUp` then asks NHC's
archive for the advisories and storms that were missed. `Memory` is what one poll hands on to the
next: the last feed, and the storms that are followed or sought.
"""

import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

from filelock import FileLock, Timeout
from pydantic import AwareDatetime, BaseModel, StringConstraints

from stormstock.errors import DataError, InputError, StormstockError
from stormstock.files import STATE, read_or_forget, write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.archive import (
    SECONDS_FOR_A_FILE,
    fetch_advisory,
    fetch_archived,
    for_small_files,
)
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.noaa.feed import FEED_URL, Announcement, read_feed
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Entry, Inbox

MEMORY = f"{STATE}/watching.json"
POLL_LOCK = f"{STATE}/watching.lock"
LONGEST_WAIT_SECONDS = 240.0
# After a longer gap between polls, a whole storm may have been missed.
DOWNTIME = timedelta(hours=1)
# Kept short, since advice on the newest advisory waits for the poll to end.
CATCH_UP_REQUESTS, CATCH_UP_SECONDS = 12, 10.0
MISSES_BEFORE_GIVING_UP = 3
# The page of a storm that NHC has handed over may not exist, and must not hold up other storms.
SECONDS_AFTER_HANDOVER = 2.0
# An hour of five-minute polls. By then a page is stuck, and somebody should hear of it.
MOST_POLLS_OF_LAG = 12
# NHC numbers a season's storms in order from 1. Numbers above this are for tests and the like.
_HIGHEST_STORM = 49
_IF_DAMAGED = (
    "This poll starts it afresh, and so cannot tell whether a storm came and went since the last."
)

StormId = Annotated[str, StringConstraints(pattern=r"^[a-z]{2}[0-9]{6}$")]


class Followed(BaseModel):
    """A storm that is in the feed, has been, or was found in the archive."""

    first: int  # the earliest number wanted
    announced: int
    polls_waited: int = 0  # in a row, without getting the announced number
    misses: dict[int, int] = {}  # by number, how often the archive did not have it
    from_archive: int = 0  # a number whose text the storm's page has not shown
    rechecks: int = 0  # polls left in which to ask the archive for a changed text
    handed_over: bool = False  # to the Weather Prediction Center
    tracing: bool = False  # it ended unseen, and its last advisory is yet to be found


class Sought(BaseModel):
    """A storm that may have come and gone between two polls."""

    # When the polls stopped. None if a later storm's number shows that this one existed.
    since: AwareDatetime | None = None
    misses: int = 0


class Memory(BaseModel):
    """What one poll hands on to the next. It is safe to lose, since the inbox holds the texts."""

    feed: tuple[Announcement, ...] | None = None  # the last good one
    feed_read: AwareDatetime | None = None
    feed_is_whole: bool = True  # none of its entries was skipped
    etag: str | None = None
    last_modified: str | None = None
    storms: dict[StormId, Followed] = {}
    sought: dict[StormId, Sought] = {}
    highest: dict[int, int] = {}  # by season, the highest storm found by seeking
    good_poll: AwareDatetime | None = None  # the last that read all that NHC had announced
    trouble: tuple[str, ...] = ()  # why the last poll was not good

    @classmethod
    def load(cls, folder: Path) -> "Memory":
        return read_or_forget(folder / MEMORY, cls.model_validate_json, _IF_DAMAGED) or cls()

    def save(self, folder: Path) -> None:
        write_whole(folder / MEMORY, self.model_dump_json(indent=1).encode())

    def shows_ended(self, latest: Entry) -> bool:
        """Whether NHC has stopped advising on a storm. A feed that cannot be read shows nothing."""
        if self.feed is None or not self.feed_read or self.feed_read < latest.issued_at:
            return False
        if listed := next((each for each in self.feed if each.storm == latest.storm), None):
            return listed.handed_over
        # One that left the feed unseen may have later advisories, until the archive says not.
        followed = self.storms.get(latest.storm)
        is_traced = not followed or any(number > int(latest.number) for number in followed.misses)
        return self.feed_is_whole and is_traced

    def note_feed_read(self, now: datetime) -> None:
        """After downtime, seek each season's next storm. Call before following the new feed."""
        since, self.feed_read = self.feed_read, now
        if since and now - since > DOWNTIME:
            for season in range(since.year, now.year + 1):
                self._seek(self._highest_in(season) + 1, season, since)

    def note_storm(self, storm: str) -> None:
        """Seek the storms that this one's number skips. Call before following it."""
        number, season = int(storm[2:4]), int(storm[4:])
        if (
            self.feed is not None
            and number <= _HIGHEST_STORM
            and (known := self._highest_in(season))
        ):
            for skipped in range(known + 1, number):
                self._seek(skipped, season, None)
        if sought := self.sought.pop(storm, None):
            self.seek_after(storm, sought.since)

    def seek_after(self, storm: str, since: datetime | None) -> None:
        """Note that a storm exists. After downtime, seek the next one too."""
        number, season = int(storm[2:4]), int(storm[4:])
        self.highest[season] = max(self.highest.get(season, 0), number)
        if since:
            self._seek(number + 1, season, since)

    def _seek(self, number: int, season: int, since: datetime | None) -> None:
        while (storm := f"al{number:02}{season}") in self.storms:
            number += 1
        if number <= _HIGHEST_STORM:
            # If it is sought already, the earlier downtime stands.
            self.sought.setdefault(storm, Sought(since=since)).misses = 0

    def _highest_in(self, season: int) -> int:
        numbers = [int(storm[2:4]) for storm in self.storms if int(storm[4:]) == season]
        return max([self.highest.get(season, 0), *(n for n in numbers if n <= _HIGHEST_STORM)])


@dataclass
class CatchUp:
    """Fetches from NHC's archive some of what was missed. `new` and `alerts` are what it found."""

    memory: Memory
    inbox: Inbox
    downloader: Downloader
    new: list[Advisory] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)

    def run(self) -> None:
        deadline = time.monotonic() + CATCH_UP_SECONDS
        tried: set[tuple[str, int]] = set()
        while len(tried) < CATCH_UP_REQUESTS and (seconds := deadline - time.monotonic()) > 0:
            # Listed afresh, since each advisory found of an ended storm suggests one more.
            wanted = next((each for each in self._missed() if each not in tried), None)
            if wanted is None:
                return
            tried.add(wanted)
            storm, number = wanted
            try:
                advisory = fetch_archived(self.downloader, storm, number, seconds)
            except (NotFoundError, InputError) as error:
                if storm in self.memory.sought:
                    self._miss_storm(storm, error)
                else:
                    self._miss_advisory(storm, number, error)
            except DataError as error:
                self._warn(f"Advisory {number:03} of {storm} will be tried again. {error}")
            else:
                self._keep(advisory)

    def _missed(self) -> list[tuple[str, int]]:
        """What is left to look for: active storms first, and those handed over last."""
        active = {each.storm for each in self.memory.feed or ()}
        held = {(each.storm, int(each.number)) for each in self.inbox.entries()}
        highest = dict(sorted(held))
        missed = [(True, False, 1, storm) for storm in self.memory.sought]
        for storm, followed in self.memory.storms.items():
            newest = highest.get(storm, 0)
            last = max(followed.announced, newest)
            # A storm that has left the feed may have gone on after it was last seen there.
            end = last if storm in active else last + 2
            missed += [
                (not _is_optional(followed, number, newest), storm in active, number, storm)
                for number in range(followed.first, end)
                if (storm, number) not in held
                and followed.misses.get(number, 0) < MISSES_BEFORE_GIVING_UP
            ]
        return [(storm, number) for *_, number, storm in sorted(missed, reverse=True)]

    def _keep(self, advisory: Advisory) -> None:
        storm = advisory.storm
        if sought := self.memory.sought.pop(storm, None):
            self.memory.seek_after(storm, sought.since)
            if sought.since and advisory.issued < sought.since - DOWNTIME:
                return  # It was over before the project's first poll.
            self.memory.storms[storm] = Followed(first=1, announced=1, tracing=True)
            text = (
                f"{advisory.name} ({storm}), first advised on {advisory.issued:%Y-%m-%d}, came and "
                "went while NHC was not being polled. Its advisories are being fetched, and the "
                "last will be advised on. If it came near, count your stock."
            )
            self.alerts.append(Alert("storm_missed", text, subject=storm))
        # Advice from the middle of a storm that is over would call for orders that are too late.
        if self.inbox.keep(advisory, as_past=self.memory.storms[storm].tracing):
            self.new.append(advisory)

    def _miss_advisory(self, storm: str, number: int, error: Exception) -> None:
        followed = self.memory.storms[storm]
        followed.misses[number] = followed.misses.get(number, 0) + 1
        highest = max(self.inbox.numbers(storm), default=0)
        if followed.tracing and number > highest:
            self.inbox.make_latest_due(storm)
            followed.tracing = False
        was_issued = number <= max(followed.announced, highest)
        expected = was_issued and not _is_optional(followed, number, highest)
        if expected and followed.misses[number] == MISSES_BEFORE_GIVING_UP:
            self._warn(f"Gave up on the missed advisory {number:03} of {storm}. {error}")

    def _miss_storm(self, storm: str, error: Exception) -> None:
        sought = self.memory.sought[storm]
        sought.misses += 1
        if sought.misses < MISSES_BEFORE_GIVING_UP:
            return
        del self.memory.sought[storm]
        if sought.since is None or not isinstance(error, NotFoundError):
            self.memory.seek_after(storm, sought.since)
            text = (
                f"The storm {storm} seems to have come and gone while NHC was not being polled, "
                f"and its advisories could not be had. If it came near, count your stock. {error}"
            )
            self.alerts.append(Alert("storm_missed", text, subject=storm))

    def _warn(self, text: str) -> None:
        self.alerts.append(Alert("advisory_missed", text))


def _is_optional(followed: Followed, number: int, highest_held: int) -> bool:
    """After a handover, the feed announces numbers that may never be posted."""
    return followed.handed_over and number > highest_held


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
        unread = [each.message for each in self.alerts if each.code == "advisory_not_posted"]
        unread += [] if self.memory.feed_is_whole else ["A storm in NHC's feed could not be read."]
        self.memory.trouble = (*self.failures, *unread)
        if not self.memory.trouble:
            self.memory.good_poll = datetime.now(UTC)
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
        memory.feed, memory.feed_is_whole = feed.announcements, not feed.warnings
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
        # NHC reuses five pages for all storms, so one may still show an earlier storm or number.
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
        # Unless it is a correction, the archive's text may be older than one from the page.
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
