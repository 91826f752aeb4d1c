"""Tell whether a process still lives, by a file lock that the system frees however it ends."""

import re
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stormstock.files import CLAIMS, PAGES_ADDRESS, read_state

_RUN_ID = re.compile(r"[0-9a-f-]{36}")
_HELD: list[BaseFileLock] = []


def claim(folder: Path, name: str) -> bool:
    """Hold a name until this process ends. False if another process holds it."""
    lock = _lock(folder, name)
    try:
        lock.acquire(timeout=1)  # `is_claimed` holds it for a moment, to look.
    except Timeout:
        return False
    _HELD.append(lock)
    return True


def is_claimed(folder: Path, name: str) -> bool:
    """Whether a living process holds the name."""
    lock = _lock(folder, name)
    try:
        if Path(lock.lock_file).exists():
            lock.acquire()
            lock.release()
    except Timeout:
        return True
    return False


def pages_address(folder: Path) -> str | None:
    """Where `stormstock serve` has the project's pages, if it is running."""
    if not ((folder / PAGES_ADDRESS).exists() and is_claimed(folder, "serve")):
        return None
    return read_state(folder / PAGES_ADDRESS, bytes.decode, "Start `stormstock serve` again.")


def forget_the_dead(folder: Path) -> None:
    """Delete the files of runs that have ended.

    That of a name such as "serve" stays: to delete it just as it is claimed again would hide the
    new claim.
    """
    for path in (folder / CLAIMS).glob("*.lock"):
        if _RUN_ID.fullmatch(path.stem) and not is_claimed(folder, path.stem):
            # Windows refuses while another poll has the file open to look. A later one deletes it.
            with suppress(PermissionError):
                path.unlink(missing_ok=True)


def _lock(folder: Path, name: str) -> BaseFileLock:
    return FileLock(folder / CLAIMS / f"{name}.lock", timeout=0, thread_local=False)
