"""What one poll hands on to the next: the last feed, and the storms followed or sought."""

from datetime import datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError

from stormstock.files import STATE, write_whole
from stormstock.noaa.feed import Announcement

MEMORY = f"{STATE}/watching.json"

# No storm comes and goes in less.
DOWNTIME = timedelta(hours=1)
# NHC numbers a season's storms in order from 1. Numbers above this are for tests and the like.
_HIGHEST_STORM = 49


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

    since: datetime | None = None  # when polls stopped; None if a later storm proves this one
    misses: int = 0


class Memory(BaseModel):
    """Safe to lose: the inbox is the record that matters."""

    feed: tuple[Announcement, ...] | None = None  # the last good one
    feed_read: datetime | None = None
    etag: str | None = None
    last_modified: str | None = None
    storms: dict[str, Followed] = {}
    sought: dict[str, Sought] = {}
    highest: dict[int, int] = {}  # by season, the highest storm found by seeking

    @classmethod
    def load(cls, folder: Path) -> "Memory":
        try:
            return cls.model_validate_json((folder / MEMORY).read_bytes())
        except (FileNotFoundError, ValidationError):
            return cls()

    def save(self, folder: Path) -> None:
        write_whole(folder / MEMORY, self.model_dump_json(indent=1).encode())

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
        """This storm exists, so the one after it may."""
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
