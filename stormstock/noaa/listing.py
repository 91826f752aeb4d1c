"""Finding the newest Atlantic HURDAT2 file, which NHC renames at every release."""

import re
from dataclasses import dataclass

from stormstock.errors import DataError

# Pacific files have "nepac" or "nencpac" where this allows only "atl".
_ATLANTIC_NAME = re.compile(
    r"hurdat2(?:-atl(?:antic)?)?"
    r"(?:-[0-9]{4}-(?P<season>[0-9]{4}))?"
    r"(?:-(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?P<year>[0-9]{4}|[0-9]{2})(?P<letter>[a-z]?))?"
    r"\.txt",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ListedFile:
    """A file in NHC's folder, and the last season that its name promises, if any."""

    name: str
    last_season: int | None


def newest_atlantic_file(listing: bytes) -> ListedFile:
    """The file with the latest last season and, among those, the latest release date."""
    page = listing.decode("utf-8", errors="replace")
    links = re.findall(r"""href\s*=\s*["']?([^"'\s>]+)""", page, re.IGNORECASE)
    names = [_ATLANTIC_NAME.fullmatch(link.rpartition("/")[2]) for link in links]
    newest = max(filter(None, names), key=_recency, default=None)
    if newest is None:
        raise DataError("NHC's listing names no Atlantic HURDAT2 file. It may be an error page.")
    return ListedFile(newest[0], int(newest["season"]) if newest["season"] else None)


def _recency(name: re.Match[str]) -> tuple[int, int, int, int, str]:
    year, month, day = (int(name[part] or 0) for part in ("year", "month", "day"))
    if 0 < year < 100:
        year += 2000
    # A name without seasons can hold at most the season before its release.
    season = int(name["season"] or year - 1)
    return season, year, month, day, name["letter"] or ""
