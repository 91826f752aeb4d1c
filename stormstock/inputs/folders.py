"""Finds and reads the files of a project folder."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from stormstock.errors import InputError
from stormstock.inputs.findings import Findings
from stormstock.inputs.schemas import LANES, SCHEMAS
from stormstock.inputs.settings import SETTINGS_FILE

TABLE_SUFFIXES = (".csv", ".xlsx", ".xls")


def find_table(folder: Path, name: str) -> Path | None:
    """The file that holds a table, if there is one. An .xls may lie beside its newer copy."""
    return find_file(folder, f"{name}.csv", f"{name}.xlsx") or find_file(folder, f"{name}.xls")


def find_file(folder: Path, *names: str) -> Path | None:
    """The one file with any of these names. Case is ignored, as it is on Windows."""
    paths = [path for path in listing(folder) if path.name.lower() in names]
    if len(paths) > 1:
        both = " and ".join(path.name for path in paths)
        raise InputError(f"{both}: only one of these can be read. Remove or rename the other.")
    return paths[0] if paths else None


def read_file(path: Path, max_bytes: int) -> bytes:
    """The bytes of a file that is within its size limit."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(
                f"{path.name}: the file is larger than the limit of {max_bytes / 1e6:,.0f} MB. "
                "Remove the rows and columns that are not needed."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path.name}: the file cannot be read ({error.strerror}). "
            "Close it in other programs, and check its permissions."
        ) from None


def check_unused_lanes(folder: Path, findings: Findings) -> None:
    """Warn of lanes in a project whose stock is pooled."""
    for path in listing(folder):
        if path.stem.lower() == LANES.name and path.suffix.lower() in TABLE_SUFFIXES:
            text = "the file is ignored, since stock is pooled. Give each site's in stock.csv."
            findings.warnings.add("stock_pooled", path.name, text)


def listing(folder: Path) -> list[Path]:
    """The folder's contents, in order."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder}: the project folder cannot be opened ({error.strerror}). "
            "Name one with --project, or start one with `stormstock init DIR`."
        ) from None


def last_edited(folder: Path) -> datetime:
    """When any of the planner's files was last saved or put in place."""
    # By name, since Excel puts a ~$ lock file beside a workbook that is merely open.
    tables = (schema.name + suffix for schema in SCHEMAS for suffix in TABLE_SUFFIXES)
    names = {SETTINGS_FILE, *tables}
    latest = 0.0
    for path in folder.iterdir():
        if path.name.lower() in names:
            with suppress(FileNotFoundError):  # Saving replaces a file, so it is briefly absent.
                latest = max(latest, path.stat().st_ctime)
    return datetime.fromtimestamp(latest, UTC)
