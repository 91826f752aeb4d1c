"""Where stormstock keeps things in a project folder, and how it reads and writes them."""

import errno
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from stormstock.errors import DamagedFileError, FileError

log = logging.getLogger(__name__)
Content = TypeVar("Content")

REPORTS = "reports"
# Within REPORTS. Later results replace nothing there.
RECORDED_SHEETS, MAPS = "recorded", "maps"
WAREHOUSE = "stormstock.duckdb"
STATE = ".stormstock"
"""Working files that the planner need not look at, Prefect's own database among them."""
PENDING = f"{STATE}/pending"
"""Results that wait for the warehouse to be free."""
DEPLOYED = f"{STATE}/deployments.json"
"""The id of each flow's deployment, once `serve` has registered them."""
UPLOADS = f"{STATE}/uploads"
FIT_CACHE = f"{STATE}/fit-cache"
SERVER_HOME = f"{STATE}/prefect"
SERVER_DATABASE = f"{SERVER_HOME}/prefect.db"
# These belong to running processes.
CLAIMS = f"{STATE}/alive"
PAGES_ADDRESS = f"{STATE}/pages-address.txt"
SERVER_ADDRESS = f"{STATE}/server-address.txt"
LINKS = f"{STATE}/links.txt"

_NO_PERMISSION = (
    "permission is denied. Check the permissions of the file and its folder, close it in other "
    "programs, and run again."
)
_IN_THE_WAY = "a file is where a folder should be, or the reverse. Move it away, and run again."
_CAUSE_AND_REMEDY = {
    errno.ENOSPC: "the disk is full. Free some space, and run again.",
    errno.EDQUOT: "your disk quota is used up. Free some space, and run again.",
    errno.EFBIG: "it would pass the limit on a file's size. Raise the limit, and run again.",
    errno.EROFS: "the disk is read-only. Make it writable, or copy the project to one that is.",
    errno.EACCES: _NO_PERMISSION,
    errno.EPERM: _NO_PERMISSION,
    errno.EEXIST: _IN_THE_WAY,
    errno.EISDIR: _IN_THE_WAY,
    errno.ENOTDIR: _IN_THE_WAY,
}


def file_error(error: OSError, path: Path | str | None = None, verb: str = "used") -> FileError:
    """The system's error as a message with the file, the cause and the remedy."""
    if isinstance(error, FileError):
        return error
    otherwise = f"{error.strerror or error}. Check the file and its disk, and run again."
    cause = _CAUSE_AND_REMEDY.get(error.errno or 0, otherwise)
    return FileError(f"{path or error.filename or 'A file'} cannot be {verb}: {cause}")


@contextmanager
def naming_the_file(path: Path | str | None = None, verb: str = "used") -> Iterator[None]:
    """Raise an OSError as a FileError. One that is about no file, such as a network's, passes."""
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError) or not (path or error.filename):
            raise
        raise file_error(error, path, verb) from None


def read_state(path: Path, parse: Callable[[bytes], Content], remedy: str) -> Content | None:
    """Read a file that stormstock wrote. None if there is no such file.

    `parse` raises ValueError for content of the wrong shape, as pydantic's `validate_json` does.
    That becomes a DamagedFileError, which ends with `remedy`. The file is left as it is.
    """
    with naming_the_file(path, "read"):
        try:
            content = path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
    try:
        return parse(content)
    except ValueError:
        raise DamagedFileError(f"{path} is damaged. {remedy}") from None


def read_or_forget(path: Path, parse: Callable[[bytes], Content], remedy: str) -> Content | None:
    """`read_state` for a file that is safe to lose. A damaged one is logged, and counts as none."""
    try:
        return read_state(path, parse, remedy)
    except DamagedFileError as fault:
        log.warning("%s", fault)
        return None


def write_whole(path: Path, content: bytes, mode: int | None = None) -> Path:
    """Write a file so that a crash or a full disk leaves either the old one or the new.

    `mode` gives its permissions, which it has from the moment that it appears.
    """
    with writing_whole(path, mode) as file:
        file.write(content)
    return path


@contextmanager
def writing_whole(path: Path, mode: int | None = None) -> Iterator[BinaryIO]:
    """The same, for content that is too large to hold."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    with naming_the_file(path, "written"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                if mode is not None:
                    draft.chmod(mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def save_report(path: Path, content: bytes) -> Path | None:
    """Write the report of a stored result. Failing to is a warning, and stops nothing else."""
    try:
        return write_whole(path, content)
    except FileError as error:
        fault = error
    # Windows refuses to replace a file that Excel has open, but allows a new one beside it.
    spare = path.with_stem(f"{path.stem}-new")
    try:
        write_whole(spare, content)
    except FileError:
        log.warning("%s The result is stored, but any copy of that report is stale.", fault)
        return None
    log.warning(
        "%s could not be written, so any copy there is stale. It may be open in another program. "
        "Use %s instead.",
        path,
        spare.name,
    )
    return spare


def save_all_reports(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    """Save files by name in a project's reports folder, and return those that were written."""
    saved = (save_report(folder / REPORTS / name, content) for name, content in contents.items())
    return [path for path in saved if path]
