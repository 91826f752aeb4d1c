"""The advisories that a run is given: files, names in NHC's archive, or a storm that is kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from stormstock.errors import InputError
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import files_in, is_public, read_storm
from stormstock.noaa.bulletin import read_small_file
from stormstock.noaa.download import Downloader
from stormstock.noaa.public_advisory import PublicAdvisory, read_public_advisory
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox
from stormstock.storage.public import PublicFound, find_public
from stormstock.text import counted, listed

_STORM = re.compile(r"al\d{6}", re.IGNORECASE)


@dataclass(frozen=True)
class Given:
    """One storm's Forecast/Advisories in order, with any Public Advisories that came with them.

    Attributes:
        alerts: Of the files that could not be used.
        named, in_folders: The Public Advisories that were named one by one, and the others.
    """

    advisories: tuple[Advisory, ...]
    alerts: tuple[Alert, ...]
    named: tuple[PublicAdvisory, ...]
    in_folders: tuple[PublicAdvisory, ...]

    def public(
        self, folder: Path, time: datetime, downloader: Downloader | None, page: str | None = None
    ) -> PublicFound:
        """The one for advice at a time, which is fetched if it was neither given nor kept."""
        latest = self.advisories[-1]
        return find_public(folder, latest, time, self.named, self.in_folders, downloader, page)


def read_given(
    folder: Path, paths: Sequence[Path], downloader: Downloader | None, as_of: datetime | None
) -> Given:
    """Those up to `as_of` or, if all are later, the first of them."""
    inbox = Inbox(folder)
    paths = [_kept_file(inbox, path, as_of) or path for path in paths]
    for kept in filter(None, map(inbox.entry_at, paths)):
        kept.read()  # Refuses a kept text that has been damaged since.
    files = [file for path in paths for file in (files_in([path]) if path.is_dir() else [path])]
    public_files = list(filter(is_public, files))
    given, alerts = read_storm(paths, downloader, set(public_files))
    issued = tuple(each for each in given if not as_of or each.issued <= as_of)

    named, in_folders, faults = list[PublicAdvisory](), list[PublicAdvisory](), []
    for file in public_files:
        try:
            (named if file in paths else in_folders).append(
                read_public_advisory(read_small_file(file))
            )
        except InputError as error:
            faults.append(f"{file}: {str(error).removeprefix(f'{file}: ')}")
    if faults:
        text = f"{counted(len(faults), 'Public Advisory file')} could not be read. {faults[0]}"
        alerts.append(Alert("public_advisory_unread", text))
    return Given(issued or given[:1], tuple(alerts), tuple(named), tuple(in_folders))


def _kept_file(inbox: Inbox, path: Path, as_of: datetime | None) -> Path | None:
    """For a storm's id that no file or folder has as its name, the latest text kept by then."""
    if not _STORM.fullmatch(path.name) or path.exists():
        return None
    storm = path.name.lower()
    if not (entries := inbox.entries(storm)):
        others = sorted({each.storm for each in inbox.entries()}, key=lambda s: (s[4:], s))[::-1]
        raise InputError(
            f"{path.name} is no file or folder, and this project has kept no advisory of that "
            f"storm{f', only of {listed(others)}' if others else ''}. Give an advisory's file, or "
            f"its name in NHC's archive, like {storm}-014."
        )
    issued = [each for each in entries if not as_of or each.issued_at <= as_of]
    return (issued or entries[:1])[-1].path
