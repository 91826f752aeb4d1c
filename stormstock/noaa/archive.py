"""Fetches single advisories, from NHC's current pages or from its archive."""

import copy

from stormstock.errors import InputError
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import MAX_BYTES, read_advisory
from stormstock.noaa.download import Download, Downloader
from stormstock.noaa.feed import archive_url

SECONDS_FOR_A_FILE = 20.0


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
    download = for_small_files(downloader, seconds).get(url)
    assert isinstance(download, Download), "only a conditional request can bring nothing"
    return read_advisory(download.content)


def for_small_files(downloader: Downloader, seconds: float = SECONDS_FOR_A_FILE) -> Downloader:
    """A copy with tighter limits, since the usual ones suit files a hundred times larger."""
    limited = copy.copy(downloader)
    limited.max_bytes = min(limited.max_bytes, MAX_BYTES)
    limited.deadline_seconds = min(limited.deadline_seconds, seconds)
    return limited
