"""Where stormstock keeps things in a project folder, and how it writes them."""

import os
from pathlib import Path

REPORTS = "reports"
WAREHOUSE = "stormstock.duckdb"
STATE = ".stormstock"
"""Working files that the planner need not look at, Prefect's own database among them."""
PENDING = f"{STATE}/pending"
"""Results that wait for the warehouse to be free."""


def write_whole(path: Path, content: bytes) -> Path:
    """Write a file so that a crash leaves either the old one or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path
