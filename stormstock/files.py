"""Where stormstock keeps things in a project folder, and how it writes them."""

import logging
import os
from pathlib import Path

log = logging.getLogger(__name__)

REPORTS = "reports"
WAREHOUSE = "stormstock.duckdb"
STATE = ".stormstock"
"""Working files that the planner need not look at, Prefect's own database among them."""
PENDING = f"{STATE}/pending"
"""Results that wait for the warehouse to be free."""


def write_whole(path: Path, content: bytes, mode: int | None = None) -> Path:
    """Write a file so that a crash leaves either the old one or the new, never a part.

    `mode` gives its permissions, which it has from the moment that it appears.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def save_report(path: Path, content: bytes) -> Path | None:
    """Write the report of a stored result. Failing to is a warning, and stops nothing else."""
    # Windows refuses to replace a file that Excel has open, but allows a new one beside it.
    spare = path.with_stem(f"{path.stem}-new")
    try:
        return write_whole(path, content)
    except OSError as error:
        problem = f"{path} could not be written ({error.strerror}), so any copy there is stale."
    try:
        write_whole(spare, content)
    except OSError:
        log.warning("%s The result is stored. Free the file or folder, and run again.", problem)
        return None
    log.warning("%s It may be open in another program. Use %s instead.", problem, spare.name)
    return spare


def save_all_reports(folder: Path, contents: dict[str, bytes]) -> list[Path]:
    """Save files by name in a project's reports folder, and return those that were written."""
    saved = (save_report(folder / REPORTS / name, content) for name, content in contents.items())
    return [path for path in saved if path]
