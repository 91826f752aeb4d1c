"""Tell whether a process still lives, by a file lock that the system frees however it ends."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stormstock.files import STATE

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
    lock = _lock(folder, name)
    try:
        if Path(lock.lock_file).exists():
            with lock:
                Path(lock.lock_file).unlink(missing_ok=True)
    except Timeout:
        return True
    return False


def forget_the_dead(folder: Path) -> None:
    """Delete the files of claims that have ended."""
    for path in (folder / STATE / "alive").glob("*.lock"):
        is_claimed(folder, path.stem)


def _lock(folder: Path, name: str) -> BaseFileLock:
    return FileLock(folder / STATE / "alive" / f"{name}.lock", timeout=0, thread_local=False)
