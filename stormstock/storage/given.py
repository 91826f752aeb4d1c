"""The advisories that a run is given: files, names in NHC's archive, or a storm that is kept."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from stormstock.errors import InputError
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import read_storm
from stormstock.noaa.download import Downloader
from stormstock.results.alerts import Alert
from stormstock.storage.inbox import Inbox
from stormstock.text import listed

_STORM = re.compile(r"al\d{6}", re.IGNORECASE)


def read_given(
    folder: Path, paths: Sequence[Path], downloader: Downloader | None, as_of: datetime | None
) -> tuple[tuple[Advisory, ...], list[Alert]]:
    """One storm's advisories in order, up to `as_of`. If all are later, the first of them."""
    inbox = Inbox(folder)
    paths = [_kept_file(inbox, path, as_of) or path for path in paths]
    for kept in filter(None, map(inbox.entry_at, paths)):
        kept.read()  # Refuses a kept text that has been damaged since.
    given, skipped = read_storm(paths, downloader)
    issued = tuple(each for each in given if not as_of or each.issued <= as_of)
    return issued or given[:1], skipped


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
