"""The advisories that a project has received, and which of them still need advice.

The file names are the only index, so a crash cannot leave an index and its files at odds.
"""

import hashlib
import logging
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import BaseFileLock, FileLock

from stormstock.errors import DamagedFileError, FileError
from stormstock.files import STATE, read_state, write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import read_advisory

log = logging.getLogger(__name__)

ADVISORIES = f"{STATE}/advisories"

_IF_DAMAGED = "Delete it. The advisory is then fetched again, if it is still needed."
_NAME = re.compile(
    r"(?P<key>(?P<storm>al\d{6})-(?P<number>\d{3})-[0-9a-f]{8})"
    r"\.(?P<issued>\d{8}T\d{4})\.v(?P<version>\d+)(?P<corrected>\.corrected)?\.txt"
)


@dataclass(frozen=True)
class Entry:
    """One text of one advisory."""

    path: Path
    storm: str
    number: str
    key: str  # "al092022-018-5f0c2a9e"; the same for this text in any inbox
    issued: str  # "20220927T1500", which sorts by time
    version: int  # 1 for the first text received under this number
    is_correction: bool

    @property
    def issued_at(self) -> datetime:
        return datetime.fromisoformat(f"{self.issued}Z")

    @property
    def received(self) -> datetime:
        return datetime.fromtimestamp(self.path.stat().st_mtime, UTC)

    @property
    def done_mark(self) -> Path:
        return self.path.with_suffix(".done")

    @property
    def done(self) -> bool:
        """Whether it has been advised on, or needs no advice."""
        return self.done_mark.exists() or self.is_past

    @property
    def is_past(self) -> bool:
        """Whether it is kept only as its storm's past, and so needs no advice."""
        return self.path.with_suffix(".past").exists()

    def holds(self, advisory: Advisory) -> bool:
        return _key(advisory) == self.key

    def read(self) -> Advisory | None:
        """The advisory, or None if its file has gone. A text that has changed is damaged."""

        def parse(content: bytes) -> Advisory:
            if not self.holds(advisory := read_advisory(content)):
                raise ValueError("This is not the text that was kept.")
            return advisory

        return read_state(self.path, parse, _IF_DAMAGED)

    def mark_done(self) -> None:
        write_whole(self.done_mark, b"")

    @property
    def is_latest(self) -> bool:
        """Whether the inbox holds no later number of this storm, and no later text of this one."""
        return _entries_in(self.path.parent, self.storm)[-1:] == [self]

    def lock(self) -> BaseFileLock:
        """To hold while advising. The system frees it when its holder dies, in whatever way."""
        return FileLock(self.path.with_suffix(".lock"))


class Inbox:
    """The advisories of the project in `folder`. Several processes may use it at once."""

    def __init__(self, folder: Path) -> None:
        self.path = (folder / ADVISORIES).resolve()

    def keep(self, advisory: Advisory, *, as_past: bool = False) -> Entry | None:
        """File a text. None if it is held already, or a correction of it is."""
        key = _key(advisory)
        self.path.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path / "keep.lock"):
            held = [each for each in self.entries(advisory.storm) if each.number == advisory.number]
            if same := next((each for each in held if each.key == key), None):
                _mend(same, advisory)
                return None
            if not advisory.is_correction and any(each.is_correction for each in held):
                return None
            version = held[-1].version + 1 if held else 1
            mark = ".corrected" if advisory.is_correction else ""
            name = f"{key}.{advisory.issued:%Y%m%dT%H%M}.v{version}{mark}.txt"
            if as_past:  # Marked first, so that no poll sees the text as due.
                write_whole((self.path / name).with_suffix(".past"), b"")
            return _entry(write_whole(self.path / name, advisory.text.encode()))

    def entries(self, storm: str = "") -> list[Entry]:
        """Every text held, or those of one storm, in order of storm, number and version."""
        return _entries_in(self.path, storm)

    def numbers(self, storm: str) -> set[int]:
        """The numbers held of a storm."""
        return {int(each.number) for each in self.entries(storm)}

    def make_latest_due(self, storm: str) -> None:
        """Have a storm's latest text advised on, though it was kept only as its past."""
        for entry in self.entries(storm)[-1:]:
            entry.path.with_suffix(".past").unlink(missing_ok=True)

    def advisories(self, storm: str) -> list[Advisory]:
        """The latest text of each of a storm's numbers. A damaged one counts as missing."""
        found = []
        for entry in {each.number: each for each in self.entries(storm)}.values():
            try:
                if advisory := entry.read():
                    found.append(advisory)
            except (DamagedFileError, FileError) as error:
                log.warning("A kept advisory was passed over. %s", error)
        return found

    def due(self) -> list[Entry]:
        """What needs advice: each storm's newest advisory, and then the rest, newest first."""
        standing = {(each.storm, each.number): each for each in self.entries()}.values()
        newest = {each.storm: each for each in standing}
        return sorted(
            (each for each in standing if not each.done),
            key=lambda each: (each is newest[each.storm], each.issued, each.number),
            reverse=True,
        )

    def entry_at(self, path: Path) -> Entry | None:
        """The entry whose file this is. None for a file outside the inbox."""
        path = path.resolve()
        return _entry(path) if path.parent == self.path and path.is_file() else None


def _entries_in(folder: Path, storm: str) -> list[Entry]:
    entries = [entry for path in folder.glob(f"{storm}*.txt") if (entry := _entry(path))]
    return sorted(entries, key=lambda each: (each.storm, each.number, each.version))


def _entry(path: Path) -> Entry | None:
    name = _NAME.fullmatch(path.name)
    if not name:
        return None
    return Entry(
        path=path,
        storm=name["storm"],
        number=name["number"],
        key=name["key"],
        issued=name["issued"],
        version=int(name["version"]),
        is_correction=bool(name["corrected"]),
    )


def _mend(entry: Entry, advisory: Advisory) -> None:
    try:
        entry.read()
    except DamagedFileError:
        write_whole(entry.path, advisory.text.encode())
        log.warning("%s was damaged, and has been replaced by a new copy.", entry.path)


def _key(advisory: Advisory) -> str:
    return f"{advisory.storm}-{advisory.number}-{_fingerprint(advisory)}"


def _fingerprint(advisory: Advisory) -> str:
    """Leaves out the wire header and the end mark, in which copies of one advisory differ."""
    text = " ".join(advisory.text.upper().split()).removesuffix(" NNNN")
    from_title = text.split("FORECAST/", maxsplit=1)[-1]
    said = f"{advisory.kind} {advisory.name} {advisory.is_correction} {from_title}"
    return hashlib.sha256(said.encode()).hexdigest()[:8]
