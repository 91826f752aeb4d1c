"""Fetch the files behind the manual's results from NOAA. What the folder holds is left as it is."""

import argparse
import csv
import logging
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from noaa_files import ADVISORIES, FOLDER, FORECAST_TABLE, MIRROR, SETTING

from stormstock.errors import DataError, InputError, StormstockError
from stormstock.files import write_whole
from stormstock.history.refresh import sources_for
from stormstock.inputs.settings import ForecastSettings
from stormstock.noaa.archive import SECONDS_BETWEEN_PAGES, ArchiveReader
from stormstock.noaa.bulletin import plain_text
from stormstock.noaa.download import Download, Downloader, NotFoundError
from stormstock.noaa.feed import FIRST_SEASON, archive_url
from stormstock.noaa.sources import fetch
from stormstock.text import listed

SAMPLE = Path(__file__).with_name("sample.csv")
PLACES_URL = "https://www.nhc.noaa.gov/data/wsp/al_prblty_station.lst.csv.txt"
LAST_SEASON_OF_TABLE = 2018
# NHC's list has had other columns on either side of these three.
_PLACE = re.compile(r"([A-Z][^,\n]*?) *, *(\d+\.\d+) *, *-?(\d+\.\d+)")


class Recorder(Downloader):
    """Remembers what it downloads, so that it can be saved once it has been checked."""

    def __init__(self, mirror: str | None) -> None:
        super().__init__(mirror)
        self.downloads: list[Download] = []

    def get(
        self, url: str, etag: str | None = None, last_modified: str | None = None
    ) -> Download | None:
        if download := super().get(url, etag, last_modified):
            self.downloads.append(download)
        return download


def fetch_history(folder: Path, mirror: str | None) -> None:
    """HURDAT2 and the default climate indices, saved so that the folder serves as a mirror."""
    for name in sources_for(ForecastSettings()):
        with suppress(NotFoundError):
            fetch(name, Downloader(str(folder)))
            continue
        fetch(name, recorder := Recorder(mirror))
        for download in recorder.downloads:
            path = re.sub("/$", "/index.html", download.url.removeprefix("https://"))
            write_whole(folder / path, download.content)


def sampled(sample: Path, column: str) -> Iterator[tuple[str, int]]:
    """Each storm and advisory number in a column, whose cells are spans such as `1-6 8-8`."""
    for row in csv.DictReader(sample.read_text().splitlines()):
        for span in row[column].split():
            first, last = map(int, span.split("-"))
            yield from ((row["storm"], number) for number in range(first, last + 1))


def fetch_forecasts(folder: Path, sample: Path, downloader: Downloader) -> list[str]:
    """Returns the names of the sample's advisories that could not be had."""
    reader = ArchiveReader(downloader, folder)
    return [
        f"{storm}.fstadv.{number:03}"
        for storm, number in sampled(sample, "forecasts")
        if not reader.advisory(storm, number)
    ]


def fetch_probabilities(folder: Path, sample: Path, downloader: Downloader) -> list[str]:
    """Returns the names of the sample's wind probability products that could not be had."""
    lacking = []
    for storm, number in sampled(sample, "probabilities"):
        path = folder / storm / f"{storm}.wndprb.{number:03}.txt"
        if path.exists():
            continue
        time.sleep(0 if downloader.mirror else SECONDS_BETWEEN_PAGES)
        url = archive_url(storm, f"{number:03}").replace("fstadv", "wndprb")
        text = ""
        with suppress(NotFoundError, InputError):
            text = plain_text(_text_at(url, downloader))
        if "WIND SPEED PROBABILITIES" in text.upper():
            write_whole(path, text.encode())
        else:
            lacking.append(path.stem)
    return lacking


def fetch_places(path: Path, downloader: Downloader) -> None:
    if path.exists():
        return
    if not (places := _PLACE.findall(_text_at(PLACES_URL, downloader))):
        raise DataError(f"{PLACES_URL} lists no place. Write {path} by hand, as name,lat,lon.")
    rows = "".join(f"{name},{lat},-{lon}\n" for name, lat, lon in places)
    write_whole(path, f"name,lat,lon\n{rows}".encode())


def fetch_older_seasons(folder: Path, downloader: Downloader) -> None:
    """Every storm of the seasons that both the table of forecasts and NHC's archive cover."""
    reader = ArchiveReader(downloader, folder)
    for year in range(FIRST_SEASON, LAST_SEASON_OF_TABLE + 1):
        count = sum(len(list(reader.storm(first.storm))) for first in reader.season(year))
        logging.info("%s: %s advisories", year, count)


def _text_at(url: str, downloader: Downloader) -> str:
    download = downloader.get(url)
    assert download, "only a conditional request can bring nothing"
    return download.content.decode(errors="replace")


def fetch_all(arguments: argparse.Namespace) -> list[str]:
    advisories, downloader = arguments.folder / ADVISORIES, Downloader(arguments.mirror)
    fetch_history(arguments.folder / MIRROR, arguments.mirror)
    lacking = fetch_forecasts(advisories / "tcm", arguments.sample, downloader)
    if arguments.probabilities:
        fetch_places(advisories / "sites.csv", downloader)
        lacking += fetch_probabilities(advisories / "pws", arguments.sample, downloader)
    if arguments.older_seasons and not (advisories / FORECAST_TABLE).exists():
        fetch_older_seasons(advisories / "seasons", downloader)
    return lacking


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=FOLDER, help=f"default: ${SETTING}")
    parser.add_argument("--mirror", help="read https://HOST/PATH from MIRROR/HOST/PATH")
    parser.add_argument("--sample", type=Path, default=SAMPLE, help="the advisories to fetch")
    parser.add_argument("--probabilities", action="store_true", help="and NHC's wind chances")
    parser.add_argument("--older-seasons", action="store_true", help="and all of 2003 to 2018")
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error(f"name a folder, or set {SETTING}")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    logging.info("Fetching what %s lacks", arguments.folder)
    try:
        lacking = fetch_all(arguments)
    except StormstockError as error:
        raise SystemExit(f"{error} What was fetched is kept: run this again to go on.") from None
    if lacking:
        logging.warning(
            "The figures will differ, since %s of the sample's files could not be had: %s.",
            len(lacking),
            listed(lacking),
        )


if __name__ == "__main__":
    main()
