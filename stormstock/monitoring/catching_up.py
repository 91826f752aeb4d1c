"""The second half of a poll: fetch from NHC's archive the advisories and storms it missed."""

import time
from dataclasses import dataclass, field

from stormstock.errors import DataError, InputError
from stormstock.monitoring.poll_memory import DOWNTIME, Followed, Memory
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.archive import fetch_archived
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox

# Kept short, since advice on the newest advisory waits for the poll to end.
CATCH_UP_REQUESTS, CATCH_UP_SECONDS = 12, 10.0
MISSES_BEFORE_GIVING_UP = 3


@dataclass
class CatchUp:
    """One poll's share of the work. `new` and `alerts` are what it found."""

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
