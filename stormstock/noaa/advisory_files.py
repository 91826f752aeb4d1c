"""Reads the advisories that the user names: files, folders, or a place in NHC's archive."""

import re
import time
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.tables.decoding import decode
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.noaa.archive import fetch_archived
from stormstock.noaa.bulletin import FORECAST, PUBLIC, read_small_file
from stormstock.noaa.download import Downloader, NotFoundError
from stormstock.progress import counted
from stormstock.results.alerts import Alert
from stormstock.text import listed

Archive = dict[str, tuple[Advisory, ...]]
"""Each storm's advisories, in order of time."""

_SUPERSEDED = re.compile(r"\.v\d+(\.|$)")
_CORRECTION_MARK = re.compile(r"\bCC[A-Z]\b")
_PUBLIC_NAME = re.compile(r"(?<![a-z])(?:public|(?:mia)?tcp(?:at)?)(?![a-z])", re.IGNORECASE)
_FORECAST_NAME = re.compile(r"\S*fstadv")
_OF_A_FORECAST = re.compile(r"FORECAST VALID|MAX SUSTAINED WINDS")
_ARCHIVE_NAME = re.compile(r"(al\d{6})-(\d{1,3})", re.IGNORECASE)

# A command fetches a named advisory to check it, and its flow then reads it again. The page is
# cached for both, for as long as NHC's server allows a copy to be reused.
_FRESH_SECONDS = 300
_fetched: dict[tuple[str | None, str], tuple[float, Advisory]] = {}


def read_archive(
    paths: Iterable[Path], besides: Collection[Path] = ()
) -> tuple[Archive, list[Alert]]:
    """The advisories in files and folders, and a warning of the files that were skipped."""
    texts, skipped = [], []
    for file in counted([e for e in files_in(paths) if e not in besides], "files read"):
        if _SUPERSEDED.search(file.name):
            skipped.append(f"{file}: a later text supersedes this one.")
            continue
        try:
            texts.append(read_advisory_file(file))
        except InputError as error:
            skipped.append(str(error))
    if not texts:
        raise InputError("\n".join(["No Forecast/Advisory was found.", *skipped[:3]]))
    if not skipped:
        return by_storm(texts), []
    message = (
        f"Skipped {len(skipped):,} of {len(skipped) + len(texts):,} files, as other products, "
        f"superseded or unreadable. The first is {skipped[0]}"
    )
    return by_storm(texts), [Alert("files_skipped", message)]


def read_storm(
    paths: Sequence[Path], downloader: Downloader | None, besides: Collection[Path] = ()
) -> tuple[tuple[Advisory, ...], list[Alert]]:
    """One storm's advisories, in order. Only within a folder may a file be skipped.

    The files of `besides` are passed over, unless there is nothing else.
    """
    paths = [each for each in paths if not _is_among(each, besides)] or paths
    folders = [path for path in paths if path.is_dir()]
    in_folders, skipped = read_archive(folders, besides) if folders else ({}, [])
    texts = [advisory for storm in in_folders.values() for advisory in storm]
    texts += [read_named(path, downloader) for path in paths if path not in folders]
    return one_storm(texts), skipped


def is_public(file: Path) -> bool:
    """Whether a file is meant as a Public Advisory, though it may be missing or garbled."""
    if _FORECAST_NAME.match(file.name):
        return False
    try:
        text = decode(read_small_file(file), file.name)
    except InputError:
        text = ""
    # A damaged Forecast/Advisory must be refused as one, or advice would rest on the one before.
    if FORECAST.is_in(text) or _OF_A_FORECAST.search(text):
        return False
    return PUBLIC.is_in(text) or bool(_PUBLIC_NAME.search(file.name))


def read_named(path: Path, downloader: Downloader | None) -> Advisory:
    """The advisory in a file or, for a name like al092022-014 that no file has, in the archive."""
    name = _ARCHIVE_NAME.fullmatch(path.name)
    if not name or path.exists():
        return read_advisory_file(path)
    if downloader is None:
        raise InputError(f"{path.name} is no file, and cannot be fetched from NHC while offline.")
    key = downloader.mirror, path.name
    if key in _fetched and time.monotonic() - _fetched[key][0] < _FRESH_SECONDS:
        return _fetched[key][1]
    try:
        advisory = fetch_archived(downloader, name[1].lower(), int(name[2]))
    except NotFoundError as error:
        raise InputError(f"{path.name} is no file, and is not in NHC's archive. {error}") from None
    _fetched[key] = time.monotonic(), advisory
    return advisory


def one_storm(texts: Iterable[Advisory]) -> tuple[Advisory, ...]:
    """The latest text of each number, in order of time. Refuses a mix of storms."""
    storms = by_storm(texts)
    if len(storms) > 1:
        names = [f"{each[-1].name} ({storm})" for storm, each in storms.items()]
        raise InputError(
            f"These advisories are of {len(storms)} storms: {listed(names)}. Give one storm's at "
            "a time, starting with the storm that will arrive first."
        )
    return next(iter(storms.values()))


def by_storm(texts: Iterable[Advisory]) -> Archive:
    """Keep one text of each number: the latest correction, or else the last one given."""
    latest = {(each.storm, each.number): each for each in sorted(texts, key=_revision)}
    archive: Archive = {}
    for advisory in sorted(latest.values(), key=lambda each: (each.issued, each.number)):
        archive[advisory.storm] = (*archive.get(advisory.storm, ()), advisory)
    return archive


def files_in(paths: Iterable[Path]) -> list[Path]:
    files = set()
    for path in (path.expanduser() for path in paths):
        if not path.exists():
            raise InputError(
                f"{path}: there is no such file or folder. An advisory in NHC's archive is named "
                "like al092022-014."
            )
        files |= {file for file in path.rglob("*") if file.is_file()} if path.is_dir() else {path}
    return sorted(files)


def _is_among(path: Path, files: Collection[Path]) -> bool:
    """For a folder, whether it has files and all of them are."""
    own = files_in([path]) if files and path.is_dir() else [path]
    return bool(own) and all(each in files for each in own)


def _revision(advisory: Advisory) -> tuple[bool, list[str], float]:
    """Sorts the texts of one number, oldest first. Corrections are marked CCA, CCB and so on."""
    marks = _CORRECTION_MARK.findall(advisory.text)
    return advisory.is_correction, marks[:1], advisory.issued.timestamp()
