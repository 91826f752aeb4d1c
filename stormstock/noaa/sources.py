"""The public files that stormstock reads, and whether a download may replace the held copy.

Each climate index has a fixed address. NHC renames HURDAT2 at every release, so the newest Atlantic
file is first looked up in its folder's listing.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from types import MappingProxyType

import polars as pl

from stormstock.errors import DataError
from stormstock.noaa import indices
from stormstock.noaa.download import Download, Downloader
from stormstock.noaa.hurdat2 import parse_hurdat2

# Pacific files have "nepac" or "nencpac" where this allows only "atl".
_ATLANTIC_NAME = re.compile(
    r"hurdat2(?:-atl(?:antic)?)?"
    r"(?:-[0-9]{4}-(?P<season>[0-9]{4}))?"
    r"(?:-(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?P<year>[0-9]{4}|[0-9]{2})(?P<letter>[a-z]?))?"
    r"\.txt",
    re.IGNORECASE,
)

# A download may end this much earlier than the held copy. A renamed revision may drop one doubtful
# last storm, but a file of the same name rarely does.
_SLACK_FOR_A_NEW_NAME = timedelta(days=21)
_SLACK_FOR_THE_SAME_NAME = timedelta(days=2)
_SLACK_AT_THE_START = timedelta(days=5 * 365)
_LEAST_SHARE_OF_ROWS = 0.75


@dataclass(frozen=True)
class Source:
    """A public series. HURDAT2 has no `parse_index`, and its `url` is that of NHC's listing."""

    title: str
    url: str
    parse_index: Callable[[bytes], indices.ClimateIndex] | None = None


SOURCES: Mapping[str, Source] = MappingProxyType(
    {
        "hurdat2": Source(
            "Atlantic storm tracks (NHC HURDAT2)", "https://www.nhc.noaa.gov/data/hurdat/"
        ),
        "nao_cpc": Source(
            "North Atlantic Oscillation (CPC)",
            "https://www.cpc.ncep.noaa.gov/products/precip/CWlink/pna/"
            "norm.nao.monthly.b5001.current.ascii",
            indices.parse_cpc_nao,
        ),
        "nao_cru": Source(
            "North Atlantic Oscillation (CRU)",
            "https://crudata.uea.ac.uk/cru/data/nao/nao.dat",
            indices.parse_cru_nao,
        ),
        "amo_ersst": Source(
            "Atlantic Multidecadal Oscillation (NCEI ERSST v5)",
            "https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5/index/ersst.v5.amo.dat",
            indices.parse_ersst_amo,
        ),
        # NCEI really does keep version 6 inside the folder of version 5.
        "amo_ersst_v6": Source(
            "Atlantic Multidecadal Oscillation (NCEI ERSST v6)",
            "https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5/v6/index/ersst.v6.amo.dat",
            indices.parse_ersst_amo,
        ),
        "amo_kaplan": Source(
            "Atlantic Multidecadal Oscillation (PSL Kaplan)",
            "https://psl.noaa.gov/data/correlation/amon.us.long.data",
            indices.parse_kaplan_amo,
        ),
    }
)


@dataclass(frozen=True)
class Held:
    """The copy that the warehouse has: its download, its span and the height of its frame."""

    url: str
    sha256: str
    etag: str | None
    last_modified: str | None
    first: date
    last: date
    rows: int


@dataclass(frozen=True)
class Release:
    """A checked download. `frame` holds fixes or monthly values, from `first` to `last`."""

    name: str
    download: Download
    frame: pl.DataFrame
    problems: tuple[str, ...]
    first: date
    last: date


@dataclass(frozen=True)
class ListedFile:
    """A file in NHC's folder, and the last season that its name promises, if any."""

    name: str
    last_season: int | None


def fetch(name: str, downloader: Downloader, held: Held | None = None) -> Release | None:
    """The current release of `SOURCES[name]`, or None if it is the one held.

    Raises `DataError` for anything that should not replace the held copy.
    """
    source = SOURCES[name]
    url, promised_season = _locate(source, downloader)
    if held and held.url == url:
        download = downloader.get(url, held.etag, held.last_modified)
    else:
        download = downloader.get(url)
    if download is None or (held and held.sha256 == download.sha256):
        return None

    release = _parse(name, download)
    if held:
        _refuse_if_less_than(held, release)
    if promised_season:
        release = _check_last_season(release, promised_season, held)
    return release


def _locate(source: Source, downloader: Downloader) -> tuple[str, int | None]:
    """The address of the current file, and the last season in its name."""
    if source.parse_index:
        return source.url, None
    listing = downloader.get(source.url)
    assert listing is not None, "only a conditional request can be answered with no file"
    newest = newest_atlantic_file(listing.content)
    return source.url + newest.name, newest.last_season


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


def _parse(name: str, download: Download) -> Release:
    if parse_index := SOURCES[name].parse_index:
        index = parse_index(download.content)
        frame, problems, day = index.values, index.problems, pl.col("month")
    else:
        tracks = parse_hurdat2(download.content)
        frame, problems, day = tracks.fixes, tracks.problems, pl.col("time").dt.date()
    first, last = frame.select(first=day.min(), last=day.max()).row(0)
    return Release(name, download, frame, problems, first, last)


def _refuse_if_less_than(held: Held, release: Release) -> None:
    """Compare with the held copy, since a file that is cut between two lines still parses."""
    url, rows = release.download.url, release.frame.height
    slack = _SLACK_FOR_THE_SAME_NAME if url == held.url else _SLACK_FOR_A_NEW_NAME
    if release.last < held.last - slack:
        lack = f"it ends on {release.last}, and the copy held reaches {held.last}"
    elif release.first > held.first + _SLACK_AT_THE_START:
        lack = f"it starts on {release.first}, and the copy held on {held.first}"
    elif rows < _LEAST_SHARE_OF_ROWS * held.rows:
        lack = f"it has {rows:,} rows, and the copy held {held.rows:,}"
    else:
        return
    raise DataError(f"{url} looks cut short: {lack}.")


def _check_last_season(release: Release, promised: int, held: Held | None) -> Release:
    season = release.frame.select(pl.col("season").max()).item()
    if season >= promised:
        return release
    url = release.download.url
    lack = f"ends with the {season} season, before the {promised} season in its name"
    # Someone may have trimmed a mirror's file on purpose. That is better than no history, or
    # than a copy of the same file that was just as short.
    if held and (held.url != url or held.last.year >= promised):
        raise DataError(f"{url} looks cut short: it {lack}.")
    return replace(release, problems=(*release.problems, f"the file {lack}"))
