"""The saved reports, which are the only files of a project that are served, and the log."""

from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException

from cli.web.visit import Visiting
from stormstock.files import MAPS, REPORTS
from stormstock.storage.journal import changes

router = APIRouter()

_MEDIA_TYPES = {
    ".html": "text/html",
    ".png": "image/png",
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# Whoever can write to the reports folder must not thereby get a script into these pages.
_NO_SCRIPTS = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_MOST_LISTED = 300
# By a pattern of the name. The first that fits counts.
_KINDS = {
    "recorded/*.xlsx": "Purchase order, as recorded",
    "recorded/*": "Driver's sheet, as recorded",
    "added-orders-*": "Purchase orders that you added",
    "*-runs.html": "Drivers' sheets",
    "*.xlsx": "Workbook, with purchase orders",
    "reserve-*": "Minimum stock, for your own system",
    "*.csv": "List as advised, whatever was recorded",
    "*.html": "Saved page",
    "*": "Picture",
}


@router.get("/files")
def listing(visit: Visiting) -> Response:
    folder, sought = visit.desk.folder / REPORTS, visit.asked("find")
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    found = [
        (datetime.fromtimestamp(path.stat().st_mtime, UTC), name)
        for name in names
        if sought.casefold() in name.casefold() and not name.startswith(f"{MAPS}/")
        if (path := _report(folder, name))
    ]
    latest = sorted(found, reverse=True)[:_MOST_LISTED]
    return visit.page(
        "files.html", files=latest, more=len(found) - len(latest), find=sought, kind_of=_kind_of
    )


@router.get("/reports/{name:path}")
def report(visit: Visiting, name: str) -> Response:
    if not (path := _report(visit.desk.folder / REPORTS, name)):
        raise HTTPException(404)
    is_shown = path.suffix in (".html", ".png") and not visit.asked("download")
    return FileResponse(
        path,
        headers={"Content-Security-Policy": _NO_SCRIPTS},
        media_type=_MEDIA_TYPES[path.suffix],
        filename=path.name,
        content_disposition_type="inline" if is_shown else "attachment",
    )


@router.get("/changes")
def log_of_changes(visit: Visiting) -> Response:
    sought = visit.asked("find")
    found = [
        each
        for each in changes(visit.desk.folder)
        if sought.casefold() in " ".join([each.what, *each.details]).casefold()
    ]
    more = max(len(found) - _MOST_LISTED, 0)
    return visit.page("changes.html", changes=found[:_MOST_LISTED], more=more, find=sought)


def _kind_of(name: str) -> str:
    return next(kind for pattern, kind in _KINDS.items() if fnmatch(name, pattern))


def _report(folder: Path, name: str) -> Path | None:
    """None for whatever is not a report, such as a link that leads out of the folder."""
    try:
        path = (folder / name).resolve(strict=True)
        parts = path.relative_to(folder.resolve()).parts
    except (OSError, RuntimeError, ValueError):
        return None
    is_hidden = any(part.startswith((".", "~$")) for part in parts)
    return path if path.suffix in _MEDIA_TYPES and path.is_file() and not is_hidden else None
